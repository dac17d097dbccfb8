//! Runs the `gmsh` program, which meshes geometries and converts the formats that have no reader here.
//!
//! The program reads three files in turn: our defaults, the user's file, which may change them, and our commands.

use std::ffi::OsString;
use std::path::Path;
use std::process::Output;
use std::sync::Arc;
use std::{fs, io};

use super::format::Input;
use super::text::decode_name;
use super::{COARSEN, MAX_BYTES, Result, includes, launch};

/// A mesh that the program made, in format 4.1, and what the user should know of that.
#[derive(Clone, Debug, PartialEq)]
pub struct Made {
    pub mesh: Arc<[u8]>,
    pub warnings: Vec<String>,
}

impl<T: Into<Arc<[u8]>>> From<T> for Made {
    fn from(mesh: T) -> Self {
        Self { mesh: mesh.into(), warnings: Vec::new() }
    }
}

/// How hard the program tries to keep curved elements from folding.
pub(super) struct Effort {
    /// The factor on the number of elements round a circle.
    fineness: u32,
    optimizes: bool,
}

/// Each is tried if the one before it folds an element. Moving nodes comes first, since it adds no cells.
pub(super) const EFFORTS: [Effort; 4] = [
    Effort { fineness: 1, optimizes: false },
    Effort { fineness: 1, optimizes: true },
    Effort { fineness: 2, optimizes: true },
    Effort { fineness: 4, optimizes: false },
];

/// With the orders in `mesh.geo`, this many elements match a circle to about 10⁻⁶ of its radius in 3D, and closer in 2D.
const ELEMENTS_PER_CIRCLE: u32 = 10;

const DEFAULTS: &str = include_str!("scripts/defaults.geo");
const JOIN: &str = include_str!("scripts/join.geo");
const MESH: &str = include_str!("scripts/mesh.geo");
const SAVE: &str = include_str!("scripts/save.geo");

/// The most of the program's warnings that are passed on.
const MAX_WARNINGS: usize = 5;

/// The end of a mesh that was made here. Readers pass over a section that they do not know.
const STAMP_END: &str = "$EndSlabflowSource\n";

/// The mesh of a file with these bytes.
pub(super) fn run(path: &Path, bytes: &[u8], input: Input, effort: &Effort) -> Result<Made> {
    let scratch = |error: io::Error| format!("cannot use a temporary folder for gmsh: {error}");
    let folder = tempfile::tempdir().map_err(scratch)?;
    let write = |name: &str, content: &[u8]| {
        let path = folder.path().join(name);
        fs::write(&path, content).map(|()| path).map_err(scratch)
    };
    let absolute =
        std::path::absolute(path).map_err(|error| format!("cannot find the file's folder: {error}"))?;
    if let Input::Mesh(ending @ ("cgns" | "med")) = input {
        check_support(ending, folder.path())?;
    }
    // A script stays beside the files that it includes. Gmsh runs any file whose extension it does not know as a script,
    // so the others are copied to a name that it does know.
    let (source, commands) = match input {
        Input::Script => (write("input.geo", &including(&absolute)?)?, [MESH, SAVE].concat()),
        Input::Solid(ending) => (write(&format!("input.{ending}"), bytes)?, [JOIN, MESH, SAVE].concat()),
        Input::Mesh(ending) => (write(&format!("input.{ending}"), bytes)?, SAVE.to_owned()),
    };
    let defaults = format!(
        "{DEFAULTS}Mesh.MeshSizeFromCurvature = {};\nMesh.HighOrderOptimize = {};\nslabflow_is_script = {};\n",
        ELEMENTS_PER_CIRCLE * effort.fineness,
        u8::from(effort.optimizes),
        u8::from(input == Input::Script)
    );
    let files =
        [write("defaults.geo", defaults.as_bytes())?, source, write("commands.geo", commands.as_bytes())?];
    tracing::info!("running gmsh on {}", path.display());
    let options = ["-v", "4", "-parse_and_exit"].map(OsString::from);
    let output =
        launch::gmsh(&Vec::from_iter(files.map(OsString::from).into_iter().chain(options)), folder.path())?;

    // Some builds end with status 0 after an error.
    let said = messages(&output, "Error   : ").next();
    if said.is_some() || !output.status.success() {
        let last = lines(&output).rfind(|line| !line.is_empty() && !line.contains("Info    : "));
        let cause = said.or(last).unwrap_or_else(|| output.status.to_string());
        return Err(format!("gmsh failed: {cause}. Open the file in Gmsh to see more"));
    }
    let included = match input {
        Input::Script => includes::section(&absolute, folder.path(), &output.stdout),
        _ => String::new(),
    };
    let made = folder.path().join("made.msh");
    match made.metadata().map(|metadata| metadata.len()) {
        Ok(..=MAX_BYTES) => {
            let mesh = [fs::read(made).map_err(scratch)?, (included + &stamp(bytes)).into_bytes()].concat();
            Ok(Made { mesh: mesh.into(), warnings: warnings(path, &output) })
        }
        Ok(size) => Err(format!("gmsh made a mesh of {size} bytes, and the limit is 1 GiB. {COARSEN}")),
        Err(_) => Err("gmsh ended without a mesh. Remove any `Exit` or `Abort` from the file".into()),
    }
}

