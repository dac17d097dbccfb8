//! A fluid as a case states it: its fields, its keys and their values.

use slabflow_plugin_api::{Arguments, Error, Field, Formula, Parameter, Result, Setup, Value, ValueKind};

use crate::heat::Heat;
use crate::rheology::Rheology;
use crate::traction::{Penalties, standard_penalty};

/// The penalty on flow through a wall is this share of γ1 times the speed. More only stiffens Newton's method.
const LEAK: f64 = 0.25;

pub(crate) struct Fluid {
    pub setup: Setup,
    pub density: f64,
    /// The kinematic one, which a rheology takes as its scale.
    pub viscosity: f64,
    pub rheology: Option<Rheology>,
    pub heat: Option<Heat>,
    pub convection: bool,
    pub force: Option<Formula>,
    pub is_stabilized: bool,
    /// γ1 and γ2, if the case states them.
    pub nitsche: Option<[f64; 2]>,
}

impl Fluid {
    pub fn new(arguments: &Arguments, setup: &Setup, convection: bool) -> Result<Self> {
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
    pub fn penalties(&self, viscosity: f64) -> Penalties {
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

pub(crate) fn fields() -> Vec<Field> {
    vec![Field::vector("velocity", "v"), Field::constraint("pressure", "p")]
}

pub(crate) fn parameters() -> Vec<Parameter> {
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
