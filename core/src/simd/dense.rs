//! Small dense matrices, real or complex: partial inversion, and products with a vector.
//!
//! Rows are grouped into packs. A group stores column after column, each as its real pack and then,
//! in a complex matrix, its imaginary one. Both kernels therefore read memory in sequence.

use std::ops::Range;

use bytemuck::Zeroable;
use nalgebra::Complex;
use pulp::{Arch, Simd, WithSimd};

use super::{Real, Scratch, flat, flat_mut, prefetch};

/// How many packs a product asks for ahead of its use.
const AHEAD: usize = 32;

/// A square matrix to eliminate in.
pub struct Dense<T: Real> {
    size: usize,
    /// 1 if real, 2 if complex.
    planes: usize,
    packs: Vec<T::Pack>,
}

/// A rectangular matrix to multiply by.
pub struct Panels<T: Real> {
    columns: usize,
    planes: usize,
    packs: Vec<T::Pack>,
}

impl<T: Real> Dense<T> {
    pub fn zeros(size: usize, planes: usize) -> Self {
        Self { size, planes, packs: vec![Zeroable::zeroed(); size.div_ceil(T::LANES) * size * planes] }
    }

    /// The inverse of [`packs`](Self::packs).
    pub fn from_packs(size: usize, planes: usize, packs: Vec<T::Pack>) -> Self {
        Self { size, planes, packs }
    }

    pub fn packs(&self) -> &[T::Pack] {
        &self.packs
    }

    /// Where a row starts: entry (i, j) of plane p is at `row_start(i)` in `column(j, p)`.
    #[inline]
    pub fn row_start(&self, row: usize) -> usize {
        row / T::LANES * self.size * self.planes * T::LANES + row % T::LANES
    }

    #[inline]
    pub fn column(&mut self, column: usize, plane: usize) -> &mut [T] {
        &mut flat_mut::<T>(&mut self.packs)[(column * self.planes + plane) * T::LANES..]
    }

    /// Adds the trailing block of another matrix, whose index `first + i` is `places[i]` here.
    pub fn add_trailing(&mut self, other: &Self, first: usize, places: &[u32]) {
        let starts =
            |(i, &place): (usize, &u32)| [other.row_start(first + i), self.row_start(place as usize)];
        let rows: Vec<[usize; 2]> = places.iter().enumerate().map(starts).collect();
        for (j, &place) in places.iter().enumerate() {
            let source = &flat::<T>(&other.packs)[(first + j) * self.planes * T::LANES..];
            let complex = self.planes == 2;
            let target = self.column(place as usize, 0);
            for &[from, to] in &rows {
                target[to] += source[from];
                if complex {
                    target[to + T::LANES] += source[from + T::LANES];
                }
            }
        }
    }

    /// Gauss–Jordan elimination of the first `pivots` unknowns, with row exchanges among them. It turns
    /// [A B; C D] into [A⁻¹ A⁻¹B; −CA⁻¹ D − CA⁻¹B]. A singular A gives entries that are not finite.
    pub fn eliminate(&mut self, pivots: usize) {
        if self.planes == 2 {
            Arch::new().dispatch(Elimination::<T, 2> { matrix: self, pivots });
        } else {
            Arch::new().dispatch(Elimination::<T, 1> { matrix: self, pivots });
        }
    }

    /// A copy of the first `rows` rows of some columns.
    pub fn panels(&self, rows: usize, columns: Range<usize>) -> Panels<T> {
        let groups = self.packs.chunks((self.size * self.planes).max(1)).take(rows.div_ceil(T::LANES));
        let mut packs = Vec::with_capacity(groups.len() * columns.len() * self.planes);
        groups.for_each(|group| {
            packs.extend_from_slice(&group[columns.start * self.planes..columns.end * self.planes])
        });
        Panels { columns: columns.len(), planes: self.planes, packs }
    }
}

