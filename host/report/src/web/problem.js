// The problem as it was understood: what problem.rs has gathered.
"use strict";

function understood({ extent, volume, at_rest, boundaries, flow, asked }, end) {
  const namesFirst = (entries) => ["label", "name"].flatMap((first) => entries.filter(([key]) => key === first));
  const settings = (entries) => html("div", { class: "settings" }, [...new Set([...namesFirst(entries), ...entries])].map(([key, text]) => html("span", {}, html("small", {}, `${key} = `), text)));
  const facts = (caption, rows) => rows.length > 0 && html("div", { class: "card scroll words" }, html("table", {}, html("caption", {}, caption),
    rows.map(([name, content]) => html("tr", {}, html("td", {}, name), html("td", {}, content)))));
  const tables = (list) => list.filter(({ entries }) => entries.length > 0).map(({ name, entries }) => [name, settings(entries)]);
  const [measure, size] = extent.length === 2 ? ["area", "length"] : ["volume", "area"];
  const box = extent.map(([low, high], axis) => `${"xyz"[axis]} from ${number(Math.abs(low) < 1e-12 * (high - low) ? 0 : low, 6)} to ${number(high, 6)}`);
  return grid([
    html("div", { class: "stack" },
      facts("Domain and fluid", [
        ["domain", `${box.join(", ")}; ${measure} ${number(volume, 6)}`],
        ...tables(flow),
        ...(end === null ? [["time", "steady"]] : at_rest ? [["initial", "at rest"]] : []),
      ]),
      facts("What is asked", tables(asked))),
    table("Boundaries", boundaries, [
      ["name", (boundary) => boundary.name],
      [size, (boundary) => number(boundary.size, 5)],
      ["condition", (boundary) => [boundary.type, settings(boundary.entries)]],
    ], "words"),
  ], "wide top");
}
