//! A slab, and the functions that live on it.

use std::sync::Arc;

use slabflow_fem::mesh::Mesh;
use slabflow_fem::operator::{Discretization, carry};
use slabflow_fem::space::{Interval, Space, TimeBasis, TimeScheme};
use slabflow_fem::{Degrees, Model, Result};

/// A mesh times an interval. Neighbours with equal meshes hold the same one.
#[derive(Clone, Debug)]
pub struct Slab {
    pub interval: Interval,
    pub mesh: Arc<Mesh>,
    pub degrees: Degrees,
}

impl Slab {
    /// The same mesh and degrees on another interval.
    pub fn over(&self, interval: Interval) -> Self {
        Self { interval, ..self.clone() }
    }

    /// In space.
    pub fn highest_degree(slabs: &[Self]) -> usize {
        slabs.iter().map(|slab| slab.degrees.space).max().expect("a loop has a slab")
    }

    /// The same with another degree in space.
    pub fn at_degree(&self, space: usize) -> Self {
        Self { degrees: Degrees { space, ..self.degrees }, ..self.clone() }
    }

    /// Numbers its primal unknowns.
    pub fn space(&self, model: &Model) -> Result<Arc<Space>> {
        model.space(&self.mesh, self.degrees.space)
    }

    pub fn time_scheme(&self, model: &Model) -> TimeScheme {
        model.time_scheme(self.interval, self.degrees.time)
    }

    pub fn shares_spaces_with(&self, other: &Self) -> bool {
        self.degrees == other.degrees && self.mesh == other.mesh
    }

    /// Whether one preconditioner fits both.
    pub fn is_like(&self, other: &Self) -> bool {
        self.interval.is_as_long(other.interval) && self.shares_spaces_with(other)
    }
}

/// The primal solution on a slab.
pub struct Solution {
    pub slab: Slab,
    pub values: Vec<f64>,
    /// What Newton's method left. It is empty in a solution that only serves as a first guess.
    pub residual: Vec<f32>,
}

impl Solution {
    /// The spatial vector at the slab's end.
    pub fn end(&self) -> Vec<f64> {
        TimeBasis::new(self.slab.degrees.time).evaluate(&self.values, 1.0)
    }
}

/// A function at one end of a slab.
#[derive(Clone)]
pub struct Trace {
    pub space: Arc<Space>,
    pub values: Vec<f64>,
}

impl Trace {
    /// Its mass term (m u, ψ), for test functions on any mesh.
    pub fn load(&self, target: &Discretization) -> Result<Vec<f64>> {
        carry(&self.space, &self.values, target)
    }
}

/// The way in which information runs through time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    Forward,
    Backward,
}

impl Direction {
    /// The point of the reference interval [0, 1] where a slab is entered.
    pub fn entry(self) -> f64 {
        match self {
            Self::Forward => 0.0,
            Self::Backward => 1.0,
        }
    }

    pub fn exit(self) -> f64 {
        1.0 - self.entry()
    }
}