impl<T: Real> Panels<T> {
    pub fn bytes(&self) -> usize {
        size_of_val(&self.packs[..])
    }

    /// Calls `take(labels[i], (M x)_i)` for each label. Numbers have one entry per plane, in `x` side
    /// by side.
    #[inline]
    pub fn multiply(&self, x: &[T], labels: &[u32], mut take: impl FnMut(usize, [T; 2])) {
        if self.columns == 0 {
            return;
        }
        let mut product = Scratch::<T>::new(2 * labels.len().div_ceil(T::LANES));
        Arch::new().dispatch(Product { matrix: self, x, product: &mut product });
        for (labels, values) in labels.chunks(T::LANES).zip(flat::<T>(&product).chunks_exact(2 * T::LANES)) {
            labels
                .iter()
                .enumerate()
                .for_each(|(i, &label)| take(label as usize, [values[i], values[T::LANES + i]]));
        }
    }
}

struct Product<'a, T: Real> {
    matrix: &'a Panels<T>,
    x: &'a [T],
    product: &'a mut [T::Pack],
}

impl<T: Real> WithSimd for Product<'_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Panels { columns, planes, packs } = self.matrix;
        let x = &self.x[..columns * planes];
        let (zero, one) = (T::Pack::zeroed(), T::splat(T::of(1.0)));
        for (group, out) in packs.chunks_exact(columns * planes).zip(self.product.chunks_exact_mut(2)) {
            let mut sums = [zero; 4];
            let pairs = group.chunks_exact(2).zip(x.chunks_exact(2));
            if *planes == 2 {
                for (entry, x) in pairs {
                    (0..2).for_each(|plane| prefetch(entry, AHEAD + plane));
                    sums[0] = T::fma(simd, entry[0], T::splat(x[0]), sums[0]);
                    sums[1] = T::fnma(simd, entry[1], T::splat(x[1]), sums[1]);
                    sums[2] = T::fma(simd, entry[0], T::splat(x[1]), sums[2]);
                    sums[3] = T::fma(simd, entry[1], T::splat(x[0]), sums[3]);
                }
            } else {
                for (entries, x) in pairs {
                    (0..2).for_each(|column| prefetch(entries, AHEAD + column));
                    sums[0] = T::fma(simd, entries[0], T::splat(x[0]), sums[0]);
                    sums[1] = T::fma(simd, entries[1], T::splat(x[1]), sums[1]);
                }
                if columns % 2 == 1 {
                    sums[0] = T::fma(simd, group[columns - 1], T::splat(x[columns - 1]), sums[0]);
                }
            }
            out[0] = T::fma(simd, one, sums[0], sums[1]);
            out[1] = T::fma(simd, one, sums[2], sums[3]);
        }
    }
}

/// Blocked elimination in a matrix of P planes.
struct Elimination<'a, T: Real, const P: usize> {
    matrix: &'a mut Dense<T>,
    pivots: usize,
}

impl<T: Real, const P: usize> WithSimd for Elimination<'_, T, P> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let wide = size_of::<S::f64s>() == size_of::<T::Pack>();
        let mut pivot_rows = Scratch::<T>::new(self.matrix.size * P);
        let mut exchanges = Vec::new();
        let mut first = 0;
        while first < self.pivots {
            first += match self.pivots - first {
                8.. if wide => self.block::<S, 8>(simd, first, &mut pivot_rows, &mut exchanges),
                4.. if wide => self.block::<S, 4>(simd, first, &mut pivot_rows, &mut exchanges),
                2.. => self.block::<S, 2>(simd, first, &mut pivot_rows, &mut exchanges),
                _ => self.block::<S, 1>(simd, first, &mut pivot_rows, &mut exchanges),
            };
        }
        // The inverse of a matrix with exchanged rows has exchanged columns.
        for &[a, b] in exchanges.iter().rev() {
            for group in self.matrix.packs.chunks_exact_mut(self.matrix.size * P) {
                (0..P).for_each(|plane| group.swap(a * P + plane, b * P + plane));
            }
        }
    }
}

