//! A slab's mesh: the sorted leaves of the forest.
//!
//! The forest of octrees and its balance follow Burstedde, Wilcox and Ghattas (2011).

use std::ops::Range;
use std::sync::Arc;

use rustc_hash::FxHashSet;
use slabflow_kernels::threads;

use super::bisection::{self, Simplex};
use super::cell::ROOT;
use super::coarse::View;
use super::map::points;
use super::partition::Partition;
use super::topology::{part_dim, parts};
use super::{Cell, CellShape, CoarseMesh, Face, Mapped, lattice};
use crate::Ranks;

/// Leaves along the Morton curve. Cubes that share a face or an edge differ by at most one level, and simplices are conforming.
#[derive(Clone, Debug)]
pub struct Mesh {
    coarse: Arc<CoarseMesh>,
    cells: Vec<Cell>,
    partition: Partition,
}

impl PartialEq for Mesh {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self, other) || self.cells == other.cells
    }
}

impl Mesh {
    /// Every tree halved `level` times.
    pub fn uniform(coarse: &Arc<CoarseMesh>, level: u8) -> Self {
        let roots = Self::new(coarse, (0..coarse.trees().len()).map(Cell::root).collect());
        (0..level).fold(roots, |mesh, _| mesh.children())
    }

    /// The level of each cube, or the bisections of each simplex.
    pub fn levels(&self) -> Vec<u8> {
        self.cells.iter().map(|&cell| self.step(cell)).collect()
    }

    fn step(&self, cell: Cell) -> u8 {
        if self.shape().is_simplex() { cell.depth(self.dim()) as u8 } else { cell.level }
    }

    /// The mesh with these [levels](Self::levels), if there is one and it is balanced.
    pub fn from_levels(coarse: &Arc<CoarseMesh>, levels: &[u8]) -> Option<Self> {
        let roots = Self::uniform(coarse, 0);
        let (mut stack, mut cells) = (Vec::from_iter(roots.cells.iter().rev().copied()), Vec::new());
        for &level in levels {
            let mut cell = stack.pop().filter(|&cell| roots.step(cell) <= level)?;
            while roots.step(cell) < level {
                (cell.level < Cell::MAX_LEVEL).then_some(())?;
                stack.extend(roots.split(cell).rev());
                cell = stack.pop()?;
            }
            cells.push(cell);
        }
        let mesh = Self::new(coarse, cells);
        (stack.is_empty() && mesh.adapted(&vec![0; levels.len()]) == mesh).then_some(mesh)
    }

    /// The children of a cube, or the halves of a simplex.
    pub(super) fn split(&self, cell: Cell) -> impl DoubleEndedIterator<Item = Cell> + use<> {
        let (dim, is_simplex) = (self.dim(), self.shape().is_simplex());
        let child =
            move |number: usize| if is_simplex { cell.half(dim, number as u32) } else { cell.child(number) };
        (0..if is_simplex { 2 } else { 1 << dim }).map(child)
    }

    fn new(coarse: &Arc<CoarseMesh>, cells: Vec<Cell>) -> Self {
        Self { coarse: coarse.clone(), partition: Partition::whole(cells.len()), cells }
    }

    fn with_cells(&self, cells: Vec<Cell>) -> Self {
        Self::new(&self.coarse, cells).shared_by(self.ranks())
    }

    pub fn dim(&self) -> usize {
        self.coarse.dim()
    }

    #[inline]
    pub fn shape(&self) -> CellShape {
        self.coarse.shape()
    }

    pub fn coarse(&self) -> &CoarseMesh {
        &self.coarse
    }

    pub fn cells(&self) -> &[Cell] {
        &self.cells
    }

    /// The mesh with every cell halved.
    pub fn children(&self) -> Self {
        if self.shape().is_simplex() {
            return self.adapted(&vec![1; self.cells.len()]);
        }
        let cells = self.cells.iter().flat_map(|cell| (0..1 << self.dim()).map(|number| cell.child(number)));
        self.with_cells(cells.collect())
    }

    /// The inverse of [`children`](Self::children), for cubes. A parent stays with the rank of its children.
    pub fn parents(&self) -> Self {
        let cells = self.cells.iter().step_by(1 << self.dim()).map(|cell| cell.parent());
        Self {
            partition: self.partition.of_parents(1 << self.dim()),
            ..Self::new(&self.coarse, cells.collect())
        }
    }

