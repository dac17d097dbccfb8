// The page of one run.
"use strict";

const [summary] = parts("summary");
const [facts] = parts("case");
const [problem] = parts("problem");
const [unfinished] = parts("unfinished");
const steady = facts.end === null;
const curves = parts("curves");
const { loops } = summary;
const last = loops.at(-1);

function heading() {
  const cost = last && [
    `${loops.length} ${loops.length === 1 ? "loop" : "loops"}`,
    `${count(last.total_dofs)} unknowns`,
    `${number(sum(allPhases(loops)), 3)} s`,
  ];
  const line = [...(cost ?? ["no loop has finished"]), ...facts.method].map((fact) => ` · ${fact}`);
  return [html("p", {}, statusOf(summary.status), line), unfinished && standing()];
}

const unfinishedName = () => (unfinished.is_pilot ? "pilot" : `loop ${loops.length + 1}`);

function standing() {
  const where = `the ${unfinished.is_adjoint ? "adjoint" : "flow"} of ${unfinished.is_pilot ? "the coarser " : ""}${unfinishedName()}`;
  const when = steady ? "" : `, at t = ${number(unfinished.time)} of ${number(facts.end)}`;
  const text = summary.status === "running" ? `The run is solving ${where}${when}. Reload the page for more.` : `The run stopped in ${where}${when}.`;
  return html("div", { class: "card note" }, text);
}

function answers() {
  const list = (entries) =>
    html("dl", {}, entries.map(([name, value]) => value !== "–" && html("div", {}, html("dt", {}, name), html("dd", {}, value))));
  const goal = (goal, index) => {
    const tolerance = facts.tolerances[index];
    // Two digits past the first uncertain one.
    const digits = Math.max(3, Math.min(12, Math.ceil(Math.log10(Math.abs(goal.value) / bound(goal))) + 2 || 9));
    return html("div", { class: "card goal" }, html("p", {}, goal.name),
      html("div", { class: "value" }, number(goal.value, digits), html("span", {}, ` ± ${exponential(bound(goal), 2)}`)),
      list([
        ["tolerance", tolerance ? `${exponential(tolerance, 2)}, ${bound(goal) < tolerance && !goal.reservation ? "met" : "not met"}` : "–"],
        ["since", goal.reservation ? message(goal.reservation) : "–"],
        ["estimated error η", exponential(goal.eta)],
        ["corrected value", number(goal.corrected, digits + 1)],
        ["error against the reference", exponential(goal.error)],
        ["effectivity", fixed(goal.effectivity, 3)],
        ...Object.entries(goal.sensitivities ?? {}).map(([constant, slope]) => {
          const bound = goal.sensitivity_uncertainties?.[constant];
          return [`derivative by ${constant}`, number(slope, 5) + (bound === undefined ? "" : ` ± ${exponential(bound)}`)];
        }),
      ]));
  };
  const monitor = ({ name, value, error, min, max, rms, frequency }) =>
    html("div", { class: "card" }, html("p", {}, name), html("div", { class: "value" }, number(value, 6)),
      list([
        ["monitor", "no estimate"],
        ["error against the reference", exponential(error)],
        ...Object.entries({ min, max, RMS: rms, frequency }).map(([name, value]) => [name, number(value, 5)]),
      ]));
  return html("div", { class: "answers" }, last.goals.map(goal), last.monitors.map(monitor));
}

function convergence({ name }, index) {
  const against = (cost, value) => loops.map((pass, at) => [cost(pass, at), value(pass.goals[index])]);
  const workSoFar = (_, at) => sum(loops.slice(0, at + 1).map(work));
  const byDofs = (value) => against((pass) => pass.total_dofs, value);
  const byLoop = (key) => perLoop(loops, (pass) => pass.goals[index][key]);
  const rate = summary.mean_rates[index]?.dofs;
  const errors = (of) => [
    { name: "|error|", points: of((goal) => magnitude(goal.error)), colour: "var(--ink)", dots: true },
    { name: "|η|", points: of((goal) => magnitude(goal.eta)), colour: colour(0), dots: true, dashed: true },
    { name: "±", points: of(bound), colour: colour(3), dots: true },
  ];
  const part = (key, at) =>
    ({ name: `|η ${key}|`, points: byDofs((goal) => magnitude(goal[`eta_${key}`])), colour: colour(at), dots: true, thin: true });
  const rules = [{ y: facts.tolerances[index], name: "tolerance" }];
  // A goal that depends on the solution, such as l2-final, has another exact value in every loop.
  const [reference, highest] = span(loops.map(({ goals }) => goals[index].value + (goals[index].error ?? NaN)));
  const isFixed = highest - reference <= 1e-12 * span(byLoop("value").map(([, value]) => Math.abs(value)))[1];
  return grid([
    chart({ title: `${name}: error by unknowns${Number.isFinite(rate) ? `, mean rate ${fixed(rate)}` : ""}`, x: { label: steady ? "unknowns" : "space-time unknowns", log: true }, y: LOG, rules,
      series: [...errors(byDofs), ...(steady ? [] : [part("time", 1), part("space", 2)])] }),
    chart({ title: `${name}: error by work`, x: { label: "iterations × unknowns, since the start", log: true }, y: LOG, rules,
      series: errors((value) => against(workSoFar, value)) }),
    chart({ title: `${name}: value`, x: LOOP_AXIS, y: {}, rules: isFixed ? [{ y: reference, name: "reference" }] : [], series: [
      { name: "computed", points: byLoop("value"), colour: "var(--ink)", dots: true },
      { name: "corrected by η", points: byLoop("corrected"), colour: colour(0), dots: true, dashed: true },
    ] }),
    chart({ title: `${name}: effectivity`, x: LOOP_AXIS, y: { include: [0.8, 1.2] }, rules: [{ y: 1, name: "" }],
      series: [{ name: "η / error", points: byLoop("effectivity"), colour: colour(0), dots: true }] }),
  ], "wide");
}

