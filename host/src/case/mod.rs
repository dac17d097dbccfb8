//! Case files: from text and overrides to a validated [`Problem`].

mod axis;
mod boundaries;
mod build;
pub(crate) mod comparison;
mod constants;
pub(crate) mod definition;
pub(crate) mod document;
pub(crate) mod earlier;
pub(crate) mod fault;
pub(crate) mod file;
mod functions;
mod geometry;
mod habits;
mod initial;
mod inlets;
mod memory;
mod overrides;
mod picking;
mod pitfalls;
pub(crate) mod probes;
mod quantities;
pub(crate) mod reference;
mod roles;
pub(crate) mod schema;
mod sensitivity;
pub(crate) mod simplices;
mod tables;
mod tolerance;
mod uses;
mod values;
mod warnings;

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use slabflow_core::{FirstMesh, Problem, Ranks};
use slabflow_expression::Scope;

use crate::{Error, ErrorKind};
use build::Built;
use definition::Definition;
use document::Document;
pub(crate) use geometry::Inherited;
use probes::Probe;
pub(crate) use tables::REPEATABLE;
pub(crate) use uses::words;

/// A flow problem with its goals and settings, read and validated.
#[derive(Clone)]
pub struct Case {
    document: Document,
    /// Where the document's paths start from.
    folder: PathBuf,
    options: Options,
    built: Built,
}

/// What is added to a case file as it is read.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// Overrides, each `KEY=VALUE` with a dotted key and a TOML value or a bare word. The last wins.
    pub set: Vec<String>,
    /// Plugin libraries, or folders of them, to load.
    pub plugins: Vec<PathBuf>,
    /// Whether variables such as `SLABFLOW__TIME__SLABS` override the file. `set` wins over them.
    pub environment: bool,
    /// In a [`Case`], it also holds the mesh that the `gmsh` program made for it.
    pub(crate) inherited: Inherited,
}

impl Case {
    /// Reads a case file. Paths in it are relative to its folder.
    pub fn load(path: impl AsRef<Path>, options: &Options) -> Result<Self, Error> {
        let path = path.as_ref();
        let content = file::read(path)?;
        Self::new(&path.display().to_string(), &content, path.parent().unwrap_or(Path::new("")), options)
    }

    /// Reads the text of a case file. Paths in it are relative to the working folder.
    pub fn parse(text: &str, options: &Options) -> Result<Self, Error> {
        Self::new("case", text, Path::new(""), options)
    }

    /// Reads the bytes of a case file, unless `admits` refuses its values before anything is done with them.
    #[doc(hidden)]
    pub fn parse_if(
        bytes: &[u8],
        folder: &Path,
        options: &Options,
        admits: impl Fn(&toml::Table) -> bool,
    ) -> Result<Option<Self>, Error> {
        let mut document = Document::parse("case", &file::decode("case", bytes)?)?;
        overrides::apply(&mut document, options)?;
        admits(&document.values).then(|| Self::of_document(document, folder, options)).transpose()
    }

    #[doc(hidden)]
    pub fn problem(&self) -> &Problem {
        &self.built.problem
    }

    fn new(name: &str, content: &str, folder: &Path, options: &Options) -> Result<Self, Error> {
        let mut document = Document::parse(name, content)?;
        overrides::apply(&mut document, options)?;
        Self::of_document(document, folder, options)
    }

    fn of_document(document: Document, folder: &Path, options: &Options) -> Result<Self, Error> {
        let built = build::build(&document, folder, options).map_err(|fault| document.locate(fault))?;
        let mut options = options.clone();
        options.inherited.mesher.own = built.made_mesh.clone();
        options.inherited.vertex_order = built.definition.vertex_order.clone();
        options.inherited.simplices = built.definition.simplices();
        Ok(Self { document, folder: folder.to_owned(), options, built })
    }

