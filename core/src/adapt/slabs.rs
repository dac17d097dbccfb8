//! The space-time mesh: the first one, and each next one from the marks.

use std::sync::Arc;

use rayon::prelude::*;
use slabflow_plugin_api::{CellInfo, GoalIndicators, Indicators, SlabInfo};

use super::Run;
use super::primal::Solution;
use crate::estimate::{Goal, SlabEstimate};
use crate::mesh::Mesh;
use crate::space::{Interval, Space};
use crate::{Error, Problem, Result};

/// The most levels by which one loop refines a slab or a cell.
const MAX_CHANGE: i8 = 6;

/// The slabs to start from where the case names no number.
const FIRST_SLABS: usize = 8;

/// A mesh times an interval. Neighbours with equal meshes hold the same one.
#[derive(Clone, Debug)]
pub struct Slab {
    pub interval: Interval,
    pub mesh: Arc<Mesh>,
}

/// Equal slabs on a uniform mesh, except that the ends of the goals' windows are ends of slabs.
pub(super) fn first(problem: &Problem, goals: &[Goal]) -> Result<Vec<Slab>> {
    let mesh =
        Arc::new(Mesh::uniform(&problem.mesh, problem.refine.max(u8::from(!problem.recipe()?.enrich_space))));
    let Some(time) = problem.time else { return Ok(vec![Slab { interval: Interval::instant(0.0), mesh }]) };
    let fixed = fixed_times(problem, goals);
    let count = time.slabs.unwrap_or(FIRST_SLABS);
    let step = time.end / count as f64;
    let free = (1..count)
        .map(|i| i as f64 * step)
        .filter(|node| fixed.iter().all(|time| (time - node).abs() > 0.3 * step));
    let mut nodes: Vec<f64> = free.chain(fixed.iter().copied()).collect();
    nodes.sort_by(f64::total_cmp);
    nodes.dedup_by(|later, earlier| *later - *earlier < 1e-9 * step);
    Ok(nodes
        .windows(2)
        .map(|pair| Slab { interval: Interval { start: pair[0], end: pair[1] }, mesh: mesh.clone() })
        .collect())
}

fn fixed_times(problem: &Problem, goals: &[Goal]) -> Vec<f64> {
    let windows = goals[..problem.goals.len()].iter().filter_map(|goal| goal.window).flatten();
    windows.chain([0.0]).chain(problem.time.map(|time| time.end)).collect()
}

/// The primal unknowns of all slabs.
pub(super) fn total_dofs(problem: &Problem, slabs: &[Slab]) -> Result<u64> {
    let pair = problem.pair(problem.degree()?)?;
    let groups: Vec<&[Slab]> = slabs.chunk_by(|a, b| Arc::ptr_eq(&a.mesh, &b.mesh)).collect();
    let spatial: usize = groups
        .par_iter()
        .map(|group| group.len() * Space::of_pair(&group[0].mesh, &problem.fields, &pair).len)
        .sum();
    Ok((spatial * problem.time.map_or(1, |time| time.degree + 1)) as u64)
}

