// A sparse cluster as nodes and links: a mark for each member, or for many that are alike.
const [WIDTH, HEIGHT, MARGIN, LETTER] = [370, 330, 14, 7.2];
const [MAX_MARKS, MAX_LINES] = [150, 260];
const LEAST_FOLDED = 6; // Fewer members that are alike keep their own marks.
const [ALL_NAMED, BUSIEST_NAMED] = [24, 5]; // Of more marks than the first, only the busiest are named.
const [FEW_LINES, MANY_LINES] = [16, 60]; // Few lines have their weight beside them. Many are paler.

function nodeLink(card, graph) {
  const { marks, lines, within, byHubs } = fold(card, graph);
  for (const mark of marks) {
    const [count, links] = [mark.members.length, mark.first.links.size];
    mark.name = count > 1 ? counted(count, "member") : mark.first.label;
    mark.radius =
      count > 1
        ? 6 + 6 * Math.log10(count)
        : Math.min(9, 2.6 + 0.8 * Math.sqrt(links)) + 1.5 * mark.first.flagged;
  }
  place(marks, lines, WIDTH - 2 * MARGIN, HEIGHT - 2 * MARGIN);
  const heaviest = highest(lines, (line) => Math.abs(line.weight) / line.count);
  const parts = [
    svg(
      "g",
      { fill: COLOURS.muted, stroke: COLOURS.muted },
      lines.map((line) => stroke(card, graph, line, lines.length, heaviest)),
    ),
    marks.map(disc),
    svg("g", { class: "names" }, labels(card, marks, lines)),
  ];
  const drawn = total(marks, (mark) => mark.members.length);
  const caption = sentences(
    `Each mark is a member, and each ${card.directed ? "arrow" : "line"} an edge.`,
    graph.uneven && "Thicker is heavier.",
    graph.signed && "Green ones are friendly, and red, dashed ones hostile.",
    drawn > marks.length &&
      `A numbered circle stands for so many members with the same ${byHubs ? "hubs" : "neighbours"}.`,
    drawn > marks.length && card.weighted && "The weight of a line to it is that of all their edges.",
    within && `Not drawn: ${counted(within, "edge")} within the circles.`,
    drawn < graph.members.length && `Only the ${number(drawn)} members nearest to the busiest are drawn.`,
  );
  return { box: `${-MARGIN} ${-MARGIN} ${WIDTH} ${HEIGHT}`, parts, caption };
}

// Members with the same few neighbours share a mark, such as the leaves of a hub. If too many marks remain,
// those with the same hubs share one. Without hubs that hold most members, only the part around the busiest
// is drawn.
function fold(card, { members, edges }) {
  const ends = new Map(members.map((member) => [member, []]));
  for (const { src, dst, weight } of edges) {
    ends.get(src).push([dst.place, card.directed, weight < 0]);
    ends.get(dst).push([src.place, false, weight < 0]);
  }
  const marks = marksOf(members, LEAST_FOLDED, (member) =>
    member.links.size <= 3 ? ends.get(member).sort() : member.place,
  );
  const fits = (folding) => folding.marks.length <= MAX_MARKS && folding.lines.length <= MAX_LINES;
  let folding = joined(card, marks, edges);
  if (fits(folding)) return folding;

  const hubs = members.filter((member) => card.hubs.includes(member.place));
  const hubsOf = (member) => hubs.map((hub) => hub.links.has(member));
  if (2 * members.filter((member) => hubsOf(member).includes(true)).length >= members.length) {
    const byHubs = marksOf(members, 2, (member) => (hubs.includes(member) ? member.place : hubsOf(member)));
    return { ...joined(card, byHubs, edges), byHubs: true };
  }
  const reached = new Set([members.reduce((a, b) => (b.links.size > a.links.size ? b : a))]);
  for (const member of reached) for (const other of member.links) reached.add(other);
  const markOf = new Map(marks.flatMap((mark) => mark.members.map((member) => [member, mark])));
  const nearest = [...new Set([...reached].map((member) => markOf.get(member)))];
  for (let count = MAX_MARKS; !fits(folding); count = Math.floor(0.9 * count))
    folding = joined(card, nearest.slice(0, count), edges);
  return folding;
}

// One for each likeness that at least so many members have, and one for each other. No mark mixes kinds.
function marksOf(members, least, likeness) {
  const groups = groupBy(members, (member) =>
    JSON.stringify([member.kind, member.flagged, member.joined, member.marked, likeness(member)]),
  );
  const shared = [...groups.values()].flatMap((group) =>
    group.length >= least ? [group] : group.map((member) => [member]),
  );
  return shared.map((group) => ({ members: group, first: group[0] }));
}

// The marks, a line for the edges of one sign from one to another, and the number of edges within marks.
function joined(card, marks, edges) {
  const places = new Map(marks.flatMap((mark, at) => mark.members.map((member) => [member, at])));
  const drawn = edges.filter(({ src, dst }) => places.has(src) && places.has(dst));
  const between = drawn.filter(({ src, dst }) => places.get(src) !== places.get(dst));
  const endsOf = ({ src, dst }) =>
    [places.get(src), places.get(dst)].sort((a, b) => (card.directed ? 0 : a - b));
  const lines = [...groupBy(between, (edge) => `${endsOf(edge)} ${edge.weight < 0}`).values()].map((own) => {
    const [src, dst] = endsOf(own[0]).map((at) => marks[at]);
    return { src, dst, count: own.length, weight: total(own, (edge) => edge.weight) };
  });
  return { marks, lines, within: drawn.length - between.length };
}

