//! The adjoint pass: A′(u_h)(φ, z) = J′(u_h)(φ) for each goal J, backward in time.

use slabflow_fem::Result;
use slabflow_fem::operator::Discretization;
use slabflow_solver::LinearSolver;

use super::driver::{Context, Pass, Step, Visit};
use super::linearized::{
    LinearResults, Loads, Trajectory, {self},
};
use crate::estimate::WeightSpaces;
use crate::goal::Goal;
use crate::slab::{Direction, Slab, SlabProblem, Trace};

pub struct Adjoint<'a> {
    pub context: Context<'a>,
    pub goals: &'a [Goal],
    pub trajectory: &'a mut dyn Trajectory,
}

impl<'a> Pass for Adjoint<'a> {
    const DIRECTION: Direction = Direction::Backward;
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
        linearized::solve(self.context, self.trajectory, &self.goals, visit, solver)
    }
}

impl Loads for &[Goal] {
    fn count(&self) -> usize {
        self.len()
    }

    fn name(&self, index: usize) -> String {
        format!("the adjoint of `{}`", self[index].label)
    }

    /// The sweep begins at the final time, whose terms belong to its first slab.
    fn load(&self, index: usize, slab: &SlabProblem, state: &[f64], is_first: bool) -> Result<Vec<f64>> {
        self[index].derivative(slab.discretization, slab.equations, slab.scheme, state, is_first)
    }
}
