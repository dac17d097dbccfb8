//! A plugin's term with the cells' size, which does not vanish for the exact solution.

use slabflow_core::Outcome;
use slabflow_plugin_api::{
    Arguments, Boundary, Dual, Error, Field, Form, Physics, Plugin, Point, Result, Setup, register,
};
use slabflow_tests::{Meshes, assert_close, problem, run};

register!(plugin);

fn plugin() -> Plugin {
    let fields = vec![Field::vector("velocity", "v"), Field::constraint("pressure", "p")];
    let summary = "Brinkman's equations with the term h²(∇p, ∇q), under the force ∇cos(x + y).";
    Plugin::physics("smoothed", summary, vec![], fields, vec![], |_, setup| Ok(Smoothed(setup.clone())))
}

struct Smoothed(Setup);

impl Physics for Smoothed {
    fn cell(&self, _: f64) -> Result<Form> {
        let fluxes = |at: &Point, out: &mut [Dual]| {
            for i in 0..2 {
                out[3 * i] = at.value(i) + (at.position(0) + at.position(1)).sin();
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
