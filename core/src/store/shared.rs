//! One store for all ranks.

use std::sync::Arc;

use slabflow_fem::{Ranks, Result};

use super::{Log, Store};

/// The first rank's store, used by all ranks together: each sees what it reads, and its errors.
pub struct Shared {
    pub own: Arc<dyn Store>,
    pub ranks: Ranks,
}

impl Shared {
    fn on_first<T: Default>(&self, act: impl FnOnce(&dyn Store) -> Result<T>) -> Result<T> {
        self.ranks.agree(if self.ranks.is_first() { act(&*self.own) } else { Ok(T::default()) })
    }
}

impl Store for Shared {
    fn logs(&self) -> Result<Vec<Log>> {
        let logs = postcard::to_extend(&self.on_first(|store| store.logs())?, Vec::new());
        let logs = logs.and_then(|bytes| postcard::from_bytes(&self.ranks.broadcast(bytes)));
        Ok(logs.expect("names are plain numbers"))
    }

    fn read(&self, log: Log, index: usize) -> Result<Option<Vec<u8>>> {
        // No record is empty.
        let record = self.on_first(|store| store.read(log, index))?.unwrap_or_default();
        Ok(Some(self.ranks.broadcast(record)).filter(|record| !record.is_empty()))
    }

    fn write(&self, log: Log, index: usize, record: &[u8]) -> Result<()> {
        self.on_first(|store| store.write(log, index, record))
    }

    fn remove(&self, log: Log) -> Result<()> {
        self.on_first(|store| store.remove(log))
    }

    fn sync(&self, log: Log) -> Result<()> {
        self.on_first(|store| store.sync(log))
    }

    fn free_bytes(&self) -> Option<u64> {
        self.ranks.broadcast(Vec::from_iter(self.own.free_bytes())).pop()
    }
}
