//! What a loop gathers from its sweeps. The checkpoints are [the journal's](super::journal) listeners.

use std::sync::Arc;
use std::time::Instant;

use super::budget::Room;
use super::evidence::Jump;
use super::history;
use super::results::{LoopResults, SolvedSlab};
use crate::estimate::{Estimator, Goal, SlabFunctions, Varied};
use crate::mesh::Corners;
use crate::parallel::vector;
use crate::slab::{Direction, Slab, SlabProblem, Solution};
use crate::space::{Space, TimeBasis};
use crate::store::Shared;
use crate::sweep::{Adjoint, Context, Effort, Listener, Pass, Passed, Previous, Primal};
use crate::{Frame, Observer, Phase, Problem, Progress, Result, Seconds, SlabReport};

/// Tells the observer where the run stands, and lets it stop the run.
pub struct ProgressReporter<'a> {
    pub observer: &'a mut dyn Observer,
    pub adaptive_loop: usize,
    pub problem: &'a Problem,
}

impl<P: Pass> Listener<P, LoopResults> for ProgressReporter<'_> {
    fn slab_begins(
        &mut self,
        slab: &Slab,
        slabs_done: usize,
        slabs: usize,
        results: &LoopResults,
    ) -> Result<()> {
        let (phase, time) = match P::DIRECTION {
            Direction::Forward => (Phase::Primal, slab.interval.start),
            Direction::Backward => (Phase::Adjoint, slab.interval.end),
        };
        self.observer.progress(Progress {
            adaptive_loop: self.adaptive_loop,
            is_pilot: false,
            phase,
            slabs_done,
            slabs,
            time,
            final_time: self.problem.time.map(|time| time.end),
            history: &results.report.history,
        })
    }
}

/// Keeps the loop's times up to date.
pub struct Stopwatch {
    phase: Phase,
    started: Instant,
    /// What the sweep had taken in earlier processes.
    restored: f64,
    mesh_began: Instant,
    /// The present solver's time for preconditioners that has been booked.
    booked: f64,
}

impl Stopwatch {
    pub fn start(phase: Phase, so_far: Seconds) -> Self {
        let restored = match phase {
            Phase::Primal => so_far.primal,
            Phase::Adjoint => so_far.dual + so_far.estimate,
        };
        Self { phase, started: Instant::now(), restored, mesh_began: Instant::now(), booked: 0.0 }
    }

    pub fn read(&self, seconds: &mut Seconds) {
        let total = self.restored + self.started.elapsed().as_secs_f64();
        match self.phase {
            Phase::Primal => seconds.primal = total,
            Phase::Adjoint => seconds.dual = total - seconds.estimate,
        }
    }
}

impl<P: Pass> Listener<P, LoopResults> for Stopwatch {
    fn mesh_begins(&mut self) {
        self.mesh_began = Instant::now();
        self.booked = 0.0;
    }

    fn mesh_is_ready(&mut self, results: &mut LoopResults) {
        results.report.seconds.setup += self.mesh_began.elapsed().as_secs_f64();
    }

    fn slab_is_done(&mut self, passed: &Passed<P>, results: &mut LoopResults) -> Result<()> {
        let setup = passed.solver.policy.setup_seconds;
        results.report.seconds.setup += setup - self.booked;
        self.booked = setup;
        self.read(&mut results.report.seconds);
        Ok(())
    }
}

/// Evaluates the goals and monitors on each primal slab, and enters the slab in the report.
pub struct Tally<'a> {
    pub context: Context<'a>,
    pub goals: &'a [Goal],
}

impl Listener<Primal<'_>, LoopResults> for Tally<'_> {
    fn slab_is_done(&mut self, passed: &Passed<Primal>, results: &mut LoopResults) -> Result<()> {
        let Previous { solution, longest, .. } = passed.outgoing;
        let Effort { newton_iterations, linear_iterations } = *passed.output;
        let slab = &solution.slab;
        let (equations, discretization) = (self.context.equations, &passed.solver.discretization);
        let scheme = &slab.time_scheme(self.context.problem);
        let problem = SlabProblem { equations, discretization, scheme };

        let shares =
            self.goals.iter().map(|goal| goal.share(discretization, equations, scheme, &solution.values));
        let shares = shares.collect::<Result<_>>()?;
        history::extend(&mut results.report.history, self.goals, &problem, &solution.values)?;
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
            longest,
            "primal slab"
        );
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
        results.slabs.push(SolvedSlab { slab: slab.clone(), shares, longest: *longest });
        Ok(())
    }
}