/** A curve for each loop that the page has kept; the last one stands out. */
function overTime(title, y, points, steps, more = []) {
  const series = curves.map((one) => {
    const age = loops.length - one.loop;
    return { name: `loop ${one.loop}`, points: points(one), colour: colour(age && 1 + ((age - 1) % 7)), thin: age > 0, steps };
  });
  return chart({ title, x: { ...TIME_AXIS, include: [0, facts.end] }, y, series: [...series, ...more] });
}

function histories() {
  const growing = (index) => ({ name: `${unfinishedName()}, unfinished`, points: unfinished.histories[index], colour: "var(--ink)", thin: curves.length > 0 });
  const history = (name, index) => overTime(name, {}, (one) => one.histories[index] ?? [], false, unfinished ? [growing(index)] : []);
  return grid(facts.labels.map(history), "wide");
}

function probes() {
  const figure = ({ label, name, curves }) => chart({ title: `${label}: ${name}`, x: { label: "distance", tight: true }, y: {},
    series: curves.map(({ time, points }, index) => {
      const age = curves.length - 1 - index;
      return { name: time === null ? "" : `t = ${number(time)}`, points, colour: colour(age), thin: age > 0, gaps: true };
    }) });
  return grid((parts("probes").at(-1)?.charts ?? []).map(figure), "wide");
}

/** Curves of the last loop, each a name and its points. */
function perSlab(title, y, lines) {
  const series = lines.map(([name, points], index) => ({ name, points, colour: colour(index), steps: true }));
  return chart({ title, x: TIME_AXIS, y, series });
}

function slabs() {
  const latest = curves.at(-1);
  const shares = ({ name }, index) =>
    perSlab(`${name}: indicators per slab, loop ${latest.loop}`, LOG, [["|η time|", latest.eta_time[index]], ["|η space|", latest.eta_space[index]]]);
  return grid([
    overTime("Time step τ", LOG, (one) => one.tau, true),
    overTime("Smallest cell diameter h_min", LOG, (one) => one.h_min, true),
    overTime("Unknowns per slab", LOG, (one) => one.dofs, true),
    perSlab(`Iterations per slab, loop ${latest.loop}`, FROM_ZERO,
      [["Newton", latest.newton], ["primal FGMRES", latest.primal], ["adjoint FGMRES", last.goals.length > 0 ? latest.dual : []]]),
    ...last.goals.map(shares),
  ], "wide");
}

function solver() {
  const figure = (title, ...lines) => chart({ title, x: LOOP_AXIS, y: FROM_ZERO,
    series: lines.map(([name, value], index) => ({ name, points: perLoop(loops, value), colour: colour(index), dots: true })) });
  const rows = loops.map((pass, index) => ({ name: `loop ${index + 1}`, values: phases(pass) }));
  return [
    grid([
      figure("Newton steps", ["per slab", newtonPerSlab]),
      figure("FGMRES iterations", ["per Newton step", linearPerNewton],
        ["per adjoint solve", (pass) => pass.dual_iterations / pass.slabs / pass.goals.length]),
      figure("The adjoint's share of the work", ["adjoint / total", adjointShare]),
    ]),
    timeBars(rows.length > 1 ? [...rows, { name: "all", values: allPhases(loops) }] : rows),
  ];
}

// The flow and its answers come first, then how they were found.
const films = filmsOf(parts("frame"));
const ZOOM = "Drag to move. Double-click, or turn the wheel with Ctrl held, to zoom.";
fill(main, {}, [
  heading(),
  last && answers(),
  summary.reason && warning(summary.reason, summary.status === "failed" ? "The run failed" : "The tolerance is not met"),
  summary.warnings.map((text) => warning(text)),
  section("Flow", ZOOM, player(films.slice(-1), steady, true)),
  section("Problem", null, understood(problem, facts.end)),
  !steady && section("Histories", null, histories()),
  section("Probes", null, probes()),
  last && [
    section(last.goals.length > 0 ? "Convergence" : "Size", last.goals.length > 0 && "η estimates the exact value minus the computed one. The ± adds margins for what η may miss, and for how far it was off on a coarser mesh. It is no proven bound.",
      last.goals.map(convergence), loopTables((name) => name, loops)),
    section("Mesh", last.goals.length > 0 && "A cell's indicator is its share of the goal's estimated error.", player(films, steady, false)),
    !steady && curves.length > 0 && section("Slabs", null, slabs()),
    section("Solver", null, solver()),
  ],
]);
