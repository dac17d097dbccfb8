//! What the error indicators do not see. Each margin is an object that holds its own constants.

mod cancellation;
mod diffusion;
mod discontinuity;
mod higher_order;
mod penalty;
mod round_off;
mod singularity;
mod statistic;
mod sums;

pub use cancellation::{Cancellation, uncancelled};
pub use diffusion::{VaryingCells, VaryingDiffusion};
pub use discontinuity::Discontinuity;
pub use higher_order::{HigherOrder, Perturbed};
pub use penalty::Walls;
pub use round_off::RoundOff;
pub use singularity::{Cells, Singularity, singular_points};
pub use statistic::WithinSlab;
pub use sums::Margins;
