//! The stopping rule. It sees measurements, and no mesh or solver.
//!
//! The exact value is taken to lie within U = |η_time| + |η_space| + |η_rest| + R + max(D, M) of the computed one. R is round-off, D the sum of the
//! other [margins](super::margins), and M is the estimate's [measured error](super::measured_error).

use slabflow_plugin_api::Indicators;

use super::convergence::Findings;
use super::evidence::Measurement;
use super::measured_error::is_wild;
use super::params::Params;
use crate::{Outcome, Unmet};

/// A loop that has something to prove aims to leave this share of the indicators.
const TO_PROVE: f64 = 0.25;
/// Large reductions fall short, since indicators that were too small to matter cancel less. They are aimed at to this power.
const FAR_AIM: f64 = 1.05;
/// A loop is clearly better than another if it has at most this share of its indicators.
const GAIN: f64 = 0.8;
/// Round-off of this share of the tolerance leaves no room for the other errors.
const MOSTLY: f64 = 0.7;

/// What a loop can say of one goal.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Assessment {
    pub tolerance: Option<f64>,
    pub uncertainty: f64,
    /// What the next meshes must reduce. That is not what Newton's method left. Where M exceeds D it may only show that the coarser
    /// discretisation was blind, so their geometric mean stands for it.
    pub reducible: f64,
    /// The size of the indicators with their margins.
    pub indicated: f64,
    pub unmet: Option<Unmet>,
    /// Whether a corner that matters has not yet been seen to converge.
    pub has_open_corner: bool,
    /// Whether its margins exceed its value, so that its indicators cannot tell what is safe to merge.
    pub is_wild: bool,
}

impl Assessment {
    pub fn is_met(&self) -> bool {
        self.tolerance.is_none_or(|tolerance| self.uncertainty < tolerance && self.unmet.is_none())
    }

    /// The share of the indicators and their margins that the next meshes may leave. A goal that is not met never seems to be.
    pub fn share_to_leave(&self, may_need_proof: bool) -> Option<f64> {
        let tolerance = self.tolerance?;
        let share = tolerance / self.reducible.max(self.uncertainty.min(1.01 * tolerance));
        let needs_proof =
            may_need_proof && matches!(self.unmet, Some(Unmet::Unconfirmed | Unmet::CornerUnproven(_)));
        Some(share.min(share.powf(FAR_AIM)).min(if needs_proof { TO_PROVE } else { f64::MAX.sqrt() }))
    }
}

/// D.
pub fn total_margin(params: &Params, measurement: &Measurement) -> f64 {
    params.cancellation.map_or(0.0, |rule| rule.margin(measurement.parts, measurement.magnitudes))
        + measurement.singular
        + measurement.discontinuities
        + measurement.higher_order
}

/// Judges the last of a goal's measurements.
pub fn assess(params: &Params, measurements: &[&Measurement], tolerance: Option<f64>) -> Assessment {
    let (&last, earlier) = measurements.split_last().expect("a loop has been done");
    let margin = total_margin(params, last);
    let measured = match &params.measured_error {
        Some(_) if earlier.is_empty() && last.decay.is_some() => {
            let forecast = params.fine_mesh.and_then(|rule| rule.of(last));
            // Where it does not end the run, a second loop will measure the error.
            forecast
                .filter(|error| tolerance.is_some_and(|tolerance| last.parts + error.max(margin) < tolerance))
        }
        Some(rule) => rule.of(last, earlier, tolerance, |known| total_margin(params, known)),
        None => Some(0.0),
    };
    let uncertainty = last.parts + measured.unwrap_or(0.0).max(margin);

    let Findings { unbounded, unproven } = (params.convergence.zip(tolerance))
        .map_or_else(Findings::default, |(check, tolerance)| check.findings(measurements, margin, tolerance));
    let unmet = tolerance.and_then(|tolerance| {
        if let Some(place) = unbounded {
            Some(Unmet::Unbounded(place))
        } else if last.round_off >= (MOSTLY * tolerance).max(0.5 * uncertainty) && uncertainty >= tolerance {
            Some(Unmet::RoundOff)
        } else if last.eta.abs() >= tolerance {
            None
        } else if !last.resolves_flow {
            Some(Unmet::SlabsTooLong)
        } else if uncertainty >= tolerance {
            Some(largest_margin(last, margin, measured.unwrap_or(0.0)))
        } else if measured.is_none() {
            Some(Unmet::Unconfirmed)
        } else {
            unproven.map(Unmet::CornerUnproven)
        }
    });
    let uncancelled = Indicators::UNCANCELLED * (last.magnitudes + last.higher_order);
    let indicated = last.parts.max(uncancelled) + last.singular + last.discontinuities;
    let is_wild = is_wild(last, margin, last, tolerance);
    let reducible = last.parts - last.rest + margin.max((margin * measured.unwrap_or(0.0)).sqrt());
    Assessment {
        tolerance,
        uncertainty,
        reducible,
        indicated,
        unmet,
        has_open_corner: unproven.is_some(),
        is_wild,
    }
}

fn largest_margin(last: &Measurement, total: f64, measured: f64) -> Unmet {
    let cancelling =
        total - last.singular - last.discontinuities - last.higher_order + last.parts - last.eta.abs();
    let margins = [
        (cancelling, Unmet::Cancellation),
        (last.singular, Unmet::Singularity),
        (last.discontinuities, Unmet::Discontinuities),
        (last.higher_order, Unmet::HigherOrder),
        (measured - total, Unmet::PoorPrediction),
    ];
    margins.into_iter().fold(margins[0], |most, next| if next.0 > most.0 { next } else { most }).1
}

