//! What one core of this machine can do.

use std::hint::black_box;
use std::time::Instant;

use pulp::{Arch, Simd, WithSimd};
use slabflow_core::simd::prefetch;

/// The shortest time of each task, in seconds. They take turns for some seconds, so that a busy spell of the machine
/// hits all alike.
pub fn fastest<const N: usize>(mut tasks: [&mut dyn FnMut(); N]) -> [f64; N] {
    let (start, mut best, mut rounds) = (Instant::now(), [f64::INFINITY; N], 0);
    while rounds < 7 || start.elapsed().as_secs_f64() < 4.0 {
        for (task, best) in tasks.iter_mut().zip(&mut best) {
            let start = Instant::now();
            task();
            *best = best.min(start.elapsed().as_secs_f64());
        }
        rounds += 1;
    }
    best
}

/// Double-precision operations per second, in independent multiply-adds on registers.
pub fn peak() -> f64 {
    let mut operations = 0;
    let [seconds] = fastest([&mut || operations = Arch::new().dispatch(Chains)]);
    operations as f64 / seconds
}

/// Bytes per second, reading a gigabyte in sequence.
pub fn bandwidth() -> f64 {
    let data = vec![1.0; 1 << 27];
    size_of_val(&data[..]) as f64 / fastest([&mut || Arch::new().dispatch(Stream(&data))])[0]
}

struct Chains;

impl WithSimd for Chains {
    type Output = usize;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> usize {
        const STEPS: usize = 10_000_000;
        let (factor, term) = (simd.splat_f64s(black_box(0.5)), simd.splat_f64s(black_box(1.0)));
        let mut chains = black_box([term; 12]);
        for _ in 0..STEPS {
            for chain in &mut chains {
                *chain = simd.mul_add_e_f64s(*chain, factor, term);
            }
        }
        2 * STEPS * size_of_val(&black_box(chains)) / size_of::<f64>()
    }
}

struct Stream<'a>(&'a [f64]);

impl WithSimd for Stream<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let mut sums = [simd.splat_f64s(0.0); 4];
        for values in S::as_simd_f64s(self.0).0.chunks_exact(4) {
            (0..4).for_each(|i| prefetch(values, 32 + i));
            for i in 0..4 {
                sums[i] = simd.add_f64s(sums[i], values[i]);
            }
        }
        black_box(sums);
    }
}
