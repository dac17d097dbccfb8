//! Inexact Newton's method with a line search, on one slab.
//!
//! See Dembo, Eisenstat and Steihaug (1982) for the accuracy of a step, and Armijo (1966) for its length.

use slabflow_fem::Result;
use slabflow_fem::operator::Equations;
use slabflow_fem::space::TimeScheme;
use slabflow_kernels::simd::Matrix;
use slabflow_kernels::vector;

use super::linear::{Accuracy, LinearSolver};
use super::system::System;
use crate::SolverSettings;

/// The shares of a step that the line search tries.
const STEP_LENGTHS: [f64; 5] = [1.0, 0.5, 0.25, 0.125, 0.0625];
/// Armijo's rule: the residual must fall by this share of what the linearisation promises.
const SUFFICIENT_DECREASE: f64 = 0.1;
/// Below this relative residual, round-off may leave nothing to gain.
const ROUND_OFF: f64 = 1e-12;

/// The outcome on one slab.
#[derive(Clone, Debug, Default)]
pub struct NewtonInfo {
    pub iterations: usize,
    pub linear_iterations: usize,
    /// Why it gave up, if it did.
    pub failure: Option<&'static str>,
    /// The residual of the last iterate.
    pub residual: Vec<f64>,
}

/// Improves `state` until its scaled residual is below `tolerance` times the state's size.
pub fn newton(
    solver: &mut LinearSolver,
    equations: &Equations,
    scheme: &TimeScheme,
    residual_of: &dyn Fn(&[f64]) -> Result<Vec<f64>>,
    tolerance: f64,
    state: &mut Vec<f64>,
) -> Result<NewtonInfo> {
    let settings = *solver.policy.settings();
    let on = solver.discretization.clone();

    solver.remove_means(state);
    let mut info = NewtonInfo { residual: residual_of(state)?, ..NewtonInfo::default() };
    solver.prepare(&System::new(equations, scheme, state))?;
    let mut largest: f64 = 0.0;
    let mut last_ratio = 0.0;
    info.failure = loop {
        let norm = solver.norm(&info.residual);
        // Where the fluid stays at rest, the first residual is the only scale there is.
        largest = largest.max(norm);
        let size = on.space.unconstrained_norms(state).into_iter().fold(0.0, f64::hypot).max(largest);
        tracing::trace!(info.iterations, relative = norm / size, "Newton");
        if !norm.is_finite() {
            break Some("the residual is not finite");
        } else if norm <= tolerance * size {
            break None;
        } else if info.iterations == settings.max_newton_iterations {
            break Some("Newton's method did not converge");
        } else if last_ratio > settings.reuse_threshold {
            solver.policy.discard();
        }

        let ahead = || towards_the_end(scheme, state);
        let system = System { preconditioner_state: Some(&ahead), ..System::new(equations, scheme, state) };
        let accuracy = step_accuracy(&settings, norm, size, tolerance);
        let mut jacobian = solver.jacobian(&system, accuracy.reduction.max(accuracy.absolute / norm))?;
        let step = solver.solve(&system, &mut jacobian, &info.residual, accuracy)?;
        drop(jacobian);
        info.iterations += 1;
        info.linear_iterations += step.iterations;

        // A new preconditioner brings new scales.
        let norm = solver.norm(&info.residual);
        match line_search(solver, state, &step.solution, norm, residual_of)? {
            Some(better) => {
                (*state, info.residual, last_ratio) = (better.state, better.residual, better.ratio)
            }
            None if norm < ROUND_OFF * size => break None,
            None if step.converged => break Some("no step along Newton's direction reduces the residual"),
            None => break Some("the linear solver did not converge"),
        }
        if !step.converged && last_ratio > 0.5 {
            break Some("the linear solver did not converge");
        }
    };
    solver.remove_net_fluxes(&mut info.residual);
    Ok(info)
}

/// The next residual cannot fall much below the square of this one, nor need it below the tolerance.
fn step_accuracy(settings: &SolverSettings, norm: f64, size: f64, tolerance: f64) -> Accuracy {
    match settings.linear_tolerance {
        Some(reduction) => Accuracy { reduction, absolute: 0.0 },
        None => Accuracy {
            reduction: (norm / size).min(0.2 * settings.reuse_threshold.min(0.5)).max(1e-5),
            absolute: 0.5 * tolerance * size,
        },
    }
}

/// The mean of a state and its last node. A preconditioner for that serves the next slabs too.
fn towards_the_end(scheme: &TimeScheme, state: &[f64]) -> Vec<f64> {
    let nodes = scheme.basis.count();
    vector::map_runs(
        &Matrix::from_fn(nodes, nodes, |i, j| 0.5 * (f64::from(i == j) + f64::from(j + 1 == nodes))),
        state,
    )
}

/// An iterate that the line search has accepted.
struct Improvement {
    state: Vec<f64>,
    residual: Vec<f64>,
    /// The norm of its residual over that of the one before.
    ratio: f64,
}

fn line_search(
    solver: &LinearSolver,
    start: &[f64],
    step: &[f64],
    norm: f64,
    residual_of: &dyn Fn(&[f64]) -> Result<Vec<f64>>,
) -> Result<Option<Improvement>> {
    for length in STEP_LENGTHS {
        let mut state = vector::copy(start);
        vector::add(&mut state, length, step);
        let residual = residual_of(&state)?;
        let ratio = solver.norm(&residual) / norm;
        if ratio < 1.0 - SUFFICIENT_DECREASE * length {
            return Ok(Some(Improvement { state, residual, ratio }));
        }
    }
    Ok(None)
}
