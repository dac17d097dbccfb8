//! Flows on meshes that are coarse or stretched for them, and what the solvers do when they struggle.

use slabflow_core::{LoopReport, Outcome};
use slabflow_tests::flows::CAVITY;
use slabflow_tests::{Grid, Meshes, assert_close, iterations_per_step, problem, run, shipped};

/// Poiseuille flow on cells with an aspect ratio of 100.
const CHANNEL: &str = r#"
    mesh = { generator = "box", upper = [40, 1], cells = [8, 20] }
    element.degree = 3
    physics.viscosity = 0.02
    boundary.xmin = { type = "velocity", value = ["6*y*(1 - y)", 0] }
    boundary.xmax.type = "do-nothing"
    boundary.default.type = "no-slip"
    goal = { name = "pressure-difference", points = [[1, 0.4], [26, 0.4]], reference = 6 }
"#;

#[track_caller]
fn assert_few_iterations(report: &LoopReport, most: f64) {
    let counts = [iterations_per_step(report), report.slabs[0].dual_iterations as f64];
    println!("{counts:?}");
    assert!(counts.iter().all(|&count| count <= most), "{counts:?}");
}

#[test]
fn multigrid_converges_where_convection_dominates_a_cell() {
    let settings = "mesh={generator='box', cells=[6, 6], refine=1}; element.degree=4; physics.viscosity=4e-4; \
                    boundary.ymax.value=[1, 0]";
    let solve = |solver: &str| Meshes::Uniform.solve(&problem(CAVITY, &format!("{settings}; {solver}")), 0);
    let (levels, direct) = (solve("solver.coarse_cells=36"), solve("solver.preconditioner=direct"));
    assert_few_iterations(&levels, 25.0);
    assert_close(levels.goals[0].value, direct.goals[0].value, 1e-8, "the energy");
}

#[test]
fn multigrid_converges_on_stretched_cells() {
    let in_3d = "mesh={generator='box', upper=[40, 1, 1], cells=[3, 5, 5]}; element.degree=2; \
                 boundary.xmin.value=['6*y*(1 - y)', 0, 0]; boundary.zmin.type=slip; boundary.zmax.type=slip; \
                 goal.points=[[1, 0.4, 0.3], [26, 0.4, 0.3]]";
    for (settings, meshes) in [
        ("", Meshes::Uniform),
        ("", Meshes::Hanging),
        ("solver.smoother=restricted-vanka", Meshes::Hanging),
        (in_3d, Meshes::Uniform),
    ] {
        let report = meshes.solve(&problem(CHANNEL, &format!("{settings}; solver.coarse_cells=1")), 0);
        assert_few_iterations(&report, 14.0);
        assert_close(report.goals[0].value, 6.0, 1e-7, settings);
    }
}

#[test]
fn single_precision_gives_way_on_cells_that_are_stretched_too_far() {
    let settings = "mesh.upper=[4e4, 1]; goal.points=[[1e3, 0.4], [2.6e4, 0.4]]";
    let report = Meshes::Uniform.solve(&problem(CHANNEL, settings), 0);
    assert_close(report.goals[0].value, 6e3, 1e-6, "the pressure difference");
}

/// Half a channel, graded towards its middle as the wake of a RANS mesh is. Nothing but the thick cells holds the thin ones.
#[test]
fn cells_a_billion_times_as_long_as_thick_are_eliminated() {
    let case = r#"
        physics.viscosity = 0.02
        boundary.xmin = { type = "velocity", value = ["1 - y^2", 0] }
        boundary.xmax.type = "do-nothing"
        boundary.ymin.type = "slip"
        boundary.ymax.type = "no-slip"
        goal = { name = "pressure-difference", points = [[1, 0.4], [26, 0.4]] }
    "#;
    let even = Grid::of(&problem(CHANNEL, "mesh.cells=[8, 9]"));
    let graded = even.mapped(|[x, y, z]| [x, if y > 0.01 { 1e-9f64.powf(1.0 - y) } else { 0.0 }, z]);
    let unsteady = "time={end=1, slabs=2, degree=1}; initial.velocity=['1 - y^2', 0]";
    for settings in ["", unsteady] {
        let report = Meshes::Uniform.solve(&graded.problem(case, settings), 0);
        assert_close(report.goals[0].value, 2.0 * 0.02 * 25.0, 1e-5, settings);
        assert!(report.slabs[0].primal_iterations < 200, "{settings}");
    }
}

#[test]
fn large_resistances_cost_few_iterations() {
    let tee = "mesh={generator='box', upper=[2, 1], cells=[4, 2], refine=2}; boundary.xmax.type=pressure; boundary.xmax.value=0; \
               boundary.ymax={type='pressure', value=0}; goal={name='flow-rate', boundary='xmax'}; solver.linear_tolerance=1e-6";
    for method in ["solver.coarse_cells=8", "solver.coarse_cells=8; time={end=0.2, slabs=1, degree=2}", ""] {
        let solve =
            |more: &str| Meshes::Uniform.solve(&problem(CHANNEL, &format!("{tee}; {method}; {more}")), 0);
        let (open, held) = (solve(""), solve("boundary.xmax.resistance=200; boundary.ymax.resistance=600"));
        // Resistances so large divide the flow by themselves.
        assert_close(held.goals[0].value, 0.75, 1e-2, method);
        assert_few_iterations(
            &held,
            3.0 * iterations_per_step(&open).max(open.slabs[0].dual_iterations as f64),
        );
    }
}

/// This much damping makes single cells useless as a smoother.
#[test]
fn a_smoother_that_fails_is_replaced() {
    let solve = |solver: &str| {
        let settings = format!("mesh={{generator='box', cells=[2, 2], refine=4}}; {solver}");
        Meshes::Uniform.solve(&problem(CAVITY, &settings), 0)
    };
    let report = solve("solver={coarse_cells=4, damping=0.02, smoothing_steps=1}");
    assert_close(report.goals[0].value, solve("").goals[0].value, 1e-8, "the energy");
}

#[test]
fn an_airfoil_converges_on_default_settings() {
    let (outcome, loops) = run(shipped("airfoil", "").problem());
    assert_eq!(outcome, Outcome::Converged);
    // NGSolve gives this for the true foil, within 4e-5.
    assert!((loops[loops.len() - 1].goals[0].value - 0.17315).abs() < 1e-4);
}

/// Without stabilisation, the first mesh has no steady state at this Reynolds number.
#[test]
fn a_mesh_on_which_continuation_ends_is_refined() {
    let settings = "mesh.cells=[4, 4]; element.degree=3; physics={viscosity=2e-4, stabilization='none'}; \
                    boundary.ymax.value=[1, 0]; adapt.tolerance=5e-3";
    for weights in ["enriched", "patch"] {
        let (outcome, loops) = run(&problem(CAVITY, &format!("{settings}; weights.name={weights}")));
        assert!(loops[0].slabs[0].cells > 16 && outcome == Outcome::Converged);
        // Twice the kinetic energy that NGSolve finds.
        assert_close(loops[loops.len() - 1].goals[0].value, 0.09486, 0.1, "the energy");
    }
}
