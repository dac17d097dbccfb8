//! The degree that rises from loop to loop, and falls on slabs that hold little error.

use std::sync::Arc;

use slabflow_core::store::InMemory;
use slabflow_core::{Error, LoopReport, Observer, Outcome, Phase, Problem, Progress, Result};
use slabflow_tests::flows::{FORGETFUL, SHEAR, STEADY_SHEAR};
use slabflow_tests::{problem, run, total_dofs};

const SMOOTH: &str = "mesh={generator='box', cells=[4, 4]}; adapt.tolerance=1e-7";

fn degrees(loops: &[LoopReport]) -> Vec<usize> {
    loops.iter().map(|report| report.degree).collect()
}

#[test]
fn a_smooth_flow_gets_higher_degrees_and_fewer_unknowns() {
    let [fixed, free] = ["", "adapt.max_degree=5"].map(|settings| {
        let (outcome, loops) =
            run(&problem(STEADY_SHEAR, &format!("{SMOOTH}; adapt.tolerance=1e-6; {settings}")));
        let goal = loops[loops.len() - 1].goals[0];
        assert!(outcome == Outcome::Converged && goal.error().unwrap().abs() <= goal.uncertainty, "{goal:?}");
        loops
    });
    assert!(degrees(&fixed).iter().all(|&degree| degree == 2));
    assert!(degrees(&free).is_sorted() && free[free.len() - 1].degree > 3, "{:?}", degrees(&free));
    assert!(4 * total_dofs(&free[free.len() - 1]) < total_dofs(&fixed[fixed.len() - 1]));
}

#[test]
fn the_degree_keeps_to_its_bound() {
    let loops = run(&problem(STEADY_SHEAR, &format!("{SMOOTH}; adapt.max_degree=3"))).1;
    assert_eq!(degrees(&loops).into_iter().max(), Some(3));
}

/// Stops in a loop and a phase, after so many slabs.
struct Stopping(usize, Phase, usize);

impl Observer for Stopping {
    fn progress(&mut self, at: Progress) -> Result<()> {
        let is_there =
            !at.is_pilot && (at.adaptive_loop, at.phase, at.slabs_done) == (self.0, self.1, self.2);
        if is_there { Err(Error::Interrupted) } else { Ok(()) }
    }

    fn loop_done(&mut self, _: LoopReport) -> Result<()> {
        Ok(())
    }
}

#[test]
fn a_loop_at_a_raised_degree_resumes_to_the_same_result() {
    let settings =
        "mesh.cells=[4, 4]; time={end=0.2, slabs=2, degree=3}; adapt={tolerance=1e-6, max_degree=5}";
    let problem = problem(SHEAR, settings);
    let undisturbed = run(&problem).1;
    assert_eq!(degrees(&undisturbed)[..2], [2, 3]);
    check_resuming(&problem, &undisturbed, 1, 1);
}

#[test]
fn slabs_that_hold_little_error_get_a_lower_degree_unless_the_case_states_it() {
    let exact = 4f64.cos() * 0.9f64.sin() * 1.3f64.cos();
    let [free, stated] = ["", "element.degree=5"].map(|settings| {
        let (outcome, loops) = run(&problem(FORGETFUL, settings));
        let goal = loops[loops.len() - 1].goals[0];
        assert!(outcome == Outcome::Converged && (goal.value - exact).abs() <= goal.uncertainty, "{goal:?}");
        loops
    });
    let ends = |report: &LoopReport| [0, report.slabs.len() - 1].map(|slab| report.slabs[slab].dofs);
    let ([early, late], [full, _]) = (ends(&free[0]), ends(&stated[0]));
    assert!(early < full && late == full, "{early}, {late}, {full}");
    let [own, other] = [&free, &stated].map(|loops| loops[0].goals[0]);
    assert!((own.value + own.eta() - other.value - other.eta()).abs() < 5e-8, "{own:?}, {other:?}");
    check_resuming(&problem(FORGETFUL, ""), &free, 0, 20);
}

/// The error is all in time, so the second loop merges cells, which takes the full degree again.
#[test]
fn a_whole_loop_at_a_lower_degree_is_followed_by_one_within_the_bound() {
    let settings =
        "exact={velocity=['sin(20*t)*y^2', 0], pressure=0}; goal={name='integral', integrand='vx'}";
    let (outcome, loops) = run(&problem(FORGETFUL, &format!("{settings}; adapt.tolerance=1e-7")));
    assert_eq!((outcome, degrees(&loops)), (Outcome::Converged, vec![4, 5]));
    let goal = loops[1].goals[0];
    assert!((goal.value - (1.0 - 80f64.cos()) / 240.0).abs() <= goal.uncertainty, "{goal:?}");
}

fn check_resuming(problem: &Problem, undisturbed: &[LoopReport], adaptive_loop: usize, slabs: usize) {
    for phase in [Phase::Primal, Phase::Adjoint] {
        let (store, mut loops) = (Arc::new(InMemory::default()), Vec::new());
        let stopped =
            slabflow_core::resume(problem, store.clone(), &mut Stopping(adaptive_loop, phase, slabs));
        assert!(matches!(stopped, Err(Error::Interrupted)));
        slabflow_core::resume(problem, store, &mut loops).unwrap();
        assert_eq!(degrees(&loops), degrees(undisturbed));
        let last = |loops: &[LoopReport]| format!("{:?}", loops[loops.len() - 1].goals);
        assert_eq!(last(&loops), last(undisturbed));
    }
}
