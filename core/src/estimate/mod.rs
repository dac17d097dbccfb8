//! The dual weighted residual: the weights, the error indicators, and the derivatives of goals.

pub(crate) mod consistency;
mod detail;
mod indicators;
mod kinks;
mod quadrature;
mod recipe;
mod reconstruction;
mod sensitivity;
mod smoothness;
mod weights;

pub(crate) use detail::Detail;
pub(crate) use indicators::{AdjointTerm, Residuals, Weighed};
pub(crate) use quadrature::{DataTerms, Discontinuities, QuadratureErrors, extents};
pub use recipe::Weights;
pub use sensitivity::Variation;
pub(crate) use sensitivity::{Changes, Varied};
pub(crate) use smoothness::decay;
pub use weights::WeightSpaces;
pub(crate) use weights::{Bases, Neighbour, Split};
