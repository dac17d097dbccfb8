//! A physics with a third field, and a goal for it: convection driven by buoyancy. With lengths in
//! units of the domain and times in units of thermal diffusion,
//!
//! ∂t v + v·∇v − Pr Δv + ∇p = Ra Pr T e_y,   div v = 0,   ∂t T + v·∇T − ΔT = 0.
//!
//! The velocity takes the components below `dim`, and the pressure and the temperature the next two.

mod nusselt;

use slabflow_plugin_api::{
    Arguments, Boundary, BoundaryType, Dual, Field, Form, Parameter, Physics, Plugin, Point, Result, Setup,
    Value, ValueKind, export_library, register,
};

export_library!();
register!(plugin);

fn plugin() -> Plugin {
    let parameters = vec![
        Parameter::real("rayleigh", "The Rayleigh number; gravity points down the y axis."),
        Parameter::real("prandtl", "The Prandtl number.").default(0.71).positive(),
    ];
    let fields = vec![
        Field::vector("velocity", "v"),
        Field::constraint("pressure", "p"),
        Field::scalar("temperature", "T"),
    ];
    let temperature = Parameter::new("temperature", ValueKind::FORMULA, "Without it the wall is insulated.");
    let boundaries = vec![BoundaryType::new("no-slip", "A wall at rest.", vec![temperature.optional()])];
    let summary = "Natural convection in the Boussinesq approximation.";
    Plugin::physics("boussinesq", summary, parameters, fields, boundaries, |arguments, setup| {
        let (rayleigh, prandtl) = (arguments.real("rayleigh")?, arguments.real("prandtl")?);
        Ok(Convection { setup: setup.clone(), rayleigh, prandtl })
    })
}

struct Convection {
    setup: Setup,
    rayleigh: f64,
    prandtl: f64,
}

impl Physics for Convection {
    fn cell(&self, continuation: f64) -> Result<Form> {
        let (dim, prandtl) = (self.setup.dim(), self.prandtl);
        let (pressure, temperature) = (dim, dim + 1);
        let buoyancy = continuation * self.rayleigh * prandtl;
        let fluxes = move |point: &Point, out: &mut [Dual]| {
            let mut transport = |c: usize, diffusivity: f64| {
                for j in 0..dim {
                    out[c * (dim + 1)] += point.value(j) * point.gradient(c, j);
                    out[c * (dim + 1) + 1 + j] = point.gradient(c, j) * diffusivity;
                }
            };
            transport(temperature, 1.0);
            (0..dim).for_each(|i| transport(i, prandtl));
            for i in 0..dim {
                out[i * (dim + 1) + 1 + i] -= point.value(pressure);
                out[pressure * (dim + 1)] += point.gradient(i, i);
            }
            out[dim + 1] -= point.value(temperature) * buoyancy;
        };
        Ok(Form::pointwise(&self.setup, self.setup.slots(), fluxes).sparse().build())
    }

    fn boundary(&self, _: &str, arguments: &Arguments, _: f64) -> Result<Boundary> {
        let (dim, degree, prandtl) = (self.setup.dim(), self.setup.degree(), self.prandtl);
        let (pressure, temperature) = (dim, dim + 1);
        let data = arguments.get("temperature").and_then(Value::formula);
        let heated = data.is_some();
        let terms = move |point: &Point, out: &mut [Dual]| {
            let penalty = (4 * degree * (degree + 1)) as f64 / point.size();
            // Nitsche's terms for one diffusing component, which misses its boundary value by `gap`.
            let mut hold = |c: usize, gap: Dual, diffusivity: f64| {
                out[c * (dim + 1)] = gap * (diffusivity * penalty);
                for j in 0..dim {
                    out[c * (dim + 1)] -= point.gradient(c, j) * (diffusivity * point.normal(j));
                    out[c * (dim + 1) + 1 + j] = -gap * (diffusivity * point.normal(j));
                }
            };
            if heated {
                hold(temperature, point.value(temperature) - point.data(0), 1.0);
            }
            (0..dim).for_each(|i| hold(i, point.value(i), prandtl));
            let through: Dual = (0..dim).map(|i| point.value(i) * point.normal(i)).sum();
            for i in 0..dim {
                out[i * (dim + 1)] += (point.value(pressure) + through * penalty) * point.normal(i);
            }
            out[pressure * (dim + 1)] = -through;
        };
        let wall =
            Boundary::new(Some(Form::pointwise(&self.setup, self.setup.slots(), terms).sparse().build()));
        Ok(data.into_iter().cloned().fold(wall, Boundary::with_data))
    }
}

#[cfg(test)]
mod tests {
    use slabflow_plugin_api::Channel;
    use slabflow_plugin_api::testing::{Sample, polynomial};

    use super::*;

    #[test]
    fn warm_fluid_rises_and_a_hot_wall_gives_heat() -> Result<()> {
        let setup = Setup::new(2, plugin().fields()).with_degree(2);
        let physics = Convection { setup: setup.clone(), rayleigh: 100.0, prandtl: 0.5 };
        // T = 1 − x at the left wall, at rest.
        let mut state = [0.0; 12];
        state[9..11].copy_from_slice(&[1.0, -1.0]);
        let point = Sample::point(&setup).with(Channel::State, &state).with(Channel::Normal, &[-1.0, 0.0]);
        assert_eq!(point.evaluate(&physics.cell(1.0)?)?[setup.slot(1, None)], -50.0);

        let hot = Arguments::default().with("temperature", polynomial(&[&[(1.0, &[])]]));
        let wall = physics.boundary("no-slip", &hot, 1.0)?;
        assert_eq!(point.with(Channel::Data, &[1.0]).evaluate(wall.form().unwrap())?[9], -1.0);
        Ok(())
    }
}
