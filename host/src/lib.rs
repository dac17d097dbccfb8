//! Placeholder.

mod mesh;
