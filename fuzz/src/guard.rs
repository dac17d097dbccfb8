//! An allocator that counts, and that stops a thread before it takes more than any small input should.
#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::time::Duration;

/// The most bytes that one input may hold at a time.
const LIMIT: usize = 256 << 20;

static LIVE: AtomicUsize = AtomicUsize::new(0);
static CEILING: AtomicUsize = AtomicUsize::new(usize::MAX);
static TRIPPED: AtomicBool = AtomicBool::new(false);

/// The result of `work`. Past the limit it never returns.
pub fn limited<T>(work: impl FnOnce() -> T) -> T {
    CEILING.store(LIVE.load(Relaxed) + LIMIT, Relaxed);
    let result = work();
    CEILING.store(usize::MAX, Relaxed);
    result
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
        LIVE.fetch_add(layout.size(), Relaxed);
        // SAFETY: the caller's contract is the same.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        LIVE.fetch_sub(layout.size(), Relaxed);
        // SAFETY: the caller's contract is the same.
        unsafe { System.dealloc(pointer, layout) }
    }
}