    /// The case with the defaults that an earlier run of it had.
    pub(crate) fn with_defaults_of(mut self, earlier: &Definition) -> Result<Self, Error> {
        let kept = self.built.definition.defaults_to_keep(earlier, &self.document);
        if kept.is_empty() {
            return Ok(self);
        }
        for (key, value) in &kept {
            // A value that differs from today's default may have been typed, and then removed on purpose.
            if !earlier.tells_defaults()
                && !["physics.stabilization", "mesh.order", "adapt.max_degree", ".inflow"]
                    .iter()
                    .any(|new| key.ends_with(new))
            {
                tracing::warn!("`{key}` is left out, and stays {value} as in the checkpoint");
            }
            overrides::keep(&mut self.document, key, value)?;
        }
        let mut case = Self::of_document(self.document, &self.folder, &self.options)?;
        case.built.definition.add_defaults(kept.into_iter().map(|(key, _)| key));
        Ok(case)
    }

    /// Makes the run one of several ranks, of which `on_machine` share this machine's memory.
    pub(crate) fn share(&mut self, ranks: &Ranks, on_machine: usize) {
        let is_stated = self.document.values.get("adapt").is_some_and(|adapt| adapt.get("memory").is_some());
        memory::share(&mut self.built.problem, is_stated, ranks, on_machine);
        self.built.problem.ranks = ranks.clone();
    }

    /// Checks what only the first mesh can show.
    pub(crate) fn check(&self) -> Result<FirstMesh, Error> {
        slabflow_core::check(&self.built.problem).map_err(|error| self.explain(error))
    }

    pub(crate) fn is_periodic(&self, boundary: usize) -> bool {
        self.built.periodic[boundary]
    }

    pub(crate) fn probes(&self) -> &[Probe] {
        &self.built.probes
    }

    pub(crate) fn probe_files(&self) -> Vec<&str> {
        self.built.probes.iter().map(|probe| probe.file.as_str()).collect()
    }

    pub(crate) fn scope(&self) -> &Scope {
        &self.built.scope
    }

    pub(crate) fn warnings(&self) -> &[String] {
        &self.built.warnings
    }

    /// The mesh file that the `gmsh` program made, if the case needs it.
    pub(crate) fn made_mesh(&self) -> Option<Arc<[u8]>> {
        self.built.made_mesh.as_ref().map(|made| made.mesh.clone())
    }

    /// The mesh file, the tables' files, and the folder of the run whose state it starts with.
    pub(crate) fn inputs(&self) -> &[PathBuf] {
        &self.built.inputs
    }

    /// The `.geo` file that the `gmsh` program ran for the case, as the case names it.
    pub(crate) fn script(&self) -> Option<&str> {
        let file = self.document.values.get("mesh")?.get("file")?.as_str()?;
        (self.made_mesh().is_some() && file.to_lowercase().ends_with(".geo")).then_some(file)
    }

    pub(crate) fn settings(&self) -> &str {
        &self.built.settings
    }

    /// The settings of the file and of the overrides, without defaults.
    pub(crate) fn written(&self) -> &toml::Table {
        &self.document.values
    }

    pub(crate) fn definition(&self) -> &Definition {
        &self.built.definition
    }

    /// Refuses to go on from a run of another problem, and names the change.
    pub(crate) fn continues(&self, earlier: &Definition) -> Result<(), Error> {
        self.built.definition.continues(earlier, &self.document).map_err(|fault| self.document.locate(fault))
    }

    pub(crate) fn libraries(&self) -> &[PathBuf] {
        &self.built.libraries
    }

    /// Points an error of the core at the line to blame, if there is one.
    pub(crate) fn explain(&self, error: slabflow_core::Error) -> Error {
        match error {
            slabflow_core::Error::Input { key, message } => {
                self.document.locate(fault::Fault::new(&self.document.complete(&key), message))
            }
            slabflow_core::Error::Interrupted => Error::new(ErrorKind::Interrupted, error)
                .with_help("every finished slab is saved: go on with --resume".to_owned()),
            _ => Error::failed(error),
        }
    }
}

impl fmt::Debug for Case {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Case").field("settings", &self.built.settings).finish_non_exhaustive()
    }
}
