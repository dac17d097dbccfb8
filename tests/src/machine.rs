//! What one core of this machine can do, for the benchmark of the kernels. It is here because the host is compiled with little optimisation.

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

/// Bytes per second, reading a gigabyte in as many sequences at once as suits the processor.
pub fn bandwidth() -> f64 {
    let data = &vec![1.0; 1 << 27][..];
    let seconds = fastest([
        &mut || Arch::new().dispatch(Streams::<1>(data)),
        &mut || Arch::new().dispatch(Streams::<2>(data)),
        &mut || Arch::new().dispatch(Streams::<4>(data)),
        &mut || Arch::new().dispatch(Streams::<8>(data)),
    ]);
    size_of_val(data) as f64 / seconds.into_iter().fold(f64::INFINITY, f64::min)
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

struct Streams<'a, const N: usize>(&'a [f64]);

impl<const N: usize> WithSimd for Streams<'_, N> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (lines, mut sums) = (self.0.as_chunks::<8>().0, [simd.splat_f64s(0.0); N]);
        // An odd distance keeps the sequences in different sets of the cache.
        let len = lines.len() / N - 67;
        for index in 0..len {
            for (stream, sum) in sums.iter_mut().enumerate() {
                prefetch(lines, stream * len + index + 32);
                *sum = simd.add_f64s(*sum, S::as_simd_f64s(&lines[stream * len + index]).0[0]);
            }
        }
        black_box(sums);
    }
}

/// A row of a sparse matrix times a vector. With four sums, so that the latency of one does not bind it.
#[inline(never)]
pub fn row_product(values: &[f64], columns: &[u32], x: &[f64]) -> f64 {
    let ((values, last_values), (columns, last_columns)) =
        (values.as_chunks::<4>(), columns.as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (values, columns) in values.iter().zip(columns) {
        (0..4).for_each(|i| sums[i] += values[i] * x[columns[i] as usize]);
    }
    sums.iter().sum::<f64>()
        + last_values.iter().zip(last_columns).map(|(value, &column)| value * x[column as usize]).sum::<f64>()
}
