//! What the solver on one mesh tries next when its preconditioner converges badly.

use crate::multigrid::LevelPlan;

/// The iterations over which convergence is judged.
const TRIAL: usize = 8;

/// The e-folds per iteration below which the damping is halved a first and a second time.
const TOO_SLOW: [f64; 2] = [0.15, 0.05];

/// What has been found necessary so far.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Escalation {
    pub double_precision: bool,
    /// The smoother is not split.
    pub dense_blocks: bool,
    /// Aggregates have more stabilisation, and so has an elimination in double precision.
    pub cautious: bool,
    /// The coarsest level is not aggregated.
    pub coarse_elimination: bool,
    /// The smoother solves on clusters of cells everywhere. Simplices have none, and eliminate the lowest degree on the finest mesh instead.
    pub large_patches: bool,
    /// The finest level is eliminated, whatever that costs in time.
    pub elimination: bool,
    /// How often the smoother's damping factor has been halved.
    pub(super) halvings: u8,
}

/// How a new preconditioner has failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Symptom {
    /// It gave numbers that are not finite, or gained nothing.
    Breakdown,
    Slow,
    /// Multigrid converges, but elimination is forecast to be faster at that rate.
    Outdone,
}

impl Escalation {
    /// The steps that might cure a symptom of these levels, if there are any, the most promising first.
    pub fn remedies(self, symptom: Symptom, levels: Option<LevelPlan>) -> Vec<Self> {
        let precision = Self { double_precision: true, ..self };
        let smoother = Self { large_patches: true, halvings: 0, ..self };
        let elimination = Self { elimination: true, ..self };
        let Some(plan) = levels else {
            let penalty = Self { cautious: true, ..precision };
            return Vec::from_iter([precision, penalty].into_iter().filter(|next| *next != self));
        };
        let mut remedies = Vec::new();
        if symptom != Symptom::Outdone {
            remedies.extend(plan.aggregates.then_some(Self { cautious: true, halvings: 0, ..self }));
            remedies.extend(plan.aggregates.then_some(Self {
                coarse_elimination: true,
                halvings: 0,
                ..self
            }));
            remedies.extend(plan.is_deep.then_some(smoother));
            remedies.extend(plan.splits.then_some(Self { dense_blocks: true, halvings: 0, ..self }));
        }
        match symptom {
            Symptom::Outdone => remedies.push(self.rival(plan)),
            Symptom::Breakdown => remedies.extend([precision, smoother, elimination]),
            Symptom::Slow => remedies.extend([smoother, elimination, precision]),
        }
        let is_new = |next: &Self| Self { halvings: self.halvings, ..*next } != self;
        remedies.retain(is_new);
        remedies
    }

    /// What takes over from levels that are [outdone](Symptom::Outdone).
    pub fn rival(self, plan: LevelPlan) -> Self {
        if plan.is_deep { Self { large_patches: true, ..self } } else { Self { elimination: true, ..self } }
    }

    /// The steps taken, in words.
    pub fn steps(self) -> Vec<&'static str> {
        let steps = [
            (self.halvings > 0, "more damping"),
            (self.cautious, "more stabilisation"),
            (self.coarse_elimination, "an eliminated coarse level"),
            (self.dense_blocks, "dense blocks"),
            (self.large_patches, "larger patches"),
            (self.elimination, "elimination"),
            (self.double_precision, "double precision"),
        ];
        steps.into_iter().filter(|&(is_taken, _)| is_taken).map(|(_, name)| name).collect()
    }

    pub fn damping(self, first: f64) -> f64 {
        first * 0.5f64.powi(self.halvings.into())
    }

    /// What a cycle's residual norms so far make of it.
    pub fn after(mut self, norms: &[f64]) -> Self {
        let done = norms.len() - 1;
        if done > 0 && done.is_multiple_of(TRIAL) {
            let rate = (norms[done - TRIAL] / norms[done]).ln() / TRIAL as f64;
            if TOO_SLOW.get(usize::from(self.halvings)).is_some_and(|&least| rate < least) {
                self.halvings += 1;
            }
        }
        self
    }

    /// As a checkpoint holds it.
    pub fn to_byte(self) -> u8 {
        u8::from(self.double_precision)
            | self.halvings << 1
            | u8::from(self.large_patches) << 3
            | u8::from(self.elimination) << 4
            | u8::from(self.dense_blocks) << 5
            | u8::from(self.coarse_elimination) << 6
            | u8::from(self.cautious) << 7
    }

    pub fn from_byte(byte: u8) -> Self {
        Self {
            double_precision: byte & 1 != 0,
            halvings: (byte >> 1 & 3).min(TOO_SLOW.len() as u8),
            large_patches: byte & 8 != 0,
            elimination: byte & 16 != 0,
            dense_blocks: byte & 32 != 0,
            coarse_elimination: byte & 64 != 0,
            cautious: byte & 128 != 0,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn slow_convergence_halves_the_damping_at_most_twice() {
        for (rate, expected) in [(0.3, 0.8), (0.1, 0.4), (0.01, 0.2)] {
            let norms: Vec<f64> = (0..40).map(|step| (-rate * f64::from(step)).exp()).collect();
            let escalation =
                (1..=40).fold(Escalation::default(), |so_far, count| so_far.after(&norms[..count]));
            assert_eq!(Escalation::from_byte(escalation.to_byte()).damping(0.8), expected);
        }
    }

    #[test]
    fn every_remedy_is_tried_once_and_survives_a_checkpoint() {
        for symptom in [Symptom::Breakdown, Symptom::Slow] {
            let (mut escalation, mut count) = (Escalation::default(), 0);
            let levels = |so_far: Escalation| {
                (!so_far.elimination).then_some(LevelPlan {
                    coarsest_degree: 2,
                    coarsest_cells: 0.0,
                    aggregates: !so_far.coarse_elimination,
                    is_cautious: so_far.cautious,
                    large_patches: so_far.large_patches,
                    splits: !so_far.dense_blocks,
                    is_deep: false,
                })
            };
            while let Some(&next) = escalation.remedies(symptom, levels(escalation)).first() {
                (escalation, count) = (Escalation::from_byte(next.to_byte()), count + 1);
            }
            assert_eq!(
                (count, escalation.steps()),
                (
                    6,
                    vec![
                        "more stabilisation",
                        "an eliminated coarse level",
                        "dense blocks",
                        "larger patches",
                        "elimination",
                        "double precision"
                    ]
                )
            );
        }
    }
}
