//! The force that `[exact]` derives, for a physics whose flux depends on the place.

use slabflow_plugin_api::{
    Arguments, Boundary, Dual, Error, Field, Form, Physics, Plugin, Point, Result, Setup, register,
};
use slabflow_tests::{Meshes, problem};

register!(plugin);

fn plugin() -> Plugin {
    let fields = vec![Field::vector("velocity", "v"), Field::constraint("pressure", "p")];
    Plugin::physics(
        "layered",
        "Stokes flow with a viscosity ν(x, y).",
        vec![],
        fields,
        vec![],
        |_, setup| Ok(Layered(setup.clone())),
    )
}

struct Layered(Setup);

impl Physics for Layered {
    fn cell(&self, _: f64) -> Result<Form> {
        let fluxes = |at: &Point, out: &mut [Dual]| {
            let viscosity = 2.0 + at.position(0).sin() * (2.0 * at.position(1)).cos();
            for i in 0..2 {
                out[3 * i] = at.value(i);
                (0..2).for_each(|j| out[3 * i + 1 + j] = at.gradient(i, j) * viscosity);
                out[3 * i + 1 + i] -= at.value(2);
            }
            out[6] = at.gradient(0, 0) + at.gradient(1, 1);
        };
        Ok(Form::pointwise(&self.0, self.0.slots(), fluxes).build())
    }

    fn boundary(&self, _: &str, _: &Arguments, _: f64) -> Result<Boundary> {
        Err(Error::new("the domain is periodic"))
    }
}

const CASE: &str = r#"
    mesh = { generator = "box", upper = ["2*pi", "2*pi"] }
    element.degree = 4
    physics.name = "layered"
    exact = { velocity = ["sin(x)*cos(y)", "-cos(x)*sin(y)"], pressure = "cos(x + y)" }
    boundary.xmin = { type = "periodic", partner = "xmax" }
    boundary.ymin = { type = "periodic", partner = "ymax" }
    goal.name = "l2-final"
"#;

#[test]
fn the_error_falls_at_the_optimal_rate() {
    let errors =
        [1, 2].map(|halvings| Meshes::Uniform.solve(&problem(CASE, ""), halvings).goals[0].error().unwrap());
    assert!((errors[0] / errors[1]).log2() > 4.8, "{errors:?}");
}
