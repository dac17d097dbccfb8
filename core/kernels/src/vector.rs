//! Operations on long vectors.

use pulp::{Arch, Simd, WithSimd};
use rayon::prelude::*;

use crate::simd::{Matrix, Real};
use crate::{threads, with_time_nodes};

const PIECE: usize = 1 << 14;

/// Over this rank's entries alone; `Space::dot` is the whole.
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    dots(&[a], b)[0]
}

/// The products of several vectors with one, which is read once.
pub fn dots<T: Real>(others: &[&[T]], x: &[f64]) -> Vec<f64> {
    let piece = |(index, x): (usize, &[f64])| -> Vec<f64> {
        let product = |other: &&[T]| Arch::new().dispatch(Product(&other[index * PIECE..][..x.len()], x));
        others.iter().map(product).collect()
    };
    let pieces: Vec<Vec<f64>> = threads::map(x.chunks(PIECE).enumerate(), piece);
    (0..others.len()).map(|other| pieces.iter().map(|sums| sums[other]).sum()).collect()
}

struct Product<'a, T>(&'a [T], &'a [f64]);

impl<T: Real> WithSimd for Product<'_, T> {
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: Simd>(self, _simd: S) -> f64 {
        let ((a, a_rest), (b, b_rest)) = (self.0.as_chunks::<32>(), self.1.as_chunks::<32>());
        let mut sums = [0.0; 32];
        for (a, b) in a.iter().zip(b) {
            for lane in 0..32 {
                sums[lane] += a[lane].into() * b[lane];
            }
        }
        sums.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(&a, b)| a.into() * b).sum::<f64>()
    }
}

/// y += Σ factor · x, in one pass over y.
pub fn add_all<T: Real>(y: &mut [f64], factors: &[f64], terms: &[impl AsRef<[T]> + Sync]) {
    threads::for_each(y.chunks_mut(PIECE).enumerate(), |(index, y)| {
        for (factor, x) in factors.iter().zip(terms) {
            let x = &x.as_ref()[index * PIECE..];
            Arch::new().dispatch(
                #[inline(always)]
                || y.iter_mut().zip(x).for_each(|(y, &x)| *y += factor * x.into()),
            );
        }
    });
}

/// The entries that are made at once, so that the work on them vectorises.
const BLOCK: usize = 32;

/// A new vector of whole blocks and a rest, whose memory all threads touch. Its pieces are so short that no thread falls
/// asleep over another's.
fn collect<T: Send>(
    blocks: impl IndexedParallelIterator<Item = [T; BLOCK]>,
    rest: impl Iterator<Item = T>,
) -> Vec<T> {
    let mut all = Vec::with_capacity(blocks.len() + 1);
    blocks.with_min_len(PIECE / 8 / BLOCK).with_max_len(PIECE / 4 / BLOCK).collect_into_vec(&mut all);
    let mut all = all.into_flattened();
    all.extend(rest);
    all
}

/// Whether a new vector is not worth sharing out.
fn is_serial(len: usize) -> bool {
    len < PIECE / 2 || rayon::current_num_threads() == 1
}

pub fn filled<T: Copy + Send>(len: usize, value: T) -> Vec<T> {
    if is_serial(len) {
        return vec![value; len];
    }
    collect(rayon::iter::repeat_n([value; BLOCK], len / BLOCK), std::iter::repeat_n(value, len % BLOCK))
}

pub fn zeros<T: Real>(len: usize) -> Vec<T> {
    filled(len, T::ZERO)
}

pub fn copy<T: Real>(x: &[T]) -> Vec<T> {
    map(x, |value| value)
}

/// Calls `update` on each pair of entries.
pub fn zip<A: Send, B: Copy + Sync>(a: &mut [A], b: &[B], update: impl Fn(&mut A, B) + Sync) {
    threads::for_each(a.chunks_mut(PIECE).zip(b.chunks(PIECE)), |(a, b)| {
        a.iter_mut().zip(b).for_each(|(a, &b)| update(a, b));
    });
}

pub fn scale(x: &mut [f64], factor: f64) {
    threads::for_each(x.chunks_mut(PIECE), |x| x.iter_mut().for_each(|x| *x *= factor));
}

/// y += factor · x
pub fn add(y: &mut [f64], factor: f64, x: &[f64]) {
    add_all(y, &[factor], &[x]);
}

