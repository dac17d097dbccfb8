//! The stock weights of slabflow's error estimate.

mod enriched;
mod patch;
