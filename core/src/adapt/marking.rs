//! A loop's indicators as plugins see them, and the marks that follow from them.

use std::sync::Arc;

use slabflow_fem::mesh::Mesh;
use slabflow_fem::space::Interval;
use slabflow_fem::{Degrees, Error, Result};
use slabflow_plugin_api::{CellInfo, GoalIndicators, Indicators, Marks, SlabInfo};

use crate::Problem;
use crate::goal::Goal;
use crate::results::FinishedLoop;
use crate::uncertainty::SlabEstimate;

/// The most levels by which one loop refines a slab or a cell.
const MAX_CHANGE: i8 = 6;

/// One more degree is never expected to leave less than this share of an error.
const LEAST_DECAY: f64 = 0.02;

/// The arrays behind [`Indicators`].
pub struct LoopIndicators {
    dim: usize,
    /// Those of the next loop.
    pub degrees: Degrees,
    pub slabs: Vec<SlabInfo>,
    /// For each slab, the mesh that its cells belong to: that of the patches, if the weights need any.
    pub meshes: Vec<Arc<Mesh>>,
    cells: Vec<CellInfo>,
    goals: Vec<OfGoal>,
}

struct OfGoal {
    tolerance: Option<f64>,
    time_order: f64,
    space_order: f64,
    time: Vec<f64>,
    space: Vec<f64>,
    is_singular: Vec<bool>,
}

/// What the stopping rule and the data ask of the next meshes.
pub struct Demands<'a> {
    /// For each goal.
    pub tolerances: Vec<Option<f64>>,
    /// The size of each goal's indicators and margins by the stopping rule, which its tolerance refers to.
    pub indicated: Vec<f64>,
    pub may_merge: bool,
    /// The times at which a slab must end, in their order.
    pub fixed_times: &'a [f64],
    /// Whether the indicators are to be those that one more degree would leave.
    pub raises_degree: bool,
}

impl LoopIndicators {
    pub fn new(problem: &Problem, goals: &[Goal], last: &FinishedLoop, demands: &Demands) -> Result<Self> {
        let dim = problem.model.mesh.dim();
        let in_patches = problem.weights.need_patches()?;
        let solved = last.plan.slabs[0].degrees;
        let degrees = Degrees { space: solved.space + usize::from(demands.raises_degree), ..solved };
        let mut all = Self {
            dim,
            degrees,
            slabs: Vec::new(),
            meshes: Vec::new(),
            cells: Vec::new(),
            goals: Vec::new(),
        };

        // A norm's adjoint is driven by the present error, so it is blind to the error that a merge would
        // bring, and the loops would swing between two meshes. No merge is offered then.
        let may_merge = demands.may_merge && !goals.iter().any(Goal::is_norm);
        let is_fixed = |end: f64| demands.fixed_times.binary_search_by(|time| time.total_cmp(&end)).is_ok();
        for (index, slab) in last.plan.slabs.iter().enumerate() {
            let mesh = if in_patches { Arc::new(slab.mesh.parents()) } else { slab.mesh.clone() };
            let Interval { start, end } = slab.interval;
            let merges_with_next = may_merge && !is_fixed(end) && is_first_half(last, index);
            let (first_cell, cell_count) = (all.cells.len(), mesh.cells().len());
            all.slabs.push(SlabInfo { start, end, first_cell, cell_count, merges_with_next });
            for (index, cell) in mesh.cells().iter().enumerate() {
                all.cells.push(CellInfo {
                    level: cell.level,
                    starts_family: may_merge && mesh.starts_family(index),
                });
            }
            all.meshes.push(mesh);
        }

        let family = if in_patches { 1 << dim } else { 1 };
        for (index, (&tolerance, goal)) in demands.tolerances.iter().zip(goals).enumerate() {
            let estimates = last.estimates.iter().map(|slab| &slab[index]);
            let mut of_goal = OfGoal {
                tolerance,
                time_order: (2 * degrees.time + 1) as f64,
                space_order: if goal.is_norm() { degrees.space + 1 } else { 2 * degrees.space } as f64,
                time: Vec::new(),
                space: Vec::new(),
                is_singular: Vec::new(),
            };
            for estimate in estimates {
                // A norm's indicators are its own error, with no adjoint's as a factor.
                let decay =
                    if goal.is_norm() { estimate.margins.decay.sqrt() } else { estimate.margins.decay };
                of_goal.add_slab(
                    estimate,
                    family,
                    if demands.raises_degree { decay.max(LEAST_DECAY) } else { 1.0 },
                );
            }
            if !demands.raises_degree {
                of_goal.insist(demands.indicated[index]);
            }
            all.goals.push(of_goal);
        }
        Ok(all)
    }

    /// Whether a cell is singular for any goal.
    pub fn is_singular(&self, cell: usize) -> bool {
        self.goals.iter().any(|goal| goal.is_singular[cell])
    }

    /// A cell's largest share of a goal's tolerance.
    pub fn urgency(&self, cell: usize) -> f64 {
        self.goals
            .iter()
            .filter_map(|goal| Some(goal.space[cell].abs() / goal.tolerance?))
            .fold(0.0, f64::max)
    }

