//! Hanging-node constraints, applied within each cell: to a matrix of one cell, or to the packs of a batch.

use std::iter::StepBy;
use std::ops::Range;

use bytemuck::Zeroable;
use pulp::{Arch, Simd, WithSimd};
use slabflow_kernels::simd::{Real, flat_mut};

use super::Space;
use super::component::{Column, Component, Lines, MAX_NODES};

impl Space {
    #[inline]
    pub(crate) fn has_hanging_nodes(&self, cell: usize) -> bool {
        self.hanging[cell] != 0
    }

    /// Turns the gathered values of a component into the cell's own, or applies the transpose of that.
    /// Node i of each tensor is at `values[start + i * stride]`.
    pub(crate) fn constrain<T: Real>(
        &self,
        cell: usize,
        component: &Component,
        values: &mut [T],
        (starts, stride): (StepBy<Range<usize>>, usize),
        transposed: bool,
    ) {
        let Some(Lines { lines, halves }) = &component.lines else { return };
        let (hanging, child) = (self.hanging[cell], self.mesh.own_cells()[cell].child_number());
        let n = component.basis.degree() + 1;
        for index in 0..lines.len() {
            let (axis, first, part) = lines[if transposed { lines.len() - 1 - index } else { index }];
            if hanging >> part & 1 == 0 {
                continue;
            }
            let (line, step) = (&mut values[first * stride..], stride * [1, n, n * n][axis]);
            let columns = &halves[child >> axis & 1][usize::from(transposed)];
            match n {
                ..=4 => interpolate::<T, 4>(columns, line, starts.clone(), step),
                5..=8 => interpolate::<T, 8>(columns, line, starts.clone(), step),
                _ => interpolate::<T, MAX_NODES>(columns, line, starts.clone(), step),
            }
        }
    }

    /// The same for all components in the local array of a batch.
    pub(super) fn constrain_batch<T: Real>(
        &self,
        cells: &[u32],
        times: usize,
        local: &mut [T::Pack],
        transposed: bool,
    ) {
        let (mut hanging, mut children) = ([0; 16], [0; 16]);
        for (lane, cell) in cells.iter().map(|&cell| cell as usize).enumerate() {
            if self.has_hanging_nodes(cell) {
                hanging[lane] = self.hanging[cell];
                children[lane] = self.mesh.own_cells()[cell].child_number();
            }
        }
        if hanging == [0; 16] {
            return;
        }
        for field in self.components_of_fields() {
            let first = &self.components[field.start];
            let Some(lines) = &first.lines else { continue };
            let tensors = &mut local[first.tensor_start * times..][..field.len() * times * first.tensor_len];
            let batch = BatchLines::<T> {
                lines,
                hanging,
                children,
                tensor_len: first.tensor_len,
                tensors,
                transposed,
            };
            Arch::new().dispatch(batch);
        }
    }
}

/// The tensors of one field in a batch, with each lane's hanging parts and its cell's place among its siblings.
struct BatchLines<'a, T: Real> {
    lines: &'a Lines,
    hanging: [u32; 16],
    children: [usize; 16],
    tensor_len: usize,
    tensors: &'a mut [T::Pack],
    transposed: bool,
}

impl<T: Real> WithSimd for BatchLines<'_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        match self.lines.halves[0][0].len() {
            ..=4 => self.interpolate::<S, 4>(simd),
            5..=8 => self.interpolate::<S, 8>(simd),
            _ => self.interpolate::<S, MAX_NODES>(simd),
        }
    }
}

impl<T: Real> BatchLines<'_, T> {
    /// For lines of at most N nodes. Each lane has a matrix of its own: that of either half, or the identity.
    #[inline(always)]
    fn interpolate<S: Simd, const N: usize>(self, simd: S) {
        let Self { lines: Lines { lines, halves }, hanging, children, tensor_len, tensors, transposed } =
            self;
        let [lower, upper] = [0, 1].map(|half| &halves[half][usize::from(transposed)]);
        let (n, in_any) = (lower.len(), hanging.iter().fold(0, |all, parts| all | parts));
        let (mut matrix, mut made_for) = ([[T::Pack::zeroed(); N]; N], None);
        for index in 0..lines.len() {
            let (axis, first, part) = lines[if transposed { lines.len() - 1 - index } else { index }];
            if in_any >> part & 1 == 0 {
                continue;
            }
            if made_for.replace((axis, part)) != Some((axis, part)) {
                let mut shares = [T::Pack::zeroed(); 3];
                for lane in 0..T::LANES {
                    let kind = if hanging[lane] >> part & 1 == 1 { children[lane] >> axis & 1 } else { 2 };
                    flat_mut::<T>(&mut shares)[kind * T::LANES + lane] = T::of(1.0);
                }
                for j in 0..n {
                    for i in 0..n {
                        let own = if i == j { shares[2] } else { T::Pack::zeroed() };
                        let sum = T::fma(simd, shares[0], T::splat(T::of(lower[j][i])), own);
                        matrix[i][j] = T::fma(simd, shares[1], T::splat(T::of(upper[j][i])), sum);
                    }
                }
            }
            let step = [1, n, n * n][axis];
            for tensor in tensors.chunks_exact_mut(tensor_len) {
                let mut given = [T::Pack::zeroed(); N];
                for j in 0..n {
                    given[j] = tensor[first + j * step];
                }
                for i in 0..n {
                    let mut sum = T::Pack::zeroed();
                    for j in 0..n {
                        sum = T::fma(simd, matrix[i][j], given[j], sum);
                    }
                    tensor[first + i * step] = sum;
                }
            }
        }
    }
}

/// Multiplies lines of at most N nodes by the matrix that has these columns.
fn interpolate<T: Real, const N: usize>(
    columns: &[Column],
    values: &mut [T],
    starts: StepBy<Range<usize>>,
    step: usize,
) {
    for start in starts {
        let (line, mut sums) = (&mut values[start..], [0.0; N]);
        for (j, column) in columns.iter().enumerate() {
            let value: f64 = line[j * step].into();
            (0..N).for_each(|i| sums[i] += column[i] * value);
        }
        (0..columns.len()).for_each(|i| line[i * step] = T::of(sums[i]));
    }
}
