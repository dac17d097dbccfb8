//! The geometric multigrid preconditioner, for the Jacobian frozen at the slab's mean state.

use std::sync::Arc;

use super::System;
use super::diagonalization::Diagonalization;
use super::frontal::Frontal;
use super::hierarchy::Hierarchy;
use super::linear::Precondition;
use super::vanka::Vanka;
use crate::operator::{CellMatrices, Operator, Upwinding};
use crate::parallel::vector::{self, map_runs};
use crate::simd::Real;
use crate::{Result, SolverSettings};

/// The strength of streamline diffusion on the finest level, where it also sets the cycle apart from the Jacobian, and on
/// the others. On cavities and airfoils, half or twice these change the iterations by about a fifth.
const FINEST_UPWINDING: f64 = 0.1;
const COARSE_UPWINDING: f64 = 0.2;

/// One V-cycle.
pub struct Multigrid<T: Real> {
    hierarchy: Arc<Hierarchy<T>>,
    time: Diagonalization,
    smoothers: Vec<(Operator<T>, Vanka<T>)>,
    coarse: Frontal<T>,
    settings: SolverSettings,
}

impl<T: Real> Multigrid<T> {
    /// Also returns the [sizes](CellMatrices::row_sizes) of the finest level's rows.
    pub fn new(
        hierarchy: &Arc<Hierarchy<T>>,
        system: &System,
        settings: &SolverSettings,
    ) -> Result<(Self, Vec<f64>)> {
        let time = system.diagonalization();
        let mut state: Vec<T> = vector::map(&system.clock.basis.mean(system.state), T::of);
        let (mut smoothers, mut sizes) = (Vec::new(), None);
        // Elimination alone needs none.
        let upwinding = |depth: usize| {
            let strength = if depth == 0 { FINEST_UPWINDING } else { COARSE_UPWINDING };
            (!hierarchy.levels.is_empty()).then_some(Upwinding { strength, shift: time.largest_shift() })
        };
        for level in &hierarchy.levels {
            let frozen = system.frozen(&level.discretization, &state, upwinding(smoothers.len()))?;
            let matrices = CellMatrices::new(&frozen, 1.0, Some(0)).with_ghosts();
            sizes.get_or_insert_with(|| matrices.row_sizes(time.largest_shift()));
            let vanka = Vanka::new(&level.patches, &matrices, &time.modes);
            smoothers.push((Operator::new(frozen.repeated(&time.mass)), vanka));
            state = level.interpolation.apply(&state);
        }
        let frozen = system.frozen(&hierarchy.coarsest, &state, upwinding(smoothers.len()))?;
        let matrices = CellMatrices::new(&frozen, 1.0, Some(0));
        let sizes = sizes.unwrap_or_else(|| matrices.row_sizes(time.largest_shift()));
        // Without a mass term, the elimination would spread the rounding of short factors over the whole mesh.
        let (space, short) = (&hierarchy.coarsest.space, !system.clock.is_instant());
        let coarse = Frontal::new(space, &hierarchy.dissection, &matrices, &time.modes, short);
        Ok((Self { hierarchy: hierarchy.clone(), time, smoothers, coarse, settings: *settings }, sizes))
    }

    fn cycle(&self, depth: usize, damping: f64, mut load: Vec<T>) -> Vec<T> {
        let Some((level, (operator, vanka))) =
            self.hierarchy.levels.get(depth).zip(self.smoothers.get(depth))
        else {
            self.coarse.solve(&mut load);
            return load;
        };
        // The iterate is held with the opposite sign, so that adding its image to the load gives the residual.
        let mut negated = vector::zeros(load.len());
        let residual = |negated: &[T]| {
            let mut residual = vector::copy(&load);
            operator.add_to(negated, &mut residual);
            residual
        };
        let smooth = |residual: &[T], negated: &mut [T]| {
            vanka.add_correction(&level.patches, -damping, residual, negated)
        };
        smooth(&load, &mut negated);
        (1..self.settings.smoothing_steps).for_each(|_| smooth(&residual(&negated), &mut negated));
        let coarse = self.cycle(depth + 1, damping, level.prolongation.apply_transposed(&residual(&negated)));
        vector::zip(&mut negated, &level.prolongation.apply(&coarse), |negated, correction| {
            *negated -= correction
        });
        (0..self.settings.smoothing_steps).for_each(|_| smooth(&residual(&negated), &mut negated));
        vector::zip(&mut load, &negated, |value, negated| *value = -negated);
        load
    }
}

impl<T: Real> Precondition for Multigrid<T> {
    fn apply(&self, residual: &[f64], damping: f64) -> Vec<f64> {
        map_runs(&self.time.backward, &self.cycle(0, damping, map_runs(&self.time.forward, residual)))
    }

    fn cost_in_iterations(&self) -> f64 {
        // Factors take about 20, but even new ones seldom keep up the rate that waste is measured against.
        if self.smoothers.is_empty() { 28.0 } else { 4.0 }
    }

    fn sweep(&self, residual: &[f32], x: &mut [f32]) -> Option<[f64; 3]> {
        let (level, (_, vanka)) = self.hierarchy.levels.first().zip(self.smoothers.first())?;
        (size_of::<T>() == size_of::<f32>()).then(|| {
            vanka.add_correction(
                &level.patches,
                1.0,
                bytemuck::cast_slice(residual),
                bytemuck::cast_slice_mut(x),
            );
            vanka.cost(&level.patches)
        })
    }
}
