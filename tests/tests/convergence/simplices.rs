//! Rates and effectivities on whole triangles and tetrahedra.
//!
//! The first bisections make shapes that the coarse mesh does not have, and gain less. The rates are taken after them.

use slabflow_core::Problem;
use slabflow_tests::flows::{
    CIRCLES, CYLINDERS, ETHIER_STEINMAN, OPEN_SHEAR, SHEAR, STEADY_SHEAR, SWIRL_3D, further_terms,
};
use slabflow_tests::{Grid, Meshes, on_simplices};

/// Checks the order of the first goal over one halving, and the estimates of all goals after it.
#[track_caller]
fn check(what: &str, problem: &Problem, meshes: Meshes) {
    let [coarse, fine] = [1, 2].map(|halvings| meshes.solve(problem, halvings).goals);
    let (rate, order) =
        ((coarse[0].error().unwrap() / fine[0].error().unwrap()).log2(), problem.model.degree + 1);
    let effectivities = Vec::from_iter(fine.iter().map(|goal| goal.eta() / goal.error().unwrap()));
    let text = format!("{what}, {meshes:?}: rate {rate:.2} of {order}, effectivities {effectivities:.3?}");
    println!("{text}");
    assert!(rate >= order as f64 - 0.3 && effectivities.iter().all(|it| (0.8..1.25).contains(it)), "{text}");
}

#[test]
fn every_degree_on_curved_and_locally_refined_triangles() {
    for degree in 2..=5 {
        let settings = format!("{CIRCLES}; element.degree={degree}; solver.newton_tolerance=1e-13");
        check(
            "annulus",
            &Grid::annulus(2, 12).triangulated(1).problem(STEADY_SHEAR, &settings),
            Meshes::Hanging,
        );
    }
}

#[test]
fn curved_and_locally_refined_tetrahedra() {
    let settings = format!("{CYLINDERS}; {SWIRL_3D}; solver.newton_tolerance=1e-9");
    check("sector", &Grid::sector().triangulated(1).problem(STEADY_SHEAR, &settings), Meshes::Hanging);
}

/// The flows are linear in time, so that dG(1) leaves only the error in space.
#[test]
fn a_mesh_that_changes_at_every_slab() {
    for (degree, projection) in [(2, "helmholtz"), (3, "stokes"), (4, "none"), (5, "helmholtz")] {
        let settings = format!(
            "mesh.cells=[2, 2]; time.slabs=3; element.degree={degree}; solver.projection={projection}; \
             exact.velocity=['(1 + t)*sin(2*x + 0.3)*cos(2*y + 0.5)', '-(1 + t)*cos(2*x + 0.3)*sin(2*y + 0.5)']; \
             exact.pressure='t*cos(2*x)*exp(y)'"
        );
        check(projection, &on_simplices(SHEAR, &settings), Meshes::Changing);
    }
    let settings = "mesh={generator='box', cells=[1, 1, 1]}; element.degree=2; time={end=0.05, slabs=2, degree=1}; \
                    solver.newton_tolerance=1e-8";
    check("Ethier–Steinman", &on_simplices(ETHIER_STEINMAN, settings), Meshes::Changing);
}

#[test]
fn open_boundaries_an_axis_heat_and_rheology() {
    for (name, settings) in further_terms() {
        check(name, &on_simplices(OPEN_SHEAR, &format!("{settings}; mesh.cells=[3, 3]")), Meshes::Hanging);
    }
}

/// The angular velocity has no slope at the outer wall, so there is no stress, while ∂n v is not zero.
#[test]
fn a_curved_slip_wall() {
    let swirl = "(1 + (x^2 + y^2 - 4)^2/9)";
    let settings = format!(
        "{CIRCLES}; boundary.outer.type=slip; element.degree=3; exact.velocity=['-y*{swirl}', 'x*{swirl}']"
    );
    check("slip", &Grid::annulus(2, 12).triangulated(1).problem(STEADY_SHEAR, &settings), Meshes::Hanging);
}

#[test]
fn periodic_pairs() {
    let settings = "mesh={generator='box', lower=[0.3, 0.1], upper=[2.3, 2.1]}; physics.viscosity=0.2; time.slabs=3; \
        exact={velocity=['(1 + t)*sin(pi*x)*cos(pi*y)', '-(1 + t)*cos(pi*x)*sin(pi*y)'], pressure='t*cos(pi*x)*sin(pi*y)'}; \
        boundary={xmin={type='periodic', partner='xmax'}, ymin={type='periodic', partner='ymax'}}";
    check("periodic", &on_simplices(SHEAR, settings), Meshes::Changing);
}

#[test]
fn goals_at_points_and_on_walls() {
    let settings = "mesh={generator='box', cells=[3, 3]}; goal=[{name='l2-final'}, \
        {name='point-value', point=[0.3, 0.6], integrand='vx', reference='sin(0.9)*cos(1.7)'}, \
        {name='pressure-difference', points=[[0.3, 0.2], [0.8, 0.6]], reference='cos(0.6)*exp(0.2) - cos(1.6)*exp(0.6)'}, \
        {name='integral', integrand='vx^2', reference='(1/2 - (sin(4.6) - sin(0.6))/8)*(1/2 + (sin(5) - sin(1))/8)'}, \
        {name='mean-drag', boundary='ymin', reference=0}]";
    check("goals", &on_simplices(STEADY_SHEAR, settings), Meshes::Hanging);
}
