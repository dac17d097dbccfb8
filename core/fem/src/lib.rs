//! Meshes, finite element spaces and the matrix-free operator of a [`Model`].
//!
//! The crate evaluates equations and solves none. It knows fields and forms, never "viscosity" or "drag".

pub mod data;
mod error;
pub mod mesh;
mod model;
pub mod operator;
mod ranks;
mod rule;
mod settings;
pub mod space;

pub use error::{Error, Result};
pub use model::{Chosen, Condition, Model};
pub use ranks::{Ranks, Traffic, Transport};
pub use settings::{BoundaryData, Degrees, TimeQuadrature, TimeSettings};
