//! Small dense matrices, real or complex, and how they are put together.
//!
//! A column is a run of numbers, with an imaginary part beside its real one. It is cut into packs, and the
//! packs of the same rows form a *group*, which holds column after column. Kernels thus read in sequence.

use bytemuck::Zeroable;
use nalgebra::Complex;
use pulp::{Arch, Simd, WithSimd};

use super::{Real, flat, flat_mut};

/// A matrix to eliminate in.
pub struct Dense<T: Real> {
    /// The columns. There are as many rows, unless it was made with another number.
    pub(super) size: usize,
    /// 1 if real, 2 if complex.
    pub(super) planes: usize,
    /// The groups, between two spare packs that let a shifted pack be read anywhere.
    packs: Vec<T::Pack>,
}

/// The memory of matrices that are done with. It is still in the cache when the next ones take it.
pub struct Stock<T: Real>(Vec<Vec<T::Pack>>);

impl<T: Real> Default for Stock<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T: Real> Stock<T> {
    pub fn zeros(&mut self, size: usize, planes: usize) -> Dense<T> {
        self.rectangle(size, size, planes)
    }

    pub fn rectangle(&mut self, rows: usize, columns: usize, planes: usize) -> Dense<T> {
        let (len, mut packs) = self.take(rows, columns, planes);
        packs.resize(len, Zeroable::zeroed());
        Dense { size: columns, planes, packs }
    }

    /// From a complex matrix S + iM, the matrix S + `shift`·M.
    pub fn pencil(&mut self, parts: &Dense<T>, shift: Complex<f64>, planes: usize) -> Dense<T> {
        let rows = parts.groups().len() / parts.size.max(1) * T::LANES / 2;
        let mut matrix = match planes {
            2 => Dense { size: parts.size, planes, packs: self.take(rows, parts.size, 2).1 },
            _ => self.rectangle(rows, parts.size, 1),
        };
        Arch::new().dispatch(Pencil { parts, shift, matrix: &mut matrix });
        matrix
    }

    /// Some rows of a matrix, each times a factor.
    pub fn rows_of(&mut self, matrix: &Dense<T>, rows: &[(usize, f64)]) -> Dense<T> {
        let mut kept = self.rectangle(rows.len(), matrix.size, matrix.planes);
        for (index, &(row, factor)) in rows.iter().enumerate() {
            for plane in 0..matrix.planes {
                let entries =
                    flat::<T>(matrix.groups())[matrix.row_start(row) + plane..].iter().step_by(T::LANES);
                let start = kept.row_start(index) + plane;
                let targets = kept.column(0)[start..].iter_mut().step_by(T::LANES);
                targets.zip(entries).take(matrix.size).for_each(|(to, &from)| *to = T::of(factor) * from);
            }
        }
        kept
    }

    pub fn give_back(&mut self, matrix: Dense<T>) {
        self.0.push(matrix.packs);
        // What was given back long ago has left the cache, and may be large.
        if self.0.len() > 8 {
            self.0.remove(0);
        }
    }

    /// The packs of a matrix, and an empty list with room for them.
    fn take(&mut self, rows: usize, columns: usize, planes: usize) -> (usize, Vec<T::Pack>) {
        let len = (rows * planes).div_ceil(T::LANES) * columns + 2;
        let fitting = self.0.iter().rposition(|packs| (len..=2 * len).contains(&packs.capacity()));
        let mut packs = fitting.map_or_else(|| Vec::with_capacity(len), |index| self.0.remove(index));
        packs.clear();
        (len, packs)
    }
}

impl<T: Real> Dense<T> {
    /// The inverse of [`packs`](Self::packs).
    pub fn from_packs(size: usize, planes: usize, packs: Vec<T::Pack>) -> Self {
        Self { size, planes, packs }
    }

    pub fn planes(&self) -> usize {
        self.planes
    }

    pub fn packs(&self) -> &[T::Pack] {
        &self.packs
    }

    #[inline(always)]
    pub(super) fn groups(&self) -> &[T::Pack] {
        &self.packs[1..self.packs.len() - 1]
    }

