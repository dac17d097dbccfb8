// Checks on the pages of study.toml, for .ci/browser. They act only as a reader would, through the document.
"use strict";

const all = (selector, within = document) => [...within.querySelectorAll(selector)];
const settle = () => new Promise((resolve) => setTimeout(resolve, 300));
const GOAL = "</" + "script><img src=x><b>goal";

function start(check) {
  const faults = [];
  addEventListener("error", (event) => faults.push(event.message));
  addEventListener("securitypolicyviolation", (event) => faults.push(`asked for ${event.blockedURI}`));
  addEventListener("load", async () => {
    await settle();
    await check().catch((error) => faults.push(error.message));
    if (all("main img, h1 *, figcaption *, .answers b, .answers i").length > 0) faults.push("a label became markup");
    if (/NaN|undefined|Infinity|\[object/.test(document.querySelector("main").innerHTML)) faults.push("a value is missing");
    const isLoneDot = (image) => all(".series circle", image).length > 0 && new Set(all(".series circle", image).map((dot) => dot.cx.baseVal.value)).size < 2;
    if (all("figure svg").some(isLoneDot)) faults.push("a chart is a lone dot");
    document.body.dataset.verdict = faults.join("; ") || "passed";
  });
}

function expect(holds, what) {
  if (!holds) throw new Error(`expected ${what}`);
}

const shows = (text) => expect(document.querySelector("main").innerText.includes(text), `the text ${text}`);

/** A chart has so many curves, each drawn within it. */
function hasChart(title, curves) {
  const figure = all("figure").find((figure) => figure.firstChild.textContent.startsWith(title));
  expect(figure, `the chart ${title}`);
  const [frame, boxes] = [figure.getBoundingClientRect(), all(".series, .bars div", figure).map((node) => node.getBoundingClientRect())];
  expect(boxes.length === curves, `${curves} curves in ${title}, not ${boxes.length}`);
  const inside = (box) => box.width > 0 && box.left >= frame.left && box.right <= frame.right && box.top >= frame.top && box.bottom <= frame.bottom;
  expect(boxes.every(inside), `the curves within ${title}`);
}

/** The value at a place in pixels, as the first and the last label of an axis give it. */
function reading(labels, place) {
  const middle = (box) => (labels[0].closest(".up") ? (box.top + box.bottom) / 2 : (box.left + box.right) / 2);
  const [[from, low], [to, high]] = [labels[0], labels.at(-1)].map((node) => [middle(node.getBoundingClientRect()), Number(node.textContent.replace("−", "-"))]);
  return low + ((place - from) / (to - from)) * (high - low);
}

/** The first view has the colour that its bar gives to `speed(x, y)`, at the x and y that its axes give. */
function hasSpeed(speed) {
  const [canvas, bar, plot] = [all("canvas")[0], all(".scale i")[0], all(".plot")[0]];
  const [ticks, ends, box] = [all("span", bar.parentNode), bar.getBoundingClientRect(), canvas.getBoundingClientRect()];
  expect(ticks.length >= 3, "ticks on the colour bar");
  const [low, high] = [ends.left, ends.right].map((end) => reading(ticks, end));
  const stops = [...bar.style.background.matchAll(/rgb\((\d+), (\d+), (\d+)\)/g)].map((match) => match.slice(1).map(Number));
  for (const [right, down] of [[0.1, 0.85], [0.85, 0.6], [0.4, 0.1]]) {
    const [x, y] = [reading(all(".across text", plot), box.left + right * box.width), reading(all(".up text", plot), box.top + down * box.height)];
    const pixel = canvas.getContext("2d").getImageData(right * canvas.width, down * canvas.height, 1, 1).data;
    const at = ((speed(x, y) - low) / (high - low)) * (stops.length - 1);
    const wanted = stops[Math.floor(at)].map((value, i) => value + (at % 1) * (stops[Math.floor(at) + 1][i] - value));
    expect(pixel[3] === 255 && wanted.every((value, i) => Math.abs(value - pixel[i]) < 10), `colour ${wanted} at ${x}, ${y}, not ${pixel}`);
  }
}

/** The streamlines cover the first view, and each of their steps has the direction of `flow(x, y)` on the unit square. */
function hasStreamlines(flow) {
  const [{ moveTo, lineTo }, steps] = [Path2D.prototype, []];
  Path2D.prototype.moveTo = function (...to) { this.at = to; moveTo.apply(this, to); };
  Path2D.prototype.lineTo = function (...to) { steps.push([this, this.at, (this.at = to)]); lineTo.apply(this, to); };
  change(".flow [aria-label=streamlines]", "checked", true, "change");
  Object.assign(Path2D.prototype, { moveTo, lineTo });
  const [{ width, height }, ofLines] = [all("canvas")[0], steps.filter(([path]) => path === steps[0][0])];
  expect(ofLines.length > 3000, `streamlines all over, not ${ofLines.length} steps`);
  for (const [, [x, y], [nextX, nextY]] of ofLines) {
    const [u, v] = flow(x / width, 1 - y / height);
    const cosine = (u * (nextX - x) - v * (nextY - y)) / Math.hypot(u, v) / Math.hypot(nextX - x, nextY - y);
    expect(cosine > 0.99 || Math.hypot(u, v) < 0.05, `a streamline along the flow at ${x}, ${y}`);
  }
}

const hasSections = (...titles) => expect(String(all("h2").map((node) => node.textContent)) === String(titles), `the sections ${titles}`);

function change(selector, property, value, event) {
  const node = document.querySelector(selector);
  node[property] = value;
  node.dispatchEvent(new Event(event));
}
const hideStreamlines = () => change(".flow [aria-label=streamlines]", "checked", false, "change");

async function unsteady() {
  ["finished", "3 loops", GOAL, "<i>monitor &amp;", "±"].forEach(shows);
  ["x from 0 to 1, y from 0 to 1; area 1", "viscosity = 1", "velocity = [y*(1 + t), 0]", "integrand = p*x"].forEach(shows);
  hasSections("Flow", "Problem", "Histories", "Convergence", "Mesh", "Slabs", "Solver");
  const charts = { "error by unknowns": 5, "error by work": 3, value: 2, effectivity: 1, "indicators per slab": 2 };
  Object.entries(charts).forEach(([title, curves]) => hasChart(`${GOAL}: ${title}`, curves));
  ["<i>monitor", "Time step", "Smallest cell", "Unknowns per slab", "Iterations per slab"].forEach((title) => hasChart(title, 3));
  Object.entries({ "Newton steps": 1, FGMRES: 2, "The adjoint's share": 1, "Wall-clock": 4, Shares: 4 }).forEach((entry) => hasChart(...entry));

  hideStreamlines();
  for (const [position, time] of [[0, 0.125], [7, 1]]) {
    change("[type=range]", "value", position, "input");
    shows(`t = ${time}, 256 cells`);
    hasSpeed((_, y) => y * (1 + time));
  }
  hasStreamlines((_, y) => [y, 0]);
  change(".mesh [aria-label=loop]", "selectedIndex", 0, "change");
  shows("16 cells");

  const [play, whole] = all(".mesh button");
  const [canvas, note] = [all(".mesh canvas")[1], all(".mesh output")[0]];
  const before = canvas.toDataURL();
  canvas.dispatchEvent(new MouseEvent("dblclick"));
  expect(canvas.toDataURL() !== before, "a double click to zoom");
  whole.click();
  expect(canvas.toDataURL() === before, "the whole domain again");
  const times = new Set();
  new MutationObserver(() => times.add(note.textContent)).observe(note, { childList: true });
  play.click();
  await settle().then(settle);
  play.click();
  expect(times.size === 2, "both pictures to be played");
}

async function solid() {
  shows("slice at z = 0.5");
  expect(all("[type=range]").length === 0, "no slider in a steady run");
  hideStreamlines();
  hasSpeed((_, y) => y + 0.5);
}

async function turning() {
  hideStreamlines();
  hasSpeed((x, y) => Math.hypot(x - 2.5, y + 0.5));
  hasStreamlines((x, y) => [0.5 - y, x - 0.5]);
}

async function large() {
  shows("12,544 cells, the smallest averaged");
  hideStreamlines();
  hasSpeed((_, y) => y);
}

async function broken() {
  ["failed", "no loop has finished", "Newton's method", "viscosity = 1"].forEach(shows);
}

async function study() {
  expect(document.title === "<i>&amp;", "the folder's name as the title");
  ["5 runs", "4 finished", "1 failed", "<img src=x>unsteady", GOAL, "Newton's method"].forEach(shows);
  ["|Error| by unknowns", "|Error| by work", "|Error| by time", "Effectivity", "Newton", "FGMRES", "Wall-clock"].forEach((title) => hasChart(title, 4));
  hasChart(`${GOAL} against run`, 1);
  ["Time step", "Smallest cell"].forEach((title) => hasChart(title, 1));
  expect(all("a").some((link) => link.href.endsWith("/run-solid/report.html")), "a link to a run's report");
}

/** The goal of sweep.toml is scale * a^2, so its slope is 2 * scale * a. */
async function sweep() {
  expect(all("h2")[0].textContent === "Answers", "the answers first");
  hasChart("energy against constants.a", 2);
  const [curve] = all("figure .series");
  const dots = all("circle", curve).map((dot) => [dot.cx.baseVal.value, dot.cy.baseVal.value]);
  const slopes = all(".slope", curve).map(({ x1, x2, y1, y2 }) => (y2.baseVal.value - y1.baseVal.value) / (x2.baseVal.value - x1.baseVal.value));
  expect(dots.length === 3 && slopes.length === 3 && all(".bar", curve).length === 3, "three dots with their bars and slopes");
  // A parabola's chord has the slope at its middle.
  const chord = (dots[2][1] - dots[0][1]) / (dots[2][0] - dots[0][0]);
  expect([0.5, 1, 1.5].every((share, index) => Math.abs(slopes[index] / chord - share) < 0.01), `the slopes of a parabola, not ${slopes}`);
  change("[aria-label=across]", "selectedIndex", 1, "change");
  hasChart("energy against goal.scale", 3);
}

async function forward() {
  hasSections("Flow", "Problem", "Histories", "Probes", "Size", "Mesh", "Slabs", "Solver");
  ["<i>across: vx", "<i>across: y^2"].forEach((title) => hasChart(title, 8));
  hasChart("swing", 1);
  const shown = Object.fromEntries(all(".answers dt").map((name) => [name.textContent, Number(name.nextSibling.textContent)]));
  const wanted = { min: 0.5, max: 1.5, RMS: Math.sqrt(1.125), frequency: 2 };
  expect(Object.entries(wanted).every(([name, value]) => Math.abs(shown[name] - value) < 0.01), `the monitor's ${Object.keys(wanted)}`);
}

async function swings() {
  ["swing against constants.f", "The frequency of swing against constants.f"].forEach((title) => hasChart(title, 1));
}
