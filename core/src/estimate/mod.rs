//! Goals, the weights of the residuals, the error indicators, and the margins for what those do not see.

mod fronts;
mod goal;
mod indicators;
mod margins;
mod penalty;
mod quadratic;
mod reconstruction;
mod slab;
mod smoothness;
mod weights;

pub(crate) use fronts::extents;
pub use goal::Goal;
pub use margins::Margins;
pub(crate) use margins::sites;
pub(crate) use quadratic::Detail;
pub use slab::{Estimator, SlabEstimate, SlabFunctions};
pub use weights::{WeightSpaces, enriched_points};
