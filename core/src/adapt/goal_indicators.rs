//! One goal's indicators as a marking strategy gets them, with the orders at which they are expected to fall.

use slabflow_fem::Degrees;
use slabflow_fem::mesh::Corners;
use slabflow_plugin_api::Indicators;

use crate::goal::Goal;
use crate::slab::Slab;
use crate::uncertainty::{Aim, SlabEstimate, singular_points};

/// One more degree is never expected to leave less than this share of an error.
const LEAST_DECAY: f64 = 0.02;
/// Modes that hardly fall belong to a layer or a vortex that halving soon resolves, so it attains this share of the order at least.
const LEAST_ORDER: f64 = 0.4;

#[derive(Default)]
pub struct OfGoal {
    /// What the indicators must come to.
    pub tolerance: Option<f64>,
    pub time_order: f64,
    pub space_order: f64,
    pub time: Vec<f64>,
    pub space: Vec<f64>,
    pub is_singular: Vec<bool>,
}

impl OfGoal {
    /// With the cells of all slabs, or their patches of `family` cells.
    ///
    /// With a tolerance, an indicator shrinks as far as those of its slab and of all slabs cancel. It grows by its margin, so that any strategy refines where the
    /// uncertainty lies. The plugin interface promises that a singular cell has up to `ROUGH_FACTOR` times its indicator, so that much
    /// of its margin is left out.
    pub fn new<'a>(
        corners: &Corners,
        aim: &Aim,
        slabs: impl Iterator<Item = (&'a Slab, &'a SlabEstimate)> + Clone,
        family: usize,
    ) -> Self {
        let magnitudes = |estimate: &SlabEstimate| estimate.cells.iter().map(|it| it.abs()).sum::<f64>();
        let overall = aim.in_cells / slabs.clone().map(|(_, estimate)| magnitudes(estimate)).sum::<f64>();
        let mut all = Self::default();
        for (slab, estimate @ SlabEstimate { time, cells, margins, .. }) in slabs {
            let own = Aim::OF_NET * cells.iter().sum::<f64>().abs() / magnitudes(estimate);
            let (kept, of_margin) = aim.share.map_or((1.0, 0.0), |_| (overall.max(own).min(1.0), 1.0));
            all.time.push(time + (of_margin * margins.time).copysign(*time));
            let first = all.space.len();
            all.is_singular.resize(first + cells.len() / family, false);
            for cell in margins.singular_cells.iter().map(|&cell| cell as usize) {
                let points = singular_points(&slab.mesh, corners, cell, true);
                let is_harmless = points.map(|point| aim.is_harmless.get(point) == Some(&true)).min();
                all.is_singular[first + cell / family] |= is_harmless != Some(true);
            }
            for (cells, margins) in cells.chunks(family).zip(margins.cells.chunks(family)) {
                let (indicator, margin) =
                    (cells.iter().sum::<f64>(), of_margin * margins.iter().sum::<f64>());
                let size = if all.is_singular[all.space.len()] {
                    ((indicator.abs() + margin) / Indicators::ROUGH_FACTOR).max(indicator.abs())
                } else {
                    kept * indicator.abs() + margin
                };
                all.space.push(size.copysign(indicator));
            }
        }
        let singular = Indicators::ROUGH_FACTOR * all.cells(true).map(f64::abs).sum::<f64>();
        let error = error_of(all.time.iter().copied()) + error_of(all.cells(false)) + singular;
        Self { tolerance: aim.share.map(|share| (share * error).max(f64::MIN_POSITIVE)), ..all }
    }

    /// With the orders of these degrees, and the indicators that they would leave in the smooth cells of slabs that had lower ones.
    pub fn at_degrees<'a>(
        mut self,
        goal: &Goal,
        degrees: Degrees,
        slabs: impl Iterator<Item = (&'a Slab, &'a SlabEstimate)>,
        family: usize,
    ) -> Self {
        let mut cells = self.space.iter_mut().zip(&self.is_singular);
        let (mut whole, mut left) = (0.0, 0.0);
        for (slab, SlabEstimate { cells: own, margins, .. }) in slabs {
            // A norm's indicators are its own error, with no adjoint's as a factor.
            let decay = if goal.is_norm() { margins.decay.sqrt() } else { margins.decay }.max(LEAST_DECAY);
            for (indicator, _) in cells.by_ref().take(own.len() / family).filter(|(_, singular)| !**singular)
            {
                *indicator *= decay.powi((degrees.space - slab.degrees.space) as i32);
                (whole, left) = (whole + indicator.abs(), left + indicator.abs() * margins.decay);
            }
        }
        let order = if goal.is_norm() { degrees.space + 1 } else { 2 * degrees.space } as f64;
        // An extreme lies between the nodes in time, where the scheme has a lower order.
        let in_time = if goal.statistic.is_extreme() { degrees.time + 1 } else { 2 * degrees.time + 1 };
        let share = if whole > 0.0 { share_of_order(left / whole) } else { 1.0 };
        Self { time_order: in_time as f64, space_order: share * order, ..self }
    }

    /// The error that the smooth cells are expected to have after these changes of their levels.
    pub fn smooth_error_after(&self, changes: &[i8]) -> f64 {
        let (mut whole, mut left) = (0.0, 0.0);
        for cell in (0..self.space.len()).filter(|&cell| !self.is_singular[cell]) {
            whole += self.space[cell].abs();
            left += self.space[cell].abs() * (-self.space_order * f64::from(changes[cell])).exp2();
        }
        error_of(self.cells(false)) * left / whole
    }

    fn cells(&self, singular: bool) -> impl Iterator<Item = f64> {
        self.space.iter().zip(&self.is_singular).filter(move |it| *it.1 == singular).map(|it| *it.0)
    }
}

/// The error that a strategy is meant to see in some indicators.
fn error_of(indicators: impl Iterator<Item = f64>) -> f64 {
    let (net, whole) = indicators.fold((0.0, 0.0), |(net, whole), it| (net + it, whole + it.abs()));
    f64::abs(net).max(Indicators::UNCANCELLED * whole)
}

/// The share of the full order that halving a cell attains, if one more degree leaves the share `decay` of its indicator.
///
/// Modes that fall by ρ from one degree to the next belong to a function that is analytic in an ellipse with the minor half-axis
/// (ρ − 1/ρ)/2. In half the cell, that is twice as long. An indicator is a product of two such functions' errors.
fn share_of_order(decay: f64) -> f64 {
    let fall = decay.clamp(1e-6, 1.0).powf(-0.5);
    let axis = fall - fall.recip();
    ((axis + axis.hypot(1.0)) / fall).log2().max(LEAST_ORDER)
}

#[cfg(test)]
mod tests {
    use slabflow_plugin_api::polynomial::{gauss, legendre};

    use super::*;

    #[test]
    fn the_order_of_a_halving_follows_from_the_decay_of_the_modes() {
        let (points, weights) = gauss(60);
        // The square of a Legendre mode of Runge's function, on a cell of this width round its peak.
        let square = |width: f64, mode: usize| {
            let term = |(&x, weight): (&f64, &f64)| {
                weight * legendre(mode, x).0[mode] / (1.0 + (width * (x - 0.5)).powi(2))
            };
            points.iter().zip(&weights).map(term).sum::<f64>().powi(2)
        };
        for width in [0.5, 2.0, 4.0] {
            let decay = (square(width, 8) / square(width, 6)).sqrt();
            let share = (square(width, 6) / square(0.5 * width, 6)).log2() / 12.0;
            assert!(
                (share_of_order(decay) - share).abs() < 0.1,
                "{width}: {} for {share}",
                share_of_order(decay)
            );
        }
    }
}
