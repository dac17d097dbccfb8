//! The matrix-free action of a linearization.

use std::convert::Infallible;

use super::Linearization;
use super::blocks::sum_blocks;
use super::kernel::Kernel;
use crate::parallel::{Pass, vector};
use crate::simd::{Real, Scratch};
use crate::space::Hanging;

/// A linearization, compiled for repeated use.
pub struct Operator<T: Real> {
    pub(crate) linearization: Linearization<T>,
    kernels: Vec<Kernel<T>>,
}

impl<T: Real> Operator<T> {
    pub fn new(linearization: Linearization<T>) -> Self {
        let kernels = linearization.tables.iter().map(|table| Kernel::new(&linearization, table)).collect();
        Self { linearization, kernels }
    }

    pub fn apply(&self, x: &[T]) -> Vec<T> {
        let mut y = vector::zeros(x.len());
        self.add_to(x, &mut y);
        y
    }

    /// y += A x
    pub fn add_to(&self, x: &[T], y: &mut [T]) {
        let space = &self.linearization.discretization.space;
        space.clear_ghosts(y);
        self.add_pass(Pass::Rim, x, y);
        space.sum_shared(y, &mut |y| self.add_pass(Pass::Inner, x, y));
    }

    fn add_pass(&self, pass: Pass, x: &[T], y: &mut [T]) {
        let (discretization, times) = (&self.linearization.discretization, self.linearization.times());
        let space = &*discretization.space;
        for (table, kernel) in self.linearization.tables.iter().zip(&self.kernels) {
            let region = &discretization.geometry.regions[table.region];
            let Ok(()) = sum_blocks::<T, Infallible>(space, region, pass, y, &|index, image| {
                let factors = |index: usize| {
                    let metric = region.blocks.get(index).map_or(&[][..], |block| &block.metric);
                    [metric, table.coefficients.get(index).map_or(&[][..], Vec::as_slice)]
                };
                let mut local = Scratch::<T>::new(image.len());
                space.gather(region.blocks[index].cells(), times, x, Hanging::Constrain, &mut local);
                let [metric, stored] = factors(index + 1);
                let values = if region.is_whole {
                    space.met_after(region.blocks[index].cells(), x, times)
                } else {
                    &[]
                };
                kernel.run(&local, image, factors(index), [metric, stored, values]);
                Ok(())
            });
        }
    }

    /// The floating-point operations and the bytes of geometry, coefficients, indices and vectors that
    /// one application takes in the cells.
    pub fn cost(&self) -> [f64; 2] {
        let (discretization, times) = (&self.linearization.discretization, self.linearization.times());
        let (space, cells, kernel) =
            (&discretization.space, discretization.geometry.cells(), &self.kernels[0]);
        let packs = cells.blocks[0].metric.len()
            + self.linearization.tables[0].coefficients.first().map_or(0, Vec::len);
        let per_cell = packs * size_of::<T>() + 2 * space.per_cell * size_of::<u32>();
        [
            kernel.operations() * space.cell_count(),
            per_cell * space.cell_count() + 3 * space.len * times * size_of::<T>(),
        ]
        .map(|n| n as f64)
    }
}
