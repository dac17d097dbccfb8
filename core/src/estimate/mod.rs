//! Goals, the weights of the residuals, the error indicators, and the margins for what those do not see.

mod course;
mod fronts;
mod goal;
mod indicators;
mod kinks;
mod margins;
mod penalty;
mod quadratic;
mod reconstruction;
mod sensitivity;
mod slab;
mod smoothness;
mod spectrum;
mod statistic;
mod weights;

pub(crate) use course::Course;
pub(crate) use fronts::extents;
pub use goal::Goal;
pub use margins::Margins;
pub(crate) use margins::sites;
pub(crate) use quadratic::Detail;
pub use sensitivity::Varied;
pub use slab::{Estimator, SlabEstimate, SlabFunctions};
pub(crate) use spectrum::leading_frequency;
pub(crate) use statistic::Weighting;
pub use weights::{WeightSpaces, enriched_points};
