// A dense cluster as an adjacency plot: a row and a column for each member, and a square for each edge.
const [SIDE, RIM, NAME_ROOM] = [330, 26, 84];
// In pixels. Members share a row rather than get less than the least.
const [LEAST_ROW, RULED_ROW, NAMED_ROW] = [2.5, 7, 12];
const LEAST_SHARE = 0.2; // Of an axis, for the smaller side.
const MOST_TIPS = 1500; // More squares than this are drawn in bulk, and say nothing to the pointer.

function grid(card, graph) {
  const sides = sidesOf(card, graph.members).filter((side) => side.members.length);
  // In a flow or a two-mode graph, the rows are one side and the columns the other.
  const acrossOnly = sides.length === 2 && (card.two_mode || card.shape === "directed pair");
  const [rows, columns] = acrossOnly
    ? sides.map((side) => bandsOf([side]))
    : [bandsOf(sides), bandsOf(sides)];
  const [rowOf, columnOf] = [rows, columns].map((bands) => new Map(bands.flatMap((band) => band.slots)));
  const oneWay = card.directed && !card.two_mode;
  const entries = graph.edges.flatMap((edge) => {
    const ways = oneWay
      ? [[edge.src, edge.dst]]
      : [
          [edge.src, edge.dst],
          [edge.dst, edge.src],
        ];
    return ways
      .map(([a, b]) => ({ edge, row: rowOf.get(a), column: columnOf.get(b) }))
      .filter(({ row, column }) => row && column);
  });
  const cells = [
    ...groupBy(entries, ({ row, column }) => row.cell * (RIM + SIDE + 1) + column.cell).values(),
  ].map((own) => {
    const { edge, row, column } = own[0];
    const mean = total(own, (entry) => entry.edge.weight) / (row.count * column.count);
    return {
      edge,
      row,
      column,
      mean,
      red: graph.signed ? mean < 0 : row.kind > 0 && row.kind === column.kind,
    };
  });

  const named = (bands) => bands.every((band) => band.step >= NAMED_ROW);
  const parts = [
    svg("rect", { x: RIM, y: RIM, width: SIDE, height: SIDE, fill: "#f3f5f8" }),
    squares(card, cells),
    rows.map((band) => svg("g", { transform: "matrix(0 1 1 0 0 0)" }, axis(band, named(rows), true))),
    columns.map((band) => axis(band, acrossOnly && named(columns), false)),
  ];
  const shared = [...rows, ...columns].some((band) => band.step < LEAST_ROW);
  const omitted = graph.edges.length - new Set(entries.map((entry) => entry.edge)).size;
  const way = oneWay
    ? "from the member of its row to that of its column"
    : "between the members of its row and column";
  const caption = sentences(
    `Each square is an edge ${way}, busiest first.`,
    graph.signed
      ? "Green ones are friendly, and red ones hostile."
      : cells.some((cell) => cell.red) && "Red ones stay within a side.",
    shared
      ? `Members share rows: darker is denser${graph.signed ? ", once opposite signs cancel" : ""}.`
      : graph.uneven && "Darker is heavier.",
    omitted && `Not drawn: ${counted(omitted, "edge")} among the members that run another way.`,
  );
  const extent = (hasNames) => RIM + SIDE + (hasNames ? NAME_ROOM : 8);
  return { box: `0 0 ${extent(named(rows))} ${extent(acrossOnly && named(columns))}`, parts, caption };
}

// The sides along one axis. Each member has a slot: the start and length of its row, and how many share that.
function bandsOf(sides) {
  const share = clamp(
    sides[0].members.length / total(sides, (side) => side.members.length),
    LEAST_SHARE,
    1 - LEAST_SHARE,
  );
  return sides.map((side, at) => {
    const [start, length] =
      sides.length === 1 ? [RIM, SIDE] : at ? [RIM + SIDE * share, SIDE * (1 - share)] : [RIM, SIDE * share];
    const step = length / side.members.length;
    const sharing = Math.ceil(LEAST_ROW / step);
    const slots = side.members.map((member, place) => {
      const first = place - (place % sharing);
      const count = Math.min(sharing, side.members.length - first);
      const cell = Math.round(start + first * step);
      return [
        member,
        {
          cell,
          start: start + first * step,
          length: count * step - (step >= RULED_ROW),
          count,
          kind: side.kind,
        },
      ];
    });
    return { ...side, start, length, step, slots };
  });
}

function squares(card, cells) {
  const means = Float64Array.from(cells, (cell) => Math.abs(cell.mean)).sort();
  const darkest = means[Math.floor(0.9 * means.length)] || 1; // One heavy edge must not bleach the rest.
  const shade = (cell) => Math.ceil(16 * Math.min(1, Math.abs(cell.mean) / darkest)) / 16;
  const course = ({ row, column }) =>
    `M${column.start} ${row.start}h${column.length}v${row.length}h${-column.length}z`;
  const single =
    cells.length <= MOST_TIPS && cells.every(({ row, column }) => row.count * column.count === 1);
  const groups = single
    ? cells.map((cell) => [cell])
    : [...groupBy(cells, (cell) => `${cell.red} ${shade(cell)}`).values()];
  return groups.map((own) => {
    const { red, edge } = own[0];
    const style = { fill: red ? COLOURS.red : COLOURS.teal, opacity: 0.2 + 0.8 * shade(own[0]) };
    return svg(
      "path",
      { class: "edge", d: own.map(course).join(""), ...style },
      single && edgeTip(card, edge.src.label, edge.dst.label, 1, edge.weight),
    );
  });
}

// A band's title, and beyond the plot its members' names and signs. For rows it is mirrored.
function axis(band, named, mirrored) {
  const fill = COLOURS.kinds[band.kind];
  const upright = (x, y, turn) => ({
    transform: `translate(${x} ${y}) rotate(${turn}) scale(1 ${mirrored ? -1 : 1})`,
  });
  const title = `${band.title}: ${number(band.members.length)}`;
  const ends = band.slots.map(([member, { start, length }]) => {
    const sign = member.marked ? "sought" : member.flagged ? "flagged" : member.joined && "joined";
    const style = { ...upright(start + length / 2, RIM + SIDE + 9, 90), fill, "text-anchor": "start" };
    return [
      sign && svg("rect", { class: sign, x: start, y: RIM + SIDE + 2, width: length, height: 5 }),
      named && label(0, 0, [clipped(member.label, 11), tip(clipped(member.full, 200))], style),
    ];
  });
  const heading = svg(
    "g",
    upright(band.start + band.length / 2, 9, 0),
    label(0, 0, title, { fill, "font-weight": 600, transform: mirrored && "rotate(180)" }),
  );
  return [
    svg("rect", { x: band.start + 1, y: RIM - 6, width: band.length - 2, height: 3, fill }),
    heading,
    ends,
  ];
}
