//! Hanging-node constraints, applied within one cell.

use slabflow_plugin_api::Basis;
use slabflow_plugin_api::polynomial::{lagrange, lobatto};

use super::numbering::part_of;
use super::{Component, Space};
use crate::mesh::topology::part_index;
use crate::simd::{Matrix, Real};

/// The most nodes along an axis: degree 2·7, of the widest patch reconstruction.
const MAX_NODES: usize = 15;

/// The lines of nodes in the boundary of a cell.
///
/// On a borrowed face or edge the cell gathers its parent's values. Interpolating each line in such a
/// part from the parent's interval to the child's half, axis by axis, turns them into its own.
#[derive(Clone)]
pub struct Lines {
    /// The axis, the first node, and the index of the part that holds the line.
    lines: Vec<(usize, usize, usize)>,
    /// For the lower and the upper half, the interpolation and its transpose.
    halves: [[Matrix<f64>; 2]; 2],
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
            [matrix.clone(), matrix.transposed()]
        });
        Self { lines, halves }
    }
}

impl Space {
    #[inline]
    pub(crate) fn has_hanging_nodes(&self, cell: usize) -> bool {
        self.borrowed[cell] != 0
    }

    /// Turns the gathered values of a component into the cell's own, or applies the transpose of that.
    /// Node i is at `values[i * stride]`.
    pub(crate) fn constrain<T: Real>(
        &self,
        cell: usize,
        component: &Component,
        values: &mut [T],
        stride: usize,
        transposed: bool,
    ) {
        let Some(Lines { lines, halves }) = &component.lines else { return };
        let (borrowed, child) = (self.borrowed[cell], self.mesh.own_cells()[cell].child_number());
        let n = component.basis.degree() + 1;
        let mut interpolate = |&(axis, first, part): &(usize, usize, usize)| {
            if borrowed >> part & 1 == 0 {
                return;
            }
            let (line, step) = (&mut values[first * stride..], stride * [1, n, n * n][axis]);
            let mut old = [0.0; MAX_NODES];
            (0..n).for_each(|j| old[j] = line[j * step].into());
            let matrix = &halves[child >> axis & 1][usize::from(transposed)];
            (0..n).for_each(|i| {
                line[i * step] = T::of(matrix.row(i).iter().zip(&old).map(|(a, b)| a * b).sum())
            });
        };
        if transposed {
            lines.iter().rev().for_each(&mut interpolate)
        } else {
            lines.iter().for_each(&mut interpolate)
        }
    }
}
