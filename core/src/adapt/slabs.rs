//! The space-time mesh: the first one, and each next one from the marks.

use std::sync::Arc;

use slabflow_fem::mesh::{Cell, Corners, Mesh};
use slabflow_fem::space::Interval;
use slabflow_fem::{Degrees, Result};
use slabflow_kernels::threads;
use slabflow_plugin_api::Marks;

use super::marking::LoopIndicators;
use crate::Problem;
use crate::results::FinishedLoop;
use crate::slab::Slab;
use crate::uncertainty::DataScan;

/// The data's slabs on a uniform mesh, refined as the data ask.
pub fn first(problem: &Problem, scan: &DataScan) -> Result<Vec<Slab>> {
    let in_patches = problem.weights.need_patches()?;
    let level = problem.refine.saturating_sub(in_patches.into());
    let mesh = Mesh::uniform(&problem.model.mesh, level).shared_by(&problem.ranks).union(&scan.initial_mesh);
    let mesh = Arc::new(if in_patches { mesh.children() } else { mesh });
    let degrees = problem.model.degrees();
    Ok(scan.intervals.iter().map(|&interval| Slab { interval, mesh: mesh.clone(), degrees }).collect())
}

/// Consecutive slabs with one mesh.
struct Group {
    intervals: Vec<Interval>,
    mesh: Mesh,
    degrees: Degrees,
}

/// Applies the marks, as far as the data allow, and shortens the slabs that do not resolve the flow.
pub fn next(
    problem: &Problem,
    scan: &DataScan,
    corners: &Corners,
    last: &FinishedLoop,
    indicators: &LoopIndicators,
    marks: &Marks,
) -> Result<Vec<Slab>> {
    let infos = &indicators.slabs;
    let meshes: Vec<Mesh> = threads::map(indicators.meshes.iter().zip(infos), |(mesh, slab)| {
        let coarsest = if slab.start == 0.0 { &scan.initial_mesh } else { &scan.mesh };
        graded(
            mesh,
            &marks.cells[slab.cells()],
            &|cell| indicators.is_singular(slab.first_cell + cell),
            corners,
        )
        .union(coarsest)
    });
    let change = |index: usize| marks.slabs[index].max(last.least_change(index));

    let degrees = indicators.degrees_after(problem, last, marks);

    let mut wanted = Vec::new();
    let mut meshes = meshes.into_iter().enumerate().peekable();
    while let Some((index, mesh)) = meshes.next() {
        let interval = last.plan.slabs[index].interval;
        let merges = |next: usize| infos[index].merges_with_next && change(index) < 0 && change(next) < 0;
        wanted.push(match meshes.next_if(|&(next, _)| merges(next)) {
            Some((next, other)) => Group {
                intervals: vec![Interval { end: infos[next].end, ..interval }],
                mesh: mesh.union(&other),
                degrees: Degrees { space: degrees[index].space.max(degrees[next].space), ..degrees[index] },
            },
            None => {
                let halvings = if problem.model.time.is_some() { change(index).max(0) } else { 0 };
                Group { intervals: scan.split(interval, 1 << halvings), mesh, degrees: degrees[index] }
            }
        });
    }

    let mut slabs = Vec::new();
    for Group { intervals, mesh, degrees } in share_meshes(wanted, problem.adapt.mesh_sharing) {
        let mesh = Arc::new(if problem.weights.need_patches()? { mesh.children() } else { mesh });
        let intervals = intervals.into_iter().flat_map(|interval| scan.cut(interval));
        slabs.extend(intervals.map(|interval| Slab { interval, mesh: mesh.clone(), degrees }));
    }
    assert!(slabs.array_windows().all(|[before, after]| before.interval.end == after.interval.start));
    Ok(slabs)
}

/// Applies the marks. A singular cell at a corner is halved once, and after that only its parts along the corner are.
fn graded(mesh: &Mesh, marks: &[i8], is_singular: &dyn Fn(usize) -> bool, corners: &Corners) -> Mesh {
    let is_at_corner = |cell: Cell| corners.of(cell).next().is_some();
    let mut first = marks.to_vec();
    // Each such cell with the level to reach, in their order.
    let mut wanted = Vec::new();
    for (index, (&cell, mark)) in mesh.cells().iter().zip(&mut first).enumerate() {
        if *mark > 1 && is_singular(index) && is_at_corner(cell) {
            wanted.push((cell, (cell.level + *mark as u8).min(Cell::MAX_LEVEL)));
            *mark = 1;
        }
    }
    let is_too_large = |&cell: &Cell| {
        let before = wanted[..wanted.partition_point(|&(ancestor, _)| ancestor <= cell)].last();
        before.is_some_and(|&(ancestor, level)| {
            ancestor.contains(cell) && cell.level < level && is_at_corner(cell)
        })
    };
    let mut mesh = mesh.adapted(&first);
    loop {
        let marks: Vec<i8> = mesh.cells().iter().map(|cell| is_too_large(cell).into()).collect();
        if !marks.contains(&1) {
            return mesh;
        }
        mesh = mesh.adapted(&marks);
    }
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
