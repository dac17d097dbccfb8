//! ∂t v + v·∇v − div(2ν(γ̇) D) + ∇p/ρ = f, div v = 0, with D = ½(∇v + ∇vᵀ) and the shear rate γ̇² = 2 D:D.

use slabflow_plugin_api::{Parameter, Plugin, ValueKind, register};

use crate::boundary;
use crate::fluid::{self, Fluid, fields};
use crate::rheology::Rheology;

register!(plugin);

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
    parameters.extend(fluid::parameters());
    let summary = "Incompressible flow of a fluid whose viscosity depends on the shear rate γ̇.";
    Plugin::physics(
        "generalized-newtonian",
        summary,
        parameters,
        fields(),
        boundary::types(),
        |arguments, setup| {
            let fluid = Fluid::new(arguments, setup, true)?;
            let rheology = Rheology::new(arguments, setup, fluid.viscosity, fluid.density)?;
            Ok(Fluid { rheology: Some(rheology), ..fluid })
        },
    )
    .axisymmetric()
}
