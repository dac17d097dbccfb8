//! One run as a child process of this program, so that not even a crash in a plugin reaches the others.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, ExitStatus, Stdio};

use super::in_force::{InForce, MEMORY};
use super::plan::{Run, Study};
use super::results::Record;
use crate::Status;
use crate::signals;

/// All that the run prints, in its folder.
pub(super) const LOG: &str = "run.log";

/// What a run starts from.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Start {
    /// Whatever its folder holds.
    Resume,
    /// The results of the run with this place in the study.
    From(usize),
    /// Nothing: what its folder holds is replaced.
    Afresh,
}

pub(super) struct Terms<'a> {
    pub start: Start,
    pub threads: usize,
    /// In bytes, in place of the case's own budget.
    pub memory: Option<u64>,
    pub libraries: &'a [PathBuf],
}

pub(super) struct Job {
    child: Child,
    folder: PathBuf,
    /// The bytes of the log that earlier attempts wrote.
    logged: usize,
}

impl Job {
    /// Starts a run in its folder within `parent`, or continues it.
    pub fn start(study: &Study, index: usize, parent: &Path, terms: &Terms) -> io::Result<Self> {
        let run = &study.runs[index];
        // Paths go absolute, so that none can look like an option.
        let folder = std::path::absolute(parent.join(&run.folder))?;
        fs::create_dir_all(&folder)?;
        let mut log = File::options().append(true).create(true).open(folder.join(LOG))?;
        let logged = log.metadata()?.len() as usize;

        let mut command = crate::program::own_command()?;
        command.args(["run", "--in-study"]).arg(std::path::absolute(&study.case)?).arg("--out").arg(&folder);
        command.arg(if terms.start == Start::Afresh { "--overwrite" } else { "--resume" });
        if let Start::From(source) = terms.start {
            let source = &study.runs[source].folder;
            writeln!(log, "This run starts from {source}.")?;
            command.arg("--from").arg(std::path::absolute(parent.join(source))?);
        }
        command.arg(format!("--threads={}", terms.threads.clamp(1, 1024)));
        command.args(study.overrides(run).iter().map(|assignment| format!("--set={assignment}")));
        command.args(terms.memory.map(|bytes| format!("--set={MEMORY}={} MB", bytes as f64 / 1e6)));
        for library in terms.libraries {
            command.arg("--plugin").arg(std::path::absolute(library)?);
        }

        let child = command.stdin(Stdio::piped()).stdout(log.try_clone()?).stderr(log).spawn()?;
        Ok(Self { child, folder, logged })
    }

    /// Asks the run to end in order. If it has just had the same signal as the study, it takes both as one.
    pub fn stop(&self) {
        #[cfg(unix)]
        let _ = rustix::process::kill_process(
            rustix::process::Pid::from_child(&self.child),
            rustix::process::Signal::TERM,
        );
    }

    /// What became of the run, one of `runs`, once it has ended.
    pub fn poll(&mut self, run: &Run, runs: usize) -> Option<Record> {
        let exit = self.child.try_wait().transpose()?;
        let code = exit.as_ref().ok().and_then(ExitStatus::code);
        let is_own = if matches!(code, Some(0 | 3)) { InForce::are_typed_in } else { InForce::are_those_of };
        let kept = InForce::of_folder(&self.folder).filter(|kept| is_own(&run.in_force, kept));
        let mut record = kept.map_or_else(Record::default, |_| Record::read(&self.folder, runs));
        // A run that has only just started does not catch the signal yet.
        if code == Some(130)
            || exit.as_ref().is_ok_and(signals::ended_by_ctrl_c)
            || code.is_none() && signals::asked_to_stop()
        {
            record.status = Some(Status::Interrupted);
        } else if !(matches!(code, Some(0 | 3)) && record.is_finished()) {
            let reason = match code {
                Some(0 | 3) => "the case has changed since the study started".to_owned(),
                _ => self
                    .complaint()
                    .unwrap_or_else(|| exit.map_or_else(|e| e.to_string(), |exit| exit.to_string())),
            };
            (record.status, record.reason) = (Some(Status::Failed), Some(reason));
            record.was_killed = code.is_none();
        }
        Some(record)
    }

    /// The headline of the error that the run printed.
    fn complaint(&self) -> Option<String> {
        let log = fs::read(self.folder.join(LOG)).ok()?;
        let log = String::from_utf8_lossy(log.get(self.logged..)?);
        log.lines().rev().find_map(|line| line.strip_prefix("  x ")).map(str::to_owned)
    }
}

/// A study that cannot go on leaves no run behind. If it is killed, its runs see their standard input end.
impl Drop for Job {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
