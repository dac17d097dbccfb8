//! What a loop starts from, what its sweeps gather, and what it leaves to the next.

use std::sync::Arc;

use crate::slab::{Slab, Solution};
use crate::uncertainty::{Estimated, Jump, SlabEstimate, StepLimit, StepLimits};
use crate::{GoalReport, LoopReport, Problem};

/// The slabs of a loop, and how exactly they are solved.
pub struct LoopPlan {
    pub slabs: Vec<Slab>,
    pub newton_tolerance: f64,
    /// The time nodes per time scale that the slabs' lengths are measured against; 0 for none.
    pub time_resolution: f64,
    pub adapt_seconds: f64,
}

impl LoopPlan {
    pub fn degree(&self) -> usize {
        Slab::highest_degree(&self.slabs)
    }

    /// Whether all slabs were measured against at least this resolution, and are short enough.
    fn resolves(&self, time_resolution: f64, limits: &StepLimits, longest: &[f64]) -> bool {
        self.time_resolution >= time_resolution
            && self
                .slabs
                .iter()
                .zip(longest)
                .all(|(slab, &longest)| limits.accept(slab.interval.length(), longest))
    }
}

/// What a loop's sweeps have gathered so far.
#[derive(Default)]
pub struct LoopResults {
    pub report: LoopReport,
    /// In the order of time.
    pub slabs: Vec<SolvedSlab>,
    /// The same slabs' solutions. One that is `None` lives in the store alone.
    pub solutions: Vec<Option<Arc<Solution>>>,
    /// For each slab that the adjoint sweep has passed, in that order, and each goal.
    pub estimates: Vec<Vec<SlabEstimate>>,
    /// At the start of each of those, for each field.
    pub jumps: Vec<Jump>,
}

pub struct SolvedSlab {
    pub slab: Slab,
    /// What it adds to the value of each goal and monitor.
    pub shares: Vec<f64>,
    pub limit: StepLimit,
}

/// All that later loops are made from.
pub struct FinishedLoop {
    /// With the slabs as they were solved.
    pub plan: LoopPlan,
    /// For each slab, the longest that resolves the flow there, and each goal's estimate.
    pub longest: Vec<f64>,
    pub estimates: Vec<Vec<SlabEstimate>>,
    pub jumps: Vec<Jump>,
    /// The solution of a steady problem.
    pub steady: Option<Arc<Solution>>,
    pub goals: Vec<GoalReport>,
}

impl FinishedLoop {
    pub fn new(
        plan: LoopPlan,
        longest: Vec<f64>,
        estimates: Vec<Vec<SlabEstimate>>,
        steady: Option<Arc<Solution>>,
        report: &LoopReport,
    ) -> Self {
        assert!(longest.len() == plan.slabs.len() && estimates.len() == plan.slabs.len());
        Self { plan, longest, estimates, jumps: Vec::new(), steady, goals: report.goals.clone() }
    }

    /// The change of level in time that the flow's time scale needs at least on a slab.
    pub fn least_change(&self, slab: usize) -> i8 {
        (self.plan.slabs[slab].interval.length() / self.longest[slab]).log2().ceil() as i8
    }

    /// The loop as the stopping rule sees it.
    pub fn estimated(&self, problem: &Problem) -> Estimated<'_> {
        let Self { plan, longest, estimates, jumps, goals, .. } = self;
        let resolves_flow = plan.resolves(problem.time_resolution(), &problem.uncertainty.steps, longest);
        Estimated { slabs: &plan.slabs, estimates, jumps, goals, resolves_flow }
    }
}
