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

use std::cell::OnceCell;

use slabflow_fem::Result;
use slabflow_fem::operator::Equations;
use slabflow_fem::space::{Rule, TimeScheme};
use slabflow_kernels::simd::Matrix;
use slabflow_kernels::vector;

use super::kinks;
use super::quadrature::{QuadratureErrors, across_switches};
use super::weights::{Split, WeightSpaces};
use crate::goal::Goal;
use crate::slab::{SlabProblem, Solution, Trace};

/// A remainder beyond this share of a slab's indicators is searched for an error in time.
const SMALL_REMAINDER: f64 = 0.1;

/// A goal's indicators on one slab.
pub struct Weighed {
    pub time: f64,
    pub rest: f64,
    pub cells: Vec<f64>,
    /// How far two rules in time differ on a goal whose integrand switches.
    pub at_switches: f64,
    /// For each cell, the field that has most of its indicator. The constraint's counts to the main field.
    pub leading: Vec<usize>,
}

/// The adjoint residual ρ*, with the weights of the primal solution.
pub struct AdjointTerm<'a> {
    pub residual: Vec<f64>,
    pub weights: &'a Split,
}

/// The primal residuals of a slab, which all goals share.
pub struct Residuals<'a> {
    spaces: &'a WeightSpaces<'a>,
    equations: &'a Equations,
    /// The scheme's rules and the true ones, both for the wide basis.
    pub scheme: TimeScheme,
    exact: TimeScheme,
    /// ρ_h and ρ.
    of_scheme: Vec<f64>,
    of_exact: Vec<f64>,
    /// If both have the true rule in the cells, what the scheme's would add to ρ_h there. It is found when a goal asks.
    in_cells: Option<OnceCell<Vec<f64>>>,
    /// The primal solution in the wide space.
    pub state: Vec<f64>,
    /// What Newton's method left, in the primal space.
    algebraic: &'a [f32],
}

impl<'a> Residuals<'a> {
    /// `incoming` is the mass term of the state before the slab, in the wide space.
    pub fn new(
        spaces: &'a WeightSpaces<'a>,
        equations: &'a Equations,
        primal: &TimeScheme,
        solution: &'a Solution,
        incoming: Option<Vec<f64>>,
        kinks: &[f64],
    ) -> Result<Self> {
        let degree = primal.basis.degree();
        let scheme = primal.with_degree(degree + 1);
        let mut exact = scheme.clone();
        if !primal.is_instant() {
            let rule = Rule::gauss((3 * degree + 2).div_ceil(2).max(degree + 3));
            exact = TimeScheme { rule, source_rule: Rule::for_data(degree + 2), data: None, ..exact };
        }
        // Each space holds its own interpolant of the background.
        let (wide, background) = (spaces.wide(), &equations.background);
        let embedded = spaces.embedding.apply(&background.shifted(&spaces.primal, &solution.values, -1.0));
        let state = primal.basis.convert(&background.shifted(&wide.space, &embedded, 1.0), &scheme.basis);
        let source = wide.source(equations, &scheme)?;
        let mut common = wide.less_mass(&scheme, &state, &source);
        if let Some(incoming) = incoming {
            vector::add(&mut common, 1.0, &scheme.basis.test_at(&incoming, 0.0));
        }
        // Gauss points integrate the cells' fluxes so well that one rule serves both residuals.
        let is_shared = primal.is_instant() || primal.rule == Rule::cubic(degree);
        let mut of_exact = wide.less_cell_fluxes(equations, &exact, &state, vector::copy(&common))?;
        let of_scheme = if is_shared {
            vector::copy(&of_exact)
        } else {
            wide.less_cell_fluxes(equations, &scheme, &state, common)?
        };
        let of_scheme = wide.less_other_fluxes(equations, &scheme, &state, of_scheme)?;
        if exact.source_rule != scheme.source_rule {
            vector::add_all(&mut of_exact, &[-1.0, 1.0], &[source, wide.source(equations, &exact)?]);
        }
        of_exact = if primal.is_instant() {
            vector::copy(&of_scheme)
        } else {
            wide.less_other_fluxes(equations, &exact, &state, of_exact)?
        };
        if let Some(gain) = kinks::residual(wide, equations, &exact, &state, kinks)? {
            vector::add(&mut of_exact, 1.0, &gain);
        }
        Ok(Self {
            spaces,
            equations,
            scheme,
            exact,
            of_scheme,
            of_exact,
            in_cells: (is_shared && !primal.is_instant()).then(OnceCell::new),
            state,
            algebraic: &solution.residual,
        })
    }

