//! A linear system, and what a preconditioner for it must do.

use slabflow_fem::Result;
use slabflow_fem::operator::{Discretization, Equations, Linearization, Operator, Terms, Upwinding};
use slabflow_fem::space::TimeScheme;
use slabflow_kernels::simd::Real;
use slabflow_kernels::vector;

use super::diagonalization::Diagonalization;

/// A linearised slab problem.
#[derive(Clone, Copy)]
pub struct System<'a> {
    pub equations: &'a Equations,
    pub scheme: &'a TimeScheme,
    pub state: &'a [f64],
    pub terms: Terms,
    pub transposed: bool,
    /// Gives the state to build a new preconditioner for, if that is to serve later slabs too.
    pub preconditioner_state: Option<&'a dyn Fn() -> Vec<f64>>,
}

impl<'a> System<'a> {
    /// The whole Jacobian at a state.
    pub fn new(equations: &'a Equations, scheme: &'a TimeScheme, state: &'a [f64]) -> Self {
        Self { equations, scheme, state, terms: Terms::All, transposed: false, preconditioner_state: None }
    }

    pub fn operator(&self, discretization: &Discretization) -> Result<Operator<f64>> {
        let linearization =
            Linearization::new(discretization, self.equations, self.scheme, self.state, self.terms)?;
        Ok(Operator::new(linearization.transposed_if(self.transposed)))
    }

    /// The spatial derivative at a mean state with its offsets, and the data of the slab's middle.
    pub(super) fn frozen<T: Real>(
        &self,
        discretization: &Discretization<T>,
        mean: (&[T], &[f64]),
        upwinding: Option<Upwinding>,
    ) -> Result<Linearization<T>> {
        let scheme = TimeScheme::instant(self.scheme.interval.at(0.5), 0.0);
        let mut frozen =
            Linearization::with_offsets(discretization, self.equations, &scheme, mean, self.terms)?;
        if let Some(upwinding) = upwinding {
            frozen = frozen.with_upwinding(upwinding);
        }
        Ok(frozen.transposed_if(self.transposed))
    }

    pub(super) fn diagonalization(&self) -> Diagonalization {
        let mass = if self.transposed { self.scheme.mass.transposed() } else { self.scheme.mass.clone() };
        Diagonalization::new(&mass, &self.weights())
    }

    /// The weight of each time node in an integral over the slab.
    pub(super) fn weights(&self) -> Vec<f64> {
        self.scheme.basis.nodes.weights.iter().map(|weight| weight * self.scheme.interval.measure()).collect()
    }
}

/// How a smoother is used, if there is one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Smoothing {
    pub damping: f64,
    /// Before the coarse correction, and again after it: on the finest level, and on the others.
    pub steps: [usize; 2],
}

/// An approximate inverse.
pub trait Precondition: Send + Sync {
    fn apply(&self, residual: &[f64], smoothing: Smoothing) -> Vec<f64>;

    fn apply_single(&self, residual: &[f32], smoothing: Smoothing) -> Vec<f32> {
        vector::map(&self.apply(&vector::map(residual, f64::from), smoothing), f32::of)
    }

    /// Runs one sweep of the finest smoother, if there is one in single precision. It is for benchmarks.
    fn smooth(&self, _residual: &[f32], _x: &mut [f32]) -> Option<SmootherCost> {
        None
    }
}

/// What one sweep of a smoother takes.
#[derive(Clone, Copy, Debug, Default)]
pub struct SmootherCost {
    pub operations: f64,
    pub block_bytes: f64,
    /// Of indices and vectors.
    pub other_bytes: f64,
}
