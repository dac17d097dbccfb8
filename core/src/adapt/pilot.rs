//! The pilot: one loop at lower degrees, before the first.
//!
//! It costs a fraction of the first loop, whose estimate it confirms. Its slabs resolve the shear, so it also shows where
//! the flow is calm enough for longer ones.

use std::sync::Arc;

use crate::store::{Log, Store, Topic};
use crate::{LoopReport, Observer, Problem, Progress, Result};

/// The pilot's jumps must not be those that Newton's method leaves.
const NEWTON_TOLERANCE: f64 = 1e-6;

/// The problem at lower degrees, or else on a coarser mesh. Where neither can be had, a second loop is cheaper than a pilot
/// of a higher degree, if the case allows one. There is no pilot without a tolerance.
pub fn problem(original: &Problem) -> Result<Option<Problem>> {
    let mut pilot = Problem {
        monitors: Vec::new(),
        variations: Vec::new(),
        higher_physics: Vec::new(),
        frames: 0,
        ..original.clone()
    };
    let degree = original.degree()?;
    if degree > 2 {
        pilot.other_degree = Some((degree - 2).max(2));
    } else if original.refine > u8::from(original.needs_patches()?) {
        pilot.refine -= 1;
    } else if original.adapt.max_loops == 1 {
        pilot.other_degree = Some(degree + 1);
    } else {
        return Ok(None);
    }
    if let Some(time) = pilot.time.as_mut() {
        // The slabs stay as long as the first loop's may be.
        let nodes = time.degree + 1;
        time.degree -= usize::from(time.degree > 1);
        pilot.adapt.time_resolution *= (time.degree + 1) as f64 / nodes as f64;
        pilot.solver.newton_tolerance.get_or_insert(NEWTON_TOLERANCE);
    }
    Ok(original.has_tolerance().then_some(pilot))
}

/// Passes the pilot's progress on, and keeps its results to itself.
pub struct PilotObserver<'a>(pub &'a mut dyn Observer);

impl Observer for PilotObserver<'_> {
    fn progress(&mut self, progress: Progress) -> Result<()> {
        self.0.progress(Progress { is_pilot: true, ..progress })
    }

    fn loop_done(&mut self, report: LoopReport) -> Result<()> {
        tracing::info!(slabs = report.slabs.len(), goals = ?report.goals, ?report.seconds, "pilot");
        Ok(())
    }
}

/// The pilot's logs, under the topics of an ordinary loop.
pub struct PilotStore(pub Arc<dyn Store>);

const TOPICS: [(Topic, Topic); 3] = [
    (Topic::Primal, Topic::PilotPrimal),
    (Topic::Adjoint, Topic::PilotAdjoint),
    (Topic::Result, Topic::PilotResult),
];

/// The pilot has no frames.
fn stored(log: Log) -> Option<Log> {
    TOPICS.iter().find(|(seen, _)| *seen == log.topic).map(|&(_, topic)| Log { topic, ..log })
}

impl Store for PilotStore {
    fn logs(&self) -> Result<Vec<Log>> {
        let seen = |log: Log| {
            TOPICS.iter().find(|(_, stored)| *stored == log.topic).map(|&(topic, _)| Log { topic, ..log })
        };
        Ok(self.0.logs()?.into_iter().filter_map(seen).collect())
    }

    fn read(&self, log: Log, index: usize) -> Result<Option<Vec<u8>>> {
        stored(log).map_or(Ok(None), |log| self.0.read(log, index))
    }

    fn write(&self, log: Log, index: usize, record: &[u8]) -> Result<()> {
        self.0.write(stored(log).expect("the pilot takes no frames"), index, record)
    }

    fn remove(&self, log: Log) -> Result<()> {
        stored(log).map_or(Ok(()), |log| self.0.remove(log))
    }

    fn sync(&self, log: Log) -> Result<()> {
        stored(log).map_or(Ok(()), |log| self.0.sync(log))
    }
}
