//! Runs a program on any processor.

use bytemuck::Zeroable;
use pulp::{Arch, Simd, WithSimd};

use super::{Array, Listing, Operand, Program, Sum};
use crate::simd::Real;

/// The most rounds that go through a program at a time.
pub const RUN: usize = 8;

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
        // Narrower registers hold fewer sums.
        let (mut round, wide) = (0, size_of::<S::f64s>() == size_of::<T::Pack>());
        while round < self.rounds {
            round += match self.rounds - round {
                RUN.. if wide => self.some::<S, RUN>(simd, round),
                4.. => self.some::<S, 4>(simd, round),
                2.. => self.some::<S, 2>(simd, round),
                _ => self.some::<S, 1>(simd, round),
            };
        }
    }
}

impl<T: Real> Run<'_, T> {
    #[inline(always)]
    fn some<S: Simd, const N: usize>(&mut self, simd: S, round: usize) -> usize {
        let Listing { sums, steps } = &self.program.listing;
        let (constants, temporaries) = (&self.program.constants[..], self.temporaries.as_chunks_mut::<N>().0);
        let (work, work_step) = (&mut self.work[round * steps[0]..], steps[0]);
        let [metric, stored] = [1, 2].map(|array| {
            (self.factors[array - 1].get(round * steps[array]..).unwrap_or_default(), steps[array])
        });
        for Sum { target, terms, scale } in sums {
            let moving = |operand: Operand| match operand.array {
                Array::Work => (&*work, work_step),
                Array::Metric => metric,
                _ => stored,
            };
            let mut sums = [T::Pack::zeroed(); N];
            for &[factor, row] in terms {
                let (at_factor, at_row) = (factor.start as usize, row.start as usize);
                match (factor.array, row.array) {
                    (Array::Constant, Array::Temporary) => add::<T, S, N>(
                        simd,
                        [&constants[at_factor]; N],
                        temporaries[at_row].each_ref(),
                        &mut sums,
                    ),
                    (Array::Constant, _) => add::<T, S, N>(
                        simd,
                        [&constants[at_factor]; N],
                        run_of(moving(row), at_row),
                        &mut sums,
                    ),
                    (_, Array::Temporary) => add::<T, S, N>(
                        simd,
                        run_of(moving(factor), at_factor),
                        temporaries[at_row].each_ref(),
                        &mut sums,
                    ),
                    _ => add::<T, S, N>(
                        simd,
                        run_of(moving(factor), at_factor),
                        run_of(moving(row), at_row),
                        &mut sums,
                    ),
                }
            }
            if let Some(scale) = scale {
                let factors: [_; N] = run_of(metric, scale.start as usize);
                for i in 0..N {
                    sums[i] = T::multiply(simd, *factors[i], sums[i]);
                }
            }
            if target.array == Array::Temporary {
                temporaries[target.start as usize] = sums;
            } else {
                for i in 0..N {
                    work[target.start as usize + i * work_step] = sums[i];
                }
            }
        }
        N
    }
}

/// An operand of an array that moves on by a step, in N rounds.
#[inline(always)]
fn run_of<P, const N: usize>((packs, step): (&[P], usize), start: usize) -> [&P; N] {
    let mut run = [&packs[start]; N];
    for i in 1..N {
        run[i] = &packs[start + i * step];
    }
    run
}

#[inline(always)]
fn add<T: Real, S: Simd, const N: usize>(
    simd: S,
    factors: [&T::Pack; N],
    values: [&T::Pack; N],
    sums: &mut [T::Pack; N],
) {
    for i in 0..N {
        sums[i] = T::fma(simd, *factors[i], *values[i], sums[i]);
    }
}
