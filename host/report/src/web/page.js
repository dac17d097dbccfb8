// The page's data, and its elements. All text goes in as text nodes, never as markup.
"use strict";

const main = document.querySelector("main");

/** The data of one kind, each with the loop that it belongs to. */
function parts(kind) {
  return [...document.querySelectorAll(`script[data-kind="${kind}"]`)]
    .map((node) => ({ loop: Number(node.dataset.loop), ...JSON.parse(node.textContent) }))
    .sort((a, b) => a.loop - b.loop);
}

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children.flat(Infinity).filter((child) => child || child === 0));
  return node;
}
const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

const sum = (values) => values.reduce((a, b) => a + b, 0);
const span = (values) => values.reduce(([a, b], value) => [Math.min(a, value), Math.max(b, value)], [Infinity, -Infinity]);

const orDash = (format) => (value, digits) => (Number.isFinite(value) ? format(value, digits).replace(/^-/, "−") : "–");
const exponential = orDash((value, digits = 3) => value.toExponential(digits - 1).replace("e+", "e"));
const fixed = orDash((value, decimals = 2) => value.toFixed(decimals));
const count = orDash((value) => value.toLocaleString("en-US"));
const number = orDash((value, digits = 4) => {
  const plain = value === 0 || (Math.abs(value) >= 1e-3 && Math.abs(value) < 1e5);
  const rounded = Number(value.toPrecision(digits));
  return plain ? String(rounded) : rounded.toExponential().replace("e+", "e");
});

function section(title, note, ...content) {
  const filled = content.flat(Infinity).filter(Boolean);
  return filled.length > 0 && html("section", {}, html("h2", {}, title), note && html("p", {}, note), filled);
}

function grid(figures, kind = "") {
  const drawn = figures.filter(Boolean);
  return drawn.length > 0 && html("div", { class: `grid ${kind}` }, drawn);
}

/** Each column is a heading and a function of a row and its index. A column with no value is left out. */
function table(caption, rows, columns, kind = "") {
  const shown = columns.filter(([, cell]) => rows.some((row, index) => cell(row, index) !== "–"));
  const line = (row, index) => html("tr", {}, shown.map(([, cell]) => html("td", {}, cell(row, index))));
  const head = html("tr", {}, shown.map(([heading]) => html("th", {}, heading)));
  return html("div", { class: `card scroll ${kind}` }, html("table", {}, caption && html("caption", {}, caption), head, rows.map(line)));
}

function select(label, names, chosen, onChange) {
  const node = html("select", { "aria-label": label }, names.map((name) => html("option", {}, name)));
  node.selectedIndex = chosen;
  node.onchange = () => onChange(node.selectedIndex);
  return node;
}

/** A message, whose backticks mark names. */
const message = (text) => text.split("`").map((piece, index) => (index % 2 === 1 ? html("code", {}, piece) : piece));
const warning = (text, heading = "Warning") => html("div", { class: "card warning" }, html("b", {}, `${heading}: `), message(text));
const statusOf = (status) => html("span", { class: `status ${status}` }, status);
