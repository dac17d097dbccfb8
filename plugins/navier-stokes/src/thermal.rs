//! Navier–Stokes with the buoyancy −β (T − T0) g, and ∂t T + v·∇T − κΔT = q.

use slabflow_plugin_api::{BoundaryType, Field, Parameter, Plugin, ValueKind, register};

use crate::boundary;
use crate::fluid::{self, Fluid};
use crate::heat::Heat;

register!(plugin);

pub(crate) fn plugin() -> Plugin {
    let gravity = "g. It acts through the buoyancy alone, so the pressure lacks its hydrostatic part.";
    let mut parameters = vec![
        Parameter::real("diffusivity", "The thermal diffusivity κ = k/(ρ c_p).").positive(),
        Parameter::real(
            "expansion",
            "The coefficient β of thermal expansion. Without it, heat is only carried along.",
        )
        .optional(),
        Parameter::new("gravity", ValueKind::VECTOR, gravity).optional(),
        Parameter::real("reference_temperature", "T0, at which there is no buoyancy.").default(0.0),
        Parameter::new("heat_source", ValueKind::FORMULA, "q, the power per volume over ρ c_p.").optional(),
    ];
    parameters.extend(fluid::parameters());
    let mut fields = fluid::fields();
    fields.push(Field::scalar("temperature", "T"));
    let summary = "Flow that carries heat, with buoyancy in the Boussinesq approximation. Any boundary takes a `temperature`, or a \
                   `heat_flux` κ ∂n T into the domain; else no heat is conducted through it.";
    Plugin::physics("thermal", summary, parameters, fields, types(), |arguments, setup| {
        Ok(Fluid { heat: Some(Heat::new(arguments, setup)?), ..Fluid::new(arguments, setup, true)? })
    })
    .axisymmetric()
}

fn types() -> Vec<BoundaryType> {
    let own = [
        Parameter::new("temperature", ValueKind::FORMULA, "The temperature.").optional(),
        Parameter::new("heat_flux", ValueKind::FORMULA, "The power per area into the domain, over ρ c_p.")
            .optional(),
    ];
    let with_heat = |kind: BoundaryType| {
        BoundaryType::new(kind.name(), kind.summary(), [kind.parameters(), &own].concat())
    };
    boundary::types().into_iter().map(with_heat).collect()
}
