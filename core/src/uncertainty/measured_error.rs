//! The estimate's own error, as a coarser discretisation shows it.
//!
//! Two corrected values J + η differ by the difference of their estimates' errors. If each of those errors is the same multiple
//! of its margins D, then the last one is
//!
//! ```text
//! M = safety · |Δ(J + η)| · D / (D′ − D),
//! ```
//!
//! where D′ belongs to the coarser discretisation. This is the grid convergence index of Roache (1994), with the ratio of the
//! margins in place of an assumed order.

use super::evidence::Measurement;

#[derive(Clone, Copy, Debug)]
pub struct MeasuredError {
    /// The multiple changes from mesh to mesh. Roache recommends 3 for a comparison of two grids.
    pub safety: f64,
    /// A discretisation is truly coarser if its margins are this many times larger.
    pub coarser: f64,
    /// The most times that the error left may be taken to exceed the change between two meshes.
    pub most_share: f64,
}

impl MeasuredError {
    /// The latest discretisation that is truly coarser is compared. If none is, the first one is: at another degree it differs from
    /// the last everywhere, and at the same degree the change is taken to come from the part of the margins that is gone.
    pub fn of(
        &self,
        last: &Measurement,
        earlier: &[&Measurement],
        margin: impl Fn(&Measurement) -> f64,
    ) -> Option<f64> {
        let coarser = earlier.iter().rev().find(|known| margin(known) > self.coarser * margin(last));
        let other = coarser.or(earlier.first())?;
        let change = (last.value + last.eta - other.value - other.eta).abs();
        let share = margin(last) / (margin(other) - margin(last));
        let share = match coarser {
            Some(_) => share,
            None if other.degree == last.degree && share > 0.0 => share.min(self.most_share),
            None => 1.0 / (self.coarser - 1.0),
        };
        Some(self.safety * share * change)
    }
}
