// The page of a study.
"use strict";

const [{ runs }] = parts("study");
runs.forEach((run, index) => Object.assign(run, { colour: colour(index), dashed: Math.floor(index / 8) % 2 === 1 }));
const solved = runs.filter((run) => run.loops.length > 0);
const goals = [...new Set(solved.flatMap((run) => run.loops[0].goals.map((goal) => goal.name)))];

function compare(title, x, y, points, { steps, rules, among = solved } = {}) {
  const series = among.map((run) => ({ name: run.label, colour: run.colour, dashed: run.dashed, points: points(run), steps, dots: !steps }));
  return chart({ title, x, y, series, rules });
}

function overview(name) {
  const index = (run) => run.loops[0]?.goals.findIndex((goal) => goal.name === name) ?? -1;
  const among = solved.filter((run) => index(run) >= 0);
  const goal = (run) => run.loops.at(-1)?.goals[index(run)] ?? {};
  const final = (value) => (run) => (run.loops.length > 0 ? value(run.loops.at(-1), run) : "–");
  const range = (value) => final((_, run) => span(run.loops.map(value).filter(Number.isFinite)).map((end) => fixed(end, 1)).join("–"));
  const link = ({ label, folder, loops }) => (loops.length > 0 ? html("a", { href: `${encodeURIComponent(folder)}/report.html` }, label) : label);
  const rows = table(name, runs.filter((run) => run.loops.length === 0 || index(run) >= 0), [
    ["run", link],
    ["status", (run) => statusOf(run.status)],
    ["loops", (run) => run.loops.length],
    ["unknowns", final((pass) => count(pass.total_dofs))],
    ["value", (run) => number(goal(run).value, 9)],
    ["error", (run) => exponential(goal(run).error)],
    ["η", (run) => exponential(goal(run).eta)],
    ["effectivity", (run) => fixed(goal(run).effectivity, 3)],
    ["rate by unknowns", (run) => fixed(run.mean_rates[index(run)]?.dofs)],
    ["rate by work", (run) => fixed(run.mean_rates[index(run)]?.work)],
    ["Newton per slab", range(newtonPerSlab)],
    ["FGMRES per step", range(linearPerNewton)],
    ["adjoint's share", final((pass) => fixed(adjointShare(pass)))],
    ["seconds", final((_, run) => fixed(sum(allPhases(run.loops))))],
  ]);

  // Errors and estimates do not mix in one chart.
  const key = among.every((run) => goal(run).error !== null) ? "error" : "eta";
  const errors = (by, label, cost) =>
    compare(`${key === "error" ? "|Error|" : "Estimate |η|"} by ${by}`, { label, log: true }, LOG,
      (run) => run.loops.map((pass, at) => [cost(pass, run.loops.slice(0, at + 1)), magnitude(pass.goals[index(run)][key])]), { among });
  return [rows, grid([
    errors("unknowns", "space-time unknowns", (pass) => pass.total_dofs),
    errors("work", "iterations × unknowns", work),
    errors("time", "seconds since the start", (_, loops) => sum(allPhases(loops))),
    compare("Effectivity η / error", LOOP_AXIS, { include: [0.8, 1.2] }, (run) => perLoop(run.loops, (pass) => pass.goals[index(run)].effectivity),
      { among, rules: [{ y: 1, name: "" }] }),
  ], "wide")];
}

const tally = [...new Set(runs.map((run) => run.status))].map((status) =>
  [" · ", runs.filter((run) => run.status === status).length, " ", statusOf(status)]);
const byLoop = (title, value) => compare(title, LOOP_AXIS, FROM_ZERO, (run) => perLoop(run.loops, value));
const bySlab = (title, key) => compare(title, TIME_AXIS, LOG, (run) => run[key], { steps: true });
const details = (run) => run.loops[0].goals.map(({ name }, index) =>
  loopTable([`${run.label}: ${name}`, run.settings !== run.label && html("p", { style: "font-weight: 400" }, run.settings)], run.loops, index));

fill(main, {}, [
  html("p", {}, `${runs.length} ${runs.length === 1 ? "run" : "runs"}`, tally),
  (goals.length > 0 ? goals : [""]).map(overview),
  section("Runs that stopped short", null, runs.map((run) => run.reason && html("p", {}, html("b", {}, run.label), `: ${run.reason}`))),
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
