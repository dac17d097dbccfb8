//! The degree that rises from loop to loop.

use std::sync::Arc;

use slabflow_core::store::InMemory;
use slabflow_core::{Error, LoopReport, Observer, Outcome, Phase, Progress, Result};
use slabflow_tests::flows::{SHEAR, STEADY_SHEAR};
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

/// Stops where a phase of the second loop has begun.
struct Stopping(Phase);

impl Observer for Stopping {
    fn progress(&mut self, at: Progress) -> Result<()> {
        let is_there = (at.adaptive_loop, at.phase, at.slabs_done) == (1, self.0, 1);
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
    for phase in [Phase::Primal, Phase::Adjoint] {
        let (store, mut loops) = (Arc::new(InMemory::default()), Vec::new());
        let stopped = slabflow_core::resume(&problem, store.clone(), &mut Stopping(phase));
        assert!(matches!(stopped, Err(Error::Interrupted)));
        slabflow_core::resume(&problem, store, &mut loops).unwrap();
        assert_eq!(degrees(&loops), degrees(&undisturbed));
        let last = |loops: &[LoopReport]| format!("{:?}", loops[loops.len() - 1].goals);
        assert_eq!(last(&loops), last(&undisturbed));
    }
}
