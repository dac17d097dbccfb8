//! The pilot: one loop at lower degrees, before the first.
//!
//! It costs a fraction of the first loop, and gives that its [measured error](super::measured_error). Its slabs resolve the shear,
//! so its [jumps](super::resolution) also show where longer ones will do.

use slabflow_fem::Degrees;

#[derive(Clone, Copy, Debug)]
pub struct PilotRule {
    /// In space. The pilot of an unsteady problem is also one degree lower in time.
    pub degrees_lower: usize,
    /// For an unsteady problem, whose jumps must not be those that Newton's method leaves.
    pub newton_tolerance: f64,
}

/// How the pilot differs from the first loop.
pub struct PilotPlan {
    pub degrees: Degrees,
    pub is_coarser: bool,
}

impl PilotRule {
    /// Lower degrees, or else a coarser mesh. Where neither can be had, a second loop is cheaper than a pilot of a higher
    /// degree, if the case allows one.
    pub fn plan(&self, first: Degrees, has_coarser_mesh: bool, has_second_loop: bool) -> Option<PilotPlan> {
        let (space, is_coarser) = if first.space > 2 {
            (first.space.saturating_sub(self.degrees_lower).max(2), false)
        } else if has_coarser_mesh {
            (first.space, true)
        } else if has_second_loop {
            return None;
        } else {
            (first.space + 1, false)
        };
        Some(PilotPlan {
            degrees: Degrees { space, time: first.time - usize::from(first.time > 1) },
            is_coarser,
        })
    }
}
