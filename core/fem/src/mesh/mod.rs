//! Meshes: a forest of quadtrees or octrees over a coarse mesh with exact geometry.

mod cell;
mod coarse;
mod connectivity;
mod corners;
mod enclosures;
mod finder;
mod forest;
mod location;
mod map;
mod partition;
mod section;
mod series;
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
pub use location::{Location, SLACK};
pub use map::{Mapped, TreeMap, lattice};
pub use section::{Beyond, Section};
