// Each goal and monitor of a study against the setting that is varied.
"use strict";

const distinct = (values) => [...new Set(values)];
const settingOf = (run, key) => run.values.find((setting) => setting.key === key);

/** The charts, with a choice of what lies across if there is one. */
function answerCharts(runs) {
  const solved = runs.filter((run) => run.loops.length > 0);
  const texts = (key) => distinct(runs.map((run) => settingOf(run, key)?.text));
  const varied = distinct(runs.flatMap((run) => run.values.map(({ key }) => key))).filter((key) => texts(key).length > 1);
  // Numbers come first, and of them the setting with the most values.
  const axes = varied.filter((key) => runs.every((run) => settingOf(run, key))).map((key) => settingAxis(runs, key, varied));
  axes.sort((a, b) => Boolean(a.names) - Boolean(b.names) || texts(b.label).length - texts(a.label).length);
  if (axes.length < varied.length || axes.length === 0) {
    axes.push({ label: "run", names: runs.map((run) => run.label), place: (run) => runs.indexOf(run), group: () => "" });
  }

  const names = (kind) => distinct(solved.flatMap((run) => run.loops.at(-1)[kind].map(({ name }) => name)));
  const shown = [
    ...names("goals").map((name) => ({ kind: "goals", name, key: "value", title: name })),
    ...names("monitors").flatMap((name) => [
      { kind: "monitors", name, key: "value", title: name },
      { kind: "monitors", name, key: "frequency", title: `The frequency of ${name}` },
    ]),
  ];
  const charts = (x) => grid(shown.map((what) => answerChart(solved, what, x)), "wide");
  const holder = html("div", {}, charts(axes[0]));
  const choice = select("across", axes.map((x) => x.label), 0, (index) => holder.replaceChildren(charts(axes[index]) || ""));
  const hasChart = axes.some((x) => distinct(solved.map(x.place)).length > 1);
  return hasChart && [axes.length > 1 && html("label", { class: "controls" }, "against", choice), holder];
}

/** An axis that places each run, and groups the runs that share all other settings. */
function settingAxis(runs, key, varied) {
  const own = runs.map((run) => settingOf(run, key));
  const others = (run) => run.values.filter((other) => other.key !== key && varied.includes(other.key)).map((other) => `${other.key}=${other.text}`).join(", ");
  // Settings that change along with this one make no groups.
  const isOneCurve = distinct(own.map(({ text }) => text)).length === runs.length;
  const group = isOneCurve ? () => "" : others;
  if (own.some(({ number }) => number === null)) {
    const names = distinct(own.map(({ text }) => text));
    return { label: key, names, group, place: (run) => names.indexOf(settingOf(run, key).text) };
  }
  const numbers = distinct(own.map(({ number }) => number)).sort((a, b) => a - b);
  const unevenness = (values) => {
    const [least, most] = span(values.slice(1).map((value, index) => value - values[index]));
    return most / least;
  };
  const log = numbers[0] > 0 && numbers.at(-1) >= 8 * numbers[0] && unevenness(numbers.map(Math.log)) < unevenness(numbers);
  return { label: key, log, whole: numbers.every(Number.isInteger), group, place: (run) => settingOf(run, key).number };
}

function answerChart(solved, { kind, name, key, title }, x) {
  const constant = x.label.match(/^constants\.(.*)$/)?.[1];
  const point = (run) => {
    const found = run.loops.at(-1)[kind].find((quantity) => quantity.name === name);
    const hollow = !["converged", "finished"].includes(run.status);
    return [x.place(run), found?.[key], { bar: found && kind === "goals" ? bound(found) : 0, slope: found?.sensitivities?.[constant], hollow, name: run.label }];
  };
  const series = distinct(solved.map(x.group)).map((group, index) => ({
    name: group,
    points: solved.filter((run) => x.group(run) === group).map(point).sort((a, b) => a[0] - b[0]),
    colour: colour(index),
    dashed: Math.floor(index / 8) % 2 === 1,
    dots: true,
    apart: Boolean(x.names),
  }));
  return chart({ title: `${title} against ${x.label}${kind === "monitors" ? " (a monitor, with no estimate)" : ""}`, x, y: {}, series, height: 300 });
}
