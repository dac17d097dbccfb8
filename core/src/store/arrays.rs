//! The one way by which an array that lives on a mesh enters a record, and the one way back.
//!
//! In a record, an array is whole and in the numbering of a single process, whatever part of it a rank holds.

use std::borrow::Cow;

use bytemuck::Pod;
use slabflow_fem::mesh::Mesh;
use slabflow_fem::space::Space;

/// What an array has an entry for.
#[derive(Clone, Copy)]
pub enum Indexing<'a> {
    /// Each unknown of a space, at this many time nodes.
    Unknowns(&'a Space, usize),
    Cells(&'a Mesh),
}

/// The array for a record, which only the first rank needs. All ranks know all cells' entries.
pub fn to_record<'a, T: Pod>(layout: Indexing, own: &'a [T]) -> Cow<'a, [T]> {
    match layout {
        Indexing::Unknowns(space, _) if space.ranks().size() > 1 => {
            space.ranks().gather(space.owned(own).to_vec()).into()
        }
        _ => Cow::Borrowed(own),
    }
}

/// This rank's array of a record, unless that does not fit.
pub fn from_record<T: Pod>(layout: Indexing, whole: Cow<[T]>) -> Option<Vec<T>> {
    match layout {
        Indexing::Unknowns(space, nodes) => {
            (whole.len() == space.total * nodes).then(|| space.part_of(&whole))
        }
        Indexing::Cells(mesh) => (whole.len() == mesh.cells().len()).then(|| whole.into_owned()),
    }
}
