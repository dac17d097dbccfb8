//! Mesh files: read the elements, keep those of the chosen regions, split them into trees, check that they fit, and name
//! the boundaries.
//!
//! Everything in here fails with a sentence that gives the place, the cause and a remedy.

mod abaqus;
mod assembly;
mod conformity;
mod contents;
mod element;
mod format;
mod groups;
mod includes;
mod launch;
mod msh;
mod program;
mod regions;
mod split;
mod su2;
mod text;
mod vtk;
mod walls;

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use slabflow_text::encoding;

use super::{Draft, Fault};
use contents::Contents;
use format::Format;
pub use includes::listed as included_files;
pub use launch::set_python;
pub use program::Made;

type Result<T> = std::result::Result<T, String>;

const MAX_BYTES: u64 = 1 << 30;

/// The most that any count in a file may be. Nothing is allocated on the word of a count.
const MAX_COUNT: u64 = 50_000_000;

/// The most groups that one entity or element may be in.
const MAX_GROUPS: u64 = 100;

const COARSEN: &str = "Mesh more coarsely: the solver refines where the goal needs it";

/// A file, and what a case says about reading it.
#[derive(Clone, Debug, PartialEq)]
pub struct MeshFile {
    pub path: PathBuf,
    pub scale: f64,
    /// The groups of cells to keep, by name or number. `None` keeps all cells.
    pub regions: Option<Vec<String>>,
    /// The names and numbers that have a boundary table of their own.
    pub tables: Vec<String>,
    pub mesher: Mesher,
    /// The budget in bytes. A mesh that would take more by itself is not built.
    pub memory: Option<u64>,
}

/// Where the mesh comes from if a file needs the `gmsh` program.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Mesher {
    /// What the program has made for this very case.
    pub own: Option<Made>,
    /// What it made for a run that this one goes on from. Another version of it would mesh differently.
    pub kept: Option<Arc<[u8]>>,
    /// Whether only another process may start the program.
    pub is_passive: bool,
}

impl MeshFile {
    /// The whole of a file, in its own units.
    pub fn new(path: PathBuf) -> Self {
        Self { path, scale: 1.0, regions: None, tables: Vec::new(), mesher: Mesher::default(), memory: None }
    }

    pub(super) fn load(&self) -> std::result::Result<Draft, Fault> {
        read(&self.path)
            .and_then(|bytes| self.parse(&bytes))
            .map_err(|cause| Fault::new(self.path.display(), cause))
    }

    /// The mesh of a file that holds these bytes.
    pub fn parse(&self, bytes: &[u8]) -> Result<Draft> {
        let scale = self.scale;
        if !(scale.is_finite() && scale > 0.0) {
            return Err(format!("`scale` is {scale}. Give a positive number, such as 0.001 for millimetres"));
        }
        let text = encoding::ascii_compatible(bytes);
        match format::recognise(&self.path, &text)? {
            // A mesh from one run's results is kept with the next one's, which may take their place.
            Format::Msh if program::has_made(bytes) => self.draft_of_made(Made::from(bytes)),
            Format::Msh => self.draft(&msh::parse(&text)?),
            Format::Su2 => self.draft(&su2::parse(&text)?),
            Format::Abaqus => self.draft(&abaqus::parse(&text)?),
            Format::Vtk => self.draft(&vtk::parse_legacy(&text)?),
            Format::Vtu => self.draft(&vtk::parse_xml(&text)?),
            Format::Foreign(input) => self.through_gmsh(input, bytes),
        }
    }

    /// What a script reads cannot be told from its text, so it is always run again. Any other file is all that its mesh comes from.
    fn through_gmsh(&self, input: format::Input, bytes: &[u8]) -> Result<Draft> {
        let Mesher { own, kept, is_passive } = &self.mesher;
        let of_same_file = kept.clone().filter(|kept| program::is_made_from(kept, bytes));
        if let Some(kept) = of_same_file.clone().filter(|_| input != format::Input::Script) {
            return self.draft_of_made(kept.into());
        }
        let draft = match own {
            Some(own) if !is_passive || program::is_made_from(&own.mesh, bytes) => {
                self.draft_of_made(own.clone())
            }
            _ if *is_passive => return Err("it is not the file that the first rank has read".into()),
            _ => self.mesh(input, bytes),
        };
        match of_same_file {
            Some(mesh)
                if draft.as_ref().is_err_and(|cause| cause == launch::MISSING)
                    && includes::are_unchanged(&mesh, &self.path) =>
            {
                let warning = "Without the `gmsh` program, the earlier run's mesh is taken unchecked. The script and what it \
                               includes are unchanged, but it may read other files or variables.";
                self.draft_of_made(Made { mesh, warnings: vec![warning.to_owned()] })
            }
            _ => draft,
        }
    }

    fn mesh(&self, input: format::Input, bytes: &[u8]) -> Result<Draft> {
        let attempt = |effort| self.draft_of_made(program::run(&self.path, bytes, input, effort)?);
        let first = attempt(&program::EFFORTS[0]);
        if input.is_geometry() && first.as_ref().is_err_and(|cause| cause.contains(split::FOLDED)) {
            return program::EFFORTS[1..].iter().map(attempt).find(Result::is_ok).unwrap_or(first);
        }
        first
    }

    fn draft_of_made(&self, made: Made) -> Result<Draft> {
        let draft = msh::parse(&made.mesh).and_then(|contents| self.draft(&contents));
        let mut draft = draft.map_err(|cause| format!("in the mesh that gmsh made of it, {cause}"))?;
        draft.warnings.splice(..0, made.warnings.iter().cloned());
        Ok(Draft { made: Some(made), ..draft })
    }

    fn draft(&self, contents: &Contents) -> Result<Draft> {
        let mut warnings = Vec::new();
        let lost_groups = contents.lost_groups;
        if let Some(cause) = lost_groups.filter(|_| !contents.names.is_empty()) {
            warnings.push(format!("The mesh file names physical groups, but {cause}."));
        }
        let cells = regions::select(contents, self.regions.as_deref(), &mut warnings)?;
        let pieces = split::split(contents, &cells.kept, self.scale, self.memory)?;
        let outer = conformity::outer_faces(&pieces)?;
        let sides = walls::sides(contents, &pieces, &outer, &cells.dropped, &self.tables, &mut warnings)?;
        let groups::Boundaries { names, faces, aliases } =
            groups::boundaries(contents, pieces.dim - 1, &sides);
        let split::Pieces { dim, trees, provenance, .. } = pieces;
        let origin = self.path.display().to_string();
        Ok(Draft {
            origin,
            dim,
            trees,
            refine: 0,
            names,
            faces,
            aliases,
            provenance,
            warnings,
            lost_groups,
            made: None,
        })
    }
}

fn read(path: &Path) -> Result<Vec<u8>> {
    let unreadable = |error| format!("cannot read the mesh file: {error}");
    let metadata = path.metadata().map_err(unreadable)?;
    if !metadata.is_file() {
        return Err(format::explain_folder(path).into());
    }
    if metadata.len() > MAX_BYTES {
        return Err(format!("the file has {} bytes, and the limit is 1 GiB. {COARSEN}", metadata.len()));
    }
    let mut bytes = Vec::new();
    File::open(path).and_then(|file| file.take(MAX_BYTES).read_to_end(&mut bytes)).map_err(unreadable)?;
    Ok(bytes)
}
