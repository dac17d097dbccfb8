//! The geometry at quadrature points, in batches of one cell per lane.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::sync::Arc;

use bytemuck::Zeroable;
use slabflow_kernels::simd::{Real, flat, flat_mut};
use slabflow_kernels::threads;
use slabflow_plugin_api::polynomial::lagrange;

use super::straight::{Rows, Spread};
use crate::mesh::{Cell, CellShape, Mapped, Mesh, lattice};
use crate::space::Rule;

/// The cells and boundary faces of this rank's part of a mesh.
pub struct Geometry<T: Real> {
    pub rule: Rule,
    /// All cells first, and then the faces, grouped by boundary and face number.
    pub sets: Vec<CellSet<T>>,
}

/// Points of the reference cell with their weights.
pub enum Grid {
    /// On a cube, a rule for each axis.
    Tensor([Rule; 3]),
    List(Vec<([f64; 3], f64)>),
}

impl Grid {
    /// In the cell, or on one face.
    fn new(shape: CellShape, rule: &Rule, face: Option<usize>) -> Self {
        if shape.is_simplex() {
            return Self::List(shape.quadrature(rule, face));
        }
        Self::Tensor(std::array::from_fn(|axis| match face {
            Some(face) if face / 2 == axis => Rule::point((face % 2) as f64),
            _ if axis < shape.dim() => rule.clone(),
            _ => Rule::point(0.0),
        }))
    }

    fn weights(&self) -> Vec<f64> {
        match self {
            Self::Tensor(rules) => lattice(shape(rules))
                .map(|index| (0..3).map(|a| rules[a].weights[index[a]]).product())
                .collect(),
            Self::List(points) => points.iter().map(|&(_, weight)| weight).collect(),
        }
    }

    fn on(&self, mesh: &Mesh, cell: Cell) -> Vec<Mapped> {
        match self {
            Self::Tensor(rules) => mesh.map(cell, rules.each_ref().map(|rule| &rule.points[..])),
            Self::List(points) => mesh.map_points(cell, points.iter().map(|&(xi, _)| xi)),
        }
    }
}

/// Cells that share one grid of points: in the interior, on a face, or anywhere.
pub struct CellSet<T: Real> {
    pub grid: Grid,
    /// The number in their cells of a set of faces.
    pub face: Option<usize>,
    /// The boundary of a set of faces.
    pub boundary: Option<usize>,
    /// Whether it holds all own cells, in their order.
    pub is_whole: bool,
    pub blocks: Vec<Block<T>>,
}

/// One batch. Every array has rows of one entry per point and lane; spare lanes repeat the last cell.
pub struct Block<T: Real> {
    /// The cells and their number. On the heap, they would cost a kernel a wait for memory.
    cells: ([u32; 16], usize),
    /// A batch that has the same as the one before shares it.
    pub(super) kept_metric: Arc<[T::Pack]>,
    /// Whether the axes of all its cells lie along those of space, so that the rows with a ≠ i are zero.
    pub is_aligned: bool,
    channels: [Vec<f64>; 4],
    /// For straight simplices, whose arrays have the vertices for points.
    spread: Option<Arc<Spread<T>>>,
}

impl<T: Real> Geometry<T> {
    /// The most that a point of a cell takes: the metric, the position, the weight and the cell's size.
    pub fn bytes_per_point(dim: usize) -> f64 {
        (size_of::<T>() * (dim * dim + dim + 2)) as f64
    }

    /// Faces take their size h from the cell of `sizes` that contains them.
    pub fn new(mesh: &Mesh, rule: Rule, sizes: &Mesh) -> Self {
        let faces = (0..mesh.own().len() as u32)
            .flat_map(|cell| (0..mesh.shape().face_count()).map(move |face| (cell, face)));
        let mut sets = vec![CellSet::whole(mesh, &rule)];
        sets.extend(CellSet::of_faces(mesh, &rule, faces, sizes));
        Self { rule, sets }
    }

    /// Some of the own cells with one rule, and some boundary faces, each after its cell, with another.
    #[inline(never)]
    pub fn part(mesh: &Mesh, rule: Rule, cells: &[u32], face_rule: &Rule, faces: &[(u32, usize)]) -> Self {
        let mut sets = vec![CellSet::new(mesh, Grid::new(mesh.shape(), &rule, None), cells, Weight::Volume)];
        sets.extend(CellSet::of_faces(mesh, face_rule, faces.iter().copied(), mesh));
        Self { rule, sets }
    }

