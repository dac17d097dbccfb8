//! ∂t v + v·∇v − div(2ν(γ̇) D) + ∇p/ρ = f, div v = 0, with D = ½(∇v + ∇vᵀ) and the shear rate γ̇² = 2 D:D.

use slabflow_plugin_api::{
    Arguments, Dual, DualNum, Error, Parameter, Plugin, Result, Setup, ValueKind, register,
};

use crate::{Fluid, boundary, fields};

register!(plugin);

/// In the case's unit of time. It is meant to lie far below the flow's own rates.
const LEAST_SHEAR_RATE: f64 = 1e-6;

/// ν = `floor` + `scale` (`offset` + γ̇²)^((n − 1)/2), which holds both models.
#[derive(Clone, Copy)]
pub(crate) struct Rheology {
    floor: f64,
    scale: f64,
    offset: f64,
    power: f64,
    /// The `offset` + γ̇² at which a change of n leaves ν as it is.
    anchor: f64,
    /// In an axisymmetric problem, the coordinate that is the radius.
    pub radial: Option<usize>,
}

pub(crate) fn plugin() -> Plugin {
    let models = "`carreau`: ν = ν∞ + (ν0 - ν∞)(1 + λ²γ̇²)^((n - 1)/2). `power-law`: ν = K γ̇^(n - 1). `viscosity` is ν0 or K.";
    let infinite = "For `carreau`: ν∞, or μ∞ beside `dynamic_viscosity`; 0 if left out.";
    let least = "For `power-law`: below about this rate the viscosity stays finite; 1e-6 if left out.";
    let mut parameters = vec![
        Parameter::new("model", ValueKind::TEXT, models).one_of(&["carreau", "power-law"]),
        Parameter::real("power", "n, which is below 1 in a fluid that thins with shear.").positive(),
        Parameter::real("relaxation_time", "For `carreau`: λ.").positive().optional(),
        Parameter::real("infinite_viscosity", infinite).within(0.0, f64::INFINITY).optional(),
        Parameter::real("least_shear_rate", least).positive().optional(),
    ];
    parameters.extend(crate::parameters());
    let summary = "Incompressible flow of a fluid whose viscosity depends on the shear rate γ̇.";
    Plugin::physics(
        "generalized-newtonian",
        summary,
        parameters,
        fields(),
        boundary::types(),
        |arguments, setup| {
            let fluid = Fluid::new(arguments, setup, true)?;
            Ok(Fluid { rheology: Some(Rheology::new(arguments, setup, &fluid)?), ..fluid })
        },
    )
    .axisymmetric()
}

impl Rheology {
    fn new(arguments: &Arguments, setup: &Setup, fluid: &Fluid) -> Result<Self> {
        let (model, power, radial) =
            (arguments.text("model")?, arguments.real("power")?, setup.radial_axis());
        let others: &[&str] = if model == "carreau" {
            &["least_shear_rate"]
        } else {
            &["relaxation_time", "infinite_viscosity"]
        };
        if let Some(name) = others.iter().find(|name| arguments.get(name).is_some()) {
            return Err(Error::in_parameter(name, format!("the model `{model}` has no `{name}`")));
        }
        if model != "carreau" {
            let least = arguments.real("least_shear_rate").unwrap_or(LEAST_SHEAR_RATE);
            return Ok(Self {
                floor: 0.0,
                scale: fluid.viscosity,
                offset: least * least,
                power,
                anchor: 1.0,
                radial,
            });
        }
        let time = arguments.real("relaxation_time")?;
        let unit = if arguments.get("dynamic_viscosity").is_some() { fluid.density } else { 1.0 };
        let floor = arguments.real("infinite_viscosity").unwrap_or(0.0) / unit;
        if floor > fluid.viscosity {
            return Err(Error::in_parameter(
                "infinite_viscosity",
                "`infinite_viscosity` must not exceed the viscosity at rest",
            ));
        }
        let offset = time.powi(-2);
        Ok(Self {
            floor,
            scale: (fluid.viscosity - floor) * time.powf(power - 1.0),
            offset,
            power,
            anchor: offset,
            radial,
        })
    }

    /// The easier problems are more viscous, and nearer to a Newtonian fluid.
    pub fn eased(self, continuation: f64) -> Self {
        let power = 1.0 + continuation * (self.power - 1.0);
        let scale = self.scale * self.anchor.powf(0.5 * (self.power - power)) / continuation;
        Self { floor: self.floor / continuation, scale, power, ..self }
    }

    /// ν, given γ̇².
    pub fn at(self, square: Dual) -> Dual {
        ((square + self.offset).ln() * (0.5 * (self.power - 1.0))).exp() * self.scale + self.floor
    }
}
