//! Finite element spaces on a slab: numbering, hanging nodes, time bases and transfers.
//!
//! A slab's vector holds, for each spatial unknown in turn, its value at every time node.

mod access;
mod component;
mod exchange;
mod hanging;
mod interpolation;
mod lists;
mod modes;
mod numbering;
mod share;
mod sizes;
#[cfg(test)]
mod tests;
mod time;
mod transfer;
mod unknowns;

pub use access::Hanging;
pub use component::{Component, functions_at};
pub use lists::Lists;
pub use sizes::FieldSize;
pub use time::{Interval, TimeBasis, TimeScheme};
pub use transfer::Transfer;
pub use unknowns::Space;

pub use crate::rule::Rule;
