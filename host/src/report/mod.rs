//! `report.html`. The page itself keeps the earlier loops' curves and pictures, so a resumed run needs no
//! other state.

pub(crate) mod curves;
mod film;
pub(crate) mod page;
mod probes;
mod problem;
mod raster;
mod scale;
mod section;

use std::collections::BTreeMap;
use std::time::Instant;

use serde_json::json;
use slabflow_core::{Frame, LoopReport, Phase, Problem, Sample};

use crate::folder::{Folder, REPORT};
use crate::{Case, Error, Summary};
use page::Part;
pub(crate) use probes::Profile;

const SCRIPTS: [&str; 5] = [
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

/// The page of one run.
pub(crate) struct Report<'a> {
    folder: &'a Folder,
    problem: &'a Problem,
    description: Part,
}

/// A loop that is under way, or in which the run has ended.
pub(crate) struct Unfinished {
    pub is_pilot: bool,
    pub phase: Phase,
    /// The simulated time that its sweep has reached.
    pub time: f64,
    pub history: Vec<Sample>,
}

impl<'a> Report<'a> {
    pub fn new(folder: &'a Folder, case: &'a Case) -> Self {
        Self {
            folder,
            problem: case.problem(),
            description: Part::new("problem", 0, &problem::describe(case)),
        }
    }

    /// Adds the summary's last loop to the page.
    pub fn add_loop(
        &self,
        summary: &Summary,
        report: &LoopReport,
        frames: &[Frame],
        profiles: &[Profile],
    ) -> Result<(), Error> {
        let (start, number) = (Instant::now(), summary.loops.len());
        let mut earlier = self.parts_until(number - 1);
        let mut parts = fitting(&mut earlier, "curves", EARLIER_CURVE_BYTES);
        parts.extend(fitting(&mut earlier, "frame", EARLIER_FILM_BYTES));
        parts.push(Part::new("curves", number, &curves::of_loop(self.problem, report)));
        parts.push(Part::new("probes", number, &probes::charts(profiles)));
        // At most a picture per slab, which keeps their cost a small share of the solves.
        let pictures = film::shoot(self.problem, frames, report.slabs.len().max(2), FILM_BYTES);
        parts.extend(pictures.iter().map(|picture| Part::new("frame", number, picture)));
        self.write(summary, parts)?;
        tracing::debug!("wrote {REPORT} in {:.4} s", start.elapsed().as_secs_f64());
        Ok(())
    }

    /// Shows where the run stands, or how it has ended.
    pub fn renew(&self, summary: &Summary, unfinished: Option<&Unfinished>) -> Result<(), Error> {
        let mut parts = self.parts_until(summary.loops.len());
        if let Some(Unfinished { is_pilot, phase, time, history }) = unfinished {
            let data = json!({
                "is_pilot": is_pilot,
                "is_adjoint": *phase == Phase::Adjoint,
                "time": time,
                "histories": curves::histories(self.problem, history),
            });
            parts.push(Part::new("unfinished", 0, &data));
        }
        self.write(summary, parts)
    }

    /// What the page holds of the loops up to this one.
    fn parts_until(&self, number: usize) -> Vec<Part> {
        let mut parts = page::read(&self.folder.path().join(REPORT));
        parts.retain(|part| (1..=number).contains(&part.adaptive_loop));
        parts
    }

    fn write(&self, summary: &Summary, mut parts: Vec<Part>) -> Result<(), Error> {
        parts.extend([
            self.description.clone(),
            Part::new("case", 0, &problem::facts(self.problem, summary)),
            Part::new("summary", 0, &json!(summary)),
        ]);
        self.folder.write(REPORT, |out| page::write(out, self.folder.path(), &parts, &SCRIPTS))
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
