//! The check that the error at a singular point falls as its cells shrink.
//!
//! Near a corner the solution is a sum of powers of the distance (Kondratiev 1967; Dauge 1989 for the Stokes equations). A goal's
//! error there falls like a power of the cells' width, which is 1 at a crack, and 0 or less if the goal has no finite value. The
//! estimate on one mesh cannot tell these apart, so the power is measured from loop to loop.

use slabflow_fem::mesh::Place;

use super::evidence::{Measurement, SingularPoint};

#[derive(Clone, Copy, Debug)]
pub struct ConvergenceCheck {
    /// A point is checked if its singular cells hold this share of all margins, and the larger of these shares of the tolerance.
    pub notable: f64,
    pub negligible: [f64; 2],
    /// The smaller share is enough if the point has kept more than this of its error on a first, coarser discretisation. An infinite
    /// goal's does not fall with the degree either.
    pub by_degree: f64,
    /// The power with which its error must be seen to fall.
    pub least_order: f64,
    /// Below this power over so many levels, twice in a row, the error is taken not to fall at all.
    pub no_order: f64,
    pub levels: f64,
    /// Above this power, marking need not take a point for a singular one.
    pub smooth_order: f64,
}

/// What the check has found of a goal.
#[derive(Default)]
pub struct Findings {
    /// A point whose error does not fall.
    pub unbounded: Option<Place>,
    /// A point that matters, and whose error has not yet been seen to fall.
    pub unproven: Option<Place>,
}

impl ConvergenceCheck {
    /// `margin` is the sum of the last measurement's margins.
    pub fn findings(&self, measurements: &[&Measurement], margin: f64, tolerance: f64) -> Findings {
        let (first, Measurement { points, degree, .. }) =
            (measurements[0], measurements[measurements.len() - 1]);
        let notable = || (0..points.len()).filter(|&point| points[point].singular > self.notable * margin);
        // The error falls with the degree too, so only meshes of one degree show how it falls with the cells' width.
        let histories = |point: usize| {
            let runs = measurements.chunk_by(|a, b| a.degree == b.degree).rev();
            runs.map(move |run| Vec::from_iter(run.iter().filter_map(|known| known.points.get(point))))
        };
        let unproven = notable().find(|&point| {
            let at_first = first.points.get(point).map_or(0.0, whole);
            let has_fallen = first.degree > *degree || whole(&points[point]) < self.by_degree * at_first;
            points[point].singular > self.negligible[usize::from(has_fallen)] * tolerance
                && !histories(point)
                    .find(|history| latest_order(history, 1.0, whole).is_some())
                    .is_some_and(|history| self.falls(&history))
        });
        let unbounded = notable().find(|&point| histories(point).take(1).any(|history| self.stays(&history)));
        let place = |point: usize| points[point].place;
        Findings { unbounded: unbounded.map(place), unproven: unproven.map(place) }
    }

    /// For each point, whether its error has fallen fast since the measurement before. At a singularity, a degree that is c times
    /// as high gains what cells do that are c² times as narrow (Babuška and Suri 1987).
    pub fn harmless(&self, measurements: &[&Measurement]) -> Vec<bool> {
        let [.., before, last] = measurements else { return Vec::new() };
        let by_degree = 2.0 * (last.degree as f64 / before.degree as f64).log2();
        let is_harmless = |(before, last): (&SingularPoint, &SingularPoint)| {
            let levels = last.level - before.level + by_degree;
            levels > 0.5 && (whole(before) / whole(last)).log2() > self.smooth_order * levels
        };
        before.points.iter().zip(&last.points).map(is_harmless).collect()
    }

    /// Whether a corner's error has been seen to fall. In a cell that is large for the Reynolds number, the indicator falls at
    /// first in any case, while the sensitivity to the penalty already shows how singular the corner is.
    fn falls(&self, history: &[&SingularPoint]) -> bool {
        let has_order =
            |measure| latest_order(history, 1.0, measure).is_some_and(|(order, _)| order >= self.least_order);
        let has_penalty = history.last().is_some_and(|last| last.penalty > self.notable * last.magnitudes);
        has_order(whole) && (!has_penalty || has_order(|share| share.penalty))
    }

    /// Whether a corner's error has stayed as it was over two spans of levels.
    fn stays(&self, history: &[&SingularPoint]) -> bool {
        let span = |history: &[&SingularPoint]| {
            latest_order(history, self.levels, whole).filter(|(order, _)| *order < self.no_order)
        };
        span(history).is_some_and(|(_, index)| span(&history[..=index]).is_some())
    }
}

/// The power of the cells' width with which a measure of a corner's error has fallen, since the latest measurement that was
/// coarser there by some levels, and the index of that one.
fn latest_order(
    history: &[&SingularPoint],
    levels: f64,
    measure: fn(&SingularPoint) -> f64,
) -> Option<(f64, usize)> {
    let (last, earlier) = history.split_last()?;
    let index =
        earlier.iter().rposition(|known| measure(known) > 0.0 && last.level - known.level >= 0.9 * levels)?;
    Some(((measure(earlier[index]) / measure(last)).log2() / (last.level - earlier[index].level), index))
}

fn whole(share: &SingularPoint) -> f64 {
    share.magnitudes + share.penalty
}
