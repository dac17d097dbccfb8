//! One slab's share of the error estimate, split by cause and by cell.
//!
//! The residual is taken twice in the wide space, both times with the unprojected jump: ρ_h with the scheme's rule and
//! boundary data in time, and ρ with the true ones. What ρ_h shows is an error in space, or else Newton's; all that ρ adds
//! is an error in time. With the adjoint split as z = z_h + z_τ + z_σ (its part in the primal space, and its weights in
//! time and in space), the primal residual's share θ, and the goal J_h and J by either rule:
//!
//! ```text
//! η_time  = J − J_h + (ρ − ρ_h)(z_h) + θ [(ρ − ρ_h)(z_σ) + ρ(z_τ)] + (1 − θ) ρ*(u_τ)
//! η_space = θ ρ_h(z_σ) + (1 − θ) ρ*(u_σ) + remainder
//! η_rest  = (what Newton's method left)(z_h)
//! ```
//!
//! This is the dual weighted residual of Becker and Rannacher (2001), with the shares of the unknowns as indicators after
//! Richter and Wick (2015).

use std::sync::Arc;

use super::goal::Goal;
use super::weights::{Bases, Neighbour, Split, WeightSpaces};
use crate::operator::{Discretization, Equations};
use crate::parallel::vector;
use crate::simd::Matrix;
use crate::slab::{Direction, SlabProblem, Solution, Trace};
use crate::space::{Rule, TimeScheme};
use crate::{Problem, Result};

/// A goal's estimate on one slab.
#[derive(Clone, Debug)]
pub struct SlabEstimate {
    pub time: f64,
    pub rest: f64,
    /// The shares of all ranks' cells, which sum to the slab's η_space.
    pub cells: Vec<f64>,
}

/// All that a slab's estimate is made from.
pub struct SlabFunctions<'a> {
    pub solution: &'a Solution,
    /// The solution on the slab before.
    pub earlier: Option<&'a Solution>,
    /// For each goal: what the slab added to its value, its adjoint, and that at the start of the slab after.
    pub shares: &'a [f64],
    pub adjoints: &'a [Vec<f64>],
    pub later: Option<&'a [Trace]>,
}

/// Each goal's estimate, and its adjoint in the primal space.
pub fn estimate_slab(
    problem: &Problem,
    equations: &Equations,
    goals: &[Goal],
    spaces: &WeightSpaces,
    functions: &SlabFunctions,
) -> Result<(Vec<SlabEstimate>, Vec<Vec<f64>>)> {
    let SlabFunctions { solution, shares, adjoints, later, .. } = *functions;
    let scheme = solution.slab.time_scheme(problem);
    let earlier = |target: &Discretization| state_before(problem, spaces, functions, target);
    let incoming = match earlier(&spaces.wide)? {
        Some(earlier) => Some(earlier.load(&spaces.wide)?),
        None => None,
    };
    let residuals = Residuals::new(spaces, equations, &scheme, solution, incoming)?;
    let adjoint_scheme = spaces.adjoint_scheme(&scheme);
    let bases = Bases { own: &adjoint_scheme.basis, primal: &scheme.basis, wide: &residuals.scheme.basis };
    let primal = match spaces.recipe.primal_share < 1.0 {
        true => Some(spaces.split(
            &solution.values,
            bases,
            earlier(&spaces.adjoint)?.as_ref(),
            Direction::Forward,
        )?),
        false => None,
    };

    let mut results = (Vec::new(), Vec::new());
    for (index, (goal, adjoint)) in goals.iter().zip(adjoints).enumerate() {
        let later = later.map(|later| &later[index]);
        let neighbour = match later {
            _ if spaces.recipe.enrich_time => None,
            Some(later) => Some(Neighbour::Values(later.clone())),
            // After the last slab the adjoint is what the final-time term makes it, or zero.
            None => {
                let load =
                    goal.end_derivative(&spaces.adjoint, &scheme, &spaces.as_adjoint(&solution.values))?;
                Some(Neighbour::Load(load.unwrap_or_else(|| vec![0.0; spaces.adjoint.space.len])))
            }
        };
        let adjoint = spaces.split(adjoint, bases, neighbour.as_ref(), Direction::Backward)?;
        let dual = match &primal {
            Some(weights) => {
                Some(AdjointTerm { residual: residuals.of_adjoint(goal, &adjoint, later)?, weights })
            }
            None => None,
        };
        results.0.push(residuals.weigh(goal, shares[index], &adjoint, dual)?);
        results.1.push(adjoint.coarse);
    }
    Ok(results)
}

/// The primal state before the slab, unless the problem is steady.
fn state_before(
    problem: &Problem,
    spaces: &WeightSpaces,
    functions: &SlabFunctions,
    target: &Discretization,
) -> Result<Option<Neighbour>> {
    Ok(match functions.earlier {
        _ if problem.time.is_none() => None,
        None => Some(Neighbour::Load(target.initial_load(problem.initial_value())?)),
        Some(earlier) => {
            let space = match earlier.slab.shares_spaces_with(&functions.solution.slab) {
                true => Arc::clone(&spaces.primal),
                false => earlier.slab.space(problem)?,
            };
            Some(Neighbour::Values(Trace { space, values: earlier.end() }))
        }
    })
}

/// The adjoint residual ρ*, with the weights of the primal solution.
struct AdjointTerm<'a> {
    residual: Vec<f64>,
    weights: &'a Split,
}

