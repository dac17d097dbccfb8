//! Checkpoints, and what a run takes from an earlier one.

mod journal;
mod origin;
mod pilot;
pub(crate) mod snapshots;
mod stored_run;

pub use journal::final_time;
pub(crate) use journal::{AdjointLog, Journal, KnownEstimates, PrimalLog, StoredSolutions};
pub use origin::Origin;
pub(crate) use origin::WarmStart;
pub(crate) use pilot::PilotStore;
pub use stored_run::StoredRun;
