//! The stopping rule. It sees indicators and results, and no mesh or solver.

use slabflow_plugin_api::{GoalIndicators, Indicators};

use crate::{GoalReport, Outcome};

/// The share of its indicator by which a smooth cell's error is taken to be uncertain. In a wake the indicators cancel to
/// a few percent, and the estimate's own error is then as large as what remains. A larger share costs loops.
const SMOOTH_DOUBT: f64 = 0.1;

/// What a loop can say of one goal.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Assessment {
    pub tolerance: Option<f64>,
    /// |η_time| + |η_space| + |η_rest|.
    pub uncertainty: f64,
    pub reservation: Option<Reservation>,
}

/// Why an uncertainty below the tolerance is not enough.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reservation {
    SlabsTooLong,
    /// So large an error may hide behind η_space.
    Doubt(f64),
}

/// `resolves_flow` says whether all slabs are short enough for the estimate.
pub fn assess(indicators: &Indicators, reports: &[GoalReport], resolves_flow: bool) -> Vec<Assessment> {
    assert_eq!(indicators.goals().len(), reports.len());
    let mut assessments = Vec::new();
    for (goal, report) in indicators.goals().iter().zip(reports) {
        let doubt = doubt(indicators, goal);
        let reservation = match goal.tolerance() {
            Some(_) if !resolves_flow => Some(Reservation::SlabsTooLong),
            Some(tolerance) if doubt >= tolerance => Some(Reservation::Doubt(doubt)),
            _ => None,
        };
        assessments.push(Assessment {
            tolerance: goal.tolerance(),
            uncertainty: report.bound(),
            reservation,
        });
    }
    assessments
}

/// Where indicators cancel, a small sum can be an accident, and at a singularity the weights see only a part of the error.
fn doubt(indicators: &Indicators, goal: &GoalIndicators) -> f64 {
    let cells = goal.space().iter().zip(indicators.rough_cells(goal));
    cells
        .map(|(eta, is_singular)| {
            eta.abs() * if is_singular { Indicators::ROUGH_FACTOR } else { SMOOTH_DOUBT }
        })
        .sum()
}

/// How the run ends after so many loops, if it does.
pub fn outcome(labels: &[&str], goals: &[Assessment], loops: usize, max_loops: usize) -> Option<Outcome> {
    let is_last = loops >= max_loops;
    if goals.iter().all(|goal| goal.tolerance.is_none()) {
        return is_last.then_some(Outcome::Finished);
    }
    match shortfall(labels, goals, max_loops) {
        None => Some(Outcome::Converged),
        Some(reason) => is_last.then_some(Outcome::Budget(reason)),
    }
}

/// Why the tolerances are not met, if they are not.
fn shortfall(labels: &[&str], goals: &[Assessment], max_loops: usize) -> Option<String> {
    for (label, &Assessment { tolerance, uncertainty, .. }) in labels.iter().zip(goals) {
        if let Some(tolerance) = tolerance.filter(|&tolerance| uncertainty >= tolerance) {
            return Some(format!(
                "after {max_loops} loops (`adapt.max_loops`) the estimate of `{label}` is {uncertainty:.2e}, above its \
                 tolerance {tolerance:.2e}"
            ));
        }
    }
    let (label, reservation) =
        labels.iter().zip(goals).find_map(|(label, goal)| Some((label, goal.reservation?)))?;
    let cause = match reservation {
        Reservation::SlabsTooLong => {
            "some slabs are too long for the estimate to be trusted (`adapt.time_resolution`)".to_owned()
        }
        Reservation::Doubt(doubt) => {
            format!(
                "cancelling or singular indicators leave the estimate of `{label}` in doubt by {doubt:.2e}"
            )
        }
    };
    Some(format!("`adapt.max_loops` is reached while {cause}"))
}

#[cfg(test)]
mod tests {
    use slabflow_plugin_api::{CellInfo, SlabInfo};

    use super::*;

    /// The outcome of the last loop, on one family of cells of a level.
    fn last_outcome(tolerance: Option<f64>, level: u8, space: [f64; 4], resolves_flow: bool) -> Outcome {
        let slabs =
            [SlabInfo { start: 0.0, end: 1.0, first_cell: 0, cell_count: 4, merges_with_next: false }];
        let cells = [true, false, false, false].map(|starts_family| CellInfo { level, starts_family });
        let goals = [GoalIndicators::new(tolerance, [3.0, 4.0], &[0.1], &space)];
        let report = GoalReport { eta_time: 0.1, eta_space: space.iter().sum(), ..GoalReport::default() };
        let assessments = assess(&Indicators::new(2, &slabs, &cells, &goals), &[report], resolves_flow);
        let last = outcome(&["drag"], &assessments, 3, 3).unwrap();
        assert_eq!(
            outcome(&["drag"], &assessments, 2, 3),
            Some(last.clone()).filter(|last| *last == Outcome::Converged)
        );
        last
    }

    #[test]
    fn a_run_ends_only_on_a_small_estimate_that_nothing_puts_in_doubt() {
        assert_eq!(last_outcome(Some(1.0), 2, [0.2; 4], true), Outcome::Converged);
        assert_eq!(last_outcome(Some(1.0), 1, [0.5, 0.0, 0.0, 0.0], true), Outcome::Converged);
        assert_eq!(last_outcome(None, 2, [9.0; 4], false), Outcome::Finished);
        for (space, resolves_flow, words) in [
            ([-0.25; 4], true, "is 1.10e0, above its tolerance"),
            ([3.0, -3.0, 3.0, -3.0], true, "in doubt by 1.20e0"),
            ([0.5, 0.0, 0.0, 0.0], true, "in doubt by 1.50e0"),
            ([0.0; 4], false, "too long"),
        ] {
            let outcome = last_outcome(Some(1.0), 2, space, resolves_flow);
            assert!(matches!(&outcome, Outcome::Budget(reason) if reason.contains(words)), "{outcome:?}");
        }
    }
}
