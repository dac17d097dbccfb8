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

pub fn map<A: Copy + Sync, B: Send>(a: &[A], entry: impl Fn(A) -> B + Sync) -> Vec<B> {
    a.par_iter().with_min_len(PIECE).map(|&a| entry(a)).collect()
}

/// The vector of a function of each pair of entries.
pub fn combine(a: &[f64], b: &[f64], entry: impl Fn(f64, f64) -> f64 + Sync) -> Vec<f64> {
    a.par_iter().zip(b).with_min_len(PIECE).map(|(&a, &b)| entry(a, b)).collect()
}

pub fn difference(a: &[f64], b: &[f64]) -> Vec<f64> {
    combine(a, b, |a, b| a - b)
}

/// Calls `update` on the time nodes of each spatial unknown, with that unknown's entry of `b`.
pub fn zip_runs<A: Send>(a: &mut [A], b: &[f64], update: impl Fn(&mut [A], f64) + Sync) {
    let times = a.len() / b.len();
    a.par_chunks_mut(PIECE * times).zip(b.par_chunks(PIECE)).for_each(|(a, b)| {
        a.chunks_exact_mut(times).zip(b).for_each(|(a, &b)| update(a, b));
    });
}

/// For each time node, the product of a slab's vector with a spatial one.
pub fn dot_runs(a: &[f64], b: &[f64], times: usize) -> Vec<f64> {
    let piece = |(a, b): (&[f64], &[f64])| -> Vec<f64> {
        (0..times).map(|time| a.chunks_exact(times).zip(b).map(|(a, b)| a[time] * b).sum()).collect()
    };
    let pieces: Vec<Vec<f64>> = a.par_chunks(PIECE * times).zip(b.par_chunks(PIECE)).map(piece).collect();
    (0..times).map(|time| pieces.iter().map(|sums| sums[time]).sum()).collect()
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
