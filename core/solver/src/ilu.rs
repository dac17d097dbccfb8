//! Incomplete LU factorisation of the assembled space-time matrix, without fill.
//!
//! Each rank factorises the matrix of its own cells, and ranks share out the unknowns between them. More
//! ranks therefore take more iterations.
//!
//! See Meijerink and van der Vorst (1977).

use std::sync::Arc;

use nalgebra_sparse::{CooMatrix, CsrMatrix};
use slabflow_fem::space::Space;

use super::system::{Precondition, Smoothing};

/// L and U in the matrix's own pattern. A constraint unknown is eliminated after all that it couples to,
/// so its diagonal has filled in by the time it is needed.
pub struct Ilu {
    space: Arc<Space>,
    /// For each unknown, how many ranks have it in their matrix.
    ranks: Vec<f64>,
    /// The unknowns in the order of elimination, which is that of the factors.
    order: Vec<usize>,
    factors: CsrMatrix<f64>,
    diagonals: Vec<usize>,
}

impl Ilu {
    pub fn new(space: &Arc<Space>, matrix: CsrMatrix<f64>) -> Self {
        let mut ranks: Vec<f64> = matrix.row_iter().map(|row| f64::from(row.nnz() > 0)).collect();
        space.sum_shared(&mut ranks, &mut |_| ());
        let (order, mut factors) = reordered(matrix);
        let (offsets, columns, values) = factors.csr_data_mut();
        let size = offsets.len() - 1;
        let (mut diagonals, mut places) = (vec![0; size], vec![usize::MAX; size]);
        for row in 0..size {
            let entries = offsets[row]..offsets[row + 1];
            entries.clone().for_each(|entry| places[columns[entry]] = entry);
            diagonals[row] = places[row];
            for entry in entries.start..diagonals[row] {
                let pivot = columns[entry];
                values[entry] /= values[diagonals[pivot]];
                for other in diagonals[pivot] + 1..offsets[pivot + 1] {
                    let update = values[entry] * values[other];
                    if let Some(target) = values.get_mut(places[columns[other]]) {
                        *target -= update;
                    }
                }
            }
            entries.for_each(|entry| places[columns[entry]] = usize::MAX);
        }
        Self { space: space.clone(), ranks, order, factors, diagonals }
    }
}

/// Moves each unknown with a zero diagonal behind its last neighbour. A discontinuous constraint is
/// numbered that way already. Those of no own cell are dropped.
fn reordered(matrix: CsrMatrix<f64>) -> (Vec<usize>, CsrMatrix<f64>) {
    let size = matrix.nrows();
    let mut order: Vec<usize> = (0..size).filter(|&row| matrix.row(row).nnz() > 0).collect();
    order.sort_by_cached_key(|&row| match matrix.index_entry(row, row).into_value() {
        0.0 => (matrix.row(row).col_indices().last().copied(), true),
        _ => (Some(row), false),
    });
    if order.len() == size && order.is_sorted() {
        return (order, matrix);
    }
    let mut places = vec![0; size];
    order.iter().enumerate().for_each(|(place, &row)| places[row] = place);
    let mut entries = CooMatrix::new(order.len(), order.len());
    matrix.triplet_iter().for_each(|(row, column, &value)| entries.push(places[row], places[column], value));
    (order, CsrMatrix::from(&entries))
}

impl Precondition for Ilu {
    fn apply(&self, residual: &[f64], _: Smoothing) -> Vec<f64> {
        let (offsets, columns, values) = self.factors.csr_data();
        let product = |entries: std::ops::Range<usize>, x: &[f64]| -> f64 {
            values[entries.clone()]
                .iter()
                .zip(&columns[entries])
                .map(|(value, &column)| value * x[column])
                .sum()
        };
        let mut x: Vec<f64> = self.order.iter().map(|&row| residual[row] / self.ranks[row]).collect();
        for (row, &diagonal) in self.diagonals.iter().enumerate() {
            x[row] -= product(offsets[row]..diagonal, &x);
        }
        for (row, &diagonal) in self.diagonals.iter().enumerate().rev() {
            x[row] = (x[row] - product(diagonal + 1..offsets[row + 1], &x)) / values[diagonal];
        }
        let mut solution = vec![0.0; residual.len()];
        self.order.iter().zip(x).for_each(|(&row, value)| solution[row] = value / self.ranks[row]);
        self.space.sum_shared(&mut solution, &mut |_| ());
        solution
    }
}
