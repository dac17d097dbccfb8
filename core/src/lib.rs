//! The core of slabflow: the adaptive loop, with its goals, its error estimate and its checkpoints. It passes on
//! what callers need of the crates below it: `slabflow-fem`, `slabflow-solver` and `slabflow-kernels`.
//!
//! It knows fields and forms, never "viscosity" or "drag". It opens no file and prints nothing:
//! [`run`] takes a [`Problem`] and reports to an [`Observer`]. The crate is internal to slabflow and
//! makes no promise of stability; programs use the `slabflow` crate.

pub mod adapt;
pub mod estimate;
mod frame;
pub mod goal;
mod problem;
mod report;
mod restart;
mod results;
mod settings;
pub mod slab;
mod state;
pub mod store;
pub mod sweep;
pub mod uncertainty;
mod wall;

pub use adapt::{check, resume, resume_from, run};
pub use estimate::{Variation, Weights};
pub use frame::{Frame, Lattice};
pub use goal::{Quantity, Statistic, Statistics, Tolerance};
pub use problem::*;
pub use report::*;
pub use restart::{Origin, StoredRun, final_time};
pub use settings::*;
pub use slabflow_fem::{
    BoundaryData, Chosen, Condition, Degrees, Error, Model, Ranks, Result, TimeQuadrature, TimeSettings,
    Traffic, Transport, data, mesh, operator, space,
};
pub use slabflow_kernels::simd;
pub use slabflow_solver::{
    self as solver, CoarseSolver, Preconditioner, Projection, Smoother, SolverSettings,
};
pub use state::{LastState, State};
pub use wall::{WallFace, WallPoint};
