//! One flow in other units, or with constant parts in its fields, gives the same run.

use proptest::prelude::RngExt;
use slabflow_core::{LoopReport, Outcome};
use slabflow_tests::{assert_close, problem, run, total_dofs};

use crate::seeded;

const CAVITY: &str = r#"
    mesh = { generator = "box", upper = ["L", "L"] }
    element.degree = 3
    physics.viscosity = "U*L/1000"
    boundary.ymax = { type = "velocity", value = ["16*U*(x/L)^2*(1 - x/L)^2", 0] }
    boundary.default.type = "no-slip"
    goal = { name = "mean-drag", boundary = "ymin", tolerance = "3e-6*U^2*L" }
"#;

/// Only the force says how fast this flow is.
const STIRRED: &str = r#"
    mesh = { generator = "box", upper = ["2*L", "L"], cells = [4, 2] }
    time = { end = "2*L/U", degree = 1 }
    element.degree = 2
    physics = { viscosity = "U*L/200", force = ["U^2/L*sin(t*U/L)*y/L", "U^2/L*sin(3*x/L)"] }
    boundary.xmax.type = "do-nothing"
    boundary.ymax.type = "slip"
    boundary.default.type = "no-slip"
    goal = { name = "integral", integrand = "vx^2 + vy^2", tolerance = "1e-3*U^2*L^2" }
"#;

const DUCT: &str = r#"
    mesh = { generator = "box", upper = ["8*L", "L", "L"], cells = [2, 3, 3] }
    element.degree = 2
    physics.viscosity = "U*L/50"
    boundary.xmin = { type = "velocity", value = ["36*U*y*(L - y)*z*(L - z)/L^4", 0, 0] }
    boundary.xmax.type = "do-nothing"
    boundary.default.type = "no-slip"
    goal = { name = "mean-drag", boundary = "ymin", tolerance = "1e-2*U^2*L^2" }
"#;

/// The temperature's unit is DT, and the pressure's RHO U². T0, P0 and G are their constant and hydrostatic parts in those.
const HEATED: &str = r#"
    constants = { L = 1, U = 1, DT = 1, RHO = 1, T0 = 0, P0 = 0, G = 0 }
    mesh = { generator = "box", upper = ["2*L", "L"], cells = [4, 2] }
    element.degree = 3
    boundary.xmin = { type = "velocity", value = ["6*U*y/L*(1 - y/L)", 0], temperature = "T0*DT" }
    boundary.xmax = { type = "pressure", value = "RHO*U^2*(P0 - G*y/L)" }
    boundary.ymin = { type = "no-slip", temperature = "DT*(T0 + sin(pi*x/(2*L))^2)" }
    boundary.default.type = "no-slip"
    goal = { name = "heat-flux", boundary = "ymin", scale = "1/(U*L*DT)", tolerance = 1e-5 }

    [physics]
    name = "thermal"
    density = "RHO"
    viscosity = "U*L/50"
    diffusivity = "U*L/50"
    expansion = "2/DT"
    reference_temperature = "T0*DT"
    gravity = [0, "-U^2/L"]
    force = [0, "-G*U^2/L"]
"#;

type Count = fn(&LoopReport) -> u64;

/// Tries the four extremes and some random scales.
#[track_caller]
fn check(flow: &str, settings: &str) {
    let solve = |[length, speed]: [f64; 2]| {
        let problem = problem(flow, &format!("constants={{L={length:e}, U={speed:e}}}; {settings}"));
        let (outcome, loops) = run(&problem);
        assert_eq!(outcome, Outcome::Converged);
        (loops, problem.goals[0].allowed(0.0).unwrap())
    };
    let (expected, unit) = solve([1.0, 1.0]);
    let mut random = seeded();
    let others = [(); 2].map(|()| [(); 2].map(|()| 10f64.powf(random.random_range(-6.0..6.0))));
    for scales in [[1e-6, 1e-6], [1e-6, 1e6], [1e6, 1e-6], [1e6, 1e6]].into_iter().chain(others) {
        let (loops, tolerance) = solve(scales);
        assert_eq!(loops.len(), expected.len(), "{scales:?}");
        let counts: [(&str, Count); 3] = [
            ("unknowns", total_dofs),
            ("Newton steps", |report| report.slabs.iter().map(|slab| slab.newton_iterations).sum()),
            // An elimination in single precision takes one to five iterations for an adjoint, as round-off has it.
            ("FGMRES iterations", |report| {
                report.slabs.iter().map(|slab| slab.primal_iterations + slab.dual_iterations).sum()
            }),
        ];
        for (what, count) in counts {
            let total = |loops: &[LoopReport]| loops.iter().map(count).sum::<u64>() as f64;
            assert_close(total(&loops), total(&expected), 0.2, &format!("{what} at {scales:?}"));
        }
        let value = |loops: &[LoopReport]| loops[0].goals[0].value;
        assert_close(value(&loops) / tolerance, value(&expected) / unit, 1e-4, "the value");
    }
}

