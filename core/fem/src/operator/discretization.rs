//! A space, ready for integrals.

use std::sync::Arc;

use slabflow_kernels::simd::Real;

use super::geometry::Geometry;
use crate::space::{Rule, Space};

/// A space with the geometry of its quadrature points.
#[derive(Clone)]
pub struct Discretization<T: Real = f64> {
    pub space: Arc<Space>,
    pub geometry: Arc<Geometry<T>>,
}

impl<T: Real> Discretization<T> {
    /// With the Gauss rule [for a quadratic flux](crate::mesh::CellShape::flux_points).
    pub fn new(space: Arc<Space>) -> Self {
        let rule = Rule::gauss(space.shape().flux_points(space.degree()));
        Self::with_rule(space, rule)
    }

    #[inline(never)]
    pub fn with_rule(space: Arc<Space>, rule: Rule) -> Self {
        Self { geometry: Arc::new(Geometry::new(&space.mesh, rule, &space.mesh)), space }
    }
}
