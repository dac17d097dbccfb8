//! One loop: the primal sweep, the adjoint sweep with its estimates, and the verdict.

use std::sync::Arc;

use slabflow_fem::mesh::Mesh;
use slabflow_fem::operator::Equations;
use slabflow_fem::{Error, Result};
use slabflow_solver::SolverSettings;

use super::collectors::{AdjointCollector, PrimalCollector};
use super::planner::BegunLoop;
use super::progress::ProgressReporter;
use super::setup::Setup;
use super::{budget, steady, tolerances};
use crate::estimate::Varied;
use crate::goal::Goal;
use crate::restart::{AdjointLog, Journal, KnownEstimates, PrimalLog, StoredSolutions, WarmStart, snapshots};
use crate::results::{FinishedLoop, LoopPlan, LoopResults};
use crate::slab::Slab;
use crate::sweep::{Adjoint, Context, Effort, Kept, Primal, Sweep};
use crate::uncertainty::{Estimation, Judge, SlabEstimate, StepLimiter};
use crate::{LoopReport, Observer, Phase};

/// Does what the journal lacks of a loop, and hands its results to the judge, the observer and the journal.
pub fn run(
    setup: &Setup,
    begun: BegunLoop,
    judge: &mut Judge,
    journal: &mut Journal,
    observer: &mut dyn Observer,
) -> Result<FinishedLoop> {
    let problem = setup.problem;
    let model = &problem.model.at_degree(begun.plan.degree());
    let context = Context {
        model,
        equations: &Equations::new(model, 1.0)?,
        solver: &problem.solver,
        weights: &problem.weights,
        allowance: begun.admission.allowance,
    };
    let limiter = &StepLimiter {
        limits: problem.uncertainty.steps,
        nodes_per_scale: problem.time_resolution(),
        final_time: model.final_time(),
        data_noise: setup.scan.noise,
        by_jumps: judge.allowed_steps(),
    };
    let mut progress = ProgressReporter { observer, adaptive_loop: journal.loops(), model };
    let sweeps = Sweeps { setup, journal, context, limiter };
    let solved = sweeps.solve(begun, &mut progress)?;
    let steady = if model.time.is_none() { solved.results.solutions[0].clone() } else { None };
    let (plan, LoopResults { mut report, slabs, estimates, jumps, .. }) =
        sweeps.estimate(solved, &mut progress)?;
    add_up(&estimates, &mut report);

    let longest =
        slabs.iter().map(|solved| limiter.longest(solved.limit, solved.slab.interval.start)).collect();
    let finished = FinishedLoop { jumps, ..FinishedLoop::new(plan, longest, estimates, steady, &report) };
    judge.add(finished.estimated(problem));
    judge.annotate(&mut report);
    // A result that is not finite is neither reported nor kept.
    check_finite(setup.goals(), &report, journal.loops() + 1)?;

    let allowed = judge.allowed_steps();
    let longest =
        slabs.iter().map(|solved| limiter.longest_in(&allowed, solved.limit, solved.slab.interval.start));
    let finished = FinishedLoop { longest: longest.collect(), ..finished };
    journal.end(&finished, &judge.evidence, report, observer)?;
    Ok(finished)
}

pub fn check_finite(goals: &[Goal], report: &LoopReport, number: usize) -> Result<()> {
    match goals.iter().zip(&report.goals).find(|(_, found)| !(found.value + found.uncertainty).is_finite()) {
        Some((goal, _)) => {
            Err(Error::Diverged(format!("`{}` or its estimate is not finite in loop {number}", goal.label)))
        }
        None => Ok(()),
    }
}

struct Sweeps<'a> {
    setup: &'a Setup<'a>,
    journal: &'a Journal<'a>,
    context: Context<'a>,
    limiter: &'a StepLimiter,
}

/// A loop between its two sweeps.
struct Solved {
    /// With the slabs as they were solved.
    plan: LoopPlan,
    /// The bytes that a preconditioner may take on those.
    allowance: f64,
    /// As the adjoint takes them.
    goals: Vec<Goal>,
    results: LoopResults,
    warm: Option<WarmStart>,
}

