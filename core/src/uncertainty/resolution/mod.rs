//! What the meshes must resolve before an estimate means anything: the data, and the flow's course in time.

mod data_scan;
mod growth;
mod jumps;
mod step_limit;
mod waves;

pub use data_scan::{DataScan, FIRST_SLABS, SAME_TIME, ScanLimits};
pub use growth::reaction_rate;
pub use jumps::{AllowedSteps, Jump, JumpLimit, Jumps};
pub use step_limit::{StepLimit, StepLimiter, StepLimits};
pub use waves::WaveLimit;
