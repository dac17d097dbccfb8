//! The settings of the adaptive loop, with their defaults.

use std::fmt;

/// The budgets of the adaptive loop.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct AdaptSettings {
    pub max_loops: usize,
    /// A loop with more unknowns than this is not started.
    pub max_dofs: Option<u64>,
    /// The lowest degree in space of a slab that holds little error; `None` for the first loop's.
    pub min_degree: Option<usize>,
    /// Past this, primal solutions live in the store alone, and a loop that needs more is not started.
    pub memory: Option<Bytes>,
    /// Neighbouring slabs share their finest mesh while that adds at most this fraction of cells.
    pub mesh_sharing: f64,
    /// With a tolerance, the least number of time nodes per time scale of the flow; 0 for no bound.
    pub time_resolution: f64,
}

impl Default for AdaptSettings {
    fn default() -> Self {
        Self {
            max_loops: 10,
            max_dofs: None,
            min_degree: None,
            memory: None,
            mesh_sharing: 0.2,
            time_resolution: 2.0,
        }
    }
}

/// An amount of memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Bytes(pub u64);

/// Three digits, rounded up, so that a need can be copied into a budget.
impl fmt::Display for Bytes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let digits = self.0.checked_ilog10().unwrap_or(0);
        let step = 10u64.pow(digits.saturating_sub(2));
        let value = self.0.div_ceil(step) as f64 / (1000u64.pow(digits / 3) / step) as f64;
        write!(f, "{value} {}", ["B", "kB", "MB", "GB", "TB", "PB", "EB"][digits as usize / 3])
    }
}
