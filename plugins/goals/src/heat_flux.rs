//! The physics' numerical flux of the temperature, which converges at twice the element's degree, as ∂n T would not.

use slabflow_plugin_api::{Error, Form, Parameter, Plugin, ValueKind, register};

use crate::common::{boundary_mean, mean_parameters};

register!(plugin);

pub(crate) fn plugin() -> Plugin {
    let boundary = Parameter::new("boundary", ValueKind::BOUNDARY, "The wall.");
    let summary = "The heat per time that is conducted out of the domain through a boundary, over ρ c_p.";
    Plugin::goal("heat-flux", summary, mean_parameters(vec![boundary]), |arguments, setup| {
        let missing = |_| {
            Error::in_parameter("name", "`heat-flux` needs a physics with a temperature, such as `thermal`")
        };
        let (scale, temperature) =
            (arguments.real("scale")?, setup.components_of("temperature").map_err(missing)?.start);
        let heat = Form::pointwise(setup, 1, move |point, out| out[0] = point.flux(temperature) * scale);
        boundary_mean(arguments, setup, heat.with_flux().sparse().build())
    })
    .axisymmetric()
}
