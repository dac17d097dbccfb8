//! Which rank works on which cells. Every rank knows all leaves, and so the whole partition.

use std::ops::Range;

use crate::Ranks;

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

    /// Equal runs of whole `unit`s of cells.
    pub fn new(cells: usize, unit: usize, ranks: &Ranks) -> Self {
        let busy = (cells / LEAST_CELLS).clamp(1, ranks.size());
        Self {
            ranks: ranks.clone(),
            cuts: (0..=busy).map(|rank| rank * (cells / unit) / busy * unit).collect(),
        }
    }

    pub fn ranks(&self) -> &Ranks {
        &self.ranks
    }

    /// How many ranks have cells. They are the first ones.
    pub fn busy_ranks(&self) -> usize {
        self.cuts.len() - 1
    }

    pub fn own(&self) -> Range<usize> {
        let cut = |rank: usize| self.cuts[rank.min(self.busy_ranks())];
        cut(self.ranks.rank())..cut(self.ranks.rank() + 1)
    }

    pub fn owner(&self, cell: usize) -> usize {
        self.cuts.partition_point(|&cut| cut <= cell) - 1
    }

    pub fn largest_share(&self) -> usize {
        self.cuts.windows(2).map(|pair| pair[1] - pair[0]).max().unwrap_or(0)
    }

    pub fn of_parents(&self, family: usize) -> Self {
        Self { ranks: self.ranks.clone(), cuts: self.cuts.iter().map(|cut| cut / family).collect() }
    }
}