    /// By what factor the cells would still have to grow after these marks, for the smooth ones to meet every tolerance.
    pub fn growth_left(&self, marks: &Marks) -> f64 {
        let of_goal = |goal: &OfGoal| {
            let (mut net, mut whole, mut left) = (0.0, 0.0, 0.0);
            for cell in (0..goal.space.len()).filter(|&cell| !goal.is_singular[cell]) {
                net += goal.space[cell];
                whole += goal.space[cell].abs();
                left += goal.space[cell].abs() * (-goal.space_order * f64::from(marks.cells[cell])).exp2();
            }
            let error = f64::abs(net).max(Indicators::UNCANCELLED * whole) * left / whole;
            Some((error / goal.tolerance?).powf(self.dim as f64 / goal.space_order))
        };
        self.goals.iter().filter_map(of_goal).fold(1.0, f64::max)
    }

    fn view<R>(&self, body: impl FnOnce(&Indicators) -> R) -> R {
        let goals = self.goals.iter().map(|goal| {
            GoalIndicators::new(goal.tolerance, [goal.time_order, goal.space_order], &goal.time, &goal.space)
        });
        body(&Indicators::new(self.dim, &self.slabs, &self.cells, &goals.collect::<Vec<_>>()))
    }

    /// Asks the marking plugin. All ranks take the first one's answer.
    pub fn marks(&self, problem: &Problem) -> Result<Marks> {
        let Problem { marking, ranks, .. } = problem;
        let singular: Vec<bool> = self.goals.iter().flat_map(|goal| &goal.is_singular).copied().collect();
        let marks = self.view(|indicators| marking.instance.mark_knowing(indicators, &singular));
        let marks = ranks.agree(marks.map_err(|error| Error::from_plugin(&marking.name, error)))?;
        let marks = Marks { slabs: ranks.broadcast(marks.slabs), cells: ranks.broadcast(marks.cells) };
        if marks.slabs.len() != self.slabs.len()
            || marks.cells.len() != self.cells.len()
            || marks.slabs.iter().chain(&marks.cells).any(|&change| change > MAX_CHANGE)
        {
            let message =
                format!("it must return one mark for each slab and cell, of at most {MAX_CHANGE} levels");
            return Err(Error::Plugin { name: marking.name.clone(), message });
        }
        Ok(marks)
    }
}

impl OfGoal {
    /// Adds a slab with its cells, or its patches of `family` cells. With a tolerance, an indicator grows by its margin, so that
    /// any strategy refines where the uncertainty lies. The plugin interface promises that a singular cell has up to
    /// `ROUGH_FACTOR` times its indicator, so that much of its margin is left out. The other cells are multiplied by `decay`.
    fn add_slab(&mut self, estimate: &SlabEstimate, family: usize, decay: f64) {
        let SlabEstimate { time, cells, margins, .. } = estimate;
        self.time.push(time + if self.tolerance.is_some() { margins.time.copysign(*time) } else { 0.0 });
        let first = self.space.len();
        self.is_singular.resize(first + cells.len() / family, false);
        for &cell in &margins.singular_cells {
            self.is_singular[first + cell as usize / family] = true;
        }
        for (cells, margins) in cells.chunks(family).zip(margins.cells.chunks(family)) {
            let indicator: f64 = cells.iter().sum();
            let margin: f64 = if self.tolerance.is_some() { margins.iter().sum() } else { 0.0 };
            let size = if self.is_singular[self.space.len()] {
                ((indicator.abs() + margin) / Indicators::ROUGH_FACTOR).max(indicator.abs())
            } else {
                decay * (indicator.abs() + margin)
            };
            self.space.push(size.copysign(indicator));
        }
    }

    /// The margins take the indicators' signs, and so cancel for a strategy where they add up for the stopping rule. If a tolerance
    /// that is missed would seem met, it shrinks in proportion, or the next meshes would be the same.
    fn insist(&mut self, indicated: f64) {
        let size = |values: Vec<f64>| {
            let whole: f64 = values.iter().map(|value| value.abs()).sum();
            (values.iter().sum::<f64>().abs().max(Indicators::UNCANCELLED * whole), whole)
        };
        let cells = |singular: bool| {
            size(
                self.space
                    .iter()
                    .zip(&self.is_singular)
                    .filter(|it| *it.1 == singular)
                    .map(|it| *it.0)
                    .collect(),
            )
        };
        let seen = size(self.time.clone()).0 + cells(false).0 + Indicators::ROUGH_FACTOR * cells(true).1;
        if let Some(tolerance) = self.tolerance.as_mut().filter(|it| (seen..indicated).contains(it)) {
            *tolerance = (*tolerance * seen / indicated).max(f64::MIN_POSITIVE);
        }
    }
}

/// Whether a slab and the next are the halves of an interval of a uniform mesh from time zero, which would still resolve
/// the flow.
fn is_first_half(last: &FinishedLoop, index: usize) -> bool {
    let Some(next) = last.plan.slabs.get(index + 1) else { return false };
    let own = last.plan.slabs[index].interval;
    let place = 0.5 * own.start / own.length();
    (next.interval.length() / own.length() - 1.0).abs() < 1e-6
        && (place - place.round()).abs() < 1e-6
        && last.least_change(index).max(last.least_change(index + 1)) < 0
}
