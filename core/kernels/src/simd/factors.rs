//! The block factors of a list of dense matrices, whose first unknowns are eliminated.

use std::iter::repeat;
use std::ops::Range;

use bytemuck::Zeroable;
use pulp::Simd;

use super::{Dense, Panels, Real, flat, flat_mut};

/// For each step of each matrix in turn, with what is left of that as [A B; C D].
pub struct Factors<T: Real> {
    planes: usize,
    /// The blocks [A⁻¹; −CA⁻¹].
    forward: Panels<T>,
    /// The blocks −A⁻¹B.
    backward: Panels<T>,
}

/// The pivots of each step. Narrow steps come near the work of an LU factorisation, but need more scales, and
/// exchange rows among fewer. Double precision is the last resort, so it takes one step.
fn steps<T: Real>(pivots: usize, planes: usize) -> impl DoubleEndedIterator<Item = Range<usize>> + Clone {
    let width = if T::LANES == 16 { 48 / planes * pivots.div_ceil(200) } else { pivots }.max(1);
    let count = (pivots + width / 2).div_euclid(width).max(usize::from(pivots > 0));
    (0..count).map(move |step| step * width..if step + 1 == count { pivots } else { (step + 1) * width })
}

impl<T: Real> Factors<T> {
    /// With room for matrices of these sizes and pivots, which are expected to be in 16 bits or not.
    pub fn with_room(planes: usize, matrices: impl Iterator<Item = (usize, usize, bool)> + Clone) -> Self {
        let panels = |shape: fn(usize, Range<usize>) -> [usize; 2]| {
            Panels::with_room(matrices.clone().flat_map(|(size, pivots, in_16_bits)| {
                let shapes = steps::<T>(pivots, planes).map(move |step| shape(size, step));
                shapes.map(move |[rows, columns]| ([rows, columns, planes], in_16_bits))
            }))
        };
        let forward = panels(|size, step| [size - step.start, step.len()]);
        Self { planes, forward, backward: panels(|size, step| [step.len(), size - step.end]) }
    }

    /// Factorises a matrix, and leaves the Schur complement in its trailing block. For `alike`, see
    /// [`Panels::push_inverse`].
    pub fn push(&mut self, matrix: &mut Dense<T>, pivots: usize, alike: Option<&[bool]>) {
        let steps: Vec<_> = steps::<T>(pivots, self.planes).collect();
        let is_16_bit = self.forward.push_inverse(matrix, &steps, alike);
        for step in steps {
            self.backward.push(matrix, step.clone(), step.end..matrix.size, alike.filter(|_| is_16_bit));
            self.backward.weigh_rows(repeat(-1.0));
        }
    }

    pub fn finish(self) -> Self {
        Self { forward: self.forward.trimmed(), backward: self.backward.reversed(), ..self }
    }

    /// Eliminates the pivots' loads from a matrix's vector, which has a spare pack of finite numbers at its end.
    /// `done` counts the steps since the first matrix.
    #[inline(always)]
    pub fn forward<S: Simd>(
        &self,
        simd: S,
        done: &mut usize,
        pivots: usize,
        [x, scratch]: [&mut [T::Pack]; 2],
    ) {
        for step in steps::<T>(pivots, self.planes) {
            let x = &mut x[step.start * self.planes / T::LANES..];
            self.forward.scale(simd, *done, flat::<T>(x), scratch);
            let len = step.len() * self.planes;
            x[..len / T::LANES].fill(Zeroable::zeroed());
            flat_mut::<T>(x)[len - len % T::LANES..len].fill(T::ZERO);
            self.forward.add_product(simd, *done, scratch, x);
            *done += 1;
        }
    }

    /// Then finds the pivots, given the other unknowns. `done` counts the steps since the last matrix.
    #[inline(always)]
    pub fn backward<S: Simd>(
        &self,
        simd: S,
        done: &mut usize,
        pivots: usize,
        [x, scratch]: [&mut [T::Pack]; 2],
    ) {
        for step in steps::<T>(pivots, self.planes).rev() {
            *done += 1;
            let index = self.backward.count() - *done;
            self.backward.scale(simd, index, &flat::<T>(x)[step.end * self.planes..], scratch);
            self.backward.add_product(simd, index, scratch, &mut x[step.start * self.planes / T::LANES..]);
        }
    }
}