/// The primal residuals of a slab, which all goals share.
struct Residuals<'a> {
    spaces: &'a WeightSpaces<'a>,
    equations: &'a Equations,
    /// The scheme's rules and the true ones, both for the wide basis.
    scheme: TimeScheme,
    exact: TimeScheme,
    /// ρ_h and ρ.
    of_scheme: Vec<f64>,
    of_exact: Vec<f64>,
    /// The primal solution in the wide space.
    state: Vec<f64>,
    /// What Newton's method left, in the primal space.
    algebraic: &'a [f32],
}

impl<'a> Residuals<'a> {
    /// `incoming` is the mass term of the state before the slab, in the wide space.
    fn new(
        spaces: &'a WeightSpaces<'a>,
        equations: &'a Equations,
        primal: &TimeScheme,
        solution: &'a Solution,
        incoming: Option<Vec<f64>>,
    ) -> Result<Self> {
        let degree = primal.basis.degree();
        let scheme = primal.with_degree(degree + 1);
        let mut exact = scheme.clone();
        if !primal.is_instant() {
            let rule = Rule::gauss((3 * degree + 2).div_ceil(2).max(degree + 3));
            exact = TimeScheme { rule, source_rule: Rule::for_data(degree), data: None, ..exact };
        }
        let state = primal.basis.convert(&spaces.embedding.apply(&solution.values), &scheme.basis);
        let wide = &spaces.wide;
        let source = wide.source(equations, &scheme)?;
        let mut common = wide.less_mass(&scheme, &state, &source);
        if let Some(incoming) = incoming {
            vector::add(&mut common, 1.0, &scheme.basis.test_at(&incoming, 0.0));
        }
        let of_scheme = wide.less_fluxes(equations, &scheme, &state, vector::copy(&common))?;
        if exact.source_rule != scheme.source_rule {
            vector::add_all(&mut common, &[-1.0, 1.0], &[source, wide.source(equations, &exact)?]);
        }
        let of_exact = match primal.is_instant() {
            true => vector::copy(&of_scheme),
            false => wide.less_fluxes(equations, &exact, &state, common)?,
        };
        Ok(Self {
            spaces,
            equations,
            scheme,
            exact,
            of_scheme,
            of_exact,
            state,
            algebraic: &solution.residual,
        })
    }

    /// ρ*(φ) = J′(u_h)(φ) + (m z⁺, φ⁻) − A′(u_h)(φ, z_h), given the adjoint z⁺ after the slab.
    fn of_adjoint(&self, goal: &Goal, adjoint: &Split, later: Option<&Trace>) -> Result<Vec<f64>> {
        let wide = &self.spaces.wide;
        let mut residual =
            goal.derivative(wide, self.equations, &self.exact, &self.state, later.is_none())?;
        if let Some(later) = later {
            vector::add(&mut residual, 1.0, &self.exact.basis.test_at(&later.load(wide)?, 1.0));
        }
        let problem = SlabProblem { equations: self.equations, discretization: wide, scheme: &self.exact };
        vector::add(&mut residual, -1.0, &problem.adjoint(&self.state)?.apply(&adjoint.embedded));
        Ok(residual)
    }

    /// `share` is what the slab added to the goal's value.
    fn weigh(
        &self,
        goal: &Goal,
        share: f64,
        adjoint: &Split,
        dual: Option<AdjointTerm>,
    ) -> Result<SlabEstimate> {
        let wide = &self.spaces.wide;
        let space = &wide.space;
        let theta = self.spaces.recipe.primal_share;
        let goal_scheme = goal.share(wide, self.equations, &self.scheme, &self.state)?;
        let goal_exact = goal.share(wide, self.equations, &self.exact, &self.state)?;

        let defect = vector::difference(&self.of_exact, &self.of_scheme);
        let mut time = goal_exact - goal_scheme
            + space.dot(&defect, &adjoint.embedded)
            + theta * (space.dot(&defect, &adjoint.in_space) + space.dot(&self.of_exact, &adjoint.in_time));
        let mut by_dof = self.products(&self.of_scheme, &adjoint.in_space, theta);
        if let Some(AdjointTerm { residual, weights }) = dual {
            time += (1.0 - theta) * space.dot(&residual, &weights.in_time);
            vector::add(&mut by_dof, 1.0, &self.products(&residual, &weights.in_space, 1.0 - theta));
        }
        let rest = self.spaces.primal.dot(&vector::map(self.algebraic, f64::from), &adjoint.coarse);

        // The projection at a change of mesh and the quadrature in space leave a remainder that has no
        // place of its own. The cells share it in proportion to their indicators.
        let remainder = goal_scheme - share + space.dot(&self.of_scheme, &adjoint.embedded) - rest;
        let mut cells = space.ranks().broadcast(space.ranks().gather(space.distribute(&by_dof)));
        assert_eq!(cells.len(), space.mesh.cells().len());
        let total: f64 = cells.iter().map(|cell| cell.abs()).sum();
        let equal_share = (cells.len() as f64).recip();
        for cell in &mut cells {
            *cell += remainder * if total > 0.0 { cell.abs() / total } else { equal_share };
        }
        Ok(SlabEstimate { time, rest, cells })
    }

    /// For each spatial unknown, `factor` times the sum of residual times weight over its time nodes.
    fn products(&self, residual: &[f64], weight: &[f64], factor: f64) -> Vec<f64> {
        let sum = Matrix::from_fn(1, self.scheme.basis.count(), |_, _| factor);
        vector::map_runs(&sum, &vector::combine(residual, weight, |residual, weight| residual * weight))
    }
}
