//! Terms of a plugin that do not vanish for the exact solution: one with the cells' size, and noise.

use slabflow_core::Outcome;
use slabflow_plugin_api::{
    Arguments, Boundary, Dual, Error, Field, Form, Parameter, Physics, Plugin, Point, Result, Setup,
    ValueKind, register,
};
use slabflow_tests::{Meshes, assert_close, problem, run};

register!(plugin);

fn plugin() -> Plugin {
    let fields = vec![Field::vector("velocity", "v"), Field::constraint("pressure", "p")];
    let summary = "Brinkman's equations with the term h²(∇p, ∇q), under the force ∇cos(x + y).";
    let noise =
        Parameter::new("noise", ValueKind::REAL, "The size of a force that swings with the last digits.")
            .default(0.0);
    Plugin::physics("smoothed", summary, vec![noise], fields, vec![], |arguments, setup| {
        Ok(Smoothed(setup.clone(), arguments.real("noise")?))
    })
}

struct Smoothed(Setup, f64);

impl Physics for Smoothed {
    fn cell(&self, _: f64) -> Result<Form> {
        let size = self.1;
        let fluxes = move |at: &Point, out: &mut [Dual]| {
            let noise = size * (1e15 * at.value(2).re).sin();
            for i in 0..2 {
                out[3 * i] = at.value(i) + (at.position(0) + at.position(1)).sin() + noise;
                (0..2).for_each(|j| out[3 * i + 1 + j] = at.gradient(i, j));
                out[3 * i + 1 + i] -= at.value(2);
                out[7 + i] = at.gradient(2, i) * (0.02 * at.size().powi(2));
            }
            out[6] = at.gradient(0, 0) + at.gradient(1, 1);
        };
        Ok(Form::pointwise(&self.0, self.0.slots(), fluxes).build())
    }

    fn boundary(&self, _: &str, _: &Arguments, _: f64) -> Result<Boundary> {
        Err(Error::new("the domain is periodic"))
    }
}

/// The fluid is at rest, and p = cos(x + y).
const CASE: &str = r#"
    mesh = { generator = "box", upper = ["2*pi", "2*pi"] }
    element = { name = "taylor-hood", degree = 4 }
    physics.name = "smoothed"
    boundary.xmin = { type = "periodic", partner = "xmax" }
    boundary.ymin = { type = "periodic", partner = "ymax" }
    goal = { name = "integral", integrand = "p*cos(x + y)/(2*pi^2)", reference = 1 }
"#;

#[test]
fn the_estimate_holds_its_error() {
    let goal = Meshes::Uniform.solve(&problem(CASE, ""), 1).goals[0];
    assert!(goal.error().unwrap() > 1e-3, "{goal:?}");
    assert_close(goal.eta(), goal.error().unwrap(), 0.1, "the estimate");

    let (outcome, loops) = run(&problem(CASE, "adapt.tolerance=2e-2"));
    let goal = loops[loops.len() - 1].goals[0];
    assert!(outcome == Outcome::Converged && goal.error().unwrap().abs() < goal.uncertainty, "{goal:?}");
}

#[test]
fn a_residual_that_stalls_is_judged_by_the_goal_unless_the_case_has_a_tolerance_for_it() {
    let (outcome, loops) = run(&problem(CASE, "physics.noise=1e-8; adapt.tolerance=2e-2"));
    let goal = loops[loops.len() - 1].goals[0];
    assert!(outcome == Outcome::Converged && goal.error().unwrap().abs() < goal.uncertainty, "{goal:?}");

    let strict = problem(CASE, "physics.noise=1e-8; solver.newton_tolerance=1e-13");
    let error = slabflow_core::run(&strict, &mut Vec::new()).unwrap_err().to_string();
    assert!(error.contains("There is a steady state, but"), "{error}");
}
