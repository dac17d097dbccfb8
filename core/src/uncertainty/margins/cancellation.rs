//! The margin for the estimate's own error on a smooth solution:
//!
//! ```text
//! share · (|η_time| + |η_space| + |η_rest| + Σ|η_K|)
//! ```
//!
//! Each indicator is off by a part of its own size, and these errors need not cancel as the indicators do. In a wake the
//! indicators cancel to a few percent, and the estimate's own error is then as large as what remains.

#[derive(Clone, Copy, Debug)]
pub struct Cancellation {
    /// It was chosen on random problems with exact solutions. A larger share costs loops.
    pub share: f64,
}

impl Cancellation {
    /// Given the magnitudes of the estimate's three parts, and of all indicators.
    pub fn margin(&self, parts: f64, magnitudes: f64) -> f64 {
        self.share * (parts + magnitudes)
    }
}
