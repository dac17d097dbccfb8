//! Lists of rectangular matrices to multiply by, one after the other in memory.
//!
//! A product takes as long as reading the matrix. Where its condition allows, a matrix in single precision is
//! therefore stored as 16-bit integers, times a scale for each row and each column.
//!
//! A matrix is the scales of its columns and then its groups, as in [`Dense`]. A group is the scales of its rows
//! and then its columns in pairs. In a 16-bit matrix, a pair shares one pack: each lane has the first in its
//! upper half and the second in its lower.

use std::ops::Range;

use bytemuck::{Zeroable, cast, cast_slice, cast_slice_mut, pod_read_unaligned};
use pulp::Simd;

use super::dense::times_i;
use super::sixteen_bit::{Block, Scales};
use super::{Dense, Real, flat, flat_mut, prefetch};

/// How many packs a product asks for ahead of its use.
const AHEAD: usize = 64;

/// The largest condition of an inverse that is stored in 16 bits, times the root of its size. Its rounding then changes
/// a solution by a few percent at worst.
const CONDITION: f32 = 2000.0;

pub struct Panels<T: Real> {
    heads: Vec<Head>,
    packs: Vec<T::Pack>,
}

#[derive(Clone, Copy)]
struct Head {
    start: usize,
    groups: u32,
    columns: u32,
    planes: u8,
    is_16_bit: bool,
}

