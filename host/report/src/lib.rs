//! `report.html`, and what the page of a study shares with it. The page itself keeps the earlier loops' curves and pictures, so a
//! resumed run needs no other state.
//!
//! Invariant: the crate knows no case file and no results folder. It makes a page's [`Part`]s, and its caller says where they go.

pub mod curves;
mod film;
pub mod page;
mod probes;
mod raster;
mod scale;
mod section;

use std::collections::BTreeMap;

use serde_json::json;
use slabflow_core::{Frame, LoopReport, Phase, Problem, Sample};

use page::Part;
pub use probes::Profile;

/// Those of a run's page.
pub const SCRIPTS: [&str; 5] = [
    include_str!("web/streamlines.js"),
    include_str!("web/paint.js"),
    include_str!("web/film.js"),
    include_str!("web/problem.js"),
    include_str!("web/report.js"),
];
/// The most bytes for the last loop's pictures, and for the earlier loops' pictures and curves.
const FILM_BYTES: usize = 3_500_000;
const EARLIER_FILM_BYTES: usize = 1_200_000;
const EARLIER_CURVE_BYTES: usize = 500_000;

/// A loop that is under way, or in which the run has ended.
pub struct Unfinished {
    pub is_pilot: bool,
    pub phase: Phase,
    /// The simulated time that its sweep has reached.
    pub time: f64,
    pub history: Vec<Sample>,
}

/// The curves and pictures of a finished loop, whose `number` counts from one.
pub fn parts_of_loop(
    problem: &Problem,
    number: usize,
    report: &LoopReport,
    frames: &[Frame],
    profiles: &[Profile],
) -> Vec<Part> {
    let mut parts = vec![
        Part::new("curves", number, &curves::of_loop(problem, report)),
        Part::new("probes", number, &probes::charts(profiles)),
    ];
    // At most a picture per slab, which keeps their cost a small share of the solves.
    let pictures = film::shoot(problem, frames, report.slabs.len().max(2), FILM_BYTES);
    parts.extend(pictures.iter().map(|picture| Part::new("frame", number, picture)));
    parts
}

/// What is kept of the earlier loops when another is added.
pub fn abridged(mut earlier: Vec<Part>) -> Vec<Part> {
    let mut parts = fitting(&mut earlier, "curves", EARLIER_CURVE_BYTES);
    parts.extend(fitting(&mut earlier, "frame", EARLIER_FILM_BYTES));
    parts
}

impl Unfinished {
    pub fn part(&self, problem: &Problem) -> Part {
        let data = json!({
            "is_pilot": self.is_pilot,
            "is_adjoint": self.phase == Phase::Adjoint,
            "time": self.time,
            "histories": curves::histories(problem, &self.history),
        });
        Part::new("unfinished", 0, &data)
    }
}

/// Takes the parts of one kind that fit a budget: every loop's first, the latest loop ahead, then every
/// loop's second, and so on. A part may build on those before it, so a loop keeps a leading run of its own.
fn fitting(parts: &mut Vec<Part>, kind: &str, mut bytes: usize) -> Vec<Part> {
    let mut loops = BTreeMap::<usize, Vec<Part>>::new();
    for part in parts.extract_if(.., |part| part.kind == kind) {
        loops.entry(part.adaptive_loop).or_default().push(part);
    }
    let mut queues: Vec<_> = loops.into_values().rev().map(Vec::into_iter).collect();
    let mut kept = Vec::new();
    while !queues.is_empty() {
        queues.retain_mut(|queue| {
            let Some(part) = queue.next().filter(|part| part.len() <= bytes) else { return false };
            bytes -= part.len();
            kept.push(part);
            true
        });
    }
    kept
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_loop_keeps_a_leading_run_of_its_parts() {
        let sizes = [(1, 10), (1, 500), (1, 10), (2, 5000), (2, 10), (3, 20), (3, 30), (3, 40)];
        let mut parts =
            sizes.map(|(number, size)| Part::new("frame", number, &json!("x".repeat(size - 2)))).to_vec();
        let kept = fitting(&mut parts, "frame", 110);
        let kept: Vec<_> = kept.iter().map(|part| (part.adaptive_loop, part.len())).collect();
        assert_eq!(kept, [(3, 20), (1, 10), (3, 30), (3, 40)]);
    }
}
