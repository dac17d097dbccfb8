//! The primal sweep, forward through the slabs.

use std::sync::Arc;
use std::time::Instant;

use super::guess::extrapolate;
use super::history::History;
use super::journal::PrimalLog;
use super::memory::Room;
use super::resolution::longest_slab;
use super::{Plan, Run, Slab, steady};
use crate::mesh::Mesh;
use crate::operator::Discretization;
use crate::parallel::vector::{self, map_runs};
use crate::simd::Matrix;
use crate::solver::{LinearSolver, NewtonInfo, function_of, incoming_load, newton};
use crate::space::{Clock, Space, Transfer};
use crate::{Error, GoalReport, LoopReport, Observer, Progress, Result, SlabReport, Sweep};

/// How often a slab on which Newton's method fails is halved before the run gives up.
const MAX_SPLITS: u32 = 8;

/// What the adjoint sweep needs of one slab.
pub struct Solution {
    pub slab: Slab,
    /// Empty, like the residual, while the solution is [released](Self::release).
    pub values: Vec<f64>,
    /// The residual that Newton's method left.
    pub residual: Vec<f32>,
    /// What the slab adds to each goal's value.
    pub shares: Vec<f64>,
    /// The longest slab that [resolves](super::resolution) the flow here.
    pub longest: f64,
}

impl Solution {
    /// One whose vectors are not in memory.
    pub fn stored(slab: Slab, shares: Vec<f64>, longest: f64) -> Self {
        Self { slab, values: Vec::new(), residual: Vec::new(), shares, longest }
    }

    /// Frees the vectors, which [`PrimalLog::load`] brings back.
    pub fn release(&mut self) {
        (self.values, self.residual) = (Vec::new(), Vec::new());
    }

    pub fn is_released(&self) -> bool {
        self.values.is_empty()
    }

    /// The change of level in time that the flow's time scale needs at least.
    pub fn least_change(&self) -> i8 {
        (self.slab.interval.length() / self.longest).log2().ceil() as i8
    }

    /// Whether the slab is short enough for the estimate, with room for a rate that grows from loop to loop.
    pub fn is_resolved(&self) -> bool {
        self.slab.interval.length() <= 1.5 * self.longest
    }
}

/// A sweep between two slabs.
pub struct Forward {
    pub solutions: Vec<Solution>,
    /// The slabs still to do, the last first, each with how often it was halved after a failure.
    pub waiting: Vec<(Slab, u32)>,
    /// How many of them are as planned. The others are parts of one planned slab.
    pub untouched: usize,
    /// The space of the last solution.
    pub last_space: Option<Arc<Space>>,
    pub history: History,
    pub report: LoopReport,
}

