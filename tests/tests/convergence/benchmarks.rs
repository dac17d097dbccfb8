//! Whole adaptive runs that must truly meet their tolerances.

use slabflow_core::{LoopReport, Outcome, Problem};
use slabflow_tests::flows::{COUETTE, COUETTE_3D, VORTEX};
use slabflow_tests::{Grid, Meshes, assert_close, estimate_error, problem, run, shipped, total_dofs};

#[track_caller]
fn check(problem: &Problem) -> Vec<LoopReport> {
    let (outcome, loops) = run(problem);
    loops.iter().for_each(|report| println!("{} {:?}", total_dofs(report), report.goals));
    assert_eq!(outcome, Outcome::Converged);
    for (goal, quantity) in loops[loops.len() - 1].goals.iter().zip(&problem.goals) {
        assert!(
            goal.error().unwrap().abs() <= quantity.allowed(goal.value).unwrap(),
            "{}: {goal:?}",
            quantity.label
        );
    }
    loops
}

/// The paper needs 9 loops for each of these errors, and these unknowns.
#[test]
fn the_vortex_reaches_the_papers_errors_with_half_its_unknowns() {
    for (settings, dofs) in [
        ("adapt.tolerance=2.8e-6", 1_180_326),
        ("adapt.tolerance=9.1e-7; time.degree=2; time.slabs=2; element.degree=3", 6_574_092),
    ] {
        let loops = check(&problem(VORTEX, settings));
        assert!(loops.len() <= 6 && total_dofs(&loops[loops.len() - 1]) <= dofs / 2);
        assert!(
            loops
                .iter()
                .map(|report| report.goals[0])
                .all(|goal| estimate_error(&goal, goal.error().unwrap()) <= 0.1)
        );
    }
}

#[test]
fn dfg_2d_1_with_three_goals() {
    check(shipped("dfg-2d-1", "").problem());
}

#[test]
fn dfg_2d_1_on_straight_triangles() {
    check(shipped("gmsh-cylinder", "").problem());
}

/// Between the radii a = 1 and b = 2, the torque per length is 4πνω a²b² / (b² − a²).
#[test]
fn the_torque_in_couette_flow() {
    let torque = 0.4 * std::f64::consts::PI * 4.0 / 3.0;
    let settings = format!(
        "element.degree=3; adapt.tolerance={}; goal=[{{name='mean-torque', boundary='inner', reference={}}}, \
         {{name='mean-torque', boundary='outer', reference={torque}}}]",
        1e-6 * torque,
        -torque
    );
    check(&Grid::annulus(2, 8).problem(COUETTE, &settings));

    let cylinders = Grid::annulus(3, 6).problem(COUETTE_3D, "element.degree=4");
    let goal = Meshes::Uniform.solve(&cylinders, 0).goals[0];
    assert_close(goal.value, -torque, 1e-4, "the torque in 3D");
    assert_close(goal.eta(), -torque - goal.value, 0.2, "its estimate");
}
