// Where the marks of a picture go. The same marks and lines always get the same places.
const [EPOCHS, NUDGES, GAP, MOST_STRETCH] = [40, 30, 3, 1.8];
const STRAIGHT = 10; // A path of more hops is bent, so that a long chain fills the picture.

// Give each mark an x and a y within a box. A mark has a radius, and a line the marks at its ends.
function place(marks, lines, width, height) {
  const pairs = marks.flatMap((a, i) => marks.slice(0, i).map((b, j) => ({ a, b, i, j })));
  lowerStress(marks, pairs, distancesOf(marks, lines));
  layFlat(marks);
  const axes = [
    ["x", width],
    ["y", height],
  ];
  const scales = axes.map(([axis, length]) => {
    const middle = (highest(marks, (mark) => mark[axis]) - highest(marks, (mark) => -mark[axis])) / 2;
    for (const mark of marks) mark[axis] -= middle;
    return (
      1 /
      Math.max(
        1e-9,
        highest(marks, (mark) => Math.abs(mark[axis]) / (length / 2 - mark.radius)),
      )
    );
  });
  axes.forEach(([axis, length], at) => {
    for (const mark of marks)
      mark[axis] = length / 2 + mark[axis] * Math.min(scales[at], MOST_STRETCH * Math.min(...scales));
  });
  for (let nudge = 0; nudge < NUDGES; nudge++) {
    for (const { a, b } of pairs)
      if (apart(a, b) < a.radius + b.radius + GAP) pull(a, b, a.radius + b.radius + GAP, 1);
    for (const [axis, length] of axes)
      for (const mark of marks) mark[axis] = clamp(mark[axis], mark.radius, length - mark.radius);
  }
}

// Along the lines. A line is longer at a busy mark, whose neighbours need room.
function distancesOf(marks, lines) {
  const ends = lines.map(({ src, dst }) => [marks.indexOf(src), marks.indexOf(dst)]);
  const degrees = marks.map((_, at) => ends.filter((pair) => pair.includes(at)).length);
  const shortest = (lengthOf) => {
    const rows = marks.map((_, i) => Float64Array.from(marks, (_, j) => (i === j ? 0 : Infinity)));
    for (const [i, j] of ends) rows[i][j] = rows[j][i] = lengthOf(i, j);
    rows.forEach((via, k) => {
      for (const row of rows) for (let j = 0; j < row.length; j++) row[j] = Math.min(row[j], row[k] + via[j]);
    });
    return [rows, highest(rows, (row) => highest(row, (length) => (length < Infinity ? length : 0)))];
  };
  const [[rows, longest], [, hops]] = [
    shortest((i, j) => Math.sqrt(degrees[i] + degrees[j])),
    shortest(() => 1),
  ];
  const power = clamp((STRAIGHT / hops) ** 0.25, 0.6, 1);
  return rows.map((row) => row.map((length) => Math.min(length, longest + 1) ** power));
}

// Stochastic gradient descent on the stress (Zheng, Pawar and Goodman 2018).
function lowerStress(marks, pairs, distances) {
  let state = 1;
  const random = () => (state = (state * 48271) % 2147483647) / 2147483647;
  for (const mark of marks) Object.assign(mark, { x: random(), y: random() });
  const longest = highest(pairs, ({ i, j }) => distances[i][j]);
  for (let epoch = 0; epoch < EPOCHS; epoch++) {
    const rate = longest ** 2 * (0.05 / longest ** 2) ** (epoch / (EPOCHS - 1));
    for (let left = pairs.length; left > 0; left--) {
      const at = Math.floor(random() * left);
      const { a, b, i, j } = pairs[at];
      [pairs[at], pairs[left - 1]] = [pairs[left - 1], pairs[at]];
      pull(a, b, distances[i][j], Math.min(1, rate / distances[i][j] ** 2));
    }
  }
}

// Turn the marks so that their longest axis runs across.
function layFlat(marks) {
  const mean = (valueOf) => total(marks, valueOf) / marks.length;
  const covariance = (a, b) =>
    mean((mark) => mark[a] * mark[b]) - mean((mark) => mark[a]) * mean((mark) => mark[b]);
  const angle = Math.atan2(2 * covariance("x", "y"), covariance("x", "x") - covariance("y", "y")) / 2;
  const [cos, sin] = [Math.cos(angle), Math.sin(angle)];
  for (const mark of marks) [mark.x, mark.y] = [cos * mark.x + sin * mark.y, cos * mark.y - sin * mark.x];
}

const apart = (a, b) => Math.sqrt((a.x - b.x) ** 2 + (a.y - b.y) ** 2) || 1e-6;

// Move two marks by a share of what it takes to set them so far apart.
function pull(a, b, wanted, share) {
  const step = (share * (1 - wanted / apart(a, b))) / 2;
  const [dx, dy] = [(a.x - b.x) * step, (a.y - b.y) * step];
  a.x -= dx;
  a.y -= dy;
  b.x += dx;
  b.y += dy;
}