/// Solves slab after slab, from the first that is not in the store. `earlier` is the last loop's solution
/// of a steady problem, as a first guess.
pub fn sweep(
    run: &mut Run,
    plan: &Plan,
    earlier: Option<Solution>,
    mut room: Room,
    observer: &mut dyn Observer,
) -> Result<(Vec<Solution>, LoopReport)> {
    let problem = run.problem;
    let pair = problem.pair(problem.degree()?)?;
    let follows_flow = run.adaptive_loop == 0 && problem.time.is_some_and(|time| time.slabs.is_none());
    let mut sweep = Forward {
        solutions: Vec::new(),
        waiting: plan.slabs.iter().rev().map(|slab| (slab.clone(), 0)).collect(),
        untouched: plan.slabs.len(),
        last_space: None,
        history: History::default(),
        report: LoopReport::default(),
    };
    sweep.report.seconds.adapt = plan.adapt_seconds;
    let journal = run.journal.clone();
    let mut log = PrimalLog::new(&journal)?;
    let mut inherited = log.restore(&mut sweep)?;
    let (start, restored_seconds) = (Instant::now(), sweep.report.seconds.primal);

    while let Some(mesh) = sweep.waiting.last().map(|(slab, _)| slab.mesh.clone()) {
        let setup = Instant::now();
        // Two spaces on one mesh differ by the round-off of a transfer, so a restored one stays in use.
        let restored = sweep.last_space.clone().filter(|space| space.mesh == mesh);
        let mut on = Discretization::new(
            restored.unwrap_or_else(|| Arc::new(Space::of_pair(&mesh, &problem.fields, &pair))),
        );
        let mut solver = LinearSolver::new(problem, &run.equations, on.clone()).within(run.allowance);
        solver.inherited = inherited.take();
        let mut h_min = mesh.smallest_diameter();
        sweep.report.seconds.setup += setup.elapsed().as_secs_f64();
        let mut wasted = [0; 2];

        while let Some((mut slab, splits)) = sweep.waiting.pop_if(|(slab, _)| slab.mesh == mesh) {
            let Forward { solutions, waiting, untouched, last_space, history, report } = &mut sweep;
            *untouched = waiting.len().min(*untouched);
            let (slabs_done, slabs) = (solutions.len(), solutions.len() + 1 + waiting.len());
            observer.progress(Progress {
                adaptive_loop: run.adaptive_loop,
                sweep: Sweep::Primal,
                slabs_done,
                slabs,
            })?;
            let mesh = &mesh;
            let interval = slab.interval;
            let halves = |splits: u32| {
                interval.split(2).rev().map(move |interval| (Slab { interval, mesh: mesh.clone() }, splits))
            };
            if follows_flow && solutions.last().is_some_and(|before| slab.interval.length() > before.longest)
            {
                waiting.extend(halves(splits));
                continue;
            }
            // Slabs that follow the flow will mostly be cut to the present length.
            if !follows_flow {
                solver.slabs_left = slab.streak(waiting.iter().rev().map(|(next, _)| next));
            }
            let clock = problem.clock(slab.interval);
            let (values, info) = match problem.time {
                Some(_) => step(run, &mut solver, &clock, last_space.as_ref().zip(solutions.last()))?,
                None => {
                    let earlier = earlier.as_ref().map(|earlier| {
                        Transfer::new(&Arc::new(on.space.on(&earlier.slab.mesh)), &on.space)
                            .apply(&earlier.values)
                    });
                    let steady = steady::solve(run, on, earlier)?;
                    on = steady.discretization;
                    report.seconds.setup += steady.setup_seconds;
                    if on.space.mesh != slab.mesh {
                        slab.mesh = on.space.mesh.clone();
                        h_min = slab.mesh.smallest_diameter();
                        journal.begin(&Plan { slabs: vec![slab.clone()], ..*plan })?;
                    }
                    (steady.state, steady.info)
                }
            };
            wasted = [wasted[0] + info.iterations as u64, wasted[1] + info.linear_iterations as u64];
            if let Some(cause) = info.failure {
                if splits >= MAX_SPLITS {
                    return Err(diverged(cause, &solver.diagnosis(&info.residual), slabs_done, &clock));
                }
                tracing::info!(slab.interval.start, slab.interval.end, cause, "halving a slab");
                solver.start_afresh();
                waiting.extend(halves(splits + 1));
                continue;
            }
            let longest = longest_slab(run, &on, &clock, &values)?;
            if follows_flow && slab.interval.length() > 1.5 * longest {
                waiting.extend(halves(splits));
                continue;
            }

            let shares: Vec<f64> = run
                .goals
                .iter()
                .map(|goal| goal.share(&on, &run.equations, &clock, &values))
                .collect::<Result<_>>()?;
            let dofs = (on.space.total * clock.basis.count()) as u64;
            let first_sample = history.samples.len();
            history.record(&run.goals, &on, &run.equations, &clock, &values)?;
            let [newton_iterations, primal_iterations] = std::mem::take(&mut wasted);
            tracing::debug!(
                slab.interval.end,
                cells = slab.mesh.cells().len(),
                newton_iterations,
                primal_iterations,
                longest,
                "primal slab"
            );
            report.slabs.push(SlabReport {
                start: slab.interval.start,
                end: slab.interval.end,
                cells: slab.mesh.cells().len(),
                h_min,
                dofs,
                newton_iterations,
                primal_iterations,
                ..SlabReport::default()
            });
            if let Some(before) = solutions.last_mut()
                && !room.admits(
                    report.slabs[slabs_done - 1].dofs as usize * (size_of::<f64>() + size_of::<f32>())
                        / problem.ranks.size(),
                )
            {
                before.release();
            }
            solutions.push(Solution {
                slab,
                values,
                residual: vector::map(&info.residual, |entry| entry as f32),
                shares,
                longest,
            });
            *last_space = Some(on.space.clone());
            report.seconds.setup += std::mem::take(&mut solver.setup_seconds);
            report.seconds.primal = restored_seconds + start.elapsed().as_secs_f64();
            let mesh_stays = waiting.last().is_some_and(|(next, _)| next.mesh == *mesh);
            log.save(&sweep, &on.space, first_sample, solver.bequeath().filter(|_| mesh_stays))?;
        }
    }

    let Forward { solutions, last_space, history, mut report, .. } = sweep;
    if let Some(space) = last_space {
        sum_up(run, &solutions, &Discretization::new(space), &mut report)?;
    }
    report.history = history.samples;
    let cells = |count: fn(&Mesh) -> usize| {
        solutions.iter().map(|solution| count(&solution.slab.mesh)).sum::<usize>()
    };
    report.imbalance =
        (cells(Mesh::largest_share) * problem.ranks.size()) as f64 / cells(|mesh| mesh.cells().len()) as f64;
    report.seconds.primal = restored_seconds + start.elapsed().as_secs_f64();
    Ok((solutions, report))
}