impl<T: Real> Panels<T> {
    /// An empty list, with room for matrices of these rows, columns and planes that are expected to be in 16 bits or not.
    pub fn with_room(shapes: impl Iterator<Item = ([usize; 3], bool)>) -> Self {
        let len = |([rows, columns, planes], in_16_bits): ([usize; 3], bool)| {
            Head::new::<T>(0, rows, columns, planes, in_16_bits && T::LANES == 16).len::<T>()
        };
        Self { heads: Vec::new(), packs: Vec::with_capacity(shapes.map(len).sum()) }
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.packs[..])
    }

    /// [Eliminates](Dense::eliminate) the first unknowns of a matrix in some steps, and appends the columns
    /// [A⁻¹; −CA⁻¹] of each. Returns whether those are in 16 bits.
    ///
    /// They may be if `alike` marks the unknowns that share a unit. An error of one in those leaves a certain load
    /// in each row, and the condition is the largest term in the sum that turns such a load back into them.
    pub fn push_inverse(
        &mut self,
        matrix: &mut Dense<T>,
        steps: &[Range<usize>],
        alike: Option<&[bool]>,
    ) -> bool {
        let (size, pivots) = (matrix.size, steps.last().map_or(0, |step| step.end));
        let alike = alike.filter(|_| T::LANES == 16);
        let loads = alike.map(|alike| Block::new(matrix, 0..pivots, 0..size).row_sizes(weights(alike)));
        steps.iter().for_each(|step| matrix.eliminate(step.clone()));
        let tame_scales = |step: &Range<usize>| {
            let loads = loads.as_ref()?.rows().take(step.end).skip(step.start).collect();
            let scales = Block::new(matrix, step.start..size, step.clone()).scales(loads)?;
            let limit = CONDITION / (pivots as f32).sqrt();
            let is_tame =
                scales.rows().zip(&alike?[step.clone()]).all(|(scale, &alike)| !alike || scale < limit);
            is_tame.then_some(scales)
        };
        let scales: Option<Vec<Scales>> = steps.iter().map(tame_scales).collect();
        for (index, step) in steps.iter().enumerate() {
            self.append(matrix, step.start..size, step.clone(), scales.as_ref().map(|scales| &scales[index]));
        }
        scales.is_some()
    }

    /// Appends some rows, from the start of a group, of some columns. They are in 16 bits if `alike` marks the unknowns
    /// that share a unit.
    pub fn push(
        &mut self,
        matrix: &Dense<T>,
        rows: Range<usize>,
        columns: Range<usize>,
        alike: Option<&[bool]>,
    ) {
        self.push_for(matrix, rows, columns.clone(), alike.map(|alike| weights(&alike[columns])));
    }

    /// The same, in 16 bits if the `sizes` of the numbers that each column will multiply are given.
    pub fn push_for(
        &mut self,
        matrix: &Dense<T>,
        rows: Range<usize>,
        columns: Range<usize>,
        sizes: Option<Vec<f32>>,
    ) {
        let block = || Block::new(matrix, rows.clone(), columns.clone());
        let scales = sizes.filter(|_| T::LANES == 16).and_then(|sizes| block().scales(sizes));
        self.append(matrix, rows, columns, scales.as_ref());
    }

    /// The load that an error of one in the first `count` unknowns leaves in each of their rows, in single precision.
    pub fn loads(matrix: &Dense<T>, count: usize) -> Option<Vec<f32>> {
        let sizes =
            (T::LANES == 16).then(|| Block::new(matrix, 0..count, 0..count).row_sizes(vec![1.0; count]))?;
        Some(sizes.rows().take(count).collect())
    }

    fn append(
        &mut self,
        matrix: &Dense<T>,
        rows: Range<usize>,
        columns: Range<usize>,
        scales: Option<&Scales>,
    ) {
        let head =
            Head::new::<T>(self.packs.len(), rows.len(), columns.len(), matrix.planes, scales.is_some());
        self.heads.push(head);
        let [front, group] = head.lens::<T>();
        self.packs.resize(head.start + head.len::<T>(), Zeroable::zeroed());
        let (front, targets) = self.packs[head.start..].split_at_mut(front);
        if let Some(scales) = scales {
            let block = Block::new(matrix, rows, columns);
            return block.round(scales, cast_slice_mut(front), cast_slice_mut(targets));
        }
        flat_mut::<T>(front)[..columns.len() * matrix.planes].fill(T::of(1.0));
        let groups = matrix.groups()[matrix.row_start(rows.start) / T::LANES..].chunks(matrix.size);
        for (index, (target, group)) in targets.chunks_mut(group).zip(groups).enumerate() {
            let lanes = T::LANES.min(rows.len() * matrix.planes - index * T::LANES);
            flat_mut::<T>(target)[..lanes].fill(T::of(1.0));
            target[1..=columns.len()].copy_from_slice(&group[columns.clone()]);
        }
    }

    /// Multiplies the rows of the last matrix by weights.
    pub fn weigh_rows(&mut self, weights: impl Iterator<Item = f64>) {
        let Some(head) = self.heads.last() else { return };
        let [front, group] = head.lens::<T>();
        let scales =
            self.packs[head.start + front..].chunks_mut(group).map(|group| flat_mut::<T>(&mut group[..1]));
        for (lanes, weight) in scales.flat_map(|scales| scales.chunks_mut(head.planes.into())).zip(weights) {
            lanes.iter_mut().for_each(|scale| *scale *= T::of(weight));
        }
    }

    /// The same for its columns.
    pub fn weigh_columns(&mut self, weights: impl Iterator<Item = f64>) {
        let Some(head) = self.heads.last() else { return };
        for (lanes, weight) in
            flat_mut::<T>(&mut self.packs[head.start..]).chunks_mut(head.planes.into()).zip(weights)
        {
            lanes.iter_mut().for_each(|scale| *scale *= T::of(weight));
        }
    }

    /// Gives back the room that it does not need, which an allocator might keep on merely being asked to shrink.
    pub fn trimmed(self) -> Self {
        if self.packs.capacity() == self.packs.len() {
            self
        } else {
            Self { packs: self.packs.to_vec(), ..self }
        }
    }

    /// The same list, laid out to be read from its end.
    pub fn reversed(&self) -> Self {
        let mut list = Self { heads: self.heads.clone(), packs: Vec::with_capacity(self.packs.len()) };
        for index in (0..self.heads.len()).rev() {
            list.heads[index].start = list.packs.len();
            list.packs
                .extend_from_slice(&self.packs[self.heads[index].start..][..self.heads[index].len::<T>()]);
        }
        list
    }

    /// The number of matrices.
    pub fn count(&self) -> usize {
        self.heads.len()
    }

    /// Writes what [`add_product`](Self::add_product) needs of the vector at the start of `x`, which goes on with
    /// finite numbers for at least a pack.
    #[inline(always)]
    pub fn scale<S: Simd>(&self, simd: S, index: usize, x: &[T], scaled: &mut [T::Pack]) {
        let head = self.heads[index];
        let [front, _] = head.lens::<T>();
        let numbers = x[..front * T::LANES].chunks_exact(T::LANES);
        for ((scaled, scale), x) in scaled[..front].iter_mut().zip(&self.packs[head.start..]).zip(numbers) {
            prefetch(std::slice::from_ref(scale), AHEAD);
            *scaled = T::multiply(simd, pod_read_unaligned(cast_slice(x)), *scale);
        }
    }

    /// Adds the product of one matrix with a [scaled](Self::scale) vector.
    #[inline(always)]
    pub fn add_product<S: Simd>(&self, simd: S, index: usize, x: &[T::Pack], product: &mut [T::Pack]) {
        let head = self.heads[index];
        let [front, group] = head.lens::<T>();
        let groups = &self.packs[head.start + front..];
        let x = flat::<T>(x);
        for (index, product) in product[..head.groups as usize].iter_mut().enumerate() {
            let group = &groups[index * group..][..group];
            prefetch(group, AHEAD);
            let sum = match (head.planes, head.is_16_bit && T::LANES == 16) {
                (1, false) => group_product::<T, S, 1, 2>(simd, &group[1..], x),
                (1, true) => group_product::<T, S, 1, 1>(simd, &group[1..], x),
                (_, false) => group_product::<T, S, 2, 2>(simd, &group[1..], x),
                (_, true) => group_product::<T, S, 2, 1>(simd, &group[1..], x),
            };
            *product = T::fma(simd, sum, group[0], *product);
        }
    }
}

