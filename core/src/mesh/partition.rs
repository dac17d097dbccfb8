//! Which rank works on which cells. Every rank knows all leaves, and so the whole partition.

use std::ops::Range;

use super::{Cell, Mesh};
use crate::parallel::Ranks;

/// Below this many cells each, fewer ranks are faster.
const LEAST_CELLS: usize = 16;

/// Equal runs of the space-filling curve.
#[derive(Clone, Debug)]
pub(super) struct Partition {
    ranks: Ranks,
    /// The first cell of each rank that has any, and then the number of cells.
    cuts: Vec<usize>,
}

impl Partition {
    pub fn whole(cells: usize) -> Self {
        Self { ranks: Ranks::default(), cuts: vec![0, cells] }
    }

    pub fn of_parents(&self, family: usize) -> Self {
        Self { ranks: self.ranks.clone(), cuts: self.cuts.iter().map(|cut| cut / family).collect() }
    }
}

impl Mesh {
    /// Shares the cells among ranks, as will be those of every mesh made from this one. Where all
    /// cells form patches of siblings, no patch is cut.
    pub fn shared_by(mut self, ranks: &Ranks) -> Self {
        let (cells, family) = (self.cells().len(), 1 << self.dim());
        let busy = (cells / LEAST_CELLS).clamp(1, ranks.size());
        let in_patches = busy > 1 && (0..cells).step_by(family).all(|cell| self.starts_family(cell));
        let unit = if in_patches { family } else { 1 };
        let cuts = (0..=busy).map(|rank| rank * (cells / unit) / busy * unit).collect();
        self.partition = Partition { ranks: ranks.clone(), cuts };
        self
    }

    /// The same mesh for a single process.
    pub(crate) fn whole(&self) -> Self {
        self.clone().shared_by(&Ranks::default())
    }

    pub fn ranks(&self) -> &Ranks {
        &self.partition.ranks
    }

    /// How many ranks have cells. They are the first ones.
    pub(crate) fn busy_ranks(&self) -> usize {
        self.partition.cuts.len() - 1
    }

    /// The numbers of this rank's cells. Spaces and regions count them from zero.
    pub(crate) fn own(&self) -> Range<usize> {
        let cut = |rank: usize| self.partition.cuts[rank.min(self.busy_ranks())];
        cut(self.ranks().rank())..cut(self.ranks().rank() + 1)
    }

    pub(crate) fn own_cells(&self) -> &[Cell] {
        &self.cells()[self.own()]
    }

    pub(crate) fn owner(&self, cell: usize) -> usize {
        self.partition.cuts.partition_point(|&cut| cut <= cell) - 1
    }

    /// The most cells that one rank has.
    pub(crate) fn largest_share(&self) -> usize {
        self.partition.cuts.windows(2).map(|pair| pair[1] - pair[0]).max().unwrap_or(0)
    }
}
