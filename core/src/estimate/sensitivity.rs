//! The derivatives of the goals by constants c of the case: dJ/dc = ∂J/∂c + ∂ρ/∂c (z), at the solution and its adjoint z.
//!
//! The two partial derivatives are differences against a [problem with another c](Variation), so they hold for any plugin, and need no solve.

use super::goal::Goal;
use super::indicators::Residuals;
use super::weights::Split;
use crate::operator::{Discretization, Equations};
use crate::parallel::vector;
use crate::{Problem, Result, Variation};

/// A variation, ready for one loop.
pub struct Varied<'a> {
    variation: &'a Variation,
    equations: Equations,
    goals: Vec<Goal>,
}

impl<'a> Varied<'a> {
    /// The goals are those of the loop, whose primal sweep is done.
    pub fn all_of(problem: &'a Problem, goals: &[Goal]) -> Result<Vec<Self>> {
        let varied = |variation: &'a Variation| {
            let other = variation.problem.at_degree(problem.degree()?)?;
            let goals = goals.iter().zip(&other.goals).map(|(goal, quantity)| goal.varied(&other, quantity));
            Ok(Self {
                variation,
                equations: Equations::new(&other, 1.0)?,
                goals: goals.collect::<Result<_>>()?,
            })
        };
        problem.variations.iter().map(varied).collect()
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
        problem: &Problem,
        varied: &'a [Varied],
        wide: &'a Discretization,
        equations: &'a Equations,
        residuals: &'a Residuals,
    ) -> Result<Self> {
        let Residuals { scheme, state, .. } = residuals;
        let terms = |problem: &Problem, equations: &Equations, in_cells: bool| -> Result<Vec<f64>> {
            let mut terms = wide.plugin_terms(equations, scheme, state, in_cells)?;
            if problem.time.is_some() && scheme.interval.start == 0.0 {
                vector::add(
                    &mut terms,
                    1.0,
                    &scheme.basis.test_at(&wide.initial_load(problem.initial_value())?, 0.0),
                );
            }
            Ok(terms)
        };
        let (mut own, mut of_residual) = ([None, None], Vec::new());
        for Varied { variation, equations: other, .. } in varied {
            let own = match &mut own[usize::from(variation.is_in_cells)] {
                Some(known) => known,
                unknown => unknown.insert(terms(problem, equations, variation.is_in_cells)?),
            };
            of_residual
                .push(vector::difference(&terms(&variation.problem, other, variation.is_in_cells)?, own));
        }
        Ok(Self { varied, wide, equations, residuals, of_residual })
    }

    /// The slab's share of a goal's derivative by each constant.
    pub fn derivatives(&self, index: usize, goal: &Goal, adjoint: &Split, is_last: bool) -> Result<Vec<f64>> {
        let Self { varied, wide, residuals: Residuals { scheme, state, .. }, .. } = *self;
        if varied.is_empty() {
            return Ok(Vec::new());
        }
        let share = |goal: &Goal, equations: &Equations| -> Result<f64> {
            Ok(goal.cell_shares(wide, equations, scheme, state, is_last)?.iter().sum())
        };
        let own = share(goal, self.equations)?;
        let mut whole = vector::copy(&adjoint.embedded);
        vector::add_all(&mut whole, &[1.0, 1.0], &[&adjoint.in_space, &adjoint.in_time]);
        let derivative = |(other, change): (&Varied, &Vec<f64>)| {
            Ok((share(&other.goals[index], &other.equations)? - own + wide.space.dot(change, &whole))
                / other.variation.step)
        };
        varied.iter().zip(&self.of_residual).map(derivative).collect()
    }
}
