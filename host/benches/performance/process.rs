//! One run of the binary, with its time and its memory.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use slabflow::{LoopSummary, Summary};

pub struct Measured {
    /// From the start of the process to its end, with all output.
    pub seconds: f64,
    /// The most resident bytes of any rank.
    pub peak: f64,
    pub loops: Vec<LoopSummary>,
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
    command.current_dir(&folder).stdout(Stdio::null()).stderr(File::create(folder.join("log")).unwrap());

    let start = Instant::now();
    let (mut child, mut peaks) = (command.spawn().unwrap(), BTreeMap::new());
    let status = loop {
        match child.try_wait().unwrap() {
            Some(status) => break status,
            None => peaks.extend(
                family(child.id()).into_iter().filter_map(|id| Some((id, crate::memory::peak_bytes(id)?))),
            ),
        }
        std::thread::sleep(Duration::from_millis(10));
    };
    let (seconds, log) = (start.elapsed().as_secs_f64(), fs::read_to_string(folder.join("log")).unwrap());
    assert!(status.success(), "{settings}: {log}");
    let summary: Summary =
        serde_json::from_slice(&fs::read(folder.join("out/summary.json")).unwrap()).unwrap();
    Measured { seconds, peak: peaks.into_values().fold(0.0, f64::max), loops: summary.loops, log }
}

/// A process and its children.
fn family(id: u32) -> Vec<u32> {
    let children = fs::read_to_string(format!("/proc/{id}/task/{id}/children")).unwrap_or_default();
    children.split_whitespace().filter_map(|child| child.parse().ok()).chain([id]).collect()
}
