//! Goals, the weights of the residuals, and the error indicators.

mod goal;
mod indicators;
mod reconstruction;
mod weights;

pub use goal::Goal;
pub use indicators::{SlabEstimate, SlabFunctions, estimate_slab};
pub use weights::WeightSpaces;
