//! Sparse elimination, for the coarsest level and for the smoother's large patches.

mod dissection;
mod frontal;
mod fronts;
mod penalty;
mod substitution;

pub use dissection::{Branch, Dissection};
pub use frontal::Frontal;
pub use fronts::{CellPart, Front, Role, faces_of, find, fronts, merges};
pub use penalty::penalties;
