//! No result depends on how a mesh file numbers and turns its cells.

use std::sync::Arc;

use slabflow_core::adapt::solve_on;
use slabflow_core::mesh::Cell;
use slabflow_core::{GoalReport, Problem};
use slabflow_tests::flows::{COUETTE, COUETTE_3D};
use slabflow_tests::{Grid, Meshes, assert_close};

use crate::seeded;

/// Solves with the cells halved on one side of a slanted plane, which turns from slab to slab.
fn solve(problem: &Problem) -> Vec<GoalReport> {
    let mut slabs = Meshes::Uniform.slabs(problem, 0);
    for (slab, side) in slabs.iter_mut().zip([1.0, -1.0]) {
        let mark = |&cell: &Cell| {
            let [x, y, z] = slab.mesh.map(cell, [&[0.5]; 3])[0].position;
            i8::from(side * x + 0.3 * y - 2.0 * z > 0.2)
        };
        slab.mesh = Arc::new(slab.mesh.adapted(&slab.mesh.cells().iter().map(mark).collect::<Vec<_>>()));
        assert!(slab.mesh.cells().iter().any(|cell| cell.level > problem.refine));
    }
    solve_on(problem, &slabs).unwrap().goals
}

#[track_caller]
fn check(grid: &Grid, flow: &str, settings: &str, shuffles: usize) {
    // The Helmholtz projection is solved to four digits only, which shows in the eighth of the pressure.
    let settings =
        format!("solver={{projection='stokes', newton_tolerance=1e-12, adjoint_tolerance=1e-9}}; {settings}");
    let (expected, mut random) = (solve(&grid.problem(flow, &settings)), seeded());
    for _ in 0..shuffles {
        for (found, expected) in
            solve(&grid.shuffled(&mut random).problem(flow, &settings)).iter().zip(&expected)
        {
            assert_close(found.value, expected.value, 1e-8, "the value");
            assert_close(found.eta(), expected.eta(), 1e-4, "the estimate");
        }
    }
}

#[test]
fn in_2d() {
    let settings = "physics.force=['y^2', 'sin(x)']; goal=[{name='mean-torque', boundary='inner'}, \
                    {name='mean-drag', boundary='outer'}, {name='pressure-difference', points=[[1, 0], [-0.3, 1.4]]}]";
    for method in [
        "element.degree=4",
        "element.degree=3; element.name=taylor-hood; boundary.outer.type=slip",
        "time={end=1, slabs=2, degree=1}; solver.coarse_cells=1",
    ] {
        check(&Grid::annulus(2, 7), COUETTE, &format!("{settings}; {method}"), 6);
    }
}

#[test]
fn in_3d() {
    let settings = "physics.force=['y^2*cos(2*pi*z)', 'sin(x)', 'x + 1']; goal=[{name='mean-torque', boundary='inner'}, \
                    {name='mean-lift', boundary='outer', direction=[0, 1, 1]}, {name='integral', integrand='vx*vz_y'}]";
    for method in ["element.degree=3", "time={end=1, slabs=2, degree=0}; element.name=taylor-hood"] {
        check(&Grid::annulus(3, 6), COUETTE_3D, &format!("{settings}; {method}"), 2);
    }
}
