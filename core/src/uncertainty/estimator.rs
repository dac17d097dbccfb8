//! Each goal's estimate on one slab: its indicators and their margins.

use std::sync::{Arc, OnceLock};

use slabflow_fem::mesh::Corners;
use slabflow_fem::operator::{Discretization, Equations};
use slabflow_fem::space::{Interval, Space};
use slabflow_fem::{Model, Result};
use slabflow_kernels::vector;

use super::evidence::SlabEstimate;
use super::margins::{Cells, Margins, Perturbed, VaryingCells, Walls};
use super::params::Params;
use crate::estimate::{
    AdjointTerm, Bases, Changes, DataTerms, Detail, Discontinuities, Neighbour, QuadratureErrors, Residuals,
    Split, Varied, Weighed, WeightSpaces, consistency, decay,
};
use crate::goal::Goal;
use crate::slab::{Direction, Slab, Solution, Trace};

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
    /// The highest peak of each extreme among them, if there are derivatives to find. Their adjoints follow the goals'.
    pub peaks: &'a [Goal],
    pub varied: &'a [Varied<'a>],
    pub corners: &'a Corners,
    /// The times at which data have kinks that a slab need not end on.
    pub kinks: &'a [f64],
}

/// Estimates on the slabs of one mesh.
pub struct Estimator<'a> {
    shared: Estimation<'a>,
    primal: Discretization,
    /// The parts of the highest degree, and of the two highest.
    detail: Detail,
    two_degrees: OnceLock<Detail>,
    walls: Walls,
    is_inconsistent: bool,
    /// Those of any time. The sweep comes to the first slab last, and then finds them anew with the initial value's.
    discontinuities: Option<Discontinuities>,
}

/// What the margins need of a goal beside its indicators.
struct OfGoal<'a> {
    goal: &'a Goal,
    /// In the primal space.
    adjoint: &'a [f64],
    errors: Option<QuadratureErrors>,
    at_switches: f64,
    /// The slab's η_time.
    in_time: f64,
    is_last: bool,
}

/// What all goals share on one slab.
struct OnSlab<'a> {
    spaces: &'a WeightSpaces<'a>,
    functions: &'a SlabFunctions<'a>,
    residuals: &'a Residuals<'a>,
    bases: Bases<'a>,
    /// The weights of the adjoint residual, if the recipe takes that.
    primal_weights: Option<Split>,
    perturbed: Perturbed<'a>,
    changes: Changes<'a>,
    /// The solution in the slab's middle, and the cells in which its diffusion varies.
    middle: Vec<f64>,
    varying: Option<VaryingCells>,
}

