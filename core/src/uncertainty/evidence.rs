//! What the run has measured of each goal on each discretisation so far. It is all that the stopping rule sees.

use slabflow_fem::mesh::{Corners, Place};

use super::margins::{Margins, singular_points, uncancelled};
use super::resolution::Jumps;
use crate::GoalReport;
use crate::slab::Slab;

#[derive(Clone, Debug, Default)]
pub struct Evidence {
    pub pilot: Option<Pilot>,
    /// For each goal, what the run that this one started from measured before its last loop.
    pub inherited: Vec<Vec<Measurement>>,
    /// For each finished loop, and each goal.
    pub loops: Vec<Vec<Measurement>>,
}

/// A goal's estimate on one slab.
#[derive(Clone, Debug)]
pub struct SlabEstimate {
    pub time: f64,
    pub rest: f64,
    /// The shares of all ranks' cells, which sum to the slab's η_space.
    pub cells: Vec<f64>,
    pub margins: Margins,
    /// The slab's share of the derivative by each constant.
    pub sensitivities: Vec<f64>,
}

/// A solve at lower degrees, before the first loop.
#[derive(Clone, Debug)]
pub struct Pilot {
    pub goals: Vec<Measurement>,
    /// Its own, or the first loop's if those allow longer steps.
    pub jumps: Jumps,
}

/// One goal on one discretisation.
#[derive(Clone, Debug, Default)]
pub struct Measurement {
    /// A norm is another functional on each mesh, so its value is given less the exact one.
    pub value: f64,
    pub eta: f64,
    /// |η_time| + |η_space| + |η_rest| + R.
    pub parts: f64,
    /// |η_rest|, and R, the margin for round-off. The evidence is stored without them.
    pub rest: f64,
    pub round_off: f64,
    /// The sum of the magnitudes of all slabs' indicators, and what is [`uncancelled`] of the cells'.
    pub magnitudes: f64,
    /// The sums of the [margins](super::Margins).
    pub singular: f64,
    pub discontinuities: f64,
    pub higher_order: f64,
    /// For each [singular point](singular_points).
    pub points: Vec<SingularPoint>,
    /// In space.
    pub degree: usize,
    /// On a [fine mesh](super::fine_mesh), the share of the indicators that one more degree would leave. The evidence is stored without it.
    pub decay: Option<f64>,
    /// Whether all slabs were short enough for the estimate.
    pub resolves_flow: bool,
    /// The derivative by each varied constant, which has no say in the verdict.
    pub sensitivities: Vec<f64>,
    /// The tolerance at the time.
    pub tolerance: Option<f64>,
}

/// The cells of one singular point.
#[derive(Clone, Copy, Debug, Default)]
pub struct SingularPoint {
    /// The magnitudes of their indicators, and of their sensitivities to the boundary penalty.
    pub magnitudes: f64,
    pub penalty: f64,
    /// The margins of the singular ones.
    pub singular: f64,
    /// Their level, as a mean weighted by the indicators.
    pub level: f64,
    pub place: Place,
}

impl Measurement {
    /// Of a loop whose indicators are not known.
    pub fn of_report(report: &GoalReport) -> Self {
        let parts = report.parts();
        Self {
            value: report.value,
            eta: report.eta(),
            parts,
            rest: report.eta_rest.abs(),
            magnitudes: parts,
            resolves_flow: true,
            ..Self::default()
        }
    }

    pub fn new<'a>(
        report: &GoalReport,
        slabs: impl Iterator<Item = (&'a Slab, &'a SlabEstimate)> + Clone,
        (corners, first_level): (&Corners, u8),
        resolves_flow: bool,
    ) -> Self {
        let shares = (0..corners.count())
            .map(|corner| SingularPoint { place: corners.place(corner), ..SingularPoint::default() });
        let shares = shares.chain([SingularPoint::default()]).collect();
        let mut largest_elsewhere = 0.0;
        let cells = slabs.clone().map(|(slab, estimate)| (&*slab.mesh, &estimate.cells[..]));
        let magnitudes = uncancelled(cells, first_level);
        let mut sums = Self { magnitudes, points: shares, resolves_flow, ..Self::of_report(report) };
        for (slab, SlabEstimate { time, rest, cells, margins, sensitivities }) in slabs {
            sums.sensitivities.resize(sensitivities.len(), 0.0);
            sums.sensitivities.iter_mut().zip(sensitivities).for_each(|(sum, share)| *sum += share);
            sums.degree = sums.degree.max(slab.degrees.space);
            sums.magnitudes += time.abs() + rest.abs();
            sums.parts += margins.round_off;
            sums.round_off += margins.round_off;
            sums.singular += margins.singular;
            sums.discontinuities += margins.discontinuities;
            sums.higher_order += margins.higher_order;
            sums.points
                .iter_mut()
                .zip(&margins.point_penalties)
                .for_each(|(share, penalty)| share.penalty += penalty);
            for (index, (&cell, indicator)) in slab.mesh.cells().iter().zip(cells).enumerate() {
                let size = indicator.abs();
                let is_singular = margins.singular_cells.binary_search(&(index as u32)).is_ok();
                for point in singular_points(&slab.mesh, corners, index, is_singular) {
                    let share = &mut sums.points[point];
                    if point == corners.count() && margins.cells[index] > largest_elsewhere {
                        largest_elsewhere = margins.cells[index];
                        share.place =
                            Place { position: slab.mesh.centre(cell).position, dim: slab.mesh.dim() };
                    }
                    share.magnitudes += size;
                    share.level += size * f64::from(cell.level);
                    if is_singular {
                        share.singular += margins.cells[index];
                    }
                }
            }
        }
        for share in sums.points.iter_mut().filter(|share| share.magnitudes > 0.0) {
            share.level /= share.magnitudes;
        }
        sums
    }
}

impl Evidence {
    /// A goal's measurements up to a loop, with the pilot's first if there is one.
    pub fn of_goal(&self, goal: usize, last_loop: usize) -> Vec<&Measurement> {
        let pilot = self.pilot.iter().map(|pilot| &pilot.goals[goal]);
        let inherited = self.inherited.get(goal).into_iter().flatten();
        pilot.chain(inherited).chain(self.loops[..=last_loop].iter().map(|goals| &goals[goal])).collect()
    }
}
