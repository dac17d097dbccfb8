//! The adaptive loop.

mod adjoint;
mod check;
mod frame;
mod guess;
mod history;
mod journal;
mod marking;
mod memory;
mod primal;
mod resolution;
mod slabs;
mod steady;
mod verdict;

use std::sync::Arc;
use std::time::Instant;

pub use check::check;
pub use frame::Frame;
use journal::Journal;
use memory::Room;
use primal::Solution;
pub use slabs::Slab;

use crate::estimate::{Goal, SlabEstimate};
use crate::operator::Equations;
use crate::store::{InMemory, Store};
use crate::{Error, GoalReport, LoopReport, Observer, Outcome, Problem, Result};

/// Solves, estimates and adapts until every goal meets its tolerance or a budget runs out.
///
/// It goes on from whatever the store holds, which is nothing or an earlier run of the same equations
/// and discretisation. The problem must have passed its [`check`].
pub fn resume(problem: &Problem, store: Arc<dyn Store>, observer: &mut dyn Observer) -> Result<Outcome> {
    let observer = &mut crate::Together(observer, &problem.ranks);
    let mut run = problem.ranks.agree(Run::new(problem, store))?;
    let mut last = run.restore(observer)?;
    loop {
        if let Some(outcome) = last.as_ref().map(|last| run.judge(last)).transpose()?.flatten() {
            return Ok(outcome);
        }
        let (plan, room) = match run.begin(last.as_ref()) {
            Err(Error::Budget(reason)) => return Ok(Outcome::Budget(reason)),
            begun => begun?,
        };

        let guess = last.and_then(|mut last| last.solutions.pop());
        let (mut solutions, mut report) = primal::sweep(&mut run, &plan, guess, room, observer)?;
        let estimates = adjoint::sweep(&run, &mut solutions, &mut report, observer)?;
        let finished = Finished::new(plan, solutions, estimates, &report);
        // A result that is not finite is neither reported nor kept.
        run.check_finite(&finished.goals)?;
        run.journal.end(&finished, report, observer)?;
        last = Some(finished);
    }
}

/// Checks a problem and runs it from the start, all in memory.
pub fn run(problem: &Problem, observer: &mut dyn Observer) -> Result<Outcome> {
    check(problem)?;
    resume(problem, Arc::new(InMemory::default()), observer)
}

/// One loop on given slabs, whose meshes the caller has made.
pub fn solve_on(problem: &Problem, slabs: &[Slab]) -> Result<LoopReport> {
    let (mut run, mut silent) = (Run::new(problem, Arc::new(InMemory::default()))?, Vec::new());
    let plan = run.plan_of(slabs.to_vec(), 0.0);
    run.journal.begin(&plan)?;
    let (mut solutions, mut report) = primal::sweep(&mut run, &plan, None, Room::unbounded(), &mut silent)?;
    adjoint::sweep(&run, &mut solutions, &mut report, &mut silent)?;
    Ok(report)
}

/// What a loop starts from.
struct Plan {
    slabs: Vec<Slab>,
    newton_tolerance: f64,
    /// The [resolution] that the slabs' lengths are measured against; 0 for none.
    time_resolution: f64,
    adapt_seconds: f64,
}

/// What a loop leaves to the next. Only a steady problem's solution keeps its values.
struct Finished {
    /// With the slabs as they were solved.
    plan: Plan,
    solutions: Vec<Solution>,
    estimates: Vec<Vec<SlabEstimate>>,
    goals: Vec<GoalReport>,
    /// The most that one adjoint solve took.
    iterations: u64,
}

impl Finished {
    fn new(
        plan: Plan,
        solutions: Vec<Solution>,
        estimates: Vec<Vec<SlabEstimate>>,
        report: &LoopReport,
    ) -> Self {
        let slabs = solutions.iter().map(|solution| solution.slab.clone()).collect();
        let most = report.slabs.iter().map(|slab| slab.dual_iterations).max().unwrap_or(0);
        let (goals, iterations) = (report.goals.clone(), most / report.goals.len() as u64);
        Self { plan: Plan { slabs, ..plan }, solutions, estimates, goals, iterations }
    }
}

/// What the sweeps share.
struct Run<'a> {
    problem: &'a Problem,
    journal: Journal<'a>,
    equations: Equations,
    /// The goals, then the monitors.
    goals: Vec<Goal>,
    adaptive_loop: usize,
    newton_tolerance: f64,
    /// The most that an adjoint solve took in the loop before.
    adjoint_iterations: Option<u64>,
    /// The bytes that a preconditioner may take in this loop.
    allowance: f64,
}

impl<'a> Run<'a> {
    /// Newton's tolerance where no goal's tolerance says how much is enough.
    const TIGHT: f64 = 1e-11;
    /// Where tolerances do, it starts from this: they have the goals' units, and say nothing until the goals have values.
    const LOOSE: f64 = 1e-5;

