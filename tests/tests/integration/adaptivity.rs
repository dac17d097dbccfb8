//! The adaptive loop with each marking and weights, its budgets, and the shipped cases.

use slabflow_core::{LoopReport, Outcome};
use slabflow_tests::flows::{CHANNEL, ETHIER_STEINMAN, SHEAR, VORTEX};
use slabflow_tests::{Meshes, assert_close, cases, problem, run, shipped, total_dofs};

const MARKINGS: [&str; 5] = ["equilibrate", "bulk", "fixed-fraction", "slab-fraction", "uniform"];

/// Checks that the loops tile the time, grow, and divide the error by `gain` at least.
#[track_caller]
fn check(flow: &str, settings: &str, gain: f64) {
    let problem = problem(flow, settings);
    let (outcome, loops) = run(&problem);
    assert_eq!((outcome, loops.len()), (Outcome::Finished, problem.adapt.max_loops));
    for LoopReport { slabs, .. } in &loops {
        assert!(slabs.array_windows().all(|[earlier, later]| earlier.end == later.start), "{settings}");
        assert_eq!((slabs[0].start, slabs[slabs.len() - 1].end), (0.0, problem.model.time.unwrap().end));
    }
    let errors: Vec<f64> = loops.iter().map(|report| report.goals[0].error().unwrap()).collect();
    println!("{settings}: {errors:?} with {:?}", loops.iter().map(total_dofs).collect::<Vec<_>>());
    assert!(errors[errors.len() - 1] * gain < errors[0], "{settings}: {errors:?}");
}

#[test]
fn every_marking_reduces_the_error_with_both_weights() {
    for weights in ["enriched", "patch"] {
        for marking in MARKINGS {
            let settings =
                format!("mesh.cells=[4, 4]; time.slabs=2; weights.name={weights}; marking.name={marking}");
            check(VORTEX, &format!("{settings}; adapt.max_loops=3"), 2.0);
        }
    }
}

#[test]
fn coarsening_keeps_the_patches_whole() {
    let marking =
        "{name='fixed-fraction', refine_fraction=0.5, coarsen_fraction=0.3, coarsen_fraction_halved=0.3}";
    check(VORTEX, &format!("time.slabs=2; weights.name=patch; marking={marking}; adapt.max_loops=4"), 1.5);
}

#[test]
fn both_weights_adapt_in_3d() {
    let settings = "mesh.cells=[2, 2, 2]; element.degree=2; time={end=0.02, slabs=1, degree=1}; adapt={max_loops=2}; \
                    marking={name='bulk'}; solver.newton_tolerance=1e-7";
    for weights in ["enriched", "patch"] {
        check(ETHIER_STEINMAN, &format!("{settings}; weights.name={weights}"), 1.5);
    }
}

const GOALS: [&str; 3] = [
    "{name='mean-drag', boundary='ymin'}",
    "{name='integral', integrand='vx^2', window=[0.25, 0.6]}",
    "{name='pressure-difference', points=[[0.25, 0.5], [1, 0]]}",
];

#[test]
fn goals_and_monitors_do_not_disturb_each_other() {
    let solve = |settings: String| Meshes::Changing.solve(&problem(CHANNEL, &settings), 0);
    let joint = solve(format!("goal=[{0}]; monitor=[{0}]", GOALS.join(", ")));
    for (index, goal) in GOALS.into_iter().enumerate() {
        let alone = solve(format!("goal={goal}")).goals[0];
        assert_close(joint.goals[index].value, alone.value, 1e-9, goal);
        assert_close(joint.monitors[index], alone.value, 1e-9, goal);
        assert_close(joint.goals[index].eta(), alone.eta(), 1e-3, goal);
    }
}

#[test]
fn a_window_ends_on_slabs_and_nothing_after_it_counts() {
    let (_, loops) = run(&problem(CHANNEL, &format!("goal={}; adapt.max_loops=3", GOALS[1])));
    for LoopReport { slabs, .. } in &loops {
        assert!([0.25, 0.6].iter().all(|&time| slabs.iter().any(|slab| slab.end == time)));
        assert!(slabs.iter().all(|slab| (slab.start >= 0.6) == (slab.eta_space[0] == 0.0)));
    }
}

#[test]
fn each_goal_meets_its_own_tolerance() {
    let settings = "mesh.cells=[4, 4]; time.slabs=2; goal=[{name='l2-final', tolerance=1e-3}, \
                    {name='mean-drag', boundary='ymin', reference=0, tolerance=2e-6}]";
    let (outcome, loops) = run(&problem(SHEAR, settings));
    let errors: Vec<f64> =
        loops[loops.len() - 1].goals.iter().map(|goal| goal.error().unwrap().abs()).collect();
    assert!(outcome == Outcome::Converged && errors[0] < 1e-3 && errors[1] < 2e-6, "{outcome:?}: {errors:?}");
}

#[test]
fn a_budget_that_runs_out_is_named() {
    for budget in ["adapt.max_loops=1", "adapt.max_dofs=7000"] {
        let (outcome, loops) = run(&problem(VORTEX, &format!("adapt.tolerance=1e-9; {budget}")));
        let key = budget.split_once('=').unwrap().0;
        assert!(matches!(&outcome, Outcome::Budget(reason) if reason.contains(key)), "{outcome:?}");
        assert_eq!(loops.len(), 1);
    }
}

#[test]
fn every_shipped_case_passes_its_check() {
    let paths = std::fs::read_dir(cases()).unwrap().map(|entry| entry.unwrap().path());
    let paths: Vec<_> = paths.filter(|path| path.extension().is_some_and(|end| end == "toml")).collect();
    assert!(paths.len() >= 13);
    // A geometry needs the `gmsh` program, so `.ci/gmsh` runs that case.
    for path in paths.iter().filter(|path| !std::fs::read_to_string(path).unwrap().contains(".geo\"")) {
        let case = shipped(path.file_name().unwrap().to_str().unwrap(), "");
        slabflow_core::check(case.problem()).unwrap_or_else(|error| panic!("{path:?}: {error}"));
    }
}
