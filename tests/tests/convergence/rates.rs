//! The order of the L2 error of the velocity at the final time, from one halving of h or τ.

use slabflow_core::Problem;
use slabflow_tests::flows::{CIRCLES, ETHIER_STEINMAN, SHEAR, STEADY_SHEAR};
use slabflow_tests::{Grid, Meshes, assert_close, problem};

/// How far a measured order may fall short of the asymptotic one.
const SLACK: f64 = 0.25;

#[track_caller]
fn check(errors: [f64; 2], order: usize, what: &str) {
    let rate = (errors[0] / errors[1]).log2();
    println!("{what}: rate {rate:.2} of {order}, from {errors:?}");
    assert!(rate >= order as f64 - SLACK, "{what}: the errors {errors:?} give the rate {rate}, not {order}");
}

/// Checks for order k + 1, from the meshes halved so many times to the next ones.
#[track_caller]
fn check_space(problem: &Problem, meshes: Meshes, halvings: u8) {
    let errors = [0, 1].map(|more| meshes.solve(problem, halvings + more).goals[0].error().unwrap());
    let degree = problem.model.degree;
    check(errors, degree + 1, &format!("{} of degree {degree}, {meshes:?}", problem.model.element.name));
}

#[test]
fn every_degree_in_space_with_and_without_hanging_nodes() {
    for element in ["qk-pdisc", "taylor-hood"] {
        for degree in 2..=6 {
            let settings = format!(
                "mesh={{generator='box', cells=[2, 2]}}; element.name={element}; element.degree={degree}; \
                 solver.newton_tolerance=1e-13"
            );
            for meshes in [Meshes::Uniform, Meshes::Hanging] {
                check_space(
                    &problem(STEADY_SHEAR, &settings),
                    meshes,
                    if degree < 4 { 2 } else { u8::from(degree < 6) },
                );
            }
        }
    }
}

/// The grad-div term does not vanish for this flow, so the derived force must hold it.
#[test]
fn a_manufactured_flow_with_divergence() {
    let settings = "mesh={generator='box', cells=[2, 2]}; element.degree=4; physics.viscosity=0.05; \
                    exact.velocity=['sin(2*x + 0.3)*y', 'cos(x + y)']";
    check_space(&problem(STEADY_SHEAR, settings), Meshes::Hanging, 1);
}

#[test]
fn curved_cells() {
    for degree in 2..=4 {
        let problem =
            Grid::annulus(2, 12).problem(STEADY_SHEAR, &format!("{CIRCLES}; element.degree={degree}"));
        check_space(&problem, Meshes::Hanging, 1);
    }
}

/// The flow is linear in time, so that dG(1) leaves only the error in space.
#[test]
fn a_mesh_that_changes_at_every_slab() {
    for (degree, projection) in [(2, "helmholtz"), (3, "helmholtz"), (2, "stokes"), (2, "none")] {
        let settings = format!(
            "mesh.cells=[2, 2]; time.slabs=4; element.degree={degree}; solver.projection={projection}; \
             exact.velocity=['(1 + t)*sin(2*x + 0.3)*cos(2*y + 0.5)', '-(1 + t)*cos(2*x + 0.3)*sin(2*y + 0.5)']; \
             exact.pressure='t*cos(2*x)*exp(y)'"
        );
        check_space(&problem(SHEAR, &settings), Meshes::Changing, 1);
    }
}

#[track_caller]
fn check_time(settings: &str, meshes: Meshes, slabs: usize, order: usize) {
    let error = |slabs: usize| {
        let problem =
            problem(SHEAR, &format!("solver.newton_tolerance=1e-14; time.slabs={slabs}; {settings}"));
        meshes.solve(&problem, 0).goals[0].error().unwrap()
    };
    check([slabs, 2 * slabs].map(error), order, &format!("{meshes:?} with {settings}"));
}

/// The flow is quadratic in space, so that Q2 leaves only the error in time. Its boundary data make the
/// problem stiff, which leaves r + 2 of the order 2r + 1 at the ends of slabs.
#[test]
fn every_degree_in_time() {
    for (quadrature, meshes) in [("gauss", Meshes::Changing), ("radau", Meshes::Uniform)] {
        for degree in 0..=4 {
            let settings = format!(
                "time.degree={degree}; time.quadrature={quadrature}; mesh.cells=[2, 2]; \
                 exact={{velocity=['cos(3*t)*y^2', 'sin(2*t + 1)*x^2'], pressure='sin(t)*(x - y)'}}"
            );
            check_time(&settings, meshes, if degree == 0 { 24 } else { 6 }, (degree + 2).min(2 * degree + 1));
        }
    }
}

/// A Taylor–Green vortex that decays between slip walls is not stiff.
#[test]
fn the_ends_of_slabs_are_superconvergent() {
    for degree in 1..=2 {
        let settings = format!(
            "time.degree={degree}; mesh.cells=[4, 4]; element.degree=6; physics.viscosity='1/pi^2'; \
             boundary.default.type=slip; exact.pressure='exp(-4*t)*(cos(2*pi*x) + cos(2*pi*y))/4'; \
             exact.velocity=['exp(-2*t)*sin(pi*x)*cos(pi*y)', '-exp(-2*t)*cos(pi*x)*sin(pi*y)']"
        );
        check_time(&settings, Meshes::Uniform, 3, 2 * degree + 1);
    }
}

#[test]
fn ethier_steinman_with_hanging_nodes() {
    let settings = "mesh.lower=[0, 0, 0]; element.degree=2; time={end=0.02, slabs=1, degree=1}; \
                    solver.newton_tolerance=1e-8";
    let problem = problem(ETHIER_STEINMAN, settings);
    let goals = [0, 1].map(|halvings| Meshes::Hanging.solve(&problem, halvings).goals[0]);
    check(goals.map(|goal| goal.error().unwrap()), 3, "Ethier–Steinman");
    goals.iter().for_each(|goal| assert_close(goal.eta(), goal.error().unwrap(), 0.1, "its estimate"));
}
