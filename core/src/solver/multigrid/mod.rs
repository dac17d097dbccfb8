//! The geometric multigrid preconditioner, for the Jacobian frozen at the slab's mean state.

mod clusters;
mod cycle;
mod hierarchy;
mod patches;
mod vanka;

use std::sync::Arc;

use cycle::{CoarseSolver, SmoothedLevel, VCycle};
pub use hierarchy::{Coarsening, Hierarchy, Layout};
use vanka::Vanka;

use super::direct::Frontal;
use super::system::System;
use crate::operator::{CellMatrices, Operator, Upwinding};
use crate::parallel::vector;
use crate::simd::Real;
use crate::{Result, SolverSettings};

/// The strength of streamline diffusion on the finest level, where it also sets the cycle apart from the Jacobian, and on
/// the others. On cavities and airfoils, half or twice these change the iterations by about a fifth.
const FINEST_UPWINDING: f64 = 0.1;
const COARSE_UPWINDING: f64 = 0.2;

/// A cycle with Vanka's smoother and elimination. Also returns the [sizes](CellMatrices::row_sizes) of the finest level's rows.
pub fn build<T: Real>(
    hierarchy: &Arc<Hierarchy<T>>,
    system: &System,
    settings: &SolverSettings,
) -> Result<(VCycle<T>, Vec<f64>)> {
    let time = system.diagonalization();
    let shift = time.largest_shift();
    // Elimination alone needs none.
    let upwinding = |depth: usize| {
        let strength = if depth == 0 { FINEST_UPWINDING } else { COARSE_UPWINDING };
        (!hierarchy.levels.is_empty()).then_some(Upwinding { strength, shift })
    };
    let mut state: Vec<T> = vector::map(&system.scheme.basis.mean(system.state), T::of);
    let mut levels = Vec::new();
    let mut sizes = None;
    for level in &hierarchy.levels {
        let frozen = system.frozen(&level.discretization, &state, upwinding(levels.len()))?;
        let matrices = CellMatrices::new(&frozen, 1.0, Some(0)).with_ghosts();
        sizes.get_or_insert_with(|| matrices.row_sizes(shift));
        let smoother = Box::new(Vanka::new(&level.patches, &matrices, &time.modes));
        let operator = Operator::new(frozen.repeated(&time.mass));
        levels.push(SmoothedLevel { operator, smoother, prolongation: level.prolongation.clone() });
        state = level.interpolation.apply(&state);
    }

    let frozen = system.frozen(&hierarchy.coarsest, &state, upwinding(levels.len()))?;
    let matrices = CellMatrices::new(&frozen, 1.0, Some(0));
    let sizes = sizes.unwrap_or_else(|| matrices.row_sizes(shift));
    // Without a mass term, the elimination would spread the rounding of 16-bit factors over the whole mesh.
    let in_16_bits = !system.scheme.is_instant();
    let coarse =
        Frontal::new(&hierarchy.coarsest.space, &hierarchy.dissection, &matrices, &time.modes, in_16_bits);
    Ok((VCycle { time, levels, coarse: Box::new(coarse), smoothing_steps: settings.smoothing_steps }, sizes))
}

impl<T: Real> CoarseSolver<T> for Frontal<T> {
    fn solve(&self, x: &mut [T]) {
        Frontal::solve(self, x);
    }
}
