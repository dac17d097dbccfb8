//! A physics: a shear-thinning fluid with the stress 2νD − p, where D is the symmetric part of ∇v and
//! ν = ν∞ + (ν0 − ν∞)(1 + 2λ² D:D)^((n − 1)/2).
//!
//! The velocity takes the components below `dim`, and the pressure takes component `dim`. A form has
//! an output for each component's test function, followed by one for each of its derivatives.

use std::array::from_fn;

use slabflow_plugin_api::{
    Arguments, Boundary, BoundaryType, Dual, DualNum, Error, Field, Form, Parameter, Physics, Plugin, Point,
    Result, Setup, Value, ValueKind, export_library, register,
};

export_library!();
register!(plugin);

fn plugin() -> Plugin {
    let parameters = vec![
        Parameter::real("viscosity", "ν0, the viscosity at rest.").positive(),
        Parameter::real("viscosity_ratio", "ν∞/ν0.").default(0.0).within(0.0, 1.0),
        Parameter::real("relaxation_time", "λ: thinning sets in at the shear rate 1/λ.").default(1.0),
        Parameter::real("power", "The index n; 1 is a Newtonian fluid.")
            .default(0.5)
            .positive()
            .within(0.0, 1.0),
    ];
    let fields = vec![Field::vector("velocity", "v"), Field::constraint("pressure", "p")];
    let value = Parameter::new("value", ValueKind::VECTOR_FORMULA, "Taken from `[exact]` if left out.");
    let boundaries = vec![
        BoundaryType::new("velocity", "A given velocity.", vec![value.optional()]),
        BoundaryType::new("no-slip", "A wall at rest.", vec![]),
        BoundaryType::new("do-nothing", "An outlet free of stress.", vec![]),
    ];
    Plugin::physics(
        "carreau",
        "A shear-thinning fluid.",
        parameters,
        fields,
        boundaries,
        |arguments, setup| {
            let law = Law {
                at_rest: arguments.real("viscosity")?,
                ratio: arguments.real("viscosity_ratio")?,
                relaxation_time: arguments.real("relaxation_time")?,
                power: arguments.real("power")?,
            };
            Ok(Fluid { setup: setup.clone(), law })
        },
    )
}

struct Fluid {
    setup: Setup,
    law: Law,
}

impl Physics for Fluid {
    fn cell(&self, continuation: f64) -> Result<Form> {
        let law = self.law.eased(continuation);
        Ok(Form::pointwise(&self.setup, self.setup.slots(), move |point, out| law.cell(point, out))
            .sparse()
            .build())
    }

    fn boundary(&self, kind: &str, arguments: &Arguments, continuation: f64) -> Result<Boundary> {
        let (setup, law) = (&self.setup, self.law.eased(continuation));
        let penalty = (4 * setup.degree() * (setup.degree() + 1)) as f64;
        let wall = |moving: bool| {
            let terms = move |point: &Point, out: &mut [Dual]| law.wall(point, penalty, moving, out);
            Boundary::new(Some(Form::pointwise(setup, setup.slots(), terms).sparse().build()))
        };
        match kind {
            "velocity" => {
                let given = arguments.get("value").and_then(Value::formula).cloned();
                let data = given.or(setup.exact(0..setup.dim())?);
                Ok(wall(true)
                    .with_data(data.ok_or_else(|| Error::in_parameter("value", "`value` is missing"))?))
            }
            "no-slip" => Ok(wall(false)),
            _ => Ok(Boundary::new(None).open()),
        }
    }
}

#[derive(Clone, Copy)]
struct Law {
    at_rest: f64,
    ratio: f64,
    relaxation_time: f64,
    power: f64,
}

type Tensor = [[Dual; 3]; 3];

impl Law {
    /// A thicker and more nearly Newtonian fluid, for continuation.
    fn eased(self, share: f64) -> Self {
        Self { at_rest: self.at_rest / share, relaxation_time: self.relaxation_time * share, ..self }
    }

    /// ν and its derivative by D:D.
    fn viscosity(self, strain: &Tensor) -> (Dual, Dual) {
        let (rate, exponent) = (2.0 * self.relaxation_time.powi(2), 0.5 * (self.power - 1.0));
        let base = contract(strain, strain) * rate + 1.0;
        let thinning = base.powf(exponent) * (self.at_rest * (1.0 - self.ratio));
        (thinning + self.at_rest * self.ratio, thinning / base * (rate * exponent))
    }