/// A Gmsh that was built without a format does not know its extension, and would run the file as a script.
fn check_support(ending: &str, home: &Path) -> Result<()> {
    let output = launch::gmsh(&["-info".into()], home)?;
    if messages(&output, "Build options")
        .any(|options| options.split(' ').any(|it| it.eq_ignore_ascii_case(ending)))
    {
        return Ok(());
    }
    Err(format!(
        "this `gmsh` program was built without {}. Install the one of `pip install gmsh` or of gmsh.info",
        ending.to_uppercase()
    ))
}

/// All that the program printed, without colours at the ends.
fn lines(output: &Output) -> impl DoubleEndedIterator<Item = String> {
    let lines =
        [&output.stdout, &output.stderr].into_iter().flat_map(|text| text.split(|&byte| byte == b'\n'));
    lines.map(|line| decode_name(line).trim_end_matches("[0m").trim().to_owned())
}

fn messages(output: &Output, label: &str) -> impl Iterator<Item = String> {
    lines(output).filter_map(move |line| Some(line.split_once(label)?.1.to_owned()))
}

/// Each once, and without the count of them that the program prints between two rules.
fn warnings(path: &Path, output: &Output) -> Vec<String> {
    let (mut texts, mut is_count) = (Vec::new(), false);
    for text in messages(output, "Warning : ") {
        if text.starts_with("-----") {
            is_count = !is_count;
        } else if !is_count && texts.len() <= MAX_WARNINGS && !texts.contains(&text) {
            texts.push(text);
        }
    }
    if let Some(last) = texts.get_mut(MAX_WARNINGS) {
        *last = "there is more, which it shows if you open the file".to_owned();
    }
    let name = path.file_name().unwrap_or_default().display();
    texts.iter().map(|text| format!("Gmsh warns of {name}: {}.", text.trim_end_matches('.'))).collect()
}

/// A script that includes another. Of a script that Gmsh opens itself, it may drop statements from a last line that has no end.
fn including(path: &Path) -> Result<Vec<u8>> {
    match path.as_os_str().as_encoded_bytes() {
        path if path.contains(&b'"') => {
            Err("gmsh cannot read a path with a `\"` in it. Move or rename the file".into())
        }
        path => Ok([b"Include \"", path, b"\";\n"].concat()),
    }
}

/// Whether [`run`] made a mesh.
pub(super) fn has_made(mesh: &[u8]) -> bool {
    mesh.ends_with(STAMP_END.as_bytes())
}

pub(super) fn is_made_from(mesh: &[u8], source: &[u8]) -> bool {
    mesh.ends_with(stamp(source).as_bytes())
}

fn stamp(source: &[u8]) -> String {
    format!(
        "$SlabflowSource\n{} bytes with checksum {:08x}\n{STAMP_END}",
        source.len(),
        crc32fast::hash(source)
    )
}
