//! A viscosity that depends on the shear rate γ̇.

use slabflow_plugin_api::{Arguments, Dual, DualNum, Error, Result, Setup};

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

impl Rheology {
    /// `viscosity` is the kinematic ν0 or K.
    pub fn new(arguments: &Arguments, setup: &Setup, viscosity: f64, density: f64) -> Result<Self> {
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
                scale: viscosity,
                offset: least * least,
                power,
                anchor: 1.0,
                radial,
            });
        }
        let time = arguments.real("relaxation_time")?;
        let unit = if arguments.get("dynamic_viscosity").is_some() { density } else { 1.0 };
        let floor = arguments.real("infinite_viscosity").unwrap_or(0.0) / unit;
        if floor > viscosity {
            return Err(Error::in_parameter(
                "infinite_viscosity",
                "`infinite_viscosity` must not exceed the viscosity at rest",
            ));
        }
        let offset = time.powi(-2);
        Ok(Self {
            floor,
            scale: (viscosity - floor) * time.powf(power - 1.0),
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
