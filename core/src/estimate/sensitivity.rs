//! The derivatives of the goals by constants c of the case: dJ/dc = ∂J/∂c + ∂ρ/∂c (z), at the solution and its adjoint z.
//!
//! The two partial derivatives are differences against a [problem with another c](Variation), so they hold for any plugin, and need no solve.

use slabflow_fem::operator::{Discretization, Equations, PluginTerms};
use slabflow_fem::{Model, Result};
use slabflow_kernels::vector;

use super::indicators::Residuals;
use super::weights::Split;
use crate::goal::{Goal, Quantity};

/// The model and the goals with one constant a little larger, on the same mesh.
#[derive(Clone)]
pub struct Variation {
    pub constant: String,
    /// The constant's magnitude, or one if that is zero.
    pub scale: f64,
    pub step: f64,
    pub model: Model,
    pub goals: Vec<Quantity>,
    /// Whether the form in the cells may have changed.
    pub is_in_cells: bool,
}

/// A variation, ready for one loop.
pub struct Varied<'a> {
    variation: &'a Variation,
    equations: Equations,
    goals: Vec<Goal>,
}

impl<'a> Varied<'a> {
    /// The goals are those of the loop, whose primal sweep is done.
    pub fn all_of(variations: &'a [Variation], degree: usize, goals: &[Goal]) -> Result<Vec<Self>> {
        let varied = |variation: &'a Variation| {
            let other = variation.model.at_degree(degree);
            let goals = goals.iter().zip(&variation.goals).map(|(goal, quantity)| {
                goal.at_highest_peak().as_ref().unwrap_or(goal).varied(&other, quantity)
            });
            Ok(Self {
                variation,
                equations: Equations::new(&other, 1.0)?,
                goals: goals.collect::<Result<_>>()?,
            })
        };
        variations.iter().map(varied).collect()
    }
}

/// What each variation changes on one slab.
pub struct Changes<'a> {
    varied: &'a [Varied<'a>],
    wide: &'a Discretization,
    equations: &'a Equations,
    residuals: &'a Residuals<'a>,
    of_residual: Vec<Vec<f64>>,
}

impl<'a> Changes<'a> {
    pub fn new(
        model: &Model,
        varied: &'a [Varied],
        wide: &'a Discretization,
        equations: &'a Equations,
        residuals: &'a Residuals,
    ) -> Result<Self> {
        let Residuals { scheme, state, .. } = residuals;
        let terms = |model: &Model, equations: &Equations, in_cells: bool| -> Result<Vec<f64>> {
            let part = if in_cells { PluginTerms::All } else { PluginTerms::OutsideCells };
            let mut terms = wide.plugin_terms(equations, scheme, state, part)?;
            if model.time.is_some() && scheme.interval.start == 0.0 {
                vector::add(
                    &mut terms,
                    1.0,
                    &scheme.basis.test_at(&wide.initial_load(model.initial_value())?, 0.0),
                );
            }
            Ok(terms)
        };
        let (mut own, mut of_residual) = ([None, None], Vec::new());
        for Varied { variation, equations: other, .. } in varied {
            let own = match &mut own[usize::from(variation.is_in_cells)] {
                Some(known) => known,
                unknown => unknown.insert(terms(model, equations, variation.is_in_cells)?),
            };
            of_residual
                .push(vector::difference(&terms(&variation.model, other, variation.is_in_cells)?, own));
        }
        Ok(Self { varied, wide, equations, residuals, of_residual })
    }

    /// The slab's share of a goal's derivative by each constant. An extreme comes as its highest peak.
    pub fn derivatives(&self, index: usize, goal: &Goal, adjoint: &Split, is_last: bool) -> Result<Vec<f64>> {
        let Self { varied, wide, residuals: Residuals { scheme, state, .. }, .. } = *self;
        if varied.is_empty() {
            return Ok(Vec::new());
        }
        let share = |goal: &Goal, equations: &Equations| -> Result<f64> {
            Ok(goal.cell_shares(wide, equations, scheme, state, is_last)?.iter().sum())
        };
        let own = share(goal, self.equations)?;
        let whole = adjoint.whole();
        let derivative = |(other, change): (&Varied, &Vec<f64>)| {
            Ok((share(&other.goals[index], &other.equations)? - own + wide.space.dot(change, &whole))
                / other.variation.step)
        };
        varied.iter().zip(&self.of_residual).map(derivative).collect()
    }
}