/// How the run ends after so many loops, if it does.
pub fn outcome(labels: &[&str], goals: &[Assessment], loops: usize, max_loops: usize) -> Option<Outcome> {
    let is_last = loops >= max_loops || goals.is_empty();
    if goals.iter().all(|goal| goal.tolerance.is_none()) {
        return is_last.then_some(Outcome::Finished);
    }
    for (label, goal) in labels.iter().zip(goals) {
        let reason = match goal.unmet {
            Some(cause @ Unmet::Unbounded(_)) => format!(
                "`{label}` has no finite value: {cause}. Smooth the data or the shape there, or keep the goal away from it"
            ),
            Some(cause @ Unmet::RoundOff) => format!(
                "the uncertainty of `{label}` stays near {:.1e}, since {cause}. Give pressures and temperatures as differences \
                 from a typical value, or give a larger, absolute tolerance",
                goal.uncertainty
            ),
            _ => continue,
        };
        return Some(Outcome::Budget(reason));
    }
    let Some((label, goal)) = labels.iter().zip(goals).find(|(_, goal)| !goal.is_met()) else {
        return Some(Outcome::Converged);
    };
    let (uncertainty, tolerance) = (goal.uncertainty, goal.tolerance.unwrap_or(0.0));
    let side = if uncertainty >= tolerance { "above" } else { "below" };
    let cause = match goal.unmet {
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
        .is_some_and(|(last, earlier)| earlier.iter().all(|goals| distance(last) < GAIN * distance(goals)))
}

#[cfg(test)]
mod tests {
    use slabflow_fem::mesh::Place;

    use super::*;
    use crate::uncertainty::evidence::SingularPoint;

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
        let share = SingularPoint {
            magnitudes: 0.1 * error,
            penalty: 0.5 * error,
            singular: error,
            level,
            place: PLACE,
        };
        Measurement { singular: error, points: vec![share], ..smooth(error, 0.1) }
    }

    fn judged(measurements: &[Measurement], tolerance: f64) -> Assessment {
        assess(&Params::default(), &Vec::from_iter(measurements), Some(tolerance))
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
        for (measurements, unmet) in [
            (after_pilot(good()), None),
            (vec![good()], Some(Unmet::Unconfirmed)),
            (after_pilot(Measurement { resolves_flow: false, ..good() }), Some(Unmet::SlabsTooLong)),
            (after_pilot(Measurement { magnitudes: 6.0, ..good() }), Some(Unmet::Cancellation)),
            (after_pilot(Measurement { discontinuities: 1.0, ..good() }), Some(Unmet::Discontinuities)),
            (after_pilot(Measurement { higher_order: 1.0, ..good() }), Some(Unmet::HigherOrder)),
            (vec![smooth(20.0, 0.01), smooth(2.0, 0.01)], Some(Unmet::PoorPrediction)),
            (vec![singular(0.4, 0.0), singular(0.1, 0.0)], Some(Unmet::CornerUnproven(PLACE))),
            (vec![singular(0.4, 0.0), singular(0.1, 2.0)], None),
            (
                vec![Measurement { value: -2.0, ..singular(4.0, 0.0) }, singular(1.0, 2.0)],
                Some(Unmet::Singularity),
            ),
            (vec![singular(0.11, 0.0), singular(0.1, 3.0)], Some(Unmet::CornerUnproven(PLACE))),
        ] {
            let found = judged(&measurements, 1.0);
            assert_eq!(found.unmet, unmet, "{measurements:?}");
            assert_eq!(outcome(&["drag"], &[found], 2, 3), unmet.is_none().then_some(Outcome::Converged));
            assert!(unmet.is_none_or(|cause| {
                matches!(outcome(&["drag"], &[found], 3, 3), Some(Outcome::Budget(text)) if text.contains(&cause.to_string()))
            }));
        }
    }

    #[test]
    fn a_confirmation_needs_margins_that_have_fallen_from_a_tame_size() {
        // The exact value is 100.
        let known = |error: f64| Measurement { value: 100.0 - error, ..smooth(error, 1.0) };
        let wild = Measurement { magnitudes: 1e4, ..known(10.0) };
        for (first, unmet) in
            [(known(10.0), None), (known(0.3), Some(Unmet::Unconfirmed)), (wild, Some(Unmet::Unconfirmed))]
        {
            assert_eq!(judged(&[first, known(0.3)], 1.0).unmet, unmet);
        }
    }

    #[test]
    fn a_corner_whose_error_stays_ends_the_run_at_once() {
        let found = judged(&[0.0, 3.0, 6.0].map(|level| singular(0.1, level)), 1.0);
        let Some(Outcome::Budget(text)) = outcome(&["drag"], &[found], 3, 10) else { panic!("{found:?}") };
        assert!(text.contains("`drag` has no finite value") && text.contains("(1, 0.5)"), "{text}");
    }

    #[test]
    fn a_corner_is_harmless_if_its_error_falls_fast_with_the_cells_or_the_degree() {
        let check = Params::default().convergence.unwrap();
        let at = |error, level, degree| Measurement { degree, ..singular(error, level) };
        for (last, is_harmless) in [
            (at(0.5, 1.0, 3), false),
            (at(0.05, 1.0, 3), true),
            (at(0.05, 3.0, 3), false),
            (at(0.2, 0.0, 5), false),
            (at(0.01, 0.0, 5), true),
            (at(0.01, 0.0, 3), false),
        ] {
            assert_eq!(check.harmless(&[&at(1.0, 0.0, 3), &last]), [is_harmless], "{last:?}");
        }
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
