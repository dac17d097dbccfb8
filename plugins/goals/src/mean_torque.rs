//! The moment of the physics' numerical flux of momentum about an axis.

use slabflow_plugin_api::{
    Arguments, Dual, Error, Form, Functional, Parameter, Plugin, Point, Result, Setup, Value, ValueKind,
    register,
};

use crate::common::{body, boundary_mean, mean_parameters, padded, unit_vector};

register!(plugin);

pub(crate) fn plugin() -> Plugin {
    let vector = |name, summary| Parameter::new(name, ValueKind::VECTOR, summary).optional();
    let parameters = mean_parameters(vec![
        body(),
        vector("center", "A point on the axis; the origin if left out."),
        vector("axis", "In 3D, the direction of the axis; z if left out."),
    ]);
    let summary = "The time mean of the torque on a body, anticlockwise positive.";
    Plugin::goal("mean-torque", summary, parameters, torque)
}

fn torque(arguments: &Arguments, setup: &Setup) -> Result<Functional> {
    if setup.dim() == 2 && arguments.get("axis").is_some() {
        return Err(Error::in_parameter("axis", "in 2D the axis is always z; remove `axis`"));
    }
    let scale = arguments.real("scale")?;
    let center = padded(arguments.get("center").map_or(&[], Value::numbers));
    let axis = unit_vector(arguments, "axis", 2)?;
    let velocity = setup.components_of("velocity")?;

    // axis·(arm × force) = force·(axis × arm)
    let moment = move |point: &Point, out: &mut [Dual]| {
        let arm = |i: usize| if i < point.dim() { point.position(i) - center[i] } else { 0.0 };
        let lever = |i: usize| axis[(i + 1) % 3] * arm((i + 2) % 3) - axis[(i + 2) % 3] * arm((i + 1) % 3);
        out[0] = velocity.clone().enumerate().map(|(i, c)| point.flux(c) * (scale * lever(i))).sum();
    };
    boundary_mean(arguments, setup, Form::pointwise(setup, 1, moment).with_flux().sparse().build())
}