impl<T: Real, const P: usize> Elimination<'_, T, P> {
    /// Eliminates W unknowns in their own columns, then updates all other columns at once.
    #[inline(always)]
    fn block<S: Simd, const W: usize>(
        &mut self,
        simd: S,
        first: usize,
        pivot_rows: &mut [T::Pack],
        exchanges: &mut Vec<[usize; 2]>,
    ) -> usize {
        let (size, zero) = (self.matrix.size, [T::Pack::zeroed(); P]);
        for k in 0..W {
            exchanges.extend(self.choose_pivot(first + k));
            let start = self.matrix.row_start(first + k) + first * P * T::LANES;
            let values = &mut flat_mut::<T>(&mut self.matrix.packs)[start..];
            let entry = |j: usize| {
                Complex::new(
                    values[j * P * T::LANES],
                    if P == 2 { values[(j * P + 1) * T::LANES] } else { T::ZERO },
                )
            };
            let pivot = Complex::new(entry(k).re.into(), entry(k).im.into()).inv();
            let inverse = Complex::new(T::of(pivot.re), T::of(pivot.im));
            let mut row = [[T::ZERO; 2]; W];
            for j in 0..W {
                let scaled = if j == k { inverse } else { entry(j) * inverse };
                row[j] = [scaled.re, scaled.im];
            }
            for group in self.matrix.packs.chunks_exact_mut(size * P) {
                let block = &mut group.as_chunks_mut::<P>().0[first..first + W];
                let column = std::mem::replace(&mut block[k], zero);
                for j in 0..W {
                    block[j] = Self::multiply_add(simd, column, [-row[j][0], -row[j][1]], block[j]);
                }
            }
            let values = &mut flat_mut::<T>(&mut self.matrix.packs)[start..];
            (0..W * P).for_each(|at| values[at * T::LANES] = row[at / P][at % P]);
        }

        // The block's columns now map the pivot rows to their new values, and to the change of the rest.
        let lane = first % T::LANES;
        let own = &mut self.matrix.packs[first / T::LANES * size * P..][..size * P];
        pivot_rows.copy_from_slice(own);
        for columns in [0..first * P, (first + W) * P..size * P] {
            flat_mut::<T>(&mut own[columns])
                .chunks_exact_mut(T::LANES)
                .for_each(|pack| pack[lane..lane + W].fill(T::ZERO));
        }
        // Columns go in tiles, so that their pivot rows stay in the first cache.
        const TILE: usize = 128;
        for tile in (0..size).step_by(TILE) {
            let end = size.min(tile + TILE);
            for group in self.matrix.packs.chunks_exact_mut(size * P) {
                let group = group.as_chunks_mut::<P>().0;
                let mut block = [zero; W];
                block.copy_from_slice(&group[first..first + W]);
                for columns in [tile..first.clamp(tile, end), (first + W).clamp(tile, end)..end] {
                    let factors = flat::<T>(&pivot_rows[columns.start * P..]).chunks_exact(P * T::LANES);
                    for (target, factors) in group[columns].iter_mut().zip(factors) {
                        let (re, im) = (&factors[lane..lane + W], &factors[(P - 1) * T::LANES + lane..][..W]);
                        let mut sum = *target;
                        for k in 0..W {
                            sum = Self::multiply_add(simd, block[k], [re[k], im[k]], sum);
                        }
                        *target = sum;
                    }
                }
            }
        }
        W
    }

    #[inline(always)]
    fn multiply_add<S: Simd>(simd: S, a: [T::Pack; P], b: [T; 2], mut sum: [T::Pack; P]) -> [T::Pack; P] {
        sum[0] = T::fma(simd, a[0], T::splat(b[0]), sum[0]);
        if P == 2 {
            sum[P - 1] = T::fma(simd, a[P - 1], T::splat(b[0]), sum[P - 1]);
            sum[0] = T::fnma(simd, a[P - 1], T::splat(b[1]), sum[0]);
            sum[P - 1] = T::fma(simd, a[0], T::splat(b[1]), sum[P - 1]);
        }
        sum
    }

    /// Threshold pivoting: the diagonal stays unless it is far below the column's largest entry.
    #[inline(always)]
    fn choose_pivot(&mut self, column: usize) -> Option<[usize; 2]> {
        let matrix = &mut *self.matrix;
        let values = &flat::<T>(&matrix.packs)[column * P * T::LANES..];
        let size = |row: usize| -> f64 {
            let at = matrix.row_start(row);
            (0..P).map(|plane| Into::<f64>::into(values[at + plane * T::LANES]).abs()).sum()
        };
        let enough = 8.0 * size(column);
        let (mut best, mut largest) = (column, enough);
        for row in column + 1..self.pivots {
            if size(row) > largest {
                (best, largest) = (row, size(row));
            }
        }
        if best == column {
            return None;
        }
        let (a, b, entries) = (matrix.row_start(column), matrix.row_start(best), matrix.size * P);
        let values = flat_mut::<T>(&mut matrix.packs);
        (0..entries).for_each(|at| values.swap(a + at * T::LANES, b + at * T::LANES));
        Some([column, best])
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::DMatrix;

    use super::*;

    fn check(size: usize, pivots: usize, planes: usize) {
        let noise = |i: usize, j: usize, p: usize| ((i * i * 7 + j * j * j * 3 + i * j + p * 5) as f64).sin();
        // A zero diagonal forces row exchanges.
        let entry = |i, j, p| if p < planes && (i != j || i % 3 == 1) { noise(i, j, p) } else { 0.0 };
        let full = DMatrix::from_fn(size, size, |i, j| Complex::new(entry(i, j, 0), entry(i, j, 1)));
        let mut dense = Dense::<f64>::zeros(size, planes);
        for (i, j, p) in crate::mesh::lattice([size, size, planes]).map(|[i, j, p]| (i, j, p)) {
            let start = dense.row_start(i);
            dense.column(j, p)[start] = entry(i, j, p);
        }
        dense.eliminate(pivots);

        let rest = size - pivots;
        let inverse = full.view((0, 0), (pivots, pivots)).into_owned().try_inverse().unwrap();
        let (right, below) =
            (&inverse * full.view((0, pivots), (pivots, rest)), full.view((pivots, 0), (rest, pivots)));
        let mut expected = full.clone();
        expected.view_mut((0, 0), (pivots, pivots)).copy_from(&inverse);
        expected.view_mut((0, pivots), (pivots, rest)).copy_from(&right);
        expected.view_mut((pivots, 0), (rest, pivots)).copy_from(&(-(below * &inverse)));
        expected
            .view_mut((pivots, pivots), (rest, rest))
            .copy_from(&(full.view((pivots, pivots), (rest, rest)) - below * right));
        let x = DMatrix::from_fn(size, 1, |i, _| Complex::new(entry(i, size, 0), entry(i, size, 1)));
        let product = expected * &x;
        let x: Vec<f64> = x.iter().flat_map(|x| [x.re, x.im].into_iter().take(planes)).collect();
        let mut rows = 0;
        dense.panels(size, 0..size).multiply(&x, &(0..size as u32).collect::<Vec<_>>(), |i, [re, im]| {
            assert!((Complex::new(re, im) - product[i]).norm_sqr() < 1e-16 * product.norm_squared());
            rows += 1;
        });
        assert_eq!(rows, size);
    }

    #[test]
    fn elimination_agrees_with_block_formulas() {
        for planes in [1, 2] {
            [(5, 5), (21, 15), (40, 40), (150, 139)]
                .into_iter()
                .for_each(|(size, pivots)| check(size, pivots, planes));
        }
    }
}
