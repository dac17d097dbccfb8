//! The integral of the user's expression.

use slabflow_plugin_api::{Error, Parameter, Plugin, ValueKind, register};

use crate::common::{boundary_mean, mean_parameters, time_mean};
use crate::integrand;

register!(plugin);

pub(crate) fn plugin() -> Plugin {
    let boundary = "A boundary to integrate over instead of the domain.";
    let boundary = Parameter::new("boundary", ValueKind::BOUNDARY, boundary).optional();
    let parameters = mean_parameters(vec![integrand::wall_parameter(), boundary]);
    Plugin::goal(
        "integral",
        "The time mean of the integral of an expression.",
        parameters,
        |arguments, setup| {
            let form = integrand::form(arguments, setup)?;
            match arguments.get("boundary") {
                Some(_) => boundary_mean(arguments, setup, form),
                None if integrand::needs_wall(arguments, setup)? => Err(Error::in_parameter(
                    "integrand",
                    "the normal and the force on a wall need a `boundary`",
                )),
                None => Ok(time_mean(arguments, setup)?.cells(form)),
            }
        },
    )
    .axisymmetric()
}
