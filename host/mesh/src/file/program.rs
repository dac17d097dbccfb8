//! Runs the `gmsh` program, which meshes geometries and converts the formats that have no reader here.
//!
//! The program reads three files in turn: our defaults, the user's file, which may change them, and our commands.

use std::collections::HashSet;
use std::ffi::OsString;
use std::path::Path;
use std::process::Output;
use std::sync::Arc;
use std::{fs, io};

use super::contents::{Contents, Element};
use super::format::Input;
use super::text::decode_name;
use super::{COARSEN, MAX_BYTES, Result, includes, launch};
use crate::geometry::{distance, mean};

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

/// What the program is asked for.
pub(super) struct Effort {
    /// The least number of elements round a circle.
    per_circle: u32,
    /// Whether it moves nodes to keep curved elements from folding, which may take minutes.
    optimizes: bool,
    /// Whether the mesh is for whole simplices.
    is_whole: bool,
    /// Whether Netgen improves the tetrahedra. It puts vertices inside narrow pipes, and too many elsewhere.
    netgen: bool,
    /// The factor on all sizes, those of the file too.
    factor: f64,
}

/// With the orders in `defaults.geo` and `mesh.geo`, this matches a cylinder to 10⁻⁵ of its radius on average, and a circle in 2D closer.
pub(super) const FIRST: Effort =
    Effort { per_circle: 10, optimizes: false, is_whole: false, netgen: false, factor: 1.0 };

/// Each is tried if the one before it folds an element that is to be cut. Moving nodes comes first, since it adds no cells.
pub(super) const FOR_CUT: [Effort; 3] = [
    Effort { optimizes: true, ..FIRST },
    Effort { per_circle: 20, optimizes: true, ..FIRST },
    Effort { per_circle: 40, ..FIRST },
];

/// Whole tetrahedra have a higher degree, and are cheapest on a coarser mesh. The order in `whole.geo` makes up for that.
pub(super) const COARSER: [Effort; 3] =
    [whole(6, 1.0), Effort { netgen: true, ..whole(6, 1.0) }, whole(7, 1.0)];

/// For whole simplices that cannot be mended otherwise.
pub(super) const FINER: [Effort; 4] =
    [whole(8, 0.85), Effort { netgen: true, ..whole(8, 0.7) }, whole(10, 0.55), whole(16, 0.4)];

const fn whole(per_circle: u32, factor: f64) -> Effort {
    Effort { per_circle, is_whole: true, factor, ..FIRST }
}

/// Whether a 3D mesh has our order, and an edge that turns nearly as far as [`FIRST`] allows. If not, its script's sizes rule.
pub(super) fn is_sized_by_curvature(contents: &Contents, cells: &[&Element]) -> bool {
    // The middle of an arc is this share of its length from the chord, for each radian that it turns.
    let least = 0.125 * 0.7 * std::f64::consts::TAU / f64::from(FIRST.per_circle);
    let bulges = |cell: &&Element| {
        let point = |node: usize| contents.points[cell.nodes[node]];
        cell.kind.family.edges.iter().enumerate().any(|(edge, &[a, b])| {
            let middle = point(cell.corners().len() + 3 * edge + 1);
            distance(middle, mean(&[point(a), point(b)])) > least * distance(point(a), point(b))
        })
    };
    cells.iter().all(|cell| cell.kind.family.dim == 3 && cell.kind.order == 4) && cells.iter().any(bulges)
}

const DEFAULTS: &str = include_str!("scripts/defaults.geo");
const WHOLE: &str = include_str!("scripts/whole.geo");
const SIZE: &str = include_str!("scripts/size.geo");
const JOIN: &str = include_str!("scripts/join.geo");
const MESH: &str = include_str!("scripts/mesh.geo");
const SAVE: &str = include_str!("scripts/save.geo");

/// The most of the program's warnings that are passed on.
const MAX_WARNINGS: usize = 5;

/// The end of a mesh that was made here. Readers pass over a section that they do not know.
const STAMP_END: &str = "$EndSlabflowSource\n";

/// What marks a mesh that was made for whole simplices.
const MEANT_WHOLE: &str = "$SlabflowWhole\n$EndSlabflowWhole\n";

/// The program reports this of a prism of an order above 2, and makes it all the same.
const HARMLESS: &str = "FaceClosureFull not implemented";

/// What its warnings of folded elements say.
pub(super) const DISTORTED: &str = "worst distortion";

/// A file that the program reads.
pub(super) struct Source<'a> {
    pub path: &'a Path,
    pub bytes: &'a [u8],
    pub input: Input,
    /// The largest element, in the file's units.
    pub size: Option<f64>,
}

