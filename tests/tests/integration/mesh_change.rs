//! The drag history where the mesh changes.

use std::sync::Arc;

use slabflow_core::adapt::solve_on;
use slabflow_core::mesh::Mesh;
use slabflow_core::slab::Slab;
use slabflow_core::space::Interval;
use slabflow_tests::{Meshes, shipped};

/// The flow round the cylinder starts up on one mesh, and then takes three steps of length `step`, each on
/// another. Returns how far the drag strays in them, as a share of its value before them.
fn spike(projection: &str, step: f64) -> f64 {
    let settings = format!(
        "time={{end=1, slabs=3, degree=1}}; element={{degree=2}}; mesh.refine=0; physics.viscosity=0.01; \
         solver={{projection='{projection}', newton_tolerance=1e-11}}"
    );
    let case = shipped("dfg-2d-3", &settings);
    let (problem, change) = (case.problem(), 1.0 - 3.0 * step);
    let first = Slab {
        interval: Interval { start: 0.0, end: change },
        mesh: Arc::new(Mesh::uniform(&problem.model.mesh, 1)),
        degrees: problem.model.degrees(),
    };
    let steps = Interval { start: change, end: 1.0 }.split(3).zip(Meshes::Changing.slabs(problem, 0));
    let slabs: Vec<Slab> =
        [first].into_iter().chain(steps.map(|(interval, slab)| Slab { interval, ..slab })).collect();
    let history = solve_on(problem, &slabs).unwrap().history;
    let (before, after) = history.split_at(history.len() / 4);
    let drag = before[before.len() - 1].values[0].unwrap();
    let spike = after.iter().map(|sample| (sample.values[0].unwrap() / drag - 1.0).abs()).fold(0.0, f64::max);
    println!("{projection} with steps of {step}: {spike:e}");
    spike
}

/// Without a projection the pressure restores the constraint by an impulse, which grows like 1/τ. The drag's
/// own growth and the difference between the meshes come to about 3%.
#[test]
fn a_projection_keeps_the_drag_from_spiking() {
    assert!(spike("none", 1e-3) > 0.15 && spike("none", 1e-5) > 15.0);
    assert!(spike("stokes", 1e-3) < 0.03 && spike("stokes", 1e-5) < 0.03);

    // The Helmholtz projection does not see the boundary penalty, whose fast relaxation shows on very short slabs.
    assert!(spike("helmholtz", 1e-3) < 0.03 && spike("helmholtz", 1e-5) < 0.1);
}
