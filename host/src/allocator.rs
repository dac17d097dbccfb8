//! The allocator of the command and of the Python package.

#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout};
use std::sync::OnceLock;

use mimalloc::MiMalloc;

static HANDLER: OnceLock<fn(usize)> = OnceLock::new();

/// mimalloc, which keeps freed memory for a while. The system's allocator returns every long vector at once, and the page faults
/// for the next one take a seventh of a large run.
pub struct Allocator;

/// Names the function that is given the size of an allocation that fails. It must neither allocate nor panic. If it returns, the
/// process aborts.
pub fn when_out_of_memory(handler: fn(usize)) {
    let _ = HANDLER.set(handler);
}

#[inline]
fn checked(block: *mut u8, size: usize) -> *mut u8 {
    if block.is_null()
        && let Some(handler) = HANDLER.get()
    {
        handler(size);
    }
    block
}

// SAFETY: each method passes its arguments to mimalloc's, and returns what that returns.
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        checked(unsafe { MiMalloc.alloc(layout) }, layout.size())
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        checked(unsafe { MiMalloc.alloc_zeroed(layout) }, layout.size())
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        checked(unsafe { MiMalloc.realloc(block, layout, size) }, size)
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        unsafe { MiMalloc.dealloc(block, layout) }
    }
}
