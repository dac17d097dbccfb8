//! The size of the terms that are quadratic in the error e, which the weighted residual leaves out:
//!
//! ```text
//! J(u) − J(u_h) = ρ(z) + ½ J″(e, e) − ½ A″(e, e)(z) + …
//! ```
//!
//! In each cell, e is taken to be the solution's part w of the highest degree, times the factor by which its modes decay.
//! The second derivatives are second differences along w, so that they hold for any goal and physics.

use std::sync::Arc;

use slabflow_plugin_api::Basis;

use super::goal::Goal;
use crate::Result;
use crate::operator::{Discretization, Equations, Tested};
use crate::parallel::vector;
use crate::space::{Rule, Space, TimeScheme, Transfer};

/// The goal's term tends to have one sign, and in a goal of gradients the modes beyond the next one add as much again.
const OF_GOAL: f64 = 2.5;
/// The equations' term changes its sign from cell to cell, as the indicators do.
const OF_EQUATIONS: f64 = 0.25;

/// The way to the part of the highest degree, on one mesh.
pub struct Detail {
    down: Transfer<f64>,
    up: Transfer<f64>,
}

impl Detail {
    pub fn new(space: &Arc<Space>) -> Self {
        let lowered = |basis: Basis| {
            basis.with_degree(basis.degree().saturating_sub(1).max(basis.is_continuous().into()))
        };
        let fields = space.fields.iter().map(|(field, basis)| (field.clone(), lowered(*basis)));
        let lower = Arc::new(Space::new(&space.mesh, fields.collect()));
        Self { down: Transfer::new(space, &lower), up: Transfer::new(&lower, space) }
    }

    /// A function less its interpolant of one degree lower.
    pub fn of(&self, values: &[f64]) -> Vec<f64> {
        vector::difference(values, &self.up.apply(&self.down.apply(values)))
    }
}

/// The states u_h + w and u_h − w on a slab.
pub struct Perturbed<'a> {
    on: &'a Discretization,
    equations: &'a Equations,
    /// With the slab's middle as its only point, since only sizes are wanted.
    scheme: TimeScheme,
    states: [Vec<f64>; 3],
}

/// The weights of the three states in half a second difference.
const WEIGHTS: [f64; 3] = [0.5, -1.0, 0.5];

impl<'a> Perturbed<'a> {
    pub fn new(
        on: &'a Discretization,
        equations: &'a Equations,
        scheme: &TimeScheme,
        state: &[f64],
        detail: &Detail,
    ) -> Self {
        let scheme = if scheme.is_instant() { scheme.clone() } else { scheme.with_rule(Rule::point(0.5)) };
        let detail = detail.of(state);
        let states = [1.0, 0.0, -1.0]
            .map(|sign| vector::combine(state, &detail, |value, detail| value + sign * detail));
        Self { on, equations, scheme, states }
    }

    /// For each cell of all ranks, given the goal's adjoint in the primal space and the decay of the solution's modes.
    pub fn margins(&self, goal: &Goal, adjoint: &[f64], decay: &[f64], is_last: bool) -> Result<Vec<f64>> {
        let tested = Tested { on: self.on, equations: self.equations, scheme: &self.scheme, test: adjoint };
        let mut of_equations = vec![0.0; decay.len()];
        for (state, weight) in self.states.iter().zip(WEIGHTS) {
            vector::add(&mut of_equations, weight, &tested.cell_fluxes(state)?);
        }
        let mut of_goal = vec![0.0; decay.len()];
        // A norm's goal is linearised about the error itself, and so has no such term.
        for (state, weight) in self.states.iter().zip(WEIGHTS).filter(|_| !goal.is_norm()) {
            match goal.cell_shares(self.on, self.equations, &self.scheme, state, is_last) {
                Ok(shares) => vector::add(&mut of_goal, weight, &shares),
                // An integrand such as a root need not be defined away from the solution.
                Err(_) => {
                    of_goal.fill(0.0);
                    break;
                }
            }
        }
        let sizes = vector::combine(&of_goal, &of_equations, |goal, equations| {
            OF_GOAL * goal.abs() + OF_EQUATIONS * equations.abs()
        });
        Ok(vector::combine(&sizes, decay, |size, decay| size * decay * decay))
    }
}
