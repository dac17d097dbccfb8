//! The V-cycle, for any smoother and any coarse solver. All its vectors are in the eigenbasis of the time matrix.

use std::sync::{Arc, Mutex};

use slabflow_fem::operator::{FeedbackTerms, Operator};
use slabflow_fem::space::{Space, Transfer};
use slabflow_kernels::simd::Real;
use slabflow_kernels::vector::{
    map_runs, {self},
};

use super::feedback::Responses;
use crate::diagonalization::Diagonalization;
use crate::system::{Precondition, SmootherCost, Smoothing};

/// Reduces the errors of one level that the level below cannot hold.
pub trait Smoother<T>: Send + Sync {
    /// Adds `factor` times the corrections of this rank's patches for a residual to `x`.
    fn add_own_correction(&self, factor: f64, residual: &[T], x: &mut [T]);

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
    /// The finest space with its feedback terms, and the responses to those under the last smoothing.
    pub space: Arc<Space>,
    pub feedback: FeedbackTerms,
    pub responses: Mutex<Option<(Smoothing, Responses<T>)>>,
}

pub struct SmoothedLevel<T: Real> {
    pub operator: Operator<T>,
    /// They share the patches among them.
    pub smoothers: Vec<Box<dyn Smoother<T>>>,
    /// From the next level up to this one.
    pub prolongation: Arc<Transfer<T>>,
}

impl<T: Real> SmoothedLevel<T> {
    fn smooth(&self, factor: f64, residual: &[T], x: &mut [T]) {
        let space = &self.operator.linearization.discretization.space;
        space.clear_ghosts(x);
        for smoother in &self.smoothers {
            smoother.add_own_correction(factor, residual, x);
        }
        space.sum_shared(x, &mut |_| ());
    }
}

impl<T: Real> VCycle<T> {
    fn cycle<V: Real>(&self, residual: &[V], smoothing: Smoothing) -> Vec<V> {
        let Self { time, space, feedback, .. } = self;
        let cycle = |load: Vec<T>| self.run(0, smoothing, load);
        let mut x = cycle(map_runs(&time.forward, residual));
        if feedback.count() > 0 {
            let mut known = self.responses.lock().expect("no cycle has panicked");
            known.take_if(|(other, _)| *other != smoothing);
            let (_, responses) =
                known.get_or_insert_with(|| (smoothing, Responses::new(feedback, space, &time.modes, cycle)));
            responses.correct(feedback, space, &time.modes, &mut x);
        }
        map_runs(&time.backward, &x)
    }

    fn run(&self, depth: usize, smoothing: Smoothing, mut load: Vec<T>) -> Vec<T> {
        let Some(level @ SmoothedLevel { operator, prolongation, .. }) = self.levels.get(depth) else {
            self.coarse.solve(&mut load);
            return load;
        };
        let (damping, steps) = (smoothing.damping, smoothing.steps[depth.min(1)]);
        // The iterate is held with the opposite sign, so that adding its image to the load gives the residual.
        let mut negated = vector::zeros(load.len());
        let residual = |negated: &[T]| {
            let mut residual = vector::copy(&load);
            operator.add_to(negated, &mut residual);
            residual
        };
        level.smooth(-damping, &load, &mut negated);
        for _ in 1..steps {
            level.smooth(-damping, &residual(&negated), &mut negated);
        }
        let coarse = self.run(depth + 1, smoothing, prolongation.apply_transposed(&residual(&negated)));
        vector::zip(&mut negated, &prolongation.apply(&coarse), |negated, correction| *negated -= correction);
        for _ in 0..steps {
            level.smooth(-damping, &residual(&negated), &mut negated);
        }
        vector::zip(&mut load, &negated, |value, negated| *value = -negated);
        load
    }
}

impl<T: Real> Precondition for VCycle<T> {
    fn apply(&self, residual: &[f64], smoothing: Smoothing) -> Vec<f64> {
        self.cycle(residual, smoothing)
    }

    fn apply_single(&self, residual: &[f32], smoothing: Smoothing) -> Vec<f32> {
        self.cycle(residual, smoothing)
    }

    fn smooth(&self, residual: &[f32], x: &mut [f32]) -> Option<SmootherCost> {
        let level = self.levels.first().filter(|_| size_of::<T>() == size_of::<f32>())?;
        level.smooth(1.0, bytemuck::cast_slice(residual), bytemuck::cast_slice_mut(x));
        level.smoothers.iter().map(|smoother| smoother.cost()).reduce(|a, b| SmootherCost {
            operations: a.operations + b.operations,
            block_bytes: a.block_bytes + b.block_bytes,
            other_bytes: a.other_bytes + b.other_bytes,
        })
    }
}
