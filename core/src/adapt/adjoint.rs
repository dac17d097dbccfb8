//! The adjoint sweep, backward through the slabs. It evaluates the estimate as it goes, so that no
//! adjoint solution is kept beyond the output frames, which go straight to the store.

use std::sync::Arc;
use std::time::Instant;

use super::journal::{AdjointLog, PrimalLog};
use super::primal::Solution;
use super::{Frame, Run};
use crate::estimate::{Neighbour, SlabEstimate, SlabResiduals, Weigher};
use crate::operator::{Discretization, Terms};
use crate::parallel::vector::{self, map_runs};
use crate::simd::Matrix;
use crate::solver::{Accuracy, LinearSolver, System};
use crate::space::{Clock, Interval, Rule, Transfer};
use crate::{Error, LoopReport, Observer, Problem, Progress, Result, SlabReport, Sweep};

/// A sweep between two slabs.
pub struct Backward {
    /// Each goal's adjoint at the start of the slab that was passed last.
    pub later: Vec<Option<Neighbour>>,
    /// For each slab passed and each goal.
    pub estimates: Vec<Vec<SlabEstimate>>,
}

/// The degree of the adjoint's pair.
pub fn degree(problem: &Problem) -> Result<usize> {
    let primal = problem.degree()?;
    Ok(if problem.recipe()?.enrich_space { problem.pair(primal)?.higher } else { primal })
}

/// Completes the report, and returns the estimate of each slab and goal. It goes on from the last slab
/// that is in the store, and releases each solution of an unsteady problem as it passes.
pub fn sweep(
    run: &Run,
    solutions: &mut [Solution],
    report: &mut LoopReport,
    observer: &mut dyn Observer,
) -> Result<Vec<Vec<SlabEstimate>>> {
    let (problem, slabs) = (run.problem, solutions.len());
    let mut sweep = Backward { later: vec![None; problem.goals.len()], estimates: Vec::new() };
    let (mut primal_log, mut log) = (PrimalLog::new(&run.journal)?, AdjointLog::new(&run.journal));
    let mut inherited = log.restore(&mut sweep, solutions, report)?;
    let (start, restored_seconds) = (Instant::now(), report.seconds.dual + report.seconds.estimate);

    while let Some(last) = solutions[..slabs - sweep.estimates.len()].last() {
        let setup = Instant::now();
        let weigher = Weigher::new(problem, &last.slab.mesh)?;
        let mut solver =
            LinearSolver::new(problem, &run.equations, weigher.adjoint.clone()).within(run.allowance);
        solver.inherited = inherited.take();
        // Two spaces on one mesh differ by the round-off of a transfer, so a restored one gives way.
        for later in sweep.later.iter_mut().flatten() {
            if let Neighbour::Values(space, _) = later
                && space.mesh == last.slab.mesh
            {
                *space = weigher.adjoint.space.clone();
            }
        }
        report.seconds.setup += setup.elapsed().as_secs_f64();
        let mut mesh_stays = true;
        while mesh_stays {
            let slabs_done = sweep.estimates.len();
            observer.progress(Progress {
                adaptive_loop: run.adaptive_loop,
                sweep: Sweep::Adjoint,
                slabs_done,
                slabs,
            })?;
            let index = slabs - 1 - slabs_done;
            for index in index.saturating_sub(1)..=index {
                primal_log.load(index, &mut solutions[index], &weigher.primal)?;
            }
            let (solution, before) = (&solutions[index], solutions[..index].last());
            mesh_stays = before.is_some_and(|before| before.slab.mesh == solution.slab.mesh);
            solver.slabs_left = solution.slab.streak(solutions[..index].iter().rev().map(|next| &next.slab));
            let slab = SlabContext {
                run,
                weigher: &weigher,
                clock: problem.clock(solution.slab.interval),
                solution,
                before,
            };
            let (adjoint_clock, adjoints) =
                slab.solve(&mut solver, &sweep.later, &mut report.slabs[index])?;

            let estimating = Instant::now();
            let (estimates, coarse) = slab.estimate(&adjoint_clock, &adjoints, &sweep.later)?;
            let store = &run.journal.store;
            for frame in
                Frame::within(problem, store, run.adaptive_loop, problem.frames, &solution.slab)?.rev()
            {
                frame.save(&weigher.primal, &slab.clock, &solution.values, &coarse, &estimates)?;
                report.frames.push(frame);
            }
            report.seconds.estimate += estimating.elapsed().as_secs_f64();
            sweep.estimates.push(estimates);
            let at_start = |adjoint: &Vec<f64>| {
                Some(Neighbour::Values(
                    weigher.adjoint.space.clone(),
                    adjoint_clock.basis.evaluate(adjoint, 0.0),
                ))
            };
            sweep.later = adjoints.iter().map(at_start).collect();

            report.seconds.setup += std::mem::take(&mut solver.setup_seconds);
            report.seconds.dual = restored_seconds + start.elapsed().as_secs_f64() - report.seconds.estimate;
            log.save(&sweep, &weigher.adjoint.space, report, solver.bequeath().filter(|_| mesh_stays))?;
            if problem.time.is_some() {
                solutions[index].release();
            }
        }
    }

    let mut estimates = sweep.estimates;
    estimates.reverse();
    report.frames.reverse();
    for (slab, estimates) in report.slabs.iter_mut().zip(&estimates) {
        for (goal, estimate) in report.goals.iter_mut().zip(estimates) {
            let space = estimate.cells.iter().sum();
            slab.eta_time.push(estimate.time);
            slab.eta_space.push(space);
            goal.eta_time += estimate.time;
            goal.eta_space += space;
            goal.eta_rest += estimate.rest;
        }
    }
    for goal in 0..problem.goals.len() {
        let time: f64 = estimates.iter().map(|slab| slab[goal].time.abs()).sum();
        let space: f64 = estimates.iter().flat_map(|slab| &slab[goal].cells).map(|cell| cell.abs()).sum();
        tracing::info!(goal, time, space, "magnitudes of the indicators");
    }
    report.seconds.dual = restored_seconds + start.elapsed().as_secs_f64() - report.seconds.estimate;
    Ok(estimates)
}

