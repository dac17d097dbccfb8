// Evenly spread streamlines of a velocity that is given at every pixel.
"use strict";

/** In CSS pixels: the squares through which one line may pass, a line's step, and the way between its arrows. */
const [SQUARE, STEP, ARROW_GAP] = [8, 1.5, 170];
/** Below this share of the highest speed, the direction is mostly error. */
const SLOWEST = 1e-4;

/** Lines of [x, y], each in the direction of the flow. `velocities` has two numbers for each pixel, with y downwards. */
function streamlines({ width, height, velocities }, ratio) {
  const [square, step] = [SQUARE * ratio, STEP * ratio];
  const [columns, rows] = [Math.ceil(width / square), Math.ceil(height / square)];
  const squareOf = ([x, y]) => Math.floor(y / square) * columns + Math.floor(x / square);
  const flowAt = ([x, y]) => {
    if (!(x >= 0 && y >= 0 && x < width && y < height)) return null;
    const index = 2 * (Math.floor(y) * width + Math.floor(x));
    const speed = Math.hypot(velocities[index], velocities[index + 1]);
    return speed > SLOWEST ? { speed, u: velocities[index] / speed, v: velocities[index + 1] / speed } : null;
  };
  const taken = new Uint8Array(columns * rows);

  // The midpoint rule, until the line meets a wall, a standstill, another line or itself.
  const trace = (seed, length, entered) => {
    const line = [];
    for (let at = seed, stay = 0; stay < (4 * SQUARE) / STEP; stay++) {
      const first = flowAt(at);
      const middle = first && flowAt([at[0] + (length * first.u) / 2, at[1] + (length * first.v) / 2]);
      if (!middle || first.u * middle.u + first.v * middle.v < 0) break;
      const next = [at[0] + length * middle.u, at[1] + length * middle.v];
      if (!flowAt(next)) break;
      if (squareOf(next) !== squareOf(at)) {
        if (taken[squareOf(next)]) break;
        taken[squareOf(next)] = 1;
        entered.push(squareOf(next));
        stay = 0;
      }
      line.push((at = next));
    }
    return line;
  };

  // The fastest flow is seeded first, since its lines are the longest.
  const centres = Array.from(taken, (_, index) => [((index % columns) + 0.5) * square, (Math.floor(index / columns) + 0.5) * square]);
  const seeds = centres.map((at) => ({ at, ...flowAt(at) })).filter((seed) => seed.speed).sort((a, b) => b.speed - a.speed);
  const lines = [];
  for (const { at } of seeds) {
    const entered = [squareOf(at)];
    if ([-columns, 0, columns].some((row) => [-1, 0, 1].some((column) => taken[entered[0] + row + column]))) continue;
    taken[entered[0]] = 1;
    const line = [...trace(at, -step, entered).reverse(), at, ...trace(at, step, entered)];
    if (line.length * STEP >= 4 * SQUARE) lines.push(line);
    else entered.forEach((index) => (taken[index] = 0));
  }
  return lines;
}

/** Light lines with a dark rim, which show on every colour. */
function drawStreamlines(context, lines, ratio) {
  const [path, heads] = [new Path2D(), new Path2D()];
  lines.forEach((line, number) => {
    line.forEach(([x, y], index) => (index ? path.lineTo(x, y) : path.moveTo(x, y)));
    const gap = Math.min(line.length, ARROW_GAP / STEP);
    // The arrows of neighbouring lines are staggered.
    for (let place = gap * (0.25 + ((number * 0.309) % 0.5)); place < line.length; place += gap) {
      const [[x, y], before] = [line[Math.floor(place)], line[Math.floor(place) - 1]];
      const [u, v] = [(x - before[0]) / STEP, (y - before[1]) / STEP];
      heads.moveTo(x - 4 * u - 3 * v, y - 4 * v + 3 * u);
      heads.lineTo(x + 4 * u, y + 4 * v);
      heads.lineTo(x - 4 * u + 3 * v, y - 4 * v - 3 * u);
      heads.closePath();
    }
  });
  Object.assign(context, { strokeStyle: "#10152888", lineWidth: 2 * ratio, lineJoin: "round" });
  [path, heads].forEach((shape) => context.stroke(shape));
  Object.assign(context, { strokeStyle: "#fff", fillStyle: "#fff", lineWidth: 0.9 * ratio });
  context.stroke(path);
  context.fill(heads);
}
