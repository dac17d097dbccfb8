//! A dense matrix applied to several vectors of packs, as on simplices, whose functions are no products.
//!
//! With a cell in each lane, this is a matrix product that runs near the peak (Still, Fehn, Wall and Kronbichler 2025).

use bytemuck::Zeroable;
use pulp::{Arch, Simd, WithSimd};

use super::{Matrix, Real, prefetch_all};

/// Computes `output[v·steps[1] + i] (+)= Σ_j matrix[i][j] · input[v·steps[0] + j]` for v < `count`, and meanwhile fetches `ahead`.
#[inline(never)]
pub fn multiply<T: Real>(
    matrix: &Matrix<T>,
    (count, steps): (usize, [usize; 2]),
    input: &[T::Pack],
    output: &mut [T::Pack],
    add: bool,
    ahead: &[T::Pack],
) {
    Arch::new().dispatch(Product { matrix, count, steps, input, output, add, ahead });
}

/// Computes `sums[i][j] += matrix[i][j] · weights[j]`.
#[inline(never)]
pub fn add_weighed<T: Real>(matrix: &Matrix<T>, weights: &[T::Pack], sums: &mut [T::Pack]) {
    struct Weighing<'a, T: Real>(&'a Matrix<T>, &'a [T::Pack], &'a mut [T::Pack]);
    impl<T: Real> WithSimd for Weighing<'_, T> {
        type Output = ();

        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) {
            let Self(matrix, weights, sums) = self;
            for (row, sums) in sums.chunks_exact_mut(matrix.columns).enumerate() {
                for ((sum, &entry), &weight) in sums.iter_mut().zip(matrix.row(row)).zip(weights) {
                    *sum = T::fma(simd, T::splat(entry), weight, *sum);
                }
            }
        }
    }
    Arch::new().dispatch(Weighing(matrix, weights, sums));
}

struct Product<'a, T: Real> {
    matrix: &'a Matrix<T>,
    count: usize,
    steps: [usize; 2],
    input: &'a [T::Pack],
    output: &'a mut [T::Pack],
    add: bool,
    ahead: &'a [T::Pack],
}

impl<T: Real> WithSimd for Product<'_, T> {
    type Output = ();

    /// The sums of a tile fill most of the registers.
    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let (is_wide, mut first) = (size_of::<S::f64s>() == size_of::<T::Pack>(), 0);
        while first < self.count {
            first += match (self.count - first >= 3, is_wide) {
                (true, true) => self.vectors::<S, 7, 3>(simd, first),
                (true, false) => self.vectors::<S, 2, 3>(simd, first),
                (false, true) => self.vectors::<S, 10, 1>(simd, first),
                (false, false) => self.vectors::<S, 5, 1>(simd, first),
            };
        }
    }
}

impl<T: Real> Product<'_, T> {
    /// All rows of V vectors, R at a time. Returns V.
    #[inline(always)]
    fn vectors<S: Simd, const R: usize, const V: usize>(&mut self, simd: S, first: usize) -> usize {
        let rows = self.matrix.rows;
        let part = self.ahead.len().div_ceil(rows.div_ceil(R) * (self.count - first).div_ceil(V)).max(1);
        let mut row = 0;
        while row < rows {
            prefetch_all(self.ahead.split_off(..part.min(self.ahead.len())).unwrap_or_default());
            row += match rows - row {
                left if left >= R => self.tile::<S, R, V>(simd, row, first),
                3.. => self.tile::<S, 3, V>(simd, row, first),
                _ => self.tile::<S, 1, V>(simd, row, first),
            };
        }
        V
    }

    #[inline(always)]
    fn tile<S: Simd, const R: usize, const V: usize>(&mut self, simd: S, row: usize, first: usize) -> usize {
        let (columns, [from, to]) = (self.matrix.columns, self.steps);
        let (mut rows, mut inputs) = ([&self.matrix.row(0)[..columns]; R], [&self.input[..columns]; V]);
        let mut sums = [[T::Pack::zeroed(); R]; V];
        for r in 0..R {
            rows[r] = &self.matrix.row(row + r)[..columns];
        }
        for v in 0..V {
            inputs[v] = &self.input[(first + v) * from..][..columns];
            if self.add {
                sums[v].copy_from_slice(&self.output[(first + v) * to + row..][..R]);
            }
        }
        for j in 0..columns {
            for r in 0..R {
                let entry = T::splat(rows[r][j]);
                for v in 0..V {
                    sums[v][r] = T::fma(simd, entry, inputs[v][j], sums[v][r]);
                }
            }
        }
        for v in 0..V {
            self.output[(first + v) * to + row..][..R].copy_from_slice(&sums[v]);
        }
        R
    }
}
