//! The unsteady flows round a cylinder in two dimensions.

use crate::run::{Run, compare, estimate_error};
use crate::table::Targets;

const MEAN_DRAG: f64 = 1.60726;
/// How far independent computations of it lie apart.
const UNCERTAINTY: f64 = 5e-6;

pub fn tolerances(targets: &mut Targets) {
    for tolerance in [1e-2, 1e-3, 1e-4, 1e-5] {
        let (run, what) =
            (Run::shown("dfg-2d-3", &format!("adapt.tolerance={tolerance:e}")), format!("{tolerance:e}"));
        run.truly_meets(&what, targets);
        targets.at_most(
            &format!("{what}: error of the estimate"),
            estimate_error(&run.last().goals[0], UNCERTAINTY),
            0.2,
        );
        let uncertainty = run.last().goals[0].uncertainty.unwrap_or(0.0);
        targets.at_most(
            &format!("{what}: error within the ±"),
            (run.error() - UNCERTAINTY).max(0.0),
            uncertainty,
        );
    }
}

/// The maxima are those of John (2004).
pub fn maxima(targets: &mut Targets) {
    let goals = format!(
        "goal=[{{name='mean-drag', boundary='cylinder', scale=20, reference={MEAN_DRAG}}}, \
         {{name='mean-lift', boundary='cylinder', scale=20, window=[5.6, 5.8]}}]"
    );
    let run = Run::shown("dfg-2d-3", &format!("{goals}; monitor=[]; adapt.tolerance=1e-4"));
    targets.within("drag maximum", run.maximum(1, 0.0), 2.950921575, 1e-3);
    targets.within("lift maximum", run.maximum(2, 0.0), 0.47795, 5e-3);
}

/// Newton's tolerance is fixed, since the default one would leave most of the uniform run's error.
pub fn uniform(_: &mut Targets) {
    let adaptive = Run::shown("dfg-2d-3", "solver.newton_tolerance=1e-6");
    let uniform =
        Run::shown("dfg-2d-3", "solver.newton_tolerance=1e-6; marking.name=uniform; adapt.max_loops=2");
    compare(&adaptive, &uniform, MEAN_DRAG);
}

/// DFG 2D-2 over its last second, against FeatFlow's finest series.
pub fn shedding(targets: &mut Targets) {
    let (run, start) = (Run::shown("dfg-2d-2", ""), 7.0);
    let peaks = run.peaks(2, start);
    let period = (peaks[peaks.len() - 1][0] - peaks[0][0]) / (peaks.len() - 1) as f64;
    for (what, measured, reference) in [
        ("drag maximum", run.maximum(1, start), 3.227),
        ("lift maximum", run.maximum(2, start), 0.9866),
        ("Strouhal number", 0.1 / period, 0.3018),
    ] {
        targets.within(what, measured, reference, 0.005 * reference);
    }
}
