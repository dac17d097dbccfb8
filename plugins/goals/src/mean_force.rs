//! Drag and lift: the physics' numerical flux of momentum, along a direction.

use slabflow_plugin_api::{
    Arguments, Dual, Error, Form, Functional, Parameter, Plugin, Point, Result, Setup, ValueKind, register,
};

use crate::common::{body, boundary_mean, mean_parameters, unit_vector};

register!(drag);
register!(lift);

pub(crate) fn drag() -> Plugin {
    let summary = "The time mean of the force on a body along x.";
    Plugin::goal("mean-drag", summary, parameters("x"), |arguments, setup| force(arguments, setup, 0))
        .axisymmetric()
}

pub(crate) fn lift() -> Plugin {
    let summary = "The time mean of the force on a body along y.";
    Plugin::goal("mean-lift", summary, parameters("y"), |arguments, setup| force(arguments, setup, 1))
        .axisymmetric()
}

fn parameters(axis: &str) -> Vec<Parameter> {
    let summary = format!("A direction to take instead of {axis}; its length does not matter.");
    mean_parameters(vec![body(), Parameter::new("direction", ValueKind::VECTOR, &summary).optional()])
}

fn force(arguments: &Arguments, setup: &Setup, axis: usize) -> Result<Functional> {
    let scale = arguments.real("scale")?;
    let direction = unit_vector(arguments, "direction", axis)?;
    if setup.radial_axis().is_some_and(|radial| direction[radial] != 0.0) {
        let key = if arguments.get("direction").is_some() { "direction" } else { "name" };
        return Err(Error::in_parameter(key, "an axisymmetric body feels a force only along its axis"));
    }
    let velocity = setup.components_of("velocity")?;
    let along = move |point: &Point, out: &mut [Dual]| {
        out[0] = velocity.clone().zip(direction).map(|(c, share)| point.flux(c) * (scale * share)).sum();
    };
    boundary_mean(arguments, setup, Form::pointwise(setup, 1, along).with_flux().sparse().build())
}
