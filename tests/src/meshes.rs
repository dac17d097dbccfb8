//! Space-time meshes that no marking would make.

use std::sync::Arc;

use slabflow_core::adapt::solve_on;
use slabflow_core::mesh::Mesh;
use slabflow_core::slab::Slab;
use slabflow_core::space::Interval;
use slabflow_core::{LoopReport, Problem};

/// What becomes of a problem's first mesh on each of its equal slabs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Meshes {
    Uniform,
    /// Every third cell is halved.
    Hanging,
    /// Another third on each slab, so that every change both refines and coarsens.
    Changing,
}

impl Meshes {
    /// One loop on these [slabs](Self::slabs).
    #[track_caller]
    pub fn solve(self, problem: &Problem, halvings: u8) -> LoopReport {
        solve_on(problem, &self.slabs(problem, halvings)).unwrap()
    }

    /// The slabs, with every cell then halved so many times more.
    pub fn slabs(self, problem: &Problem, halvings: u8) -> Vec<Slab> {
        let intervals: Vec<Interval> = match problem.model.time {
            Some(time) => {
                Interval { start: 0.0, end: time.end }.split(time.slabs.expect("`time.slabs`")).collect()
            }
            None => vec![Interval::instant(0.0)],
        };
        let first = Mesh::uniform(&problem.model.mesh, problem.refine);
        let mesh = |phase: usize| {
            let is_marked = |cell: usize| self != Self::Uniform && cell % 3 == phase;
            let marks: Vec<i8> = (0..first.cells().len()).map(|cell| is_marked(cell).into()).collect();
            let marked = first.adapted(&marks);
            Arc::new(marked.adapted(&vec![halvings as i8; marked.cells().len()]))
        };
        let meshes: Vec<Arc<Mesh>> = (0..if self == Self::Changing { 3 } else { 1 }).map(mesh).collect();
        intervals
            .into_iter()
            .zip(meshes.iter().cycle().cloned())
            .map(|(interval, mesh)| Slab { interval, mesh, degrees: problem.model.degrees() })
            .collect()
    }
}
