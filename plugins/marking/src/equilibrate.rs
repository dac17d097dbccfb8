//! The cheapest meshes that are predicted to meet every goal's target.
//!
//! This file sets the targets and searches for one Lagrange multiplier per goal. For given multipliers
//! the problem falls apart into slabs and cells, which [`crate::plan`] solves.

use slabflow_plugin_api::{
    Arguments, GoalIndicators, Indicators, Marking, Marks, Parameter, Plugin, Result, ValueKind, register,
};

use crate::combined::{Sums, is_steady};
use crate::plan::{Demand, MAX_LEVELS, Planner, Prediction, SINGULAR_ORDER};

register!(plugin);

/// Indicators cannot place more than so many times the cells well, and a loop on the way costs little beside the last. The way to a
/// tolerance then takes more loops.
const MOST_GROWTH: f64 = 10.0;
const MOST_MORE_LOOPS: u8 = 2;

pub(crate) fn plugin() -> Plugin {
    let real = |name, default: f64, summary| Parameter::real(name, summary).default(default).positive();
    let parameters = vec![
        real("safety", 0.5, "The share of the tolerance to aim at.").within(0.0, 1.0),
        real("max_reduction", 2000.0, "The most by which one loop aims to divide the error. It aims at less where that would take over ten times the cells.")
            .within(2.0, f64::INFINITY),
        real("reduction", 8.0, "By how much a loop aims to divide the error of a goal with no tolerance.")
            .within(2.0, f64::INFINITY),
        real(
            "cancellation",
            Indicators::UNCANCELLED,
            "The least share of the indicators' magnitudes that counts as error.",
        )
        .within(0.0, 1.0),
        Parameter::new("max_levels", ValueKind::INTEGER, "How often one loop may halve a slab or a cell.")
            .default(3)
            .within(1.0, MAX_LEVELS as f64),
        real(
            "coarsening_margin",
            2.0,
            "Merging must pay even if the error grows this much more than predicted.",
        )
        .within(1.0, f64::INFINITY),
    ];
    let summary =
        "Predicts the cheapest meshes that meet the tolerances, refining by several levels and coarsening.";
    Plugin::marking("equilibrate", summary, parameters, |arguments, _| Params::new(arguments))
}

/// The settings, as [`plugin`] describes them.
struct Params {
    safety: f64,
    max_reduction: f64,
    reduction: f64,
    cancellation: f64,
    max_levels: usize,
    coarsening_margin: f64,
}

impl Marking for Params {
    fn mark(&self, indicators: &Indicators) -> Result<Marks> {
        self.mark_knowing(indicators, &vec![false; indicators.goals().len() * indicators.cells().len()])
    }

    fn mark_knowing(&self, indicators: &Indicators, singular: &[bool]) -> Result<Marks> {
        let mut more_loops = 0;
        loop {
            let plan = self.plan(indicators, singular, more_loops)?;
            if plan.cost <= MOST_GROWTH * indicators.cells().len() as f64 || more_loops == MOST_MORE_LOOPS {
                return Ok(plan.marks);
            }
            more_loops += 1;
        }
    }
}

impl Params {
    fn new(arguments: &Arguments) -> Result<Self> {
        Ok(Self {
            safety: arguments.real("safety")?,
            max_reduction: arguments.real("max_reduction")?,
            reduction: arguments.real("reduction")?,
            cancellation: arguments.real("cancellation")?,
            max_levels: arguments.index("max_levels")?.clamp(1, MAX_LEVELS),
            coarsening_margin: arguments.real("coarsening_margin")?,
        })
    }

    fn plan(&self, indicators: &Indicators, singular: &[bool], more_loops: u8) -> Result<Prediction> {
        let mut demands = Vec::new();
        for (goal, is_singular) in
            indicators.goals().iter().zip(singular.chunks(indicators.cells().len().max(1)))
        {
            demands.extend(self.demand(indicators, goal, is_singular.to_vec(), more_loops)?);
        }
        if demands.is_empty() {
            return Ok(Prediction { marks: Marks::none(indicators), cost: 0.0, errors: Vec::new() });
        }
        let planner = Planner::new(indicators, &demands, self.max_levels, self.coarsening_margin);
        Ok(cheapest(&planner, vec![indicators.cells().len() as f64; demands.len()]))
    }

