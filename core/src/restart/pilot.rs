//! The pilot's share of a store.

use std::sync::Arc;

use slabflow_fem::Result;

use crate::store::{Log, Store, Topic};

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
