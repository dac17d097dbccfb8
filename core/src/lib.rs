//! The core of slabflow: slab meshes, the matrix-free operator, the multigrid solver and the
//! adaptive loop.
//!
//! It knows fields and forms, never "viscosity" or "drag". It opens no file and prints nothing:
//! [`run`] takes a [`Problem`] and reports to an [`Observer`]. The crate is internal to slabflow and
//! makes no promise of stability; programs use the `slabflow` crate.

pub mod adapt;
pub mod data;
mod error;
pub mod estimate;
mod frame;
pub mod mesh;
pub mod operator;
mod parallel;
mod problem;
mod report;
mod settings;
pub mod simd;
pub mod slab;
pub mod solver;
pub mod space;
mod state;
pub mod store;
pub mod sweep;
mod threads;
mod wall;

pub use adapt::{
    Origin, Statistics, StoredRun, check, final_time, monitor_statistics, resume, resume_from, run,
};
pub use error::{Error, Result};
pub use frame::{Frame, Lattice};
pub use parallel::{Ranks, Traffic, Transport};
pub use problem::*;
pub use report::*;
pub use settings::*;
pub use state::{LastState, State};
pub use wall::{WallFace, WallPoint};
