//! The equations of one slab: A(u)(φ) = F(φ) + (m u⁻, φ⁺), their derivative, and its transpose.
//!
//! A holds the time derivative, the fluxes, and the slab's own side (m u⁺, φ⁺) of the jump at its start.

use slabflow_fem::Result;
use slabflow_fem::operator::{Discretization, Equations};
use slabflow_fem::space::{TimeScheme, Transfer};
use slabflow_kernels::simd::Matrix;
use slabflow_kernels::vector::{
    map_runs, {self},
};
use slabflow_solver::{Accuracy, Guess, Jacobian, LinearSolver, NewtonInfo, System, newton};

use super::state::{Direction, Trace};

#[derive(Clone, Copy)]
pub struct SlabProblem<'a> {
    pub equations: &'a Equations,
    pub discretization: &'a Discretization,
    pub scheme: &'a TimeScheme,
}

impl<'a> SlabProblem<'a> {
    /// The unknowns of all ranks.
    pub fn unknowns(&self) -> u64 {
        (self.discretization.space.total * self.scheme.basis.count()) as u64
    }

    /// The right-hand side, given the mass term (m u⁻, ψ) of the state before the slab.
    pub fn load(&self, incoming: &[f64]) -> Result<Vec<f64>> {
        let mut load = self.discretization.source(self.equations, self.scheme)?;
        vector::add(&mut load, 1.0, &self.scheme.basis.test_at(incoming, 0.0));
        Ok(load)
    }

    /// `load` − A(`state`).
    pub fn residual(&self, state: &[f64], load: &[f64]) -> Result<Vec<f64>> {
        self.discretization.residual(self.equations, self.scheme, state, load)
    }

    /// Improves `state` until its residual is below `tolerance` times its size.
    pub fn solve(
        &self,
        solver: &mut LinearSolver,
        load: &[f64],
        tolerance: f64,
        state: &mut Vec<f64>,
        guess: Guess,
    ) -> Result<NewtonInfo> {
        assert_eq!(state.len(), self.discretization.space.len * self.scheme.basis.count());
        let residual = |state: &[f64]| self.residual(state, load);
        newton(solver, (self.equations, self.scheme), &residual, tolerance, (state, guess))
    }

    /// The problem A′(u)(w, φ) = ℓ(φ) + (m w⁻, φ⁺) for w, at the state u.
    pub fn tangent(&self, state: &'a [f64]) -> Result<LinearProblem<'a>> {
        self.linearized(state, Direction::Forward)
    }

    /// The problem A′(u)(φ, z) = ℓ(φ) + (m z⁺, φ⁻) for z, where z⁺ is its value after the slab.
    pub fn adjoint(&self, state: &'a [f64]) -> Result<LinearProblem<'a>> {
        self.linearized(state, Direction::Backward)
    }

    fn linearized(&self, state: &'a [f64], direction: Direction) -> Result<LinearProblem<'a>> {
        let system = self.system(state, direction);
        Ok(LinearProblem { operator: Jacobian::double(&system, self.discretization)?, system, direction })
    }

    /// The tangent or the adjoint problem, only as exact as solves to this tolerance need.
    pub fn to_solve(
        &self,
        solver: &mut LinearSolver,
        state: &'a [f64],
        direction: Direction,
        tolerance: f64,
    ) -> Result<LinearProblem<'a>> {
        let system = self.system(state, direction);
        Ok(LinearProblem { operator: solver.jacobian(&system, tolerance)?, system, direction })
    }

    fn system(&self, state: &'a [f64], direction: Direction) -> System<'a> {
        System {
            transposed: direction == Direction::Backward,
            ..System::new(self.equations, self.scheme, state)
        }
    }

    /// The slab's vector that is a spatial one at all times.
    pub fn constant(&self, values: &[f64]) -> Vec<f64> {
        constant(self.scheme, values)
    }
}

/// A tangent or adjoint problem. All its right-hand sides share one operator and one preconditioner.
pub struct LinearProblem<'a> {
    system: System<'a>,
    operator: Jacobian,
    direction: Direction,
}

pub struct LinearSolution {
    pub values: Vec<f64>,
    pub iterations: usize,
    /// If the solver gave up, where and after what, as the end of a sentence.
    pub failure: Option<String>,
}

impl<'a> LinearProblem<'a> {
    /// Has a new preconditioner built for another state than the problem's own.
    pub fn preconditioned_at(mut self, state: Option<&'a dyn Fn() -> Vec<f64>>) -> Self {
        self.system.preconditioner_state = state;
        self
    }

    pub fn apply(&self, x: &[f64]) -> Vec<f64> {
        self.operator.apply(x)
    }

    /// Solves for the functional ℓ in `load` and the value that enters the slab, to `tolerance` times the right-hand side.
    pub fn solve(
        &mut self,
        solver: &mut LinearSolver,
        mut load: Vec<f64>,
        incoming: Option<&Trace>,
        tolerance: f64,
    ) -> Result<LinearSolution> {
        solver.prepare_linear(&self.system)?;
        let (on, scheme) = (&solver.discretization, self.system.scheme);
        let mut values = vector::zeros(load.len());
        if let Some(incoming) = incoming {
            vector::add(&mut load, 1.0, &scheme.basis.test_at(&incoming.load(on)?, self.direction.entry()));
            values = constant(scheme, &Transfer::new(&incoming.space, &on.space).apply(&incoming.values));
        }
        // The incoming value is the first guess, unless zero is a better one.
        let (size, mut defect) = (solver.norm(&load), load);
        if incoming.is_some() {
            let rest = vector::difference(&defect, &self.apply(&values));
            if solver.norm(&rest) > size {
                values.fill(0.0);
            } else {
                defect = rest;
            }
        }
        let accuracy = Accuracy { reduction: 0.0, absolute: tolerance * size };
        let step = solver.solve(&self.system, &mut self.operator, &defect, accuracy)?;
        let failure = (!step.converged)
            .then(|| solver.diagnosis(&vector::difference(&defect, &self.apply(&step.solution))));
        vector::add(&mut values, 1.0, &step.solution);
        Ok(LinearSolution { values, iterations: step.iterations, failure })
    }
}

fn constant(scheme: &TimeScheme, values: &[f64]) -> Vec<f64> {
    map_runs(&Matrix::from_fn(scheme.basis.count(), 1, |_, _| 1.0), values)
}
