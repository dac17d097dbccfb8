//! The marks that minimise cost + Σ λ·error for given multipliers λ.
//!
//! After l levels a cell costs 2^(dim·l) and has 2^(−p·l) of its error. After m levels a slab has
//! 2^(−q·m) of its error, and each of its cells costs 2^m times as much. Level −1 is a merge.

use std::array::from_fn;

use slabflow_plugin_api::{GoalIndicators, Indicators, Marks, SlabInfo};

use crate::combined::is_steady;

pub(crate) const MAX_LEVELS: usize = 4;
/// The order p of a cell at a singularity.
pub(crate) const SINGULAR_ORDER: f64 = 1.0;

/// A value for each change of level from −1 up.
type ByLevel = [f64; MAX_LEVELS + 2];
const MERGE: usize = 0;
const KEEP: usize = 1;

/// A goal with the weights that turn its |η| into shares of its target.
pub(crate) struct Demand<'a> {
    pub(crate) goal: GoalIndicators<'a>,
    pub(crate) time_weight: f64,
    pub(crate) space_weight: f64,
    /// The cells at singularities, and their weight.
    pub(crate) singular: (Vec<bool>, f64),
}

/// Marks with their predicted outcome.
pub(crate) struct Prediction {
    pub(crate) marks: Marks,
    /// The cells of all slabs.
    pub(crate) cost: f64,
    /// Each goal's error over its target.
    pub(crate) errors: Vec<f64>,
}

impl Prediction {
    pub(crate) fn is_feasible(&self) -> bool {
        self.errors.iter().all(|error| *error <= 1.0)
    }
}

pub(crate) struct Planner<'a> {
    indicators: &'a Indicators<'a>,
    goals: Vec<Model<'a>>,
    /// Infinite where a level is not allowed.
    slab_cost: ByLevel,
    cell_cost: ByLevel,
}

/// A goal's share of its target per unit of |η|.
struct Model<'a> {
    indicators: GoalIndicators<'a>,
    time: ByLevel,
    space: ByLevel,
    is_singular: &'a [bool],
    singular: ByLevel,
}

impl Model<'_> {
    fn cell(&self, cell: usize) -> (f64, &ByLevel) {
        (self.indicators.space()[cell], if self.is_singular[cell] { &self.singular } else { &self.space })
    }
}

