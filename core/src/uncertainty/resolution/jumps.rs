//! Steps beyond the [limit for instabilities](super::growth), where a solve that kept to that limit has found none.
//!
//! The jump of dG(r) at a slab's start measures its error in time, and falls like τ^(r+1) (Eriksson, Estep, Hansbo and Johnson
//! 1995). A slab may grow until a jump at that time, or at any later one, would be a small share of the flow.

use slabflow_fem::space::{Space, TimeBasis};
use slabflow_kernels::vector;

use crate::slab::Solution;

#[derive(Clone, Copy, Debug)]
pub struct JumpLimit {
    /// The share of the flow's largest value, unless a goal's relative tolerance is less. Slabs then still carry any wave of
    /// twice that size.
    pub share: f64,
}

/// The largest jump of the solution at the start of a slab, and its largest value there.
#[derive(Clone, Copy, Debug, Default)]
pub struct Jump {
    pub start: f64,
    pub length: f64,
    pub height: f64,
    pub size: f64,
}

/// The jumps of one solve, in the order of time.
#[derive(Clone, Debug)]
pub struct Jumps {
    pub slabs: Vec<Jump>,
    pub time_degree: usize,
}

/// Times, each with the length of the slabs that will do from then until the end.
#[derive(Clone, Debug, Default)]
pub struct AllowedSteps(Vec<(f64, f64)>);

impl JumpLimit {
    /// `tolerance` is the least relative one of the goals.
    pub fn steps(&self, jumps: &Jumps, tolerance: f64) -> AllowedSteps {
        let allowed =
            self.share.min(tolerance) * jumps.slabs.iter().map(|jump| jump.size).fold(0.0, f64::max);
        let mut length = f64::INFINITY;
        let mut steps = Vec::new();
        for jump in jumps.slabs.iter().rev() {
            length =
                length.min(jump.length * (allowed / jump.height).powf(1.0 / (jumps.time_degree + 1) as f64));
            steps.push((jump.start, length));
        }
        steps.reverse();
        AllowedSteps(steps)
    }
}

impl AllowedSteps {
    /// Zero where nothing is known.
    pub fn at(&self, time: f64) -> f64 {
        self.0[..self.0.partition_point(|&(from, _)| from <= time)].last().map_or(0.0, |&(_, length)| length)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl Jump {
    /// The height is zero where the mesh changes, and on the first slab.
    pub fn of(space: &Space, solution: &Solution, earlier: Option<&Solution>) -> Self {
        let Solution { slab, values, .. } = solution;
        let start = TimeBasis::new(slab.degrees.time).evaluate(values, 0.0);
        let height = match earlier.filter(|earlier| earlier.slab.shares_spaces_with(slab)) {
            Some(earlier) => space.unconstrained_maximum(&vector::difference(&start, &earlier.end())),
            None => 0.0,
        };
        Self {
            start: slab.interval.start,
            length: slab.interval.length(),
            height,
            size: space.unconstrained_maximum(&start),
        }
    }
}
