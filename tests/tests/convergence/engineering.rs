//! Rates and effectivities for open boundaries, an axis, heat, rheology, and the goals and statistics that go with them.

use slabflow_core::GoalReport;
use slabflow_tests::flows::{OPEN_SHEAR, SHEAR, further_terms};
use slabflow_tests::{Meshes, problem};

/// Checks two errors, the second after one halving, and the estimate of the second.
#[track_caller]
fn check(what: &str, goals: [GoalReport; 2], exact: Option<f64>, order: f64) {
    let errors = goals.map(|goal| exact.map_or_else(|| goal.error().unwrap(), |exact| exact - goal.value));
    let (rate, effectivity) = ((errors[0] / errors[1]).abs().log2(), goals[1].eta() / errors[1]);
    println!("{what}: rate {rate:.2} of {order}, effectivity {effectivity:.3}");
    assert!(
        rate >= order - 0.3 && (0.8..1.25).contains(&effectivity),
        "{what}: {rate}, {effectivity}, {errors:?}"
    );
}

#[test]
fn every_term_has_the_order_of_the_element() {
    for (name, settings) in further_terms() {
        for degree in [2, 3] {
            let problem = problem(OPEN_SHEAR, &format!("{settings}; element.degree={degree}"));
            let goals = [1, 2].map(|halvings| Meshes::Uniform.solve(&problem, halvings).goals[0]);
            check(&format!("{name}, degree {degree}"), goals, None, f64::from(degree + 1));
        }
    }
}

/// A run of degree 6 stands in for the exact value. The weights keep the goals away from the corners.
#[test]
fn every_goal_has_twice_the_order() {
    let terms = further_terms();
    let with = |name: &str| &terms.iter().find(|(own, _)| *own == name).unwrap().1;
    let on_wall = |integrand: &str| {
        format!("{{name='integral', boundary='ymax', integrand='sin(pi*x)^4*({integrand})'}}")
    };
    let periodic = "exact={velocity=['sin(3*y) + sin(2*pi*x)*cos(2*y)/pi', '-cos(2*pi*x)*sin(2*y)'], pressure='cos(2*pi*x)*y'}; \
                    boundary.xmin={type='periodic', partner='xmax'}";
    let along_wall = "exact.velocity=['5*y + sin(2*x)*cos(2*y - 2)/2', '-cos(2*x)*sin(2*y - 2)/2']";
    let round_heat = format!(
        "{periodic}; {}; exact.temperature='sin(2*pi*x)*y + exp(4*y)'; boundary={{xmin={{type='periodic', \
        partner='xmax'}}, default={{type='velocity', temperature='sin(2*pi*x)*y + exp(4*y)'}}}}",
        with("thermal")
    );
    for (name, settings, goal) in [
        ("flow-rate", periodic, "{name='flow-rate', boundary='xmax'}".to_owned()),
        ("heat-flux", &round_heat, "{name='heat-flux', boundary='ymax'}".to_owned()),
        ("a list of walls", periodic, "{name='mean-drag', boundary=['ymax', 'ymin']}".to_owned()),
        (
            "normal force",
            periodic,
            "{name='integral', boundary='ymax', integrand='cos(2*pi*x)*(fx*nx + fy*ny)'}".to_owned(),
        ),
        ("wss", along_wall, on_wall("wss")),
        ("force round an axis", with("axisymmetric"), on_wall("fx + fy")),
        ("force of a Carreau fluid", &format!("{}; {along_wall}", with("carreau")), on_wall("fx")),
        ("speed", with("power-law"), "{name='integral', integrand='speed*y^2'}".to_owned()),
    ] {
        let at_degree = |degree: u8| {
            problem(
                OPEN_SHEAR,
                &format!("{settings}; goal={goal}; element.degree={degree}; solver.newton_tolerance=1e-13"),
            )
        };
        let exact = Meshes::Uniform.solve(&at_degree(6), 1).goals[0].value;
        check(
            name,
            [2, 3].map(|halvings| Meshes::Uniform.solve(&at_degree(2), halvings).goals[0]),
            Some(exact),
            4.0,
        );
    }
}

/// The flow is quadratic in space, so that only the error in time is left. The integral of vx is sin(3t + 0.4)/3.
#[test]
fn every_statistic_has_the_order_of_the_slabs() {
    let rms = (0.5 - (2.0 * 5.8f64).sin() / 21.6 + 0.8f64.sin() / 21.6).sqrt() / 3.0;
    for (statistic, exact) in
        [("final", 5.8f64.sin() / 3.0), ("max", 1.0 / 3.0), ("min", -1.0 / 3.0), ("rms", rms)]
    {
        let goal = |slabs: usize| {
            let settings = format!(
                "mesh.cells=[2, 2]; time={{end=1.8, slabs={slabs}, degree=1}}; goal={{name='integral', integrand='vx', statistic='{statistic}'}}; \
                 exact={{velocity=['sin(3*t + 0.4)*y^2', 0], pressure=0}}; boundary.xmin={{type='periodic', partner='xmax'}}; \
                 solver.adjoint_tolerance=1e-8"
            );
            Meshes::Uniform.solve(&problem(SHEAR, &settings), 0).goals[0]
        };
        // The error at a peak depends on its place within its slab, so the order is taken over three halvings.
        let order = if ["max", "min"].contains(&statistic) { 2.0 } else { 3.0 };
        check(statistic, [goal(12), goal(96)], Some(exact), 3.0 * (order - 0.5));
    }
}
