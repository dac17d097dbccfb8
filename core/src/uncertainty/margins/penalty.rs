//! How much a goal depends on the penalty of weak boundary conditions (Nitsche 1971).
//!
//! The exact solution does not depend on it, so that is a measure of the error, and one that the weights miss. Where a
//! solution is singular, a higher degree gains what the penalty, now too weak for it, loses. The indicator can then be a
//! tenth of what a change of degree should show, or have either sign.

use std::sync::Arc;

use slabflow_fem::Result;
use slabflow_fem::operator::{Discretization, Equations, Geometry, Tested};
use slabflow_fem::space::{Rule, Space, TimeScheme};
use slabflow_kernels::vector;

use crate::goal::Goal;

/// The boundary faces of a mesh as they are, and as if their cells had half the size.
pub struct Walls([Discretization; 2]);

impl Walls {
    pub fn new(space: &Arc<Space>) -> Self {
        let (mesh, rule) = (&space.mesh, Rule::gauss(space.shape().flux_points(space.degree())));
        let cells = 0..mesh.own().len() as u32;
        let faces: Vec<(u32, usize)> =
            cells.flat_map(|cell| (0..mesh.shape().face_count()).map(move |face| (cell, face))).collect();
        Self([1.0, 0.5].map(|factor| Discretization {
            space: space.clone(),
            geometry: Arc::new(
                Geometry::part(mesh, rule.clone(), &[], &rule, &faces).with_face_sizes(factor),
            ),
        }))
    }

    /// For each cell of all ranks, the change of J(u_h) + ρ(z_h) when the penalty doubles.
    pub fn sensitivity(
        &self,
        equations: &Equations,
        scheme: &TimeScheme,
        state: &[f64],
        goal: &Goal,
        adjoint: &[f64],
    ) -> Result<Vec<f64>> {
        let mut cells = vec![0.0; self.0[0].space.mesh.cells().len()];
        for (on, sign) in self.0.iter().zip([-1.0, 1.0]) {
            vector::add(
                &mut cells,
                sign,
                &Tested { on, equations, scheme, test: adjoint }.boundary_fluxes(state)?,
            );
            vector::add(&mut cells, sign, &goal.cell_shares(on, equations, scheme, state, false)?);
        }
        Ok(cells)
    }
}
