//! Blocked Gauss–Jordan elimination in a dense matrix.
//!
//! A complex column times a complex number is that column times the real part, plus i times the column
//! times the imaginary part. One real kernel therefore serves both kinds of matrix.

use std::ops::Range;

use bytemuck::Zeroable;
use nalgebra::Complex;
use pulp::{Arch, Simd, WithSimd};

use super::dense::times_i;
use super::{Dense, Real, Scratch, flat, flat_mut};
use crate::threads;

/// The packs of one update that are worth a thread.
const PIECE: usize = 1 << 12;

impl<T: Real> Dense<T> {
    /// Eliminates some unknowns, with row exchanges among them. They start a group, and the rows and columns before
    /// them are left alone. It turns [A B; C D] into [A⁻¹ A⁻¹B; −CA⁻¹ D − CA⁻¹B]. A singular A gives entries that
    /// are not finite.
    pub fn eliminate(&mut self, pivots: Range<usize>) {
        assert!((pivots.start * self.planes).is_multiple_of(T::LANES));
        if self.planes == 2 {
            Arch::new().dispatch(Elimination::<T, 2> { matrix: self, pivots });
        } else {
            Arch::new().dispatch(Elimination::<T, 1> { matrix: self, pivots });
        }
    }
}

/// In a matrix of P planes.
struct Elimination<'a, T: Real, const P: usize> {
    matrix: &'a mut Dense<T>,
    pivots: Range<usize>,
}

impl<T: Real, const P: usize> WithSimd for Elimination<'_, T, P> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let size = self.matrix.size;
        let (rows, exchanges) = (&mut Scratch::<T>::new(size), &mut Vec::new());
        let mut first = self.pivots.start;
        while first < self.pivots.end {
            first += match (self.pivots.end - first) * P {
                16.. if T::LANES == 16 => self.block::<S, 16>(simd, first, rows, exchanges),
                8.. => self.block::<S, 8>(simd, first, rows, exchanges),
                4.. => self.block::<S, 4>(simd, first, rows, exchanges),
                _ => self.block::<S, P>(simd, first, rows, exchanges),
            };
        }
        // The inverse of a matrix with exchanged rows has exchanged columns.
        for &[a, b] in exchanges.iter().rev() {
            self.groups().chunks_exact_mut(size).for_each(|group| group.swap(a, b));
        }
    }
}

impl<T: Real, const P: usize> Elimination<'_, T, P> {
    /// Those that take part.
    #[inline(always)]
    fn groups(&mut self) -> &mut [T::Pack] {
        let start = self.pivots.start * P / T::LANES * self.matrix.size;
        &mut self.matrix.groups_mut()[start..]
    }

    /// Eliminates the unknowns of K lanes in their own columns, then updates all other columns at once.
    #[inline(always)]
    fn block<S: Simd, const K: usize>(
        &mut self,
        simd: S,
        first: usize,
        pivot_rows: &mut [T::Pack],
        exchanges: &mut Vec<[usize; 2]>,
    ) -> usize {
        let (size, width) = (self.matrix.size, K / P);
        for k in 0..width {
            exchanges.extend(self.choose_pivot(first + k));
            let start = self.matrix.row_start(first + k);
            let values = &self.matrix.column(first)[start..];
            let entry = |j: usize| {
                Complex::new(values[j * T::LANES], if P == 2 { values[j * T::LANES + 1] } else { T::ZERO })
            };
            let pivot = Complex::new(entry(k).re.into(), entry(k).im.into()).inv();
            let inverse = Complex::new(T::of(pivot.re), T::of(pivot.im));
            let mut row = [[T::ZERO; 2]; K];
            for j in 0..width {
                let scaled = if j == k { inverse } else { entry(j) * inverse };
                row[j] = [scaled.re, scaled.im];
            }
            for group in self.groups().chunks_exact_mut(size) {
                let block = &mut group[first..first + width];
                let column = std::mem::replace(&mut block[k], Zeroable::zeroed());
                let turned = times_i::<T, S>(simd, column);
                for j in 0..width {
                    block[j] = T::fnma(simd, column, T::splat(row[j][0]), block[j]);
                    if P == 2 {
                        block[j] = T::fnma(simd, turned, T::splat(row[j][1]), block[j]);
                    }
                }
            }
            let values = &mut self.matrix.column(first)[start..];
            (0..width).for_each(|j| values[j * T::LANES..][..P].copy_from_slice(&row[j][..P]));
        }

        // The block's columns now map the pivot rows to their new values, and to the change of the rest.
        let (start, groups, lane) = (self.pivots.start, self.groups(), first * P % T::LANES);
        let own = &mut groups[(first - start) * P / T::LANES * size..][..size];
        pivot_rows[start..].copy_from_slice(&own[start..]);
        for columns in [start..first, first + width..size] {
            let packs = flat_mut::<T>(&mut own[columns]).chunks_exact_mut(T::LANES);
            packs.for_each(|pack| pack[lane..lane + K].fill(T::ZERO));
        }
        let update =
            |groups: &mut [T::Pack]| simd.vectorize(Update::<T, P, K> { groups, pivot_rows, start, first });
        if groups.len() < 4 * PIECE {
            update(groups);
        } else {
            threads::for_each(groups.chunks_mut(PIECE.next_multiple_of(size)), update);
        }
        width
    }

    /// Threshold pivoting: the diagonal stays unless it is far below the column's largest entry.
    #[inline(always)]
    fn choose_pivot(&mut self, column: usize) -> Option<[usize; 2]> {
        let (size, values) = (self.matrix.size, flat::<T>(&self.matrix.groups()[column..]));
        let start = |row: usize| row * P / T::LANES * size * T::LANES + row * P % T::LANES;
        let magnitude =
            |row: usize| -> f64 { values[start(row)..][..P].iter().map(|&part| f64::abs(part.into())).sum() };
        let enough = 8.0 * magnitude(column);
        // Whole packs show far sooner that there is no rival, as is usual.
        let groups = column * P / T::LANES..(self.pivots.end * P).div_ceil(T::LANES);
        let mut may_have_rival = false;
        for group in groups {
            for &part in &values[group * size * T::LANES..][..T::LANES] {
                may_have_rival |= P as f64 * f64::abs(part.into()) > enough;
            }
        }
        if !may_have_rival {
            return None;
        }
        let rivals = (column + 1..self.pivots.end).filter(|&row| magnitude(row) > enough);
        let best = rivals.max_by(|&a, &b| magnitude(a).total_cmp(&magnitude(b)))?;
        let values = self.matrix.column(0);
        for at in
            (self.pivots.start..size).flat_map(|column| (0..P).map(move |plane| column * T::LANES + plane))
        {
            values.swap(start(column) + at, start(best) + at);
        }
        Some([column, best])
    }
}

