//! The margin for a statistic that reads the course of a goal between the nodes in time.
//!
//! There dG(r) has only the order r + 1, and its error is about as large as the course's jump at the slab's start (Adjerid,
//! Devine, Flaherty and Krivodonova 2002). With that jump as the roughness ρ, a slab adds
//!
//! ```text
//! of_roughness · w ρ             for an impulse of weight w,
//! of_square · τ ρ² / (2 T J)     for the root mean square J over a window T, of which the slab holds τ.
//! ```

use crate::goal::{SlabWeight, Weight};

#[derive(Clone, Copy, Debug)]
pub struct WithinSlab {
    /// The estimate of a value within a slab is only one order better than that value.
    pub of_roughness: f64,
    /// The mean square of the error in time, as a share of the roughness squared.
    pub of_square: f64,
}

impl WithinSlab {
    pub fn margin(&self, SlabWeight { course, weight }: &SlabWeight) -> f64 {
        match weight {
            Weight::Course([lower, upper], factor) => {
                let duration = (upper - lower) * course.interval.length();
                0.5 * factor * duration * self.of_square * course.roughness.powi(2)
            }
            Weight::Impulses(impulses) => {
                impulses.iter().map(|(_, share)| self.of_roughness * share * course.roughness).sum()
            }
        }
    }
}
