//! Operations on vectors that reach across the ranks' [shares](super::share).

use bytemuck::Pod;
use slabflow_kernels::simd::Real;
use slabflow_kernels::vector;

use super::Space;
use super::share::Share;
use crate::{Ranks, Result};

impl Space {
    pub fn ranks(&self) -> &Ranks {
        self.mesh.ranks()
    }

    /// The number of ghosts, which is the first owned unknown.
    pub fn ghosts(&self) -> usize {
        self.share.ghosts.len()
    }

    /// The number that the first owned unknown has in a single process.
    pub fn offset(&self) -> usize {
        self.share.owned.start
    }

    /// The owned part of a vector with any number of values per unknown.
    pub fn owned<'a, T>(&self, x: &'a [T]) -> &'a [T] {
        &x[x.len() / self.len * self.ghosts()..]
    }

    /// This rank's vector, from that of a single process.
    pub fn part_of<T: Pod>(&self, whole: &[T]) -> Vec<T> {
        let times = whole.len() / self.total;
        let dofs = self.share.ghosts.iter().copied().chain(self.share.owned.clone());
        dofs.flat_map(|dof| &whole[dof * times..][..times]).copied().collect()
    }

    pub fn dot(&self, a: &[f64], b: &[f64]) -> f64 {
        self.ranks().total(vector::dot(self.owned(a), self.owned(b)))
    }

    pub fn norm(&self, x: &[f64]) -> f64 {
        self.dot(x, x).sqrt()
    }

    /// Lets `add` add the terms of this rank's cells to `y`, and then adds those of the other ranks.
    pub fn summing(&self, y: &mut [f64], add: impl FnOnce(&mut [f64]) -> Result<()>) -> Result<()> {
        self.clear_ghosts(y);
        self.ranks().agree(add(y))?;
        self.sum_shared(y, &mut |_| ());
        Ok(())
    }

    /// Gives each ghost its owner's value.
    pub fn update_ghosts<T: Real>(&self, y: &mut [T]) {
        self.clear_ghosts(y);
        self.sum_shared(y, &mut |_| ());
    }

    /// Leaves a vector that is the sum of the ranks' parts.
    pub fn clear_ghosts<T: Real>(&self, y: &mut [T]) {
        let times = y.len() / self.len;
        y[..self.ghosts() * times].fill(T::ZERO);
    }

    /// Sums each shared unknown over its holders. While the messages travel, `meanwhile` may work on the others.
    pub fn sum_shared<T: Real>(&self, y: &mut [T], meanwhile: &mut dyn FnMut(&mut [T])) {
        let (Share { neighbours, shared, .. }, times) = (&self.share, y.len() / self.len);
        let pack = |dofs: &[u32]| -> Vec<T> {
            dofs.iter().flat_map(|&dof| &y[dof as usize * times..][..times]).copied().collect()
        };
        let sends: Vec<_> = neighbours.iter().map(|other| (other.rank, pack(&other.dofs))).collect();
        let own = pack(shared);
        let received = self.ranks().swap(&sends, &mut || meanwhile(y));

        // All holders add in the order of the ranks, so that their copies agree to the last bit.
        let mut terms: Vec<(&[u32], Vec<T>)> =
            neighbours.iter().map(|other| &other.dofs[..]).zip(received).collect();
        terms.insert(neighbours.partition_point(|other| other.rank < self.ranks().rank()), (shared, own));
        shared.iter().for_each(|&dof| y[dof as usize * times..][..times].fill(T::ZERO));
        for (dofs, values) in terms {
            for (&dof, values) in dofs.iter().zip(values.chunks_exact(times)) {
                y[dof as usize * times..].iter_mut().zip(values).for_each(|(sum, &value)| *sum += value);
            }
        }
    }

    /// For each own cell, whether it is a ghost cell of another rank.
    pub fn cells_for_others(&self) -> Vec<bool> {
        let mut is_sent = vec![false; self.cell_count()];
        self.share
            .neighbours
            .iter()
            .flat_map(|other| &other.cells)
            .for_each(|&cell| is_sent[cell as usize] = true);
        is_sent
    }

    /// From a list for each own cell, those of the ghost cells.
    pub fn of_ghost_cells<T: Pod>(&self, lists: &[Vec<T>]) -> Vec<Vec<T>> {
        let lens = self.sent_to_ghost_cells(|cell| std::iter::once(lists[cell].len() as u32));
        let mut values = self.sent_to_ghost_cells(|cell| lists[cell].iter().copied()).into_iter();
        lens.into_iter().map(|len| values.by_ref().take(len as usize).collect()).collect()
    }

    fn sent_to_ghost_cells<T: Pod, I: Iterator<Item = T>>(&self, of_cell: impl Fn(usize) -> I) -> Vec<T> {
        let pack =
            |cells: &[u32]| -> Vec<T> { cells.iter().flat_map(|&cell| of_cell(cell as usize)).collect() };
        let sends: Vec<_> =
            self.share.neighbours.iter().map(|other| (other.rank, pack(&other.cells))).collect();
        let sources: Vec<usize> = self.share.neighbours.iter().map(|other| other.rank).collect();
        self.ranks().exchange(&sends, &sources).concat()
    }

    /// The values of all ranks' cells, from those of the own ones.
    pub fn of_all_cells(&self, own: Vec<f64>) -> Vec<f64> {
        self.ranks().broadcast(self.ranks().gather(own))
    }
}
