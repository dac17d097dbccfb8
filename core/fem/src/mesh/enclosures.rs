//! The pieces of a mesh that have no open boundary.

use super::{Cell, CoarseMesh, Face};

/// The closed pieces. In each, the constraint field is fixed only up to a constant of its own, and the boundary data
/// must have no net flux.
#[derive(Clone, Debug, Default)]
pub struct Enclosures {
    /// For each tree, the enclosure that it lies in.
    of_tree: Vec<Option<usize>>,
    count: usize,
}

impl Enclosures {
    /// `is_open` has an entry for each boundary.
    pub fn new(mesh: &CoarseMesh, is_open: &[bool]) -> Self {
        let pieces = mesh.pieces();
        let mut is_closed = vec![true; pieces.iter().max().map_or(0, |last| last + 1)];
        for (tree, &piece) in pieces.iter().enumerate() {
            let mut boundaries =
                (0..mesh.shape().face_count()).filter_map(|number| mesh.boundary(Face { tree, number }));
            is_closed[piece] &= !boundaries.any(|boundary| is_open[boundary]);
        }
        let mut count = 0;
        let mut numbers = Vec::new();
        for is_closed in is_closed {
            numbers.push(is_closed.then_some(count));
            count += usize::from(is_closed);
        }
        Self { of_tree: pieces.iter().map(|&piece| numbers[piece]).collect(), count }
    }

    pub fn count(&self) -> usize {
        self.count
    }

    /// The enclosure that a cell lies in.
    pub fn of(&self, cell: Cell) -> Option<usize> {
        *self.of_tree.get(cell.tree as usize)?
    }

    /// How many of these cells lie in each enclosure.
    pub fn sizes(&self, cells: &[Cell]) -> Vec<usize> {
        let mut sizes = vec![0; self.count];
        for enclosure in cells.iter().filter_map(|&cell| self.of(cell)) {
            sizes[enclosure] += 1;
        }
        sizes
    }
}
