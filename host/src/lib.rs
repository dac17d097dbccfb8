//! Placeholder.

mod expression;
mod mesh;
mod suggest;
