//! The target that `SLABFLOW_FUZZ_TARGET` names, under libFuzzer. `fuzz/run` builds and starts it.
#![no_main]

use std::sync::LazyLock;
use std::time::Duration;
use std::{env, fs, thread};

use libfuzzer_sys::{fuzz_mutator, fuzz_target, fuzzer_mutate};
use slabflow_fuzz::{Target, guard, mutate};

static TARGET: LazyLock<Target> =
    LazyLock::new(|| Target::named(&env::var("SLABFLOW_FUZZ_TARGET").expect("SLABFLOW_FUZZ_TARGET")));

fn start() {
    // Other threads would blur which input has reached what.
    rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread().build_global().unwrap();
    fs::create_dir_all("corpus").unwrap();
    for (index, seed) in TARGET.seeds.iter().enumerate() {
        fs::write(format!("corpus/seed-{index}"), seed).unwrap();
    }
    thread::spawn(|| {
        while !guard::has_tripped() {
            thread::sleep(Duration::from_secs(1));
        }
        std::process::abort();
    });
}

fuzz_target!(init: start(), |bytes: &[u8]| {
    let _ = guard::limited(|| (TARGET.read)(bytes));
});

// libFuzzer's mutations know the values that were compared, and ours the words and numbers of the format.
fuzz_mutator!(|data: &mut [u8], size: usize, max_size: usize, seed: u32| {
    let mut random = fastrand::Rng::with_seed(seed.into());
    if random.bool() {
        return fuzzer_mutate(data, size, max_size);
    }
    let (mut bytes, other) = (data[..size].to_vec(), &TARGET.seeds[random.usize(..TARGET.seeds.len())]);
    mutate::mutate(&mut random, &mut bytes, other, &TARGET.words);
    bytes.truncate(max_size);
    data[..bytes.len()].copy_from_slice(&bytes);
    bytes.len()
});