    /// The coarsest balanced mesh that is as fine as a change of level for each cell asks. Cells
    /// merge by one level at most, and only if all siblings ask for it.
    pub fn adapted(&self, changes: &[i8]) -> Self {
        let dim = self.dim();
        if self.shape().is_simplex() {
            let depth = |(cell, &change): (&Cell, &i8)| {
                let depth = cell.depth(dim).saturating_add_signed(dim as isize * isize::from(change.max(-1)));
                // The closure may go a level further.
                depth.min(cell.depth(dim).max(dim * usize::from(Cell::MAX_LEVEL - 2)))
            };
            let depths = Vec::from_iter(self.cells.iter().zip(changes).map(depth));
            return self.with_cells(bisection::adapted(&self.coarse, &self.cells, &depths));
        }
        let mut split: Vec<FxHashSet<Cell>> = vec![FxHashSet::default(); usize::from(Cell::MAX_LEVEL) + 1];
        for (&cell, &change) in self.cells.iter().zip(changes) {
            let level =
                (i32::from(cell.level) + i32::from(change.max(-1))).clamp(0, Cell::MAX_LEVEL.into()) as u8;
            let Some(last_split) = level.checked_sub(1) else { continue };
            let mut cells = vec![(last_split..cell.level).fold(cell, |cell, _| cell.parent())];
            for _ in cell.level..last_split {
                cells =
                    cells.iter().flat_map(|cell| (0..1 << dim).map(|number| cell.child(number))).collect();
            }
            split[usize::from(last_split)].extend(cells);
        }

        // A split cell needs neighbours of its own level, so whatever shares with its parent a face or
        // an edge that the cell touches is split too.
        for level in (1..split.len()).rev() {
            let (coarser, finer) = split.split_at_mut(level);
            for cell in &finer[0] {
                for part in parts(dim).filter(|&part| part_dim(part) > 0 && cell.shares_with_parent(part)) {
                    self.add_cells_round(cell.parent(), cell.parent().centre(part), &mut coarser[level - 1]);
                }
            }
        }

        let mut cells = Vec::with_capacity(self.cells.len());
        let mut stack: Vec<Cell> = (0..self.coarse.trees().len()).rev().map(Cell::root).collect();
        while let Some(cell) = stack.pop() {
            if split[usize::from(cell.level)].contains(&cell) {
                stack.extend((0..1 << dim).rev().map(|number| cell.child(number)));
            } else {
                cells.push(cell);
            }
        }
        self.with_cells(cells)
    }

    /// Adds the cells of `cell`'s level, in any tree, that touch one of its points.
    fn add_cells_round(&self, cell: Cell, point: [u32; 3], found: &mut FxHashSet<Cell>) {
        let side = cell.side();
        for view in self.views(cell.tree, point) {
            let point = view.symmetry.apply(point, ROOT);
            let first = point.map(|x| x.saturating_sub(1) / side);
            let count = std::array::from_fn(|a| (point[a].min(ROOT - 1) / side - first[a] + 1) as usize);
            found.extend(lattice(count).map(|step| Cell {
                tree: view.tree,
                anchor: std::array::from_fn(|a| (first[a] + step[a] as u32) * side),
                ..cell
            }));
        }
    }

    /// The trees that hold a point of one tree, the canonical one first.
    pub(super) fn views(&self, tree: u32, point: [u32; 3]) -> &[View] {
        self.coarse.views(tree, point.map(|x| u8::from(x > 0) + u8::from(x == ROOT)))
    }

    /// The pairs of a cell of this mesh and one of the other that overlap, along the curve.
    pub fn overlaps(&self, other: &Self) -> Vec<[usize; 2]> {
        let mut pairs = Vec::with_capacity(self.cells.len().max(other.cells.len()));
        let (mut i, mut j) = (0, 0);
        while i < self.cells.len() {
            pairs.push([i, j]);
            if other.cells.get(j + 1).is_some_and(|&next| self.cells[i].contains(next)) {
                j += 1;
            } else if self.cells.get(i + 1).is_some_and(|&next| other.cells[j].contains(next)) {
                i += 1;
            } else {
                (i, j) = (i + 1, j + 1);
            }
        }
        pairs
    }

