//! The slab's equations, matrix-free: residual, Jacobian and its transpose, and what is assembled from
//! the same table.

mod apply;
mod assembled;
mod background;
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
mod straight;
mod strengths;
mod tensor;
mod tested;
mod upwind;

pub use apply::Operator;
pub use assembled::assemble;
pub use background::Background;
pub use cell_matrices::CellMatrices;
pub use coupling::{carry, carry_form};
pub use discretization::Discretization;
pub use equations::{Equations, NumericalFlux, check_shape};
pub use feedback::FeedbackTerms;
pub use geometry::{CellSet, Geometry};
pub use linearization::{Linearization, Terms};
pub use residual::PluginTerms;
pub use sampler::{Points, Sampler};
pub use scalar_matrices::{
    ScalarMatrices, TENSOR_ENTRIES, WallFace, borders, constraint_of, constraint_squares,
};
pub use strengths::Strengths;
pub use tested::Tested;
pub use upwind::Upwinding;
