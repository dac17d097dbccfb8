//! Finds the `gmsh` program and starts it.
//!
//! pip installs it as a script for whichever `python` is on the PATH, which may be none or the wrong one.

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, BufRead, BufReader, ErrorKind, Read};
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};
use std::sync::OnceLock;

use super::Result;

pub(super) const MISSING: &str = "reading it needs the `gmsh` program, which is not on the PATH. Install it with `pip install gmsh` or \
                       `apt install gmsh`, or from gmsh.info. A .msh, .su2, .inp, .vtu or .vtk file needs no other program";

/// The exit status of `env` if it finds no such program, and that of [`MODULE`] without the module.
const NOT_FOUND: i32 = 127;

/// What pip's script does. The working folder stays off the path, so that no file of the user's is taken for a module.
const MODULE: &str = "import sys; sys.path[:] = filter(None, sys.path)
import importlib.util
if not importlib.util.find_spec('gmsh'): sys.exit(127)
import gmsh; gmsh.initialize(['gmsh', *sys.argv[1:]], run=True); gmsh.finalize()";

static PYTHON: OnceLock<PathBuf> = OnceLock::new();

/// Names the Python that this code runs in, whose module `gmsh` serves if the PATH has no such program.
pub fn set_python(path: PathBuf) {
    let _ = PYTHON.set(path);
}

static LISTENER: OnceLock<fn(Option<&str>)> = OnceLock::new();

/// Names the function that is told each step that the program begins, and `None` when it ends.
pub fn set_listener(listener: fn(Option<&str>)) {
    let _ = LISTENER.set(listener);
}

/// Gmsh looks for the user's saved options in `home`.
pub(super) fn gmsh(arguments: &[OsString], home: &Path) -> Result<Output> {
    let with_module = |python: PathBuf| {
        let mut command = Command::new(python);
        command.args(["-c", MODULE]);
        command
    };
    let beside_script =
        folder_of_script().into_iter().flat_map(|folder| ["python", "python3"].map(|name| folder.join(name)));
    let others = PYTHON.get().cloned().into_iter().chain(["python3", "python"].map(PathBuf::from));
    for mut command in
        beside_script.map(with_module).chain([Command::new("gmsh")]).chain(others.map(with_module))
    {
        match follow(command.args(arguments).env("GMSH_HOME", home)) {
            Ok(output) if output.status.code() != Some(NOT_FOUND) => return Ok(output),
            Err(error) if error.kind() != ErrorKind::NotFound => {
                return Err(format!("cannot start {}: {error}", command.get_program().display()));
            }
            _ => {}
        }
    }
    Err(MISSING.to_owned())
}

/// Runs a command to its end, and passes its steps on as they come.
fn follow(command: &mut Command) -> io::Result<Output> {
    let tell = LISTENER.get().copied().unwrap_or(|_| ());
    let mut child = command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn()?;
    let mut pipe = BufReader::new(child.stdout.take().expect("it is piped"));
    std::thread::scope(|scope| {
        let ending = scope.spawn(|| child.wait_with_output());
        let (mut stdout, mut start) = (Vec::new(), 0);
        while pipe.read_until(b'\n', &mut stdout).is_ok_and(|count| count > 0) {
            let line = String::from_utf8_lossy(&stdout[start..]);
            if let Some((_, step)) = line.trim_end().split_once("Info    : ")
                && ["Meshing", "Optimizing", "Writing"].iter().any(|verb| step.contains(verb))
            {
                tell(Some(step));
            }
            start = stdout.len();
        }
        tell(None);
        ending.join().expect("waiting does not panic").map(|output| Output { stdout, ..output })
    })
}

/// Where the `gmsh` on the PATH really lies, if it is pip's script.
fn folder_of_script() -> Option<PathBuf> {
    const START: &[u8] = b"#!/usr/bin/env python";
    let folders = std::env::var_os("PATH")?;
    let path =
        std::env::split_paths(&folders).map(|folder| folder.join("gmsh")).find(|path| path.is_file())?;
    let mut start = [0; START.len()];
    File::open(&path).ok()?.read_exact(&mut start).ok()?;
    (start == START).then_some(path.canonicalize().ok()?.parent()?.to_owned())
}
