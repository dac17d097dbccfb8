//! A lower degree in space on slabs that hold little error.
//!
//! Only degrees below the element's own are chosen slab by slab. They keep its physics, whose penalties suffice for them too.

use crate::Problem;
use crate::results::FinishedLoop;
use crate::slab::Slab;

/// The share of a tolerance that all slabs may be expected to leave at lower degrees.
const SHARE: f64 = 0.1;
/// An error is taken to be at most so many times smaller one degree higher, and at least so many times larger one degree lower.
const RISE: f64 = 10.0;
const FALL: f64 = 50.0;
/// A change of degree needs a projection and two preconditioners, which fewer slabs would not repay.
const LEAST_RUN: usize = 12;

/// For each slab of a loop, the least degree from `lowest` of that slab on which is enough for all goals.
///
/// Derivatives have no estimate to go by, so they keep the full degree.
pub fn least(problem: &Problem, last: &FinishedLoop, lowest: impl Fn(usize, &Slab) -> usize) -> Vec<usize> {
    let (slabs, full) = (&last.plan.slabs, problem.model.degree);
    let tolerances: Option<Vec<f64>> =
        problem.goals.iter().zip(&last.goals).map(|(goal, report)| goal.allowed(report.value)).collect();
    let (Some(tolerances), Some(time), []) = (tolerances, problem.model.time, &problem.variations[..]) else {
        return vec![full; slabs.len()];
    };
    let of_slab = |(index, slab): (usize, &Slab)| {
        let is_enough = |&degree: &usize| {
            let steps = degree as i32 - slab.degrees.space as i32;
            last.estimates[index].iter().zip(&tolerances).all(|(estimate, tolerance)| {
                let size: f64 = estimate.cells.iter().chain(&estimate.margins.cells).map(|it| it.abs()).sum();
                let decay = if steps < 0 { FALL.recip() } else { estimate.margins.decay.max(RISE.recip()) };
                size * decay.powi(steps) <= SHARE * tolerance * slab.interval.length() / time.end
            })
        };
        (lowest(index, slab).max(problem.min_degree())..full).find(is_enough).unwrap_or(full)
    };
    let mut degrees = Vec::from_iter(slabs.iter().enumerate().map(of_slab));
    for run in degrees.chunk_by_mut(|a, b| (*a == full) == (*b == full)) {
        let is_worth = run.len() >= LEAST_RUN.min(slabs.len());
        run.fill(run.iter().copied().max().filter(|_| is_worth).unwrap_or(full));
    }
    degrees
}

/// The first loop's slabs, at the degrees that the pilot shows to be enough. They exceed the pilot's, which is to confirm them.
pub fn after_pilot(problem: &Problem, pilot: &FinishedLoop, slabs: &[Slab]) -> Vec<Slab> {
    let (known, degrees) = (&pilot.plan.slabs, least(problem, pilot, |_, slab| slab.degrees.space + 1));
    let lowered = |slab: &Slab| {
        let first = known.partition_point(|known| known.interval.end <= slab.interval.start);
        let end = known.partition_point(|known| known.interval.start < slab.interval.end);
        slab.at_degree(degrees[first..end.max(first)].iter().copied().max().unwrap_or(slab.degrees.space))
    };
    slabs.iter().map(lowered).collect()
}
