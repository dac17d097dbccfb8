//! Sweeps through the slabs: primal and tangent forward in time, and adjoint backward.
//!
//! A [`Sweep`] knows the order of the slabs, and hands what leaves one to the next. A [`Pass`] says what is solved on each.
//! One [`Collector`] gathers the results, and [`Listener`]s save or show them.

mod adjoint;
mod driver;
mod linearized;
mod primal;
mod queue;
mod tangent;

pub use adjoint::Adjoint;
pub use driver::{Collector, Context, Listener, Pass, Passed, Step, Sweep, Visit};
pub use linearized::{AHEAD, LinearResults, Loads, TOLERANCE, Trajectory};
pub use primal::{Effort, Kept, KeptSlab, Previous, Primal, Slack};
pub use queue::{Queue, Waiting};
pub use tangent::Tangent;
