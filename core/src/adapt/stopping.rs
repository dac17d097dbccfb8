//! The stopping rule. It sees measurements, and no mesh or solver.
//!
//! The exact value lies within U = |η_time| + |η_space| + |η_rest| + s·D of the computed one. The *doubt* D is what the
//! estimate's own error is expected to be: a share of the indicators' magnitudes, and their margins. The factor s ≥ 1 is
//! measured. Two corrected values J + η differ by the difference of the two estimates' errors, so a coarser discretisation
//! shows how large that error is against its doubt.

use super::evidence::{Measurement, Site};
use crate::{Outcome, Reservation};

/// The share of the estimate's parts, and of the indicators' magnitudes, by which it is expected to be off. In a wake the
/// indicators cancel to a few percent, and the estimate's own error is then as large as what remains. It was chosen on random
/// problems with exact solutions. A larger share costs loops.
const DOUBT: f64 = 0.25;
/// What the measured error of an estimate is multiplied by, since it changes from mesh to mesh.
const SAFETY: f64 = 3.0;
/// A discretisation is truly coarser if its doubt is this many times larger.
const COARSER: f64 = 2.0;
/// The most times that the error left may be taken to exceed the change between two meshes.
const MOST_SHARE: f64 = 20.0;
/// A corner must prove itself if its singular cells hold this share of the doubt, and this share of the tolerance.
const NOTABLE: f64 = 0.1;
const NEGLIGIBLE: f64 = 1e-2;
/// The power of the cell's width with which its error must be seen to fall; that of a crack's is 1.
const LEAST_ORDER: f64 = 0.3;
/// Below this power over so many levels, the error is taken not to fall at all.
const NO_ORDER: f64 = 0.05;
const LEVELS_OF_PROOF: f64 = 3.0;

/// The share of cancelling indicators that the default marking counts as error.
pub const UNCANCELLED: f64 = 0.3;

/// What a loop can say of one goal.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Assessment {
    pub tolerance: Option<f64>,
    pub uncertainty: f64,
    /// The size of the indicators with their margins, as marking takes it.
    pub indicated: f64,
    pub reservation: Option<Reservation>,
    /// Whether a corner that matters has not yet been seen to converge.
    pub has_open_corner: bool,
}

impl Assessment {
    pub fn is_met(&self) -> bool {
        self.tolerance.is_none_or(|tolerance| self.uncertainty < tolerance && self.reservation.is_none())
    }

    /// What the indicators and their margins must come to for the tolerance to be met.
    pub fn scaled_tolerance(&self) -> Option<f64> {
        let share = if self.uncertainty > 0.0 { self.indicated / self.uncertainty } else { 1.0 };
        Some((self.tolerance? * share).max(f64::MIN_POSITIVE))
    }

    /// The same, or less where the next loop has something to prove.
    pub fn tolerance_for_marking(&self) -> Option<f64> {
        let scaled = self.scaled_tolerance()?;
        let needs_proof =
            matches!(self.reservation, Some(Reservation::Unconfirmed | Reservation::CornerUnproven(_)));
        Some(if needs_proof { scaled.min(0.25 * self.indicated) } else { scaled }.max(f64::MIN_POSITIVE))
    }
}

fn doubt(measurement: &Measurement) -> f64 {
    DOUBT * (measurement.parts + measurement.magnitudes)
        + measurement.singular
        + measurement.fronts
        + measurement.quadratic
}

/// Judges the last of a goal's measurements.
pub fn assess(measurements: &[&Measurement], tolerance: Option<f64>) -> Assessment {
    let (&last, earlier) = measurements.split_last().expect("a loop has been done");
    let expected = doubt(last);
    let measured = measured_doubt(last, earlier);
    let uncertainty = last.parts + measured.unwrap_or(0.0).max(expected);

    let notable = || (0..last.sites.len()).filter(|&site| last.sites[site].singular > NOTABLE * expected);
    // A corner's error falls with the degree too, so only meshes of one degree show how it falls with the cells' width.
    let histories = |site: usize| {
        let runs = measurements.chunk_by(|a, b| a.degree == b.degree).rev();
        runs.map(move |run| Vec::from_iter(run.iter().filter_map(|known| known.sites.get(site))))
    };
    let open_corner = notable().find(|&site| {
        tolerance.is_some_and(|tolerance| last.sites[site].singular > NEGLIGIBLE * tolerance)
            && !histories(site)
                .find(|history| latest_order(history, 1.0, whole).is_some())
                .is_some_and(|history| falls(&history))
    });
    let reservation = tolerance.and_then(|tolerance| {
        if let Some(site) = notable().find(|&site| histories(site).take(1).any(|history| stays(&history))) {
            return Some(Reservation::Unbounded(last.sites[site].place));
        }
        if last.eta.abs() >= tolerance {
            return None;
        }
        if !last.resolves_flow {
            Some(Reservation::SlabsTooLong)
        } else if uncertainty >= tolerance {
            Some(largest_margin(last, measured.unwrap_or(0.0)))
        } else if measured.is_none() {
            Some(Reservation::Unconfirmed)
        } else {
            open_corner.map(|site| Reservation::CornerUnproven(last.sites[site].place))
        }
    });
    let indicated =
        last.parts.max(UNCANCELLED * (last.magnitudes + last.quadratic)) + last.singular + last.fronts;
    Assessment { tolerance, uncertainty, indicated, reservation, has_open_corner: open_corner.is_some() }
}