    /// The common refinement, which is balanced as both are.
    pub fn union(&self, other: &Self) -> Self {
        let cells = self.overlaps(other).into_iter().map(|[i, j]| self.cells[i].max(other.cells[j]));
        self.with_cells(cells.collect())
    }

    /// Whether this cell and the next ones are all children of one parent.
    pub fn starts_family(&self, index: usize) -> bool {
        let (cell, last) = (self.cells[index], (1 << self.dim()) - 1);
        if cell.level == 0 {
            return false;
        }
        let parent = cell.ancestor(self.dim(), cell.depth(self.dim()) - self.dim());
        let is_last = |end: &Cell| {
            parent.contains(*end)
                && (end.level, end.cuts) == (cell.level, cell.cuts)
                && !self.cells.get(index + last + 1).is_some_and(|&next| parent.contains(next))
        };
        parent.anchor == cell.anchor && self.cells.get(index + last).is_some_and(is_last)
    }

    /// The face of its tree that a face of a cell lies in.
    pub(crate) fn tree_face(&self, cell: Cell, face: usize) -> Option<Face> {
        let number = if self.shape().is_simplex() && cell.depth(self.dim()) > 0 {
            Simplex::new(self.dim(), cell).tree_face(face)
        } else {
            (cell.level == 0 || cell.touches_tree_face(face)).then_some(face)
        };
        Some(Face { tree: cell.tree as usize, number: number? })
    }

    /// The boundary that a face of a cell lies in.
    pub fn boundary(&self, cell: Cell, face: usize) -> Option<usize> {
        self.coarse.boundary(self.tree_face(cell, face)?)
    }

    /// The boundary that a face of a cell lay in, if it is periodic.
    pub fn seam(&self, cell: Cell, face: usize) -> Option<usize> {
        self.coarse.seam(self.tree_face(cell, face)?)
    }

    /// The affine map from a cell's reference coordinates to its tree's.
    pub fn in_tree(&self, cell: Cell) -> Mapped {
        if self.shape().is_simplex() {
            return Simplex::new(self.dim(), cell).in_tree();
        }
        let width = |a: usize| if a < self.dim() { cell.width() } else { 1.0 };
        Mapped {
            position: std::array::from_fn(|a| cell.in_tree(a, 0.0)),
            jacobian: std::array::from_fn(|i| std::array::from_fn(|a| f64::from(i == a) * width(a))),
        }
    }

    pub fn is_straight_simplex(&self, cell: Cell) -> bool {
        self.shape().is_simplex() && self.coarse.trees()[cell.tree as usize].map.highest_degree() == 1
    }

    /// The images of some points of the cell's own reference cell.
    pub fn map_points(&self, cell: Cell, points: impl IntoIterator<Item = [f64; 3]>) -> Vec<Mapped> {
        let (map, inner) = (&self.coarse.trees()[cell.tree as usize].map, self.in_tree(cell));
        if self.is_straight_simplex(cell) {
            let affine = map.at(inner.position).after(&inner);
            return points.into_iter().map(|xi| Mapped { position: affine.image(xi), ..affine }).collect();
        }
        let in_tree = Vec::from_iter(points.into_iter().map(|xi| inner.image(xi)));
        map.at_all(&in_tree).into_iter().map(|mapped| mapped.after(&inner)).collect()
    }

    /// The same for a tensor grid in the unit cube, which a simplex [collapses](CellShape::collapse).
    pub fn map(&self, cell: Cell, mut grid: [&[f64]; 3]) -> Vec<Mapped> {
        if self.shape().is_simplex() {
            grid[self.dim()..].fill(&[0.0]);
            return self.map_points(cell, points(grid).map(|xi| self.shape().collapse(xi)));
        }
        let grid: [Vec<f64>; 3] =
            std::array::from_fn(|a| grid[a].iter().map(|&xi| cell.in_tree(a, xi)).collect());
        let mut points =
            self.coarse.trees()[cell.tree as usize].map.on_grid(grid.each_ref().map(Vec::as_slice));
        let (dim, width) = (self.dim(), cell.width());
        for point in &mut points {
            point.jacobian[..dim].iter_mut().flatten().for_each(|entry| *entry *= width);
        }
        points
    }