/// Asks the marking plugin, and applies its marks. `estimates` has an entry per slab and goal.
pub(super) fn next(run: &Run, solutions: &[Solution], estimates: &[Vec<SlabEstimate>]) -> Result<Vec<Slab>> {
    let problem = run.problem;
    let in_patches = !problem.recipe()?.enrich_space;
    let meshes: Vec<Arc<Mesh>> = solutions.iter().map(|solution| solution.slab.mesh.clone()).collect();
    let meshes: Vec<Arc<Mesh>> =
        if in_patches { meshes.iter().map(|mesh| Arc::new(mesh.parents())).collect() } else { meshes };
    let (mut slabs, mut cells) = describe(solutions, &meshes, &fixed_times(problem, &run.goals));
    // A norm's adjoint is driven by the present error, so it is blind to the error that a merge would
    // bring, and the loops would swing between two meshes. No merge is offered then.
    if run.goals[..problem.goals.len()].iter().any(Goal::is_norm) {
        slabs.iter_mut().for_each(|slab| slab.merges_with_next = false);
        cells.iter_mut().for_each(|cell| cell.starts_family = false);
    }

    let family = if in_patches { 1 << problem.mesh.dim() } else { 1 };
    let sums = |goal: usize| -> [Vec<f64>; 2] {
        let cells =
            estimates.iter().flat_map(|slab| slab[goal].cells.chunks(family).map(|cells| cells.iter().sum()));
        [estimates.iter().map(|slab| slab[goal].time).collect(), cells.collect()]
    };
    let sums: Vec<[Vec<f64>; 2]> = (0..problem.goals.len()).map(sums).collect();
    let (k, r) = (problem.degree()? as f64, problem.time.map_or(0.0, |time| time.degree as f64));
    let goals = problem.goals.iter().zip(&run.goals).zip(&sums).map(|((quantity, goal), [time, space])| {
        GoalIndicators::new(
            quantity.tolerance,
            [2.0 * r + 1.0, if goal.is_norm() { k + 1.0 } else { 2.0 * k }],
            time,
            space,
        )
    });
    let marking = &problem.marking;
    let marks = marking.instance.mark(&Indicators::new(
        problem.mesh.dim(),
        &slabs,
        &cells,
        &goals.collect::<Vec<_>>(),
    ));
    let marks = marks.map_err(|error| Error::from_plugin(&marking.name, error))?;
    if marks.slabs.len() != slabs.len()
        || marks.cells.len() != cells.len()
        || marks.slabs.iter().chain(&marks.cells).any(|&change| change > MAX_CHANGE)
    {
        let message =
            format!("it must return one mark for each slab and cell, of at most {MAX_CHANGE} levels");
        return Err(Error::Plugin { name: marking.name.clone(), message });
    }

    super::memory::admit_marks(problem, &slabs, &marks)?;
    let adapted: Vec<Mesh> =
        meshes.par_iter().zip(&slabs).map(|(mesh, slab)| mesh.adapted(&marks.cells[slab.cells()])).collect();
    let mut wanted: Vec<(Vec<Interval>, Mesh)> = Vec::new();
    let changes =
        marks.slabs.iter().zip(solutions).map(|(&change, solution)| change.max(solution.least_change()));
    let mut marked = slabs.iter().zip(changes).zip(adapted).peekable();
    while let Some(((slab, change), mesh)) = marked.next() {
        let interval = Interval { start: slab.start, end: slab.end };
        wanted.push(
            match marked.next_if(|((_, other), _)| slab.merges_with_next && change < 0 && *other < 0) {
                Some(((later, _), other)) => {
                    (vec![Interval { end: later.end, ..interval }], mesh.union(&other))
                }
                None => (
                    interval.split(1 << if problem.time.is_some() { change.max(0) } else { 0 }).collect(),
                    mesh,
                ),
            },
        );
    }
    let shared =
        share_meshes(wanted, problem.adapt.mesh_sharing).into_iter().flat_map(|(intervals, mesh)| {
            let mesh = Arc::new(if in_patches { mesh.children() } else { mesh });
            intervals.into_iter().map(move |interval| Slab { interval, mesh: mesh.clone() })
        });
    Ok(shared.collect())
}

fn describe(solutions: &[Solution], meshes: &[Arc<Mesh>], fixed: &[f64]) -> (Vec<SlabInfo>, Vec<CellInfo>) {
    let (mut slabs, mut cells) = (Vec::new(), Vec::new());
    for (index, (solution, mesh)) in solutions.iter().zip(meshes).enumerate() {
        // Two slabs merge if they are the halves of an interval of a uniform mesh from time zero.
        let Interval { start, end } = solution.slab.interval;
        let is_whole = |ratio: f64| (ratio - ratio.round()).abs() < 1e-6;
        let is_half = |next: &Solution| {
            (next.slab.interval.length() / (end - start) - 1.0).abs() < 1e-6
                && is_whole(0.5 * start / (end - start))
        };
        let may_merge =
            |next: &Solution| is_half(next) && solution.least_change().max(next.least_change()) < 0;
        let merges_with_next = solutions.get(index + 1).is_some_and(may_merge) && !fixed.contains(&end);
        slabs.push(SlabInfo {
            start,
            end,
            first_cell: cells.len(),
            cell_count: mesh.cells().len(),
            merges_with_next,
        });
        cells.extend(
            mesh.cells()
                .iter()
                .enumerate()
                .map(|(i, cell)| CellInfo { level: cell.level, starts_family: mesh.starts_family(i) }),
        );
    }
    (slabs, cells)
}

/// Gives runs of slabs their common refinement while that adds at most the fraction `excess` of cells,
/// since every new mesh costs a numbering, a projection and a preconditioner.
fn share_meshes(wanted: Vec<(Vec<Interval>, Mesh)>, excess: f64) -> Vec<(Vec<Interval>, Mesh)> {
    let mut groups: Vec<(Vec<Interval>, Mesh)> = Vec::new();
    let mut asked = 0;
    for (intervals, mesh) in wanted {
        let own = intervals.len() * mesh.cells().len();
        if let Some((group, shared)) = groups.last_mut() {
            let union = shared.union(&mesh);
            if ((group.len() + intervals.len()) * union.cells().len()) as f64
                <= (1.0 + excess) * (asked + own) as f64
            {
                group.extend(intervals);
                (*shared, asked) = (union, asked + own);
                continue;
            }
        }
        groups.push((intervals, mesh));
        asked = own;
    }
    groups
}
