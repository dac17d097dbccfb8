//! What a loop gathers from its two sweeps.

use std::time::Instant;

use slabflow_fem::Result;
use slabflow_fem::operator::Discretization;

use super::budget::Room;
use super::setup::Setup;
use crate::goal::{Evaluation, Goal, history};
use crate::restart::Journal;
use crate::results::{LoopResults, SolvedSlab};
use crate::slab::SlabProblem;
use crate::store::arrays::{Indexing, to_record};
use crate::sweep::{Adjoint, Collector, Context, Effort, Passed, Previous, Primal};
use crate::uncertainty::{Estimation, Estimator, Jump, SlabFunctions};
use crate::{Frame, GoalReport, LastState, Phase, Seconds, SlabReport};

/// Evaluates the goals and monitors on each primal slab, enters the slab in the report, and keeps its solution.
pub struct PrimalCollector<'a> {
    setup: &'a Setup<'a>,
    context: Context<'a>,
    room: Room,
    stopwatch: Stopwatch,
}

impl<'a> PrimalCollector<'a> {
    pub fn new(setup: &'a Setup, context: Context<'a>, room: Room, so_far: &LoopResults) -> Self {
        Self { setup, context, room, stopwatch: Stopwatch::start(Phase::Primal, so_far.report.seconds) }
    }

    /// `setup_seconds` is the solver's time for preconditioners on this mesh so far.
    pub fn add(
        &mut self,
        solved: &Previous,
        discretization: &Discretization,
        effort: Effort,
        setup_seconds: f64,
        results: &mut LoopResults,
    ) -> Result<()> {
        let Previous { solution, limit, .. } = solved;
        let Effort { newton_iterations, linear_iterations } = effort;
        let (slab, equations, goals) = (&solution.slab, self.context.equations, &self.setup.quantities);
        let scheme = &slab.time_scheme(self.context.model);
        let problem = SlabProblem { equations, discretization, scheme };

        let shares = goals.iter().map(|goal| goal.share(discretization, equations, scheme, &solution.values));
        let shares = shares.collect::<Result<_>>()?;
        history::extend(&mut results.report.history, goals, &problem, &solution.values)?;
        let h_min = match results.slabs.last().zip(results.report.slabs.last()) {
            Some((before, report)) if before.slab.mesh == slab.mesh => report.h_min,
            _ => slab.mesh.smallest_diameter(),
        };
        let cells = slab.mesh.cells().len();
        tracing::debug!(
            slab.interval.end,
            cells,
            newton_iterations,
            linear_iterations,
            ?limit,
            "primal slab"
        );

        // The last solution stays in memory, and earlier ones while there is room.
        if let Some((before, report)) = results.solutions.last_mut().zip(results.report.slabs.last()) {
            let bytes = report.dofs as usize * (size_of::<f64>() + size_of::<f32>());
            if !self.room.admits(bytes / self.setup.problem.ranks.size()) {
                *before = None;
            }
        }
        results.solutions.push(Some(solution.clone()));
        results.report.slabs.push(SlabReport {
            start: slab.interval.start,
            end: slab.interval.end,
            cells,
            h_min,
            dofs: problem.unknowns(),
            newton_iterations,
            primal_iterations: linear_iterations,
            ..SlabReport::default()
        });
        results.slabs.push(SolvedSlab { slab: slab.clone(), shares, limit: *limit });
        self.stopwatch.book(setup_seconds, &mut results.report.seconds);
        Ok(())
    }

    /// Enters the values of the goals and monitors after the last slab, and returns the goals as the adjoint takes them.
    pub fn sum_up(self, last: &Previous, results: &mut LoopResults) -> Result<Vec<Goal>> {
        let Setup { problem, quantities, .. } = self.setup;
        let LoopResults { report, slabs, .. } = results;
        let (solution, end) = (&last.solution, last.solution.end());
        let whole = to_record(Indexing::Unknowns(&last.space, 1), &end).into_owned();
        report.last = Some(LastState::new(&solution.slab, whole));
        let on = Discretization::new(last.space.clone());
        let scheme = solution.slab.time_scheme(self.context.model);
        let mut goals = Vec::new();
        for (index, (goal, quantity)) in quantities.iter().zip(problem.quantities()).enumerate() {
            let shares = slabs.iter().map(|solved| solved.shares[index]).collect();
            let courses = || history::courses(report, solution.slab.degrees.time, index);
            let Evaluation { value, reference, linearized, shares } =
                goal.evaluate(quantity, shares, courses, (&on, &scheme, &solution.values))?;
            slabs.iter_mut().zip(shares).for_each(|(solved, share)| solved.shares[index] = share);
            if index < problem.goals.len() {
                report.goals.push(GoalReport {
                    value,
                    reference: quantity.reference.or(reference),
                    ..GoalReport::default()
                });
                goals.push(linearized);
            } else {
                report.monitors.push(value);
            }
        }
        let busiest: usize = slabs.iter().map(|solved| solved.slab.mesh.largest_share()).sum();
        let all: usize = slabs.iter().map(|solved| solved.slab.mesh.cells().len()).sum();
        report.imbalance = (busiest * problem.ranks.size()) as f64 / all as f64;
        self.stopwatch.read(&mut report.seconds);
        Ok(goals)
    }
}

