//! Hanging-node constraints, applied within one cell.

use std::iter::StepBy;
use std::ops::Range;

use slabflow_plugin_api::Basis;
use slabflow_plugin_api::polynomial::{lagrange, lobatto};

use super::numbering::part_of;
use super::{Component, Space};
use crate::mesh::topology::part_index;
use crate::simd::{Matrix, Real};

/// The most nodes along an axis: degree 2·7, of the widest patch reconstruction.
const MAX_NODES: usize = 15;

/// A column of a matrix, filled up with zeros.
type Column = [f64; MAX_NODES];

/// The lines of nodes in the boundary of a cell.
///
/// On a hanging face or edge the cell gathers its parent's values. Interpolating each line in such a
/// part from the parent's interval to the child's half, axis by axis, turns them into its own.
#[derive(Clone)]
pub struct Lines {
    /// The axis, the first node, and the index of the part that holds the line.
    lines: Vec<(usize, usize, usize)>,
    /// For the lower and the upper half, the interpolation and its transpose.
    halves: [[Vec<Column>; 2]; 2],
}

impl Lines {
    pub fn new(dim: usize, basis: Basis) -> Self {
        let mut lines = Vec::new();
        for axis in 0..dim {
            for (first, node) in
                basis.factors(dim).into_iter().enumerate().filter(|(_, node)| node[axis] == 0)
            {
                let mut part = part_of(dim, basis, node);
                part[axis] = 1;
                if part[..dim].iter().any(|&digit| digit != 1) {
                    lines.push((axis, first, part_index(part)));
                }
            }
        }
        let nodes = lobatto(basis.degree() + 1);
        let halves = [0.0, 0.5].map(|lower| {
            let matrix = Matrix::from_rows(
                &nodes.iter().map(|x| lagrange(&nodes, lower + 0.5 * x).0).collect::<Vec<_>>(),
            );
            let column = |row: &[f64]| std::array::from_fn(|i| row.get(i).copied().unwrap_or(0.0));
            [matrix.transposed(), matrix].map(|rows| (0..rows.rows).map(|j| column(rows.row(j))).collect())
        });
        Self { lines, halves }
    }
}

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
