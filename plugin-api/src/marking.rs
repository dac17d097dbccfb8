//! Marking plugins: where to refine and coarsen.

use abi_stable::StableAbi;
use abi_stable::std_types::RSlice;

use crate::Result;

/// A strategy that turns error indicators into changes of level.
pub trait Marking: Send + Sync + 'static {
    /// The changes for the next loop.
    fn mark(&self, indicators: &Indicators) -> Result<Marks>;

    /// The same, knowing the singular cells that the core has found: a flag for each cell, goal after goal. They take the
    /// place of [`Indicators::rough_cells`]. The core calls this method.
    fn mark_knowing(&self, indicators: &Indicators, _singular: &[bool]) -> Result<Marks> {
        self.mark(indicators)
    }
}

/// The meshes of one loop with every goal's indicators.
///
/// Cells are numbered through all slabs in turn. Where the weights need patches, a "cell" is a patch.
#[repr(C)]
#[derive(Clone, Copy, StableAbi)]
pub struct Indicators<'a> {
    dim: usize,
    slabs: RSlice<'a, SlabInfo>,
    cells: RSlice<'a, CellInfo>,
    goals: RSlice<'a, GoalIndicators<'a>>,
}

impl<'a> Indicators<'a> {
    /// At a corner, degree k + 1 removes only 1 − (k / (k + 1))² of the error: about a third.
    pub const ROUGH_FACTOR: f64 = 3.0;

    /// The share of the indicators' magnitudes that the core counts as error, however well they cancel.
    pub const UNCANCELLED: f64 = 0.3;

    /// Bundles the arrays.
    pub fn new(
        dim: usize,
        slabs: &'a [SlabInfo],
        cells: &'a [CellInfo],
        goals: &'a [GoalIndicators<'a>],
    ) -> Self {
        Self { dim, slabs: slabs.into(), cells: cells.into(), goals: goals.into() }
    }

    /// The dimension of space: a level multiplies a cell's cost by 2^dim, and a slab's by 2.
    pub fn dim(&self) -> usize {
        self.dim
    }

    /// The slabs. A steady problem has one, of length zero.
    pub fn slabs(&self) -> &'a [SlabInfo] {
        self.slabs.as_slice()
    }

    /// The cells of all slabs.
    pub fn cells(&self) -> &'a [CellInfo] {
        self.cells.as_slice()
    }

    /// The goals.
    pub fn goals(&self) -> &'a [GoalIndicators<'a>] {
        self.goals.as_slice()
    }

    /// For each cell, whether it seems to hold a singularity of this goal's error, such as a re-entrant
    /// corner: it lies at level 2 of its tree or deeper, and dwarfs its siblings.
    ///
    /// Such a cell's error falls like its width, whatever the degree, and may be
    /// [`ROUGH_FACTOR`](Self::ROUGH_FACTOR) times its indicator.
    pub fn rough_cells(&self, goal: &GoalIndicators) -> Vec<bool> {
        let (etas, family) = (goal.space(), 1 << self.dim);
        let mut rough = vec![false; etas.len()];
        for (first, _) in
            self.cells.iter().enumerate().filter(|(_, cell)| cell.starts_family && cell.level >= 2)
        {
            let total: f64 = etas[first..].iter().take(family).map(|eta| eta.abs()).sum();
            for (rough, eta) in rough[first..].iter_mut().zip(&etas[first..]).take(family) {
                *rough = eta.abs() > 0.93 * total;
            }
        }
        rough
    }
}

/// One slab.
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq, StableAbi)]
pub struct SlabInfo {
    /// Its start in time.
    pub start: f64,
    /// Its end in time.
    pub end: f64,
    /// The number of its first cell.
    pub first_cell: usize,
    /// How many cells it has.
    pub cell_count: usize,
    /// Whether it merges with the next slab if both are marked for coarsening.
    pub merges_with_next: bool,
}

impl SlabInfo {
    /// The numbers of its cells.
    pub fn cells(&self) -> std::ops::Range<usize> {
        self.first_cell..self.first_cell + self.cell_count
    }
}

/// One cell.
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq, StableAbi)]
pub struct CellInfo {
    /// How often its tree was halved to make it.
    pub level: u8,
    /// Whether it is the first of 2^dim consecutive siblings, which merge if all are marked for coarsening.
    pub starts_family: bool,
}

/// One goal's signed indicators, which sum to η_time and η_space. If the goal has a tolerance, each is enlarged by
/// the margin for what the estimate cannot see there.
#[repr(C)]
#[derive(Clone, Copy, Debug, StableAbi)]
pub struct GoalIndicators<'a> {
    tolerance: f64,
    orders: [f64; 2],
    time: RSlice<'a, f64>,
    space: RSlice<'a, f64>,
}

impl<'a> GoalIndicators<'a> {
    /// Bundles one indicator per slab and one per cell with the `orders` in time and space.
    pub fn new(tolerance: Option<f64>, orders: [f64; 2], time: &'a [f64], space: &'a [f64]) -> Self {
        Self { tolerance: tolerance.unwrap_or(0.0), orders, time: time.into(), space: space.into() }
    }

    /// What the indicators must come to for the run to end. It is below the goal's own tolerance if they have proved too small.
    pub fn tolerance(&self) -> Option<f64> {
        (self.tolerance > 0.0).then_some(self.tolerance)
    }

    /// The power of τ with which the error of a smooth solution falls.
    pub fn time_order(&self) -> f64 {
        self.orders[0]
    }

    /// The power of h with which the error of a smooth solution falls.
    pub fn space_order(&self) -> f64 {
        self.orders[1]
    }

    /// One indicator per slab.
    pub fn time(&self) -> &'a [f64] {
        self.time.as_slice()
    }

    /// One indicator per cell.
    pub fn space(&self) -> &'a [f64] {
        self.space.as_slice()
    }
}

/// A signed change of level for each slab and cell: +n halves it n times, and any negative number
/// asks to merge it with its siblings. The core then refines further until the meshes are balanced.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Marks {
    /// One change per slab.
    pub slabs: Vec<i8>,
    /// One change per cell.
    pub cells: Vec<i8>,
}

impl Marks {
    /// Marks that change nothing.
    pub fn none(indicators: &Indicators) -> Self {
        Self { slabs: vec![0; indicators.slabs().len()], cells: vec![0; indicators.cells().len()] }
    }
}
