//! Meshes: a forest of quadtrees or octrees over a coarse mesh with exact geometry.

mod coarse;
mod map;
pub(crate) mod topology;

pub use coarse::{CoarseMesh, Face, MeshError, PeriodicPair, Tree};
pub use map::{Mapped, TreeMap};