    /// The least and the greatest of each coordinate on a cell or on one of its faces, from a few points.
    pub fn bounds(&self, cell: Cell, face: Option<usize>) -> [[f64; 2]; 3] {
        const POINTS: [f64; 3] = [0.0, 1.0, 0.5];
        let across = &POINTS[..if self.dim() == 3 { 3 } else { 1 }];
        let points = match face {
            Some(face) => {
                let along = points([&POINTS, across, &[0.0]]);
                self.map_points(cell, along.map(|[s, t, _]| self.shape().on_face(face, [s, t])))
            }
            None => self.map(cell, [&POINTS, &POINTS, across]),
        };
        std::array::from_fn(|axis| {
            let coordinates = points.iter().map(|point| point.position[axis]);
            [coordinates.clone().fold(f64::INFINITY, f64::min), coordinates.fold(f64::NEG_INFINITY, f64::max)]
        })
    }

    /// The image of a cell's centre.
    pub fn centre(&self, cell: Cell) -> Mapped {
        self.map_points(cell, [self.shape().centre()])[0]
    }

    /// A cell's place, for a message.
    pub fn place_of(&self, cell: Cell) -> String {
        let centre = self.centre(cell);
        // As many digits as tell the cell from its neighbours.
        let thinnest = centre.widths()[..self.dim()].iter().copied().fold(f64::INFINITY, f64::min);
        let decimals = (1.0 - thinnest.log10().floor()).max(0.0) as usize;
        let coordinates: Vec<String> =
            centre.position[..self.dim()].iter().map(|x| format!("{x:.decimals$}")).collect();
        format!("({})", coordinates.join(", "))
    }

    /// The smallest diameter of a cell, measured between its corners.
    pub fn smallest_diameter(&self) -> f64 {
        let diameter = |&cell: &Cell| {
            let corners = self.map(cell, [&[0.0, 1.0]; 3]);
            // The first corner of a cube lies opposite the last, and a simplex has no diagonals.
            let others = |a: usize| {
                if self.shape().is_simplex() { 0..a } else { corners.len() - 1 - a..corners.len() - a }
            };
            (0..corners.len())
                .flat_map(|a| others(a).map(move |b| (a, b)))
                .map(|(a, b)| (&corners[a], &corners[b]))
                .map(|(a, b)| (0..3).map(|i| (a.position[i] - b.position[i]).powi(2)).sum())
                .fold(0.0, f64::max)
        };
        let smallest = |cells: &[Cell]| cells.iter().map(diameter).fold(f64::INFINITY, f64::min);
        threads::map(self.cells.chunks(256), smallest).into_iter().fold(f64::INFINITY, f64::min).sqrt()
    }
}

impl Mesh {
    /// Shares the cells among ranks, as will be those of every mesh made from this one. Where all
    /// cells form patches of siblings, no patch is cut.
    pub fn shared_by(mut self, ranks: &Ranks) -> Self {
        let (cells, family) = (self.cells().len(), 1 << self.dim());
        let in_patches = ranks.size() > 1 && (0..cells).step_by(family).all(|cell| self.starts_family(cell));
        self.partition = Partition::new(cells, if in_patches { family } else { 1 }, ranks);
        self
    }

    /// The same mesh for a single process.
    pub fn whole(&self) -> Self {
        self.clone().shared_by(&Ranks::default())
    }

    pub fn ranks(&self) -> &Ranks {
        self.partition.ranks()
    }

    /// How many ranks have cells. They are the first ones.
    pub fn busy_ranks(&self) -> usize {
        self.partition.busy_ranks()
    }

    /// The numbers of this rank's cells. Spaces and cell sets count them from zero.
    pub fn own(&self) -> Range<usize> {
        self.partition.own()
    }

    pub fn own_cells(&self) -> &[Cell] {
        &self.cells()[self.own()]
    }

    pub fn owner(&self, cell: usize) -> usize {
        self.partition.owner(cell)
    }

    /// The most cells that one rank has.
    pub fn largest_share(&self) -> usize {
        self.partition.largest_share()
    }
}
