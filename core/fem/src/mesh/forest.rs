//! A slab's mesh: the sorted leaves of the forest.
//!
//! The forest of octrees and its balance follow Burstedde, Wilcox and Ghattas (2011).

use std::ops::Range;
use std::sync::Arc;

use rustc_hash::FxHashSet;
use slabflow_kernels::threads;

use super::cell::ROOT;
use super::coarse::View;
use super::partition::Partition;
use super::topology::{part_dim, parts};
use super::{Cell, CoarseMesh, Face, Mapped, lattice};
use crate::Ranks;

/// Leaves along the Morton curve. Neighbours across a face or an edge differ by at most one level.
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

    /// The mesh whose leaves have these levels along the curve, if there is one and it is balanced.
    pub fn from_levels(coarse: &Arc<CoarseMesh>, levels: &[u8]) -> Option<Self> {
        let mut stack: Vec<Cell> = (0..coarse.trees().len()).rev().map(Cell::root).collect();
        let mut cells = Vec::with_capacity(levels.len());
        for &level in levels {
            let mut cell = stack.pop().filter(|cell| (cell.level..=Cell::MAX_LEVEL).contains(&level))?;
            while cell.level < level {
                stack.extend((1..1 << coarse.dim()).rev().map(|number| cell.child(number)));
                cell = cell.child(0);
            }
            cells.push(cell);
        }
        let mesh = Self::new(coarse, cells);
        (stack.is_empty() && mesh.adapted(&vec![0; levels.len()]) == mesh).then_some(mesh)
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

    pub fn coarse(&self) -> &CoarseMesh {
        &self.coarse
    }

    pub fn cells(&self) -> &[Cell] {
        &self.cells
    }

    /// The mesh with every cell halved.
    pub fn children(&self) -> Self {
        let cells = self.cells.iter().flat_map(|cell| (0..1 << self.dim()).map(|number| cell.child(number)));
        self.with_cells(cells.collect())
    }

    /// The inverse of [`children`](Self::children). A parent stays with the rank of its children.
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
                level: cell.level,
                anchor: std::array::from_fn(|a| (first[a] + step[a] as u32) * side),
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
        cell.level > 0
            && cell.child_number() == 0
            && self.cells.get(index + last) == Some(&cell.parent().child(last))
    }

    /// The boundary that a face of a cell lies in.
    pub fn boundary(&self, cell: Cell, face: usize) -> Option<usize> {
        let outer = cell.touches_tree_face(face).then_some(Face { tree: cell.tree as usize, number: face });
        self.coarse.boundary(outer?)
    }

    /// The boundary that a face of a cell lay in, if it is periodic.
    pub fn seam(&self, cell: Cell, number: usize) -> Option<usize> {
        self.coarse()
            .seam(Face { tree: cell.tree as usize, number })
            .filter(|_| cell.touches_tree_face(number))
    }

    /// The images of a tensor grid on the cell's own reference cell.
    pub fn map(&self, cell: Cell, grid: [&[f64]; 3]) -> Vec<Mapped> {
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
        let grid = std::array::from_fn(|axis| match face {
            Some(face) if face / 2 == axis => &POINTS[face % 2..][..1],
            _ if axis < self.dim() => &POINTS[..],
            _ => &POINTS[..1],
        });
        let points = self.map(cell, grid);
        std::array::from_fn(|axis| {
            let coordinates = points.iter().map(|point| point.position[axis]);
            [coordinates.clone().fold(f64::INFINITY, f64::min), coordinates.fold(f64::NEG_INFINITY, f64::max)]
        })
    }

    /// The image of a cell's centre.
    pub fn centre(&self, cell: Cell) -> Mapped {
        self.map(cell, [&[0.5]; 3])[0]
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
            let diagonals = corners.iter().zip(corners.iter().rev());
            diagonals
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
