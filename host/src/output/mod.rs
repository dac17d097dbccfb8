//! Runs a case and writes its results: the tables after every loop, and the fields at the end.

mod assist;
mod description;
mod fields;
mod lagrange;
mod probes;
mod report;
mod tables;
mod unfinished;
mod vtu;

use std::io::Write;
use std::sync::Arc;

use slabflow_core::{Frame, GoalReport, LoopReport, Observer, Outcome, Progress, Unmet};
use slabflow_report::Profile;

use crate::folder::{self, Folder};
use crate::summary::{LoopSummary, Status, Summary};
use crate::{Case, Error, ErrorKind, checkpoint, origin, ranks};
use assist::Assistants;
pub(crate) use assist::assist;
use report::Report;
use unfinished::LiveOutput;

const EARLIER_LOOPS: &str = "These results are still those of the folder's `case.toml`. The run that carries them on has not \
                             finished a loop, and only the status is that run's.";

/// Follows a run for the user.
pub(crate) trait Display {
    fn progress(&mut self, _progress: Progress) {}

    /// A whole sentence on how the run goes about its work.
    fn remark(&mut self, _text: &str) {}

    /// Asked before each slab.
    fn wants_to_stop(&self) -> bool {
        false
    }

    /// Called when a loop has been added to the summary.
    fn loop_done(&mut self, _summary: &Summary) {}
}

/// Goes on from the folder's checkpoint, if it has one. However the run ends, the folder holds its
/// status and all of its last finished loop.
pub(crate) fn run(case: &Case, folder: &Folder, display: &mut dyn Display) -> Result<Summary, Error> {
    let problem = case.problem();
    let checkpoints = origin::open(case, folder).and_then(|checkpoints| {
        let earlier = folder.summary().filter(|_| checkpoint::shows_earlier_run(folder.path()));
        if earlier.is_none() {
            write_input(case, folder)?;
        }
        Ok((checkpoints, earlier))
    });
    let (checkpoints, earlier) = ranks::agree(&problem.ranks, checkpoints)?;
    if let Some(reason) = &checkpoints.reason_to_solve {
        display.remark(reason);
    }
    let mut assistants = Assistants(Some(&problem.ranks));
    let mut recorder = Recorder {
        case,
        folder,
        display,
        report: Report::new(folder, case),
        live: LiveOutput::default(),
        summary: Summary { warnings: case.warnings().to_vec(), ..Summary::new() },
        frames: None,
        restored: None,
        has_begun: false,
        advice: "",
        has_solved: false,
        earlier,
    };

    let outcome =
        slabflow_core::resume_from(problem, Arc::new(checkpoints.own), checkpoints.origin, &mut recorder);
    let outcome = outcome.map_err(|error| case.explain(error));
    // A checkpoint that could not be read says nothing of the results that are there.
    if !recorder.has_begun && recorder.summary.loops.is_empty() && folder.path().join(folder::LOOPS).exists()
    {
        outcome.clone()?;
    }
    let is_orderly = outcome.as_ref().err().is_none_or(|error| error.kind() == ErrorKind::Interrupted);
    let fields = recorder.begin().and_then(|()| {
        if is_orderly && !recorder.summary.loops.is_empty() {
            origin::discard(folder)?;
            folder.remove_previous()?;
        }
        let Some(frames) = &recorder.frames else {
            recorder.note_missing_fields();
            return Ok(());
        };
        folder.remove_fields()?;
        assistants.call_to(folder.path());
        fields::write(folder, problem, frames)
    });
    let outcome = if is_orderly { fields.and(outcome) } else { outcome };
    (recorder.summary.status, recorder.summary.reason) = match &outcome {
        Ok(Outcome::Converged) => (Status::Converged, None),
        Ok(Outcome::Finished) => (Status::Finished, None),
        Ok(Outcome::Budget(reason)) => (Status::Budget, Some(format!("{reason}{}", recorder.advice))),
        Err(error) if error.kind() == ErrorKind::Interrupted => (Status::Interrupted, None),
        Err(error) => (Status::Failed, Some(error.to_string())),
    };
    recorder.note_blind_goals();
    if !recorder.has_solved && matches!(outcome, Ok(Outcome::Converged | Outcome::Finished)) {
        recorder.summary.warnings.extend(checkpoints.unheeded);
    }
    if let Some(previous) = folder.previous() {
        recorder.display.remark(&format!(
            "Until this run has a result, the earlier one stays in {}.",
            previous.display()
        ));
    }
    let written = recorder.write_summary().and_then(|()| recorder.renew_report());
    outcome.and(written).map(|()| recorder.summary)
}