    #[inline(always)]
    pub(super) fn groups_mut(&mut self) -> &mut [T::Pack] {
        let end = self.packs.len() - 1;
        &mut self.packs[1..end]
    }

    /// Where a row's real part lies in each [`column`](Self::column).
    #[inline(always)]
    pub fn row_start(&self, row: usize) -> usize {
        let at = row * self.planes;
        at / T::LANES * self.size * T::LANES + at % T::LANES
    }

    #[inline(always)]
    pub fn column(&mut self, column: usize) -> &mut [T] {
        flat_mut::<T>(&mut self.groups_mut()[column..])
    }

    /// Adds real numbers to one plane of a column, from its top.
    pub fn add_to_column(&mut self, column: usize, plane: usize, factor: T, entries: &[T]) {
        let (planes, stride) = (self.planes, self.size * T::LANES);
        for (pack, entries) in self.column(column).chunks_mut(stride).zip(entries.chunks(T::LANES / planes)) {
            match planes {
                1 => pack.iter_mut().zip(entries).for_each(|(sum, &entry)| *sum += factor * entry),
                _ => pack
                    .as_chunks_mut::<2>()
                    .0
                    .iter_mut()
                    .zip(entries)
                    .for_each(|(sum, &entry)| sum[plane] += factor * entry),
            }
        }
    }

    /// Adds real numbers to a row, from its left.
    #[inline]
    pub fn add_to_row(&mut self, row: usize, entries: impl Iterator<Item = T>) {
        let start = self.row_start(row);
        self.column(0)[start..]
            .iter_mut()
            .step_by(T::LANES)
            .zip(entries)
            .for_each(|(sum, entry)| *sum += entry);
    }

    /// One plane of an entry.
    #[inline]
    pub fn entry(&mut self, row: usize, column: usize, plane: usize) -> &mut T {
        let start = self.row_start(row);
        &mut self.column(column)[start + plane]
    }

    /// Adds as much of another matrix as this one has room for, from its diagonal entry `first` on.
    pub fn add_diagonal_block(&mut self, other: &mut Self, first: usize) {
        for at in 0..self.size * self.size * self.planes {
            let (row, column, plane) = (at % self.size, at / self.size % self.size, at / self.size.pow(2));
            *self.entry(row, column, plane) += *other.entry(first + row, first + column, plane);
        }
    }

    pub fn scale_rows(&mut self, factors: &[f64]) {
        let (size, planes) = (self.size, self.planes);
        for (group, factors) in self.groups_mut().chunks_mut(size).zip(factors.chunks(T::LANES / planes)) {
            let lanes: [T; 16] =
                std::array::from_fn(|lane| T::of(factors.get(lane / planes).copied().unwrap_or(0.0)));
            for pack in flat_mut::<T>(group).chunks_exact_mut(T::LANES) {
                pack.iter_mut().zip(lanes).for_each(|(entry, factor)| *entry *= factor);
            }
        }
    }

    /// Adds `left` times the columns of `right` from `first` on.
    pub fn add_product(&mut self, left: &Self, right: &Self, first: usize) {
        Arch::new().dispatch(Product { matrix: self, left, right, first });
    }

    /// Adds the trailing block of another matrix, whose index `first + i` is `places[i]` here.
    pub fn add_trailing(&mut self, other: &Self, first: usize, places: &[u32]) {
        Arch::new().dispatch(Extension { matrix: self, other, first, places });
    }
}

/// A pack of complex numbers that are all the same.
#[inline(always)]
pub(super) fn pairs<T: Real>(pair: [f64; 2]) -> T::Pack {
    let mut pack = [T::Pack::zeroed()];
    flat_mut::<T>(&mut pack).as_chunks_mut().0.fill(pair.map(T::of));
    pack[0]
}

struct Product<'a, T: Real> {
    matrix: &'a mut Dense<T>,
    left: &'a Dense<T>,
    right: &'a Dense<T>,
    first: usize,
}