#[test]
fn a_steady_flow() {
    check(CAVITY, "");
    check(CAVITY, "solver.coarse_cells=16");
}

#[test]
fn an_unsteady_flow_that_a_force_drives() {
    check(STIRRED, "");
}

#[test]
fn a_flow_in_3d() {
    check(DUCT, "solver.coarse_cells=1");
}

/// Tries each field's extremes by themselves, and then random ones together.
#[track_caller]
fn check_fields(settings: &str) {
    let solve = |constants: &str| {
        let constants = String::from_iter(constants.split_whitespace().map(|it| format!("constants.{it}; ")));
        run(&problem(HEATED, &(constants + settings)))
    };
    let (verdict, expected) = solve("");
    assert!(verdict == Outcome::Converged && expected.len() > 1);
    let mut random = seeded();
    let others = [(); 3].map(|()| {
        let units = ["L", "U", "DT", "RHO"]
            .map(|it| format!("{it}={:e}", 10f64.powf(random.random_range(-6.0..6.0))));
        let offsets = ["T0", "P0", "G"].map(|it| format!("{it}={:e}", random.random_range(-1e5..1e5)));
        format!("{} {}", units.join(" "), offsets.join(" "))
    });
    let extremes =
        ["DT=1e-6", "DT=1e6", "RHO=1e-6", "RHO=1e6", "U=1e-6", "U=1e6", "T0=1e5", "P0=1e5", "G=1e5"];
    for constants in extremes.into_iter().chain(others.iter().map(String::as_str)) {
        let (outcome, loops) = solve(constants);
        assert_eq!((&outcome, loops.len()), (&verdict, expected.len()), "{constants}");
        for (found, expected) in loops.iter().zip(&expected) {
            assert_close(total_dofs(found) as f64, total_dofs(expected) as f64, 0.2, constants);
            let [found, expected] = [found, expected].map(|report| report.goals[0]);
            assert!((found.value - expected.value).abs() < expected.uncertainty, "{constants}: {found:?}");
        }
    }
}

#[test]
fn each_field_of_a_steady_flow_has_its_own_unit_and_level() {
    check_fields("");
}

#[test]
fn so_has_each_field_of_an_unsteady_one() {
    check_fields(
        "time={end='L/U', degree=2}; initial.velocity=['6*U*y/L*(1 - y/L)', 0]; initial.temperature='T0*DT'; goal.tolerance=3e-4; \
         boundary.ymin.temperature='DT*(T0 + (sin(pi*x/(2*L))*sin(2*t*U/L))^2)'",
    );
}

/// Water creeps round the cylinder of DFG 2D-1, where the pressure varies by 4e-5 Pa. Nabh (1998) gives the drag.
#[test]
fn an_atmosphere_and_a_head_of_water_drive_no_flow_on_curved_cells() {
    let case = r#"
        constants = { U = 2e-4, P = 101325, g = 9.81 }
        mesh.generator = "dfg-2d"
        physics = { viscosity = 1e-6, density = 1000, force = [0, "-g"] }
        boundary.inlet = { type = "velocity", flow_rate = "U*0.41" }
        boundary.outlet = { type = "pressure", value = "P - 1000*g*y" }
        boundary.default.type = "no-slip"
        goal = { name = "mean-drag", boundary = "cylinder", scale = "2/(1000*U^2*0.1)", reference = 5.57953523384, tolerance = 1e-2 }
    "#;
    let solve = |settings: &str| {
        let (outcome, loops) = run(&problem(case, settings));
        let goal = loops[loops.len() - 1].goals[0];
        assert!(goal.error().unwrap().abs() < goal.uncertainty, "{settings}: {goal:?}");
        (outcome, Vec::from_iter(loops.iter().map(total_dofs)))
    };
    assert_eq!(solve(""), solve("constants.P=0; constants.g=0"));
    assert!(
        matches!(solve("goal.tolerance=1e-6").0, Outcome::Budget(reason) if reason.contains("round-off"))
    );
}
