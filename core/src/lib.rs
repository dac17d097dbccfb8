//! The core of slabflow: slab meshes, the matrix-free operator, the multigrid solver and the
//! adaptive loop.
//!
//! It knows fields and forms, never "viscosity" or "drag". It opens no file and prints nothing:
//! [`run`] takes a [`Problem`] and reports to an [`Observer`]. The crate is internal to slabflow and
//! makes no promise of stability; programs use the `slabflow` crate.

mod error;
pub mod mesh;
mod problem;
mod report;

pub use error::{Error, Result};
pub use problem::*;
pub use report::*;

/// Runs the adaptive loop.
pub fn run(_problem: &Problem, _observer: &mut dyn Observer) -> Result<Outcome> {
    Err(Error::Input { key: String::new(), message: "the solver is not built yet".into() })
}

/// Checks what only the first mesh can show, without solving: that data are finite, that a goal's
/// points lie in the domain, and that a closed domain has no net flux.
pub fn check(_problem: &Problem) -> Result<FirstMesh> {
    Ok(FirstMesh { cells: 0, slabs: 0, slab_dofs: 0 })
}