impl<T: Real> WithSimd for Product<'_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        const WIDTH: usize = 4;
        let Self { matrix, left, right, first } = self;
        let (size, factors) = (matrix.size, flat::<T>(right.groups()));
        for (targets, terms) in matrix.groups_mut().chunks_mut(size).zip(left.groups().chunks(left.size)) {
            for (index, targets) in targets.chunks_mut(WIDTH).enumerate() {
                let columns: [usize; WIDTH] =
                    std::array::from_fn(|c| (first + (index * WIDTH + c).min(size - 1)) * T::LANES);
                let mut sums = [T::Pack::zeroed(); WIDTH];
                for (row, &term) in terms.iter().enumerate() {
                    let start = right.row_start(row);
                    for c in 0..WIDTH {
                        sums[c] = T::fma(simd, term, T::splat(factors[start + columns[c]]), sums[c]);
                    }
                    if right.planes == 2 {
                        let turned = times_i::<T, S>(simd, term);
                        for c in 0..WIDTH {
                            sums[c] =
                                T::fma(simd, turned, T::splat(factors[start + columns[c] + 1]), sums[c]);
                        }
                    }
                }
                for (target, sum) in targets.iter_mut().zip(sums) {
                    *target = T::fma(simd, T::splat(T::of(1.0)), sum, *target);
                }
            }
        }
    }
}

#[inline(always)]
pub(super) fn times_i<T: Real, S: Simd>(simd: S, pack: T::Pack) -> T::Pack {
    T::multiply(simd, T::swap_pairs(simd, pack), pairs::<T>([-1.0, 1.0]))
}

struct Pencil<'a, T: Real> {
    parts: &'a Dense<T>,
    shift: Complex<f64>,
    matrix: &'a mut Dense<T>,
}

impl<T: Real> WithSimd for Pencil<'_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (size, Self { parts, shift, matrix }) = (self.parts.size, self);
        if matrix.planes == 2 {
            let (own, swapped) = (pairs::<T>([1.0, shift.im]), pairs::<T>([shift.re, 0.0]));
            for &pack in &parts.packs {
                let entry = T::fma(simd, swapped, T::swap_pairs(simd, pack), T::multiply(simd, own, pack));
                matrix.packs.push(entry);
            }
            return;
        }
        let half = T::LANES / 2;
        for (index, group) in parts.groups().chunks(size).enumerate() {
            let targets =
                flat_mut::<T>(&mut matrix.groups_mut()[index / 2 * size..]).chunks_exact_mut(T::LANES);
            for (target, pack) in targets.zip(flat::<T>(group).chunks_exact(T::LANES)) {
                let target = &mut target[index % 2 * half..][..half];
                for lane in 0..half {
                    target[lane] = pack[2 * lane] + T::of(shift.re) * pack[2 * lane + 1];
                }
            }
        }
    }
}

/// Adds each run of rows that stays within one group of either matrix as a shifted and masked pack.
struct Extension<'a, T: Real> {
    matrix: &'a mut Dense<T>,
    other: &'a Dense<T>,
    first: usize,
    places: &'a [u32],
}

impl<T: Real> WithSimd for Extension<'_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { matrix, other, first, places } = self;
        let (size, planes, mut row) = (matrix.size, matrix.planes, 0);
        while let Some(&place) = places.get(row) {
            let (from, to) = (other.row_start(first + row), matrix.row_start(place as usize));
            let (lane, room) = (to % T::LANES, (T::LANES - (from % T::LANES).max(to % T::LANES)) / planes);
            let run = places[row..].iter().zip(place..).take(room).take_while(|&(&a, b)| a == b).count();
            let mut mask = [T::Pack::zeroed()];
            flat_mut::<T>(&mut mask)[lane..lane + run * planes].fill(T::of(1.0));
            let source =
                flat::<T>(&other.packs)[(1 + first) * T::LANES + from - lane..].chunks_exact(T::LANES);
            let group = &mut matrix.groups_mut()[to / T::LANES..][..size];
            for (&column, values) in places.iter().zip(source) {
                let values = bytemuck::pod_read_unaligned(bytemuck::cast_slice(values));
                group[column as usize] = T::fma(simd, mask[0], values, group[column as usize]);
            }
            row += run;
        }
    }
}
