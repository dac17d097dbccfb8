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
//!
//! The comparison confirms an estimate only if the margins have fallen. Two discretisations that are equally blind agree too. Nor
//! may the coarser one be *wild*, with margins above the goal's value and its tolerance, since those would excuse any change.

use super::evidence::Measurement;

#[derive(Clone, Copy, Debug)]
pub struct MeasuredError {
    /// The multiple changes from mesh to mesh. Roache recommends 3 for a comparison of two grids.
    pub safety: f64,
    /// A discretisation is truly coarser if its margins are this many times larger.
    pub coarser: f64,
    /// The most times that the error left may be taken to exceed the change between two meshes.
    pub most_share: f64,
    /// Margins below this share of the tolerance need not fall. Nor need those for round-off and for what Newton's method left.
    pub negligible: f64,
    /// The error at a kink within a cell falls with at most this power of the degree. A margin that falls faster does so by chance.
    pub order_at_kinks: f64,
}

impl MeasuredError {
    /// `None` if nothing confirms the last measurement. The latest discretisation that is truly coarser is compared. If none is, the
    /// first one with larger margins is: at another degree it differs from the last everywhere, and at the same degree the change is
    /// taken to come from the part of the margins that is gone.
    pub fn of(
        &self,
        last: &Measurement,
        earlier: &[&Measurement],
        tolerance: Option<f64>,
        margin: impl Fn(&Measurement) -> f64,
    ) -> Option<f64> {
        let own = margin(last);
        let is_negligible =
            tolerance.is_none_or(|tolerance| own <= self.negligible * tolerance + last.round_off + last.rest);
        let tame = || {
            earlier.iter().filter(|known| is_negligible || !is_wild(known, margin(known), last, tolerance))
        };
        let coarser = tame().rfind(|known| margin(known) > self.coarser * own);
        let has_fallen = |known: &&&Measurement| self.most_share * (margin(known) - own) > own;
        let other =
            coarser.or_else(|| tame().find(has_fallen)).or(earlier.first().filter(|_| is_negligible))?;
        let change = (last.value + last.eta - other.value - other.eta).abs();
        let share = own / (margin(other) - own);
        let share = match coarser {
            Some(_) => share,
            None if other.degree == last.degree && share > 0.0 => share.min(self.most_share),
            None => 1.0 / (self.coarser - 1.0),
        };
        let at_kinks = match earlier {
            [pilot] if pilot.degree < last.degree => {
                pilot.discontinuities * (pilot.degree as f64 / last.degree as f64).powf(self.order_at_kinks)
            }
            _ => 0.0,
        };
        Some(at_kinks.max(self.safety * share * change))
    }

    /// The ± of each derivative. No estimate corrects those and no mesh is made for them, so the change from a truly coarser
    /// discretisation counts in full.
    pub fn of_derivatives(
        &self,
        last: &Measurement,
        earlier: &[&Measurement],
        margin: impl Fn(&Measurement) -> f64,
    ) -> Option<Vec<f64>> {
        let known = || earlier.iter().filter(|known| known.sensitivities.len() == last.sensitivities.len());
        let (other, factor) = match known().rfind(|known| margin(known) > self.coarser * margin(last)) {
            Some(other) => (other, (self.safety * margin(last) / (margin(other) - margin(last))).max(1.0)),
            None => (known().next()?, self.safety),
        };
        Some(
            last.sensitivities
                .iter()
                .zip(&other.sensitivities)
                .map(|(a, b)| factor * (a - b).abs())
                .collect(),
        )
    }
}

/// Whether a discretisation with this sum of margins says nothing of a goal whose `best` measurement is known.
pub fn is_wild(known: &Measurement, margin: f64, best: &Measurement, tolerance: Option<f64>) -> bool {
    tolerance.is_some_and(|tolerance| margin > tolerance.max(known.value.abs()).max(best.value.abs()))
}
