//! The start of a run, for the command, the library and Python, on one rank or on several.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use slabflow_core::Ranks;
use slabflow_mesh::Mesher;

use crate::case::earlier::kept_mesh;
use crate::folder::Folder;
use crate::ranks::{self, agree};
use crate::{Case, Error, checkpoint, origin};

/// Where a run starts from, where its results go, and who takes part.
pub(crate) struct Request<'a> {
    pub destination: Destination<'a>,
    pub resume: bool,
    pub overwrite: bool,
    pub from: Option<&'a Path>,
    pub ranks: &'a Ranks,
    /// How many of the ranks share this machine's memory.
    pub ranks_on_machine: usize,
}

pub(crate) enum Destination<'a> {
    Folder(PathBuf),
    /// A new folder, whose name is numbered if it is taken.
    Numbered {
        parent: &'a Path,
        name: &'a OsStr,
    },
}

/// The case as it will run and, on the first rank, the folder that it has claimed.
///
/// `load` reads the case. `when_checked` is called once all input is known to be valid, and only then is a folder made or emptied.
pub(crate) fn start(
    request: &Request,
    load: impl Fn(Mesher) -> Result<Case, Error>,
    when_checked: impl FnOnce() -> Result<(), Error>,
) -> Result<(Case, Option<Folder>), Error> {
    let ranks = request.ranks;
    if request.resume && request.overwrite {
        return Err(Error::input("a run cannot both resume and overwrite"));
    }
    let mut case = agree(ranks, request.load_on_one_mesh(load))?;
    ranks::compare_input(ranks, &case, &[("--resume", request.resume)])?;
    if let Some(resumed) = request.resumed() {
        let definition = ranks.is_first().then(|| checkpoint::first_definition(resumed));
        if let Ok(earlier) = serde_json::from_slice(&ranks.broadcast(definition.unwrap_or_default())) {
            case = agree(ranks, case.with_defaults_of(&earlier))?;
        }
    }
    case.share(ranks, request.ranks_on_machine);
    agree(ranks, case.check().and_then(|_| when_checked()))?;
    let claim = || origin::claim_folder(&case, request.from, request.path(), || request.claim());
    let folder = agree(ranks, ranks.is_first().then(claim).transpose())?;
    Ok((case, folder))
}

impl Request<'_> {
    /// If the case needs the `gmsh` program, the first rank runs it, and the others get its mesh. The mesh of the run that this one
    /// goes on from comes first, since another version of the program would make a different one.
    fn load_on_one_mesh(&self, load: impl Fn(Mesher) -> Result<Case, Error>) -> Result<Case, Error> {
        let is_passive = !self.ranks.is_first();
        let kept = if is_passive { None } else { kept_mesh(self.resumed().into_iter().chain(self.from)) };
        let case = load(Mesher { earlier: Vec::from_iter(kept), is_passive });
        if self.ranks.size() == 1 {
            return case;
        }
        let made = case.as_ref().ok().and_then(Case::made_mesh);
        let made = self.ranks.broadcast(made.map_or(Vec::new(), |mesh| mesh.to_vec()));
        if case.is_err() && is_passive && !made.is_empty() {
            return load(Mesher { earlier: vec![made.into()], is_passive });
        }
        case
    }

    fn claim(&self) -> Result<Folder, Error> {
        match &self.destination {
            Destination::Folder(path) if self.resume => Folder::resume(path),
            Destination::Folder(path) => Folder::claim(path, self.overwrite),
            Destination::Numbered { parent, name } => Folder::numbered(parent, name),
        }
    }

    /// `None` if the folder will be a new one.
    fn path(&self) -> Option<&Path> {
        match &self.destination {
            Destination::Folder(path) => Some(path),
            Destination::Numbered { .. } => None,
        }
    }

    fn resumed(&self) -> Option<&Path> {
        if self.resume { self.path() } else { None }
    }
}