impl Collector<Primal<'_>, LoopResults> for PrimalCollector<'_> {
    fn mesh_begins(&mut self) {
        self.stopwatch.mesh_begins();
    }

    fn mesh_is_ready(&mut self, results: &mut LoopResults) {
        self.stopwatch.mesh_is_ready(&mut results.report.seconds);
    }

    fn collect(&mut self, passed: &Passed<Primal>, results: &mut LoopResults) -> Result<()> {
        let solver = passed.solver;
        self.add(
            passed.outgoing,
            &solver.discretization,
            *passed.output,
            solver.policy.setup_seconds,
            results,
        )
    }
}

/// Weighs each slab's residuals with its adjoints, and saves the frames that fall in it.
pub struct AdjointCollector<'a> {
    estimation: Estimation<'a>,
    /// For the mesh in hand.
    estimator: Option<Estimator<'a>>,
    journal: &'a Journal<'a>,
    frames: usize,
    stopwatch: Stopwatch,
}

impl<'a> AdjointCollector<'a> {
    pub fn new(
        estimation: Estimation<'a>,
        journal: &'a Journal,
        frames: usize,
        so_far: &LoopResults,
    ) -> Self {
        let stopwatch = Stopwatch::start(Phase::Adjoint, so_far.report.seconds);
        Self { estimation, estimator: None, journal, frames, stopwatch }
    }

    /// Puts the results in the order of time.
    pub fn finish(self, results: &mut LoopResults) {
        results.jumps.reverse();
        results.estimates.reverse();
        results.report.frames.reverse();
        self.stopwatch.read(&mut results.report.seconds);
    }
}

impl Collector<Adjoint<'_>, LoopResults> for AdjointCollector<'_> {
    fn mesh_begins(&mut self) {
        self.estimator = None;
        self.stopwatch.mesh_begins();
    }

    fn mesh_is_ready(&mut self, results: &mut LoopResults) {
        self.stopwatch.mesh_is_ready(&mut results.report.seconds);
    }

    fn collect(&mut self, passed: &Passed<Adjoint>, results: &mut LoopResults) -> Result<()> {
        let started = Instant::now();
        let (Passed { visit, output, .. }, model) = (passed, self.estimation.model);
        let functions = SlabFunctions {
            solution: &output.primal,
            earlier: output.next_primal.as_deref(),
            shares: &results.slabs[visit.index].shares,
            adjoints: &output.values,
            later: visit.incoming.map(Vec::as_slice),
        };
        let estimator =
            self.estimator.get_or_insert_with(|| Estimator::new(self.estimation, visit.spaces, visit.slab));
        let (estimates, adjoints) = estimator.estimate(visit.spaces, &functions)?;
        results.jumps.extend(Jump::of(&visit.spaces.primal, &output.primal, functions.earlier));

        let scheme = visit.slab.time_scheme(model);
        let indicators: Vec<&[f64]> = estimates.iter().map(|estimate| &estimate.cells[..]).collect();
        for frame in
            Frame::within(model, &self.journal.store, self.journal.loops(), self.frames, visit.slab)?.rev()
        {
            frame.save(&visit.spaces.primal, &scheme, &output.primal.values, &adjoints, &indicators)?;
            results.report.frames.push(frame);
        }
        results.estimates.push(estimates);

        let slab = &mut results.report.slabs[visit.index];
        (slab.dual_dofs, slab.dual_iterations) = (output.unknowns, output.iterations);
        results.report.seconds.estimate += started.elapsed().as_secs_f64();
        self.stopwatch.book(passed.solver.policy.setup_seconds, &mut results.report.seconds);
        Ok(())
    }
}

/// Keeps the loop's times up to date.
struct Stopwatch {
    phase: Phase,
    started: Instant,
    /// What the sweep had taken in earlier processes.
    restored: f64,
    mesh_began: Instant,
    /// The present solver's time for preconditioners that has been booked.
    booked: f64,
}

impl Stopwatch {
    fn start(phase: Phase, so_far: Seconds) -> Self {
        let restored = match phase {
            Phase::Primal => so_far.primal,
            Phase::Adjoint => so_far.dual + so_far.estimate,
        };
        Self { phase, started: Instant::now(), restored, mesh_began: Instant::now(), booked: 0.0 }
    }

    fn mesh_begins(&mut self) {
        (self.mesh_began, self.booked) = (Instant::now(), 0.0);
    }

    fn mesh_is_ready(&self, seconds: &mut Seconds) {
        seconds.setup += self.mesh_began.elapsed().as_secs_f64();
    }

    fn book(&mut self, setup_seconds: f64, seconds: &mut Seconds) {
        seconds.setup += setup_seconds - std::mem::replace(&mut self.booked, setup_seconds);
        self.read(seconds);
    }

    fn read(&self, seconds: &mut Seconds) {
        let total = self.restored + self.started.elapsed().as_secs_f64();
        match self.phase {
            Phase::Primal => seconds.primal = total,
            Phase::Adjoint => seconds.dual = total - seconds.estimate,
        }
    }
}
