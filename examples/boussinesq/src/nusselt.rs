//! The heat that enters through a wall. It reads the physics' numerical flux, not ∂n T, and so
//! converges at twice the element's degree.

use slabflow_plugin_api::{
    Arguments, Form, Functional, Parameter, Plugin, Result, Setup, ValueKind, register,
};

register!(plugin);

fn plugin() -> Plugin {
    let parameters = vec![
        Parameter::new("boundary", ValueKind::BOUNDARY, "The heated wall."),
        Parameter::real("scale", "One over the heat that conduction alone would carry.").default(1.0),
    ];
    Plugin::goal("nusselt", "The mean Nusselt number of a wall.", parameters, functional)
}

fn functional(arguments: &Arguments, setup: &Setup) -> Result<Functional> {
    let scale = arguments.real("scale")?;
    let temperature = setup.components_of("temperature")?.start;
    let heat = Form::pointwise(setup, 1, move |point, out| out[0] = -point.flux(temperature) * scale);
    let heat = heat.with_flux().sparse().build();
    let walls = arguments.numbers("boundary")?.iter();
    Ok(walls.fold(Functional::new(), |goal, &wall| goal.boundary(wall as usize, heat.clone())))
}
