//! How exactly each loop solves its nonlinear problems and its adjoints.

use crate::results::FinishedLoop;
use crate::sweep::{Slack, TOLERANCE};
use crate::{GoalReport, Problem, Unmet};

/// The tolerance where no goal's tolerance says how much is enough.
const TIGHT: f64 = 1e-11;
/// Where tolerances do, it starts from this: they have the goals' units, and say nothing until the goals have values.
const LOOSE: f64 = 1e-5;
/// A steady solve's smooth errors hide in a small residual. In 2D the last digits are cheap, since it is mostly eliminated.
const STEADY_IN_3D: f64 = 1e-6;
/// The most by which a slab's tolerance is eased, and the loosest that this may leave. Fainter waves count as Newton's error.
const MOST_SLACK: f64 = 30.0;
const LOOSEST: f64 = 3e-5;
/// Below this, round-off decides.
const LEAST: f64 = 1e-14;

/// That of the first loop.
pub fn first(problem: &Problem) -> f64 {
    let own = match problem.model.time {
        _ if problem.goals.is_empty() || problem.goals.iter().any(|goal| goal.tolerance.is_none()) => TIGHT,
        Some(_) => LOOSE,
        None if problem.model.mesh.dim() == 3 => STEADY_IN_3D,
        None => TIGHT,
    };
    problem.solver.newton_tolerance.unwrap_or(own)
}

/// No less exact than `wanted` and than a stored loop's, unless the case says how exact.
pub fn resumed(problem: &Problem, wanted: f64, stored: f64) -> f64 {
    problem.solver.newton_tolerance.unwrap_or(wanted.min(stored))
}

/// After a loop that has `used` a tolerance: a hundredth of the goals' relative ones, and less where η_rest was more than
/// a tenth of a goal's. A loop that is to confirm the last must be more exact here too.
pub fn next(problem: &Problem, used: f64, reports: &[GoalReport]) -> f64 {
    let used = resumed(problem, first(problem), used);
    let mut wanted = used;
    for (goal, report) in problem.goals.iter().zip(reports) {
        let Some(tolerance) = goal.allowed(report.value) else { continue };
        let relative = (1e-2 * tolerance / report.value.abs()).max(TIGHT);
        let measured = (used * 0.1 * tolerance / report.eta_rest.abs()).max(LEAST);
        let confirming =
            if report.unmet == Some(Unmet::Unconfirmed) { (0.1 * used).max(TIGHT) } else { used };
        wanted = wanted.min(relative).min(measured).min(confirming);
    }
    problem.solver.newton_tolerance.unwrap_or(wanted)
}

/// Where the last loop's adjoints are smaller than their mean, Newton's method may leave as many times more. That at most doubles
/// η_rest, which is measured in any case.
pub fn slack(problem: &Problem, tolerance: f64, last: &FinishedLoop) -> Vec<Slack> {
    if problem.solver.newton_tolerance.is_some() || problem.goals.iter().any(|goal| goal.tolerance.is_none())
    {
        return Vec::new();
    }
    let mut factors = vec![(LOOSEST / tolerance).clamp(1.0, MOST_SLACK); last.estimates.len()];
    for goal in 0..problem.goals.len() {
        let sizes = last.estimates.iter().map(|slab| slab[goal].margins.adjoint_size);
        let mean = sizes.clone().sum::<f64>() / factors.len() as f64;
        for (factor, size) in factors.iter_mut().zip(sizes) {
            *factor = if mean > size { factor.min(mean / size) } else { 1.0 };
        }
    }
    last.plan
        .slabs
        .iter()
        .zip(factors)
        .map(|(slab, factor)| Slack { interval: slab.interval, factor })
        .collect()
}

/// The relative residual of an adjoint on so many slabs.
///
/// An estimate needs two digits, which 1e-3 gives on pipes, spheres and cavities. The errors of many slabs add up, and derivatives
/// need more. So does a run without a tolerance, whose estimates are what it is for. In a steady 2D problem one more digit is cheap.
pub fn adjoint(problem: &Problem, slabs: usize) -> f64 {
    let own = match problem.model.time {
        None if problem.model.mesh.dim() == 3 => 1e-3,
        Some(_) if problem.has_tolerance() && problem.variations.is_empty() => {
            (0.1 / slabs as f64).clamp(TOLERANCE, 1e-3)
        }
        _ => TOLERANCE,
    };
    problem.solver.adjoint_tolerance.unwrap_or(own)
}
