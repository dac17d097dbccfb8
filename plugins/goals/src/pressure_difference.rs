//! p(a) − p(b).

use slabflow_plugin_api::{
    Arguments, Error, Form, Functional, Parameter, Plugin, Result, Setup, ValueKind, register,
};

use crate::common::{mean_parameters, padded, time_mean};

register!(plugin);

pub(crate) fn plugin() -> Plugin {
    let points = Parameter::new("points", ValueKind::POINTS, "The two points [a, b].");
    Plugin::goal(
        "pressure-difference",
        "The time mean of p(a) - p(b).",
        mean_parameters(vec![points]),
        difference,
    )
    .axisymmetric()
}

fn difference(arguments: &Arguments, setup: &Setup) -> Result<Functional> {
    let points: Vec<[f64; 3]> = arguments.numbers("points")?.chunks(setup.dim()).map(padded).collect();
    let [a, b] = points[..] else {
        return Err(Error::in_parameter(
            "points",
            format!("`points` takes two points, not {}", points.len()),
        ));
    };
    let scale = arguments.real("scale")?;
    let pressure = setup.components_of("pressure")?.start;
    let term = |factor: f64| {
        Form::pointwise(setup, 1, move |point, out| out[0] = point.value(pressure) * factor).sparse().build()
    };
    Ok(time_mean(arguments, setup)?.point(a, term(scale)).point(b, term(-scale)))
}
