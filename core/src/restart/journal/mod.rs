//! What a run writes to its store as it goes, and how it finds its place again.
//!
//! Nothing read is trusted: a record that does not fit the problem counts as damaged, and the run goes
//! on from the records before it. The functions that restore return `Ok(None)` for such a record.

mod adjoint;
mod convert;
mod evidence;
mod head;
mod loops;
mod primal;
mod solver;
mod spaces;
mod stored;

pub use adjoint::AdjointLog;
pub use loops::Journal;
pub use primal::{PrimalLog, StoredSolutions};
pub use stored::{Inheritance, KnownEstimates, StoredLoop, final_time};
