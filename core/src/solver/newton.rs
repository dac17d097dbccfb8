//! Inexact Newton's method with a line search, on one slab.

use super::{Accuracy, LinearSolver, System};
use crate::operator::{Equations, Terms};
use crate::parallel::vector;
use crate::simd::Matrix;
use crate::space::Clock;
use crate::{Result, SolverSettings};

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

/// Improves `state` until the scaled residual is below `tolerance` times its size.
pub fn newton(
    solver: &mut LinearSolver,
    settings: &SolverSettings,
    equations: &Equations,
    clock: &Clock,
    load: &[f64],
    tolerance: f64,
    state: &mut Vec<f64>,
) -> Result<NewtonInfo> {
    let discretization = solver.discretization.clone();

    solver.remove_means(state);
    let mut info = NewtonInfo {
        residual: discretization.residual(equations, clock, state, load)?,
        ..NewtonInfo::default()
    };
    let mut largest: f64 = 0.0;
    solver.prepare(&System {
        equations,
        clock,
        state,
        terms: Terms::All,
        transposed: false,
        outlook: None,
    })?;
    let mut last_ratio: f64 = 0.0;
    info.failure = loop {
        let norm = solver.norm(&info.residual);
        // Where the fluid stays at rest, the first residual is the only scale there is.
        largest = largest.max(norm);
        let size =
            discretization.space.unconstrained_norms(state).into_iter().fold(0.0, f64::hypot).max(largest);
        tracing::trace!(info.iterations, relative = norm / size, "Newton");
        if !norm.is_finite() {
            break Some("the residual is not finite");
        } else if norm <= tolerance * size {
            break None;
        } else if info.iterations == settings.max_newton_iterations {
            break Some("Newton's method did not converge");
        } else if last_ratio > settings.reuse_threshold {
            solver.discard();
        }

        // The next residual cannot fall much below the square of this one, nor need it below the tolerance.
        let adaptive = Accuracy {
            reduction: (norm / size).min(0.2 * settings.reuse_threshold.min(0.5)).max(1e-5),
            absolute: 0.5 * tolerance * size,
        };
        let accuracy =
            settings.linear_tolerance.map_or(adaptive, |reduction| Accuracy { reduction, absolute: 0.0 });
        // A new preconditioner will serve the next slabs too, so it leans towards the end of this one.
        let times = clock.basis.count();
        let lean = |i: usize, j: usize| 0.5 * (f64::from(i == j) + f64::from(j + 1 == times));
        let outlook = || vector::map_runs(&Matrix::from_fn(times, times, lean), state);
        let system =
            System { equations, clock, state, terms: Terms::All, transposed: false, outlook: Some(&outlook) };
        let step = solver.solve(&system, &system.operator(&discretization)?, &info.residual, accuracy)?;
        info.iterations += 1;
        info.linear_iterations += step.iterations;

        let norm = solver.norm(&info.residual);
        let mut accepted = None;
        for length in [1.0, 0.5, 0.25, 0.125, 0.0625] {
            let mut trial = vector::copy(state);
            vector::add(&mut trial, length, &step.solution);
            let residual = discretization.residual(equations, clock, &trial, load)?;
            last_ratio = solver.norm(&residual) / norm;
            if last_ratio < 1.0 - 0.1 * length {
                accepted = Some((trial, residual));
                break;
            }
        }
        match accepted {
            Some(better) => (*state, info.residual) = better,
            // Round-off leaves nothing to gain.
            None if norm < 1e-12 * size => break None,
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