/// The error of the last estimate, if each estimate's is the same multiple of its doubt. The latest discretisation that is
/// truly coarser tells that multiple. If none is, the first one does: at another degree it differs from the last everywhere, and
/// at the same degree the change is taken to come from the part of the doubt that is gone.
fn measured_doubt(last: &Measurement, earlier: &[&Measurement]) -> Option<f64> {
    let coarser = earlier.iter().rev().find(|known| doubt(known) > COARSER * doubt(last));
    let other = coarser.or(earlier.first())?;
    let change = (last.value + last.eta - other.value - other.eta).abs();
    let share = doubt(last) / (doubt(other) - doubt(last));
    let share = match coarser {
        Some(_) => share,
        None if other.degree == last.degree && share > 0.0 => share.min(MOST_SHARE),
        None => 1.0 / (COARSER - 1.0),
    };
    Some(SAFETY * share * change)
}

fn largest_margin(last: &Measurement, measured: f64) -> Reservation {
    let cancelling = doubt(last) - last.singular - last.fronts - last.quadratic + last.parts - last.eta.abs();
    let margins = [
        (cancelling, Reservation::Cancellation),
        (last.singular, Reservation::Singularity),
        (last.fronts, Reservation::Fronts),
        (last.quadratic, Reservation::Quadratic),
        (measured - doubt(last), Reservation::PoorPrediction),
    ];
    margins.into_iter().fold(margins[0], |most, next| if next.0 > most.0 { next } else { most }).1
}

/// The power of the cells' width with which a measure of a corner's error has fallen, since the latest measurement that was
/// coarser there by some levels, and the index of that one.
fn latest_order(history: &[&Site], levels: f64, measure: fn(&Site) -> f64) -> Option<(f64, usize)> {
    let (last, earlier) = history.split_last()?;
    let index =
        earlier.iter().rposition(|known| measure(known) > 0.0 && last.level - known.level >= 0.9 * levels)?;
    Some(((measure(earlier[index]) / measure(last)).log2() / (last.level - earlier[index].level), index))
}

fn whole(share: &Site) -> f64 {
    share.magnitudes + share.penalty
}

/// Whether a corner's error has been seen to fall. In a cell that is large for the Reynolds number, the indicator falls at
/// first in any case, while the sensitivity to the penalty already shows how singular the corner is.
fn falls(history: &[&Site]) -> bool {
    let has_order =
        |measure| latest_order(history, 1.0, measure).is_some_and(|(order, _)| order >= LEAST_ORDER);
    let has_penalty = history.last().is_some_and(|last| last.penalty > NOTABLE * last.magnitudes);
    has_order(whole) && (!has_penalty || has_order(|share| share.penalty))
}

/// Whether a corner's error has stayed as it was over two spans of levels.
fn stays(history: &[&Site]) -> bool {
    let span = |history: &[&Site]| {
        latest_order(history, LEVELS_OF_PROOF, whole).filter(|(order, _)| *order < NO_ORDER)
    };
    span(history).is_some_and(|(_, index)| span(&history[..=index]).is_some())
}

/// How the run ends after so many loops, if it does.
pub fn outcome(labels: &[&str], goals: &[Assessment], loops: usize, max_loops: usize) -> Option<Outcome> {
    let is_last = loops >= max_loops || goals.is_empty();
    if goals.iter().all(|goal| goal.tolerance.is_none()) {
        return is_last.then_some(Outcome::Finished);
    }
    for (label, goal) in labels.iter().zip(goals) {
        if let Some(cause @ Reservation::Unbounded(_)) = goal.reservation {
            return Some(Outcome::Budget(format!(
                "`{label}` has no finite value: {cause}. Smooth the data or the shape there, or keep the goal away from it"
            )));
        }
    }
    let Some((label, goal)) = labels.iter().zip(goals).find(|(_, goal)| !goal.is_met()) else {
        return Some(Outcome::Converged);
    };
    let (uncertainty, tolerance) = (goal.uncertainty, goal.tolerance.unwrap_or(0.0));
    let side = if uncertainty >= tolerance { "above" } else { "below" };
    let cause = match goal.reservation {
        Some(cause) if uncertainty >= tolerance => format!(": {cause}"),
        Some(cause) => format!(", but {cause}"),
        None => String::new(),
    };
    is_last.then(|| {
        Outcome::Budget(format!(
            "after {max_loops} loops (`adapt.max_loops`) the uncertainty of `{label}` is {uncertainty:.2e}, {side} its \
             tolerance {tolerance:.2e}{cause}"
        ))
    })
}

