//! Incomplete LU factorisation of the assembled space-time matrix, without fill.

use nalgebra_sparse::CsrMatrix;

use super::linear::Precondition;

/// L and U in the matrix's own pattern. A cell's constraint unknowns follow its others, so their
/// diagonal has filled in by the time it is needed.
pub struct Ilu {
    factors: CsrMatrix<f64>,
    diagonals: Vec<usize>,
}

impl Ilu {
    pub fn new(mut factors: CsrMatrix<f64>) -> Self {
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
        Self { factors, diagonals }
    }
}

impl Precondition for Ilu {
    fn apply(&self, residual: &[f64]) -> Vec<f64> {
        let (offsets, columns, values) = self.factors.csr_data();
        let product = |entries: std::ops::Range<usize>, x: &[f64]| -> f64 {
            values[entries.clone()]
                .iter()
                .zip(&columns[entries])
                .map(|(value, &column)| value * x[column])
                .sum()
        };
        let mut x = residual.to_vec();
        for (row, &diagonal) in self.diagonals.iter().enumerate() {
            x[row] -= product(offsets[row]..diagonal, &x);
        }
        for (row, &diagonal) in self.diagonals.iter().enumerate().rev() {
            x[row] = (x[row] - product(diagonal + 1..offsets[row + 1], &x)) / values[diagonal];
        }
        x
    }

    fn cost_in_iterations(&self) -> f64 {
        100.0
    }
}
