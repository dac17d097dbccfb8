//! Moving values between a slab's vector and the packs of a batch, one cell per lane.
//!
//! A batch's *local* array holds component after component, and in each a tensor per time node.

use bytemuck::Zeroable;

use super::{Space, with_time_nodes};
use crate::simd::{Real, flat_mut};

/// What to do at hanging nodes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Hanging {
    /// Interpolate them when gathering, and apply the transpose when scattering.
    Constrain,
    /// Treat them as zero.
    Skip,
}

impl Space {
    /// Fills `local` from a vector with `times` values per unknown. Spare lanes become zero.
    pub(crate) fn gather<T: Real>(
        &self,
        cells: &[u32],
        times: usize,
        x: &[T],
        hanging: Hanging,
        local: &mut [T::Pack],
    ) {
        if cells.len() < T::LANES {
            local.fill(Zeroable::zeroed());
        }
        for component in
            self.components.iter().filter(|component| component.places.len() < component.tensor_len)
        {
            local[component.tensor_start * times..][..component.tensor_len * times].fill(Zeroable::zeroed());
        }
        let local = flat_mut::<T>(local);
        with_time_nodes!(times, N => {
            let x = x.as_chunks::<N>().0;
            self.visit::<T, N>(&self.dofs, cells, local, |dof, values| {
                (0..N).for_each(|t| *values[t] = x[dof][t]);
            });
        });
        self.treat_hanging(cells, times, hanging, local, false);
    }

    /// Adds `local`, which it spoils, to a vector with `times` values per unknown.
    pub(crate) fn scatter<T: Real>(
        &self,
        cells: &[u32],
        times: usize,
        local: &mut [T::Pack],
        hanging: Hanging,
        y: &mut [T],
    ) {
        self.scatter_to(&self.dofs, cells, times, local, hanging, y);
    }

    /// The same, into the buffer of the cells' chunk.
    pub(crate) fn scatter_in_chunk<T: Real>(
        &self,
        cells: &[u32],
        times: usize,
        local: &mut [T::Pack],
        buffer: &mut [T],
    ) {
        self.scatter_to(self.chunks.places(), cells, times, local, Hanging::Constrain, buffer);
    }

    fn scatter_to<T: Real>(
        &self,
        places: &[u32],
        cells: &[u32],
        times: usize,
        local: &mut [T::Pack],
        hanging: Hanging,
        y: &mut [T],
    ) {
        let local = flat_mut::<T>(local);
        self.treat_hanging(cells, times, hanging, local, true);
        with_time_nodes!(times, N => {
            let y = y.as_chunks_mut::<N>().0;
            self.visit::<T, N>(places, cells, local, |dof, values| {
                (0..N).for_each(|t| y[dof][t] += *values[t]);
            });
        });
    }

    /// Calls `access` with each cell's entries of `table` and their N local values.
    #[inline(always)]
    fn visit<T: Real, const N: usize>(
        &self,
        table: &[u32],
        cells: &[u32],
        local: &mut [T],
        mut access: impl FnMut(usize, [&mut T; N]),
    ) {
        for component in &self.components {
            let len = component.tensor_len * T::LANES;
            let mut rest = &mut local[component.tensor_start * N * T::LANES..];
            let mut tensors: [&mut [T]; N] = std::array::from_fn(|_| {
                let tensor;
                (tensor, rest) = std::mem::take(&mut rest).split_at_mut(len);
                tensor
            });
            for (lane, &cell) in cells.iter().enumerate() {
                let dofs =
                    &table[cell as usize * self.per_cell + component.first..][..component.places.len()];
                for (&dof, place) in dofs.iter().zip(&component.places) {
                    access(
                        dof as usize,
                        tensors.each_mut().map(|tensor| &mut tensor[place * T::LANES + lane]),
                    );
                }
            }
        }
    }

    fn treat_hanging<T: Real>(
        &self,
        cells: &[u32],
        times: usize,
        hanging: Hanging,
        local: &mut [T],
        transposed: bool,
    ) {
        for (lane, cell) in cells.iter().map(|&cell| cell as usize).enumerate() {
            if !self.has_hanging_nodes(cell) {
                continue;
            }
            let borrowed = self.borrowed[cell];
            for component in self.components.iter().filter(|component| component.basis.is_continuous()) {
                for time in 0..times {
                    let values = &mut local
                        [(component.tensor_start * times + time * component.tensor_len) * T::LANES + lane..];
                    match hanging {
                        Hanging::Constrain => self.constrain(cell, component, values, T::LANES, transposed),
                        Hanging::Skip => {
                            let nodes = component
                                .parts
                                .iter()
                                .enumerate()
                                .filter(|&(_, part)| borrowed >> part & 1 == 1);
                            nodes.for_each(|(node, _)| values[node * T::LANES] = T::ZERO);
                        }
                    }
                }
            }
        }
    }
}
