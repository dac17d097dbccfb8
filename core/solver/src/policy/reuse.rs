//! For how long a preconditioner is kept.

use slabflow_fem::operator::Terms;
use slabflow_fem::space::Interval;

use crate::system::System;

/// The iterations after which an old preconditioner is judged.
const TRIAL: usize = 3;

/// So many slabs make do with a preconditioner for half or twice their length.
const FEW_SLABS: usize = 3;

/// The cost of a new one allows for waste that even it would have. This share of it is the building alone.
const BARE_COST: f64 = 0.7;

/// The kind of system that a preconditioner is for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Purpose {
    terms: Terms,
    transposed: bool,
}

impl Purpose {
    pub fn of(system: &System) -> Self {
        Self { terms: system.terms, transposed: system.transposed }
    }
}

/// How well a preconditioner has done.
pub struct Reuse {
    /// The slab that it was built on.
    pub interval: Interval,
    pub purpose: Purpose,
    /// The iterations that take as long as building it.
    cost: f64,
    /// The e-folds by which an iteration reduced the residual when it was new.
    pub fresh_rate: Option<f64>,
    /// The iterations since then beyond those that a new one would have taken.
    pub wasted: f64,
    /// The part of those on the slab in hand.
    wasted_now: f64,
}

impl Reuse {
    pub fn new(interval: Interval, purpose: Purpose, cost: f64) -> Self {
        Self { interval, purpose, cost, fresh_rate: None, wasted: 0.0, wasted_now: 0.0 }
    }

    /// Whether, at the rate of a cycle's last residual norms, the way to `final_norm` would waste more than a
    /// new one costs.
    pub fn is_spent(&self, norms: &[f64], final_norm: f64) -> bool {
        let steps = norms.len() - 1;
        let Some(fresh_rate) = self.fresh_rate.filter(|_| steps >= TRIAL) else { return false };
        let rate = (norms[steps - TRIAL] / norms[steps]).ln().max(0.0) / TRIAL as f64;
        (norms[steps] / final_norm).ln() * (rate.recip() - fresh_rate.recip()) > self.cost
    }

    /// Whether it fits a system on a slab, and has not yet wasted more iterations than a new one costs. Waste counts only
    /// as far as the slabs that are left could repeat it.
    pub fn serves(&self, now: Interval, purpose: Purpose, slabs_left: usize) -> bool {
        let first = self.interval;
        let is_near = first.length() < 2.1 * now.length() && now.length() < 2.1 * first.length();
        (first.is_as_long(now) || (is_near && slabs_left <= FEW_SLABS))
            && self.purpose == purpose
            && self.wasted * (slabs_left as f64 / self.age(now)).min(1.0) <= self.cost
    }

    /// Takes in a cycle that has reduced the residual by so many e-folds.
    pub fn record(&mut self, iterations: usize, gained: f64) {
        let rate = *self.fresh_rate.get_or_insert(gained / iterations as f64);
        let waste = (iterations as f64 - gained / rate).max(0.0);
        (self.wasted, self.wasted_now) = (self.wasted + waste, self.wasted_now + waste);
    }

    /// After a slab: whether the next would waste more than all so far have cost on average, the building included. Waste grows
    /// about as the square of the age, while the flow moves away from the state that it was built for.
    pub fn is_worn(&mut self, now: Interval, slabs_left: usize) -> bool {
        let (age, wasted) = (self.age(now), std::mem::take(&mut self.wasted_now));
        let next = wasted * (1.0 + age.recip()).powi(2);
        let cost = self.cost * BARE_COST;
        next * age > cost + self.wasted && next * slabs_left as f64 > cost
    }

    /// The slabs of this length from the first to this one.
    fn age(&self, now: Interval) -> f64 {
        1.0 + ((now.start - self.interval.start) / now.measure()).abs().round()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const PRIMAL: Purpose = Purpose { terms: Terms::All, transposed: false };

    /// One that costs 10 iterations, and gained 2 e-folds in each on the slab from 0 to 1.
    fn used() -> Reuse {
        let mut reuse = Reuse::new(Interval { start: 0.0, end: 1.0 }, PRIMAL, 10.0);
        reuse.record(3, 6.0);
        reuse
    }

    #[test]
    fn it_serves_slabs_of_its_length_and_a_few_of_a_near_one() {
        for (length, slabs_left, expected) in [
            (1.0, 50, true),
            (0.5, 3, true),
            (2.0, 3, true),
            (0.5, 4, false),
            (0.25, 1, false),
            (4.0, 1, false),
        ] {
            let slab = Interval { start: 1.0, end: 1.0 + length };
            assert_eq!(used().serves(slab, PRIMAL, slabs_left), expected, "{length}, {slabs_left}");
        }
        assert!(!used().serves(used().interval, Purpose { transposed: true, ..PRIMAL }, 1));
    }

    #[test]
    fn waste_ends_it_only_if_enough_slabs_are_left_to_repay_a_new_one() {
        let mut reuse = used();
        let tenth = Interval { start: 9.0, end: 10.0 };
        reuse.record(12, 6.0);
        assert!(reuse.wasted == 9.0 && reuse.serves(tenth, PRIMAL, 50));
        reuse.record(2, 6.0);
        reuse.record(14, 6.0);
        assert_eq!(reuse.wasted, 20.0);
        assert!(!reuse.serves(tenth, PRIMAL, 6) && reuse.serves(tenth, PRIMAL, 5));
    }

    #[test]
    fn waste_that_grows_wears_it_out_before_it_has_added_up_to_the_cost() {
        let worn_after = |iterations: [usize; 4], slabs_left: usize| {
            let mut reuse = used();
            (1..).zip(iterations).position(|(slab, count)| {
                reuse.record(count, 6.0);
                reuse.is_worn(Interval { start: slab.into(), end: f64::from(slab) + 1.0 }, slabs_left)
            })
        };
        assert_eq!(worn_after([3, 4, 6, 11], 50), Some(2));
        assert_eq!(worn_after([3, 4, 6, 11], 1), Some(3));
        assert_eq!(worn_after([4, 4, 4, 4], 50), None);
    }

    #[test]
    fn a_slow_cycle_is_given_up_only_far_from_its_end() {
        let norms =
            |rate: f64, steps: u8| Vec::from_iter((0..=steps).map(|step| (-rate * f64::from(step)).exp()));
        // At half an e-fold a step, each e-fold that is left wastes 1.5 iterations.
        assert!(used().is_spent(&norms(0.5, 3), (-1.5 - 7.0f64).exp()));
        assert!(!used().is_spent(&norms(0.5, 3), (-1.5 - 6.0f64).exp()));
        assert!(!used().is_spent(&norms(0.5, 2), 1e-30) && !used().is_spent(&norms(2.0, 3), 1e-30));
    }
}
