//! The stock physics of slabflow: incompressible flow with boundary values by Nitsche's method.
//!
//! The velocity takes the components below `dim`, and the pressure takes component `dim`.

mod boundary;
mod cell;
mod navier_stokes;
mod nitsche;
mod stokes;

use slabflow_plugin_api::{
    Arguments, Boundary, Error, Field, Form, Formula, Parameter, Physics, Result, Setup, Source, Value,
    ValueKind,
};

/// A Newtonian fluid of unit density.
struct Fluid {
    setup: Setup,
    viscosity: f64,
    convection: bool,
    force: Option<Formula>,
    /// γ1 and γ2.
    penalties: [f64; 2],
}

impl Fluid {
    fn new(arguments: &Arguments, setup: &Setup, convection: bool) -> Result<Self> {
        let force = arguments.get("force").and_then(Value::formula).cloned();
        if force.is_some() && setup.exact(0..1)?.is_some() {
            let message = "the force is derived from `[exact]`; remove one of the two";
            return Err(Error::in_parameter("force", message));
        }
        let penalties = match arguments.get("nitsche").map(Value::numbers) {
            Some(&[viscous, normal]) => [viscous, normal],
            Some(_) => return Err(Error::in_parameter("nitsche", "`nitsche` takes two numbers")),
            None => [(4 * setup.degree() * (setup.degree() + 1)) as f64; 2],
        };
        Ok(Self {
            setup: setup.clone(),
            viscosity: arguments.real("viscosity")?,
            convection,
            force,
            penalties,
        })
    }
}

impl Physics for Fluid {
    fn cell(&self, continuation: f64) -> Result<Form> {
        Ok(cell::form(&self.setup, self.viscosity / continuation, self.convection))
    }

    fn sources(&self) -> Result<Vec<Source>> {
        Ok(self.force.iter().map(|force| Source { component: 0, formula: force.clone() }).collect())
    }

    fn boundary(&self, kind: &str, arguments: &Arguments, continuation: f64) -> Result<Boundary> {
        let condition =
            if self.setup.dim() == 2 { boundary::condition::<2> } else { boundary::condition::<3> };
        condition(self, kind, arguments, self.viscosity / continuation)
    }
}

fn fields() -> Vec<Field> {
    vec![Field::vector("velocity", "v"), Field::constraint("pressure", "p")]
}

fn parameters() -> Vec<Parameter> {
    let nitsche = "The penalties γ1 and γ2 on boundary values; both are 4k(k+1) if left out.";
    vec![
        Parameter::real("viscosity", "The kinematic viscosity ν.").positive(),
        Parameter::new("force", ValueKind::VECTOR_FORMULA, "The body force per unit mass.").optional(),
        Parameter::new("nitsche", ValueKind::PAIR, nitsche).positive().optional(),
    ]
}

#[cfg(test)]
mod tests;
