//! Where a run keeps what it has computed, both to resume from and to spare memory.
//!
//! A store holds [`Log`]s, each a list of records, and knows nothing of what the records say. A run
//! appends a record after every slab of every sweep, so every whole beginning of a log is a checkpoint.

pub(crate) mod arrays;
pub(crate) mod records;
mod shared;

use std::collections::BTreeMap;
use std::sync::{Mutex, MutexGuard, PoisonError};

pub(crate) use shared::Shared;
use slabflow_fem::Result;

/// Lists of byte records.
pub trait Store: Send + Sync {
    /// The logs that exist, whole or not.
    fn logs(&self) -> Result<Vec<Log>>;

    /// A record exactly as it was written, or `None` if it is missing or damaged.
    fn read(&self, log: Log, index: usize) -> Result<Option<Vec<u8>>>;

    /// Makes `record` the last of a log, after the first `index`, which have been read or written.
    fn write(&self, log: Log, index: usize, record: &[u8]) -> Result<()>;

    /// Removes a log, if it exists.
    fn remove(&self, log: Log) -> Result<()>;

    /// Returns once a log would outlast a power cut.
    fn sync(&self, log: Log) -> Result<()>;

    /// The bytes that are free on its disk, if that is known.
    fn free_bytes(&self) -> Option<u64> {
        None
    }
}

/// The name of a list of records.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, serde::Serialize, serde::Deserialize)]
pub struct Log {
    /// Counted from zero.
    pub adaptive_loop: usize,
    pub topic: Topic,
}

/// What a log holds of its loop.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, serde::Serialize, serde::Deserialize)]
pub enum Topic {
    /// The slabs as planned, then the solution on each.
    Primal,
    /// The estimates and the adjoints' ends, from the last slab backwards.
    Adjoint,
    /// The snapshots for output, from the last backwards.
    Frames,
    /// The finished loop: the results so far, and all that the next loop is made from.
    Result,
    /// The same for the pilot, which belongs to the first loop.
    PilotPrimal,
    PilotAdjoint,
    PilotResult,
}

impl Topic {
    pub fn of(self, adaptive_loop: usize) -> Log {
        Log { adaptive_loop, topic: self }
    }
}

/// A store that lasts as long as the process.
#[derive(Debug, Default)]
pub struct InMemory(Mutex<BTreeMap<Log, Vec<Vec<u8>>>>);

impl InMemory {
    fn all(&self) -> MutexGuard<'_, BTreeMap<Log, Vec<Vec<u8>>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Store for InMemory {
    fn logs(&self) -> Result<Vec<Log>> {
        Ok(self.all().keys().copied().collect())
    }

    fn read(&self, log: Log, index: usize) -> Result<Option<Vec<u8>>> {
        Ok(self.all().get(&log).and_then(|records| records.get(index).cloned()))
    }

    fn write(&self, log: Log, index: usize, record: &[u8]) -> Result<()> {
        self.all().entry(log).or_default().splice(index.., [record.to_vec()]);
        Ok(())
    }

    fn remove(&self, log: Log) -> Result<()> {
        self.all().remove(&log);
        Ok(())
    }

    fn sync(&self, _log: Log) -> Result<()> {
        Ok(())
    }
}
