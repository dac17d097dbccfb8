//! The start of a run, for the command, the library and Python, on one rank or on several.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use slabflow_core::Ranks;
use slabflow_mesh::Mesher;

use crate::case::definition::Definition;
use crate::case::earlier::kept_mesh;
use crate::case::{Inherited, simplices};
use crate::checkpoint::{self, EARLIER, FOLDER, ORIGIN};
use crate::folder::{Folder, Footprint};
use crate::ranks::{self, agree};
use crate::{Case, Error, origin};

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
    load: impl Fn(Inherited) -> Result<Case, Error>,
    when_checked: impl FnOnce() -> Result<(), Error>,
) -> Result<(Case, Option<Folder>), Error> {
    let ranks = request.ranks;
    if request.resume && request.overwrite {
        return Err(Error::input("a run cannot both resume and overwrite"));
    }
    let resumed = |names: &[&str]| {
        Vec::from_iter(request.resumed().iter().flat_map(|path| names.iter().map(|name| path.join(name))))
    };
    let own = request.first_definition(resumed(&[FOLDER, EARLIER]));
    let other = request
        .first_definition(resumed(&[ORIGIN]).into_iter().chain(request.from.map(checkpoint::of_result)));
    let earlier = own.as_ref().or(other.as_ref());
    let mut case = agree(ranks, request.load_on_one_mesh(earlier, load))?;
    ranks::compare_input(ranks, &case, &[("--resume", request.resume)])?;
    if let Some(earlier) = &own {
        case = agree(ranks, case.with_defaults_of(earlier))?;
    }
    case.share(ranks, request.ranks_on_machine);
    agree(ranks, case.check().and_then(|_| when_checked()))?;
    let folder = agree(ranks, ranks.is_first().then(|| request.claim(&case)).transpose())?;
    Ok((case, folder))
}

impl Request<'_> {
    /// That of the first of these checkpoints that has one, as the first rank finds it.
    fn first_definition(&self, folders: impl IntoIterator<Item = PathBuf>) -> Option<Definition> {
        let mut texts = folders.into_iter().map(|folder| checkpoint::first_definition(&folder));
        let text = if self.ranks.is_first() { texts.find(|text| !text.is_empty()) } else { None };
        serde_json::from_slice(&self.ranks.broadcast(text.unwrap_or_default())).ok()
    }

    /// If the case needs the `gmsh` program, the first rank runs it, and the others get its mesh and its kind of cells.
    fn load_on_one_mesh(
        &self,
        earlier: Option<&Definition>,
        load: impl Fn(Inherited) -> Result<Case, Error>,
    ) -> Result<Case, Error> {
        let load = |mesher, simplices| {
            let (order, vertex_order) =
                earlier.map(|it| (it.order.clone(), it.vertex_order.clone())).unwrap_or_default();
            load(Inherited { mesher, simplices, order, vertex_order })
        };
        let is_passive = !self.ranks.is_first();
        let kept = if is_passive { None } else { kept_mesh(self.resumed().into_iter().chain(self.from)) };
        let case = load(Mesher { own: None, kept, is_passive }, earlier.and_then(Definition::simplices));
        if self.ranks.size() == 1 {
            return case;
        }
        let made = case.as_ref().ok().and_then(Case::made_mesh);
        let made = self.ranks.broadcast(made.map_or(Vec::new(), |mesh| mesh.to_vec()));
        let chosen = case.as_ref().ok().and_then(|case| case.definition().simplices());
        let chosen = self.ranks.broadcast(chosen.map_or("", simplices::word).as_bytes().to_vec());
        if case.is_err() && is_passive && !made.is_empty() {
            let chosen = simplices::named(&String::from_utf8_lossy(&chosen));
            return load(Mesher { own: Some(made.into()), kept: None, is_passive }, chosen);
        }
        case
    }

    /// Takes the folder, with the run to start from as its origin. If either is refused, no result is touched.
    fn claim(&self, case: &Case) -> Result<Folder, Error> {
        self.from.map_or(Ok(()), |from| origin::check(case, from))?;
        let inputs = case.inputs().iter().map(PathBuf::as_path).chain(self.from).collect();
        let footprint = Footprint { inputs, probes: case.probe_files() };
        let folder = match &self.destination {
            Destination::Folder(path) if self.resume => Folder::resume(path, &footprint),
            Destination::Folder(path) => Folder::claim(path, self.overwrite, &footprint),
            Destination::Numbered { parent, name } => Folder::numbered(parent, name),
        }?;
        self.from.map_or(Ok(()), |from| origin::adopt(from, &folder)).map(|()| folder)
    }

    fn resumed(&self) -> Option<&Path> {
        match &self.destination {
            Destination::Folder(path) if self.resume => Some(path),
            _ => None,
        }
    }
}