/// Whether the last loop is clearly the best so far, given each loop's assessments. Only such a loop may be coarsened, so
/// that no mesh comes twice.
pub fn has_gained(loops: &[Vec<Assessment>]) -> bool {
    let distance = |goals: &Vec<Assessment>| {
        let shares = goals
            .iter()
            .zip(&loops[0])
            .map(|(goal, first)| goal.indicated / goal.tolerance.unwrap_or(first.indicated));
        shares.fold(0.0, f64::max)
    };
    loops
        .split_last()
        .is_some_and(|(last, earlier)| earlier.iter().all(|goals| distance(last) < 0.8 * distance(goals)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mesh::Place;

    const PLACE: Place = Place { position: [1.0, 0.5, 0.0], dim: 2 };

    /// A goal whose exact value is zero, and whose estimate is this share of its error.
    fn smooth(error: f64, effectivity: f64) -> Measurement {
        let eta = effectivity * error;
        Measurement {
            value: -error,
            eta,
            parts: eta.abs(),
            magnitudes: eta.abs(),
            resolves_flow: true,
            ..Measurement::default()
        }
    }

    /// The same with all of the error at a corner, on cells of a level.
    fn singular(error: f64, level: f64) -> Measurement {
        let share =
            Site { magnitudes: 0.1 * error, penalty: 0.5 * error, singular: error, level, place: PLACE };
        Measurement { singular: error, sites: vec![share], ..smooth(error, 0.1) }
    }

    fn judged(measurements: &[Measurement], tolerance: f64) -> Assessment {
        assess(&Vec::from_iter(measurements), Some(tolerance))
    }

    #[test]
    fn the_uncertainty_holds_the_error_however_poor_the_estimate_is() {
        for effectivity in [1.0, 0.5, 0.1, 0.01, -0.3, 4.0] {
            for fall in [2.5, 10.0, 1e3] {
                let found = judged(&[smooth(fall, effectivity), smooth(1.0, effectivity)], 100.0);
                assert!(
                    found.is_met() && (1.0..4.5 * effectivity.max(1.0)).contains(&found.uncertainty),
                    "{found:?}"
                );
            }
        }
    }

    #[test]
    fn a_small_estimate_is_not_enough() {
        let good = || smooth(0.1, 1.0);
        let after_pilot = |last: Measurement| vec![smooth(10.0, 1.0), last];
        for (measurements, reservation) in [
            (after_pilot(good()), None),
            (vec![good()], Some(Reservation::Unconfirmed)),
            (after_pilot(Measurement { resolves_flow: false, ..good() }), Some(Reservation::SlabsTooLong)),
            (after_pilot(Measurement { magnitudes: 6.0, ..good() }), Some(Reservation::Cancellation)),
            (after_pilot(Measurement { fronts: 1.0, ..good() }), Some(Reservation::Fronts)),
            (after_pilot(Measurement { quadratic: 1.0, ..good() }), Some(Reservation::Quadratic)),
            (vec![smooth(20.0, 0.01), smooth(2.0, 0.01)], Some(Reservation::PoorPrediction)),
            (vec![singular(0.4, 0.0), singular(0.1, 0.0)], Some(Reservation::CornerUnproven(PLACE))),
            (vec![singular(0.4, 0.0), singular(0.1, 2.0)], None),
            (
                vec![Measurement { value: -2.0, ..singular(4.0, 0.0) }, singular(1.0, 2.0)],
                Some(Reservation::Singularity),
            ),
            (vec![singular(0.1, 0.0), singular(0.1, 3.0)], Some(Reservation::CornerUnproven(PLACE))),
        ] {
            let found = judged(&measurements, 1.0);
            assert_eq!(found.reservation, reservation, "{measurements:?}");
            assert_eq!(
                outcome(&["drag"], &[found], 2, 3),
                reservation.is_none().then_some(Outcome::Converged)
            );
            assert!(reservation.is_none_or(|cause| {
                matches!(outcome(&["drag"], &[found], 3, 3), Some(Outcome::Budget(text)) if text.contains(&cause.to_string()))
            }));
        }
    }

    #[test]
    fn a_corner_whose_error_stays_ends_the_run_at_once() {
        let found = judged(&[0.0, 3.0, 6.0].map(|level| singular(0.1, level)), 1.0);
        let Some(Outcome::Budget(text)) = outcome(&["drag"], &[found], 3, 10) else { panic!("{found:?}") };
        assert!(text.contains("`drag` has no finite value") && text.contains("(1, 0.5)"), "{text}");
    }

    #[test]
    fn a_mesh_that_is_no_better_than_an_earlier_one_is_not_coarsened() {
        let loops = [8.0, 2.0, 8.0, 2.0, 1.2].map(|error| vec![judged(&[smooth(error, 1.0)], 1.0)]);
        assert_eq!(
            [1, 2, 3, 4, 5].map(|count| has_gained(&loops[..count])),
            [true, true, false, false, true]
        );
    }
}
