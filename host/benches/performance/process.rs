//! One run of a program, with its time and its memory.

use std::fs::{self, File};
use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};

use slabflow::{LoopSummary, Summary};

use crate::memory::peak_bytes;

pub struct Measured {
    /// From the start of the process to its end, with all output.
    pub seconds: f64,
    /// The most resident bytes of any rank.
    pub peak: f64,
    pub loops: Vec<LoopSummary>,
    /// The largest value in the first goal's history, if it has one.
    pub largest: Option<f64>,
    pub log: String,
}

impl Measured {
    pub fn last(&self) -> &LoopSummary {
        self.loops.last().unwrap()
    }

    /// A sum over the loops.
    pub fn sum(&self, part: impl Fn(&LoopSummary) -> f64) -> f64 {
        self.loops.iter().map(part).sum()
    }
}

/// Runs a case's text with settings as `--set` takes them, with spaces between them.
pub fn run(case: &str, settings: &str, ranks: usize, threads: usize) -> Measured {
    run_with(env!("CARGO_BIN_EXE_slabflow"), case, settings, ranks, threads)
}

/// The same with another build.
pub fn run_with(binary: &str, case: &str, settings: &str, ranks: usize, threads: usize) -> Measured {
    let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    let folder = folder.path().canonicalize().unwrap();
    fs::write(folder.join("case.toml"), case).unwrap();
    let mut command = Command::new(if ranks > 1 { "mpirun" } else { binary });
    if ranks > 1 {
        command.args(["--oversubscribe", "--bind-to", "none", "-n", &ranks.to_string(), binary]);
    }
    command.args(["run", "case.toml", "--out", "out", "-v", "--threads", &threads.to_string()]);
    command.args(settings.split_whitespace().flat_map(|setting| ["--set", setting]));
    let Finished { seconds, peak, log, .. } = finish(&mut command, &folder);
    let summary: Summary =
        serde_json::from_slice(&fs::read(folder.join("out/summary.json")).unwrap()).unwrap();
    let history = fs::read_to_string(folder.join("out/history.csv")).unwrap_or_default();
    let largest = history.lines().filter_map(|row| row.split(',').nth(1)?.parse().ok()).reduce(f64::max);
    Measured { seconds, peak, loops: summary.loops, largest, log }
}

/// Any command that has succeeded.
pub struct Finished {
    pub seconds: f64,
    /// The most resident bytes of the process or any of its children.
    pub peak: f64,
    pub output: String,
    pub log: String,
}

/// Runs a command in a folder.
pub fn finish(command: &mut Command, folder: &Path) -> Finished {
    let [output, log] = ["output", "log"].map(|name| folder.join(name));
    command.current_dir(folder).stdout(File::create(&output).unwrap()).stderr(File::create(&log).unwrap());
    let start = Instant::now();
    let (mut child, mut peak) = (command.spawn().unwrap(), 0.0);
    let status = loop {
        match child.try_wait().unwrap() {
            Some(status) => break status,
            None => peak = family(child.id()).into_iter().filter_map(peak_bytes).fold(peak, f64::max),
        }
        std::thread::sleep(Duration::from_millis(10));
    };
    let seconds = start.elapsed().as_secs_f64();
    let [output, log] = [output, log].map(|path| fs::read_to_string(path).unwrap());
    assert!(status.success(), "{command:?}: {log}");
    Finished { seconds, peak, output, log }
}

/// A process and its children.
fn family(id: u32) -> Vec<u32> {
    let children = fs::read_to_string(format!("/proc/{id}/task/{id}/children")).unwrap_or_default();
    children.split_whitespace().filter_map(|child| child.parse().ok()).chain([id]).collect()
}
