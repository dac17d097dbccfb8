//! The loop that is under way, which the folder shows as it grows.

use std::time::{Duration, Instant};

use slabflow_core::{Problem, Progress};
use slabflow_report::Unfinished;

use super::report::Report;
use super::tables;
use crate::folder::{self, Folder};
use crate::{Error, Summary};

/// The files are renewed at most this often, and so that it takes at most this share of the run.
const INTERVAL: Duration = Duration::from_secs(2);
const COST: f64 = 0.01;

#[derive(Default)]
pub(super) struct LiveOutput {
    /// `None` between loops.
    unfinished: Option<Unfinished>,
    /// `None` until the files are first written.
    due: Option<Instant>,
}

impl LiveOutput {
    /// Takes note of where the run stands, and tells if it is time to show that.
    pub fn follow(&mut self, progress: Progress) -> bool {
        let Progress { is_pilot, phase, time, history, .. } = progress;
        let earlier = self.unfinished.take().filter(|earlier| earlier.is_pilot == is_pilot);
        let mut samples = earlier.map_or(Vec::new(), |earlier| earlier.history);
        samples.extend_from_slice(history.get(samples.len()..).unwrap_or_default());
        self.unfinished = Some(Unfinished { is_pilot, phase, time, history: samples });
        self.due.is_none_or(|due| Instant::now() >= due)
    }

    pub fn loop_done(&mut self) {
        self.unfinished = None;
    }

    /// Renews the report. `history.csv` grows only while it holds no finished loop.
    pub fn write(
        &mut self,
        folder: &Folder,
        problem: &Problem,
        report: &Report,
        summary: &Summary,
    ) -> Result<(), Error> {
        let started = Instant::now();
        if let Some(Unfinished { is_pilot: false, history, .. }) = &self.unfinished
            && summary.loops.is_empty()
            && !history.is_empty()
        {
            folder.write(folder::HISTORY, |out| tables::history(out, problem, history))?;
        }
        report.renew(summary, self.unfinished.as_ref())?;
        self.due = Some(Instant::now() + INTERVAL.max(started.elapsed().div_f64(COST)));
        Ok(())
    }
}
