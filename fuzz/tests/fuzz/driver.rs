//! The loop of a target. An input that gives a new kind of answer is kept, and mutated in its turn.

use std::collections::HashSet;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use crate::{guard, mutate};

/// An input that takes longer hangs. It is generous, since the machine may be busy.
const HANG: Duration = Duration::from_secs(60);
const MAX_CORPUS: usize = 4000;

#[derive(Clone)]
pub struct Input {
    /// Which part of the target's input the bytes stand for.
    pub slot: usize,
    pub bytes: Vec<u8>,
}

/// Runs `target` on the seeds, which it must accept, and on `quick` mutations of them, or on as many as
/// `SLABFLOW_FUZZ_SECONDS` allows. `words` are tokens to insert, split at spaces.
pub fn fuzz(
    name: &str,
    quick: usize,
    seeds: Vec<Input>,
    words: &str,
    target: impl Fn(&Input) -> Result<String, String>,
) {
    // The allocator's count is the whole process's.
    static TURN: Mutex<()> = Mutex::new(());
    let _turn = TURN.lock().unwrap_or_else(PoisonError::into_inner);
    let setting = |name: &str| std::env::var(name).ok().map(|value| value.parse::<u64>().expect(name));
    let (seconds, seed) = (setting("SLABFLOW_FUZZ_SECONDS"), setting("SLABFLOW_FUZZ_SEED").unwrap_or(1));
    let (mut random, words) = (fastrand::Rng::with_seed(seed), words.split(' ').collect::<Vec<_>>());
    let accepted = seeds.iter().filter(|seed| target(seed).is_ok()).count();
    assert!(2 * accepted > seeds.len(), "only {accepted} of {} seeds are valid input", seeds.len());

    let current = Mutex::new((Instant::now(), seeds[0].clone()));
    let keep = |fault: &str| {
        let input = &current.lock().unwrap().1;
        let path = format!("{}/{name}-{}.fault", env!("CARGO_TARGET_TMPDIR"), input.slot);
        std::fs::write(&path, &input.bytes).unwrap();
        format!("{name}: {fault} with seed {seed}; the input is in {path}")
    };
    let (current, keep, (alive, ended)) = (&current, &keep, channel::<()>());
    std::thread::scope(|scope| {
        let _alive = alive;
        scope.spawn(move || {
            while ended.recv_timeout(Duration::from_secs(1)) == Err(RecvTimeoutError::Timeout) {
                let hangs = current.lock().unwrap().0.elapsed() > HANG;
                if hangs || guard::has_tripped() {
                    let text = keep(if hangs { "a hang" } else { "a large allocation" }) + "\n";
                    let _ = std::io::Write::write_all(&mut std::io::stderr(), text.as_bytes());
                    std::process::exit(1);
                }
            }
        });

        let (start, first, mut corpus, mut answers) = (Instant::now(), seeds.len(), seeds, HashSet::new());
        let (mut runs, mut accepted, mut slowest, mut largest) = (0, 0, Duration::ZERO, 0);
        while seconds.map_or(runs < quick, |seconds| start.elapsed().as_secs() < seconds) {
            let among = if random.bool() { first } else { corpus.len() };
            let mut input = corpus[random.usize(..among)].clone();
            let other = &corpus[random.usize(..corpus.len())].bytes;
            mutate::mutate(&mut random, &mut input.bytes, other, &words);
            *current.lock().unwrap() = (Instant::now(), input.clone());

            let (answer, bytes) = guard::peak_of(|| catch_unwind(AssertUnwindSafe(|| target(&input))));
            let answer = answer.unwrap_or_else(|_| panic!("{}", keep("a panic")));
            slowest = slowest.max(current.lock().unwrap().0.elapsed());
            (runs, accepted, largest) =
                (runs + 1, accepted + usize::from(answer.is_ok()), largest.max(bytes));
            if corpus.len() < MAX_CORPUS && answers.insert(kind_of(&answer.unwrap_or_else(|error| error))) {
                corpus.push(input);
            }
        }
        println!(
            "{name}: {runs} inputs in {:.0?}, {accepted} accepted, {} kinds of answer, slowest {slowest:.0?}, most memory {:.1} MB",
            start.elapsed(),
            answers.len(),
            largest as f64 / 1e6
        );
    });
}

/// An answer without its numbers and quotations.
fn kind_of(answer: &str) -> String {
    answer
        .split('`')
        .step_by(2)
        .flat_map(str::chars)
        .filter(|c| c.is_ascii_alphabetic() && *c != 'e')
        .collect()
}
