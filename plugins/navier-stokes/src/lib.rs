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

use cell::Interior;
use traction::Penalties;

/// c of the grad-div factor γ = c |v| h / k. From 0.25 to 1, airfoils, cavities and boundary layers all converge from coarse
/// meshes. The least of these is the most accurate at corners, and the kindest to the smoother.
const GRAD_DIV: f64 = 0.25;

/// The penalty on flow through a wall is this share of γ1 times the speed. More only stiffens Newton's method.
const LEAK: f64 = 0.25;

/// A Newtonian fluid of unit density.
struct Fluid {
    setup: Setup,
    viscosity: f64,
    convection: bool,
    force: Option<Formula>,
    is_stabilized: bool,
    /// γ1 and γ2, if the case states them.
    nitsche: Option<[f64; 2]>,
}

impl Fluid {
    fn new(arguments: &Arguments, setup: &Setup, convection: bool) -> Result<Self> {
        let force = arguments.get("force").and_then(Value::formula).cloned();
        if force.is_some() && setup.exact(0..1)?.is_some() {
            let message = "the force is derived from `[exact]`; remove one of the two";
            return Err(Error::in_parameter("force", message));
        }
        let nitsche = match arguments.get("nitsche").map(Value::numbers) {
            Some(&[viscous, normal]) => Some([viscous, normal]),
            Some(_) => return Err(Error::in_parameter("nitsche", "`nitsche` takes two numbers")),
            None => None,
        };
        Ok(Self {
            setup: setup.clone(),
            viscosity: arguments.real("viscosity")?,
            convection,
            force,
            is_stabilized: arguments.text("stabilization")? == "auto",
            nitsche,
        })
    }

    /// The paper's γ2 is a speed times a length, so that no one number suits all units. Unless the case states it, the
    /// stabilised forms take it from the flow.
    fn penalties(&self, viscosity: f64) -> Penalties {
        let standard = (4 * self.setup.degree() * (self.setup.degree() + 1)) as f64;
        match self.nitsche {
            Some([viscous, normal]) => Penalties { viscous, normal, by_speed: 0.0 },
            None if self.is_stabilized => Penalties {
                viscous: standard,
                normal: standard * viscosity,
                by_speed: if self.convection { LEAK * standard } else { 0.0 },
            },
            None => Penalties { viscous: standard, normal: standard, by_speed: 0.0 },
        }
    }
}

impl Physics for Fluid {
    fn cell(&self, continuation: f64) -> Result<Form> {
        let grad_div = (self.is_stabilized && self.convection).then(|| GRAD_DIV / self.setup.degree() as f64);
        let interior =
            Interior { viscosity: self.viscosity / continuation, convection: self.convection, grad_div };
        Ok(interior.form(&self.setup))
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
    let nitsche = "The penalties γ1 and γ2 on boundary values. Left out, γ1 is 4k(k+1), and γ2 follows the flow, or is \
                   4k(k+1) too without stabilisation.";
    let stabilization = "`auto` adds the grad-div and inflow terms, which keep coarse meshes stable; `none` gives the \
                         plain Galerkin forms.";
    vec![
        Parameter::real("viscosity", "The kinematic viscosity ν.").positive(),
        Parameter::new("force", ValueKind::VECTOR_FORMULA, "The body force per unit mass.").optional(),
        Parameter::new("stabilization", ValueKind::TEXT, stabilization)
            .one_of(&["auto", "none"])
            .default("auto"),
        Parameter::new("nitsche", ValueKind::PAIR, nitsche).positive().optional(),
    ]
}

#[cfg(test)]
mod tests;
mod traction;
