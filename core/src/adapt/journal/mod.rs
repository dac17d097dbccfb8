//! What a run writes to its store as it goes, and how it finds its place again.
//!
//! Nothing read is trusted: a record that does not fit the problem counts as damaged, and the run goes
//! on from the records before it. The functions that restore return `Ok(None)` for such a record.

mod convert;
mod loops;
mod sweeps;

use std::sync::Arc;

pub use sweeps::{AdjointLog, PrimalLog};

use crate::mesh::Mesh;
use crate::space::Space;
use crate::store::records::Report1;
use crate::store::{Shared, Store, Topic};
use crate::{Problem, Result};

/// Unwraps a part of a record, or gives up on the record.
macro_rules! or_damaged {
    ($option:expr) => {
        match $option {
            Some(value) => value,
            None => return Ok(None),
        }
    };
}
use or_damaged;

/// A run's view of its store.
#[derive(Clone)]
pub struct Journal<'a> {
    problem: &'a Problem,
    pub store: Arc<Shared>,
    /// Of the finished loops.
    reports: Vec<Report1>,
}

impl<'a> Journal<'a> {
    pub fn new(problem: &'a Problem, store: Arc<dyn Store>) -> Self {
        Self {
            problem,
            store: Arc::new(Shared { own: store, ranks: problem.ranks.clone() }),
            reports: Vec::new(),
        }
    }

    /// The number of finished loops.
    pub fn loops(&self) -> usize {
        self.reports.len()
    }

    /// Removes all but the current loop's sweeps, the last frames, and the results of the last two loops.
    fn prune(&self) -> Result<()> {
        let current = self.reports.len();
        for log in self.store.logs()?.into_iter().rev() {
            let ages = match log.topic {
                Topic::Primal | Topic::Adjoint => 0..=0,
                Topic::Frames => 0..=1,
                Topic::Result => 1..=2,
            };
            if !current.checked_sub(log.adaptive_loop).is_some_and(|age| ages.contains(&age)) {
                self.store.remove(log)?;
            }
        }
        Ok(())
    }
}

/// The space of a pair of some degree on each mesh in turn, numbered once for a run of equal meshes.
struct Spaces<'a> {
    problem: &'a Problem,
    degree: usize,
    last: Option<Arc<Space>>,
}

impl<'a> Spaces<'a> {
    fn primal(problem: &'a Problem) -> Result<Self> {
        Ok(Self { problem, degree: problem.degree()?, last: None })
    }

    fn adjoint(problem: &'a Problem) -> Result<Self> {
        Ok(Self { problem, degree: super::adjoint::degree(problem)?, last: None })
    }

    fn on(&mut self, mesh: &Arc<Mesh>) -> Result<Arc<Space>> {
        let space = match self.last.take().filter(|space| space.mesh == *mesh) {
            Some(space) => space,
            None => Arc::new(Space::of_pair(mesh, &self.problem.fields, &self.problem.pair(self.degree)?)),
        };
        Ok(self.last.insert(space).clone())
    }
}
