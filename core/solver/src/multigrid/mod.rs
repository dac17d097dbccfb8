//! The geometric multigrid preconditioner, for the Jacobian frozen at the slab's mean state.

mod clusters;
mod cycle;
mod feedback;
mod hierarchy;
mod patches;
mod split;
mod stars;
mod vanka;

use std::mem::take;
use std::sync::{Arc, Mutex};

pub use clusters::{MOST_CELLS, STRETCHED, STRETCHED_IF_SPLIT, aspects, rounded};
use cycle::{CoarseSolver, SmoothedLevel, Smoother, VCycle};
pub use hierarchy::{Coarsening, Hierarchy, LEAST_GAIN, LevelPlan, can_split, split_points};
use hierarchy::{Coarsest, Level};
use slabflow_fem::Result;
use slabflow_fem::operator::{
    CellMatrices, Linearization, Operator, ScalarMatrices, Upwinding, borders, constraint_of,
    constraint_squares,
};
use slabflow_kernels::simd::Real;
use split::SplitVanka;
use vanka::Vanka;

use super::aggregation::Aggregation;
use super::diagonalization::Diagonalization;
use super::direct::Frontal;
use super::system::System;

/// The strength of streamline diffusion on the finest level, where it also sets the cycle apart from the Jacobian, and on
/// the others. On cavities and airfoils, half or twice these change the iterations by about a fifth.
const FINEST_UPWINDING: f64 = 0.1;
const COARSE_UPWINDING: f64 = 0.2;

/// That on the vertices. Their sweeps carry an error all the way downstream, and at half this they may amplify it.
const VERTEX_UPWINDING: f64 = 0.4;

/// A cycle for a system. Also returns the [sizes](CellMatrices::row_sizes) of the finest level's rows.
pub fn build<T: Real>(hierarchy: &Arc<Hierarchy<T>>, system: &System) -> Result<(VCycle<T>, Vec<f64>)> {
    let time = system.diagonalization();
    let shift = time.largest_shift();
    // Elimination alone needs none.
    let upwinding = |depth: usize| {
        let strength = match hierarchy.coarsest_solver {
            _ if depth == 0 => FINEST_UPWINDING,
            Coarsest::Aggregated { caution } if depth == hierarchy.levels.len() => caution * VERTEX_UPWINDING,
            _ => COARSE_UPWINDING,
        };
        (!hierarchy.levels.is_empty()).then_some(Upwinding { strength, shift })
    };
    let finest = hierarchy.levels.first().map_or(&hierarchy.coarsest, |level| &level.discretization);
    let (mut state, offsets) = finest.space.without_offsets::<T>(&system.scheme.basis.mean(system.state));
    let mut levels = Vec::new();
    let (mut sizes, mut feedback) = (None, None);
    for level in &hierarchy.levels {
        let mut frozen = system.frozen(&level.discretization, (&state, &offsets), upwinding(levels.len()))?;
        feedback.get_or_insert(take(&mut frozen.feedback));
        let smoothers = smoothers(level, &frozen, &time, &mut sizes);
        let operator = Operator::new(frozen.repeated(&time.mass));
        levels.push(SmoothedLevel { operator, smoothers, prolongation: level.prolongation.clone() });
        state = level.interpolation.apply(&state);
    }

    let mut frozen = system.frozen(&hierarchy.coarsest, (&state, &offsets), upwinding(levels.len()))?;
    let feedback = feedback.unwrap_or(take(&mut frozen.feedback));
    let matrices = CellMatrices::new(&frozen, 1.0, Some(0));
    let sizes = sizes.unwrap_or_else(|| matrices.row_sizes(shift));
    let space = &hierarchy.coarsest.space;
    let coarse: Box<dyn CoarseSolver<T>> = match &hierarchy.coarsest_solver {
        // Without a mass term, the elimination would spread the rounding of 16-bit factors over the whole mesh.
        Coarsest::Eliminated(dissection, penalties) => Box::new(Frontal::new(
            space,
            dissection,
            (&matrices, penalties),
            &time.modes,
            !system.scheme.is_instant(),
        )),
        &Coarsest::Aggregated { caution } => Box::new(Aggregation::new(
            space,
            matrices.with_ghosts(),
            &time,
            &system.equations.enclosures,
            caution,
        )),
    };
    let space = finest.space.clone();
    Ok((VCycle { time, levels, coarse, space, feedback, responses: Mutex::default() }, sizes))
}

/// Those of a level. It also gives the `sizes` of its rows, unless there are some.
fn smoothers<T: Real>(
    level: &Level<T>,
    frozen: &Linearization<T>,
    time: &Diagonalization,
    sizes: &mut Option<Vec<f64>>,
) -> Vec<Box<dyn Smoother<T>>> {
    let (patches, shift) = (&level.patches, time.largest_shift());
    let uses = patches.space.uses_of_dofs();
    let mut smoothers: Vec<Box<dyn Smoother<T>>> = Vec::new();
    if level.splits {
        let matrices = ScalarMatrices::new(frozen, shift != 0.0);
        let count = constraint_of(&patches.space).1.places.len();
        let mut squares = vec![0.0; if sizes.is_none() { patches.space.cell_count() * count } else { 0 }];
        let mut of_cells = |is_wanted: &[bool]| {
            let borders = borders(frozen, is_wanted);
            for (squares, borders) in squares.chunks_mut(count).zip(&borders) {
                squares
                    .iter_mut()
                    .zip(constraint_squares(&patches.space, borders))
                    .for_each(|(to, from)| *to = from);
            }
            borders
        };
        smoothers.push(Box::new(SplitVanka::new(patches, &uses, &matrices, &mut of_cells, &time.modes)));
        sizes.get_or_insert_with(|| matrices.row_sizes(&squares, shift));
    }
    let matrices =
        CellMatrices::of_cells(frozen, 1.0, Some(0), &|cell| patches.is_needed[cell]).with_ghosts();
    sizes.get_or_insert_with(|| matrices.row_sizes(shift));
    if patches.is_split.contains(&false) {
        smoothers.push(Box::new(Vanka::new(patches, &uses, &matrices, &time.modes)));
    }
    smoothers
}

impl<T: Real> CoarseSolver<T> for Aggregation {
    fn solve(&self, x: &mut [T]) {
        Aggregation::solve(self, x);
    }
}

impl<T: Real> CoarseSolver<T> for Frontal<T> {
    fn solve(&self, x: &mut [T]) {
        Frontal::solve(self, x);
    }
}
