//! For how long a preconditioner is kept.

use std::sync::Arc;

use super::linear::Precondition;
use super::{Escalation, System};
use crate::operator::Terms;
use crate::space::Interval;

/// The iterations after which an old preconditioner is judged.
const TRIAL: usize = 3;

/// So many slabs make do with a preconditioner for half or twice their length.
const FEW_SLABS: usize = 3;

/// All that a solver carries from one slab to the next.
#[derive(Clone)]
pub struct Inheritance {
    /// The slab, its time nodes and the state that the preconditioner was built for.
    pub interval: Interval,
    pub nodes: usize,
    pub state: Arc<Vec<f64>>,
    pub fresh_rate: Option<f64>,
    pub wasted: f64,
    pub escalation: Escalation,
}

/// A preconditioner, with its record.
pub struct Built {
    /// The slab, its time nodes and the state that it was built for.
    pub origin: (Interval, usize, Arc<Vec<f64>>),
    pub inverse: Box<dyn Precondition>,
    /// One over the size of each row.
    pub scales: Vec<f64>,
    /// The terms and the transposition that it was built for.
    pub made_for: (Terms, bool),
    /// The e-folds by which an iteration reduced the residual when it was new.
    pub fresh_rate: Option<f64>,
    /// The iterations since then beyond those that a new one would have taken.
    pub wasted: f64,
}

impl Built {
    /// Whether, at the rate of a cycle's last residual norms, the way to the norm `end` would waste more than a
    /// new one costs.
    pub fn is_spent(&self, norms: &[f64], end: f64) -> bool {
        let (steps, norm) = (norms.len() - 1, norms[norms.len() - 1]);
        let Some(fresh_rate) = self.fresh_rate.filter(|_| steps >= TRIAL) else { return false };
        let rate = (norms[steps - TRIAL] / norm).ln().max(0.0) / TRIAL as f64;
        (norm / end).ln() * (rate.recip() - fresh_rate.recip()) > self.inverse.cost_in_iterations()
    }

    /// Whether it fits a system, and has not yet wasted more iterations than a new one costs. Waste counts only as far
    /// as the slabs that are left could repeat it.
    pub fn serves(&self, system: &System, slabs_left: usize) -> bool {
        let (first, now) = (self.origin.0, system.clock.interval);
        let age = 1.0 + ((now.start - first.start) / now.measure()).abs().round();
        let is_near = first.length() < 2.1 * now.length() && now.length() < 2.1 * first.length();
        (first.is_as_long(now) || (is_near && slabs_left <= FEW_SLABS))
            && self.made_for == (system.terms, system.transposed)
            && self.wasted * (slabs_left as f64 / age).min(1.0) <= self.inverse.cost_in_iterations()
    }

    /// Takes in a cycle that has reduced the residual by so many e-folds.
    pub fn record(&mut self, iterations: usize, gained: f64) {
        let rate = *self.fresh_rate.get_or_insert(gained / iterations as f64);
        self.wasted += (iterations as f64 - gained / rate).max(0.0);
    }
}
