//! A validated problem: all that a run needs.

use slabflow_fem::{Chosen, Model, Ranks};
use slabflow_solver::SolverSettings;

use crate::estimate::{Variation, Weights};
use crate::goal::{Quantity, Statistics};
use crate::uncertainty::Params;
use crate::{AdaptSettings, LoopReport};

/// The equations, the goals and the settings of a run. Only the adaptive loop and its checkpoints see all of it.
#[derive(Clone)]
pub struct Problem {
    pub model: Model,
    /// How often every tree is halved to make the first mesh.
    pub refine: u8,
    /// Without any, the flow is solved once.
    pub goals: Vec<Quantity>,
    pub monitors: Vec<Quantity>,
    /// One for each constant that the goals are differentiated by.
    pub variations: Vec<Variation>,
    pub weights: Weights,
    pub marking: Chosen,
    pub adapt: AdaptSettings,
    pub solver: SolverSettings,
    pub uncertainty: Params,
    /// How many snapshots to keep of each loop, evenly spaced up to the final time.
    pub frames: usize,
    /// Whether the last loop's solution stays in the store, on all slabs.
    pub keeps_solution: bool,
    /// The processes that share the run. Each holds this whole problem.
    pub ranks: Ranks,
}

impl Problem {
    /// The lowest degree in space that a slab may have.
    pub(crate) fn min_degree(&self) -> usize {
        self.adapt.min_degree.map_or(self.model.degree, |degree| degree.min(self.model.degree))
    }

    /// The goals, and then the monitors.
    pub fn quantities(&self) -> impl Iterator<Item = &Quantity> {
        self.goals.iter().chain(&self.monitors)
    }

    /// For each monitor that has a course in time.
    pub fn monitor_statistics(&self, report: &LoopReport) -> Vec<Option<Statistics>> {
        let monitors = self.monitors.iter().zip(self.goals.len()..);
        monitors.map(|(monitor, index)| Statistics::of(&self.model, monitor, report, index)).collect()
    }

    /// One for each goal, and one more for the derivatives of each extreme.
    pub(crate) fn adjoints(&self) -> usize {
        let extremes = self.goals.iter().filter(|goal| goal.statistic.is_extreme());
        self.goals.len() + if self.variations.is_empty() { 0 } else { extremes.count() }
    }

    /// Whether the run is to vouch for an answer. If not, its meshes are those that the case and the marking ask for.
    pub(crate) fn has_tolerance(&self) -> bool {
        self.goals.iter().any(|goal| goal.tolerance.is_some())
    }

    /// Whether the first meshes must resolve the data, and the slabs the flow. Without a goal no estimate would tell that they do not.
    pub(crate) fn needs_resolution(&self) -> bool {
        self.has_tolerance() || self.goals.is_empty()
    }

    /// The time nodes that a slab needs for each time scale of the flow; 0 for no bound.
    pub(crate) fn time_resolution(&self) -> f64 {
        if self.model.time.is_some() && self.needs_resolution() { self.adapt.time_resolution } else { 0.0 }
    }
}
