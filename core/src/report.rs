//! What a run tells its caller.

use std::fmt;

use slabflow_fem::mesh::Place;
use slabflow_fem::{Ranks, Result, Traffic};

use crate::{Bytes, Frame, LastState};

/// Watches a run. An error from any method ends the run with that error.
pub trait Observer {
    /// Called before each slab of each sweep, when all earlier work is in the store. This is the place
    /// to stop a run, with [`Error::Interrupted`](slabflow_fem::Error::Interrupted).
    fn progress(&mut self, _progress: Progress) -> Result<()> {
        Ok(())
    }

    /// Called with whole sentences on what the run has noticed, and the ± does not cover. They may come again.
    fn warn(&mut self, _text: &str) {}

    /// Called after each loop, with its results.
    fn loop_done(&mut self, report: LoopReport) -> Result<()>;

    /// Called instead for each loop that a resumed run finds finished. Only the last may have frames.
    fn loop_restored(&mut self, report: LoopReport) -> Result<()> {
        self.loop_done(report)
    }
}

/// An observer for each rank, any of which can end the run on all.
pub(crate) struct Together<'a>(pub &'a mut dyn Observer, pub &'a Ranks);

impl Observer for Together<'_> {
    fn progress(&mut self, progress: Progress) -> Result<()> {
        self.1.agree(self.0.progress(progress))
    }

    fn warn(&mut self, text: &str) {
        self.0.warn(text);
    }

    fn loop_done(&mut self, report: LoopReport) -> Result<()> {
        if self.1.size() > 1 {
            let Traffic { messages, bytes, reductions } = self.1.take_traffic();
            tracing::info!(messages, bytes, reductions, "sent by this rank in the loop");
        }
        self.1.agree(self.0.loop_done(report))
    }

    fn loop_restored(&mut self, report: LoopReport) -> Result<()> {
        self.1.agree(self.0.loop_restored(report))
    }
}

/// Collects the reports.
impl Observer for Vec<LoopReport> {
    fn loop_done(&mut self, report: LoopReport) -> Result<()> {
        self.push(report);
        Ok(())
    }
}

/// Where a run stands.
#[derive(Clone, Copy, Debug)]
pub struct Progress<'a> {
    /// Counted from zero.
    pub adaptive_loop: usize,
    /// Whether this is the pilot, which comes before the first loop.
    pub is_pilot: bool,
    pub phase: Phase,
    pub slabs_done: usize,
    /// It grows in a primal sweep that halves its slabs.
    pub slabs: usize,
    /// The simulated time that the sweep has reached. It falls in an adjoint sweep, and is zero in a steady problem.
    pub time: f64,
    /// `None` in a steady problem.
    pub final_time: Option<f64>,
    /// The loop's history so far, which is whole in an adjoint sweep. The pilot has no monitors.
    pub history: &'a [Sample],
}