    fn new(problem: &'a Problem, store: Arc<dyn Store>) -> Result<Self> {
        let goals =
            problem.goals.iter().chain(&problem.monitors).map(|quantity| Goal::new(problem, quantity));
        // A steady solve is cheap beside its adjoint, and its smooth errors hide in a small residual.
        let is_loose = problem.time.is_some() && problem.goals.iter().all(|goal| goal.tolerance.is_some());
        Ok(Self {
            problem,
            journal: Journal::new(problem, store),
            equations: Equations::new(problem, 1.0)?,
            goals: goals.collect::<Result<_>>()?,
            adaptive_loop: 0,
            newton_tolerance: problem.solver.newton_tolerance.unwrap_or(if is_loose {
                Self::LOOSE
            } else {
                Self::TIGHT
            }),
            adjoint_iterations: None,
            allowance: f64::INFINITY,
        })
    }

    /// Takes up the last finished loop in the store.
    fn restore(&mut self, observer: &mut dyn Observer) -> Result<Option<Finished>> {
        let last = self.journal.restore(observer)?;
        self.adaptive_loop = self.journal.loops().saturating_sub(1);
        last.iter().for_each(|last| self.follow(&last.plan));
        Ok(last)
    }

    /// Moves on to the loop after `last`, if the budgets allow it. Also returns the memory that it has to spare.
    fn begin(&mut self, last: Option<&Finished>) -> Result<(Plan, Room)> {
        let (plan, is_new) = self.plan(last)?;
        self.adjoint_iterations = last.map(|last| last.iterations);
        let room = self.admit(&plan.slabs)?;
        if is_new {
            self.journal.begin(&plan)?;
        }
        Ok((plan, room))
    }

    /// Checks slabs against the budgets, and returns the memory that they leave to spare.
    fn admit(&mut self, slabs: &[Slab]) -> Result<Room> {
        let problem = self.problem;
        let forecast = memory::forecast(problem, slabs, self.adjoint_iterations)?;
        let room = Room::beside(problem, forecast.need)?;
        if let Some(most) = problem.adapt.max_dofs {
            let dofs = slabs::total_dofs(problem, slabs)?;
            if dofs > most {
                return Err(Error::Budget(format!(
                    "the next loop would have {dofs} unknowns, and `adapt.max_dofs` is {most}"
                )));
            }
        }
        self.allowance = forecast.allowance;
        Ok(room)
    }

    /// The plan of the loop after `last`, and whether it is new to the store.
    fn plan(&mut self, last: Option<&Finished>) -> Result<(Plan, bool)> {
        let (start, begun) = (Instant::now(), self.journal.plan()?);
        let slabs = match last {
            _ if begun.is_some() => Vec::new(),
            Some(last) => {
                marking::with_indicators(self, &last.solutions, &last.estimates, |indicators, meshes| {
                    slabs::next(self.problem, &last.solutions, indicators, meshes)
                })?
            }
            None => slabs::first(self.problem, &self.goals)?,
        };
        last.iter().for_each(|last| self.advance(&last.goals));
        let Some(begun) = begun else {
            return Ok((self.plan_of(slabs, start.elapsed().as_secs_f64()), true));
        };
        self.follow(&begun);
        Ok((Plan { time_resolution: begun.time_resolution.min(self.time_resolution()), ..begun }, false))
    }

    fn plan_of(&self, slabs: Vec<Slab>, adapt_seconds: f64) -> Plan {
        let (newton_tolerance, time_resolution) = (self.newton_tolerance, self.time_resolution());
        Plan { slabs, newton_tolerance, time_resolution, adapt_seconds }
    }

    /// Solves no less exactly than a stored plan, unless the case says how exactly.
    fn follow(&mut self, plan: &Plan) {
        if self.problem.solver.newton_tolerance.is_none() {
            self.newton_tolerance = self.newton_tolerance.min(plan.newton_tolerance);
        }
    }

    fn time_resolution(&self) -> f64 {
        let problem = self.problem;
        let is_bounded = problem.time.is_some() && problem.goals.iter().any(|goal| goal.tolerance.is_some());
        if is_bounded { problem.adapt.time_resolution } else { 0.0 }
    }

    /// Moves to the next loop. Newton's tolerance falls to a hundredth of the goals' relative ones, and further where
    /// η_rest shows that it is too loose.
    fn advance(&mut self, reports: &[GoalReport]) {
        self.adaptive_loop += 1;
        if self.problem.solver.newton_tolerance.is_none() {
            let used = self.newton_tolerance;
            for (goal, report) in self.problem.goals.iter().zip(reports) {
                let Some(tolerance) = goal.tolerance else { continue };
                let relative = (1e-2 * tolerance / report.value.abs()).max(Self::TIGHT);
                let measured = (used * 0.1 * tolerance / report.eta_rest.abs()).max(1e-14);
                self.newton_tolerance = self.newton_tolerance.min(relative).min(measured);
            }
        }
    }
}
