//! One cell of a tree, and its place on the space-filling curve.

use std::cmp::Ordering;

use super::topology::Part;

/// The side of a tree in integer coordinates.
pub(super) const ROOT: u32 = 1 << 29;

/// A dyadic sub-box of a tree. Cells are ordered along the Morton curve, a parent before its children.
///
/// In a tree of simplices, the box only names the way to the cell: each [bisection](super::bisection) halves it along the next axis,
/// from the last to the first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Cell {
    pub tree: u32,
    pub level: u8,
    /// A bit for each axis along which a simplex is halved once more.
    pub(super) cuts: u8,
    /// The lower corner in integer coordinates.
    pub(crate) anchor: [u32; 3],
}

impl Cell {
    /// The deepest level.
    pub const MAX_LEVEL: u8 = 28;

    pub fn root(tree: usize) -> Self {
        Self { tree: tree as u32, level: 0, cuts: 0, anchor: [0; 3] }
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
        let side = |a: usize| self.side() >> (self.cuts >> a & 1);
        self.tree == other.tree
            && (self.level, self.cuts) <= (other.level, other.cuts)
            && (0..3).all(|a| other.anchor[a] & !(side(a) - 1) == self.anchor[a])
    }

    /// The first cell of its level on the way to it. For a cube, that is itself.
    pub fn at_level(self) -> Self {
        Self { cuts: 0, anchor: self.anchor.map(|x| x & !(self.side() - 1)), ..self }
    }

    /// The bisections that make it.
    pub(super) fn depth(self, dim: usize) -> usize {
        dim * usize::from(self.level) + self.cuts.count_ones() as usize
    }

    pub(super) fn half(self, dim: usize, side: u32) -> Self {
        let (axis, mut anchor) = (dim - 1 - self.cuts.count_ones() as usize, self.anchor);
        anchor[axis] += side * self.side() / 2;
        let (level, cuts) = if axis == 0 { (self.level + 1, 0) } else { (self.level, self.cuts | 1 << axis) };
        Self { level, cuts, anchor, ..self }
    }

    /// The half that each bisection takes on the way to it.
    pub(super) fn path(self, dim: usize) -> impl Iterator<Item = u32> {
        (0..self.depth(dim))
            .map(move |step| u32::from(self.anchor[dim - 1 - step % dim] & ROOT >> (step / dim + 1) != 0))
    }

    pub fn ancestor(self, dim: usize, depth: usize) -> Self {
        self.path(dim).take(depth).fold(Self::root(self.tree as usize), |cell, side| cell.half(dim, side))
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
    pub(super) fn touches_tree_face(self, face: usize) -> bool {
        let side = face as u32 % 2;
        self.anchor[face / 2] + side * self.side() == side * ROOT
    }

    /// The side as a fraction of the tree's.
    pub(super) fn width(self) -> f64 {
        f64::from(self.side()) / f64::from(ROOT)
    }

    /// The tree's reference coordinate of the cell's own.
    pub(super) fn in_tree(self, axis: usize, xi: f64) -> f64 {
        f64::from(self.anchor[axis]) / f64::from(ROOT) + self.width() * xi
    }
}

impl Ord for Cell {
    fn cmp(&self, other: &Self) -> Ordering {
        // The axis with the highest differing bit decides, and the later axis where two tie.
        let axis = (0..3).max_by_key(|&a| (self.anchor[a] ^ other.anchor[a]).checked_ilog2()).unwrap_or(0);
        let key = |cell: &Self| (cell.tree, cell.anchor[axis], cell.level, cell.cuts);
        key(self).cmp(&key(other))
    }
}

impl PartialOrd for Cell {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}
