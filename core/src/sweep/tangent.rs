//! The tangent pass: A′(u_h)(w, φ) = ℓ(φ), forward in time. It is the exact transpose of the adjoint pass, so that
//! J′(u_h)(w) = ℓ(z). Like that, it takes the plain jump where the mesh changes, without the primal's projection.

use slabflow_fem::Result;
use slabflow_fem::operator::Discretization;
use slabflow_solver::LinearSolver;

use super::driver::{Context, Pass, Step, Visit};
use super::linearized::{
    LinearResults, Loads, Trajectory, {self},
};
use crate::estimate::WeightSpaces;
use crate::slab::{Direction, Slab, Trace};

pub struct Tangent<'a> {
    pub context: Context<'a>,
    pub loads: &'a dyn Loads,
    pub trajectory: &'a mut dyn Trajectory,
}

impl<'a> Pass for Tangent<'a> {
    const DIRECTION: Direction = Direction::Forward;
    type Spaces = WeightSpaces<'a>;
    type Carried = Vec<Trace>;
    type Output = LinearResults;

    fn set_up(
        &self,
        slab: &Slab,
        carried: Option<&mut Vec<Trace>>,
    ) -> Result<(WeightSpaces<'a>, Discretization)> {
        linearized::set_up(self.context, slab, carried)
    }

    fn solve(&mut self, visit: &Visit<Self>, solver: &mut LinearSolver) -> Result<Step<Self>> {
        linearized::solve(self.context, self.trajectory, self.loads, visit, solver)
    }
}