impl<'a> Estimator<'a> {
    pub fn new(shared: Estimation<'a>, spaces: &WeightSpaces, slab: &Slab) -> Self {
        let Estimation { model, goals, .. } = shared;
        let later = Interval { start: f64::MIN_POSITIVE, end: model.final_time() };
        let primal = Discretization::new(spaces.primal.clone());
        Self {
            shared,
            // The force of a manufactured solution makes up for such a term.
            is_inconsistent: model.exact.is_none()
                && consistency::is_inconsistent(&primal, shared.equations, slab.interval.at(0.5)),
            primal,
            detail: Detail::new(&spaces.primal, 1),
            two_degrees: OnceLock::new(),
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
        let Estimation { params, model, equations, goals, peaks, varied, kinks, .. } = self.shared;
        let solution = functions.solution;
        assert_eq!(functions.adjoints.len(), goals.len() + peaks.len());
        let Slab { interval, degrees, .. } = &solution.slab;
        if interval.start == 0.0 {
            self.discontinuities =
                Discontinuities::new(model, goals, spaces.wide(), degrees.space, *interval);
        }
        let scheme = solution.slab.time_scheme(model);
        let before = state_before(model, spaces, functions, spaces.wide())?;
        let incoming = before.as_ref().map(|before| before.load(spaces.wide())).transpose()?;
        let residuals = Residuals::new(spaces, equations, &scheme, solution, incoming, kinks)?;
        let adjoint_scheme = spaces.adjoint_scheme(&scheme);
        let bases =
            Bases { own: &adjoint_scheme.basis, primal: &scheme.basis, wide: &residuals.scheme.basis };
        let before = before.as_ref().and_then(Neighbour::trace);
        let middle = scheme.basis.evaluate(&solution.values, 0.5);
        let slab = OnSlab {
            spaces,
            functions,
            residuals: &residuals,
            bases,
            primal_weights: self.primal_weights(spaces, functions, bases)?,
            perturbed: Perturbed::new(
                &self.primal,
                equations,
                &scheme,
                &solution.values,
                before,
                &self.detail,
            ),
            changes: Changes::new(model, varied, spaces.wide(), equations, &residuals)?,
            varying: (params
                .diffusion
                .map(|rule| rule.cells(&self.primal, equations, interval.at(0.5), &middle)))
            .transpose()?,
            middle,
        };
        (0..goals.len()).map(|index| self.of_goal(&slab, index)).collect()
    }

    /// One goal's estimate, and its adjoint in the primal space.
    fn of_goal(&self, slab: &OnSlab, index: usize) -> Result<(SlabEstimate, Vec<f64>)> {
        let Estimation { model, equations, goals, peaks, corners, .. } = self.shared;
        let OnSlab { spaces, functions, residuals, .. } = *slab;
        let (goal, discontinuities) = (&goals[index], self.discontinuities.as_ref());
        let (later, adjoint) = (functions.later.map(|later| &later[index]), slab.adjoint(goal, index)?);
        let dual = match &slab.primal_weights {
            Some(weights) => {
                Some(AdjointTerm { residual: residuals.of_adjoint(goal, &adjoint, later)?, weights })
            }
            None => None,
        };
        let data_terms = DataTerms { model, equations, scheme: &residuals.scheme, state: &residuals.state };
        let errors =
            discontinuities.map(|found| found.errors(&data_terms, goal, &adjoint.embedded)).transpose()?;
        let Weighed { time, rest, mut cells, at_switches, leading } =
            residuals.weigh(goal, functions.shares[index], &adjoint, dual, errors.as_ref())?;
        if self.is_inconsistent {
            let functions = [&residuals.state[..], &adjoint.whole()];
            vector::add(
                &mut cells,
                1.0,
                &consistency::errors(spaces.wide(), equations, &residuals.scheme, functions)?,
            );
        }

        let mean = slab.bases.own.mean(&functions.adjoints[index]);
        let view = Cells {
            mesh: &spaces.primal.mesh,
            corners,
            indicators: &cells,
            at_discontinuities: discontinuities.map_or(&[], |found| &found.cells),
            primal_decay: &leading_decay(&spaces.primal, &slab.middle, &leading),
            adjoint_decay: &leading_decay(&spaces.adjoint.space, &mean, &leading),
            degree: functions.solution.slab.degrees.space,
        };
        let of_goal = OfGoal {
            goal,
            adjoint: &adjoint.coarse,
            errors,
            at_switches,
            in_time: time,
            is_last: later.is_none(),
        };
        let mut margins = self.margins(&view, slab, &of_goal)?;
        let (space, sizes) = (&spaces.adjoint.space, spaces.primal.sizes(&slab.middle));
        let norms = space.field_norms(&mean);
        let products = space.free_fields().map(|field| norms[field][0] * sizes[field].variation);
        margins.adjoint_size = products.sum::<f64>() / (space.total as f64).sqrt();

        let rank = goals[..index].iter().filter(|goal| goal.statistic.is_extreme()).count();
        let sensitivities = match peaks.get(rank).filter(|_| goal.statistic.is_extreme()) {
            Some(peak) => slab.changes.derivatives(
                index,
                peak,
                &slab.adjoint(peak, goals.len() + rank)?,
                later.is_none(),
            )?,
            None => slab.changes.derivatives(index, goal, &adjoint, later.is_none())?,
        };
        Ok((SlabEstimate { time, rest, cells, margins, sensitivities }, adjoint.coarse))
    }

    /// The sum of the margins that are switched on.
    fn margins(&self, cells: &Cells, slab: &OnSlab, of_goal: &OfGoal) -> Result<Margins> {
        let around = &slab.perturbed;
        let Estimation { params, equations, .. } = self.shared;
        let OfGoal { goal, adjoint, is_last, .. } = *of_goal;
        let mut margins = Margins::none(cells.indicators.len());
        if let Some(singularity) = &params.singularity {
            let penalty = || self.walls.sensitivity(equations, around.scheme, around.state, goal, adjoint);
            singularity.add_to(&mut margins, cells, penalty)?;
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
        if let Some(discontinuity) = &params.discontinuity {
            discontinuity.add_in_time(&mut margins, of_goal.at_switches);
        }
        if let Some((diffusion, varying)) = params.diffusion.zip(slab.varying.as_ref()) {
            let detail = || self.two_degrees.get_or_init(|| Detail::new(&self.primal.space, 2));
            diffusion.add_to(&mut margins, (cells, varying), (around, adjoint), detail)?;
            diffusion.add_in_time(&mut margins, varying, of_goal.in_time);
        }
        margins.round_off = params.round_off.map_or(0.0, |rule| {
            rule.margin((&self.primal, equations), around.scheme, around.state, goal, is_last)
        });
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
        let values =
            self.shared.equations.background.shifted(&spaces.primal, &functions.solution.values, -1.0);
        spaces.split(&values, bases, before.as_ref(), Direction::Forward).map(Some)
    }
}

impl OnSlab<'_> {
    /// One of the adjoints with its weights, which may need its value after the slab.
    fn adjoint(&self, goal: &Goal, index: usize) -> Result<Split> {
        let Self { spaces, functions, .. } = *self;
        let after = match functions.later {
            _ if spaces.recipe.enrich_time => None,
            Some(later) => Some(Neighbour::Values(later[index].clone())),
            // After the last slab the adjoint is what the final-time term makes it, or zero.
            None => {
                let state = spaces.as_adjoint(&functions.solution.values);
                let load = goal.end_derivative(&spaces.adjoint, self.perturbed.scheme, &state)?;
                Some(Neighbour::Load(load.unwrap_or_else(|| vec![0.0; spaces.adjoint.space.len])))
            }
        };
        spaces.split(&functions.adjoints[index], self.bases, after.as_ref(), Direction::Backward)
    }
}

/// In each cell, the decay of the modes of the field that leads there.
fn leading_decay(space: &Space, values: &[f64], leading: &[usize]) -> Vec<f64> {
    let mut decays = vec![0.0; leading.len()];
    for field in space.free_fields().filter(|field| leading.contains(field)) {
        for (cell, own) in decay(space, values, field).into_iter().enumerate() {
            if leading[cell] == field {
                decays[cell] = own;
            }
        }
    }
    decays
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
