//! A loop's indicators as plugins see them, and the marks and the doubt that follow from them.

use std::sync::Arc;

use slabflow_plugin_api::{CellInfo, GoalIndicators, Indicators, Marks, SlabInfo};

use super::Run;
use super::primal::Solution;
use super::slabs::fixed_times;
use crate::estimate::{Goal, SlabEstimate};
use crate::mesh::Mesh;
use crate::space::Interval;
use crate::{Error, Problem, Result};

/// The most levels by which one loop refines a slab or a cell.
const MAX_CHANGE: i8 = 6;

/// The share of its indicator by which a smooth cell's error is taken to be uncertain.
const UNCERTAIN: f64 = 0.1;

/// Asks the marking plugin. All ranks take the first one's answer.
pub fn marks(problem: &Problem, indicators: &Indicators) -> Result<Marks> {
    let Problem { marking, ranks, .. } = problem;
    let marks = marking.instance.mark(indicators).map_err(|error| Error::from_plugin(&marking.name, error));
    let mut marks = ranks.agree(marks)?;
    (marks.slabs, marks.cells) = (ranks.broadcast(marks.slabs), ranks.broadcast(marks.cells));
    if marks.slabs.len() != indicators.slabs().len()
        || marks.cells.len() != indicators.cells().len()
        || marks.slabs.iter().chain(&marks.cells).any(|&change| change > MAX_CHANGE)
    {
        let message =
            format!("it must return one mark for each slab and cell, of at most {MAX_CHANGE} levels");
        return Err(Error::Plugin { name: marking.name.clone(), message });
    }
    Ok(marks)
}

/// For each goal, how large an error may hide behind its η_space. Where indicators cancel, a small sum can
/// be an accident, and at a singularity the weights see only a part of the error.
pub fn doubts(indicators: &Indicators) -> Vec<f64> {
    let doubt = |goal: &GoalIndicators| {
        let cells = goal.space().iter().zip(indicators.rough_cells(goal));
        cells.map(|(eta, rough)| eta.abs() * if rough { Indicators::ROUGH_FACTOR } else { UNCERTAIN }).sum()
    };
    indicators.goals().iter().map(doubt).collect()
}

/// Calls `body` with the indicators, and with the meshes whose cells they belong to: those of the patches
/// if the weights need any. `estimates` has an entry per slab and goal.
pub fn with_indicators<R>(
    run: &Run,
    solutions: &[Solution],
    estimates: &[Vec<SlabEstimate>],
    body: impl FnOnce(&Indicators, &[Arc<Mesh>]) -> Result<R>,
) -> Result<R> {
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
    body(&Indicators::new(problem.mesh.dim(), &slabs, &cells, &goals.collect::<Vec<_>>()), &meshes)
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
