//! All that stands behind the ±.
//!
//! An estimate is only believed on meshes with enough [`resolution`]. The [`Estimator`] gives each slab's indicators with their
//! [`margins`], the [`Judge`] keeps their sums as [`Evidence`], and the [`stopping`] rule turns that into an uncertainty and a
//! verdict. [`Params`] holds all constants and switches. Nothing here solves an equation or changes a mesh of the run.

mod convergence;
mod estimator;
mod evidence;
mod fine_mesh;
mod judge;
mod margins;
mod measured_error;
mod params;
mod pilot;
mod resolution;
mod stopping;

pub(crate) use estimator::{Estimation, Estimator, SlabFunctions};
pub(crate) use evidence::{Evidence, Measurement, Pilot, SingularPoint, SlabEstimate};
pub(crate) use judge::{Aim, Estimated, Judge};
pub(crate) use margins::{Margins, singular_points};
pub use params::Params;
pub(crate) use resolution::{DataScan, FIRST_SLABS, Jump, Jumps, SAME_TIME, StepLimits, reaction_rate};
pub use resolution::{StepLimit, StepLimiter};