/// One slab of the sweep.
struct SlabContext<'a> {
    run: &'a Run<'a>,
    weigher: &'a Weigher<'a>,
    /// The primal clock.
    clock: Clock,
    solution: &'a Solution,
    before: Option<&'a Solution>,
}

impl SlabContext<'_> {
    /// Each goal's adjoint, with the clock that they are in. All share one operator and preconditioner.
    fn solve(
        &self,
        solver: &mut LinearSolver,
        later: &[Option<Neighbour>],
        report: &mut SlabReport,
    ) -> Result<(Clock, Vec<Vec<f64>>)> {
        let (run, on) = (self.run, &self.weigher.adjoint);
        let mut clock = self.clock.clone();
        if self.weigher.recipe.enrich_time && !clock.is_instant() {
            // The weights need the adjoint to its order only, which its own nodes integrate well enough.
            clock = clock.collocated(Rule::gauss(clock.basis.count() + 1));
        }
        let embed = |values: &[f64]| self.clock.basis.convert(&self.weigher.as_adjoint(values), &clock.basis);
        let (Solution { slab, values, .. }, state) = (self.solution, embed(&self.solution.values));
        // A preconditioner that can serve the next slab too is made for the flow between the two.
        let next = self.before.filter(|next| next.slab.is_like(slab));
        let between =
            next.map(|next| move || embed(&vector::combine(values, &next.values, |a, b| 0.5 * (a + b))));
        let system = System {
            equations: &run.equations,
            clock: &clock,
            state: &state,
            terms: Terms::All,
            transposed: true,
            outlook: between.as_ref().map(|between| between as _),
        };
        solver.prepare(&system)?;
        let operator = system.operator(on)?;
        report.dual_dofs = (on.space.total * clock.basis.count()) as u64;

        let mut adjoints = Vec::new();
        for ((goal, quantity), later) in run.goals.iter().zip(&run.problem.goals).zip(later) {
            let mut load = goal.derivative(on, &run.equations, &clock, &state, later.is_none())?;
            let mut adjoint = vector::zeros(load.len());
            if let Some(later @ Neighbour::Values(space, values)) = later {
                vector::add(&mut load, 1.0, &clock.basis.test_at(&later.load(on)?, 1.0));
                adjoint = map_runs(
                    &Matrix::from_fn(clock.basis.count(), 1, |_, _| 1.0),
                    &Transfer::new(space, &on.space).apply(values),
                );
            }
            let mut defect = vector::difference(&load, &operator.apply(&adjoint));
            if solver.norm(&defect) > solver.norm(&load) {
                adjoint.fill(0.0);
                defect.clone_from(&load);
            }
            let accuracy = Accuracy {
                reduction: 0.0,
                absolute: run.problem.solver.adjoint_tolerance * solver.norm(&load),
            };
            let step = solver.solve(&system, &operator, &defect, accuracy)?;
            report.dual_iterations += step.iterations as u64;
            if !step.converged {
                let Interval { start, end } = clock.interval;
                let diagnosis =
                    solver.diagnosis(&vector::difference(&defect, &operator.apply(&step.solution)));
                let (when, advice) = match clock.is_instant() {
                    true => (String::new(), ""),
                    false => (
                        format!(" on the slab from t = {start:.6} to {end:.6}"),
                        "more slabs (`time.slabs`), ",
                    ),
                };
                return Err(Error::Diverged(format!(
                    "the adjoint of `{}` did not converge{when}: {diagnosis}. Try {advice}a finer first mesh \
                     (`mesh.refine`), or a larger `solver.max_linear_iterations`",
                    quantity.label
                )));
            }
            vector::add(&mut adjoint, 1.0, &step.solution);
            adjoints.push(adjoint);
        }
        tracing::debug!(clock.interval.end, report.dual_iterations, "adjoint slab");
        Ok((clock, adjoints))
    }

    /// Each goal's estimate, and its adjoint in the primal space.
    fn estimate(
        &self,
        adjoint_clock: &Clock,
        adjoints: &[Vec<f64>],
        later: &[Option<Neighbour>],
    ) -> Result<(Vec<SlabEstimate>, Vec<Vec<f64>>)> {
        let (run, weigher, Solution { values, residual, shares, .. }) =
            (self.run, self.weigher, self.solution);
        let incoming = self.earlier(&weigher.wide)?.map(|earlier| earlier.load(&weigher.wide)).transpose()?;
        let residuals = SlabResiduals::new(weigher, &run.equations, &self.clock, values, residual, incoming)?;
        let bases = [&adjoint_clock.basis, &self.clock.basis, &residuals.clock().basis];
        let primal = match weigher.recipe.primal_share < 1.0 {
            true => Some(weigher.split(values, bases, self.earlier(&weigher.adjoint)?.as_ref(), 0.0)?),
            false => None,
        };
        let estimate = |index: usize| {
            let (goal, share, adjoint, later) =
                (&run.goals[index], shares[index], &adjoints[index], &later[index]);
            // After the last slab the adjoint is what the final-time term makes it, or zero.
            let mut neighbour = later.clone();
            if neighbour.is_none() && !weigher.recipe.enrich_time {
                let load = goal.end_derivative(&weigher.adjoint, &self.clock, &weigher.as_adjoint(values))?;
                neighbour =
                    Some(Neighbour::Load(load.unwrap_or_else(|| vec![0.0; weigher.adjoint.space.len])));
            }
            let adjoint = weigher.split(adjoint, bases, neighbour.as_ref(), 1.0)?;
            let dual = primal
                .as_ref()
                .map(|primal| Ok((residuals.dual(goal, &adjoint, later.as_ref())?, primal)))
                .transpose()?;
            Ok((residuals.estimate(goal, share, &adjoint, dual)?, adjoint.coarse))
        };
        (0..adjoints.len()).map(estimate).collect()
    }

    /// The primal state before the slab, unless the problem is steady.
    fn earlier(&self, target: &Discretization) -> Result<Option<Neighbour>> {
        let primal = &self.weigher.primal;
        Ok(match self.before {
            _ if self.clock.is_instant() => None,
            None => Some(Neighbour::Load(self.run.problem.initial_load(target)?)),
            Some(before) => {
                let space = if before.slab.mesh == primal.mesh {
                    primal.clone()
                } else {
                    Arc::new(primal.on(&before.slab.mesh))
                };
                Some(Neighbour::Values(space, self.clock.basis.evaluate(&before.values, 1.0)))
            }
        })
    }
}
