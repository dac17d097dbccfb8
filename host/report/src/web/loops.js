// What a run's page and a study's page both derive from the loops of summary.json.
"use strict";

const PHASES = { primal: "primal", dual: "adjoint", estimate: "estimate", adapt: "adaptation" };
const phases = (pass) => Object.keys(PHASES).map((phase) => pass.seconds[phase]);
const allPhases = (loops) => Object.keys(PHASES).map((phase) => sum(loops.map((pass) => pass.seconds[phase])));
const work = (pass) => pass.work_primal + pass.work_dual;
// The first release wrote no uncertainty.
const bound = (goal) => goal.uncertainty ?? Math.abs(goal.eta_time) + Math.abs(goal.eta_space) + Math.abs(goal.eta_rest);
const magnitude = (value) => (value === null ? NaN : Math.abs(value));
const newtonPerSlab = (pass) => pass.newton_iterations / pass.slabs;
const linearPerNewton = (pass) => pass.primal_iterations / pass.newton_iterations;
const adjointShare = (pass) => pass.work_dual / work(pass);
const perLoop = (loops, value) => loops.map((pass, index) => [index + 1, value(pass)]);

const LOOP_AXIS = { label: "loop", whole: true };
const TIME_AXIS = { label: "t", tight: true, include: [0] };
const FROM_ZERO = { include: [0] };
const LOG = { log: true };

function timeBars(rows) {
  const names = Object.values(PHASES);
  return grid([bars("Wall-clock time", names, rows, false), bars("Shares of time, in percent", names, rows, true)], "wide");
}

/** A table for each goal, and one if there is none. */
function loopTables(caption, loops) {
  const names = loops[0].goals.map(({ name }) => name);
  return (names.length > 0 ? names : [""]).map((name, goal) => loopTable(caption(name), loops, goal));
}

/** A row for each loop, with one of its goals. */
function loopTable(caption, loops, goal) {
  const of = (format, key, digits) => (pass) => format(pass.goals[goal]?.[key], digits);
  return table(caption, loops, [
    ["loop", (_, index) => index + 1],
    ...(loops.some((pass) => pass.slabs > 1) ? [["slabs", (pass) => count(pass.slabs)], ["largest slab", (pass) => count(pass.max_slab_dofs)]] : []),
    ["unknowns", (pass) => count(pass.total_dofs)],
    ["value", of(number, "value", 9)],
    ["±", (pass) => exponential(bound(pass.goals[goal] ?? {}), 2)],
    ["error", of(exponential, "error")],
    ["η space", of(exponential, "eta_space")],
    ["η time", loops.some((pass) => pass.goals[goal]?.eta_time) ? of(exponential, "eta_time") : () => "–"],
    ["η rest", of(exponential, "eta_rest", 2)],
    ["η", of(exponential, "eta")],
    ["effectivity", of(fixed, "effectivity", 3)],
    ["Newton per slab", (pass) => fixed(newtonPerSlab(pass), 1)],
    ["FGMRES per step", (pass) => fixed(linearPerNewton(pass), 1)],
    ["work", (pass) => exponential(work(pass), 2)],
    ["seconds", (pass) => fixed(sum(phases(pass)))],
    ...(loops.some((pass) => pass.goals[goal]?.reservation) ? [["not met, since", (pass) => pass.goals[goal].reservation ?? "–"]] : []),
  ]);
}
