//! Runs a program on any processor.

use bytemuck::Zeroable;
use pulp::{Arch, Simd, WithSimd};

use super::{Array, Listing, Operand, Program, Sum};
use crate::simd::Real;

/// Rounds go through a program this many at a time.
pub const RUN: usize = 4;

/// `temporaries` has room for [`RUN`] values of each.
pub fn run<T: Real>(
    program: &Program<T>,
    rounds: usize,
    work: &mut [T::Pack],
    factors: [&[T::Pack]; 2],
    temporaries: &mut [T::Pack],
) {
    Arch::new().dispatch(Run { program, rounds, work, factors, temporaries });
}

struct Run<'a, T: Real> {
    program: &'a Program<T>,
    rounds: usize,
    work: &'a mut [T::Pack],
    factors: [&'a [T::Pack]; 2],
    temporaries: &'a mut [T::Pack],
}

impl<T: Real> WithSimd for Run<'_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let mut round = 0;
        while round < self.rounds {
            round += match self.rounds - round {
                RUN.. => self.some::<S, RUN>(simd, round),
                2.. => self.some::<S, 2>(simd, round),
                _ => self.some::<S, 1>(simd, round),
            };
        }
    }
}

impl<T: Real> Run<'_, T> {
    #[inline(always)]
    fn some<S: Simd, const N: usize>(&mut self, simd: S, round: usize) -> usize {
        let Listing { sums, steps: [a, b, c] } = &self.program.listing;
        let (steps, spreads) = ([*a, *b, *c, 1, 0], [1, 1, 1, N, 1]);
        let firsts = [round * a, round * b, round * c, 0, 0];
        let place = |Operand { array, start }: Operand, i: usize| {
            firsts[array as usize] + start as usize * spreads[array as usize] + i * steps[array as usize]
        };
        for Sum { target, terms, scale } in sums {
            let arrays: [&[T::Pack]; 5] =
                [self.work, self.factors[0], self.factors[1], self.temporaries, &self.program.constants];
            let mut sums = [T::Pack::zeroed(); N];
            for &[factor, row] in terms {
                let (factors, values) = (arrays[factor.array as usize], arrays[row.array as usize]);
                for i in 0..N {
                    sums[i] = T::fma(simd, factors[place(factor, i)], values[place(row, i)], sums[i]);
                }
            }
            if let Some(scale) = *scale {
                for i in 0..N {
                    sums[i] = T::fma(simd, self.factors[0][place(scale, i)], sums[i], T::Pack::zeroed());
                }
            }
            let targets = if target.array == Array::Work { &mut *self.work } else { &mut *self.temporaries };
            for i in 0..N {
                targets[place(*target, i)] = sums[i];
            }
        }
        N
    }
}
