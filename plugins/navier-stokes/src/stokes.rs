//! ∂t v − νΔv + ∇p/ρ = f, div v = 0.

use slabflow_plugin_api::{Plugin, register};

use crate::boundary;
use crate::fluid::{Fluid, fields, parameters};

register!(plugin);

pub(crate) fn plugin() -> Plugin {
    let summary = "Creeping flow: Navier-Stokes without convection, and so without inflow or backflow terms.";
    Plugin::physics("stokes", summary, parameters(), fields(), boundary::types(), |arguments, setup| {
        Fluid::new(arguments, setup, false)
    })
    .axisymmetric()
}
