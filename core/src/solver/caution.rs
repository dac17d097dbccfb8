//! How the solver on one mesh gives way when multigrid converges badly.

/// The iterations over which convergence is judged.
const TRIAL: usize = 8;

/// The e-folds per iteration below which the damping is halved a first and a second time.
const TOO_SLOW: [f64; 2] = [0.5, 0.15];

/// What has been found necessary so far.
#[derive(Clone, Copy, Debug, Default)]
pub struct Caution {
    /// Single precision has failed.
    pub needs_double: bool,
    /// How often the smoother's damping factor has been halved. Where convection dominates within a
    /// cell, a full step amplifies some errors.
    halvings: u8,
}

impl Caution {
    pub fn damping(self, first: f64) -> f64 {
        first * 0.5f64.powi(self.halvings.into())
    }

    /// Takes in a cycle's residual norms so far. FGMRES allows the preconditioner to change on the way.
    pub fn watch(&mut self, norms: &[f64]) {
        let done = norms.len() - 1;
        if done > 0 && done.is_multiple_of(TRIAL) {
            let rate = (norms[done - TRIAL] / norms[done]).ln() / TRIAL as f64;
            self.halvings +=
                u8::from(TOO_SLOW.get(usize::from(self.halvings)).is_some_and(|&least| rate < least));
        }
    }

    pub fn to_byte(self) -> u8 {
        self.halvings << 1 | u8::from(self.needs_double)
    }

    pub fn from_byte(byte: u8) -> Self {
        Self { needs_double: byte & 1 == 1, halvings: (byte >> 1).min(TOO_SLOW.len() as u8) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn slow_convergence_halves_the_damping_at_most_twice() {
        for (rate, expected) in [(1.0, 0.8), (0.3, 0.4), (0.01, 0.2)] {
            let mut caution = Caution::default();
            let norms: Vec<f64> = (0..40).map(|step| (-rate * f64::from(step)).exp()).collect();
            (1..=40).for_each(|count| caution.watch(&norms[..count]));
            assert_eq!(Caution::from_byte(caution.to_byte()).damping(0.8), expected);
        }
    }
}
