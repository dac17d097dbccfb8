// Line charts and stacked bars.
"use strict";

const colour = (index) => `var(--c${index % 8})`;
const tip = document.body.appendChild(html("div", { class: "tip", hidden: "" }));

/**
 * A figure, or null if it has nothing to show. An axis has a `label` and may be `log`, `whole`, `tight` or
 * reach to `include`. A series has a `name`, `points` and a `colour`, and may be `dashed`, `thin`, or
 * drawn as `dots` on a line or as `steps` that end at its points. A rule is a level `y` with a `name`.
 */
function chart({ title, x, y, series, rules = [] }) {
  const fits = (value, { log }) => Number.isFinite(value) && (!log || value > 0);
  series = series.map((one) => ({ ...one, points: one.points.filter(([a, b]) => fits(a, x) && fits(b, y)) }));
  series = series.filter((one) => one.points.length > 0);
  if (series.length === 0) return null;
  rules = rules.filter((rule) => fits(rule.y, y));

  const [image, height] = [svg("svg", { role: "img", "aria-label": title }), 240];
  image.style.height = `${height}px`;
  const draw = (width) => {
    const values = (i) => series.flatMap((one) => one.points.map((point) => point[i]));
    const up = axis(y, [...values(1), ...rules.map((rule) => rule.y)], height - 38, 10, 6);
    const left = 12 + 6.6 * Math.max(...up.ticks.map((tick) => tick.text.length));
    const across = axis(x, values(0), left, width - 14, Math.max(2, (width - left) / 60));
    const level = (value, kind) => svg("line", { class: kind, x1: left, x2: width - 14, y1: up.at(value), y2: up.at(value) });
    const text = (x, y, anchor, content) => svg("text", { x, y, "text-anchor": anchor }, content);
    image.replaceChildren();
    fill(image, { viewBox: `0 0 ${width} ${height}` }, [
      up.ticks.map((tick) => [level(tick.value, "tick"), text(left - 6, up.at(tick.value) + 4, "end", tick.text)]),
      across.ticks.map(({ value, text: label }) => [
        svg("line", { class: "tick", x1: across.at(value), x2: across.at(value), y1: 10, y2: height - 38 }),
        text(across.at(value), height - 22, "middle", label),
      ]),
      text((left + width) / 2, height - 5, "middle", x.label),
      rules.map((rule) => [level(rule.y, "rule"), text(width - 16, up.at(rule.y) - 4, "end", rule.name)]),
      series.map((one) => curve(one, across.at, up.at)),
    ]);
    image.onpointermove = (event) => describeNearest(event, image, series, across.at, up.at, x.label);
  };
  draw(360);
  new ResizeObserver(([{ contentRect }]) => contentRect.width > 0 && draw(contentRect.width)).observe(image);
  image.onpointerleave = () => (tip.hidden = true);

  const single = (chosen) =>
    image.querySelectorAll(".series").forEach((node, index) => node.classList.toggle("dimmed", chosen !== null && index !== chosen));
  return html("figure", { class: "card" }, html("figcaption", {}, title), image, legend(series, single));
}

function curve({ points, colour, dashed, thin, dots, steps }, across, up) {
  const placed = points.map(([x, y]) => [across(x).toFixed(1), up(y).toFixed(1)]);
  const d = steps
    ? `M${across(0)},${placed[0][1]}${placed.map(([x, y]) => `V${y}H${x}`).join("")}`
    : `M${placed.join("L")}`;
  const path = svg("path", { d, "stroke-width": thin ? 1.1 : 2, "stroke-dasharray": dashed ? "5 4" : "none" });
  const marks = dots && placed.map(([cx, cy]) => svg("circle", { cx, cy, r: thin ? 2 : 3 }));
  return svg("g", { class: "series", style: `color: ${colour}` }, path, marks);
}

