//! Moving values between a slab's vector and the packs of a batch, one cell per lane.
//!
//! A batch's *local* array holds component after component, and in each a tensor per time node.

use std::ops::Range;

use bytemuck::Zeroable;
use pulp::{Arch, Simd, WithSimd};
use slabflow_kernels::simd::{Real, flat_mut, prefetch, prefetch_all};
use slabflow_kernels::with_time_nodes;

use super::Space;

/// What to do at hanging nodes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Hanging {
    /// Interpolate them when gathering, and apply the transpose when scattering.
    Constrain,
    /// Treat them as zero.
    Skip,
}

impl Space {
    /// Fills `local` from a vector with `times` values per unknown. Spare lanes repeat the last cell.
    #[inline(never)]
    pub fn gather<T: Real>(
        &self,
        cells: &[u32],
        times: usize,
        x: &[T],
        hanging: Hanging,
        local: &mut [T::Pack],
    ) {
        let lanes: [u32; 16] = std::array::from_fn(|lane| cells[lane.min(cells.len() - 1)]);
        let cells = &lanes[..T::LANES];
        for component in &self.components {
            for (time, &place) in
                (0..times).flat_map(|time| component.gaps.iter().map(move |place| (time, place)))
            {
                local[component.tensor_start * times + time * component.tensor_len + place] =
                    Zeroable::zeroed();
            }
        }
        with_time_nodes!(times, N => {
            let access = Read::<T, N>(x.as_chunks().0);
            Arch::new().dispatch(Visit { space: self, table: &self.dofs, cells, local: flat_mut::<T>(local), access });
        });
        self.treat_hanging::<T>(cells, times, hanging, local, false);
    }

    /// Asks the cache for what says where the values of some cells lie.
    #[inline]
    pub(crate) fn prefetch_lists(&self, cells: Range<usize>) {
        for table in [&self.dofs, self.chunks.places()] {
            prefetch_all(
                table.get(cells.start * self.per_cell..cells.end * self.per_cell).unwrap_or_default(),
            );
        }
        prefetch(&self.hanging, cells.end);
    }

    /// About the part of a vector that the batch after some consecutive cells is the first to meet, to prefetch.
    pub(crate) fn met_after<'a, T: Real>(&self, cells: &[u32], x: &'a [T], times: usize) -> &'a [T::Pack] {
        let end_of = |cell: u32| self.cell_dofs(cell as usize)[self.per_cell - 1] as usize * times;
        let [first, last] = [cells[0], cells[cells.len() - 1]].map(end_of);
        bytemuck::pod_align_to(x.get(last..last + last.saturating_sub(first) * 5 / 4).unwrap_or_default()).1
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
    pub fn scatter_in_chunk<T: Real>(
        &self,
        cells: &[u32],
        times: usize,
        local: &mut [T::Pack],
        hanging: Hanging,
        buffer: &mut [T],
    ) {
        self.scatter_to(self.chunks.places(), cells, times, local, hanging, buffer);
    }

    #[inline(never)]
    fn scatter_to<T: Real>(
        &self,
        places: &[u32],
        cells: &[u32],
        times: usize,
        local: &mut [T::Pack],
        hanging: Hanging,
        y: &mut [T],
    ) {
        self.treat_hanging::<T>(cells, times, hanging, local, true);
        let local = flat_mut::<T>(local);
        with_time_nodes!(times, N => {
            let access = Add::<T, N>(y.as_chunks_mut().0);
            Arch::new().dispatch(Visit { space: self, table: places, cells, local, access });
        });
    }

    #[inline(never)]
    fn treat_hanging<T: Real>(
        &self,
        cells: &[u32],
        times: usize,
        hanging: Hanging,
        local: &mut [T::Pack],
        transposed: bool,
    ) {
        if hanging == Hanging::Constrain {
            return self.constrain_batch::<T>(cells, times, local, transposed);
        }
        let local = flat_mut::<T>(local);
        for (lane, &cell) in
            cells.iter().enumerate().filter(|&(_, &cell)| self.has_hanging_nodes(cell as usize))
        {
            for component in self.components.iter().filter(|component| component.basis.is_continuous()) {
                let hangs = |&node: &usize| self.hanging[cell as usize] >> component.parts[node] & 1 == 1;
                for node in (0..component.parts.len()).filter(hangs) {
                    for time in 0..times {
                        let place = component.tensor_start * times + time * component.tensor_len + node;
                        local[place * T::LANES + lane] = T::ZERO;
                    }
                }
            }
        }
    }
}

/// The lanes that are moved together.
const GROUP: usize = 8;

/// What is done with one node of a group of cells.
trait Access<T> {
    const TIMES: usize;

    /// Time node t of the group is `local[t * step]`. Only the first `count` lanes hold cells.
    fn node(&mut self, dofs: [u32; GROUP], count: usize, local: &mut [[T; GROUP]], step: usize);
}

struct Read<'a, T, const N: usize>(&'a [[T; N]]);

impl<T: Real, const N: usize> Access<T> for Read<'_, T, N> {
    const TIMES: usize = N;

    #[inline(always)]
    fn node(&mut self, dofs: [u32; GROUP], _count: usize, local: &mut [[T; GROUP]], step: usize) {
        let mut values = [[T::ZERO; GROUP]; N];
        for lane in 0..GROUP {
            let given = self.0[dofs[lane] as usize];
            for t in 0..N {
                values[t][lane] = given[t];
            }
        }
        for t in 0..N {
            local[t * step] = values[t];
        }
    }
}

struct Add<'a, T, const N: usize>(&'a mut [[T; N]]);

impl<T: Real, const N: usize> Access<T> for Add<'_, T, N> {
    const TIMES: usize = N;

    #[inline(always)]
    fn node(&mut self, dofs: [u32; GROUP], count: usize, local: &mut [[T; GROUP]], step: usize) {
        let values: [&[T; GROUP]; N] = std::array::from_fn(|t| &local[t * step]);
        for lane in 0..count {
            let sums = &mut self.0[dofs[lane] as usize];
            *sums = std::array::from_fn(|t| sums[t] + values[t][lane]);
        }
    }
}

/// Goes through the cells' entries of a table with a row for each cell.
struct Visit<'a, T, A> {
    space: &'a Space,
    table: &'a [u32],
    cells: &'a [u32],
    local: &'a mut [T],
    access: A,
}

impl<T: Real, A: Access<T>> WithSimd for Visit<'_, T, A> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _simd: S) {
        let Self { space, table, cells, local, mut access } = self;
        let (local, groups) = (local.as_chunks_mut::<GROUP>().0, T::LANES / GROUP);
        for (group, cells) in cells.chunks(GROUP).enumerate() {
            let rows: [usize; GROUP] =
                std::array::from_fn(|lane| cells[lane.min(cells.len() - 1)] as usize * space.per_cell);
            for component in &space.components {
                let (places, step) = (&component.places[..], component.tensor_len * groups);
                let mut lists = [&table[..0]; GROUP];
                for lane in 0..GROUP {
                    lists[lane] = &table[rows[lane] + component.first..][..places.len()];
                }
                for node in 0..places.len() {
                    let mut dofs = [0; GROUP];
                    for lane in 0..GROUP {
                        dofs[lane] = lists[lane][node];
                    }
                    let local =
                        &mut local[(component.tensor_start * A::TIMES + places[node]) * groups + group..];
                    // A constant count lets the lanes be unrolled.
                    match cells.len() {
                        GROUP => access.node(dofs, GROUP, local, step),
                        count => access.node(dofs, count, local, step),
                    }
                }
            }
        }
    }
}