impl<'a> Planner<'a> {
    pub(crate) fn new(
        indicators: &'a Indicators<'a>,
        demands: &'a [Demand<'a>],
        levels: usize,
        margin: f64,
    ) -> Self {
        let powers = |order: f64| -> ByLevel { from_fn(|index| (order * (index as f64 - 1.0)).exp2()) };
        let cost = |order: f64, levels: usize| {
            from_fn(|index| if index <= KEEP + levels { powers(order)[index] } else { f64::INFINITY })
        };
        let error = |weight: f64, order: f64| {
            from_fn(|index| weight * powers(-order)[index] * if index == MERGE { margin } else { 1.0 })
        };
        let model = |demand: &'a Demand<'a>| Model {
            indicators: demand.goal,
            time: error(demand.time_weight, demand.goal.time_order()),
            space: error(demand.space_weight, demand.goal.space_order()),
            is_singular: &demand.singular.0,
            singular: error(demand.singular.1, SINGULAR_ORDER),
        };
        Self {
            indicators,
            goals: demands.iter().map(model).collect(),
            slab_cost: cost(1.0, if is_steady(indicators) { 0 } else { levels }),
            cell_cost: cost(indicators.dim() as f64, levels),
        }
    }

    pub(crate) fn solve(&self, multipliers: &[f64]) -> Prediction {
        let slabs = self.indicators.slabs();
        let mut plan = Prediction {
            marks: Marks::none(self.indicators),
            cost: 0.0,
            errors: vec![0.0; self.goals.len()],
        };
        let mut n = 0;
        while n < slabs.len() {
            let count = if slabs[n].merges_with_next && n + 1 < slabs.len() { 2 } else { 1 };
            let values: Vec<ByLevel> = (n..n + count).map(|n| self.slab_values(n, multipliers)).collect();
            let merged: f64 = values.iter().map(|values| values[MERGE]).sum();
            let merge = count == 2 && merged < values.iter().map(|values| best(values).1).sum();
            for values in &values {
                self.mark_slab(n, if merge { MERGE } else { best(values).0 }, multipliers, &mut plan);
                n += 1;
            }
        }
        plan
    }

    /// A slab's cost + λ·error for each of its levels, with each cell at its best level for that one.
    fn slab_values(&self, n: usize, multipliers: &[f64]) -> ByLevel {
        let mut total = self.penalties(multipliers, |goal| (goal.indicators.time()[n], &goal.time));
        for group in self.groups(&self.indicators.slabs()[n]) {
            let mut apart: ByLevel = from_fn(|_| 0.0);
            let mut merged = if group.len() > 1 { self.slab_cost } else { from_fn(|_| f64::INFINITY) };
            for cell in group {
                let penalties = self.cell_penalties(cell, multipliers);
                let value = |l: usize| self.slab_cost.map(|cost| cost * self.cell_cost[l] + penalties[l]);
                let least =
                    (KEEP + 1..penalties.len()).fold(value(KEEP), |least, l| smaller(least, value(l)));
                apart = from_fn(|m| apart[m] + least[m]);
                merged = merged.map(|value| value + penalties[MERGE]);
            }
            let least = smaller(apart, merged);
            total = from_fn(|m| total[m] + least[m]);
        }
        total
    }

    /// Adds a slab at level `m` to the plan, with the cell levels that [`Self::slab_values`] assumed.
    fn mark_slab(&self, n: usize, m: usize, multipliers: &[f64], plan: &mut Prediction) {
        let slab = &self.indicators.slabs()[n];
        plan.marks.slabs[n] = m as i8 - 1;
        for group in self.groups(slab) {
            let (mut apart, mut merged) = (0.0, self.slab_cost[m]);
            for cell in group.clone() {
                let penalties = self.cell_penalties(cell, multipliers);
                let (l, value) = best(&from_fn(|l| self.slab_cost[m] * self.cell_cost[l] + penalties[l]));
                plan.marks.cells[cell] = l as i8 - 1;
                apart += value;
                merged += penalties[MERGE];
            }
            if group.len() > 1 && merged < apart {
                plan.marks.cells[group].fill(-1);
            }
        }

        let levels = || plan.marks.cells[slab.cells()].iter().map(|mark| (mark + 1) as usize);
        plan.cost += self.slab_cost[m] * levels().map(|l| self.cell_cost[l]).sum::<f64>();
        for (error, goal) in plan.errors.iter_mut().zip(&self.goals) {
            let cells = slab.cells().map(|cell| goal.cell(cell));
            *error += goal.indicators.time()[n].abs() * goal.time[m];
            *error += levels().zip(cells).map(|(l, (eta, shares))| eta.abs() * shares[l]).sum::<f64>();
        }
    }

    /// A slab's cells as whole families and single cells.
    fn groups(&self, slab: &SlabInfo) -> impl Iterator<Item = std::ops::Range<usize>> {
        let (cells, family) = (self.indicators.cells(), 1 << self.indicators.dim());
        let mut rest = slab.cells();
        std::iter::from_fn(move || {
            let first = rest.clone().next()?;
            rest.start += if cells[first].starts_family && rest.len() >= family { family } else { 1 };
            Some(first..rest.start)
        })
    }

    fn cell_penalties(&self, cell: usize, multipliers: &[f64]) -> ByLevel {
        self.penalties(multipliers, |goal| goal.cell(cell))
    }

    /// Σ λ·error over the goals.
    fn penalties(
        &self,
        multipliers: &[f64],
        part: impl for<'m> Fn(&'m Model) -> (f64, &'m ByLevel),
    ) -> ByLevel {
        self.goals.iter().zip(multipliers).fold(from_fn(|_| 0.0), |sum: ByLevel, (goal, lambda)| {
            let (eta, shares) = part(goal);
            from_fn(|level| sum[level] + lambda * eta.abs() * shares[level])
        })
    }
}

/// The lowest level with the least value, and that value, merging aside.
fn best(values: &ByLevel) -> (usize, f64) {
    let levels = values.iter().copied().enumerate().skip(KEEP + 1);
    levels.fold((KEEP, values[KEEP]), |best, next| if next.1 < best.1 { next } else { best })
}

fn smaller(a: ByLevel, b: ByLevel) -> ByLevel {
    from_fn(|level| if b[level] < a[level] { b[level] } else { a[level] })
}