function legend(entries, onHover = () => {}) {
  const entry = ({ name, colour, dashed }, index) => {
    const node = html("span", {}, html("i", { style: `color: ${colour}; border-top-style: ${dashed ? "dashed" : "solid"}` }), name);
    node.onpointerenter = () => onHover(index);
    node.onpointerleave = () => onHover(null);
    return node;
  };
  return html("div", { class: "legend" }, entries.map(entry));
}

function describeNearest(event, image, series, across, up, label) {
  const box = image.getBoundingClientRect();
  let best = 40;
  for (const { name, points } of series) {
    for (const [x, y] of points) {
      const distance = Math.hypot(box.left + across(x) - event.clientX, box.top + up(y) - event.clientY);
      if (distance <= best) [best, tip.textContent] = [distance, `${name}: ${number(y, 7)}\n${label}: ${number(x, 6)}`];
    }
  }
  tip.hidden = best === 40;
  tip.style.left = `${Math.min(event.clientX + 12, innerWidth - tip.offsetWidth - 20)}px`;
  tip.style.top = `${event.clientY + 14}px`;
}

/** Maps values to the pixels `from`..`to`, with about `most` ticks at round values. */
function axis({ log, whole, tight, include = [] }, values, from, to, most) {
  const warp = log ? Math.log10 : (value) => value;
  let [low, high] = span([...values, ...include].map(warp));
  const flat = high - low <= 1e-9 * Math.abs(high);
  const margin = flat ? (log || whole ? 0.5 : 0.1 * Math.abs(high) || 1) : tight ? 0 : 0.06 * (high - low);
  [low, high] = [low === 0 && !log && !flat ? 0 : low - margin, high + margin];

  const multiples = (low, high, least) => {
    const rough = Math.max((high - low) / most, least);
    const step = [1, 2, 5, 10].map((factor) => factor * 10 ** Math.floor(Math.log10(rough))).find((step) => step >= rough);
    const first = Math.ceil(low / step - 1e-9);
    return Array.from({ length: Math.floor(high / step + 1e-9) - first + 1 }, (_, i) => (first + i) * step);
  };
  let ticks = multiples(low, high, log || whole ? 1 : 0);
  if (log) {
    const within = multiples(Math.floor(low), high, 1).flatMap((power) => [1, 2, 5].map((factor) => factor * 10 ** power));
    ticks = high - low > 2 ? ticks.map((power) => 10 ** power) : within.filter((tick) => warp(tick) >= low && warp(tick) <= high);
    if (ticks.length < 2) ticks = multiples(10 ** low, 10 ** high, 0);
  }
  const powers = log && ticks.some((tick) => tick < 1e-3 || tick >= 1e4);
  const text = (value) => (powers ? Number(value.toPrecision(10)).toExponential().replace("e+", "e") : number(value, 11));
  return {
    at: (value) => from + ((warp(value) - low) / (high - low)) * (to - from),
    ticks: ticks.map((value) => ({ value, text: text(value) })),
  };
}

/** A bar for each row, of its `values` in seconds: on one scale, or as shares of the row's total. */
function bars(title, names, rows, asShares) {
  const longest = span(rows.map((row) => sum(row.values)))[1];
  const bar = ({ name, values }) => {
    const total = sum(values);
    const piece = (value, index) =>
      html("b", {
        style: `color: ${colour(index)}; width: ${(100 * value) / (asShares ? total : longest)}%`,
        title: `${names[index]}: ${number(value, 3)} s, ${fixed((100 * value) / total, 0)}%`,
      });
    const note = asShares ? values.map((value) => fixed((100 * value) / total, 0)).join(" : ") : `${number(total, 3)} s`;
    return [html("span", {}, name), html("div", {}, values.map(piece)), html("span", {}, note)];
  };
  const key = legend(names.map((name, index) => ({ name, colour: colour(index) })));
  return html("figure", { class: "card" }, html("figcaption", {}, title), html("div", { class: "bars" }, rows.map(bar)), key);
}