pub fn map<A: Copy + Sync, B: Send>(a: &[A], entry: impl Fn(A) -> B + Sync) -> Vec<B> {
    combine(a, a, |a, _| entry(a))
}

/// The vector of a function of each pair of entries.
pub fn combine<A: Copy + Sync, B: Copy + Sync, C: Send>(
    a: &[A],
    b: &[B],
    entry: impl Fn(A, B) -> C + Sync,
) -> Vec<C> {
    assert_eq!(a.len(), b.len());
    let serial = |a, b| std::iter::zip::<&[A], &[B]>(a, b).map(|(&a, &b)| entry(a, b));
    if is_serial(a.len()) {
        return serial(a, b).collect();
    }
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<BLOCK>(), b.as_chunks::<BLOCK>());
    collect(
        a.par_iter().zip(b).map(|(a, b)| std::array::from_fn(|i| entry(a[i], b[i]))),
        serial(a_rest, b_rest),
    )
}

pub fn difference(a: &[f64], b: &[f64]) -> Vec<f64> {
    combine(a, b, |a, b| a - b)
}

/// Calls `update` on the time nodes of each spatial unknown, with that unknown's entry of `b`.
pub fn zip_runs<A: Send>(a: &mut [A], b: &[f64], update: impl Fn(&mut [A], f64) + Sync) {
    with_time_nodes!(a.len() / b.len(), N => zip(a.as_chunks_mut::<N>().0, b, |a, b| update(a, b)));
}

/// For each time node, the sum of a function of a slab's vector and a spatial one.
pub fn sum_runs<B: Copy + Sync>(
    a: &[f64],
    b: &[B],
    times: usize,
    term: impl Fn(f64, B) -> f64 + Sync,
) -> Vec<f64> {
    let piece = |(a, b): (&[f64], &[B])| -> Vec<f64> {
        with_time_nodes!(times, N => {
            let pairs = a.as_chunks::<N>().0.iter().zip(b);
            pairs.fold([0.0; N], |sums, (a, &b)| std::array::from_fn(|t| sums[t] + term(a[t], b))).to_vec()
        })
    };
    let pieces: Vec<Vec<f64>> = threads::map(a.chunks(PIECE * times).zip(b.chunks(PIECE)), piece);
    (0..times).map(|time| pieces.iter().map(|sums| sums[time]).sum()).collect()
}

/// Applies a small matrix to each run of its width: to the time nodes of each spatial unknown.
#[inline(never)]
pub fn map_runs<A: Real, B: Real>(matrix: &Matrix<f64>, x: &[A]) -> Vec<B> {
    let (mut y, runs) = (zeros(x.len() / matrix.columns * matrix.rows), PIECE / 4);
    threads::for_each(y.chunks_mut(runs * matrix.rows).zip(x.chunks(runs * matrix.columns)), |(y, x)| {
        with_time_nodes!(matrix.rows, M => with_time_nodes!(matrix.columns, N => {
            map_piece::<A, B, M, N>(matrix, x.as_chunks().0, y.as_chunks_mut().0)
        }))
    });
    y
}

fn map_piece<A: Real, B: Real, const M: usize, const N: usize>(
    matrix: &Matrix<f64>,
    x: &[[A; N]],
    y: &mut [[B; M]],
) {
    if size_of::<A>() == size_of::<B>() {
        sum_in::<A, B, A, M, N>(matrix, x, y)
    } else {
        sum_in::<A, B, f64, M, N>(matrix, x, y)
    }
}

/// With sums in the precision S.
fn sum_in<A: Real, B: Real, S: Real, const M: usize, const N: usize>(
    matrix: &Matrix<f64>,
    x: &[[A; N]],
    y: &mut [[B; M]],
) {
    let columns: [[S; M]; N] = std::array::from_fn(|j| std::array::from_fn(|i| S::of(matrix.row(i)[j])));
    for (y, x) in y.iter_mut().zip(x) {
        let mut sums = columns[0].map(|entry| entry * S::of(x[0].into()));
        for j in 1..N {
            for i in 0..M {
                sums[i] += columns[j][i] * S::of(x[j].into());
            }
        }
        *y = sums.map(|sum| B::of(sum.into()));
    }
}