impl Source<'_> {
    pub fn has_given(&self, mesh: &[u8]) -> bool {
        mesh.ends_with(self.stamp().as_bytes())
    }

    fn stamp(&self) -> String {
        let size = self.size.map_or(String::new(), |size| format!(", at the size {size:e}"));
        let checksum = crc32fast::hash(self.bytes);
        format!("$SlabflowSource\n{} bytes with checksum {checksum:08x}{size}\n{STAMP_END}", self.bytes.len())
    }

    /// What the program reads before the file.
    fn defaults(&self, effort: &Effort) -> String {
        let mut text = format!(
            "{DEFAULTS}Mesh.MeshSizeFromCurvature = {};\nMesh.HighOrderOptimize = {};\nslabflow_is_script = {};\n",
            effort.per_circle,
            u8::from(effort.optimizes),
            u8::from(self.input == Input::Script)
        );
        text.extend(effort.is_whole.then_some(WHOLE));
        text.extend(effort.netgen.then_some("Mesh.OptimizeNetgen = 1;\n"));
        text.extend(
            self.size.map(|size| format!("slabflow_size = {size:e};\nMesh.MeshSizeMax = slabflow_size;\n")),
        );
        text
    }

    pub fn run(&self, effort: &Effort) -> Result<Made> {
        let &Self { path, bytes, input, .. } = self;
        let mut mesh = String::from_iter(self.size.map(|_| SIZE));
        mesh.extend(
            effort
                .is_whole
                .then(|| format!("Mesh.MeshSizeFactor = {} * Mesh.MeshSizeFactor;\n", effort.factor)),
        );
        mesh += MESH;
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
            Input::Script => (write("input.geo", &including(&absolute)?)?, [&mesh, SAVE].concat()),
            Input::Solid(ending) => (write(&format!("input.{ending}"), bytes)?, [JOIN, &mesh, SAVE].concat()),
            Input::Mesh(ending) => (write(&format!("input.{ending}"), bytes)?, SAVE.to_owned()),
        };
        let defaults = self.defaults(effort);
        let files = [
            write("defaults.geo", defaults.as_bytes())?,
            source,
            write("commands.geo", commands.as_bytes())?,
        ];
        tracing::info!("running gmsh on {}", path.display());
        let options = ["-v", "4", "-parse_and_exit"].map(OsString::from);
        let output = launch::gmsh(
            &Vec::from_iter(files.map(OsString::from).into_iter().chain(options)),
            folder.path(),
        )?;

        // Some builds end with status 0 after an error.
        let (harmless, errors): (Vec<_>, Vec<_>) =
            distinct(&output, "Error   : ").partition(|text| text.starts_with(HARMLESS));
        let said = errors.into_iter().next();
        if said.is_some()
            || !output.status.success() && (harmless.is_empty() || output.status.code().is_none())
        {
            let last = lines(&output).rfind(|line| !line.is_empty() && !line.contains("Info    : "));
            let cause = said.or(last).unwrap_or_else(|| output.status.to_string());
            return Err(format!("gmsh failed: {cause}. Open the file in Gmsh to see more"));
        }
        let mut ending = match input {
            Input::Script => includes::section(&absolute, folder.path(), &output.stdout),
            _ => String::new(),
        };
        ending.extend(effort.is_whole.then_some(MEANT_WHOLE));
        let made = folder.path().join("made.msh");
        match made.metadata().map(|metadata| metadata.len()) {
            Ok(..=MAX_BYTES) => {
                let mesh = [fs::read(made).map_err(scratch)?, (ending + &self.stamp()).into_bytes()].concat();
                Ok(Made { mesh: mesh.into(), warnings: warnings(path, &output) })
            }
            Ok(size) => Err(format!("gmsh made a mesh of {size} bytes, and the limit is 1 GiB. {COARSEN}")),
            Err(_) => Err("gmsh ended without a mesh. Remove any `Exit` or `Abort` from the file".into()),
        }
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
fn distinct(output: &Output, label: &str) -> impl Iterator<Item = String> {
    let (mut seen, mut is_count) = (HashSet::new(), false);
    messages(output, label).filter(move |text| {
        is_count ^= text.starts_with("-----");
        !is_count && !text.starts_with("-----") && seen.insert(text.clone())
    })
}

fn warnings(path: &Path, output: &Output) -> Vec<String> {
    let mut texts = Vec::from_iter(distinct(output, "Warning : ").take(MAX_WARNINGS + 1));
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

/// Whether [`Source::run`] made a mesh.
pub(super) fn has_made(mesh: &[u8]) -> bool {
    mesh.ends_with(STAMP_END.as_bytes())
}
