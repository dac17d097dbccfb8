//! Rounds a block of a dense matrix in single precision to the 16-bit form of [`Panels`](super::Panels).
//!
//! Each column is scaled by the size of the number that it will multiply, so that all terms of a row's sum get
//! the same error, whatever their units.

use std::ops::Range;

use bytemuck::{cast_slice, cast_slice_mut};
use pulp::{Arch, Simd, WithSimd};

use super::{Dense, Real};

/// The largest magnitude of a 16-bit entry.
const RANGE: f32 = 32000.0;

type Lanes = [f32; 16];

/// Some rows, from the start of a group, of some columns.
#[derive(Clone, Copy)]
pub struct Block<'a> {
    /// The matrix's groups, from the first of those entries.
    packs: &'a [Lanes],
    size: usize,
    planes: usize,
    rows: usize,
    columns: usize,
}

/// No entry of a block exceeds its row's scale over its column's weight.
pub struct Scales {
    /// With a lane for each number of a vector.
    rows: Vec<Lanes>,
    planes: usize,
    weights: Vec<f32>,
}

impl<'a> Block<'a> {
    pub fn new<T: Real>(matrix: &'a Dense<T>, rows: Range<usize>, columns: Range<usize>) -> Self {
        let packs = cast_slice(&matrix.groups()[matrix.row_start(rows.start) / T::LANES + columns.start..]);
        Self { packs, size: matrix.size, planes: matrix.planes, rows: rows.len(), columns: columns.len() }
    }

    #[inline(always)]
    fn group(&self, index: usize) -> &'a [Lanes] {
        &self.packs[index * self.size..][..self.columns]
    }

    /// For each row, the largest part of any entry times its column's weight.
    pub fn row_sizes(self, weights: Vec<f32>) -> Scales {
        Scales {
            rows: Arch::new().dispatch(Largest { block: self, weights: &weights }),
            planes: self.planes,
            weights,
        }
    }

    /// A column of weight zero gets the largest one that leaves the rows' scales as they are. There are no
    /// scales if a row is empty or not finite.
    pub fn scales(self, weights: Vec<f32>) -> Option<Scales> {
        let mut scales = self.row_sizes(weights);
        let rows = &scales.rows.as_flattened()[..self.rows * self.planes];
        if !rows.iter().all(|scale| (scale / (RANGE * 65536.0)).is_normal()) {
            return None;
        }
        let inverse = |scale: f32| if scale > 0.0 { scale.recip() } else { 0.0 };
        let inverses: Vec<Lanes> = scales.rows.iter().map(|lanes| lanes.map(inverse)).collect();
        for (column, weight) in
            scales.weights.iter_mut().enumerate().filter(|(_, weight)| !weight.is_normal())
        {
            let mut most = [1e-30; 16];
            for (index, inverses) in inverses.iter().enumerate() {
                let entries = &self.group(index)[column];
                for lane in 0..16 {
                    let size = (entries[lane] * inverses[lane]).abs();
                    most[lane] = if size > most[lane] { size } else { most[lane] };
                }
            }
            *weight = most.into_iter().fold(0.0, f32::max).recip();
        }
        Some(scales)
    }

    /// Fills the packs of a 16-bit matrix: the columns' scales, and the groups.
    pub fn round(self, scales: &Scales, front: &mut [f32], groups: &mut [[u32; 16]]) {
        for (lanes, weight) in front.chunks_mut(self.planes).zip(&scales.weights) {
            lanes.fill(weight.recip());
        }
        Arch::new().dispatch(Rounding { block: self, scales, groups });
    }
}

impl Scales {
    pub fn rows(&self) -> impl Iterator<Item = f32> {
        self.rows.as_flattened().iter().copied().step_by(self.planes)
    }
}

struct Largest<'a> {
    block: Block<'a>,
    weights: &'a [f32],
}

impl WithSimd for Largest<'_> {
    type Output = Vec<Lanes>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<Lanes> {
        let Self { block, weights } = self;
        let mut largest = vec![[0.0; 16]; (block.rows * block.planes).div_ceil(16)];
        for (index, largest) in largest.iter_mut().enumerate() {
            // As bits, magnitudes keep their order, and one that is not a number is the largest.
            let mut most = [f32::splat(0.0)];
            let registers: &mut [S::u32s] = cast_slice_mut(&mut most);
            for (pack, &weight) in block.group(index).iter().zip(weights) {
                for (most, &entries) in registers.iter_mut().zip(cast_slice::<_, S::f32s>(pack)) {
                    let sizes = simd.abs_f32s(simd.mul_f32s(entries, simd.splat_f32s(weight)));
                    *most = simd.max_u32s(*most, bytemuck::cast(sizes));
                }
            }
            let most: [u32; 16] = bytemuck::cast(most);
            for lane in 0..16 {
                largest[lane] = f32::from_bits(if block.planes == 2 {
                    most[lane].max(most[lane ^ 1])
                } else {
                    most[lane]
                });
            }
        }
        largest.as_flattened_mut()[block.rows * block.planes..].fill(0.0);
        largest
    }
}

struct Rounding<'a> {
    block: Block<'a>,
    scales: &'a Scales,
    groups: &'a mut [[u32; 16]],
}

impl WithSimd for Rounding<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _simd: S) {
        /// Adding this leaves a rounded integer in the low bits.
        const SHIFTER: f32 = (3 << 22) as f32;
        let Self { block, scales: Scales { rows, weights, .. }, groups } = self;
        for (index, (target, scales)) in
            groups.chunks_mut(1 + block.columns.div_ceil(2)).zip(rows).enumerate()
        {
            let mut own = [0.0; 16];
            for lane in 0..16 {
                own[lane] = if scales[lane] > 0.0 { RANGE / scales[lane] } else { 0.0 };
                target[0][lane] = (scales[lane] / (RANGE * 65536.0)).to_bits();
            }
            for ((words, pair), weights) in
                target[1..].iter_mut().zip(block.group(index).chunks(2)).zip(weights.chunks(2))
            {
                let (first, second) = (pair[0], pair[pair.len() - 1]);
                let weights = [weights[0], weights.get(1).copied().unwrap_or(0.0)];
                for lane in 0..16 {
                    // A product reads the lower half as a fraction of the upper, which makes up for that.
                    let lower = (second[lane] * weights[1] * own[lane] + SHIFTER).to_bits() & 0xffff;
                    let upper = first[lane] * weights[0] * own[lane] - lower as i32 as f32 / 65536.0;
                    words[lane] = (upper + SHIFTER).to_bits() << 16 | lower;
                }
            }
        }
    }
}
