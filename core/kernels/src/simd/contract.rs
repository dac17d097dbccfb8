//! One step of sum factorisation: a small matrix applied along one axis of a tensor of packs.

use bytemuck::Zeroable;
use pulp::{Arch, Simd, WithSimd};

use super::Real;

/// A small matrix, stored row after row.
#[derive(Clone, Debug, PartialEq)]
pub struct Matrix<T> {
    pub rows: usize,
    pub columns: usize,
    entries: Vec<T>,
}

impl<T: Real> Matrix<T> {
    pub fn from_fn(rows: usize, columns: usize, entry: impl Fn(usize, usize) -> f64) -> Self {
        Self {
            rows,
            columns,
            entries: (0..rows * columns).map(|i| T::of(entry(i / columns, i % columns))).collect(),
        }
    }

    pub fn from_rows(rows: &[Vec<f64>]) -> Self {
        Self::from_fn(rows.len(), rows[0].len(), |i, j| rows[i][j])
    }

    pub fn transposed(&self) -> Self {
        Self::from_fn(self.columns, self.rows, |i, j| self.row(j)[i].into())
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> &[T] {
        &self.entries[row * self.columns..][..self.columns]
    }
}

/// Computes `output[o][i][k] (+)= Σ_j matrix[i][j] · input[o][j][k]`, where k < `inner` and o covers
/// the whole input. Returns the number of packs written.
#[inline(never)]
pub fn contract<T: Real>(
    matrix: &Matrix<T>,
    inner: usize,
    input: &[T::Pack],
    output: &mut [T::Pack],
    add: bool,
) -> usize {
    let written = input.len() / matrix.columns * matrix.rows;
    let output = &mut output[..written];
    macro_rules! dispatch {
        ($($n:literal)*) => {
            match matrix.columns {
                $($n => Arch::new().dispatch(Contraction::<T, $n> { matrix, inner, input, output, add, first: 0 }),)*
                // Wider matrices occur only in estimates, and go column by column.
                columns => (0..columns).for_each(|first| {
                    let add = add || first > 0;
                    Arch::new().dispatch(Contraction::<T, 1> { matrix, inner, input, output, add, first });
                }),
            }
        };
    }
    dispatch!(1 2 3 4 5 6 7 8 9 10 11);
    written
}

/// Applies the N columns from `first`, holding a line of the input in registers.
struct Contraction<'a, T: Real, const N: usize> {
    matrix: &'a Matrix<T>,
    inner: usize,
    input: &'a [T::Pack],
    output: &'a mut [T::Pack],
    add: bool,
    first: usize,
}

impl<T: Real, const N: usize> WithSimd for Contraction<'_, T, N> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { matrix, inner, input, output, add, first } = self;
        let (columns, first) = if N == 1 { (matrix.columns, first) } else { (N, 0) };
        let blocks = input.chunks_exact(columns * inner).zip(output.chunks_exact_mut(matrix.rows * inner));
        for (input, output) in blocks {
            for k in 0..inner {
                let mut line = [T::Pack::zeroed(); N];
                for j in 0..N {
                    line[j] = input[(first + j) * inner + k];
                }
                for (i, row) in matrix.entries.chunks_exact(columns).enumerate() {
                    let target = &mut output[i * inner + k];
                    let mut sum = if add { *target } else { T::Pack::zeroed() };
                    for j in 0..N {
                        sum = T::fma(simd, T::splat(row[first + j]), line[j], sum);
                    }
                    *target = sum;
                }
            }
        }
    }
}
