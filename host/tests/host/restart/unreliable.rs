//! Runs on the system of `libraries/unreliable.rs`.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

/// Compiles the library into a folder, and returns its path.
pub fn build(folder: &Path) -> PathBuf {
    let source = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/libraries/unreliable.rs");
    let mut rustc = Command::new("rustc");
    rustc.args(["--edition=2024", "--crate-type=cdylib", source, "--out-dir"]).arg(folder);
    assert!(rustc.status().unwrap().success());
    folder.join("libunreliable.so")
}

/// Expects of a file of `CALLS` that the `results` took their names only when they were synced and closed, and that the
/// names of the fields were synced too.
#[track_caller]
pub fn assert_durable(calls: &Path, results: &[&str]) {
    let calls = fs::read_to_string(calls).unwrap();
    let calls: Vec<Vec<&str>> = calls.lines().map(|line| line.split(' ').collect()).collect();
    for result in results {
        let renamed = calls.iter().position(|call| call[0] == "rename" && call[2] == *result).expect(result);
        let earlier = calls[..renamed].iter().rev().filter(|call| call[1] == calls[renamed][1]);
        assert_eq!(earlier.take(2).map(|call| call[0]).collect::<Vec<_>>(), ["close", "sync"], "{result}");
        if result.contains("fields") {
            let folder = result.rsplit_once('/').unwrap().0;
            assert!(calls[renamed..].contains(&vec!["sync", folder]), "{result}");
        }
    }
}
