//! The solution of a finished run, read from its store.

use std::sync::Arc;

use slabflow_fem::Result;
use slabflow_fem::space::TimeBasis;

use super::journal::StoredLoop;
use crate::store::Store;
use crate::uncertainty::SAME_TIME;
use crate::{Problem, State};

/// The last finished loop of a run, for a single process.
pub struct StoredRun<'a> {
    problem: &'a Problem,
    stored: StoredLoop,
}

impl<'a> StoredRun<'a> {
    /// `None` if no loop of this problem has ended.
    pub fn open(problem: &'a Problem, store: Arc<dyn Store>) -> Result<Option<Self>> {
        let stored = StoredLoop::read(problem, store)?.filter(StoredLoop::has_ended);
        Ok(stored.map(|stored| Self { problem, stored }))
    }

    pub fn final_time(&self) -> f64 {
        self.stored.last_slab().interval.end
    }

    pub fn frame_times(&self) -> Result<Vec<f64>> {
        Ok(self.stored.frames(self.problem)?.iter().map(|frame| frame.time).collect())
    }

    /// The solution at a time of the run, if that is the final one or a frame's, or if the whole solution was kept.
    pub fn state(&self, time: f64) -> Result<Option<State>> {
        let slack = SAME_TIME * self.final_time();
        if let Some(last) = self.stored.last_state().filter(|_| time >= self.final_time() - slack) {
            return last.state(&self.problem.model).map(Some);
        }
        let slabs = &self.stored.slabs;
        if self.stored.is_kept() {
            let index = slabs.partition_point(|slab| slab.interval.end < time - slack).min(slabs.len() - 1);
            let (slab, space) = (&slabs[index], slabs[index].space(&self.problem.model)?);
            if let Some(solution) = self.stored.solution(index, &space)? {
                let point = slab.interval.point(time).clamp(0.0, 1.0);
                let values = TimeBasis::new(slab.degrees.time).evaluate(&solution.values, point);
                return Ok(Some(State::new(space, time, values)));
            }
        }
        let frames = self.stored.frames(self.problem)?;
        frames.iter().find(|frame| (frame.time - time).abs() <= slack).map(|frame| frame.state()).transpose()
    }
}
