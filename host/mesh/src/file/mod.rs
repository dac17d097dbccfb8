//! Mesh files: read the elements, keep those of the chosen regions, split them into trees, check that they fit, and name
//! the boundaries.
//!
//! Everything in here fails with a sentence that gives the place, the cause and a remedy.

mod abaqus;
mod assembly;
mod choice;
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

use super::geometry::quality;
use super::simplex::skeleton;
use super::{Draft, Fault, shape};
pub use choice::Simplices;
use contents::Contents;
use format::Format;
pub use includes::listed as included_files;
pub use launch::{set_listener, set_python};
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
    /// The names and numbers of the boundaries that are periodic.
    pub periodic: Vec<String>,
    /// `None` takes what is forecast to be cheaper.
    pub simplices: Option<Simplices>,
    /// The largest element that is made of a geometry, in the scaled units.
    pub size: Option<f64>,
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
    /// The whole of a file, in its own units, and in cubes.
    pub fn new(path: PathBuf) -> Self {
        Self {
            path,
            scale: 1.0,
            regions: None,
            tables: Vec::new(),
            periodic: Vec::new(),
            simplices: Some(Simplices::Cut),
            size: None,
            mesher: Mesher::default(),
            memory: None,
        }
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
        let format = format::recognise(&self.path, &text)?;
        let is_geometry = matches!(format, Format::Foreign(input) if input.is_geometry());
        if self.size.is_some() && !is_geometry && !program::has_made(bytes) {
            return Err("this is a mesh already, and `size` is only for a geometry. Leave that out".into());
        }
        match format {
            // A mesh from one run's results is kept with the next one's, which may take their place.
            Format::Msh if program::has_made(bytes) => self.draft_of_made(Made::from(bytes)),
            Format::Msh => self.draft(&msh::parse(&text)?, false),
            Format::Su2 => self.draft(&su2::parse(&text)?, false),
            Format::Abaqus => self.draft(&abaqus::parse(&text)?, false),
            Format::Vtk => self.draft(&vtk::parse_legacy(&text)?, false),
            Format::Vtu => self.draft(&vtk::parse_xml(&text)?, false),
            Format::Foreign(input) => self.through_gmsh(input, bytes),
        }
    }

    /// What a script reads cannot be told from its text, so it is always run again. Any other file is all that its mesh comes from.
    fn through_gmsh(&self, input: format::Input, bytes: &[u8]) -> Result<Draft> {
        let Mesher { own, kept, is_passive } = &self.mesher;
        let source =
            program::Source { path: &self.path, bytes, input, size: self.size.map(|size| size / self.scale) };
        let of_same_file = kept.clone().filter(|kept| source.has_given(kept));
        if let Some(kept) = of_same_file.clone().filter(|_| input != format::Input::Script) {
            return self.draft_of_made(kept.into());
        }
        let draft = match own {
            Some(own) if !is_passive || source.has_given(&own.mesh) => self.draft_of_made(own.clone()),
            _ if *is_passive => return Err("it is not the file that the first rank has read".into()),
            _ => self.mesh(&source),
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

    /// The first mesh has the sizes that suit cut cells, and tells whether those will do.
    fn mesh(&self, source: &program::Source) -> Result<Draft> {
        let attempt = |effort| self.draft_of_made(source.run(effort)?);
        let made = source.run(&program::FIRST)?;
        if !source.input.is_geometry() {
            return self.draft_of_made(made);
        }
        let (mut is_whole, mut is_round) = (false, false);
        if let Ok(contents) = msh::parse(&made.mesh)
            && let Ok(cells) = regions::select(&contents, self.regions.as_deref(), &mut Vec::new())
        {
            is_whole = choice::settle(self.simplices, &contents, &cells.kept) == Ok(Some(Simplices::Whole));
            is_round = is_whole && program::is_sized_by_curvature(&contents, &cells.kept);
        }
        if is_round && let Some(draft) = best(program::COARSER.iter().flat_map(attempt)) {
            return Ok(draft);
        }
        let first = self.draft_of_made(made);
        if !first.as_ref().is_err_and(|cause| cause.contains(split::FOLDED)) {
            return first;
        }
        let for_cut = program::FOR_CUT.iter().filter(|_| !is_whole);
        let for_whole = program::FINER.iter().filter(|_| self.simplices != Some(Simplices::Cut));
        for_cut.chain(for_whole).map(attempt).find(Result::is_ok).unwrap_or(first)
    }

    fn draft_of_made(&self, made: Made) -> Result<Draft> {
        let draft = msh::parse(&made.mesh).and_then(|contents| self.draft(&contents, true));
        let mut draft = draft.map_err(|cause| format!("in the mesh that gmsh made of it, {cause}"))?;
        let is_mended = draft.shape().is_simplex();
        let holds = |warning: &&String| !(is_mended && warning.contains(program::DISTORTED));
        draft.warnings.splice(..0, made.warnings.iter().filter(holds).cloned());
        Ok(Draft { made: Some(made), ..draft })
    }

    /// A mesh that `is_made` by the `gmsh` program is ours to mend.
    fn draft(&self, contents: &Contents, is_made: bool) -> Result<Draft> {
        let mut warnings = Vec::new();
        if let Some(cause) = contents.lost_groups.filter(|_| !contents.names.is_empty()) {
            warnings.push(format!("The mesh file names physical groups, but {cause}."));
        }
        let cells = regions::select(contents, self.regions.as_deref(), &mut warnings)?;
        let simplices = choice::settle(self.simplices, contents, &cells.kept)?;
        let mut draft = self.draft_of_cells(contents, &cells, simplices, is_made);
        // A distorted hexahedron may have a simplex that is inside out.
        if draft.is_err()
            && (self.simplices, simplices) == (None, Some(Simplices::Whole))
            && !cells.kept.iter().all(|cell| cell.kind.family.is_simplex())
            && let Ok(cut) = choice::settle(Some(Simplices::Cut), contents, &cells.kept)
        {
            draft = self.draft_of_cells(contents, &cells, cut, is_made).or(draft);
        }
        let mut draft = draft?;
        draft.warnings.splice(..0, warnings);
        Ok(draft)
    }

    fn draft_of_cells(
        &self,
        contents: &Contents,
        cells: &regions::Cells,
        simplices: Option<Simplices>,
        is_made: bool,
    ) -> Result<Draft> {
        let mut pieces = split::split(contents, &cells.kept, simplices, self.scale, self.memory)?;
        let checked = pieces.check();
        let is_curved = pieces.trees.iter().any(|tree| tree.map.highest_degree() > 1);
        if !(is_made && is_curved && pieces.shape.is_simplex()) {
            return checked.and_then(|()| self.with_boundaries(contents, pieces, cells));
        }
        // Folded cells overlap, so it is their straight skeletons that must fit.
        let curved = pieces.trees.clone();
        if checked.is_err() {
            pieces.trees.iter_mut().for_each(|tree| tree.map = skeleton(&tree.map));
            pieces.check()?;
        }
        let draft = Draft { trees: curved, ..self.with_boundaries(contents, pieces, cells)? };
        let periodic = Vec::from_iter(self.periodic.iter().flat_map(|name| draft.boundaries_named(name)));
        shape::improve(&draft, &periodic).map_or(checked.map(|()| draft), Ok)
    }

    /// Checks that the trees fit, and names their boundaries.
    fn with_boundaries(
        &self,
        contents: &Contents,
        pieces: split::Pieces,
        cells: &regions::Cells,
    ) -> Result<Draft> {
        let (dim, mut warnings) = (pieces.shape.dim(), Vec::new());
        let outer = conformity::outer_faces(&pieces)?;
        let sides = walls::sides(contents, &pieces, &outer, &cells.dropped, &self.tables, &mut warnings)?;
        let groups::Boundaries { names, faces, aliases } = groups::boundaries(contents, dim - 1, &sides);
        Ok(Draft {
            origin: self.path.display().to_string(),
            dim,
            trees: pieces.trees,
            refine: 0,
            names,
            faces,
            aliases,
            provenance: pieces.provenance,
            warnings,
            lost_groups: contents.lost_groups,
            made: None,
            vertex_order: None,
        })
    }
}

/// The first mesh that has hardly any poor cells, or else the one whose cells fall short the least.
fn best(drafts: impl Iterator<Item = Draft>) -> Option<Draft> {
    const GOOD: f64 = 0.3;
    const NEGLIGIBLE: f64 = 1e-3;
    let mut tried = Vec::new();
    for draft in drafts {
        let shortfalls = draft.trees.iter().map(|tree| (GOOD / quality(&tree.map) - 1.0).max(0.0));
        let mean = shortfalls.sum::<f64>() / draft.trees.len() as f64;
        if mean < NEGLIGIBLE {
            return Some(draft);
        }
        tried.push((mean, draft));
    }
    tried.into_iter().min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, draft)| draft)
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