    /// (v·∇v, ψ) + (2νD − p, ∇ψ) + (div v, ξ).
    fn cell(self, point: &Point, out: &mut [Dual]) {
        let dim = point.dim();
        let strain = symmetric(dim, |i, j| point.gradient(i, j));
        let (viscosity, _) = self.viscosity(&strain);
        for i in 0..dim {
            for j in 0..dim {
                out[i * (dim + 1)] += point.value(j) * point.gradient(i, j);
                out[i * (dim + 1) + 1 + j] = viscosity * strain[i][j] * 2.0;
            }
            out[i * (dim + 1) + 1 + i] -= point.value(dim);
            out[dim * (dim + 1)] += point.gradient(i, i);
        }
    }

    /// Nitsche's terms for v = g. The one in ∇ψ takes the derivative of the stress, not just its
    /// viscosity: that makes the adjoint consistent, and with it forces and the error estimate.
    fn wall(self, point: &Point, penalty: f64, moving: bool, out: &mut [Dual]) {
        let dim = point.dim();
        let gap = |i: usize| point.value(i) - if moving { point.data(i) } else { 0.0 };
        let through: Dual = (0..dim).map(|i| gap(i) * point.normal(i)).sum();
        let strain = symmetric(dim, |i, j| point.gradient(i, j));
        let jump = symmetric(dim, |i, j| gap(i) * point.normal(j));
        let (viscosity, slope) = self.viscosity(&strain);
        let change = slope * contract(&strain, &jump) * 2.0;
        let penalty = penalty / point.size();
        for i in 0..dim {
            let push = (point.value(dim) + through * penalty) * point.normal(i);
            out[i * (dim + 1)] = push + gap(i) * (self.at_rest * penalty);
            for j in 0..dim {
                out[i * (dim + 1)] -= viscosity * strain[i][j] * (2.0 * point.normal(j));
                out[i * (dim + 1) + 1 + j] = -(viscosity * jump[i][j] + change * strain[i][j]) * 2.0;
            }
        }
        out[dim * (dim + 1)] = -through;
    }
}

fn symmetric(dim: usize, entry: impl Fn(usize, usize) -> Dual) -> Tensor {
    from_fn(|i| from_fn(|j| if i.max(j) < dim { (entry(i, j) + entry(j, i)) * 0.5 } else { Dual::from(0.0) }))
}

fn contract(a: &Tensor, b: &Tensor) -> Dual {
    a.as_flattened().iter().zip(b.as_flattened()).map(|(a, b)| a * b).sum()
}

#[cfg(test)]
mod tests {
    use slabflow_plugin_api::Channel;
    use slabflow_plugin_api::testing::{Sample, flow};

    use super::*;

    fn fluid() -> Fluid {
        Fluid { setup: flow(2), law: Law { at_rest: 2.0, ratio: 0.1, relaxation_time: 0.5, power: 0.4 } }
    }

    #[test]
    fn simple_shear_follows_the_law() -> Result<()> {
        let shear = Sample::point(&flow(2)).with(Channel::State, &[0.0, 0.0, 6.0]);
        let stress = shear.evaluate(&fluid().cell(1.0)?)?[2];
        assert!((stress - 6.0 * (0.2 + 1.8 * 10.0_f64.powf(-0.3))).abs() < 1e-13);
        Ok(())
    }

    #[test]
    fn the_wall_terms_are_symmetric_where_the_condition_holds() -> Result<()> {
        let wall = fluid().boundary("no-slip", &Arguments::default(), 1.0)?;
        let at_rest = Sample::point(&flow(2)).with(Channel::State, &[0.0, 1.0, 2.0, 0.0, 3.0, -1.0]);
        let table = at_rest.with(Channel::Normal, &[0.6, 0.8]).derivative(wall.form().unwrap())?;
        assert!((0..6).all(|i| (0..6).all(|j| (table[9 * i + j] - table[9 * j + i]).abs() < 1e-13)));
        Ok(())
    }
}
