//! The V-cycle, for any smoother and any coarse solver. All its vectors are in the eigenbasis of the time matrix.

use std::sync::Arc;

use crate::operator::Operator;
use crate::parallel::vector::{self, map_runs};
use crate::simd::Real;
use crate::solver::diagonalization::Diagonalization;
use crate::solver::system::{Precondition, SmootherCost};
use crate::space::Transfer;

/// Reduces the errors of one level that the level below cannot hold.
pub trait Smoother<T>: Send + Sync {
    /// Adds `factor` times its correction for a residual to `x`.
    fn add_correction(&self, factor: f64, residual: &[T], x: &mut [T]);

    fn cost(&self) -> SmootherCost;
}

/// Solves on the coarsest level.
pub trait CoarseSolver<T>: Send + Sync {
    /// Replaces a load by the solution.
    fn solve(&self, x: &mut [T]);
}

pub struct VCycle<T: Real> {
    pub time: Diagonalization,
    /// From the finest down. Without any, the cycle is the coarse solver alone.
    pub levels: Vec<SmoothedLevel<T>>,
    pub coarse: Box<dyn CoarseSolver<T>>,
    /// Before the coarse correction, and again after it.
    pub smoothing_steps: usize,
}

pub struct SmoothedLevel<T: Real> {
    pub operator: Operator<T>,
    pub smoother: Box<dyn Smoother<T>>,
    /// From the next level up to this one.
    pub prolongation: Arc<Transfer<T>>,
}

impl<T: Real> VCycle<T> {
    fn run(&self, depth: usize, damping: f64, mut load: Vec<T>) -> Vec<T> {
        let Some(SmoothedLevel { operator, smoother, prolongation }) = self.levels.get(depth) else {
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
        smoother.add_correction(-damping, &load, &mut negated);
        for _ in 1..self.smoothing_steps {
            smoother.add_correction(-damping, &residual(&negated), &mut negated);
        }
        let coarse = self.run(depth + 1, damping, prolongation.apply_transposed(&residual(&negated)));
        vector::zip(&mut negated, &prolongation.apply(&coarse), |negated, correction| *negated -= correction);
        for _ in 0..self.smoothing_steps {
            smoother.add_correction(-damping, &residual(&negated), &mut negated);
        }
        vector::zip(&mut load, &negated, |value, negated| *value = -negated);
        load
    }
}

impl<T: Real> Precondition for VCycle<T> {
    fn apply(&self, residual: &[f64], damping: f64) -> Vec<f64> {
        map_runs(&self.time.backward, &self.run(0, damping, map_runs(&self.time.forward, residual)))
    }

    fn cost_in_iterations(&self) -> f64 {
        // Factors take about 20, but even new ones seldom keep up the rate that waste is measured against.
        if self.levels.is_empty() { 28.0 } else { 4.0 }
    }

    fn smooth(&self, residual: &[f32], x: &mut [f32]) -> Option<SmootherCost> {
        let smoother = &self.levels.first().filter(|_| size_of::<T>() == size_of::<f32>())?.smoother;
        smoother.add_correction(1.0, bytemuck::cast_slice(residual), bytemuck::cast_slice_mut(x));
        Some(smoother.cost())
    }
}