const INFINITE_HEAT_FLUX: &str = ". A heat flux is infinite where two given temperatures meet. What is finite is the heat that the \
                                  flow carries off: the `integral` over the outlet of `(T - T_in)*(vx*nx + vy*ny)`, with `vz*nz` \
                                  in 3D. So is the heat flux if a short insulated wall parts the two temperatures";

fn write_input(case: &Case, folder: &Folder) -> Result<(), Error> {
    folder.write_case(case.settings(), &case.probe_files())?;
    case.made_mesh().map_or(Ok(()), |mesh| folder.write(folder::MESH, |out| out.write_all(&mesh)))
}

struct Recorder<'a> {
    case: &'a Case,
    folder: &'a Folder,
    display: &'a mut dyn Display,
    report: Report<'a>,
    live: LiveOutput,
    summary: Summary,
    /// Of the last finished loop, unless the checkpoint lacks them.
    frames: Option<Vec<Frame>>,
    /// The last loop of the checkpoint, until its tables are written.
    restored: Option<LoopReport>,
    /// Whether the folder shows this run.
    has_begun: bool,
    /// What to ask for in place of a goal of the last loop that has no finite value.
    advice: &'static str,
    /// Whether this process has finished a loop.
    has_solved: bool,
    /// Of the run that this one carries on. The folder keeps its files until this one has a loop.
    earlier: Option<Summary>,
}

impl Observer for Recorder<'_> {
    fn progress(&mut self, progress: Progress) -> slabflow_core::Result<()> {
        self.begin().map_err(storage)?;
        if self.live.follow(progress) {
            self.renew_report().map_err(storage)?;
        }
        self.display.progress(progress);
        if self.display.wants_to_stop() { Err(slabflow_core::Error::Interrupted) } else { Ok(()) }
    }

    fn warn(&mut self, text: &str) {
        if !self.summary.warnings.iter().any(|known| known == text) {
            self.summary.warnings.push(text.to_owned());
        }
    }

    fn loop_done(&mut self, mut report: LoopReport) -> slabflow_core::Result<()> {
        self.add(&report)?;
        (self.frames, self.restored) = (Some(std::mem::take(&mut report.frames)), None);
        (self.has_begun, self.has_solved) = (true, true);
        if self.earlier.take().is_some() {
            self.folder
                .remove_fields()
                .and_then(|()| write_input(self.case, self.folder))
                .map_err(storage)?;
        }
        self.live.loop_done();
        let profiles = self.write_tables(&report).map_err(storage)?;
        self.write_summary().and_then(|()| self.add_to_report(&report, &profiles)).map_err(storage)?;
        self.folder.remove_previous().map_err(storage)
    }

    fn loop_restored(&mut self, mut report: LoopReport) -> slabflow_core::Result<()> {
        self.add(&report)?;
        self.frames = Some(std::mem::take(&mut report.frames)).filter(|frames| !frames.is_empty());
        self.restored = Some(report);
        Ok(())
    }
}

fn storage(error: Error) -> slabflow_core::Error {
    slabflow_core::Error::Storage(error.to_string())
}

