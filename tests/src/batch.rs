//! Many runs at once, for the benchmarks.

use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Instant;

/// The words after `--` of `cargo bench`, apart into flags and others. `None` if the tests have started the benchmark.
pub fn arguments() -> Option<(Vec<String>, Vec<String>)> {
    let (flags, words): (Vec<String>, _) = std::env::args().skip(1).partition(|word| word.starts_with('-'));
    flags.iter().any(|flag| flag == "--bench").then_some((flags, words))
}

/// Does jobs on all cores, each on one thread, and returns their results with their seconds.
pub fn timed<R: Send>(count: usize, job: impl Fn(usize) -> R + Sync) -> Vec<(R, f64)> {
    let (next, results) = (AtomicUsize::new(0), Mutex::new(Vec::new()));
    let work = || {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
        for index in std::iter::repeat_with(|| next.fetch_add(1, Relaxed)).take_while(|&index| index < count)
        {
            let start = Instant::now();
            let result = pool.install(|| job(index));
            results.lock().unwrap().push((index, (result, start.elapsed().as_secs_f64())));
        }
    };
    std::thread::scope(|scope| {
        for _ in 0..std::thread::available_parallelism().map_or(1, usize::from) {
            scope.spawn(work);
        }
    });
    let mut results = results.into_inner().unwrap();
    results.sort_by_key(|&(index, _)| index);
    results.into_iter().map(|(_, result)| result).collect()
}
