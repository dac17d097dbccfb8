//! Inexact Newton's method with a line search, on one slab.
//!
//! See Dembo, Eisenstat and Steihaug (1982) for the accuracy of a step, and Armijo (1966) for its length.

use slabflow_fem::Result;
use slabflow_fem::operator::Equations;
use slabflow_fem::space::TimeScheme;
use slabflow_kernels::simd::Matrix;
use slabflow_kernels::vector;

use super::levels;
use super::linear::{Accuracy, LinearSolver};
use super::scales::Scales;
use super::system::System;
use crate::SolverSettings;

/// The shares of a step that the line search tries.
const STEP_LENGTHS: [f64; 5] = [1.0, 0.5, 0.25, 0.125, 0.0625];
/// Armijo's rule: the residual must fall by this share of what the linearisation promises.
const SUFFICIENT_DECREASE: f64 = 0.1;
/// A step that leaves more than this share of the residual is slow. It is the last if the residual is within so many times the tolerance.
const SLOW: f64 = 0.5;
const SLOW_SLACK: f64 = 1e5;
/// After a slow step to a steady state the next will be cut short too, so its solve need only leave this share of the residual.
const AFTER_SLOW: f64 = 0.05;
/// A second step with one Jacobian leaves at most so many times the share that the first left.
const STALE: f64 = 4.0;
/// Where the method can go no further, this share of the solution will do, or so many times the round-off. η_rest then says whether
/// the goal cares.
const STALLED: f64 = 1e-6;
const STALLED_NOISE: f64 = 1e3;

/// What Newton's method starts from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Guess {
    /// The solution of a nearby problem.
    Near,
    /// A state that may lack even the constant parts of its fields.
    Far,
}

/// The outcome on one slab.
#[derive(Clone, Debug, Default)]
pub struct NewtonInfo {
    pub iterations: usize,
    pub linear_iterations: usize,
    /// Why it gave up, if it did.
    pub failure: Option<&'static str>,
    /// The residual of the last iterate.
    pub residual: Vec<f64>,
    /// For each field, the root mean square of the scaled residual, and what that was judged by.
    pub errors: Vec<f64>,
    pub scales: Scales,
}

impl NewtonInfo {
    /// The residual over what it may be.
    fn excess(&self, targets: &[f64]) -> f64 {
        let errors = self.errors.iter().zip(targets).filter(|(error, _)| **error != 0.0);
        errors.map(|(error, target)| error / target).fold(0.0, f64::hypot)
    }
}

/// Improves `state` until each field's scaled residual is below `tolerance` times its [scale](Scales).
pub fn newton(
    solver: &mut LinearSolver,
    (equations, scheme): (&Equations, &TimeScheme),
    residual_of: &dyn Fn(&[f64]) -> Result<Vec<f64>>,
    tolerance: f64,
    (state, guess): (&mut Vec<f64>, Guess),
) -> Result<NewtonInfo> {
    let settings = *solver.policy.settings();
    let space = solver.discretization.space.clone();
    let stalled = settings.newton_tolerance.unwrap_or(STALLED);
    let slow = stalled.min(SLOW_SLACK * tolerance);

    solver.remove_means(state);
    solver.prepare(&System::new(equations, scheme, state))?;
    if guess == Guess::Far {
        *state = levels::fit(solver, &System::new(equations, scheme, state), residual_of)?;
    }
    let mut info = NewtonInfo { residual: residual_of(state)?, ..NewtonInfo::default() };
    let (mut largest, mut last_ratio, mut kept) = (vec![0.0; space.fields.len()], 0.0, None);
    info.failure = loop {
        // Where the fluid stays at rest, the first residual is the only scale there is.
        info.errors = solver.errors(equations, &info.residual);
        largest.iter_mut().zip(&info.errors).for_each(|(most, error)| *most = error.max(*most));
        info.scales = solver.scales(state, &largest);
        let targets = info.scales.targets(tolerance, 1.0);
        let excess = info.excess(&targets);
        let [may_stall, may_slow] = [stalled, slow]
            .map(|share| info.excess(&info.scales.targets(share.max(tolerance), STALLED_NOISE)) <= 1.0);
        let give_up = |cause| (!may_stall).then_some(cause);
        tracing::trace!(info.iterations, relative = excess * tolerance, "Newton");
        if !info.errors.iter().all(|error| error.is_finite()) {
            break Some("the residual is not finite");
        } else if excess <= 1.0 || (may_slow && last_ratio > SLOW) {
            break None;
        } else if info.iterations == settings.max_newton_iterations {
            // A slab is better halved.
            break (!may_stall || !scheme.is_instant()).then_some("Newton's method did not converge");
        } else if last_ratio > settings.reuse_threshold {
            solver.policy.discard();
        }

        let ahead = || towards_the_end(scheme, state);
        let system = System { preconditioner_state: Some(&ahead), ..System::new(equations, scheme, state) };
        let target = solver.weigh(equations, &targets) * ((space.total * scheme.basis.count()) as f64).sqrt();
        let least = if scheme.is_instant() && last_ratio > SLOW { AFTER_SLOW } else { 0.0 };
        let accuracy = step_accuracy(&settings, (excess * tolerance).max(least), target);
        let reduction = accuracy.reduction.max(accuracy.absolute / (excess * target));
        let mut jacobian = match kept.take().filter(|_| STALE * last_ratio < reduction) {
            Some(jacobian) => jacobian,
            None => solver.jacobian(&system, reduction)?,
        };
        let step = solver.solve(&system, &mut jacobian, &info.residual, accuracy)?;
        // A steady problem has no memory to spare.
        kept = Some(jacobian).filter(|_| !scheme.is_instant());
        info.iterations += 1;
        info.linear_iterations += step.iterations;

        // A field that the step sets in motion is judged by the size that it takes on.
        if space.free_fields().count() > 1 {
            let reached = solver.scales(&vector::combine(state, &step.solution, |a, b| a + b), &largest);
            solver.weigh(equations, &vector::combine(&targets, &reached.targets(tolerance, 1.0), f64::max));
        }
        // A new preconditioner brings new scales.
        let norm = solver.norm(&info.residual);
        match line_search(solver, state, &step.solution, norm, residual_of)? {
            Some(better) => {
                (*state, info.residual, last_ratio) = (better.state, better.residual, better.ratio)
            }
            None if step.converged => break give_up("no step along Newton's direction reduces the residual"),
            None => break give_up("the linear solver did not converge"),
        }
        if !step.converged && last_ratio > SLOW {
            break give_up("the linear solver did not converge");
        }
    };
    solver.remove_net_fluxes(&mut info.residual);
    Ok(info)
}

/// The next relative residual cannot fall much below the square of this one, nor need it below the target.
fn step_accuracy(settings: &SolverSettings, relative: f64, target: f64) -> Accuracy {
    match settings.linear_tolerance {
        Some(reduction) => Accuracy { reduction, absolute: 0.0 },
        None => Accuracy {
            reduction: relative.min(0.2 * settings.reuse_threshold.min(0.5)).max(1e-5),
            absolute: 0.5 * target,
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