impl Head {
    fn new<T: Real>(start: usize, rows: usize, columns: usize, planes: usize, is_16_bit: bool) -> Self {
        let groups = (rows * planes).div_ceil(T::LANES) as u32;
        Self { start, groups, columns: columns as u32, planes: planes as u8, is_16_bit }
    }

    fn len<T: Real>(&self) -> usize {
        let [front, group] = self.lens::<T>();
        front + self.groups as usize * group
    }

    /// The packs of the columns' scales, and of a group.
    #[inline(always)]
    fn lens<T: Real>(&self) -> [usize; 2] {
        let pairs = self.columns.div_ceil(2) as usize;
        [
            (2 * pairs * usize::from(self.planes)).div_ceil(T::LANES),
            1 + if self.is_16_bit { pairs } else { 2 * pairs },
        ]
    }
}

fn weights(alike: &[bool]) -> Vec<f32> {
    alike.iter().map(|&alike| alike.into()).collect()
}

/// For P planes, and pairs of columns that take N packs.
#[inline(always)]
fn group_product<T: Real, S: Simd, const P: usize, const N: usize>(
    simd: S,
    pairs: &[T::Pack],
    x: &[T],
) -> T::Pack {
    let mut sums = [[T::Pack::zeroed(); 2]; 2];
    for (pair, x) in pairs.as_chunks::<N>().0.iter().zip(x.chunks_exact(2 * P)) {
        (0..N).for_each(|pack| prefetch(pair, AHEAD + pack));
        let mut columns = [pair[0], pair[N - 1]];
        if N == 1 {
            let (words, mut values): ([i32; 16], _) = (cast(pair[0]), [[0.0f32; 16]; 2]);
            for lane in 0..16 {
                values[0][lane] = words[lane] as f32;
                values[1][lane] = (words[lane] << 16) as f32;
            }
            columns = [cast(values[0]), cast(values[1])];
        }
        for column in 0..2 {
            for plane in 0..P {
                let sum = &mut sums[plane][column];
                *sum = T::fma(simd, columns[column], T::splat(x[column * P + plane]), *sum);
            }
        }
    }
    let one = T::splat(T::of(1.0));
    let (re, im) = (T::fma(simd, one, sums[0][0], sums[0][1]), T::fma(simd, one, sums[1][0], sums[1][1]));
    if P == 2 { T::fma(simd, one, re, times_i::<T, S>(simd, im)) } else { re }
}
