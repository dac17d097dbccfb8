//! The parts of the solver against each other, and the paths that a default run does not take.

mod adaptivity;
mod adjoint;
mod degrees;
mod domains;
mod engineering;
mod hard_flows;
mod inconsistent_term;
mod jacobian;
mod large_meshes;
mod mesh_change;
mod ranks;
mod renumbering;
mod sampling;
mod sensitivity;
mod solvers;
mod tangent;
mod trust;
mod units;
mod varying_viscosity;

use proptest::prelude::RngExt;
use proptest::test_runner::{RngAlgorithm, TestRng};

fn seeded() -> TestRng {
    TestRng::deterministic_rng(RngAlgorithm::default())
}

fn random_vector(len: usize, random: &mut TestRng) -> Vec<f64> {
    (0..len).map(|_| random.random_range(-1.0..1.0)).collect()
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    assert_eq!(a.len(), b.len());
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// `a` + `factor` · `b`.
fn plus(a: &[f64], factor: f64, b: &[f64]) -> Vec<f64> {
    assert_eq!(a.len(), b.len());
    a.iter().zip(b).map(|(a, b)| a + factor * b).collect()
}
