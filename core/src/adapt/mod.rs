//! The adaptive loop.

mod adjoint;
mod check;
mod frame;
mod history;
mod primal;
mod resolution;
mod slabs;

use std::time::Instant;

pub use check::check;
pub use frame::Frame;
pub use slabs::Slab;

use crate::estimate::Goal;
use crate::operator::Equations;
use crate::{Error, GoalReport, LoopReport, Observer, Outcome, Problem, Result};

/// Solves, estimates and adapts until every goal meets its tolerance or a budget runs out.
pub fn run(problem: &Problem, observer: &mut dyn Observer) -> Result<Outcome> {
    check(problem)?;
    let mut run = Run::new(problem)?;
    let mut slabs = slabs::first(problem, &run.goals)?;
    let (mut guesses, mut adapt_seconds) = (Vec::new(), 0.0);
    loop {
        let dofs = slabs::total_dofs(problem, &slabs)?;
        if let Some(most) = problem.adapt.max_dofs.filter(|&most| dofs > most) {
            return Ok(Outcome::Budget(format!(
                "the next loop would have {dofs} unknowns, and `adapt.max_dofs` is {most}"
            )));
        }

        let (solutions, mut report) = primal::sweep(&mut run, &slabs, guesses, observer)?;
        let indicators = adjoint::sweep(&run, &solutions, &mut report, observer)?;
        report.seconds.adapt = adapt_seconds;
        let goals = report.goals.clone();
        let verdict = run.verdict(&goals, solutions.iter().all(primal::Solution::is_resolved))?;
        observer.loop_done(report)?;
        if let Some(outcome) = verdict {
            return Ok(outcome);
        }

        let start = Instant::now();
        slabs = slabs::next(&run, &solutions, &indicators)?;
        run.advance(&goals);
        (guesses, adapt_seconds) = (solutions, start.elapsed().as_secs_f64());
    }
}

/// One loop on given slabs, whose meshes the caller has made.
pub fn solve_on(problem: &Problem, slabs: &[Slab]) -> Result<LoopReport> {
    let (mut run, mut silent) = (Run::new(problem)?, Vec::new());
    let (solutions, mut report) = primal::sweep(&mut run, slabs, Vec::new(), &mut silent)?;
    adjoint::sweep(&run, &solutions, &mut report, &mut silent)?;
    Ok(report)
}

/// What the sweeps share.
struct Run<'a> {
    problem: &'a Problem,
    equations: Equations,
    /// The goals, then the monitors.
    goals: Vec<Goal>,
    adaptive_loop: usize,
    newton_tolerance: f64,
}

impl<'a> Run<'a> {
    /// Newton's tolerance where no goal's tolerance says how much is enough.
    const TIGHT: f64 = 1e-11;
    /// The loosest that it ever is.
    const LOOSE: f64 = 1e-6;

    fn new(problem: &'a Problem) -> Result<Self> {
        let goals =
            problem.goals.iter().chain(&problem.monitors).map(|quantity| Goal::new(problem, quantity));
        // A steady solve is cheap beside its adjoint, and its smooth errors hide in a small residual.
        let tied = problem.goals.iter().map(|goal| {
            goal.tolerance.filter(|_| problem.time.is_some()).map_or(0.0, |tolerance| 1e-2 * tolerance)
        });
        Ok(Self {
            problem,
            equations: Equations::new(problem, 1.0)?,
            goals: goals.collect::<Result<_>>()?,
            adaptive_loop: 0,
            newton_tolerance: problem
                .solver
                .newton_tolerance
                .unwrap_or(tied.fold(Self::LOOSE, f64::min).max(Self::TIGHT)),
        })
    }

    /// How the run ends after a loop with these results, if it does.
    fn verdict(&self, reports: &[GoalReport], is_resolved: bool) -> Result<Option<Outcome>> {
        let goals = || self.problem.goals.iter().zip(reports);
        if let Some((goal, _)) = goals().find(|(_, report)| !(report.value + report.bound()).is_finite()) {
            return Err(Error::Diverged(format!(
                "`{}` or its estimate is not finite in loop {}",
                goal.label,
                self.adaptive_loop + 1
            )));
        }
        let has_tolerance = goals().any(|(goal, _)| goal.tolerance.is_some());
        let unmet = goals().find_map(|(goal, report)| {
            Some((goal, report, goal.tolerance.filter(|&tolerance| report.bound() >= tolerance)?))
        });
        let is_last = self.adaptive_loop + 1 >= self.problem.adapt.max_loops;
        Ok(match unmet {
            None if has_tolerance && is_resolved => Some(Outcome::Converged),
            None if has_tolerance => is_last.then(|| {
                Outcome::Budget("`adapt.max_loops` is reached while some slabs are too long for the estimate to be trusted (`adapt.time_resolution`)".into())
            }),
            None => is_last.then_some(Outcome::Finished),
            Some((goal, report, tolerance)) => is_last.then(|| {
                let (loops, label, bound) = (self.problem.adapt.max_loops, &goal.label, report.bound());
                Outcome::Budget(format!("after {loops} loops (`adapt.max_loops`) the estimate of `{label}` is {bound:.2e}, above its tolerance {tolerance:.2e}"))
            }),
        })
    }

    /// Moves to the next loop, and tightens Newton's tolerance where η_rest shows that it is too loose.
    fn advance(&mut self, reports: &[GoalReport]) {
        self.adaptive_loop += 1;
        if self.problem.solver.newton_tolerance.is_none() {
            let room = self
                .problem
                .goals
                .iter()
                .zip(reports)
                .filter_map(|(goal, report)| Some(0.02 * goal.tolerance? / report.eta_rest.abs()));
            self.newton_tolerance = (self.newton_tolerance * room.fold(1.0, f64::min)).max(1e-14);
        }
    }
}
