//! The case and the solution of a run in a results folder.

use std::path::Path;
use std::sync::Arc;

use slabflow_core::StoredRun;
use slabflow_mesh::Made;

use super::comparison::Comparison;
use super::definition::Definition;
use super::document::Document;
use super::{Case, Inherited, Options, file};
use crate::checkpoint::{self, Files};
use crate::{Error, folder};

/// What a stored solution does not depend on, and what may need files that are gone.
const NEEDLESS: [&str; 6] = ["initial", "goal", "monitor", "probe", "sensitivity", "marking"];

/// The definition in a results folder's checkpoint.
pub(crate) fn definition_in(results: &Path) -> Result<Definition, Error> {
    if !results.is_dir() {
        return Err(Error::input(format!("there is no results folder {}", results.display())));
    }
    let found = checkpoint::definitions(&checkpoint::of_result(results))?.into_iter().next();
    found.ok_or_else(|| Error::input(format!("{} holds no checkpoint of a run", results.display())))
}

/// What the `gmsh` program made for the first of these results folders that has a mesh. A crash may have left one with only zeros.
pub(crate) fn kept_mesh<'a>(folders: impl IntoIterator<Item = &'a Path>) -> Option<Arc<[u8]>> {
    let mut meshes = folders.into_iter().filter_map(|results| std::fs::read(results.join(folder::MESH)).ok());
    meshes.find(|mesh| mesh.iter().any(|&byte| byte != 0)).map(Arc::from)
}

impl Case {
    /// The case with what it takes from an earlier run. The `gmsh` program is not run again for cells of the same shape.
    pub(crate) fn with_inherited(&self, mut inherited: Inherited) -> Result<Self, Error> {
        let has_mesh = inherited.mesher.kept.is_none() || inherited.mesher.kept == self.made_mesh();
        inherited.simplices = inherited.simplices.or(self.definition().simplices());
        let has_shape = inherited.simplices == self.definition().simplices();
        let Definition { order, vertex_order, .. } = self.definition();
        let pairs = [(&inherited.order, order), (&inherited.vertex_order, vertex_order)];
        let has_order = pairs.iter().all(|(earlier, own)| earlier.is_none() || earlier == own);
        if has_mesh && has_shape && has_order {
            return Ok(self.clone());
        }
        inherited.mesher.own = self.built.made_mesh.clone().filter(|_| has_shape);
        Self::of_document(self.document.clone(), &self.folder, &Options { inherited, ..self.options.clone() })
    }

    /// The flow of the run in a results folder, without its goals.
    pub(crate) fn of_results(results: &Path) -> Result<Self, Error> {
        let earlier = definition_in(results)?;
        let path = results.join(folder::CASE);
        let mut document = Document::parse(&path.display().to_string(), &file::read(&path)?)?;
        document.values.retain(|name, _| !NEEDLESS.contains(&name));
        let mut options = Options::default();
        options.inherited.mesher.own = kept_mesh([results]).map(Made::from);
        options.inherited.vertex_order = earlier.vertex_order.clone();
        options.inherited.order = earlier.order.clone();
        options.inherited.simplices = earlier.simplices();
        let case = Self::of_document(document, results, &options)?.with_defaults_of(&earlier)?;
        match Comparison::new(case.definition(), &earlier).change_of_mesh() {
            Some(change) => Err(Error::input(format!(
                "the mesh of {} has changed since its run: {change}",
                results.display()
            ))),
            None => Ok(case),
        }
    }

    /// The last finished loop in the folder that this case is [of](Self::of_results).
    pub(crate) fn stored_run(&self) -> Result<StoredRun<'_>, Error> {
        let store = Arc::new(Files::reading(&checkpoint::of_result(&self.folder)));
        let stored = StoredRun::open(self.problem(), store).map_err(Error::failed)?;
        stored.ok_or_else(|| {
            Error::input(format!("the run in {} has not finished a loop", self.folder.display()))
        })
    }
}
