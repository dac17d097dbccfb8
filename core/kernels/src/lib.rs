//! Parallel loops, long vectors and SIMD kernels. The crate knows no mesh and no equation.
//!
//! No result depends on the number of threads: work is cut into pieces by size alone, and partial results are combined in a
//! fixed order.

mod chunks;
pub mod memo;
pub mod simd;
pub mod threads;
pub mod vector;

pub use chunks::{Chunks, Portion};