    /// The same points on faces that claim a multiple of their size.
    pub fn with_face_sizes(mut self, factor: f64) -> Self {
        for block in self.sets[1..].iter_mut().flat_map(|set| &mut set.blocks) {
            block.channels[3].iter_mut().for_each(|size| *size *= factor);
        }
        self
    }

    pub fn cells(&self) -> &CellSet<T> {
        &self.sets[0]
    }
}

/// What a cell set's points measure.
#[derive(Clone, Copy)]
enum Weight<'a> {
    Volume,
    Face { face: usize, sizes: &'a Mesh },
    Count,
}

impl<T: Real> CellSet<T> {
    /// All cells.
    #[inline(never)]
    pub fn whole(mesh: &Mesh, rule: &Rule) -> Self {
        let cells: Vec<u32> = (0..mesh.own().len() as u32).collect();
        Self {
            is_whole: true,
            ..Self::new(mesh, Grid::new(mesh.shape(), rule, None), &cells, Weight::Volume)
        }
    }

    /// Those of the faces, each after its cell, that lie in a boundary. Goals may be taken on a periodic one too.
    fn of_faces(
        mesh: &Mesh,
        rule: &Rule,
        faces: impl Iterator<Item = (u32, usize)>,
        sizes: &Mesh,
    ) -> Vec<Self> {
        let mut groups: BTreeMap<(usize, usize), Vec<u32>> = BTreeMap::new();
        for (cell, face) in faces {
            let own = mesh.own_cells()[cell as usize];
            if let Some(boundary) = mesh.boundary(own, face).or_else(|| mesh.seam(own, face)) {
                groups.entry((boundary, face)).or_default().push(cell);
            }
        }
        let set = |((boundary, face), cells): ((usize, usize), Vec<u32>)| Self {
            boundary: Some(boundary),
            face: Some(face),
            ..Self::new(mesh, Grid::new(mesh.shape(), rule, Some(face)), &cells, Weight::Face { face, sizes })
        };
        groups.into_iter().map(set).collect()
    }

    /// One point of one cell, with a given weight.
    pub fn point(mesh: &Mesh, cell: usize, xi: [f64; 3], weight: f64) -> Self {
        let mut rules = xi.map(Rule::point);
        rules[0].weights[0] = weight;
        let grid =
            if mesh.shape().is_simplex() { Grid::List(vec![(xi, weight)]) } else { Grid::Tensor(rules) };
        Self::new(mesh, grid, &[cell as u32], Weight::Count)
    }

    /// Some of the own cells, with the [evenly spaced points](CellShape::lattice) of so many intervals.
    pub fn lattice(mesh: &Mesh, intervals: usize, cells: &[u32]) -> Self {
        let grid = if mesh.shape().is_simplex() {
            Grid::List(mesh.shape().lattice(intervals).into_iter().map(|xi| (xi, 1.0)).collect())
        } else {
            let points = Vec::from_iter((0..=intervals).map(|i| i as f64 / intervals as f64));
            Grid::new(mesh.shape(), &Rule { weights: vec![1.0; points.len()], points }, None)
        };
        Self::new(mesh, grid, cells, Weight::Count)
    }

    /// The points in one cell.
    pub fn points(&self) -> usize {
        match &self.grid {
            Grid::Tensor(rules) => shape(rules).iter().product(),
            Grid::List(points) => points.len(),
        }
    }

    fn new(mesh: &Mesh, grid: Grid, cells: &[u32], weight: Weight) -> Self {
        let vertices = Grid::List(Spread::<T>::vertices(mesh.dim()));
        let spread = match (&grid, weight) {
            (Grid::List(points), Weight::Volume) if points.len() > mesh.dim() + 1 => {
                Some(Arc::new(Spread::new(mesh.dim(), points)))
            }
            _ => None,
        };
        let of_run = |cells: &[u32]| {
            let mut blocks: Vec<Block<T>> = Vec::new();
            for cells in cells.chunks(T::LANES) {
                let is_straight = |&cell: &u32| mesh.is_straight_simplex(mesh.own_cells()[cell as usize]);
                let spread = spread.clone().filter(|_| cells.iter().all(is_straight));
                let grid = if spread.is_some() { &vertices } else { &grid };
                blocks.push(Block { spread, ..Block::new(mesh, grid, cells, weight, blocks.last()) });
            }
            blocks
        };
        let runs = threads::map(cells.chunks((cells.len() / 16).max(1).next_multiple_of(T::LANES)), of_run);
        let blocks = runs.into_iter().flatten().collect();
        Self { grid, face: None, boundary: None, is_whole: false, blocks }
    }
}