/// The values of the goals and monitors, with their terms at the final time, where the mesh is that of `on`.
fn sum_up(run: &mut Run, solutions: &[Solution], on: &Discretization, report: &mut LoopReport) -> Result<()> {
    let (problem, last) = (run.problem, &solutions[solutions.len() - 1]);
    for (index, goal) in run.goals.iter_mut().enumerate() {
        let (at_end, own) = goal.finish(on, &problem.clock(last.slab.interval), &last.values)?;
        let value = solutions.iter().map(|solution| solution.shares[index]).sum::<f64>() + at_end;
        match problem.goals.get(index) {
            Some(goal) => report.goals.push(GoalReport {
                value,
                reference: goal.reference.or(own),
                ..GoalReport::default()
            }),
            None => report.monitors.push(value),
        }
    }
    Ok(())
}

/// One slab of an unsteady problem, from the one before it or from the initial value.
fn step(
    run: &Run,
    solver: &mut LinearSolver,
    clock: &Clock,
    before: Option<(&Arc<Space>, &Solution)>,
) -> Result<(Vec<f64>, NewtonInfo)> {
    let (problem, on) = (run.problem, solver.discretization.clone());

    let (incoming, mut state) = match before {
        Some((space, before)) => {
            let end = clock.basis.evaluate(&before.values, 1.0);
            let incoming = incoming_load(
                solver,
                &run.equations,
                problem.solver.projection,
                space,
                &end,
                clock.interval.start,
            )?;
            let reach = (clock.interval.length() / before.slab.interval.length()).min(1.0);
            (
                incoming,
                Transfer::new(space, &on.space).apply(&extrapolate(
                    space,
                    &clock.basis,
                    &before.values,
                    reach,
                )),
            )
        }
        None => {
            let incoming = problem.initial_load(&on)?;
            let constant =
                map_runs(&Matrix::from_fn(clock.basis.count(), 1, |_, _| 1.0), &function_of(&on, &incoming));
            (incoming, constant)
        }
    };
    let mut load = on.source(&run.equations, clock)?;
    vector::add(&mut load, 1.0, &clock.basis.test_at(&incoming, 0.0));
    let info =
        newton(solver, &problem.solver, &run.equations, clock, &load, run.newton_tolerance, &mut state)?;
    Ok((state, info))
}

fn diverged(cause: &str, diagnosis: &str, index: usize, clock: &Clock) -> Error {
    let (start, end) = (clock.interval.start, clock.interval.end);
    Error::Diverged(format!(
        "{cause} on slab {}, from t = {start:.6} to {end:.6}, even after halving it {MAX_SPLITS} times: {diagnosis}. \
         Try a finer first mesh (`mesh.refine`), or `backflow = true` on outlets",
        index + 1
    ))
}
