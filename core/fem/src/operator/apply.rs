//! The matrix-free action of a linearization.

use std::convert::Infallible;
use std::sync::Arc;

use slabflow_kernels::simd::{Real, Scratch};
use slabflow_kernels::{Portion, vector};

use super::Linearization;
use super::blocks::sum_blocks;
use super::geometry::Block;
use super::kernel::Kernel;
use super::linearization::Table;
use crate::space::Hanging;

/// A linearization, compiled for repeated use.
pub struct Operator<T: Real> {
    pub linearization: Linearization<T>,
    /// For each table, those for general and for aligned blocks, if it has any.
    kernels: Vec<[Option<Kernel<T>>; 2]>,
}

impl<T: Real> Operator<T> {
    #[inline(never)]
    pub fn new(linearization: Linearization<T>) -> Self {
        let of_table = |table: &Table<T>| {
            let blocks = &linearization.discretization.geometry.sets[table.set].blocks;
            [false, true].map(|aligned| {
                let is_needed = blocks.iter().any(|block| block.is_aligned == aligned);
                is_needed.then(|| Kernel::new(&linearization, table, aligned))
            })
        };
        let kernels = linearization.tables.iter().map(of_table).collect();
        Self { linearization, kernels }
    }

    pub fn apply(&self, x: &[T]) -> Vec<T> {
        let mut y = vector::zeros(x.len());
        self.add_to(x, &mut y);
        y
    }

    /// y += A x
    #[inline(never)]
    pub fn add_to(&self, x: &[T], y: &mut [T]) {
        let space = &self.linearization.discretization.space;
        space.clear_ghosts(y);
        self.add_pass(Portion::Interface, x, y);
        space.sum_shared(y, &mut |y| self.add_pass(Portion::Inner, x, y));
        self.linearization.feedback.add_to(space, 1.0, x, y);
    }

    fn add_pass(&self, pass: Portion, x: &[T], y: &mut [T]) {
        let (discretization, times) = (&self.linearization.discretization, self.linearization.times());
        let space = &*discretization.space;
        for (table, kernels) in self.linearization.tables.iter().zip(&self.kernels) {
            let set = &discretization.geometry.sets[table.set];
            let Ok(()) = sum_blocks::<T, Infallible>(space, set, pass, y, &|index, image| {
                let factors = |index: usize| {
                    let metric = set.blocks.get(index).map_or(&[][..], |block| &block.kept_metric[..]);
                    [metric, table.coefficients.get(index).map_or(&[][..], Vec::as_slice)]
                };
                let mut local = Scratch::<T>::new(image.len());
                space.gather(set.blocks[index].cells(), times, x, Hanging::Constrain, &mut local);
                let [metric, stored] = factors(index + 1);
                let values =
                    if set.is_whole { space.met_after(set.blocks[index].cells(), x, times) } else { &[] };
                let (own, kernel) = (factors(index), kernel_for(kernels, &set.blocks[index]));
                // A shared metric is in the cache already, so its stage fetches coefficients instead.
                let (first, rest) = if std::ptr::eq(metric, own[0]) {
                    stored.split_at(stored.len() / 3)
                } else {
                    (metric, stored)
                };
                kernel.run(&local, image, [&set.blocks[index].metric(), own[1]], [first, rest, values]);
                Ok(())
            });
        }
    }

    /// The floating-point operations and the bytes of geometry, coefficients, indices and vectors that
    /// one application takes in the cells.
    pub fn cost(&self) -> [f64; 2] {
        let (discretization, times) = (&self.linearization.discretization, self.linearization.times());
        let (space, blocks) = (&discretization.space, &discretization.geometry.cells().blocks);
        let operations =
            blocks.iter().map(|block| block.cells().len() * kernel_for(&self.kernels[0], block).operations());
        let metrics = blocks
            .chunk_by(|a, b| Arc::ptr_eq(&a.kept_metric, &b.kept_metric))
            .map(|run| run[0].kept_metric.len());
        let packs: usize =
            metrics.chain(self.linearization.tables[0].coefficients.iter().map(Vec::len)).sum();
        let lists = 2 * space.per_cell * space.cell_count() * size_of::<u32>();
        [operations.sum(), packs * size_of::<T::Pack>() + lists + 3 * space.len * times * size_of::<T>()]
            .map(|n| n as f64)
    }
}

fn kernel_for<'a, T: Real>(kernels: &'a [Option<Kernel<T>>; 2], block: &Block<T>) -> &'a Kernel<T> {
    kernels[usize::from(block.is_aligned)].as_ref().expect("each kind of block has its kernel")
}
