//! The SIMD kernels. The instruction set is chosen at run time.

mod contract;
mod dense;
mod pack;
mod program;

pub use contract::{Matrix, contract};
pub use dense::{Dense, Panels};
pub use pack::{Real, Scratch, flat, flat_mut, instruction_set, prefetch};
pub use program::{Factor, Program, Row};
