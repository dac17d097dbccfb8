//! Runs the real binary in a folder of its own.

use std::fs;
use std::path::{Path, PathBuf};

use assert_cmd::Command;
use tempfile::TempDir;

/// A small unsteady flow through a channel. Tests cite its line numbers.
pub const CHANNEL: &str = r#"[constants]
U = "2*half"
half = 0.5

[mesh]
generator = "box"
cells = [2, 2]

[time]
end = 1.0
slabs = 2
degree = 1

[physics]
viscosity = 1.0

[boundary.xmin]
type = "velocity"
value = ["U*sin(t)*sin(pi*y)", 0]

[boundary.xmax]
type = "do-nothing"

[boundary.default]
type = "no-slip"

[goal]
name = "mean-drag"
boundary = "ymin"

[element]
degree = 2

[adapt]
max_loops = 1

[output]
frames = 2
"#;

pub struct Sandbox(TempDir);

impl Sandbox {
    /// A folder with this `flow.toml`.
    pub fn new(case: impl AsRef<[u8]>) -> Self {
        let sandbox = Self(tempfile::tempdir().unwrap());
        sandbox.write("flow.toml", case);
        sandbox
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), content).unwrap();
    }

    /// Runs a command line, expects its exit status and each text in its output, and returns standard
    /// output. Words are split at spaces, `~` is a space within one, and `NAME=VALUE` in front sets a variable.
    #[track_caller]
    pub fn check(&self, line: &str, status: i32, expected: &[&str]) -> String {
        let output = self.output(line);
        let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        assert_eq!(output.status.code(), Some(status), "{line}\n{stdout}{stderr}");
        let shown = if status == 0 { &stdout } else { &stderr };
        for text in expected {
            assert!(shown.contains(text), "{line}: `{text}` is not in\n{shown}");
        }
        stdout
    }

    /// The same, with any outcome.
    pub fn output(&self, line: &str) -> std::process::Output {
        let mut command = Command::new(env!("CARGO_BIN_EXE_slabflow"));
        let mut words = line.split(' ').map(|word| word.replace('~', " ")).peekable();
        command.env_remove("SLABFLOW_PLUGIN_PATH");
        while let Some(variable) = words.next_if(|word| word.contains('=')) {
            command.envs(variable.split_once('='));
        }
        command.args(words).current_dir(self.0.path()).output().unwrap()
    }
}

pub fn copy(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        match entry.path().is_dir() {
            true => copy(&entry.path(), &to.join(entry.file_name())),
            false => drop(fs::copy(entry.path(), to.join(entry.file_name())).unwrap()),
        }
    }
}
