//! The slab's equations, matrix-free: residual, Jacobian and its transpose, and what is assembled from
//! the same table.

mod apply;
mod assembled;
mod blocks;
mod cell_matrices;
mod coupling;
mod equations;
mod geometry;
mod kernel;
mod linearization;
mod pairing;
mod residual;
mod sampler;
mod tensor;
mod upwind;

use std::sync::Arc;

pub use apply::Operator;
pub use assembled::assemble;
pub(crate) use cell_matrices::CellMatrices;
pub use coupling::carry;
pub(crate) use coupling::carry_form;
pub use equations::Equations;
pub(crate) use equations::check_shape;
pub(crate) use geometry::{Geometry, Region};
pub use linearization::{Linearization, Terms};
pub(crate) use sampler::{Points, Sampler};
pub(crate) use upwind::Upwinding;

use crate::simd::Real;
use crate::space::{Rule, Space};

/// A space with the geometry of its quadrature points.
#[derive(Clone)]
pub struct Discretization<T: Real = f64> {
    pub space: Arc<Space>,
    pub(crate) geometry: Arc<Geometry<T>>,
}

impl<T: Real> Discretization<T> {
    /// With the Gauss rule that integrates a quadratic flux exactly on affine cells.
    pub fn new(space: Arc<Space>) -> Self {
        let rule = Rule::cubic(space.degree());
        Self::with_rule(space, rule)
    }

    pub(crate) fn with_rule(space: Arc<Space>, rule: Rule) -> Self {
        Self { geometry: Arc::new(Geometry::new(&space.mesh, rule, &space.mesh)), space }
    }
}
