//! Operations on long vectors.

use rayon::prelude::*;

use crate::simd::{Matrix, Real};

const PIECE: usize = 1 << 14;

/// Over this rank's entries alone; [`Space::dot`](crate::space::Space::dot) is the whole.
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    let piece = |(a, b): (&[f64], &[f64])| {
        let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<8>(), b.as_chunks::<8>());
        let lanes =
            a.iter().zip(b).fold([0.0; 8], |sums, (a, b)| std::array::from_fn(|i| sums[i] + a[i] * b[i]));
        lanes.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
    };
    a.par_chunks(PIECE).zip(b.par_chunks(PIECE)).map(piece).collect::<Vec<f64>>().iter().sum()
}

/// Calls `update` on each pair of entries.
pub fn zip<A: Send, B: Copy + Sync>(a: &mut [A], b: &[B], update: impl Fn(&mut A, B) + Sync) {
    a.par_chunks_mut(PIECE).zip(b.par_chunks(PIECE)).for_each(|(a, b)| {
        a.iter_mut().zip(b).for_each(|(a, &b)| update(a, b));
    });
}

/// y += factor · x
pub fn add(y: &mut [f64], factor: f64, x: &[f64]) {
    zip(y, x, |y, x| *y += factor * x);
}

pub fn difference(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a - b).collect()
}

/// Applies a small matrix to each run of its width: to the time nodes of each spatial unknown.
pub fn map_runs<A: Real, B: Real>(matrix: &Matrix<f64>, x: &[A]) -> Vec<B> {
    let mut y = vec![B::ZERO; x.len() / matrix.columns * matrix.rows];
    let runs = PIECE / 4;
    y.par_chunks_mut(runs * matrix.rows).zip(x.par_chunks(runs * matrix.columns)).for_each(|(y, x)| {
        fn piece<A: Real, B: Real, const N: usize>(matrix: &Matrix<f64>, x: &[A], y: &mut [B]) {
            for i in 0..matrix.rows {
                let row: [f64; N] = std::array::from_fn(|j| matrix.row(i)[j]);
                for (y, x) in y.chunks_exact_mut(matrix.rows).zip(x.as_chunks::<N>().0) {
                    y[i] = B::of((0..N).map(|j| row[j] * x[j].into()).sum());
                }
            }
        }
        crate::space::with_time_nodes!(matrix.columns, N => piece::<A, B, N>(matrix, x, y));
    });
    y
}
