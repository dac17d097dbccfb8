//! Derivatives by constants, against differences of whole runs and exact ones.

use slabflow::Case;
use slabflow_tests::{Meshes, assert_close, options, problem, run};

/// Each constant enters in another way.
const CASE: &str = r#"
    constants = { Re = 20, nu = "1/Re", U = 1.3, rho = 2, R = 0.7, f = 0.4, a = 0.6, v0 = 0.5, H = 1 }
    mesh = { generator = "box", upper = [2, "H"], cells = [4, 4] }
    element.degree = 4
    physics = { viscosity = "nu", density = "rho", force = [0, "f*x*(2 - x)"] }
    boundary.xmin = { type = "velocity", flow_rate = "U*(1 + t)" }
    boundary.xmax = { type = "pressure", value = 0, resistance = "R" }
    boundary.default.type = "no-slip"
    initial.velocity = ["6*U*y*(1 - y) + v0*(x*(2 - x))^2*y*(1 - y)*(1 - 2*y)", "-2*v0*x*(2 - x)*(1 - x)*(y*(1 - y))^2"]
    goal = [{ name = "integral", integrand = "p*y + a*x*vy*vx^2" }, { name = "mean-lift", boundary = "ymax", scale = "1/(a*U^2)" }]
"#;

#[track_caller]
fn check(settings: &str, constants: &[(&str, f64)], meshes: Meshes) {
    let names = Vec::from_iter(constants.iter().map(|(name, _)| name));
    let found = meshes
        .solve(&problem(CASE, &format!("{settings}; sensitivity.constants={names:?}")), 0)
        .sensitivities;
    for (index, (name, value)) in constants.iter().enumerate() {
        let [below, above] = [0.999, 1.001].map(|factor| {
            meshes.solve(&problem(CASE, &format!("{settings}; constants.{name}={}", factor * value)), 0)
        });
        for (goal, found) in found.iter().enumerate() {
            let difference = (above.goals[goal].value - below.goals[goal].value) / (0.002 * value);
            assert_close(found[index], difference, 1e-2, &format!("goal {goal} by {name}"));
        }
    }
}

#[test]
fn a_constant_may_enter_the_physics_the_data_or_the_goal() {
    check("", &[("Re", 20.0), ("U", 1.3), ("rho", 2.0), ("R", 0.7), ("f", 0.4), ("a", 0.6)], Meshes::Hanging);
}

#[test]
fn also_in_time_and_through_a_statistic() {
    let settings = "time={end=0.5, slabs=4, degree=2}; goal.1.statistic=rms";
    check(settings, &[("Re", 20.0), ("U", 1.3), ("v0", 0.5)], Meshes::Uniform);
}

/// The speed is sin(t) + a sin(wt) everywhere. It has several peaks within the tolerance, whose derivatives are far apart.
#[test]
fn an_extreme_has_the_derivatives_of_its_highest_peak_and_each_has_its_uncertainty() {
    let case = r#"
        constants = { a = 0.2, w = 3.3 }
        mesh = { generator = "box", cells = [2, 2] }
        time.end = 15
        physics = { viscosity = 1, force = ["cos(t) + a*w*cos(w*t)", 0] }
        boundary.xmin = { type = "periodic", partner = "xmax" }
        boundary.ymin = { type = "periodic", partner = "ymax" }
        goal = { name = "integral", integrand = "vx", statistic = "max" }
        sensitivity.constants = ["a", "w"]
    "#;
    let speed = |time: &f64| time.sin() + 0.2 * (3.3 * time).sin();
    let times = (0..1_500_000).map(|step| f64::from(step) * 1e-5);
    let peak = times.max_by(|a, b| speed(a).total_cmp(&speed(b))).unwrap();
    let exact = [(3.3 * peak).sin(), 0.2 * peak * (3.3 * peak).cos()];
    for (tolerance, share) in [(2e-2, 0.5), (1e-5, 1e-2)] {
        let last = run(&problem(case, &format!("adapt.tolerance={tolerance:e}"))).1.pop().unwrap();
        for (index, exact) in exact.into_iter().enumerate() {
            let (found, bound) = (last.sensitivities[0][index], last.sensitivity_uncertainties[0][index]);
            assert_close(found, exact, share, "a derivative");
            assert!((found - exact).abs() < bound + 1e-4, "{found} ± {bound} for {exact}");
        }
    }
}

#[test]
fn what_has_no_derivative_is_refused() {
    for (settings, expected) in [
        ("sensitivity.constants=['H']", "it moves the mesh, through `mesh.upper.1`"),
        ("sensitivity.constants=['Re']; time.end='10*nu'", "it moves the slabs"),
        ("sensitivity.constants=['re']", "unknown constant `re`"),
        ("sensitivity.constants=['rho']; element.degree='rho'", "with `rho` a little larger"),
    ] {
        let error = Case::parse(CASE, &options(settings)).unwrap_err().to_string();
        assert!(error.contains(expected), "{settings}: {error}");
    }
}
