//! The SIMD kernels. The instruction set is chosen at run time.

mod circuit;
mod contract;
mod dense;
mod elimination;
mod factors;
mod multiply;
mod pack;
mod panels;
mod program;
mod sixteen_bit;
#[cfg(test)]
mod tests;
mod time_nodes;

pub use circuit::{Circuit, Wire};
pub use contract::{Matrix, contract};
pub use dense::{Dense, Stock};
pub use factors::Factors;
pub use multiply::{add_weighed, multiply};
pub use pack::{Real, Scratch, flat, flat_mut, instruction_set, prefetch, prefetch_all};
pub use panels::Panels;
pub use program::{Draft, Factor, Program, Row};
