//! Solvers for one slab: Newton's method, FGMRES and its preconditioners.

mod clusters;
mod cost;
mod diagonalization;
mod dissection;
mod escalation;
mod fgmres;
mod frontal;
mod fronts;
mod hierarchy;
mod ilu;
mod linear;
mod lists;
mod multigrid;
mod newton;
mod null_space;
mod patches;
mod policy;
mod projection;
mod reuse;
mod substitution;
mod vanka;

pub(crate) use cost::{SpaceSize, preconditioner_bytes};
pub use escalation::Escalation;
pub(crate) use linear::restart;
pub use linear::{Accuracy, LinearSolver, SolveInfo, System};
pub(crate) use lists::Lists;
pub use newton::{NewtonInfo, newton};
pub(crate) use projection::{function_of, incoming_load};
pub use reuse::Inheritance;
