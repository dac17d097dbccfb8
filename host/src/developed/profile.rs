//! The speed across an inlet at a flow rate of one.

/// Where only some parts of an inlet have walls, the others would take all the flow.
pub(super) const PARTLY_FREE: &str =
    "one part of the inlet has walls and another has none, so there is no developed flow";

pub(super) trait Profile: Send + Sync {
    /// The speed and its two slopes, in the inlet's own coordinates.
    fn at(&self, point: [f64; 2]) -> [f64; 3];
}

/// That of an inlet without walls.
pub(super) struct Uniform(pub f64);

impl Profile for Uniform {
    fn at(&self, _: [f64; 2]) -> [f64; 3] {
        [self.0, 0.0, 0.0]
    }
}
