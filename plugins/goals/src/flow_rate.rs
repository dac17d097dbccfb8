//! The integral of v·n.

use slabflow_plugin_api::{Dual, Form, Parameter, Plugin, Point, ValueKind, register};

use crate::common::{boundary_mean, mean_parameters};

register!(plugin);

pub(crate) fn plugin() -> Plugin {
    let boundary =
        Parameter::new("boundary", ValueKind::BOUNDARY, "An inlet, an outlet or a periodic boundary.");
    let summary = "The volume per time that leaves the domain through a boundary.";
    Plugin::goal("flow-rate", summary, mean_parameters(vec![boundary]), |arguments, setup| {
        let (scale, velocity) = (arguments.real("scale")?, setup.components_of("velocity")?);
        let outflow = move |point: &Point, out: &mut [Dual]| {
            out[0] =
                velocity.clone().enumerate().map(|(i, c)| point.value(c) * (scale * point.normal(i))).sum();
        };
        boundary_mean(arguments, setup, Form::pointwise(setup, 1, outflow).sparse().build())
    })
    .axisymmetric()
}