    /// What a goal asks of the next meshes; nothing if it has no error.
    fn demand<'a>(
        &self,
        indicators: &Indicators,
        goal: &GoalIndicators<'a>,
        is_singular: Vec<bool>,
        more_loops: u8,
    ) -> Result<Option<Demand<'a>>> {
        let whole = Sums::of(goal)?;
        let part = |singular: bool| {
            Sums::new(
                goal.space()
                    .iter()
                    .zip(&is_singular)
                    .filter(move |cell| *cell.1 == singular)
                    .map(|cell| cell.0),
            )
        };
        let (sums, singular) = ([whole[0], part(false)], Indicators::ROUGH_FACTOR * part(true).absolute);
        let [mut time, space] = sums.map(|sums| sums.net.max(self.cancellation * sums.absolute));
        if is_steady(indicators) {
            time = 0.0;
        }
        let current = time + space + singular;
        if current < f64::MIN_POSITIVE {
            return Ok(None);
        }

        let wanted = match goal.tolerance() {
            None => current / self.reduction,
            Some(tolerance) => {
                let needed = current / (self.safety * tolerance);
                let loops = needed.log(self.max_reduction).ceil().max(1.0) + f64::from(more_loops);
                let met = current <= tolerance;
                current / needed.powf(1.0 / loops).max(if met { 0.0 } else { 2.0 })
            }
        };
        // Near the least error within `max_levels`, everything would be refined for next to no gain.
        let finest = |order: f64| (-order * self.max_levels as f64).exp2();
        let least = time * finest(goal.time_order())
            + space * finest(goal.space_order())
            + singular * finest(SINGULAR_ORDER);
        let target = wanted.max((2.0 * least).min(0.5 * (least + current)));

        let weight = |error: f64, sums: Sums| if error > 0.0 { error / sums.absolute / target } else { 0.0 };
        Ok(Some(Demand {
            goal: *goal,
            time_weight: weight(time, sums[0]),
            space_weight: weight(space, sums[1]),
            singular: (is_singular, Indicators::ROUGH_FACTOR / target),
        }))
    }
}

/// Scales all multipliers until the worst goal just meets its target, then lowers those of the goals
/// that have room, and again.
fn cheapest(planner: &Planner, mut multipliers: Vec<f64>) -> Prediction {
    const ROUNDS: usize = 6;
    let mut best = just_feasible(planner, &mut multipliers, 4.0);
    let mut errors = best.errors.clone();
    for _ in 1..ROUNDS {
        let worst = errors.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
        if errors.iter().all(|error| *error > 0.95 * worst) {
            break;
        }
        multipliers
            .iter_mut()
            .zip(&errors)
            .for_each(|(lambda, error)| *lambda *= (error / worst).powi(2).max(1e-3));
        let plan = just_feasible(planner, &mut multipliers, 1.2);
        errors.clone_from(&plan.errors);
        if plan.is_feasible() && plan.cost < best.cost {
            best = plan;
        }
    }
    best
}

/// Bisects for the least common factor on the multipliers that meets all targets, and applies it.
fn just_feasible(planner: &Planner, multipliers: &mut [f64], first_step: f64) -> Prediction {
    const PRECISION: f64 = 1.02;
    const RANGE: std::ops::Range<f64> = 1e-12..1e30;
    let solve =
        |factor: f64| planner.solve(&multipliers.iter().map(|lambda| lambda * factor).collect::<Vec<_>>());

    let (mut low, mut high, mut plan) = (None, 1.0, solve(1.0));
    let mut step = first_step;
    while !plan.is_feasible() && RANGE.contains(&high) {
        (low, high, step) = (Some(high), high * step, step * step);
        plan = solve(high);
    }
    while RANGE.contains(&high) && low.is_none_or(|low| high > PRECISION * low) {
        let factor = low.map_or(high / step, |low| (low * high).sqrt());
        step *= step;
        match solve(factor) {
            trial if trial.is_feasible() => (high, plan) = (factor, trial),
            _ => low = Some(factor),
        }
    }
    multipliers.iter_mut().for_each(|lambda| *lambda *= high);
    plan
}
