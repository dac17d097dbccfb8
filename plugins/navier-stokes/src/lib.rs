//! The stock physics of slabflow: incompressible flow with boundary values by Nitsche's method.
//!
//! The velocity takes the components below `dim`, the pressure component `dim`, and a temperature the one after that. The
//! equations are those per unit mass, but the pressure is the physical one, and so are the forces that goals see.

mod boundary;
mod cell;
mod heat;
mod hoop;
mod navier_stokes;
mod nitsche;
mod open;
mod rheology;
mod stokes;
mod sum;
#[cfg(test)]
mod tests;
mod thermal;
mod traction;
mod viscous;

use slabflow_plugin_api::{
    Arguments, Boundary, Error, Feedback, Field, Form, Formula, Parameter, Physics, Result, Setup, Source,
    Value, ValueKind,
};

use cell::Interior;
use heat::Heat;
use rheology::Rheology;
use traction::Penalties;

/// c of the grad-div factor γ = c |v| h / k. From 0.25 to 1, airfoils, cavities and boundary layers all converge from coarse
/// meshes. The least of these is the most accurate at corners, and the kindest to the smoother.
const GRAD_DIV: f64 = 0.25;

/// The penalty on flow through a wall is this share of γ1 times the speed. More only stiffens Newton's method.
const LEAK: f64 = 0.25;

struct Fluid {
    setup: Setup,
    density: f64,
    /// The kinematic one, which a rheology takes as its scale.
    viscosity: f64,
    rheology: Option<Rheology>,
    heat: Option<Heat>,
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
        let density = arguments.real("density").unwrap_or(1.0);
        let viscosity = match (arguments.real("viscosity"), arguments.real("dynamic_viscosity")) {
            (Ok(_), Ok(_)) => {
                return Err(Error::in_parameter(
                    "dynamic_viscosity",
                    "give `viscosity` or `dynamic_viscosity`, not both",
                ));
            }
            (Ok(kinematic), _) => kinematic,
            (_, Ok(dynamic)) => dynamic / density,
            _ => {
                let message =
                    "`physics.viscosity` is missing: give the kinematic viscosity, or `dynamic_viscosity`";
                return Err(Error::in_parameter("viscosity", message));
            }
        };
        Ok(Self {
            setup: setup.clone(),
            density,
            viscosity,
            rheology: None,
            heat: None,
            convection,
            force,
            is_stabilized: arguments.text("stabilization")? == "auto",
            nitsche,
        })
    }

    /// The paper's γ2 is a speed times a length, so that no one number suits all units. Unless the case states it, the
    /// stabilised forms take it from the flow.
    fn penalties(&self, viscosity: f64) -> Penalties {
        let standard = standard_penalty(&self.setup);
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

fn standard_penalty(setup: &Setup) -> f64 {
    (4 * setup.degree() * (setup.degree() + 1)) as f64
}

impl Physics for Fluid {
    fn cell(&self, continuation: f64) -> Result<Form> {
        let setup = &self.setup;
        let interior = Interior {
            viscosity: if self.rheology.is_some() { 0.0 } else { self.viscosity / continuation },
            volume: self.density.recip(),
            convection: self.convection,
            grad_div: (self.is_stabilized && self.convection).then(|| GRAD_DIV / setup.degree() as f64),
        };
        let mut forms = vec![interior.form(setup)];
        forms.extend(hoop::form(setup, interior));
        forms.extend(self.rheology.map(|rheology| viscous::cell(setup, rheology.eased(continuation))));
        forms.extend(self.heat.as_ref().map(|heat| heat.cell(setup, continuation)));
        Ok(sum::of(forms).expect("there is the interior"))
    }

    fn sources(&self) -> Result<Vec<Source>> {
        let force = self.force.clone().map(|formula| Source { component: 0, formula });
        Ok(force.into_iter().chain(self.heat.as_ref().and_then(|heat| heat.source(&self.setup))).collect())
    }

    fn boundary(&self, kind: &str, arguments: &Arguments, continuation: f64) -> Result<Boundary> {
        let condition =
            if self.setup.dim() == 2 { boundary::condition::<2> } else { boundary::condition::<3> };
        let flow = condition(self, kind, arguments, continuation)?;
        let heat = self.heat.as_ref().map(|heat| {
            heat.boundary(&self.setup, arguments, flow.data_outputs(), self.is_stabilized, continuation)
        });
        Ok(sum::boundary(&self.setup, flow, self.density, heat.transpose()?))
    }

    fn feedback(&self, kind: &str, arguments: &Arguments) -> Result<Option<Feedback>> {
        Ok(open::resistance(&self.setup, arguments, self.density).filter(|_| kind == "pressure"))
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
        Parameter::real("viscosity", "The kinematic viscosity ν. Give this or `dynamic_viscosity`.")
            .positive()
            .optional(),
        Parameter::real("dynamic_viscosity", "μ = ρν.").positive().optional(),
        Parameter::real(
            "density",
            "ρ. Pressures, stresses, forces and torques, in and out, are physical ones.",
        )
        .positive()
        .default(1.0),
        Parameter::new("force", ValueKind::VECTOR_FORMULA, "The body force per unit mass.").optional(),
        Parameter::new("stabilization", ValueKind::TEXT, stabilization)
            .one_of(&["auto", "none"])
            .default("auto"),
        Parameter::new("nitsche", ValueKind::PAIR, nitsche).positive().optional(),
    ]
}
