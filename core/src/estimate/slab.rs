//! Each goal's estimate on one slab: its indicators and their margins.

use std::sync::Arc;

use super::fronts::{DataTerms, Fronts};
use super::goal::Goal;
use super::indicators::{AdjointTerm, Residuals, Weighed};
use super::margins::{Cells, Margins};
use super::penalty::Walls;
use super::quadratic::{Detail, Perturbed};
use super::sensitivity::{Changes, Varied};
use super::smoothness::decay;
use super::weights::{Bases, Neighbour, Split, WeightSpaces};
use crate::mesh::Corners;
use crate::operator::{Discretization, Equations};
use crate::slab::{Direction, Slab, Solution, Trace};
use crate::space::{Interval, TimeScheme};
use crate::{Problem, Result};

/// A goal's estimate on one slab.
#[derive(Clone, Debug)]
pub struct SlabEstimate {
    pub time: f64,
    pub rest: f64,
    /// The shares of all ranks' cells, which sum to the slab's η_space.
    pub cells: Vec<f64>,
    pub margins: Margins,
    /// The slab's share of the derivative by each constant.
    pub sensitivities: Vec<f64>,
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
    /// The times at which data have kinks that a slab need not end on.
    pub kinks: &'a [f64],
    pub varied: &'a [Varied<'a>],
}

/// Estimates on the slabs of one mesh.
pub struct Estimator<'a> {
    problem: &'a Problem,
    equations: &'a Equations,
    goals: &'a [Goal],
    corners: &'a Corners,
    primal: Discretization,
    detail: Detail,
    walls: Walls,
    /// Those of any time. The sweep comes to the first slab last, and then finds them anew with the initial value's.
    fronts: Option<Fronts>,
}

impl<'a> Estimator<'a> {
    pub fn new(
        problem: &'a Problem,
        equations: &'a Equations,
        goals: &'a [Goal],
        corners: &'a Corners,
        spaces: &WeightSpaces,
        slab: &Slab,
    ) -> Self {
        let later = Interval { start: f64::MIN_POSITIVE, end: problem.time.map_or(0.0, |time| time.end) };
        Self {
            problem,
            equations,
            goals,
            corners,
            primal: Discretization::new(spaces.primal.clone()),
            detail: Detail::new(&spaces.primal),
            walls: Walls::new(&spaces.primal),
            fronts: problem
                .time
                .and_then(|_| Fronts::new(problem, goals, spaces.wide(), slab.degrees.space, later)),
        }
    }

    /// Each goal's estimate, and its adjoint in the primal space.
    pub fn estimate(
        &mut self,
        spaces: &WeightSpaces,
        functions: &SlabFunctions,
    ) -> Result<(Vec<SlabEstimate>, Vec<Vec<f64>>)> {
        let Self { problem, equations, goals, corners, .. } = *self;
        let SlabFunctions { solution, shares, adjoints, later, .. } = *functions;
        let Slab { interval, degrees, mesh } = &solution.slab;
        if interval.start == 0.0 {
            self.fronts = Fronts::new(problem, goals, spaces.wide(), degrees.space, *interval);
        }
        let fronts = self.fronts.as_ref();
        let scheme = solution.slab.time_scheme(problem);
        let before = state_before(problem, spaces, functions, spaces.wide())?;
        let incoming = before.as_ref().map(|before| before.load(spaces.wide())).transpose()?;
        let residuals = Residuals::new(spaces, equations, &scheme, solution, incoming, functions.kinks)?;
        let data_terms = DataTerms { problem, equations, scheme: &residuals.scheme, state: &residuals.state };
        let adjoint_scheme = spaces.adjoint_scheme(&scheme);
        let bases =
            Bases { own: &adjoint_scheme.basis, primal: &scheme.basis, wide: &residuals.scheme.basis };
        let primal = self.primal_weights(spaces, functions, bases)?;
        let primal_decay = decay(&spaces.primal, &scheme.basis.evaluate(&solution.values, 0.5));
        let before = before.as_ref().and_then(Neighbour::trace);
        let perturbed =
            Perturbed::new(&self.primal, equations, &scheme, &solution.values, before, &self.detail);

        let changes = Changes::new(problem, functions.varied, spaces.wide(), equations, &residuals)?;

        let mut results = (Vec::new(), Vec::new());
        for (index, (goal, values)) in goals.iter().zip(adjoints).enumerate() {
            let later = later.map(|later| &later[index]);
            let neighbour = adjoint_after(spaces, goal, &scheme, solution, later)?;
            let adjoint = spaces.split(values, bases, neighbour.as_ref(), Direction::Backward)?;
            let dual = match &primal {
                Some(weights) => {
                    Some(AdjointTerm { residual: residuals.of_adjoint(goal, &adjoint, later)?, weights })
                }
                None => None,
            };
            let errors =
                fronts.map(|fronts| fronts.errors(&data_terms, goal, &adjoint.embedded)).transpose()?;
            let Weighed { time, rest, cells } =
                residuals.weigh(goal, shares[index], &adjoint, dual, errors.as_ref())?;

            let mut margins = Margins::none(cells.len());
            let view = Cells {
                mesh,
                corners,
                indicators: &cells,
                penalty: &self.walls.sensitivity(
                    equations,
                    &scheme,
                    &solution.values,
                    goal,
                    &adjoint.coarse,
                )?,
                at_fronts: fronts.map(|fronts| &fronts.cells[..]),
                primal_decay: &primal_decay,
                degree: degrees.space,
            };
            margins.add_singular(&view, &spaces.adjoint.space, &adjoint_scheme.basis.mean(values));
            if let Some(errors) = errors {
                margins.add_fronts(&errors.margins, &cells);
            }
            margins.add_quadratic(&perturbed.margins(
                goal,
                &adjoint.coarse,
                &primal_decay,
                later.is_none(),
            )?);
            let sensitivities = changes.derivatives(index, goal, &adjoint, later.is_none())?;
            results.0.push(SlabEstimate { time, rest, cells, margins, sensitivities });
            results.1.push(adjoint.coarse);
        }
        Ok(results)
    }

    /// The weights of the adjoint residual, if the recipe takes that.
    fn primal_weights(
        &self,
        spaces: &WeightSpaces,
        functions: &SlabFunctions,
        bases: Bases,
    ) -> Result<Option<Split>> {
        if spaces.recipe.primal_share == 1.0 {
            return Ok(None);
        }
        let before = state_before(self.problem, spaces, functions, &spaces.adjoint)?;
        spaces.split(&functions.solution.values, bases, before.as_ref(), Direction::Forward).map(Some)
    }
}

/// The adjoint after the slab, if the weights need it.
fn adjoint_after(
    spaces: &WeightSpaces,
    goal: &Goal,
    scheme: &TimeScheme,
    solution: &Solution,
    later: Option<&Trace>,
) -> Result<Option<Neighbour>> {
    Ok(match later {
        _ if spaces.recipe.enrich_time => None,
        Some(later) => Some(Neighbour::Values(later.clone())),
        // After the last slab the adjoint is what the final-time term makes it, or zero.
        None => {
            let load = goal.end_derivative(&spaces.adjoint, scheme, &spaces.as_adjoint(&solution.values))?;
            Some(Neighbour::Load(load.unwrap_or_else(|| vec![0.0; spaces.adjoint.space.len])))
        }
    })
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
