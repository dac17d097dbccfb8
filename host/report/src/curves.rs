//! Curves over time, thinned to what a chart can show.

use serde_json::{Value, json};
use slabflow_core::{LoopReport, Problem, Sample, SlabReport};

/// The most points in one curve, and in all curves of one sort in a loop.
const POINTS: usize = 800;
const ALL_POINTS: usize = 6000;

/// The histories and the slabs of one loop.
pub(super) fn of_loop(problem: &Problem, report: &LoopReport) -> Value {
    let goals = problem.goals.len();
    let steps = |value: &dyn Fn(&SlabReport) -> f64| {
        let points: Vec<_> = report.slabs.iter().map(|slab| [slab.end, value(slab)]).collect();
        thin(&points, POINTS.min(ALL_POINTS / (6 + 2 * goals)))
    };
    let shares = |of: fn(&SlabReport) -> &[f64]| -> Vec<_> {
        (0..goals).map(|goal| steps(&|slab| of(slab).get(goal).map_or(0.0, |eta| eta.abs()))).collect()
    };
    json!({
        "histories": histories(problem, &report.history),
        "tau": steps(&|slab| slab.end - slab.start),
        "h_min": steps(&|slab| slab.h_min),
        "dofs": steps(&|slab| slab.dofs as f64),
        "newton": steps(&|slab| slab.newton_iterations as f64),
        "primal": steps(&|slab| slab.primal_iterations as f64),
        "dual": steps(&|slab| slab.dual_iterations as f64),
        "eta_time": shares(|slab| &slab.eta_time),
        "eta_space": shares(|slab| &slab.eta_space),
    })
}

/// The history of each goal, then of each monitor.
pub(super) fn histories(problem: &Problem, samples: &[Sample]) -> Vec<Vec<[f64; 2]>> {
    let quantities = problem.goals.len() + problem.monitors.len();
    let history = |index: usize| {
        let points = samples.iter().filter_map(|sample| Some([sample.time, (*sample.values.get(index)?)?]));
        thin(&points.collect::<Vec<_>>(), POINTS.min(ALL_POINTS / quantities))
    };
    (0..quantities).map(history).collect()
}

/// About `most` points of a curve, with its ends and the extremes of every stretch, to seven digits.
pub fn thin(points: &[[f64; 2]], most: usize) -> Vec<[f64; 2]> {
    let mut kept = points.to_vec();
    if points.len() > most {
        let extremes = |stretch: &[[f64; 2]]| {
            let least = stretch.iter().min_by(|a, b| a[1].total_cmp(&b[1]));
            let greatest = stretch.iter().max_by(|a, b| a[1].total_cmp(&b[1]));
            [least.copied(), greatest.copied()]
        };
        kept = points.chunks(points.len().div_ceil((most / 2).max(1))).flat_map(extremes).flatten().collect();
        kept.extend([points[0], points[points.len() - 1]]);
        kept.sort_by(|a, b| a[0].total_cmp(&b[0]));
        kept.dedup();
    }
    let short = |value: f64| format!("{value:.6e}").parse().unwrap_or(value);
    kept.into_iter().map(|point| point.map(short)).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn thinning_keeps_spikes_and_ends() {
        let mut points: Vec<_> = (0..100_000).map(|i| [f64::from(i), f64::from(i % 7)]).collect();
        (points[31_234][1], points[31_235][1]) = (50.0, -50.0);
        let kept = super::thin(&points, 100);
        assert!(kept.len() <= 102 && kept.is_sorted_by(|a, b| a[0] < b[0]));
        assert!([0, 31_234, 31_235, 99_999].iter().all(|&index| kept.contains(&points[index])));
    }
}