impl Sweeps<'_> {
    /// The primal sweep, from the first slab that is not in the store.
    fn solve(&self, begun: BegunLoop, progress: &mut ProgressReporter) -> Result<Solved> {
        let Self { setup, journal, context, limiter } = *self;
        let BegunLoop { plan, admission, guess, slack, warm } = begun;
        let (problem, model, first) = (setup.problem, context.model, &plan.slabs[0]);
        let mut results = LoopResults::default();
        results.report.seconds.adapt = plan.adapt_seconds;
        results.report.degree = plan.degree();
        let mut sweep = Sweep::new(&plan.slabs);
        let mut log = PrimalLog::new(journal, limiter);
        log.restore(&mut sweep, &mut results)?;
        let mut collector = PrimalCollector::new(setup, context, admission.room, &results);

        let mut allowance = context.allowance;
        let last = if model.time.is_none() && sweep.done == 0 && !has_solved(warm.as_ref(), context, first)? {
            progress.report(Phase::Primal, 0.0, [0, 1], &results)?;
            let guess = guess.or_else(|| warm.as_ref()?.guess(problem));
            let admit = |mesh: &Arc<Mesh>| {
                Ok(budget::admit(problem, &[Slab { mesh: mesh.clone(), ..first.clone() }])?.allowance)
            };
            let found = steady::solve(context, first, guess.as_deref(), plan.newton_tolerance, &admit)?;
            found.warning.into_iter().for_each(|text| progress.observer.warn(text));
            let slab = &found.solved.solution.slab;
            // A slab's record has no mesh of its own, so a finer one needs a new plan.
            if slab.mesh != first.mesh {
                allowance = admit(&slab.mesh)?;
                journal.begin(&LoopPlan { slabs: vec![slab.clone()], ..plan })?;
            }
            collector.add(&found.solved, &found.on, found.effort, found.setup_seconds, &mut results)?;
            log.write(&found.solved, &[], None, &results)?;
            found.solved
        } else {
            let mut pass = Primal {
                context,
                newton_tolerance: plan.newton_tolerance,
                slack: &slack,
                limiter,
                follows_flow: journal.loops() == 0 && model.time.is_some_and(|time| time.slabs.is_none()),
                kept: warm.as_ref().map(|warm| warm as _),
                spent: Effort::default(),
            };
            sweep.run(context, &mut pass, &mut collector, &mut [progress, &mut log], &mut results)?
        };
        let goals = collector.sum_up(&last, &mut results)?;
        let slabs = results.slabs.iter().map(|solved| solved.slab.clone()).collect();
        Ok(Solved { plan: LoopPlan { slabs, ..plan }, allowance, goals, results, warm })
    }

    /// Adds the estimates and the frames. There is no adjoint sweep if there is no goal, or if another run has made it.
    fn estimate(
        &self,
        mut solved: Solved,
        progress: &mut ProgressReporter,
    ) -> Result<(LoopPlan, LoopResults)> {
        let slabs = &solved.plan.slabs;
        let known = if solved.goals.is_empty() {
            Some(KnownEstimates { estimates: vec![Vec::new(); slabs.len()], jumps: Vec::new() })
        } else {
            solved.warm.as_mut().and_then(|warm| warm.estimates.take())
        };
        match known.filter(|known| known.estimates.len() == slabs.len()) {
            Some(KnownEstimates { estimates, jumps }) => {
                (solved.results.estimates, solved.results.jumps) = (estimates, jumps);
                snapshots::take(
                    self.setup.problem,
                    self.journal,
                    solved.warm.as_ref(),
                    slabs,
                    &mut solved.results,
                )?;
            }
            None => self.sweep_back(&mut solved, progress)?,
        }
        Ok((solved.plan, solved.results))
    }

    /// The adjoint sweep, from the last slab that is not in the store. It estimates as it goes, so that no adjoint is kept, and
    /// leaves its results in the order of time.
    fn sweep_back(&self, solved: &mut Solved, progress: &mut ProgressReporter) -> Result<()> {
        let Self { setup, journal, context, .. } = *self;
        let Solved { plan, allowance, goals, results, .. } = solved;
        let adjoint_tolerance = Some(tolerances::adjoint(setup.problem, plan.slabs.len()));
        let solver = &SolverSettings { adjoint_tolerance, ..*context.solver };
        let context = Context { allowance: *allowance, solver, ..context };
        let mut trajectory =
            StoredSolutions::new(journal, &plan.slabs, std::mem::take(&mut results.solutions));
        // The derivative of an extreme is that at its highest peak, which needs an adjoint of its own.
        let (variations, count) = (&setup.problem.variations, goals.len());
        let peaks = goals.iter().filter_map(Goal::at_highest_peak).filter(|_| !variations.is_empty());
        let all = Vec::from_iter(goals.iter().cloned().chain(peaks));
        assert_eq!(all.len(), setup.problem.adjoints());
        let mut pass = Adjoint { context, goals: &all, trajectory: &mut trajectory };
        let mut sweep = Sweep::new(&plan.slabs);
        let mut log = AdjointLog::new(journal);
        log.restore(&mut sweep, results)?;

        let estimation = Estimation {
            params: &setup.problem.uncertainty,
            model: context.model,
            equations: context.equations,
            goals,
            peaks: &all[count..],
            varied: &Varied::all_of(variations, plan.degree(), goals)?,
            corners: &setup.corners,
            kinks: &setup.scan.kinks,
        };
        let mut collector = AdjointCollector::new(estimation, journal, setup.problem.frames, results);
        sweep.run(context, &mut pass, &mut collector, &mut [progress, &mut log], results)?;
        collector.finish(results);
        Ok(())
    }
}

/// Whether another run has the solution on a steady problem's slab.
fn has_solved(warm: Option<&WarmStart>, context: Context, slab: &Slab) -> Result<bool> {
    let Some(warm) = warm else { return Ok(false) };
    Ok(warm.keeps_any() && warm.slab(0, slab, &*slab.space(context.model)?)?.is_some())
}

/// Enters the estimates of each slab and goal in the report.
fn add_up(estimates: &[Vec<SlabEstimate>], report: &mut LoopReport) {
    assert_eq!(estimates.len(), report.slabs.len());
    for (slab, estimates) in report.slabs.iter_mut().zip(estimates) {
        for (goal, estimate) in report.goals.iter_mut().zip(estimates) {
            let space = estimate.cells.iter().sum();
            slab.eta_time.push(estimate.time);
            slab.eta_space.push(space);
            goal.eta_time += estimate.time;
            goal.eta_space += space;
            goal.eta_rest += estimate.rest;
        }
    }
}
