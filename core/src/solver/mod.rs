//! Solvers for one slab: Newton's method, FGMRES and its preconditioners.

mod caution;
mod diagonalization;
mod dissection;
mod fgmres;
mod frontal;
mod ilu;
mod linear;
mod lists;
mod multigrid;
mod newton;
mod patches;
mod projection;
mod reuse;
mod substitution;
mod vanka;

pub use caution::Caution;
pub(crate) use linear::restart;
pub use linear::{Accuracy, LinearSolver, SolveInfo, System};
pub(crate) use lists::Lists;
pub(crate) use multigrid::is_cheap;
pub use newton::{NewtonInfo, newton};
pub(crate) use projection::{function_of, incoming_load};
pub use reuse::Inheritance;
