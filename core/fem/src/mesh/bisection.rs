//! Trees of simplices, by newest-vertex bisection (Maubach 1995).
//!
//! A level is one bisection for each axis, which halves every edge once. All meshes are conforming, and nested in their trees. That
//! holds on any coarse mesh whose simplices list their vertices in one global order (Diening, Gehring and Storn 2023).

use rustc_hash::FxHashSet;

use super::cell::ROOT;
use super::{Cell, CoarseMesh, Mapped};

/// Barycentric coordinates in a tree, which add up to [`ROOT`].
type Vertex = [u32; 4];

/// Names a point alike from all trees that hold it: the coarse mesh's entity that it lies in, and its coordinates there.
pub(super) type Key = (u32, [u32; 3]);

/// A cell with its vertices. The next bisection cuts the edge from the first to the one that the cell's depth picks.
#[derive(Clone, Copy)]
pub(super) struct Simplex {
    pub cell: Cell,
    dim: usize,
    vertices: [Vertex; 4],
}

impl Simplex {
    pub fn new(dim: usize, cell: Cell) -> Self {
        let vertices =
            std::array::from_fn(|v| std::array::from_fn(|i| if v == i && v <= dim { ROOT } else { 0 }));
        cell.path(dim).fold(Self { cell: Cell::root(cell.tree as usize), dim, vertices }, Self::half)
    }

    fn partner(self) -> usize {
        self.dim - self.cell.depth(self.dim) % self.dim
    }

    fn midpoint(self, a: usize, b: usize) -> Vertex {
        std::array::from_fn(|i| (self.vertices[a][i] + self.vertices[b][i]) / 2)
    }

    pub fn half(self, side: u32) -> Self {
        let (partner, mut vertices) = (self.partner(), self.vertices);
        if side == 1 {
            vertices.copy_within(1..=partner, 0);
        }
        vertices[partner] = self.midpoint(0, partner);
        Self { cell: self.cell.half(self.dim, side), vertices, ..self }
    }

    /// The vertices in the order of the reference cell. Any two cells agree on the order of those that they share, and so on the
    /// orientation of their edges and faces.
    pub fn corners(mut self) -> [Vertex; 4] {
        self.vertices.sort_unstable_by(|a, b| b.cmp(a));
        self.vertices
    }

    /// The affine map from the cell's reference coordinates to the tree's.
    pub fn in_tree(self) -> Mapped {
        let corners = self.corners().map(|[_, x, y, z]| [x, y, z].map(|x| f64::from(x) / f64::from(ROOT)));
        let entry = |i: usize, a: usize| {
            if a < self.dim { corners[a + 1][i] - corners[0][i] } else { f64::from(i == a) }
        };
        Mapped {
            position: corners[0],
            jacobian: std::array::from_fn(|i| std::array::from_fn(|a| entry(i, a))),
        }
    }

    /// The face of the tree that one of the cell's lies in.
    pub fn tree_face(self, face: usize) -> Option<usize> {
        let corners = self.corners();
        (0..=self.dim)
            .find(|&outer| (0..=self.dim).all(|corner| corner == face || corners[corner][outer] == 0))
    }

    /// Whether a vertex lies in both of these faces of the tree.
    pub fn touches(self, faces: [usize; 2]) -> bool {
        self.vertices[..=self.dim].iter().any(|vertex| faces.iter().all(|&face| vertex[face] == 0))
    }
}

/// The name of a point of a tree, or of a multiple of it.
#[inline]
pub(super) fn key(coarse: &CoarseMesh, tree: u32, point: Vertex) -> Key {
    let (mut mask, mut coordinates, mut count) = (0, [0; 4], 0);
    for (i, &x) in point.iter().enumerate().filter(|(_, x)| **x != 0) {
        mask |= 1 << i;
        coordinates[count] = x;
        count += 1;
    }
    (coarse.entities(tree as usize)[mask - 1], [coordinates[0], coordinates[1], coordinates[2]])
}

/// The leaves of the coarsest conforming mesh in which each of some leaves has at least a depth, or is merged up to it.
pub(super) fn adapted(coarse: &CoarseMesh, cells: &[Cell], depths: &[usize]) -> Vec<Cell> {
    let dim = coarse.dim();
    let mut closure = Closure { coarse, midpoints: FxHashSet::default(), is_touched: Vec::new() };
    closure.is_touched = vec![false; coarse.trees().len() * coarse.shape().part_count()];

    // Each cell that is to be split, with the old leaves in it. Below those, it has the one that it lies in.
    let (mut leaves, mut first) = (Vec::with_capacity(cells.len()), 0);
    for of_tree in cells.chunk_by(|a, b| a.tree == b.tree) {
        let mut stack =
            vec![(Simplex::new(dim, Cell::root(of_tree[0].tree as usize)), first..first + of_tree.len())];
        while let Some((simplex, old)) = stack.pop() {
            if depths[old.clone()].iter().all(|&depth| depth <= simplex.cell.depth(dim)) {
                leaves.push(simplex);
                continue;
            }
            let [lower, upper] = closure.bisect(simplex);
            let middle = old.start + cells[old.clone()].partition_point(|&cell| cell < upper.cell);
            let parts =
                if old.len() == 1 { [old.clone(), old] } else { [old.start..middle, middle..old.end] };
            stack.extend([lower, upper].into_iter().zip(parts).rev());
        }
        first += of_tree.len();
    }
    while closure.is_touched.contains(&true) {
        leaves = closure.pass(leaves);
    }
    leaves.into_iter().map(|simplex| simplex.cell).collect()
}

struct Closure<'a> {
    coarse: &'a CoarseMesh,
    /// Of the edges that have been cut.
    midpoints: FxHashSet<Key>,
    /// For each entity of the coarse mesh, whether it has got one since the last pass began.
    is_touched: Vec<bool>,
}

impl Closure<'_> {
    fn bisect(&mut self, simplex: Simplex) -> [Simplex; 2] {
        let key = key(self.coarse, simplex.cell.tree, simplex.midpoint(0, simplex.partner()));
        self.is_touched[key.0 as usize] |= self.midpoints.insert(key);
        [0, 1].map(|side| simplex.half(side))
    }

    /// Bisects each leaf until none of its edges is known to be cut.
    fn pass(&mut self, leaves: Vec<Simplex>) -> Vec<Simplex> {
        let untouched = vec![false; self.is_touched.len()];
        let was_touched = std::mem::replace(&mut self.is_touched, untouched);
        let (mut made, mut stack) = (Vec::with_capacity(leaves.len()), Vec::new());
        for of_tree in leaves.chunk_by(|a, b| a.cell.tree == b.cell.tree) {
            let tree = of_tree[0].cell.tree;
            if !self.coarse.entities(tree as usize).iter().any(|&entity| was_touched[entity as usize]) {
                made.extend(of_tree);
                continue;
            }
            stack.extend(of_tree.iter().rev());
            while let Some(simplex @ Simplex { dim, .. }) = stack.pop() {
                let mut edges = (1..=dim).flat_map(|b| (0..b).map(move |a| simplex.midpoint(a, b)));
                if edges.any(|midpoint| self.midpoints.contains(&key(self.coarse, tree, midpoint))) {
                    stack.extend(self.bisect(simplex).into_iter().rev());
                } else {
                    made.push(simplex);
                }
            }
        }
        made
    }
}
