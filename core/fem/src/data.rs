//! What is known of a case's expressions beyond their values at points.

use std::sync::Arc;

/// One expression of the case, and where it is evaluated.
#[derive(Clone)]
pub struct Datum {
    pub support: Support,
    pub analysis: Arc<dyn Analysis>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Support {
    /// In all cells, at all times.
    Cells,
    /// In all cells, at time zero.
    Initial,
    Boundary(usize),
    /// Wherever the goal with this index has a term.
    Goal(usize),
}

/// The least and the greatest x, y, z and t of a box.
pub type Extent = [[f64; 2]; 4];

/// Finds what samples would miss. An expression has a *discontinuity* where it jumps, has a kink or is singular.
pub trait Analysis: Send + Sync {
    /// The last instant before each discontinuity that depends on time alone, up to a final time.
    fn switch_times(&self, end: f64) -> Vec<f64>;

    /// The same for the kinks of tables, which may be too many for a slab to end on each.
    fn kink_times(&self, end: f64) -> Vec<f64>;

    /// The noise of the tables in time.
    fn noise(&self) -> Noise;

    /// The names of the tables that are read beyond their ends up to a final time.
    fn exceeded_tables(&self, end: f64) -> Vec<String>;

    /// How fast its smooth parts vary in a box. `whole` is the domain with all its time.
    fn steepness(&self, extent: &Extent, whole: &Extent) -> Steepness;

    /// Whether any box at all may have [a discontinuity](Self::has_discontinuity).
    fn has_discontinuities(&self) -> bool;

    /// Whether the value jumps where the solution crosses a level.
    fn jumps_with_solution(&self) -> bool;

    /// Whether a discontinuity in space moves with the time.
    fn has_moving_discontinuity(&self) -> bool;

    /// Whether a discontinuity in space, or in the solution's values, may meet a box.
    fn has_discontinuity(&self, extent: &Extent) -> bool;

    /// Whether discontinuities enclose a part of a box that is far thinner than the box, such as a slot.
    fn hides_detail(&self, extent: &Extent) -> bool;
}

/// The points along an axis of space, and in time, that quadrature needs in a box in order not to overlook a pulse or
/// a wave. That is far fewer than would resolve it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Steepness {
    pub space: f64,
    pub time: f64,
}

/// How far the rows of a table scatter about a smooth curve.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Noise {
    /// As a share of the largest value.
    pub of_values: f64,
    /// The same for the slopes, as a share of the largest value over the table's length.
    pub of_slopes: f64,
}

impl Noise {
    pub fn max(self, other: Self) -> Self {
        Self {
            of_values: self.of_values.max(other.of_values),
            of_slopes: self.of_slopes.max(other.of_slopes),
        }
    }
}
