//! Element plugins: the bases of the fields.

use abi_stable::StableAbi;

use crate::{Basis, Field, Result};

/// A family of inf-sup stable element pairs.
pub trait Element: Send + Sync + 'static {
    /// The degree that the user chose.
    fn degree(&self) -> usize;

    /// The family's pair of this degree.
    fn pair(&self, degree: usize) -> Result<Pair>;

    /// Its pair of [bases](Basis::simplex) for triangles and tetrahedra. Without one, those are cut into quadrilaterals and hexahedra.
    fn simplex_pair(&self, _degree: usize) -> Result<Option<Pair>> {
        Ok(None)
    }
}

/// One pair of bases, with its neighbours in the family.
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq, Eq, StableAbi)]
pub struct Pair {
    /// The basis of every field but the constraint. It must be continuous, of degree 2 or more.
    pub primary: Basis,
    /// The basis of the constraint field.
    pub constraint: Basis,
    /// The degree of the next multigrid level, or this pair's own if it is the lowest.
    pub lower: usize,
    /// The degree of the enriched adjoint.
    pub higher: usize,
    /// The unknowns that the smoother solves for together.
    pub patch: Patch,
}

impl Pair {
    /// The basis of a field.
    pub fn basis(&self, field: &Field) -> Basis {
        if field.is_constraint() { self.constraint } else { self.primary }
    }
}

/// The extent of a smoother block.
#[repr(u8)]
#[derive(Clone, Copy, Debug, PartialEq, Eq, StableAbi)]
pub enum Patch {
    /// All unknowns of one cell.
    Cell,
    /// The unknowns of the cells round one vertex.
    VertexStar,
}
