//! The slab's equations, matrix-free: residual, Jacobian and its transpose, and what is assembled from
//! the same table.

mod apply;
mod assembled;
mod blocks;
mod cell_matrices;
mod coupling;
mod discretization;
mod equations;
mod feedback;
mod geometry;
mod kernel;
mod linearization;
mod pairing;
mod point_program;
mod residual;
mod sampler;
mod scalar_matrices;
mod tensor;
mod tested;
mod upwind;

pub use apply::Operator;
pub use assembled::assemble;
pub(crate) use cell_matrices::CellMatrices;
pub use coupling::carry;
pub(crate) use coupling::carry_form;
pub use discretization::Discretization;
pub use equations::Equations;
pub(crate) use equations::{NumericalFlux, check_shape};
pub(crate) use geometry::{Geometry, Region};
pub use linearization::{Linearization, Terms};
pub(crate) use sampler::{Points, Sampler};
pub(crate) use scalar_matrices::{
    ScalarMatrices, TENSOR_ENTRIES, WallFace, borders, constraint_of, constraint_squares,
};
pub(crate) use tested::Tested;
pub(crate) use upwind::Upwinding;