impl<T: Real> Block<T> {
    #[inline]
    pub fn cells(&self) -> &[u32] {
        &self.cells.0[..self.cells.1]
    }

    /// Row a·dim + i is ∂ξ_a/∂x_i, and row dim² the quadrature weight, which is zero in spare lanes.
    #[inline]
    pub fn metric(&self) -> Rows<'_, T> {
        match &self.spread {
            Some(spread) => Rows::Spread(spread.metric(&self.kept_metric)),
            None => Rows::Kept(&self.kept_metric),
        }
    }

    /// Those from position to size.
    pub fn channels(&self) -> [Cow<'_, [f64]>; 4] {
        self.channels.each_ref().map(|kept| match &self.spread {
            Some(spread) => spread.channel(kept).into(),
            None => kept.into(),
        })
    }

    fn new(mesh: &Mesh, grid: &Grid, cells: &[u32], kind: Weight, before: Option<&Self>) -> Self {
        let (dim, weights) = (mesh.dim(), grid.weights());
        let row = weights.len() * T::LANES;
        let mut metric = vec![T::Pack::zeroed(); (dim * dim + 1) * weights.len()];
        let on_face = usize::from(matches!(kind, Weight::Face { .. }));
        let mut channels = [dim, on_face * dim, on_face * dim * dim, 1].map(|rows| vec![0.0; rows * row]);
        let entries = flat_mut::<T>(&mut metric);
        for (lane, &cell) in cells.iter().enumerate() {
            let cell = mesh.own_cells()[cell as usize];
            let points = grid.on(mesh, cell);
            let lanes = lane..if lane + 1 == cells.len() { T::LANES } else { lane + 1 };
            let mut set = |channel: usize, index: usize, point: usize, value: f64| {
                channels[channel][index * row + point * T::LANES..][lanes.clone()].fill(value);
            };
            for (point, mapped) in points.iter().enumerate() {
                let inverse = mapped.inverse();
                for i in 0..dim {
                    set(0, i, point, mapped.position[i]);
                    for a in 0..dim {
                        entries[(a * dim + i) * row + point * T::LANES..][lanes.clone()]
                            .fill(T::of(inverse[a][i]));
                    }
                }
                if on_face == 0 {
                    let volume = mapped.determinant().abs();
                    set(3, 0, point, if dim == 2 { volume.sqrt() } else { volume.cbrt() });
                }
                let depth = mesh.coarse().depth_at(mapped.position);
                let measure = match kind {
                    Weight::Volume => depth * mapped.determinant().abs(),
                    Weight::Face { face, .. } => depth * mapped.surface(mesh.shape(), face).1,
                    Weight::Count => 1.0,
                };
                entries[dim * dim * row + point * T::LANES + lane] = T::of(weights[point] * measure);
            }
            if let Weight::Face { face, sizes } = kind {
                let normals = match grid {
                    Grid::Tensor(rules) => normals(dim, rules, face, &points),
                    Grid::List(list) => normals_at(mesh, cell, face, list, &points),
                };
                let size = face_size(mesh, cell, face, sizes);
                for (point, (normal, curvature)) in normals.into_iter().enumerate() {
                    (0..dim).for_each(|i| set(1, i, point, normal[i]));
                    (0..dim * dim)
                        .for_each(|entry| set(2, entry, point, curvature[entry / dim][entry % dim]));
                    set(3, 0, point, size);
                }
            }
        }
        let mut across =
            entries.chunks(row).take(dim * dim).enumerate().filter(|(row, _)| row % (dim + 1) != 0);
        let is_aligned = across.all(|(_, entries)| entries.iter().all(|&entry| entry == T::ZERO));
        let same = before.filter(|before| flat::<T>(&before.kept_metric) == entries);
        Self {
            cells: (std::array::from_fn(|lane| cells[lane.min(cells.len() - 1)]), cells.len()),
            kept_metric: same.map_or_else(|| metric.into(), |before| before.kept_metric.clone()),
            is_aligned,
            channels,
            spread: None,
        }
    }
}

fn shape(grid: &[Rule; 3]) -> [usize; 3] {
    grid.each_ref().map(|rule| rule.points.len())
}

