//! When a run stops.

use super::primal::Solution;
use super::{Finished, Run, marking};
use crate::{Error, GoalReport, Outcome, Result};

impl Run<'_> {
    /// A loop that ran with no tolerance has not measured its slabs, and cannot vouch for one set later.
    pub(super) fn judge(&self, last: &Finished) -> Result<Option<Outcome>> {
        let is_measured = last.plan.time_resolution >= self.time_resolution();
        let doubts = marking::with_indicators(self, &last.solutions, &last.estimates, |indicators, _| {
            Ok(marking::doubts(indicators))
        })?;
        let doubted = self
            .problem
            .goals
            .iter()
            .zip(doubts)
            .find(|(goal, doubt)| goal.tolerance.is_some_and(|tolerance| *doubt >= tolerance));
        let distrust = if is_measured && last.solutions.iter().all(Solution::is_resolved) {
            doubted.map(|(goal, doubt)| {
                format!(
                    "cancelling or singular indicators leave the estimate of `{}` in doubt by {doubt:.2e}",
                    goal.label
                )
            })
        } else {
            Some("some slabs are too long for the estimate to be trusted (`adapt.time_resolution`)".into())
        };
        self.verdict(&last.goals, distrust)
    }

    pub(super) fn check_finite(&self, reports: &[GoalReport]) -> Result<()> {
        let mut goals = self.problem.goals.iter().zip(reports);
        if let Some((goal, _)) = goals.find(|(_, report)| !(report.value + report.bound()).is_finite()) {
            return Err(Error::Diverged(format!(
                "`{}` or its estimate is not finite in loop {}",
                goal.label,
                self.adaptive_loop + 1
            )));
        }
        Ok(())
    }

    /// How the run ends after a loop with these results, if it does. `distrust` says why a small
    /// estimate would not be enough.
    fn verdict(&self, reports: &[GoalReport], distrust: Option<String>) -> Result<Option<Outcome>> {
        let goals = || self.problem.goals.iter().zip(reports);
        self.check_finite(reports)?;
        let has_tolerance = goals().any(|(goal, _)| goal.tolerance.is_some());
        let unmet = goals().find_map(|(goal, report)| {
            Some((goal, report, goal.tolerance.filter(|&tolerance| report.bound() >= tolerance)?))
        });
        let is_last = self.adaptive_loop + 1 >= self.problem.adapt.max_loops;
        Ok(match unmet {
            None if has_tolerance => match distrust {
                Some(cause) => is_last.then(|| Outcome::Budget(format!("`adapt.max_loops` is reached while {cause}"))),
                None => Some(Outcome::Converged),
            },
            None => is_last.then_some(Outcome::Finished),
            Some((goal, report, tolerance)) => is_last.then(|| {
                let (loops, label, bound) = (self.problem.adapt.max_loops, &goal.label, report.bound());
                Outcome::Budget(format!("after {loops} loops (`adapt.max_loops`) the estimate of `{label}` is {bound:.2e}, above its tolerance {tolerance:.2e}"))
            }),
        })
    }
}
