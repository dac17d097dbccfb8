//! Hanging-node constraints, applied within one cell.

use std::iter::StepBy;
use std::ops::Range;

use super::Space;
use super::component::{Column, Component, Lines, MAX_NODES};
use crate::simd::Real;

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
