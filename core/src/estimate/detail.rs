//! The part of a function that has the highest degrees in space.

use std::sync::Arc;

use slabflow_fem::space::{Space, Transfer};
use slabflow_kernels::vector;
use slabflow_plugin_api::Basis;

/// The way to the part of the highest degrees, on one mesh.
pub struct Detail {
    down: Transfer<f64>,
    up: Transfer<f64>,
}

impl Detail {
    pub fn new(space: &Arc<Space>, degrees: usize) -> Self {
        let lowered = |basis: Basis| {
            basis.with_degree(basis.degree().saturating_sub(degrees).max(basis.is_continuous().into()))
        };
        let fields = space.fields.iter().map(|(field, basis)| (field.clone(), lowered(*basis)));
        let lower = Arc::new(Space::new(&space.mesh, fields.collect()));
        Self { down: Transfer::new(space, &lower), up: Transfer::new(&lower, space) }
    }

    /// A function less its interpolant of the lower degree.
    pub fn of(&self, values: &[f64]) -> Vec<f64> {
        vector::difference(values, &self.up.apply(&self.down.apply(values)))
    }
}
