// The page of a study.
"use strict";

const [{ runs }] = parts("study");
runs.forEach((run, index) => Object.assign(run, { colour: colour(index), dashed: Math.floor(index / 8) % 2 === 1 }));
const solved = runs.filter((run) => run.loops.length > 0);
const goals = distinct(solved.flatMap((run) => run.loops[0].goals.map((goal) => goal.name)));
const monitors = distinct(solved.flatMap((run) => run.loops[0].monitors.map((monitor) => monitor.name)));
const constants = distinct(solved.flatMap((run) => run.loops.at(-1).goals.flatMap((goal) => Object.keys(goal.sensitivities ?? {}))));

function compare(title, x, y, points, { steps, rules, among = solved } = {}) {
  const series = among.map((run) => ({ name: run.label, colour: run.colour, dashed: run.dashed, points: points(run), steps, dots: !steps }));
  return chart({ title, x, y, series, rules });
}

/** The runs with a goal, or with none for the empty name: their table, and the charts of their errors. */
function overview(name, place) {
  const index = (run) => run.loops[0]?.goals.findIndex((goal) => goal.name === name) ?? -1;
  const among = solved.filter((run) => index(run) >= 0);
  const isListed = (run) => (name === "" ? run.loops.length === 0 || run.loops[0].goals.length === 0 : run.loops.length === 0 || index(run) >= 0);
  const goal = (run) => run.loops.at(-1)?.goals[index(run)] ?? {};
  const final = (value) => (run) => (run.loops.length > 0 ? value(run.loops.at(-1), run) : "–");
  const range = (value) => final((_, run) => distinct(span(run.loops.map(value).filter(Number.isFinite)).map((end) => fixed(end, 1))).join("–"));
  const link = ({ label, folder, loops }) => (loops.length > 0 ? html("a", { href: `${encodeURIComponent(folder)}/report.html` }, label) : label);
  const rows = table(name, runs.filter(isListed), [
    ["run", link],
    ["status", (run) => statusOf(run.status)],
    ["loops", (run) => run.loops.length],
    ["unknowns", final((pass) => count(pass.total_dofs))],
    ["value", (run) => number(goal(run).value, 9)],
    ["±", (run) => exponential(bound(goal(run)), 2)],
    ...constants.map((constant) => [`derivative by ${constant}`, (run) => number(goal(run).sensitivities?.[constant], 5)]),
    ...(name === "" ? monitors : []).map((monitor) => [monitor, final((pass) => number(pass.monitors.find(({ name }) => name === monitor)?.value, 9))]),
    ["error", (run) => exponential(goal(run).error)],
    ["η", (run) => exponential(goal(run).eta)],
    ["effectivity", (run) => fixed(goal(run).effectivity, 3)],
    ["rate by unknowns", (run) => fixed(run.mean_rates[index(run)]?.dofs)],
    ["rate by work", (run) => fixed(run.mean_rates[index(run)]?.work)],
    ...(place > 0 ? [] : [
      ["Newton per slab", range(newtonPerSlab)],
      ["FGMRES per step", range(linearPerNewton)],
      ["adjoint's share", final((pass) => fixed(adjointShare(pass)))],
      ["seconds", final((_, run) => fixed(sum(allPhases(run.loops))))],
    ]),
  ]);

  // Errors and estimates do not mix in one chart.
  const key = among.every((run) => goal(run).error !== null) ? "error" : "eta";
  const errors = (by, label, cost) =>
    compare(`${key === "error" ? "|Error|" : "Estimate |η|"}${goals.length > 1 ? ` of ${name}` : ""} by ${by}`, { label, log: true }, LOG,
      (run) => run.loops.map((pass, at) => [cost(pass, run.loops.slice(0, at + 1)), magnitude(pass.goals[index(run)][key])]), { among });
  // Runs on one mesh show no convergence.
  const byUnknowns = errors("unknowns", "space-time unknowns", (pass) => pass.total_dofs);
  return { rows, charts: byUnknowns && grid([
    byUnknowns,
    errors("work", "iterations × unknowns, since the start", (_, loops) => sum(loops.map(work))),
    errors("time", "seconds since the start", (_, loops) => sum(allPhases(loops))),
    compare(`Effectivity η / error${goals.length > 1 ? ` of ${name}` : ""}`, LOOP_AXIS, { include: [0.8, 1.2] }, (run) => perLoop(run.loops, (pass) => pass.goals[index(run)].effectivity),
      { among, rules: [{ y: 1, name: "" }] }),
  ], "wide") };
}

const tally = distinct(runs.map((run) => run.status)).map((status) =>
  [" · ", runs.filter((run) => run.status === status).length, " ", statusOf(status)]);
const byLoop = (title, value) => compare(title, LOOP_AXIS, FROM_ZERO, (run) => perLoop(run.loops, value));
const bySlab = (title, key) => compare(title, TIME_AXIS, LOG, (run) => run[key], { steps: true });
const caption = (run, name) =>
  [[run.label, name].filter(Boolean).join(": "), run.settings !== run.label && html("p", { style: "font-weight: 400" }, run.settings)];
const details = (run) => loopTables((name) => caption(run, name), run.loops);
const hasForwardRuns = goals.length === 0 || solved.some((run) => run.loops[0].goals.length === 0);
const overviews = (hasForwardRuns ? [...goals, ""] : goals).map(overview);
const key = [
  goals.length > 0 && "A bar is the ±, which may be smaller than its dot.",
  constants.length > 0 && "A dark stroke is the derivative by the constant across.",
  solved.some((run) => !["converged", "finished"].includes(run.status)) && "A hollow dot is a run that has not reached its end or its tolerance.",
];

fill(main, {}, [
  html("p", {}, `${runs.length} ${runs.length === 1 ? "run" : "runs"}`, tally),
  section("Answers", key.filter(Boolean).join(" "), answerCharts(runs)),
  distinct(runs.flatMap((run) => run.warnings)).map((text) => warning(text)),
  section("Runs that stopped short", null, runs.map((run) => run.reason && html("p", {}, html("b", {}, run.label), ": ", message(run.reason)))),
  section("Runs", null, overviews.map(({ rows }) => rows)),
  section("Convergence", null, overviews.map(({ charts }) => charts)),
  section("Slabs of the last loops", null, grid([bySlab("Time step τ", "tau"), bySlab("Smallest cell diameter h_min", "h_min")], "wide")),
  section("Solver", null,
    grid([
      byLoop("Newton steps per slab", newtonPerSlab),
      byLoop("FGMRES iterations per Newton step", linearPerNewton),
      byLoop("The adjoint's share of the work", adjointShare),
    ]),
    solved.length > 0 && timeBars(solved.map((run) => ({ name: run.label, values: allPhases(run.loops) })))),
  section("Loops", null, solved.map(details)),
]);
