//! The margins of one goal on one slab.

/// The causes for which a cell's error may differ from its indicator, beyond the [cancellation](super::Cancellation) that all cells share.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Margins {
    /// The sum of the three for each cell of all ranks.
    pub cells: Vec<f64>,
    /// That of the slab's length.
    pub time: f64,
    /// The cells whose error falls only like their width.
    pub singular_cells: Vec<u32>,
    /// For each [singular point](super::singular_points), the magnitudes of its cells' sensitivities to the penalty.
    pub point_penalties: Vec<f64>,
    /// The share of the other cells' indicators that one more degree is expected to leave. Each is a product of a primal and an
    /// adjoint error, which fall as their modes do.
    pub decay: f64,
    /// The root mean square of the adjoint times the solution's variation, by which an error on this slab bears on the goal; zero if that is not known.
    pub adjoint_size: f64,
    /// The sum for each cause.
    pub singular: f64,
    pub discontinuities: f64,
    pub higher_order: f64,
    /// It belongs to no cell.
    pub round_off: f64,
}

impl Margins {
    pub fn none(cells: usize) -> Self {
        Self { cells: vec![0.0; cells], decay: 1.0, ..Self::default() }
    }
}
