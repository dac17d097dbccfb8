//! ∂t v + v·∇v − νΔv + ∇p/ρ = f, div v = 0.

use slabflow_plugin_api::{Plugin, register};

use crate::boundary;
use crate::fluid::{Fluid, fields, parameters};

register!(plugin);

pub(crate) fn plugin() -> Plugin {
    let summary = "Incompressible flow of a Newtonian fluid.";
    Plugin::physics(
        "navier-stokes",
        summary,
        parameters(),
        fields(),
        boundary::types(),
        |arguments, setup| Fluid::new(arguments, setup, true),
    )
    .axisymmetric()
}