    /// ρ*(φ) = J′(u_h)(φ) + (m z⁺, φ⁻) − A′(u_h)(φ, z_h), given the adjoint z⁺ after the slab.
    pub fn of_adjoint(&self, goal: &Goal, adjoint: &Split, later: Option<&Trace>) -> Result<Vec<f64>> {
        let wide = self.spaces.wide();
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
    pub fn weigh(
        &self,
        goal: &Goal,
        share: f64,
        adjoint: &Split,
        dual: Option<AdjointTerm>,
        at_discontinuities: Option<&QuadratureErrors>,
    ) -> Result<Weighed> {
        let wide = self.spaces.wide();
        let space = &wide.space;
        let theta = self.spaces.recipe.primal_share;
        let goal_scheme = goal.share(wide, self.equations, &self.scheme, &self.state)?;
        let by_rule = |rule: Rule| goal.share(wide, self.equations, &self.exact.with_rule(rule), &self.state);
        let (goal_exact, at_switches) = if goal.has_switch && !self.exact.is_instant() {
            across_switches(by_rule)?
        } else {
            (goal.share(wide, self.equations, &self.exact, &self.state)?, 0.0)
        };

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

        // The projection at a change of mesh and the quadrature of smooth data leave a remainder that has no
        // place of its own. The cells share it in proportion to their indicators.
        let mut remainder = goal_scheme - share + space.dot(&self.of_scheme, &adjoint.embedded) - rest;
        let mut cells = space.of_all_cells(space.distribute(&by_dof));
        assert_eq!(cells.len(), space.mesh.cells().len());
        if let Some(errors) = at_discontinuities {
            remainder -= errors.by_wide_rule.iter().sum::<f64>();
            vector::add(&mut cells, 1.0, &errors.correction);
        }
        let total: f64 = cells.iter().map(|cell| cell.abs()).sum();
        if remainder.abs() > SMALL_REMAINDER * (total + time.abs() + rest.abs()) {
            let by_rule = self.by_rule_in_cells(&adjoint.embedded)?;
            (time, remainder) = (time - by_rule, remainder + by_rule);
        }
        let equal_share = (cells.len() as f64).recip();
        for cell in &mut cells {
            *cell += remainder * if total > 0.0 { cell.abs() / total } else { equal_share };
        }
        Ok(Weighed { time, rest, cells, at_switches, leading: self.leading_fields(&by_dof) })
    }

    /// What ρ_h lacks for this test function since it has the true rule in the cells.
    fn by_rule_in_cells(&self, test: &[f64]) -> Result<f64> {
        let (Some(known), wide) = (&self.in_cells, self.spaces.wide()) else { return Ok(0.0) };
        let by_rule =
            |scheme| wide.less_cell_fluxes(self.equations, scheme, &self.state, vector::zeros(test.len()));
        let difference = match known.get() {
            Some(difference) => difference,
            None => {
                let difference = vector::difference(&by_rule(&self.scheme)?, &by_rule(&self.exact)?);
                known.get_or_init(|| difference)
            }
        };
        Ok(wide.space.dot(difference, test))
    }

    fn leading_fields(&self, by_dof: &[f64]) -> Vec<usize> {
        let (space, main) = (&self.spaces.wide().space, self.equations.main_field);
        let mut leading = vec![(main, 0.0); space.mesh.cells().len()];
        for field in space.free_fields().filter(|_| space.free_fields().count() > 1) {
            let mut own = vector::map(by_dof, f64::abs);
            let counts =
                |other: usize| other == field || (field == main && space.fields[other].0.is_constraint());
            space.scale_fields(&mut own, |other| counts(other).into());
            for (best, size) in leading.iter_mut().zip(space.of_all_cells(space.distribute(&own))) {
                if size > best.1 {
                    *best = (field, size);
                }
            }
        }
        leading.into_iter().map(|(field, _)| field).collect()
    }

    /// For each spatial unknown, `factor` times the sum of residual times weight over its time nodes.
    fn products(&self, residual: &[f64], weight: &[f64], factor: f64) -> Vec<f64> {
        let sum = Matrix::from_fn(1, self.scheme.basis.count(), |_, _| factor);
        vector::map_runs(&sum, &vector::combine(residual, weight, |residual, weight| residual * weight))
    }
}
