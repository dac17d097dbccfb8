//! The margin for quadrature in cells where the data jump, have a kink or are singular:
//!
//! ```text
//! of_difference · |Lobatto − Gauss|  +  of_correction · |Gauss − the scheme's rule|
//! ```
//!
//! The two [composite rules](crate::estimate::Discontinuities) interlace, so they never agree on a jump. The second term is for
//! two jumps whose differences cancel. The first is also taken in time, for a goal whose integrand switches within a slab.

use super::sums::Margins;
use crate::estimate::QuadratureErrors;

#[derive(Clone, Copy, Debug)]
pub struct Discontinuity {
    pub of_difference: f64,
    pub of_correction: f64,
    /// A cell whose margin exceeds this share of its indicator converges as slowly as a singular one.
    pub singular_share: f64,
}

impl Discontinuity {
    pub fn add_in_time(&self, margins: &mut Margins, difference: f64) {
        margins.time += self.of_difference * difference;
        margins.discontinuities += self.of_difference * difference;
    }

    pub fn add_to(&self, margins: &mut Margins, errors: &QuadratureErrors, indicators: &[f64]) {
        for (index, (difference, correction)) in errors.difference.iter().zip(&errors.correction).enumerate()
        {
            let margin = self.of_difference * difference.abs() + self.of_correction * correction.abs();
            margins.cells[index] += margin;
            margins.discontinuities += margin;
            if margin > self.singular_share * indicators[index].abs() {
                margins.singular_cells.push(index as u32);
            }
        }
        margins.singular_cells.sort_unstable();
        margins.singular_cells.dedup();
    }
}
