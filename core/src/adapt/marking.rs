//! A loop's indicators as plugins see them, and the marks that follow from them.

use std::sync::Arc;

use slabflow_fem::mesh::Mesh;
use slabflow_fem::space::Interval;
use slabflow_fem::{Degrees, Error, Result};
use slabflow_plugin_api::{CellInfo, GoalIndicators, Indicators, Marks, SlabInfo};

use super::degrees;
use super::goal_indicators::OfGoal;
use super::setup::Setup;
use crate::Problem;
use crate::goal::Goal;
use crate::results::FinishedLoop;
use crate::slab::Slab;
use crate::uncertainty::Aim;

/// The most levels by which one loop refines a slab or a cell.
const MAX_CHANGE: i8 = 6;

/// The arrays behind [`Indicators`].
pub struct LoopIndicators {
    dim: usize,
    /// Those of the next loop, but for slabs that hold little error.
    degrees: Degrees,
    may_merge: bool,
    pub slabs: Vec<SlabInfo>,
    /// For each slab, the mesh that its cells belong to: that of the patches, if the weights need any.
    pub meshes: Vec<Arc<Mesh>>,
    cells: Vec<CellInfo>,
    goals: Vec<OfGoal>,
}

/// What the stopping rule and the data ask of the next meshes.
pub struct Demands<'a> {
    pub goals: Vec<Aim>,
    pub may_merge: bool,
    /// The times at which a slab must end, in their order.
    pub fixed_times: &'a [f64],
    /// Whether the indicators are to be those that one more degree would leave.
    pub raises_degree: bool,
}

impl LoopIndicators {
    pub fn new(setup: &Setup, last: &FinishedLoop, demands: &Demands) -> Result<Self> {
        let (problem, goals) = (setup.problem, setup.goals());
        let dim = problem.model.mesh.dim();
        let in_patches = problem.weights.need_patches()?;
        let solved = last.plan.degree().max(problem.model.degree);
        let degrees =
            Degrees { space: solved + usize::from(demands.raises_degree), ..problem.model.degrees() };
        // A norm's adjoint is driven by the present error, so it is blind to the error that a merge would
        // bring, and the loops would swing between two meshes. No merge is offered then.
        let may_merge = demands.may_merge && !goals.iter().any(Goal::is_norm);
        let mut all = Self {
            dim,
            degrees,
            may_merge,
            slabs: Vec::new(),
            meshes: Vec::new(),
            cells: Vec::new(),
            goals: Vec::new(),
        };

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
        for (index, (aim, goal)) in demands.goals.iter().zip(goals).enumerate() {
            let slabs = last.plan.slabs.iter().zip(last.estimates.iter().map(|slab| &slab[index]));
            let of_goal = OfGoal::new(&setup.corners, aim, slabs.clone(), family);
            all.goals.push(of_goal.at_degrees(goal, degrees, slabs, family));
        }
        Ok(all)
    }

    /// Each slab's degrees in the next loop. Only one whose cells stay may have a lower one, which falls by a step when cells may merge.
    pub fn degrees_after(&self, problem: &Problem, last: &FinishedLoop, marks: &Marks) -> Vec<Degrees> {
        if self.degrees.space > problem.model.degree {
            return vec![self.degrees; self.slabs.len()];
        }
        let lowest = |index: usize, slab: &Slab| {
            let stays = marks.cells[self.slabs[index].cells()].iter().all(|&change| change == 0);
            if stays { slab.degrees.space - usize::from(self.may_merge) } else { self.degrees.space }
        };
        degrees::least(problem, last, lowest)
            .into_iter()
            .map(|space| Degrees { space, ..self.degrees })
            .collect()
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
            Some(
                (goal.smooth_error_after(&marks.cells) / goal.tolerance?)
                    .powf(self.dim as f64 / goal.space_order),
            )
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
