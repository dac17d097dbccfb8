//! One cell of a tree, and its place on the space-filling curve.

use std::cmp::Ordering;

use super::topology::Part;

/// The side of a tree in integer coordinates.
pub(super) const ROOT: u32 = 1 << 29;

/// A dyadic sub-box of a tree. Cells are ordered along the Morton curve, a parent before its children.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Cell {
    pub tree: u32,
    pub level: u8,
    /// The lower corner in integer coordinates.
    pub(crate) anchor: [u32; 3],
}

impl Cell {
    /// The deepest level.
    pub const MAX_LEVEL: u8 = 28;

    pub fn root(tree: usize) -> Self {
        Self { tree: tree as u32, level: 0, anchor: [0; 3] }
    }

    pub fn side(self) -> u32 {
        ROOT >> self.level
    }

    pub fn parent(self) -> Self {
        Self { level: self.level - 1, anchor: self.anchor.map(|x| x & !self.side()), ..self }
    }

    /// Bit a of the number says that the child is the upper half along axis a.
    pub fn child(self, number: usize) -> Self {
        let anchor = std::array::from_fn(|a| self.anchor[a] + (number as u32 >> a & 1) * self.side() / 2);
        Self { level: self.level + 1, anchor, ..self }
    }

    pub(crate) fn child_number(self) -> usize {
        (0..3).map(|a| usize::from(self.anchor[a] & self.side() != 0) << a).sum()
    }

    /// Whether the other cell is this one or a descendant.
    pub fn contains(self, other: Self) -> bool {
        self.tree == other.tree
            && self.level <= other.level
            && other.anchor.map(|x| x & !(self.side() - 1)) == self.anchor
    }

    /// The centre of a part in integer coordinates.
    pub(super) fn centre(self, part: Part) -> [u32; 3] {
        std::array::from_fn(|a| self.anchor[a] + u32::from(part[a]) * (self.side() / 2))
    }

    /// Whether the part lies in the parent's part of the same name.
    pub(super) fn shares_with_parent(self, part: Part) -> bool {
        let number = self.child_number();
        (0..3).all(|a| part[a] == 1 || usize::from(part[a]) == 2 * (number >> a & 1))
    }

    /// Whether the face with the number 2·axis + side lies in the tree's.
    pub(crate) fn touches_tree_face(self, face: usize) -> bool {
        let side = face as u32 % 2;
        self.anchor[face / 2] + side * self.side() == side * ROOT
    }

    /// The side as a fraction of the tree's.
    pub fn width(self) -> f64 {
        f64::from(self.side()) / f64::from(ROOT)
    }

    /// The tree's reference coordinate of the cell's own.
    pub fn in_tree(self, axis: usize, xi: f64) -> f64 {
        f64::from(self.anchor[axis]) / f64::from(ROOT) + self.width() * xi
    }
}

impl Ord for Cell {
    fn cmp(&self, other: &Self) -> Ordering {
        // The axis with the highest differing bit decides, and the later axis where two tie.
        let axis = (0..3).max_by_key(|&a| (self.anchor[a] ^ other.anchor[a]).checked_ilog2()).unwrap_or(0);
        (self.tree, self.anchor[axis], self.level).cmp(&(other.tree, other.anchor[axis], other.level))
    }
}

impl PartialOrd for Cell {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}
