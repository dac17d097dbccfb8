// Line charts and stacked bars.
"use strict";

const colour = (index) => `var(--c${index % 8})`;
const tip = document.body.appendChild(html("div", { class: "tip", hidden: "" }));

/**
 * A figure, or null if it would show no more than one place across. An axis has a `label` and may be `log`, `whole`,
 * `tight`, reach to `include`, or have `names` for 0, 1, ... A series has a `name`, `points` and a `colour`, and may be
 * `dashed`, `thin`, or drawn as `dots`, on a line or `apart`, or as `steps` that end at its points. With `gaps`, a point
 * with no value breaks its line. A dot's third entry may give it a `name`, an error `bar` and a `slope`, and make it
 * `hollow`. A rule is a level `y` with a `name`.
 */
function chart({ title, x, y, series, rules = [], height = 240 }) {
  const fits = (value, { log }) => Number.isFinite(value) && (!log || value > 0);
  const isShown = ([a, b]) => fits(a, x) && fits(b, y);
  series = series.map((one) => ({
    ...one,
    points: one.points.filter(isShown),
    breaks: new Set(one.points.filter((_, index) => one.gaps && index > 0 && !isShown(one.points[index - 1]))),
  }));
  series = series.filter((one) => one.points.length > 0);
  const points = series.flatMap((one) => one.points);
  if (!series.some((one) => one.steps) && points.every(([a]) => a === points[0][0])) return null;
  rules = rules.filter((rule) => fits(rule.y, y));

  const image = svg("svg", { role: "img", "aria-label": title });
  image.style.height = `${height}px`;
  const draw = (width) => {
    const heights = points.flatMap(([, value, { bar = 0 } = {}]) => [value - bar, value + bar]);
    const up = axis(y, [...heights, ...rules.map((rule) => rule.y)], height - 38, 10, 6);
    const left = 12 + 6.6 * Math.max(...up.ticks.map((tick) => tick.text.length));
    const across = axis(x, points.map(([a]) => a), left, width - 14, Math.max(2, (width - left) / 60));
    const level = (value, kind) => svg("line", { class: kind, x1: left, x2: width - 14, y1: up.at(value), y2: up.at(value) });
    image.replaceChildren();
    fill(image, { viewBox: `0 0 ${width} ${height}` }, [
      up.ticks.map((tick) => [level(tick.value, "tick"), svgText(left - 6, up.at(tick.value) + 4, "end", tick.text)]),
      across.ticks.map(({ value, text }) => [
        svg("line", { class: "tick", x1: across.at(value), x2: across.at(value), y1: 10, y2: height - 38 }),
        svgText(across.at(value), height - 22, "middle", text),
      ]),
      svgText((left + width) / 2, height - 5, "middle", x.label),
      rules.map((rule) => [level(rule.y, "rule"), svgText(width - 16, up.at(rule.y) - 4, "end", rule.name)]),
      series.map((one) => curve(one, across.at, up.at)),
    ]);
    image.onpointermove = (event) => describeNearest(event, image, series, across.at, up.at, x);
  };
  draw(360);
  new ResizeObserver(([{ contentRect }]) => contentRect.width > 0 && draw(contentRect.width)).observe(image);
  image.onpointerleave = () => (tip.hidden = true);

  const single = (chosen) =>
    image.querySelectorAll(".series").forEach((node, index) => node.classList.toggle("dimmed", chosen !== null && index !== chosen));
  return html("figure", { class: "card" }, html("figcaption", {}, title), image, series.some((one) => one.name) && legend(series, single));
}

const svgText = (x, y, anchor, content) => svg("text", { x, y, "text-anchor": anchor }, content);

function curve({ points, breaks, colour, dashed, thin, dots, apart, steps }, across, up) {
  const placed = points.map(([x, y]) => [across(x).toFixed(1), up(y).toFixed(1)]);
  const d = steps
    ? `M${across(0)},${placed[0][1]}${placed.map(([x, y]) => `V${y}H${x}`).join("")}`
    : placed.map((place, index) => `${index === 0 || apart || breaks.has(points[index]) ? "M" : "L"}${place}`).join("");
  const hasSlopes = points.some((point) => Number.isFinite(point[2]?.slope));
  const path = svg("path", { d, "stroke-width": thin || hasSlopes ? 1.1 : 2, "stroke-dasharray": dashed ? "5 4" : "none" });
  const mark = ([x, y, { bar, slope, hollow } = {}]) => {
    const [cx, cy] = [across(x), up(y)];
    // A slope is a stroke of one length, in the direction that a small step takes on these axes.
    const step = 1e-6 * (Math.abs(x) || 1);
    const angle = Math.atan2(up(y + slope * step) - cy, across(x + step) - cx);
    const [dx, dy] = [16 * Math.cos(angle), 16 * Math.sin(angle)];
    return [
      Number.isFinite(slope) && svg("line", { class: "slope", x1: cx - dx, y1: cy - dy, x2: cx + dx, y2: cy + dy }),
      bar > 0 && svg("path", { class: "bar", d: `M${cx - 6},${up(y - bar)}h12h-6V${up(y + bar)}h-6h12` }),
      svg("circle", { cx, cy, r: thin ? 2 : 3, class: hollow ? "hollow" : "" }),
    ];
  };
  return svg("g", { class: "series", style: `color: ${colour}` }, path, dots && points.map(mark));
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

function describeNearest(event, image, series, across, up, { label, names }) {
  const box = image.getBoundingClientRect();
  let best = 40;
  for (const { name, points } of series) {
    for (const [x, y, dot = {}] of points) {
      const distance = Math.hypot(box.left + across(x) - event.clientX, box.top + up(y) - event.clientY);
      if (distance > best) continue;
      const value = `${number(y, 7)}${dot.bar ? ` ± ${exponential(dot.bar, 2)}` : ""}`;
      const lines = [[dot.name ?? name, value], [label, names?.[x] ?? number(x, 6)], ["slope", number(dot.slope, 5)]];
      best = distance;
      tip.textContent = lines.filter(([, text]) => text !== "–").map((line) => line.filter(Boolean).join(": ")).join("\n");
    }
  }
  tip.hidden = best === 40;
  tip.style.left = `${Math.min(event.clientX + 12, innerWidth - tip.offsetWidth - 20)}px`;
  tip.style.top = `${event.clientY + 14}px`;
}

/** Maps values to the pixels `from`..`to`, with about `most` ticks at round values. */
function axis({ log, whole, tight, names, include = [] }, values, from, to, most) {
  if (names) return namedAxis(names, from, to);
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

/** Long names are cut, and of very many only some are shown. */
function namedAxis(names, from, to) {
  const pitch = (to - from) / names.length;
  const every = Math.ceil(50 / pitch);
  const room = Math.floor((pitch * every) / 6.6);
  const ticks = names.map((name, value) => ({ value, text: name.length > room ? `…${name.slice(1 - room)}` : name }));
  return { at: (value) => from + (value + 0.5) * pitch, ticks: ticks.filter(({ value }) => value % every === 0) };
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
