//! An allocator that counts, and that stops a thread before it takes more than any small input should.
#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::time::Duration;

/// The most bytes that one input may hold at a time.
const LIMIT: usize = 256 << 20;

static LIVE: AtomicUsize = AtomicUsize::new(0);
static PEAK: AtomicUsize = AtomicUsize::new(0);
static CEILING: AtomicUsize = AtomicUsize::new(usize::MAX);
static TRIPPED: AtomicBool = AtomicBool::new(false);

/// The result of `work`, and the most bytes that it held. Past the limit it never returns.
pub fn peak_of<T>(work: impl FnOnce() -> T) -> (T, usize) {
    let before = LIVE.load(Relaxed);
    PEAK.store(before, Relaxed);
    CEILING.store(before + LIMIT, Relaxed);
    let result = work();
    CEILING.store(usize::MAX, Relaxed);
    (result, PEAK.load(Relaxed).saturating_sub(before))
}

pub fn has_tripped() -> bool {
    TRIPPED.load(Relaxed)
}

struct Guard;

#[global_allocator]
static GUARD: Guard = Guard;

// SAFETY: every request goes unchanged to the system's allocator.
unsafe impl GlobalAlloc for Guard {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // An allocator must not unwind, so the thread waits for the driver to report it.
        while LIVE.load(Relaxed).saturating_add(layout.size()) > CEILING.load(Relaxed) {
            TRIPPED.store(true, Relaxed);
            std::thread::sleep(Duration::from_secs(1));
        }
        PEAK.fetch_max(LIVE.fetch_add(layout.size(), Relaxed) + layout.size(), Relaxed);
        // SAFETY: the caller's contract is the same.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        LIVE.fetch_sub(layout.size(), Relaxed);
        // SAFETY: the caller's contract is the same.
        unsafe { System.dealloc(pointer, layout) }
    }
}
