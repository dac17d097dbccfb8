//! Coarse meshes that are too large to eliminate: the levels below them, the split smoother, and a tight budget.

use slabflow_core::{Bytes, LoopReport, Outcome, Problem};
use slabflow_tests::flows::{CAVITY, VORTEX};
use slabflow_tests::{Meshes, assert_close, iterations_per_step, problem, run, shipped};

/// With these named, the solver cannot turn to dense blocks or to elimination.
const LEAN: &str = "solver.coarse_solver=aggregation; solver.smoother=split-vanka";

/// A steady flow into a duct with slip walls on two sides. It starts from rest.
const DUCT: &str = r#"
    mesh = { generator = "box", lower = [0, 0, 0], upper = [1.5, 1, 1], cells = [7, 5, 5] }
    element.degree = 2
    physics.viscosity = 0.02
    boundary.xmin = { type = "velocity", value = ["6*y*(1 - y)", 0, 0] }
    boundary.xmax.type = "do-nothing"
    boundary.zmin.type = "slip"
    boundary.zmax.type = "slip"
    boundary.default.type = "no-slip"
    goal = { name = "mean-drag", boundary = "ymin" }
"#;

/// For a Newton step, and for the adjoint.
fn iterations(report: &LoopReport) -> [f64; 2] {
    let counts = [iterations_per_step(report), report.slabs[0].dual_iterations as f64];
    println!("{counts:?}");
    counts
}

#[test]
fn iterations_do_not_grow_with_the_coarse_mesh() {
    for (flow, method) in [(CAVITY, ""), (VORTEX, "time={end=0.1, slabs=1, degree=1}")] {
        let [small, large] = [17, 67].map(|cells| {
            let settings =
                format!("mesh.cells=[{cells}, {cells}]; solver.coarse_solver=aggregation; {method}");
            iterations(
                &Meshes::Uniform
                    .solve(&problem(flow, &format!("{settings}; solver.linear_tolerance=1e-5")), 0),
            )
        });
        assert!(large[0] <= 1.3 * small[0] && large[1] <= 1.3 * small[1] + 1.0);
    }
}

#[test]
fn the_split_smoother_takes_about_as_many_iterations_as_dense_blocks() {
    for (meshes, settings) in [
        (Meshes::Uniform, ""),
        (Meshes::Uniform, "mesh.cells=[4, 3, 3]; element.degree=3; physics.viscosity=2e-3"),
        (Meshes::Uniform, "mesh.upper=[30, 1, 1]"),
        (Meshes::Hanging, "mesh.cells=[4, 3, 3]"),
    ] {
        let [split, dense] = ["split-vanka", "vanka"].map(|smoother| {
            let solver = format!("solver={{coarse_cells=1, smoother='{smoother}', newton_tolerance=1e-10}}");
            let report = meshes.solve(&problem(DUCT, &format!("{settings}; {solver}")), 0);
            if !settings.contains("upper") && !settings.contains("viscosity") {
                // The shear ν·6 on a wall of area 1.5.
                assert_close(report.goals[0].value, 0.18, 1e-6, settings);
            }
            iterations(&report)
        });
        assert!((0..2).all(|solve| split[solve] <= 1.5 * dense[solve] + 1.0), "{settings}");
    }
}

/// In a corner, three slip walls hold all directions alike, though each holds only one.
#[test]
fn the_split_smoother_converges_between_slip_walls() {
    let vortices = r#"
        mesh = { generator = "box", lower = [0, 0, 0], upper = ["pi", "pi", "pi"], cells = [4, 4, 4] }
        time = { end = 0.5, slabs = 1, degree = 1 }
        element.degree = 3
        physics.viscosity = 0.01
        initial.velocity = ["sin(x)*cos(y)*cos(z)", "-cos(x)*sin(y)*cos(z)", 0]
        boundary.default.type = "slip"
        goal = { name = "integral", integrand = "vx^2 + vy^2 + vz^2" }
    "#;
    let [split, dense] = ["split-vanka", "vanka"].map(|smoother| {
        let solver = format!("solver={{coarse_cells=1, smoother='{smoother}', smoothing_steps=2}}");
        iterations(&Meshes::Uniform.solve(&problem(vortices, &solver), 0))
    });
    assert!((0..2).all(|solve| split[solve] <= 1.5 * dense[solve] + 1.0));
}

#[test]
fn tetrahedra_with_slip_walls_need_no_dense_blocks() {
    for cells in ["mesh.simplices=cut; element.degree=2", "mesh.simplices=whole; element.degree=3"] {
        let settings = format!("{LEAN}; adapt={{max_loops=1}}; weights.name=enriched; {cells}");
        let report = Meshes::Uniform.solve(shipped("sphere", &settings).problem(), 0);
        assert!(iterations(&report).iter().all(|&count| count <= 20.0));
        assert_close(report.goals[0].value + report.goals[0].eta(), 1.087, 0.03, "the drag");
    }
}

#[test]
fn a_tight_budget_changes_the_solver_and_not_the_result() {
    let mut problem = problem(
        DUCT,
        "mesh.cells=[11, 9, 9]; adapt.max_loops=1; goal.name=mean-lift; physics.force=[0, 'x*z', 0]",
    );
    let need = |problem: &Problem| slabflow_core::check(problem).unwrap().memory;
    let (ample, free) = (need(&problem), run(&problem).1[0].goals[0]);
    problem.adapt.memory = Some(Bytes(0));
    let least = need(&problem);
    assert!((least.0 as f64) < 0.9 * ample.0 as f64, "{least} of {ample}");

    problem.adapt.memory = Some(least);
    let (outcome, loops) = run(&problem);
    assert_eq!(outcome, Outcome::Finished);
    assert_close(loops[0].goals[0].value, free.value, 1e-7, "the lift");
    assert_close(loops[0].goals[0].eta(), free.eta(), 5e-2, "the estimate");
}