/// Adds the block's columns times its pivot rows to the other columns of some groups.
struct Update<'a, T: Real, const P: usize, const K: usize> {
    groups: &'a mut [T::Pack],
    pivot_rows: &'a [T::Pack],
    /// The first column that takes part, and the block's first.
    start: usize,
    first: usize,
}

impl<T: Real, const P: usize, const K: usize> WithSimd for Update<'_, T, P, K> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { groups, pivot_rows, start, first } = self;
        let (size, lane) = (pivot_rows.len(), first * P % T::LANES / K * K);
        // Columns go in tiles, so that their pivot rows stay in the first cache.
        const TILE: usize = 192;
        for tile in (start..size).step_by(TILE) {
            let end = size.min(tile + TILE);
            for group in groups.chunks_exact_mut(size) {
                let mut terms = [T::Pack::zeroed(); K];
                for k in 0..K {
                    let column = group[first + k / P];
                    terms[k] = if k % P == 0 { column } else { times_i::<T, S>(simd, column) };
                }
                for columns in [tile..first.clamp(tile, end), (first + K / P).clamp(tile, end)..end] {
                    let (targets, factors) = (&mut group[columns.clone()], &pivot_rows[columns]);
                    let done = Self::columns::<S, 4>(simd, &terms, lane, targets, factors);
                    Self::columns::<S, 1>(simd, &terms, lane, &mut targets[done..], &factors[done..]);
                }
            }
        }
    }
}

impl<T: Real, const P: usize, const K: usize> Update<'_, T, P, K> {
    /// Updates C columns at a time, and returns how many that has covered.
    #[inline(always)]
    fn columns<S: Simd, const C: usize>(
        simd: S,
        terms: &[T::Pack; K],
        lane: usize,
        targets: &mut [T::Pack],
        factors: &[T::Pack],
    ) -> usize {
        for (targets, factors) in targets.as_chunks_mut::<C>().0.iter_mut().zip(factors.as_chunks::<C>().0) {
            let (mut sums, factors) = (*targets, &flat::<T>(factors)[lane..][..(C - 1) * T::LANES + K]);
            for k in 0..K {
                for c in 0..C {
                    sums[c] = T::fma(simd, terms[k], T::splat(factors[c * T::LANES + k]), sums[c]);
                }
            }
            *targets = sums;
        }
        targets.len() / C * C
    }
}
