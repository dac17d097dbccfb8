//! Placeholder.

mod expression;
mod mesh;
mod plugins;
mod suggest;
