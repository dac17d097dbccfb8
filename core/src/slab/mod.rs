//! The problem on one slab. It knows its mesh, its degrees and its equations, and nothing of other slabs.

mod guess;
mod inflow;
mod problem;
mod state;

pub(crate) use guess::extrapolate;
pub(crate) use inflow::inflow_advice;
pub use problem::{LinearProblem, LinearSolution, SlabProblem};
pub use state::{Direction, Slab, Solution, Trace};
