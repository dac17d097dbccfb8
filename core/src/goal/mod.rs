//! Goals and monitors: their values and derivatives on a slab, their courses in time, and the statistics of those.

mod course;
mod extremes;
mod functional;
pub(crate) mod history;
mod integrand;
mod quantity;
mod spectrum;
mod statistic;

pub(crate) use functional::Evaluation;
pub use functional::Goal;
pub use history::Statistics;
pub use quantity::{Quantity, Statistic, Tolerance};
pub(crate) use statistic::{SlabWeight, Weight};