impl Progress<'_> {
    /// The share of the simulated time that the sweep has behind it.
    pub fn share_done(&self) -> f64 {
        match (self.final_time, self.phase) {
            (None, _) => 0.0,
            (Some(end), Phase::Primal) => self.time / end,
            (Some(end), Phase::Adjoint) => 1.0 - self.time / end,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Phase {
    Primal,
    Adjoint,
}

/// How a run ended, if it did not fail.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// Every goal met its tolerance.
    Converged,
    /// No goal has a tolerance, and all loops were run.
    Finished,
    /// A budget ran out; the text says which, and what the next loop would need.
    Budget(String),
}

/// The size of the first loop.
#[derive(Clone, Copy, Debug)]
pub struct FirstMesh {
    pub cells: usize,
    pub slabs: usize,
    /// Only about right on a large mesh.
    pub slab_dofs: u64,
    /// What the loop will need at least.
    pub memory: Bytes,
    /// Its checkpoint and its fields.
    pub disk: Bytes,
}

/// The results of one loop.
#[derive(Clone, Default)]
pub struct LoopReport {
    pub goals: Vec<GoalReport>,
    /// For each goal, its derivative by each of the problem's varied constants.
    pub sensitivities: Vec<Vec<f64>>,
    /// The ± of each of those. A goal has none until there is a second discretisation.
    pub sensitivity_uncertainties: Vec<Vec<f64>>,
    /// The value of each monitor.
    pub monitors: Vec<f64>,
    /// In space.
    pub degree: usize,
    pub slabs: Vec<SlabReport>,
    pub seconds: Seconds,
    /// The busiest rank's share of cells over the mean share, summed over slabs.
    pub imbalance: f64,
    pub history: Vec<Sample>,
    pub frames: Vec<Frame>,
    /// Of the loops of an earlier process, only the last has it, and none of the first release if it is unsteady.
    pub last: Option<LastState>,
}

/// A goal's value and error estimate.
#[derive(Clone, Copy, Debug, Default)]
pub struct GoalReport {
    pub value: f64,
    pub eta_time: f64,
    pub eta_space: f64,
    pub eta_rest: f64,
    /// How far the exact value may lie from `value`: the estimate with all margins.
    pub uncertainty: f64,
    /// Why the tolerance is not met, unless that is or |η| says so.
    pub unmet: Option<Unmet>,
    /// The exact value, from the case file or from the goal itself.
    pub reference: Option<f64>,
}

impl GoalReport {
    /// The estimate of the exact value minus the computed one.
    pub fn eta(&self) -> f64 {
        self.eta_time + self.eta_space + self.eta_rest
    }

    /// The sum of the parts' magnitudes.
    pub fn parts(&self) -> f64 {
        self.eta_time.abs() + self.eta_space.abs() + self.eta_rest.abs()
    }

    pub fn error(&self) -> Option<f64> {
        self.reference.map(|reference| reference - self.value)
    }
}

/// Why a goal is not met.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Unmet {
    /// The goal has no finite value.
    Unbounded(Place),
    /// These hold whatever the uncertainty is.
    SlabsTooLong,
    Unconfirmed,
    CornerUnproven(Place),
    /// These name the largest margin of an uncertainty above the tolerance.
    Cancellation,
    Singularity,
    Discontinuities,
    HigherOrder,
    PoorPrediction,
    RoundOff,
}

impl fmt::Display for Unmet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unbounded(place) => write!(f, "it grows without bound as the cells at {place} shrink"),
            Self::SlabsTooLong => f.write_str(
                "some slabs are too long for the estimate to be trusted (`adapt.time_resolution`)",
            ),
            Self::Unconfirmed => f.write_str("no second mesh has confirmed the estimate"),
            Self::CornerUnproven(place) => write!(f, "the error at {place} has not yet been seen to fall"),
            Self::Cancellation => f.write_str("the estimate is a small sum of large indicators"),
            Self::Singularity => f.write_str("at a singularity the estimate sees only a part of the error"),
            Self::Discontinuities => {
                f.write_str("data jump or have a kink within cells, or the viscosity varies sharply")
            }
            Self::HigherOrder => f.write_str("terms of higher order in the error are not yet small"),
            Self::PoorPrediction => f.write_str("the estimate on a coarser mesh was far off"),
            Self::RoundOff => {
                f.write_str("it is a small difference of large terms, whose round-off no mesh reduces")
            }
        }
    }
}

/// One slab of a loop. A steady problem has one, of length zero.
#[derive(Clone, Debug, Default)]
pub struct SlabReport {
    pub start: f64,
    pub end: f64,
    pub cells: usize,
    /// The smallest diameter of a cell.
    pub h_min: f64,
    /// The primal unknowns of all time nodes.
    pub dofs: u64,
    /// The unknowns of the adjoint system.
    pub dual_dofs: u64,
    pub newton_iterations: u64,
    pub primal_iterations: u64,
    /// Summed over the goals.
    pub dual_iterations: u64,
    /// For each goal, the slab's share of η_time.
    pub eta_time: Vec<f64>,
    /// For each goal, the slab's share of η_space.
    pub eta_space: Vec<f64>,
}

/// Wall-clock time of one loop. The first four add up to the whole.
#[derive(Clone, Copy, Debug, Default)]
pub struct Seconds {
    pub primal: f64,
    pub dual: f64,
    pub estimate: f64,
    /// Marking and making this loop's meshes; in the first loop, the pilot.
    pub adapt: f64,
    /// The part of all four that went into meshes, projections and preconditioners.
    pub setup: f64,
}

/// The integrands of all goals, then of all monitors, at one time.
#[derive(Clone, Debug)]
pub struct Sample {
    pub time: f64,
    /// `None` for a goal that exists at the final time only.
    pub values: Vec<Option<f64>>,
}
