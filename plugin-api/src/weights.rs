//! Weights plugins: how the residuals are weighed.

use abi_stable::StableAbi;
use abi_stable::std_types::RVec;

use crate::{Basis, Error, Result};

/// A way to approximate the weights z − z_h and u − u_h of the error estimate.
pub trait Weights: Send + Sync + 'static {
    /// Which adjoint to solve and which residuals to weigh.
    fn recipe(&self) -> Recipe;

    /// Unless the adjoint is enriched in space: the reconstruction on a patch of 2^dim sibling cells.
    /// The core interpolates it on each of them, at no more than three degrees above `basis`.
    fn reconstruction(&self, basis: Basis, dim: usize) -> Result<Reconstruction> {
        Err(Error::new(format!("these weights have no reconstruction for {basis:?} in {dim}D")))
    }

    /// Unless the adjoint is enriched in time: the values at `points` in [0, 1] of the polynomial ϑ of
    /// degree + 1, with ϑ(0) = 1, by which u − [u]·ϑ removes the jump. It is mirrored for the adjoint.
    fn lifting(&self, degree: usize, points: &[f64]) -> Result<Vec<f64>> {
        Err(Error::new(format!("these weights have no lifting of dG({degree}) at {} points", points.len())))
    }
}

/// The estimate `primal_share`·ρ(u_h)(z − z_h) + (1 − `primal_share`)·ρ*(u_h, z_h)(u − u_h).
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq, StableAbi)]
pub struct Recipe {
    /// Solve the adjoint one degree higher in time, rather than lift it.
    pub enrich_time: bool,
    /// Solve the adjoint in the next higher pair, rather than reconstruct it. Reconstruction makes
    /// the core keep all meshes in patches of siblings.
    pub enrich_space: bool,
    /// The share of the primal residual. It must be 1 if the adjoint is enriched at all, since the
    /// primal solution is then not reconstructed.
    pub primal_share: f64,
}

/// A linear map from the coefficients on 2^dim sibling cells to one polynomial on their parent.
#[repr(C)]
#[derive(Clone, Debug, StableAbi)]
pub struct Reconstruction {
    basis: Basis,
    matrix: RVec<f64>,
}

impl Reconstruction {
    /// `matrix` has a row for each function of the parent's `basis`, stored row after row. Its columns
    /// run child after child; bit a of a child's number says that it is the upper half along axis a.
    pub fn new(basis: Basis, matrix: Vec<f64>) -> Self {
        Self { basis, matrix: matrix.into() }
    }

    /// The basis on the parent.
    pub fn basis(&self) -> Basis {
        self.basis
    }

    /// The matrix, row after row.
    pub fn matrix(&self) -> &[f64] {
        &self.matrix
    }
}
