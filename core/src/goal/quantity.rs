//! A goal or a monitor as the case states it.

use std::fmt;

use slabflow_fem::Chosen;

/// A goal or a monitor.
#[derive(Clone)]
pub struct Quantity {
    /// The name in results.
    pub label: String,
    /// Its dotted key in the case file, for errors.
    pub key: String,
    pub plugin: Chosen,
    pub statistic: Statistic,
    pub tolerance: Option<Tolerance>,
    pub reference: Option<f64>,
}

impl Quantity {
    /// The most uncertainty that is allowed of a value.
    pub fn allowed(&self, value: f64) -> Option<f64> {
        self.tolerance.map(|tolerance| match tolerance {
            Tolerance::Absolute(most) => most,
            Tolerance::Relative(share) => (share * value.abs()).max(f64::MIN_POSITIVE),
        })
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Tolerance {
    Absolute(f64),
    /// A share of the value.
    Relative(f64),
}

impl fmt::Display for Tolerance {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Absolute(most) => write!(f, "{most:e}"),
            Self::Relative(share) => write!(f, "{}%", (100.0 * share) as f32),
        }
    }
}

/// What is taken of a quantity's course in its window of time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Statistic {
    #[default]
    Mean,
    Final,
    Max,
    Min,
    Rms,
}

impl Statistic {
    pub(crate) fn is_extreme(self) -> bool {
        matches!(self, Self::Max | Self::Min)
    }
}
