//! Work on several threads whose result does not depend on their number.
//!
//! Work is cut into pieces by size alone, and partial results are combined in a fixed order.

mod chunks;
pub mod vector;

pub use chunks::Chunks;
