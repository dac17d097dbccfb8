//! The one way by which an array that lives on a mesh enters a record, and the one way back.
//!
//! In a record, an array is whole and in the numbering of a single process, whatever part of it a rank holds.

use std::borrow::Cow;

use crate::mesh::Mesh;
use crate::space::Space;

/// What an array has an entry for.
#[derive(Clone, Copy)]
pub enum Layout<'a> {
    /// Each unknown of a space, at this many time nodes.
    Unknowns(&'a Space, usize),
    Cells(&'a Mesh),
}

/// The array for a record.
pub fn to_record<'a, T: Copy>(layout: Layout, own: &'a [T]) -> Cow<'a, [T]> {
    debug_assert_eq!(own.len(), layout.len());
    Cow::Borrowed(own)
}

/// The array of a record, unless it does not fit.
pub fn from_record<T: Copy>(layout: Layout, whole: Cow<[T]>) -> Option<Vec<T>> {
    (whole.len() == layout.len()).then(|| whole.into_owned())
}

impl Layout<'_> {
    fn len(self) -> usize {
        match self {
            Self::Unknowns(space, nodes) => space.len * nodes,
            Self::Cells(mesh) => mesh.cells().len(),
        }
    }
}
