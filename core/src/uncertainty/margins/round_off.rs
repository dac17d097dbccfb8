//! The margin for round-off.
//!
//! A goal may be a small difference of large terms, as the force on a body at an absolute pressure is. No mesh helps with that, and
//! no residual shows it. The margin is a share of Σ |∂J/∂u_i| |u_i|, which is the goal's condition number times its value (Higham 2002).

use slabflow_fem::operator::{Discretization, Equations};
use slabflow_fem::space::TimeScheme;
use slabflow_kernels::vector;

use crate::goal::Goal;

#[derive(Clone, Copy, Debug)]
pub struct RoundOff {
    /// The maps of curved cells are exact to about this, and so are their normals.
    pub share: f64,
}

impl RoundOff {
    /// On one slab. It is zero if the goal has no derivative there.
    pub fn margin(
        &self,
        (on, equations): (&Discretization, &Equations),
        scheme: &TimeScheme,
        state: &[f64],
        goal: &Goal,
        is_last: bool,
    ) -> f64 {
        let Ok(slopes) = goal.derivative(on, equations, scheme, state, is_last) else { return 0.0 };
        self.share * on.space.dot(&vector::map(&slopes, f64::abs), &vector::map(state, f64::abs))
    }
}
