//! How long a slab may be before the estimate goes blind.
//!
//! On long slabs dG damps motion in the primal and the adjoint alike. The residuals of the damped flow are small, and so is the
//! estimate, while the goal is wrong. The [growth](super::growth) of perturbations and the frequency of [waves](super::waves)
//! therefore bound the slabs.

use slabflow_fem::Result;
use slabflow_solver::NewtonInfo;

use super::growth::reaction_rate;
use super::jumps::AllowedSteps;
use super::waves::WaveLimit;
use crate::slab::SlabProblem;

#[derive(Clone, Copy, Debug)]
pub struct StepLimits {
    pub growth: bool,
    pub waves: Option<WaveLimit>,
    /// No limit is shorter than this share of the whole time.
    pub shortest: f64,
    /// A slab may exceed its limit by this factor, since a rate may grow from loop to loop.
    pub excess: f64,
}

/// The limits of one sweep.
#[derive(Clone)]
pub struct StepLimiter {
    pub limits: StepLimits,
    /// The least number of time nodes per time scale; 0 for no limit.
    pub nodes_per_scale: f64,
    pub final_time: f64,
    /// That of the tables, as a share of their values.
    pub data_noise: f64,
    pub by_jumps: AllowedSteps,
}

/// The longest slabs that resolve the flow on one slab.
#[derive(Clone, Copy, Debug)]
pub struct StepLimit {
    pub by_growth: f64,
    pub by_waves: f64,
}

impl StepLimits {
    /// Whether a slab is short enough for the estimate.
    pub fn accept(&self, length: f64, longest: f64) -> bool {
        length <= self.excess * longest
    }
}

impl StepLimiter {
    /// `solved` is how Newton's method ended, unless the state comes from another run.
    pub fn measure(
        &self,
        problem: &SlabProblem,
        state: &[f64],
        solved: Option<&NewtonInfo>,
    ) -> Result<StepLimit> {
        let mut limit = StepLimit::fixed(f64::INFINITY);
        if self.nodes_per_scale == 0.0 {
            return Ok(limit);
        }
        let shortest = self.limits.shortest * self.final_time;
        if self.limits.growth {
            let nodes = problem.scheme.basis.count() as f64;
            limit.by_growth = (nodes / (self.nodes_per_scale * reaction_rate(problem, state)?)).max(shortest);
        }
        if let Some(waves) = &self.limits.waves {
            limit.by_waves =
                waves.longest(problem, (state, solved), self.data_noise, self.final_time)?.max(shortest);
        }
        Ok(limit)
    }

    /// For the slab that starts at a time.
    pub fn longest(&self, limit: StepLimit, start: f64) -> f64 {
        self.by_jumps.at(start).max(limit.by_growth).min(limit.by_waves)
    }

    /// The same for the next loop. A slab that only the jumps held back may grow as far as that loop's allow.
    pub fn longest_in(&self, next: &AllowedSteps, limit: StepLimit, start: f64) -> f64 {
        let own = self.by_jumps.at(start);
        if (limit.by_growth..=limit.by_waves).contains(&own) {
            own.max(next.at(start))
        } else {
            self.longest(limit, start)
        }
    }
}

impl StepLimit {
    /// A limit whose causes are not known.
    pub fn fixed(length: f64) -> Self {
        Self { by_growth: length, by_waves: length }
    }
}
