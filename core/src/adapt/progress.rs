//! What the observer is told while a loop runs.

use slabflow_fem::{Model, Result};

use crate::results::LoopResults;
use crate::slab::{Direction, Slab};
use crate::sweep::{Listener, Pass};
use crate::{LoopReport, Observer, Phase, Progress};

/// Tells the observer where the run stands, and lets it stop the run.
pub struct ProgressReporter<'a> {
    pub observer: &'a mut dyn Observer,
    pub adaptive_loop: usize,
    pub model: &'a Model,
}

impl ProgressReporter<'_> {
    pub fn report(
        &mut self,
        phase: Phase,
        time: f64,
        [slabs_done, slabs]: [usize; 2],
        results: &LoopResults,
    ) -> Result<()> {
        self.observer.progress(Progress {
            adaptive_loop: self.adaptive_loop,
            is_pilot: false,
            phase,
            slabs_done,
            slabs,
            time,
            final_time: self.model.time.map(|time| time.end),
            history: &results.report.history,
        })
    }
}

impl<P: Pass> Listener<P, LoopResults> for ProgressReporter<'_> {
    fn slab_begins(&mut self, slab: &Slab, done: usize, slabs: usize, results: &LoopResults) -> Result<()> {
        match P::DIRECTION {
            Direction::Forward => self.report(Phase::Primal, slab.interval.start, [done, slabs], results),
            Direction::Backward => self.report(Phase::Adjoint, slab.interval.end, [done, slabs], results),
        }
    }
}

/// Passes the pilot's progress on, and keeps its results to itself.
pub struct PilotObserver<'a>(pub &'a mut dyn Observer);

impl Observer for PilotObserver<'_> {
    fn progress(&mut self, progress: Progress) -> Result<()> {
        self.0.progress(Progress { is_pilot: true, ..progress })
    }

    fn loop_done(&mut self, report: LoopReport) -> Result<()> {
        tracing::info!(slabs = report.slabs.len(), goals = ?report.goals, ?report.seconds, "pilot");
        Ok(())
    }
}