/// Keeps the last primal solution in memory, and earlier ones while there is room.
pub struct Keeper {
    pub room: Room,
    pub ranks: usize,
}

impl Listener<Primal<'_>, LoopResults> for Keeper {
    fn slab_is_done(&mut self, passed: &Passed<Primal>, results: &mut LoopResults) -> Result<()> {
        if let Some(before) = passed.visit.index.checked_sub(1) {
            let bytes = results.report.slabs[before].dofs as usize * (size_of::<f64>() + size_of::<f32>());
            if !self.room.admits(bytes / self.ranks) {
                results.solutions[before] = None;
            }
        }
        results.solutions.push(Some(passed.outgoing.solution.clone()));
        Ok(())
    }
}

/// Weighs each slab's residuals with its adjoints.
pub struct Estimates<'a> {
    pub context: Context<'a>,
    pub goals: &'a [Goal],
    pub corners: &'a Corners,
    pub kinks: &'a [f64],
    pub varied: &'a [Varied<'a>],
    /// For the mesh in hand.
    pub estimator: Option<Estimator<'a>>,
}

impl Listener<Adjoint<'_>, LoopResults> for Estimates<'_> {
    fn mesh_begins(&mut self) {
        self.estimator = None;
    }

    fn slab_is_done(&mut self, passed: &Passed<Adjoint>, results: &mut LoopResults) -> Result<()> {
        let started = Instant::now();
        let Passed { visit, output, .. } = passed;
        let functions = SlabFunctions {
            solution: &output.primal,
            earlier: output.next_primal.as_deref(),
            shares: &results.slabs[visit.index].shares,
            adjoints: &output.values,
            kinks: self.kinks,
            varied: self.varied,
            later: visit.incoming.map(Vec::as_slice),
        };
        let Context { problem, equations, .. } = self.context;
        let estimator = self.estimator.get_or_insert_with(|| {
            Estimator::new(problem, equations, self.goals, self.corners, visit.spaces, visit.slab)
        });
        let (estimates, adjoints) = estimator.estimate(visit.spaces, &functions)?;
        results.jumps.push(jump(&visit.spaces.primal, &output.primal, functions.earlier));
        results.estimates.push(estimates);
        results.adjoints = adjoints;

        let slab = &mut results.report.slabs[visit.index];
        slab.dual_dofs = output.unknowns;
        slab.dual_iterations = output.iterations;
        results.report.seconds.estimate += started.elapsed().as_secs_f64();
        Ok(())
    }
}

/// The height is zero where the mesh changes, and on the first slab.
fn jump(space: &Space, solution: &Solution, earlier: Option<&Solution>) -> Jump {
    let Solution { slab, values, .. } = solution;
    let start = TimeBasis::new(slab.degrees.time).evaluate(values, 0.0);
    let height = match earlier.filter(|earlier| earlier.slab.shares_spaces_with(slab)) {
        Some(earlier) => space.unconstrained_maximum(&vector::difference(&start, &earlier.end())),
        None => 0.0,
    };
    Jump {
        start: slab.interval.start,
        length: slab.interval.length(),
        height,
        size: space.unconstrained_maximum(&start),
    }
}

/// Saves the frames that fall in each slab. It follows the [`Estimates`].
pub struct FrameTaker<'a> {
    pub problem: &'a Problem,
    pub store: &'a Arc<Shared>,
    pub adaptive_loop: usize,
}

impl Listener<Adjoint<'_>, LoopResults> for FrameTaker<'_> {
    fn slab_is_done(&mut self, passed: &Passed<Adjoint>, results: &mut LoopResults) -> Result<()> {
        let started = Instant::now();
        let Passed { visit, output, .. } = passed;
        let scheme = visit.slab.time_scheme(self.problem);
        let adjoints = std::mem::take(&mut results.adjoints);
        let estimates = results.estimates.last().expect("the estimator comes first");
        let indicators: Vec<&[f64]> = estimates.iter().map(|estimate| &estimate.cells[..]).collect();
        for frame in
            Frame::within(self.problem, self.store, self.adaptive_loop, self.problem.frames, visit.slab)?
                .rev()
        {
            frame.save(&visit.spaces.primal, &scheme, &output.primal.values, &adjoints, &indicators)?;
            results.report.frames.push(frame);
        }
        results.report.seconds.estimate += started.elapsed().as_secs_f64();
        Ok(())
    }
}
