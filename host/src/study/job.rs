//! One run as a child process of this program, so that not even a crash in a plugin reaches the others.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};

use super::plan::{Run, Study};
use super::results::Record;
use crate::Status;
use crate::signals;

/// All that the run prints, in its folder.
const LOG: &str = "run.log";

pub(super) struct Job {
    /// The run's place in the plan.
    pub index: usize,
    child: Child,
    folder: PathBuf,
    /// The bytes of the log that earlier attempts wrote.
    logged: usize,
}

impl Job {
    /// Starts a run in its folder within `parent`, or continues it.
    pub fn start(
        plan: &Study,
        index: usize,
        parent: &Path,
        libraries: &[PathBuf],
        threads: usize,
    ) -> io::Result<Self> {
        let run = &plan.runs[index];
        // Paths go absolute, so that none can look like an option.
        let folder = std::path::absolute(parent.join(&run.folder))?;
        fs::create_dir_all(&folder)?;
        let log = File::options().append(true).create(true).open(folder.join(LOG))?;
        let logged = log.metadata()?.len() as usize;

        let mut command = Command::new(std::env::current_exe()?);
        command.arg("run").arg(std::path::absolute(&plan.case)?).arg("--resume").arg("--out").arg(&folder);
        command.arg(format!("--threads={}", threads.clamp(1, 1024)));
        command.args(run.settings.iter().map(|setting| format!("--set={}", setting.assignment())));
        for library in libraries {
            command.arg("--plugin").arg(std::path::absolute(library)?);
        }

        let child = command.stdin(Stdio::null()).stdout(log.try_clone()?).stderr(log).spawn()?;
        Ok(Self { index, child, folder, logged })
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
        let mut record = Record::read(&self.folder, run, runs);
        let code = exit.as_ref().ok().and_then(ExitStatus::code);
        // A run that has only just started does not catch the signal yet.
        if code == Some(130) || code.is_none() && signals::asked_to_stop() {
            record.status = Some(Status::Interrupted);
        } else if !(matches!(code, Some(0 | 3)) && record.is_finished()) {
            let reason = match code {
                Some(0 | 3) => "the case has changed since the study started".to_owned(),
                _ => self
                    .complaint()
                    .unwrap_or_else(|| exit.map_or_else(|e| e.to_string(), |exit| exit.to_string())),
            };
            (record.status, record.reason) = (Some(Status::Failed), Some(reason));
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

/// A study that cannot go on leaves no run behind.
impl Drop for Job {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
