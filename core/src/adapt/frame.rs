//! Snapshots for output.

use std::sync::Arc;

use crate::estimate::SlabEstimate;
use crate::operator::{Region, Sampler};
use crate::simd::{Real, flat};
use crate::space::{Clock, Rule, Space};
use crate::{Lattice, Problem};

/// The solution, the adjoints and the indicators at one time, held compactly.
#[derive(Clone)]
pub struct Frame {
    pub time: f64,
    space: Arc<Space>,
    primal: Vec<f64>,
    /// Interpolated into the primal space.
    adjoints: Vec<Vec<f32>>,
    indicators: Vec<Vec<f64>>,
}

impl Frame {
    /// The problem's frames that fall in one slab.
    pub(super) fn within(
        problem: &Problem,
        space: &Arc<Space>,
        clock: &Clock,
        primal: &[f64],
        adjoints: &[Vec<f64>],
        estimates: &[SlabEstimate],
    ) -> Vec<Self> {
        let (count, end) =
            problem.time.map_or((problem.frames.min(1), 0.0), |time| (problem.frames, time.end));
        // A frame that round-off puts just after a slab's end still shows that end.
        let frames_until =
            |time: f64| if end > 0.0 { (time / end * count as f64 + 1e-9) as usize } else { count };
        let first = if end > 0.0 { frames_until(clock.interval.start) } else { 0 };
        let frame = |index: usize| {
            let time = end * (index + 1) as f64 / count as f64;
            let at = |values: &[f64]| clock.basis.evaluate(values, clock.interval.point(time).min(1.0));
            Self {
                time,
                space: space.clone(),
                primal: at(primal),
                adjoints: adjoints
                    .iter()
                    .map(|adjoint| at(adjoint).into_iter().map(f32::of).collect())
                    .collect(),
                indicators: estimates.iter().map(|estimate| estimate.cells.clone()).collect(),
            }
        };
        (first..frames_until(clock.interval.end)).map(frame).collect()
    }

    /// The degree of the element.
    pub fn degree(&self) -> usize {
        self.space.degree()
    }

    /// Evaluates the frame on a lattice of `intervals` + 1 evenly spaced points per axis in every cell.
    pub fn sample(&self, intervals: usize) -> Lattice {
        let (space, mesh) = (&self.space, &self.space.mesh);
        let points: Vec<f64> = (0..=intervals).map(|i| i as f64 / intervals as f64).collect();
        let rule = Rule { weights: vec![1.0; points.len()], points };
        let (region, clock) = (Region::<f64>::whole(mesh, &rule), Clock::instant(self.time, 0.0));
        let count = region.points();
        let slots = |values: &[f64], step: usize| -> Vec<Vec<f64>> {
            let state =
                Sampler::new(space, &region, &clock, Some(values)).rows(space.slots(), &|at, rows| {
                    rows.copy_from_slice(at.state());
                    Ok(())
                });
            let blocks = state.expect("no plugin is called");
            let at = |slot: usize, cell: usize, point: usize| {
                flat::<f64>(&blocks[cell / f64::LANES])
                    [(slot * count + point) * f64::LANES + cell % f64::LANES]
            };
            let row = |slot: usize| {
                (0..space.cell_count() * count).map(|index| at(slot, index / count, index % count)).collect()
            };
            (0..space.slots()).step_by(step).map(row).collect()
        };
        let widened = |adjoint: &Vec<f32>| adjoint.iter().map(|&value| f64::from(value)).collect::<Vec<_>>();
        Lattice {
            dim: space.dim(),
            points: mesh
                .cells()
                .iter()
                .flat_map(|&cell| mesh.map(cell, [&rule.points; 3]))
                .map(|mapped| mapped.position)
                .collect(),
            primal: slots(&self.primal, 1),
            adjoints: self.adjoints.iter().map(|adjoint| slots(&widened(adjoint), space.dim() + 1)).collect(),
            indicators: self.indicators.clone(),
            levels: mesh.cells().iter().map(|cell| cell.level).collect(),
        }
    }
}
