//! Steps beyond the [limit for instabilities](super::growth), where a solve that kept to that limit has found none.
//!
//! The jump of dG(r) at a slab's start measures its error in time, and falls like τ^(r+1) (Eriksson, Estep, Hansbo and Johnson
//! 1995). A slab may grow until a jump at that time, or at any later one, would be a small share of its field.

use slabflow_fem::space::{Space, TimeBasis};
use slabflow_kernels::vector;

use crate::slab::Solution;

#[derive(Clone, Copy, Debug)]
pub struct JumpLimit {
    /// The share of each field's largest variation, unless a goal's relative tolerance is less. Slabs then still carry any wave of
    /// twice that size.
    pub share: f64,
}

/// The largest jump of a field at the start of a slab, and its variation there.
#[derive(Clone, Copy, Debug, Default)]
pub struct Jump {
    pub start: f64,
    pub length: f64,
    pub height: f64,
    pub size: f64,
}

/// The jumps of one solve, in the order of time. Each slab has one for each field but the constraint.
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
        let slabs = || jumps.slabs.chunk_by(|a, b| a.start == b.start);
        let mut sizes = Vec::new();
        for fields in slabs() {
            sizes.resize(sizes.len().max(fields.len()), 0.0);
            sizes.iter_mut().zip(fields).for_each(|(size, jump)| *size = jump.size.max(*size));
        }
        let (share, power) = (self.share.min(tolerance), 1.0 / (jumps.time_degree + 1) as f64);
        let (mut length, mut steps) = (f64::INFINITY, Vec::new());
        for fields in slabs().rev() {
            for (jump, size) in fields.iter().zip(&sizes) {
                length = length.min(jump.length * (share * size / jump.height).powf(power));
            }
            steps.push((fields[0].start, length));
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
    /// For each field. The height is zero where the mesh changes, and on the first slab.
    pub fn of(space: &Space, solution: &Solution, earlier: Option<&Solution>) -> Vec<Self> {
        let Solution { slab, values, .. } = solution;
        let start = TimeBasis::new(slab.degrees.time).evaluate(values, 0.0);
        let earlier = earlier.filter(|earlier| earlier.slab.shares_spaces_with(slab));
        let heights = earlier.map(|earlier| space.sizes(&vector::difference(&start, &earlier.end())));
        let sizes = space.sizes(&start);
        let jump = |field: usize| Self {
            start: slab.interval.start,
            length: slab.interval.length(),
            height: heights.as_ref().map_or(0.0, |heights| heights[field].magnitude),
            size: sizes[field].variation,
        };
        space.free_fields().map(jump).collect()
    }
}
