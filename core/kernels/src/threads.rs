//! Parallel loops on rayon's current pool, whose threads stay awake.
//!
//! A solve is thousands of short loops. Rayon's own put a thread to sleep whenever it has waited some
//! microseconds, and a sleeping core of a virtual machine can take milliseconds to come back. These hand out
//! items one by one, and wait by spinning, as long as nothing else wants the core.

use std::cell::Cell;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

/// How long a thread without work spins before it sleeps.
const PATIENCE: Duration = Duration::from_millis(30);

/// A thread that has offered its core and had it taken for this long shares it with another.
const TAKEN: Duration = Duration::from_micros(500);
/// If that has cost it this much, and this share of its time, it leaves the work to the others for a while.
const CROWDED: Duration = Duration::from_millis(6);
const CROWDED_SHARE: f64 = 0.2;
const REST: Duration = Duration::from_millis(150);

/// The threads that spin until the next loop.
static LINGERING: AtomicUsize = AtomicUsize::new(0);

thread_local! {
    /// Whether the thread is within a loop of its own, or lingers.
    static IS_BUSY: Cell<bool> = const { Cell::new(false) };
}

/// Calls `work` for each item, in any order.
pub fn for_each<I: Iterator + Send>(items: I, work: impl Fn(I::Item) + Sync) {
    let most = items.size_hint().1.unwrap_or(usize::MAX);
    let items = Mutex::new(items);
    let next = || items.lock().unwrap_or_else(PoisonError::into_inner).next();
    let drain = || std::iter::from_fn(next).for_each(&work);
    together(most.min(rayon::current_num_threads()).saturating_sub(1), &mut { drain }, &drain);
}

/// The results for all items, in their order.
pub fn map<I: Iterator + Send, R: Send>(items: I, work: impl Fn(I::Item) -> R + Sync) -> Vec<R>
where
    I::Item: Send,
{
    let items: Vec<I::Item> = items.collect();
    let mut results: Vec<Option<R>> = items.iter().map(|_| None).collect();
    for_each(items.into_iter().zip(&mut results), |(item, result)| *result = Some(work(item)));
    results.into_iter().flatten().collect()
}

/// Runs two tasks at once. The first stays on this thread, so it may send messages.
pub fn join<A, B: Send>(first: impl FnOnce() -> A, second: impl Fn() -> B + Sync) -> (A, B) {
    let (mut first, mut a, b) = (Some(first), None, Mutex::new(None));
    together(1, &mut || a = first.take().map(|first| first()), &|| {
        *b.lock().unwrap_or_else(PoisonError::into_inner) = Some(second());
    });
    a.zip(b.into_inner().unwrap_or_else(PoisonError::into_inner)).expect("both tasks have run")
}

/// Runs `own` here, and `other` once for each helper on whichever threads are free.
fn together(helpers: usize, own: &mut dyn FnMut(), other: &(dyn Fn() + Sync)) {
    if helpers == 0 {
        return own();
    }
    let was_busy = IS_BUSY.replace(true);
    if !was_busy && rayon::current_num_threads() > 1 && LINGERING.load(Ordering::Relaxed) == 0 {
        rayon::current_thread_index().into_iter().for_each(linger);
    }
    let left = AtomicUsize::new(helpers);
    rayon::in_place_scope(|scope| {
        for _ in 0..helpers {
            scope.spawn(|_| {
                other();
                left.fetch_sub(1, Ordering::Release);
            });
        }
        own();
        // Outside the pool there is no work to take up meanwhile.
        if rayon::current_thread_index().is_some() {
            spin(&|| left.load(Ordering::Acquire) == 0);
        }
    });
    IS_BUSY.set(was_busy);
}

/// Keeps the other threads of the pool looking for work.
fn linger(caller: usize) {
    rayon::spawn_broadcast(move |context| {
        if context.index() != caller && !IS_BUSY.replace(true) {
            LINGERING.fetch_add(1, Ordering::Relaxed);
            if spin(&|| false) == Spun::Crowded {
                std::thread::sleep(REST);
            }
            LINGERING.fetch_sub(1, Ordering::Relaxed);
            IS_BUSY.set(false);
        }
    });
}

#[derive(PartialEq)]
enum Spun {
    Freely,
    Crowded,
}

/// Takes up the pool's work until it is done, patience is lost, or the core is wanted.
fn spin(is_done: &dyn Fn() -> bool) -> Spun {
    let mut since = Instant::now();
    let mut losses = Losses::default();
    while !is_done() && since.elapsed() < PATIENCE {
        let before = Instant::now();
        if rayon::yield_now() == Some(rayon::Yield::Executed) {
            since = Instant::now();
            losses.add(since - before, false);
            continue;
        }
        std::thread::yield_now();
        let waited = before.elapsed();
        losses.add(waited, waited > TAKEN);
        if losses.is_crowded() {
            return Spun::Crowded;
        }
    }
    Spun::Freely
}

/// The seconds that a thread has lately lost to others, beyond the share that is put up with.
#[derive(Default)]
struct Losses(f64);

impl Losses {
    /// One long loss is as likely to be the machine's own doing, so none counts for more than half of the limit.
    fn add(&mut self, time: Duration, is_lost: bool) {
        let change =
            if is_lost { time.min(CROWDED / 2).as_secs_f64() } else { -CROWDED_SHARE * time.as_secs_f64() };
        self.0 = (self.0 + change).max(0.0);
    }

    fn is_crowded(&self) -> bool {
        self.0 > CROWDED.as_secs_f64()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_repeated_losses_show_a_shared_core() {
        let is_crowded = |lost: u64, own: u64| {
            let mut losses = Losses::default();
            (0..20).any(|_| {
                losses.add(Duration::from_millis(own), false);
                losses.add(Duration::from_millis(lost), true);
                losses.is_crowded()
            })
        };
        assert!(is_crowded(3, 1) && is_crowded(3, 3) && !is_crowded(1, 10) && !is_crowded(50, 100));
    }

    #[test]
    fn nested_loops_keep_their_order_on_any_pool() {
        let nested = || map(0..40, |i| join(|| map(0..i, |j| j * j), || i));
        let expected: Vec<_> = (0..40).map(|i| (Vec::from_iter((0..i).map(|j| j * j)), i)).collect();
        assert_eq!(nested(), expected);
        for threads in [1, 2, 5] {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            assert_eq!(pool.install(nested), expected);
            let failing = || pool.install(|| for_each(0..40, |i| assert!(i != 31)));
            assert!(std::panic::catch_unwind(std::panic::AssertUnwindSafe(failing)).is_err());
        }
    }
}
