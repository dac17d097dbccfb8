//! Work on several [`Ranks`], and on several threads whose result does not depend on their number.
//!
//! Work is cut into pieces by size alone, and partial results are combined in a fixed order.

mod chunks;
mod ranks;
pub mod vector;

pub use chunks::{Chunks, Portion};
pub use ranks::{Ranks, Traffic, Transport};
