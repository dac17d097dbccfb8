//! The user's expression at one point.

use slabflow_plugin_api::{Parameter, Plugin, ValueKind, register};

use crate::common::{mean_parameters, padded, time_mean};
use crate::integrand;

register!(plugin);

pub(crate) fn plugin() -> Plugin {
    let point = Parameter::new("point", ValueKind::VECTOR, "The point.");
    let parameters = mean_parameters(vec![integrand::parameter(), point]);
    Plugin::goal(
        "point-value",
        "The time mean of an expression at a point.",
        parameters,
        |arguments, setup| {
            let position = padded(arguments.numbers("point")?);
            Ok(time_mean(arguments, setup)?.point(position, integrand::form(arguments, setup)?))
        },
    )
    .axisymmetric()
}
