//! Runs a case and writes its results: the tables after every loop, and the fields at the end.

mod fields;
mod folder;
mod lagrange;
pub(crate) mod summary;
mod tables;
mod vtu;

use std::io::Write;

use slabflow_core::{Frame, LoopReport, Observer, Outcome, Problem, Progress};

use crate::{Case, Error, ErrorKind};
pub(crate) use folder::{Folder, SUMMARY};
use summary::{LoopSummary, Status, Summary};

/// Follows a run for the user.
pub(crate) trait Display {
    fn progress(&mut self, _progress: Progress) {}

    /// Called when a loop has been added to the summary.
    fn loop_done(&mut self, _summary: &Summary) {}
}

pub(crate) struct Silent;

impl Display for Silent {}

/// However the run ends, the folder holds its status and all of its last finished loop.
pub(crate) fn run(case: &Case, folder: &Folder, display: &mut dyn Display) -> Result<Summary, Error> {
    let problem = case.problem();
    let mut recorder = Recorder { problem, folder, display, summary: Summary::new(), frames: Vec::new() };
    folder.write_case(case.settings())?;
    recorder.write_summary()?;

    let outcome = slabflow_core::run(problem, &mut recorder).map_err(|error| case.explain(error));
    let fields = fields::write(folder, problem, &recorder.frames);
    let outcome = outcome.and_then(|outcome| fields.map(|()| outcome));
    (recorder.summary.status, recorder.summary.reason) = match &outcome {
        Ok(Outcome::Converged) => (Status::Converged, None),
        Ok(Outcome::Finished) => (Status::Finished, None),
        Ok(Outcome::Budget(reason)) => (Status::Budget, Some(reason.clone())),
        Err(error) if error.kind() == ErrorKind::Interrupted => (Status::Interrupted, None),
        Err(error) => (Status::Failed, Some(error.to_string())),
    };
    let written = recorder.write_summary().and_then(|()| crate::report::conclude(folder, &recorder.summary));
    outcome.and(written).map(|()| recorder.summary)
}

struct Recorder<'a> {
    problem: &'a Problem,
    folder: &'a Folder,
    display: &'a mut dyn Display,
    summary: Summary,
    /// Of the last finished loop.
    frames: Vec<Frame>,
}

impl Observer for Recorder<'_> {
    fn progress(&mut self, progress: Progress) -> slabflow_core::Result<()> {
        self.display.progress(progress);
        Ok(())
    }

    fn loop_done(&mut self, mut report: LoopReport) -> slabflow_core::Result<()> {
        let goals = report.goals.iter().flat_map(|goal| [goal.value, goal.bound()]);
        if !goals.chain(report.monitors.iter().copied()).all(f64::is_finite) {
            let message = format!("loop {} gave a result that is not finite", self.summary.loops.len() + 1);
            return Err(slabflow_core::Error::Diverged(message));
        }
        self.frames = std::mem::take(&mut report.frames);
        self.summary.push(LoopSummary::new(self.problem, &report));
        self.display.loop_done(&self.summary);
        self.write_tables(&report).map_err(|error| slabflow_core::Error::Storage(error.to_string()))
    }
}

impl Recorder<'_> {
    fn write_tables(&self, report: &LoopReport) -> Result<(), Error> {
        self.folder.write(folder::LOOPS, |out| tables::loops(out, &self.summary))?;
        self.folder.write(folder::HISTORY, |out| tables::history(out, self.problem, report))?;
        self.folder.write(folder::SLABS, |out| tables::slabs(out, self.problem, report))?;
        self.write_summary()?;
        crate::report::add_loop(self.folder, self.problem, &self.summary, report, &self.frames)
    }

    fn write_summary(&self) -> Result<(), Error> {
        self.folder.write(folder::SUMMARY, |out| {
            serde_json::to_writer_pretty(&mut *out, &self.summary)?;
            writeln!(out)
        })
    }
}
