//! One flow in other units gives the same run.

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
    goal = { name = "mean-drag", boundary = "ymin", tolerance = "2e-6*U^2*L" }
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