/// Volume over area in the cell of `sizes` that holds a face. It takes one fixed rule, so that spaces of every degree see the same penalty.
fn face_size(mesh: &Mesh, cell: Cell, face: usize, sizes: &Mesh) -> f64 {
    let (shape, outer) =
        (mesh.shape(), sizes.cells()[sizes.cells().partition_point(|&other| other <= cell) - 1]);
    let is_same = |&other: &usize| sizes.tree_face(outer, other) == mesh.tree_face(cell, face);
    let face =
        (0..shape.face_count()).find(is_same).expect("a face on the boundary lies in one of each ancestor");
    let measure = |face: Option<usize>| -> f64 {
        let grid = Grid::new(shape, &Rule::gauss(3), face);
        let element = |at: &Mapped| face.map_or(at.determinant().abs(), |face| at.surface(shape, face).1);
        grid.on(sizes, outer)
            .iter()
            .zip(grid.weights())
            .map(|(mapped, weight)| weight * element(mapped))
            .sum()
    };
    measure(None) / measure(Some(face))
}

/// A unit normal, and its surface gradient.
type Normal = ([f64; 3], [[f64; 3]; 3]);

/// The normal at each of a list of points on a face, and its surface gradient by central differences.
fn normals_at(
    mesh: &Mesh,
    cell: Cell,
    face: usize,
    list: &[([f64; 3], f64)],
    points: &[Mapped],
) -> Vec<Normal> {
    const STEP: f64 = 1e-4;
    let shape = mesh.shape();
    let mut normals = Vec::from_iter(points.iter().map(|at| (at.surface(shape, face).0, [[0.0; 3]; 3])));
    for a in (0..shape.dim()).filter(|_| !mesh.is_straight_simplex(cell)) {
        let [ahead, behind] = [STEP, -STEP].map(|step| {
            mesh.map_points(
                cell,
                list.iter().map(|(xi, _)| std::array::from_fn(|b| xi[b] + f64::from(a == b) * step)),
            )
        });
        for (point, (normal, curvature)) in normals.iter_mut().enumerate() {
            let ends = [ahead[point], behind[point]].map(|at| at.surface(shape, face).0);
            let inverse = points[point].inverse();
            let across: f64 = (0..3).map(|j| inverse[a][j] * normal[j]).sum();
            for (i, j) in (0..9).map(|entry| (entry / 3, entry % 3)) {
                curvature[i][j] +=
                    (ends[0][i] - ends[1][i]) / (2.0 * STEP) * (inverse[a][j] - across * normal[j]);
            }
        }
    }
    normals
}

/// The normal at each point of a tensor grid, and the surface gradient of its interpolant through these points.
fn normals(dim: usize, grid: &[Rule; 3], face: usize, points: &[Mapped]) -> Vec<Normal> {
    let shape = shape(grid);
    let strides = [1, shape[0], shape[0] * shape[1]];
    let normals: Vec<[f64; 3]> =
        points.iter().map(|mapped| mapped.surface(CellShape::cube(dim), face).0).collect();
    let nodes = &grid[(face / 2 + 1) % dim].points;
    let slopes: Vec<Vec<f64>> = (0..nodes.len()).map(|node| slope_weights(nodes, node)).collect();
    let at = |(point, index): (usize, [usize; 3])| {
        let (normal, inverse) = (normals[point], points[point].inverse());
        let mut curvature = [[0.0; 3]; 3];
        for a in (0..dim).filter(|&a| a != face / 2) {
            let line =
                normals[point - index[a] * strides[a]..].iter().step_by(strides[a]).zip(&slopes[index[a]]);
            let across: f64 = (0..dim).map(|j| inverse[a][j] * normal[j]).sum();
            for i in 0..dim {
                let slope: f64 = line.clone().map(|(other, weight)| weight * (other[i] - normal[i])).sum();
                (0..dim).for_each(|j| curvature[i][j] += slope * (inverse[a][j] - across * normal[j]));
            }
        }
        (normal, curvature)
    };
    lattice(shape).enumerate().map(at).collect()
}

/// The weights of the values at all nodes in the slope at one. Of a composite rule's many, only the nearest count.
fn slope_weights(nodes: &[f64], node: usize) -> Vec<f64> {
    const MOST: usize = 16;
    if nodes.len() <= MOST {
        return lagrange(nodes, nodes[node]).1;
    }
    // A Lobatto rule has the end of one part again as the start of the next, so every other node is passed over.
    let first = node.saturating_sub(4).min(nodes.len() - 9);
    let near: Vec<usize> = (first..first + 9).step_by(2).collect();
    let slopes = lagrange(&near.iter().map(|&index| nodes[index]).collect::<Vec<_>>(), nodes[node]).1;
    let mut weights = vec![0.0; nodes.len()];
    near.into_iter().zip(slopes).for_each(|(index, slope)| weights[index] = slope);
    weights
}