impl Recorder<'_> {
    fn add(&mut self, report: &LoopReport) -> slabflow_core::Result<()> {
        let goals = report.goals.iter().flat_map(|goal| [goal.value, goal.uncertainty]);
        if !goals.chain(report.monitors.iter().copied()).all(f64::is_finite) {
            let message = format!("loop {} gave a result that is not finite", self.summary.loops.len() + 1);
            return Err(slabflow_core::Error::Diverged(message));
        }
        let mut goals = self.case.problem().goals.iter().zip(&report.goals);
        let is_infinite = |goal: &GoalReport| matches!(goal.unmet, Some(Unmet::Unbounded(_)));
        if goals.any(|(quantity, goal)| quantity.plugin.name == "heat-flux" && is_infinite(goal)) {
            self.advice = INFINITE_HEAT_FLUX;
        }
        self.summary.push(LoopSummary::new(self.case.problem(), report));
        self.display.loop_done(&self.summary);
        Ok(())
    }

    /// Brings the folder to where the checkpoint stands, once that is known.
    fn begin(&mut self) -> Result<(), Error> {
        if std::mem::replace(&mut self.has_begun, true) {
            return Ok(());
        }
        if let Some(report) = self.restored.take() {
            let profiles = self.write_tables(&report)?;
            // Without frames, the page would lose the pictures that it has.
            if self.frames.is_some() || self.case.problem().frames == 0 {
                self.add_to_report(&report, &profiles)?;
            }
        }
        self.write_summary()
    }

    /// Enters the probes in the summary, and returns their curves.
    fn write_tables(&mut self, report: &LoopReport) -> Result<Vec<Profile>, Error> {
        self.folder.write(folder::LOOPS, |out| tables::loops(out, &self.summary))?;
        self.folder
            .write(folder::HISTORY, |out| tables::history(out, self.case.problem(), &report.history))?;
        self.folder.write(folder::SLABS, |out| tables::slabs(out, self.case.problem(), report))?;
        let Some(last) = &report.last else { return Ok(Vec::new()) };
        let (summaries, profiles) =
            probes::write(self.case, self.folder, self.frames.as_deref().unwrap_or_default(), last)?;
        self.summary.probes = summaries;
        Ok(profiles)
    }

    fn add_to_report(&self, report: &LoopReport, profiles: &[Profile]) -> Result<(), Error> {
        self.report.add_loop(&self.summary, report, self.frames.as_deref().unwrap_or_default(), profiles)
    }

    /// For the goals that came out as 0 ± 0, unless a warning of the case has named them. Not even round-off has entered these.
    fn note_blind_goals(&mut self) {
        let goals = self.summary.loops.last().into_iter().flat_map(|pass| &pass.goals);
        for goal in goals.filter(|goal| goal.value == 0.0 && goal.uncertainty == Some(0.0)) {
            let name = format!("`{}`", goal.name);
            if !self.case.warnings().iter().any(|warning| warning.starts_with(&name)) {
                self.summary.warnings.push(format!(
                    "{name} is exactly 0 ± 0, so it has seen nothing of the flow. Look for a factor that is zero, two points that \
                     coincide, or a condition in its integrand that never holds."
                ));
            }
        }
    }

    /// For a run that has ended on a loop of an earlier process, whose frames the checkpoint lacks.
    fn note_missing_fields(&mut self) {
        let lacks_fields = self.case.problem().frames > 0 && !self.folder.has_fields();
        if !self.summary.loops.is_empty()
            && (lacks_fields || self.summary.probes.len() < self.case.probes().len())
        {
            let what = if lacks_fields { "Fields" } else { "Probes" };
            self.summary.warnings.push(format!(
                "{what} are missing, and the checkpoint does not hold them. A run with `--from` this folder writes them to another."
            ));
        }
    }

    fn renew_report(&mut self) -> Result<(), Error> {
        if self.earlier.is_some() {
            return Ok(());
        }
        self.live.write(self.folder, self.case.problem(), &self.report, &self.summary)
    }

    fn write_summary(&self) -> Result<(), Error> {
        let earlier = self.earlier.clone().map(|mut earlier| {
            earlier.warnings.retain(|warning| warning != EARLIER_LOOPS);
            earlier.warnings.push(EARLIER_LOOPS.to_owned());
            Summary { status: self.summary.status, reason: self.summary.reason.clone(), ..earlier }
        });
        self.folder.write(folder::SUMMARY, |out| {
            serde_json::to_writer_pretty(&mut *out, earlier.as_ref().unwrap_or(&self.summary))?;
            writeln!(out)
        })
    }
}
