//! Each goal's estimate on one slab: its indicators and their margins.

use std::sync::Arc;

use slabflow_fem::mesh::Corners;
use slabflow_fem::operator::{Discretization, Equations};
use slabflow_fem::space::{Interval, TimeScheme};
use slabflow_fem::{Model, Result};

use super::margins::{Cells, Margins, Perturbed, Walls};
use super::params::Params;
use crate::estimate::{
    AdjointTerm, Bases, Changes, DataTerms, Detail, Discontinuities, Neighbour, QuadratureErrors, Residuals,
    Split, Varied, Weighed, WeightSpaces, decay,
};
use crate::goal::Goal;
use crate::slab::{Direction, Slab, Solution, Trace};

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
}

/// What the estimates of all slabs of a loop share.
#[derive(Clone, Copy)]
pub struct Estimation<'a> {
    pub params: &'a Params,
    pub model: &'a Model,
    pub equations: &'a Equations,
    pub goals: &'a [Goal],
    pub varied: &'a [Varied<'a>],
    pub corners: &'a Corners,
    /// The times at which data have kinks that a slab need not end on.
    pub kinks: &'a [f64],
}

/// Estimates on the slabs of one mesh.
pub struct Estimator<'a> {
    shared: Estimation<'a>,
    primal: Discretization,
    detail: Detail,
    walls: Walls,
    /// Those of any time. The sweep comes to the first slab last, and then finds them anew with the initial value's.
    discontinuities: Option<Discontinuities>,
}

/// What the margins need of a goal beside its indicators.
struct OfGoal<'a> {
    goal: &'a Goal,
    /// In the primal space.
    adjoint: &'a [f64],
    errors: Option<QuadratureErrors>,
    is_last: bool,
}

impl<'a> Estimator<'a> {
    pub fn new(shared: Estimation<'a>, spaces: &WeightSpaces, slab: &Slab) -> Self {
        let Estimation { model, goals, .. } = shared;
        let later = Interval { start: f64::MIN_POSITIVE, end: model.final_time() };
        Self {
            shared,
            primal: Discretization::new(spaces.primal.clone()),
            detail: Detail::new(&spaces.primal),
            walls: Walls::new(&spaces.primal),
            discontinuities: model
                .time
                .and_then(|_| Discontinuities::new(model, goals, spaces.wide(), slab.degrees.space, later)),
        }
    }

    /// Each goal's estimate, and its adjoint in the primal space.
    pub fn estimate(
        &mut self,
        spaces: &WeightSpaces,
        functions: &SlabFunctions,
    ) -> Result<(Vec<SlabEstimate>, Vec<Vec<f64>>)> {
        let Estimation { model, equations, goals, varied, corners, kinks, .. } = self.shared;
        let SlabFunctions { solution, shares, adjoints, later, .. } = *functions;
        assert_eq!(adjoints.len(), goals.len());
        let Slab { interval, degrees, mesh } = &solution.slab;
        if interval.start == 0.0 {
            self.discontinuities =
                Discontinuities::new(model, goals, spaces.wide(), degrees.space, *interval);
        }
        let discontinuities = self.discontinuities.as_ref();
        let scheme = solution.slab.time_scheme(model);
        let before = state_before(model, spaces, functions, spaces.wide())?;
        let incoming = before.as_ref().map(|before| before.load(spaces.wide())).transpose()?;
        let residuals = Residuals::new(spaces, equations, &scheme, solution, incoming, kinks)?;
        let data_terms = DataTerms { model, equations, scheme: &residuals.scheme, state: &residuals.state };
        let adjoint_scheme = spaces.adjoint_scheme(&scheme);
        let bases =
            Bases { own: &adjoint_scheme.basis, primal: &scheme.basis, wide: &residuals.scheme.basis };
        let primal = self.primal_weights(spaces, functions, bases)?;
        let primal_decay = decay(&spaces.primal, &scheme.basis.evaluate(&solution.values, 0.5));
        let before = before.as_ref().and_then(Neighbour::trace);
        let perturbed =
            Perturbed::new(&self.primal, equations, &scheme, &solution.values, before, &self.detail);

        let changes = Changes::new(model, varied, spaces.wide(), equations, &residuals)?;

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
            let errors = discontinuities
                .map(|found| found.errors(&data_terms, goal, &adjoint.embedded))
                .transpose()?;
            let Weighed { time, rest, cells } =
                residuals.weigh(goal, shares[index], &adjoint, dual, errors.as_ref())?;

            let mean = adjoint_scheme.basis.mean(values);
            let view = Cells {
                mesh,
                corners,
                indicators: &cells,
                at_discontinuities: discontinuities.map(|found| &found.cells[..]),
                primal_decay: &primal_decay,
                adjoint_decay: &decay(&spaces.adjoint.space, &mean),
                degree: degrees.space,
            };
            let of_goal = OfGoal { goal, adjoint: &adjoint.coarse, errors, is_last: later.is_none() };
            let mut margins = self.margins(&view, &perturbed, &of_goal)?;
            let space = &spaces.adjoint.space;
            margins.adjoint_size = space.unconstrained_norms(&mean)[0] / (space.total as f64).sqrt();
            let sensitivities = changes.derivatives(index, goal, &adjoint, later.is_none())?;
            results.0.push(SlabEstimate { time, rest, cells, margins, sensitivities });
            results.1.push(adjoint.coarse);
        }
        Ok(results)
    }

    /// The sum of the margins that are switched on.
    fn margins(&self, cells: &Cells, around: &Perturbed, of_goal: &OfGoal) -> Result<Margins> {
        let Estimation { params, equations, .. } = self.shared;
        let OfGoal { goal, adjoint, is_last, .. } = *of_goal;
        let mut margins = Margins::none(cells.indicators.len());
        if let Some(singularity) = &params.singularity {
            let penalty = self.walls.sensitivity(equations, around.scheme, around.state, goal, adjoint)?;
            singularity.add_to(&mut margins, cells, &penalty);
        }
        margins.decay = cells.smooth_decay(&margins.singular_cells);
        if let Some((discontinuity, errors)) = params.discontinuity.zip(of_goal.errors.as_ref()) {
            discontinuity.add_to(&mut margins, errors, cells.indicators);
        }
        if let Some(higher_order) = &params.higher_order {
            let (in_cells, in_time) =
                higher_order.margins(around, goal, adjoint, cells.primal_decay, is_last)?;
            margins.cells.iter_mut().zip(&in_cells).for_each(|(sum, margin)| *sum += margin);
            (margins.higher_order, margins.time) = (in_cells.iter().sum(), in_time);
        }
        if let Some((within_slab, weight)) = params.within_slab.zip(goal.weight_on(around.scheme.interval)) {
            margins.time += within_slab.margin(weight);
        }
        margins.higher_order += margins.time;
        Ok(margins)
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
        let before = state_before(self.shared.model, spaces, functions, &spaces.adjoint)?;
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
    model: &Model,
    spaces: &WeightSpaces,
    functions: &SlabFunctions,
    target: &Discretization,
) -> Result<Option<Neighbour>> {
    Ok(match functions.earlier {
        _ if model.time.is_none() => None,
        None => Some(Neighbour::Load(target.initial_load(model.initial_value())?)),
        Some(earlier) => {
            let space = if earlier.slab.shares_spaces_with(&functions.solution.slab) {
                Arc::clone(&spaces.primal)
            } else {
                earlier.slab.space(model)?
            };
            Some(Neighbour::Values(Trace { space, values: earlier.end() }))
        }
    })
}
