//! Solvers for one slab: Newton's method, FGMRES, its preconditioners, and the policy that picks among them.

mod aggregation;
mod diagonalization;
mod direct;
mod ilu;
mod jacobian;
mod krylov;
mod levels;
mod linear;
mod multigrid;
mod newton;
mod null_space;
mod policy;
mod projection;
mod scales;
mod settings;
mod system;

pub use jacobian::Jacobian;
pub use linear::{Accuracy, LinearSolver, SolveInfo};
pub use newton::{Guess, NewtonInfo, newton};
pub use policy::{Depth, Escalation, PreconditionerState, SpaceSize, Stretch};
pub use projection::{function_of, incoming_load};
pub use scales::Scales;
pub use settings::{CoarseSolver, Preconditioner, Projection, Smoother, SolverSettings};
pub use system::{SmootherCost, System};
