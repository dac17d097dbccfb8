//! The space-time mesh: the first one, and each next one from the marks.

use std::sync::Arc;

use slabflow_plugin_api::Marks;

use super::marking::{LoopIndicators, fixed_times};
use super::results::FinishedLoop;
use crate::estimate::Goal;
use crate::mesh::Mesh;
use crate::slab::Slab;
use crate::space::Interval;
use crate::{Degrees, Problem, Result, threads};

/// The slabs to start from where the case names no number.
const FIRST_SLABS: usize = 8;

/// Equal slabs on a uniform mesh, except that the ends of the goals' windows are ends of slabs.
pub fn first(problem: &Problem, goals: &[Goal]) -> Result<Vec<Slab>> {
    let level = problem.refine.max(u8::from(problem.needs_patches()?));
    let mesh = Arc::new(Mesh::uniform(&problem.mesh, level).shared_by(&problem.ranks));
    let steady = Slab { interval: Interval::instant(0.0), mesh, degrees: problem.degrees()? };
    let Some(time) = problem.time else { return Ok(vec![steady]) };
    let fixed = fixed_times(problem, goals);
    let count = time.slabs.unwrap_or(FIRST_SLABS);
    let step = time.end / count as f64;
    let free = (1..count)
        .map(|i| i as f64 * step)
        .filter(|node| fixed.iter().all(|time| (time - node).abs() > 0.3 * step));
    let mut nodes: Vec<f64> = free.chain(fixed.iter().copied()).collect();
    nodes.sort_by(f64::total_cmp);
    nodes.dedup_by(|later, earlier| *later - *earlier < 1e-9 * step);
    Ok(nodes.array_windows().map(|&[start, end]| steady.over(Interval { start, end })).collect())
}

/// Consecutive slabs with one mesh.
struct Group {
    intervals: Vec<Interval>,
    mesh: Mesh,
    degrees: Degrees,
}

/// Applies the marks, and shortens the slabs that do not resolve the flow.
pub fn next(
    problem: &Problem,
    last: &FinishedLoop,
    indicators: &LoopIndicators,
    marks: &Marks,
) -> Result<Vec<Slab>> {
    let infos = &indicators.slabs;
    let meshes: Vec<Mesh> = threads::map(indicators.meshes.iter().zip(infos), |(mesh, slab)| {
        mesh.adapted(&marks.cells[slab.cells()])
    });
    let change = |index: usize| marks.slabs[index].max(last.least_change(index));

    let mut wanted = Vec::new();
    let mut meshes = meshes.into_iter().enumerate().peekable();
    while let Some((index, mesh)) = meshes.next() {
        let Slab { interval, degrees, .. } = last.plan.slabs[index];
        let merges = |next: usize| infos[index].merges_with_next && change(index) < 0 && change(next) < 0;
        wanted.push(match meshes.next_if(|&(next, _)| merges(next)) {
            Some((next, other)) => Group {
                intervals: vec![Interval { end: infos[next].end, ..interval }],
                mesh: mesh.union(&other),
                degrees,
            },
            None => {
                let halvings = if problem.time.is_some() { change(index).max(0) } else { 0 };
                Group { intervals: interval.split(1 << halvings).collect(), mesh, degrees }
            }
        });
    }

    let mut slabs = Vec::new();
    for Group { intervals, mesh, degrees } in share_meshes(wanted, problem.adapt.mesh_sharing) {
        let mesh = Arc::new(if problem.needs_patches()? { mesh.children() } else { mesh });
        slabs.extend(intervals.into_iter().map(|interval| Slab { interval, mesh: mesh.clone(), degrees }));
    }
    assert!(slabs.array_windows().all(|[before, after]| before.interval.end == after.interval.start));
    Ok(slabs)
}

/// Gives runs of slabs their common refinement while that adds at most the fraction `excess` of cells,
/// since every new mesh costs a numbering, a projection and a preconditioner.
fn share_meshes(wanted: Vec<Group>, excess: f64) -> Vec<Group> {
    let mut groups: Vec<Group> = Vec::new();
    // The cells that the slabs of the last group have asked for.
    let mut asked = 0;
    for next in wanted {
        let own = next.intervals.len() * next.mesh.cells().len();
        if let Some(group) = groups.last_mut().filter(|group| group.degrees == next.degrees) {
            let union = group.mesh.union(&next.mesh);
            let shared = (group.intervals.len() + next.intervals.len()) * union.cells().len();
            if shared as f64 <= (1.0 + excess) * (asked + own) as f64 {
                group.intervals.extend(next.intervals);
                group.mesh = union;
                asked += own;
                continue;
            }
        }
        groups.push(next);
        asked = own;
    }
    groups
}
