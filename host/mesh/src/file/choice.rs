//! Whether the cells of a file that has other cells than cubes become whole simplices, or are cut into cubes.

use slabflow_fem::mesh::CellShape;

use super::Result;
use super::contents::{Contents, Element};
use super::element::PYRAMID;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Simplices {
    Whole,
    Cut,
}

impl Simplices {
    pub(super) fn shape(self, dim: usize) -> CellShape {
        if self == Self::Whole { CellShape::simplex(dim) } else { CellShape::cube(dim) }
    }

    /// The number of trees that some cells make.
    pub(super) fn count(self, cells: &[&Element]) -> usize {
        let trees_in = |cell: &&Element| match (self, cell.kind.family.dim, cell.corners().len()) {
            (Self::Cut, _, corners) => corners,
            (Self::Whole, 3, 8) => 6,
            (Self::Whole, dim, corners) => corners - dim,
        };
        cells.iter().map(trees_in).sum()
    }
}

/// What the case has `asked` for, or else the cheaper way. It is `None` if all cells are cubes.
pub(super) fn settle(
    asked: Option<Simplices>,
    contents: &Contents,
    cells: &[&Element],
) -> Result<Option<Simplices>> {
    if cells.iter().all(|cell| cell.kind.family.is_cube()) {
        return Ok(None);
    }
    let pyramid = cells.iter().find(|cell| *cell.kind.family == PYRAMID);
    if let (Some(Simplices::Cut), Some(cell)) = (asked, pyramid) {
        return Err(format!(
            "element {} is a pyramid, or a polyhedron with a quadrilateral face, and cannot be cut into hexahedra. Leave \
             `mesh.simplices`, the element and the weights at their defaults, or mesh without such cells",
            cell.tag
        ));
    }
    let is_whole = pyramid.is_some() || contents.is_meant_whole || is_whole_cheaper(cells);
    Ok(asked.or(Some(if is_whole { Simplices::Whole } else { Simplices::Cut })))
}

/// Cubes have the faster kernels, and win while they are few enough to start at their full degree. Beyond that, whole
/// simplices do if they have clearly fewer unknowns.
fn is_whole_cheaper(cells: &[&Element]) -> bool {
    let dim = cells[0].kind.family.dim;
    let [cut, whole] = [Simplices::Cut, Simplices::Whole].map(|way| way.count(cells));
    cut > if dim == 2 { 800 } else { 740 } && 2 * whole < cut * CellShape::simplex(dim).per_cube()
}
