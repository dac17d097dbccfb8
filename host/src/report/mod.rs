//! `report.html`. The page itself keeps the earlier loops' curves and pictures, so a resumed run needs no
//! other state.

pub(crate) mod curves;
mod film;
pub(crate) mod page;
mod raster;
mod section;

use std::collections::BTreeMap;
use std::time::Instant;

use serde_json::{Value, json};
use slabflow_core::{Frame, LoopReport, Problem};

use crate::folder::{Folder, REPORT};
use crate::{Error, Summary};
use page::Part;

const SCRIPTS: [&str; 2] = [include_str!("web/film.js"), include_str!("web/report.js")];
/// The most bytes for the last loop's pictures, and for the earlier loops' pictures and curves.
const FILM_BYTES: usize = 2_500_000;
const EARLIER_FILM_BYTES: usize = 1_200_000;
const EARLIER_CURVE_BYTES: usize = 500_000;

/// Adds the summary's last loop to the page.
pub(crate) fn add_loop(
    folder: &Folder,
    problem: &Problem,
    summary: &Summary,
    report: &LoopReport,
    frames: &[Frame],
) -> Result<(), Error> {
    let (start, number) = (Instant::now(), summary.loops.len());
    let mut earlier = page::read(&folder.path().join(REPORT));
    earlier.retain(|part| part.adaptive_loop < number);
    let mut parts = vec![Part::new("case", 0, &facts(problem, report))];
    parts.extend(fitting(&mut earlier, "curves", EARLIER_CURVE_BYTES));
    parts.extend(fitting(&mut earlier, "frame", EARLIER_FILM_BYTES));
    parts.push(Part::new("curves", number, &curves::of_loop(problem, report)));
    // At most a picture per slab, which keeps their cost a small share of the solves.
    let pictures = film::shoot(problem, frames, report.slabs.len().max(2), FILM_BYTES);
    parts.extend(pictures.iter().map(|picture| Part::new("frame", number, picture)));
    write(folder, summary, parts)?;
    tracing::debug!("wrote {REPORT} in {:.4} s", start.elapsed().as_secs_f64());
    Ok(())
}

/// Shows how the run ended.
pub(crate) fn conclude(folder: &Folder, summary: &Summary) -> Result<(), Error> {
    let mut parts = page::read(&folder.path().join(REPORT));
    parts.retain(|part| part.kind != "summary" && part.adaptive_loop <= summary.loops.len());
    write(folder, summary, parts)
}

fn write(folder: &Folder, summary: &Summary, mut parts: Vec<Part>) -> Result<(), Error> {
    parts.push(Part::new("summary", 0, &json!(summary)));
    folder.write(REPORT, |out| page::write(out, folder.path(), &parts, &SCRIPTS))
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

/// What the page needs beside the summary.
fn facts(problem: &Problem, last: &LoopReport) -> Value {
    let method = problem.time.map_or("steady".to_owned(), |time| format!("dG({})", time.degree));
    let degree = match (problem.degree(), last.degree) {
        (Ok(first), last) if last > first => format!(" of degree {first} to {last}"),
        (Ok(first), _) => format!(" of degree {first}"),
        (Err(_), _) => String::new(),
    };
    json!({
        "method": [
            format!("{}D {}", problem.mesh.dim(), problem.physics.name),
            method,
            format!("{}{degree}", problem.element.name),
            format!("{} weights", problem.weights.name),
            format!("{} marking", problem.marking.name),
        ],
        "steady": problem.time.is_none(),
        "tolerances": problem.goals.iter().zip(&last.goals).map(|(goal, found)| goal.allowed(found.value)).collect::<Vec<_>>(),
    })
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
