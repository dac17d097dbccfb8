//! Meshes: a forest of trees of cubes or of simplices over a coarse mesh with exact geometry.

mod bisection;
mod cell;
mod coarse;
mod connectivity;
mod corners;
mod curved;
mod enclosures;
mod finder;
mod forest;
pub mod lagrange;
mod location;
mod map;
mod mapped;
mod partition;
mod section;
mod series;
mod shape;
#[cfg(test)]
pub(crate) mod tests;
pub mod topology;

pub use cell::Cell;
pub use coarse::{CoarseMesh, Face, MeshError, PeriodicPair, Tree, for_each_shared_face};
pub use connectivity::Connectivity;
pub use corners::{Corners, Place};
pub use enclosures::Enclosures;
pub use finder::Finder;
pub use forest::Mesh;
pub use location::Location;
pub use map::TreeMap;
pub use mapped::Mapped;
pub use section::{Beyond, Section};
pub use shape::CellShape;
pub use topology::lattice;