// A point beside a line: `along` it and `across` it from a spot past its middle, where no line back has one.
function beside({ src, dst }, along, across) {
  const length = apart(src, dst);
  const [dx, dy] = [(dst.x - src.x) / length, (dst.y - src.y) / length];
  const way = src.radius + 0.66 * (length - src.radius - dst.radius) + along;
  return [src.x + dx * way + dy * across, src.y + dy * way - dx * across];
}

// A line is as thick as its mean weight. One that stands for many edges fans out over its circle.
function stroke(card, graph, line, lineCount, heaviest) {
  const { src, dst, count, weight } = line;
  const strands = Math.min(lineCount <= FEW_LINES ? 7 : 3, 1 + 2 * Math.round(Math.log10(count)));
  const across = [(dst.y - src.y) / apart(src, dst), (src.x - dst.x) / apart(src, dst)];
  let course = "";
  for (let strand = 0; strand < strands; strand++) {
    const spread = (mark) =>
      mark.members.length > 1 ? (mark.radius * (2 * strand + 1 - strands)) / strands : 0;
    const end = (mark) => [mark.x + across[0] * spread(mark), mark.y + across[1] * spread(mark)];
    course += `M${end(src)} ${end(dst)}`;
  }
  const head = (lineCount > MANY_LINES ? 4 : 6) + 1.5 * (strands - 1);
  const arrow = [beside(line, -head, 0.35 * head), beside(line, 0, 0), beside(line, -head, -0.35 * head)];
  if (card.directed) course += `M${arrow}z`;
  const style = {
    opacity: lineCount > MANY_LINES ? 0.55 : 0.8,
    stroke: graph.signed && (weight < 0 ? COLOURS.red : COLOURS.teal),
    "stroke-dasharray": weight < 0 && "5 2",
    "stroke-width": graph.uneven && 0.7 + 2.3 * Math.sqrt(Math.abs(weight) / count / heaviest / strands),
  };
  return svg(
    "path",
    { class: "edge", d: course, ...style },
    edgeTip(card, src.name, dst.name, count, weight),
  );
}

function edgeTip(card, src, dst, count, weight) {
  const amounts = [counted(count, "edge"), (card.weighted || weight < 0) && `weight ${number(weight)}`];
  const ends = `${clipped(src, 60)} ${card.directed ? "→" : "–"} ${clipped(dst, 60)}`;
  return tip(`${ends}: ${amounts.filter(Boolean).join(", ")}`);
}

function disc({ members, first, name, radius, x, y }) {
  const colour = first.flagged ? COLOURS.red : COLOURS.kinds[first.kind];
  const about = [
    clipped(name, 200),
    members.length === 1 && counted(first.links.size, "link"),
    first.flagged && "flagged",
    first.joined && "joined",
  ];
  let shape = svg("circle", { r: radius, fill: colour });
  if (members.length > 1) {
    const [paper, ink] = first.flagged ? [colour, "white"] : ["white", colour];
    const count = label(0, 0, number(members.length), { fill: ink, "font-weight": 600 });
    shape = [svg("circle", { r: radius, fill: paper, stroke: colour, "stroke-width": 2 }), count];
  } else if (first.flagged) {
    shape = svg("path", {
      d: `M0 ${-radius - 1}L${radius + 1} 0 0 ${radius + 1} ${-radius - 1} 0z`,
      fill: colour,
    });
  }
  const halo =
    (first.joined || first.marked) &&
    svg("circle", { r: radius + 4, class: first.marked ? "sought" : "joined" });
  return svg(
    "g",
    { class: "mark", transform: `translate(${x} ${y})` },
    tip(about.filter(Boolean).join(", ")),
    halo,
    shape,
  );
}

// A name goes where it hides the fewest marks. All but the first few give way to the names before them.
function labels(card, marks, lines) {
  const boxOf = (x, y, words) => ({ x, y, words, wide: (LETTER * words.length) / 2, high: 6 });
  const hidden = (box, others) =>
    others.filter(
      (other) =>
        Math.abs(box.x - other.x) < box.wide + other.wide &&
        Math.abs(box.y - other.y) < box.high + other.high,
    ).length;
  const discs = marks.map(({ x, y, radius }) => ({ x, y, wide: radius, high: radius }));
  const weighed = card.weighted && lines.length <= FEW_LINES ? lines : [];
  const written = weighed.map((line) => ({
    ...boxOf(...beside(line, 0, 14), number(line.weight)),
    fill: COLOURS.muted,
  }));

  const urgency = ({ first }) =>
    first.marked ? Infinity : card.form === "chain" ? -first.links.size : first.links.size;
  const single = marks.filter((mark) => mark.members.length === 1).sort((a, b) => urgency(b) - urgency(a));
  single.slice(0, marks.length > ALL_NAMED ? BUSIEST_NAMED : ALL_NAMED).forEach((mark, order) => {
    const own = boxOf(mark.x, mark.y, clipped(mark.name, 14));
    const spots = [
      [0, -1],
      [0, 1],
      [1, 0],
      [-1, 0],
    ].map(([right, down]) => ({
      ...own,
      x: clamp(own.x + right * (own.wide + mark.radius + 2), own.wide - MARGIN, WIDTH - MARGIN - own.wide),
      y: clamp(own.y + down * (own.high + mark.radius + 2), own.high - MARGIN, HEIGHT - MARGIN - own.high),
    }));
    const cost = (spot) => hidden(spot, discs) + marks.length * hidden(spot, written);
    const [best] = spots.sort((a, b) => cost(a) - cost(b));
    if (order < BUSIEST_NAMED || !hidden(best, written)) written.push(best);
  });
  return written.map(({ x, y, words, fill }) => label(x, y, words, { fill }));
}
