//! Solvers for one slab: Newton's method, FGMRES, its preconditioners, and the policy that picks among them.

mod aggregation;
mod diagonalization;
mod direct;
mod ilu;
mod jacobian;
mod krylov;
mod linear;
mod multigrid;
mod newton;
mod null_space;
mod policy;
mod projection;
mod settings;
mod system;

pub use jacobian::Jacobian;
pub use linear::{Accuracy, LinearSolver, SolveInfo};
pub use newton::{NewtonInfo, newton};
pub use policy::{Depth, Escalation, PreconditionerState, SpaceSize};
pub use projection::{function_of, incoming_load};
pub use settings::{CoarseSolver, Preconditioner, Projection, Smoother, SolverSettings};
pub use system::{SmootherCost, System};
