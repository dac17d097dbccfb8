//! What the tangent and the adjoint pass share: the problem on each slab, linearised at the primal solution, in the
//! adjoint's space.

use std::sync::Arc;

use slabflow_fem::operator::Discretization;
use slabflow_fem::space::Space;
use slabflow_fem::{Error, Result};
use slabflow_kernels::vector;
use slabflow_solver::LinearSolver;

use super::driver::{Context, Pass, Step, Visit};
use crate::estimate::WeightSpaces;
use crate::slab::{Direction, Slab, SlabProblem, Solution, Trace};

/// The relative residual of a solve, unless the settings have one.
pub const TOLERANCE: f64 = 1e-4;

/// A linear pass asks for so many slabs beyond the one in hand.
pub const AHEAD: usize = 3;

/// The primal solutions of all slabs, wherever they are kept.
pub trait Trajectory {
    /// `at_hand` is a primal space, which saves a numbering if it is that slab's.
    fn solution(&mut self, index: usize, at_hand: &Arc<Space>) -> Result<Arc<Solution>>;
}

impl Trajectory for Vec<Arc<Solution>> {
    fn solution(&mut self, index: usize, _: &Arc<Space>) -> Result<Arc<Solution>> {
        Ok(self[index].clone())
    }
}

/// What a linear pass has found on a slab.
pub struct LinearResults {
    /// A solution for each right-hand side.
    pub values: Vec<Vec<f64>>,
    pub unknowns: u64,
    /// Of all right-hand sides.
    pub iterations: u64,
    /// The primal solution on this slab, and on the next one of the sweep.
    pub primal: Arc<Solution>,
    pub next_primal: Option<Arc<Solution>>,
}

/// The right-hand sides of a linear pass.
pub trait Loads {
    fn count(&self) -> usize;

    /// The name of one's solution, for a message.
    fn name(&self, index: usize) -> String;

    /// One's functional on a slab with this primal state.
    fn load(&self, index: usize, slab: &SlabProblem, state: &[f64], is_first: bool) -> Result<Vec<f64>>;
}

pub fn set_up<'a>(
    context: Context<'a>,
    slab: &Slab,
    carried: Option<&mut Vec<Trace>>,
) -> Result<(WeightSpaces<'a>, Discretization)> {
    let spaces = WeightSpaces::new(context.model, context.weights, slab)?;
    let discretization = spaces.adjoint.clone();
    for trace in carried.into_iter().flatten() {
        if trace.space.mesh == slab.mesh && trace.space.degree() == discretization.space.degree() {
            trace.space = discretization.space.clone();
        }
    }
    Ok((spaces, discretization))
}

pub fn solve<'a, P>(
    context: Context,
    trajectory: &mut dyn Trajectory,
    loads: &dyn Loads,
    visit: &Visit<P>,
    solver: &mut LinearSolver,
) -> Result<Step<P>>
where
    P: Pass<Spaces = WeightSpaces<'a>, Carried = Vec<Trace>, Output = LinearResults>,
{
    let Visit { slab, index, spaces, incoming, .. } = *visit;
    let ahead = |steps: usize| match P::DIRECTION {
        Direction::Forward => Some(index + steps).filter(|&next| next < visit.slabs),
        Direction::Backward => index.checked_sub(steps),
    };
    let coming = (1..=AHEAD).map_while(ahead).map(|next| trajectory.solution(next, &spaces.primal));
    let coming = coming.collect::<Result<Vec<_>>>()?;
    let next_primal = coming.first().cloned();
    let primal = trajectory.solution(index, &spaces.primal)?;
    assert!(primal.slab.interval == slab.interval && primal.slab.shares_spaces_with(slab));

    let primal_scheme = slab.time_scheme(context.model);
    let scheme = &spaces.adjoint_scheme(&primal_scheme);
    let embed = |values: &[f64]| primal_scheme.basis.convert(&spaces.as_adjoint(values), &scheme.basis);
    let state = embed(&primal.values);
    // A preconditioner that can serve the next slabs too is made for the mean flow of them all.
    let between = || {
        let like = coming.iter().take_while(|next| next.slab.is_like(slab));
        let all = Vec::from_iter(like.chain([&primal]).map(|solution| &solution.values));
        let mut mean = vector::zeros(primal.values.len());
        vector::add_all(&mut mean, &vec![(all.len() as f64).recip(); all.len()], &all);
        embed(&mean)
    };
    let problem = SlabProblem { equations: context.equations, discretization: &spaces.adjoint, scheme };
    let tolerance = context.solver.adjoint_tolerance.unwrap_or(TOLERANCE);
    let linear = problem.to_solve(solver, &state, P::DIRECTION, tolerance)?;
    let mut linear = linear.preconditioned_at(Some(&between));

    let mut values = Vec::new();
    let mut iterations = 0;
    for index in 0..loads.count() {
        let load = loads.load(index, &problem, &state, incoming.is_none())?;
        let solution = linear.solve(solver, load, incoming.map(|traces| &traces[index]), tolerance)?;
        if let Some(diagnosis) = solution.failure {
            return Err(diverged(&loads.name(index), slab, &diagnosis));
        }
        iterations += solution.iterations as u64;
        values.push(solution.values);
    }
    tracing::debug!(slab.interval.end, iterations, direction = ?P::DIRECTION, "linear slab");

    let at_exit = |values: &Vec<f64>| Trace {
        space: spaces.adjoint.space.clone(),
        values: scheme.basis.evaluate(values, P::DIRECTION.exit()),
    };
    let outgoing = values.iter().map(at_exit).collect();
    Ok(Step::Solved(
        outgoing,
        LinearResults { values, unknowns: problem.unknowns(), iterations, primal, next_primal },
    ))
}

fn diverged(name: &str, slab: &Slab, diagnosis: &str) -> Error {
    let (when, advice) = if slab.interval.length() > 0.0 {
        (
            format!(" on the slab from t = {:.6} to {:.6}", slab.interval.start, slab.interval.end),
            "more slabs (`time.slabs`), ",
        )
    } else {
        (String::new(), "")
    };
    Error::Diverged(format!(
        "{name} did not converge{when}: {diagnosis}. Try {advice}a finer first mesh (`mesh.refine`), or a larger \
         `solver.max_linear_iterations`"
    ))
}
