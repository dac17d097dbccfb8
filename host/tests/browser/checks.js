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

/** The first view, of the unit square, has the colour that its scale gives to `speed(x, y)`. */
function hasSpeed(speed) {
  const [canvas, scale] = [all("canvas")[0], all(".scale")[0]];
  const [low, high] = [scale.firstChild, scale.lastChild].map((node) => Number(node.textContent));
  const stops = [...scale.children[0].style.background.matchAll(/rgb\((\d+), (\d+), (\d+)\)/g)].map((match) => match.slice(1).map(Number));
  for (const [x, y] of [[0.1, 0.15], [0.85, 0.4], [0.4, 0.9]]) {
    const side = Math.min(canvas.width, canvas.height);
    const pixel = canvas.getContext("2d").getImageData(canvas.width / 2 + (x - 0.5) * side, canvas.height / 2 - (y - 0.5) * side, 1, 1).data;
    const at = ((speed(x, y) - low) / (high - low)) * (stops.length - 1);
    const wanted = stops[Math.floor(at)].map((value, i) => value + (at % 1) * (stops[Math.floor(at) + 1][i] - value));
    expect(pixel[3] === 255 && wanted.every((value, i) => Math.abs(value - pixel[i]) < 10), `colour ${wanted} at ${x}, ${y}, not ${pixel}`);
  }
}

function change(selector, property, value, event) {
  const node = document.querySelector(selector);
  node[property] = value;
  node.dispatchEvent(new Event(event));
}
const hideMesh = () => change("[type=checkbox]", "checked", false, "change");

async function unsteady() {
  ["finished", "3 loops", GOAL, "<i>monitor &amp;", "±"].forEach(shows);
  const charts = { "error by unknowns": 4, "error by work": 2, value: 2, effectivity: 1, "indicators per slab": 2 };
  Object.entries(charts).forEach(([title, curves]) => hasChart(`${GOAL}: ${title}`, curves));
  ["<i>monitor", "Time step", "Smallest cell", "Unknowns per slab", "Iterations per slab"].forEach((title) => hasChart(title, 3));
  Object.entries({ "Newton steps": 1, FGMRES: 2, "The adjoint's share": 1, "Wall-clock": 4, Shares: 4 }).forEach((entry) => hasChart(...entry));

  hideMesh();
  for (const [position, time] of [[0, 0.125], [7, 1]]) {
    change("[type=range]", "value", position, "input");
    shows(`t = ${time}, 256 cells`);
    hasSpeed((_, y) => y * (1 + time));
  }
  change("[aria-label=loop]", "selectedIndex", 0, "change");
  shows("t = 1, 16 cells");
  hasSpeed((_, y) => 2 * y);

  const [play, whole] = all("button");
  const canvas = all("canvas")[1];
  const before = canvas.toDataURL();
  canvas.dispatchEvent(new MouseEvent("dblclick"));
  expect(canvas.toDataURL() !== before, "a double click to zoom");
  whole.click();
  expect(canvas.toDataURL() === before, "the whole domain again");
  const times = new Set();
  new MutationObserver(() => times.add(all("output")[0].textContent)).observe(all("output")[0], { childList: true });
  play.click();
  await settle().then(settle);
  play.click();
  expect(times.size === 2, "both pictures to be played");
}

async function solid() {
  shows("slice at z = 0.5");
  expect(all("[type=range]").length === 0, "no slider in a steady run");
  hideMesh();
  hasSpeed((_, y) => y + 0.5);
}

async function large() {
  shows("12,544 cells, the smallest averaged");
  hideMesh();
  hasSpeed((_, y) => y);
}

async function broken() {
  ["failed", "no loop has finished", "Newton's method"].forEach(shows);
}

async function study() {
  expect(document.title === "<i>&amp;", "the folder's name as the title");
  ["4 runs", "3 finished", "1 failed", "<img src=x>unsteady", GOAL, "Newton's method"].forEach(shows);
  ["|Error| by unknowns", "|Error| by work", "|Error| by time", "Effectivity", "Newton", "FGMRES", "Wall-clock"].forEach((title) => hasChart(title, 3));
  ["Time step", "Smallest cell"].forEach((title) => hasChart(title, 1));
  expect(all("a").some((link) => link.href.endsWith("/run-solid/report.html")), "a link to a run's report");
}
