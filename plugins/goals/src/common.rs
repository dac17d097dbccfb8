//! The parameters that goals share.

use slabflow_plugin_api::{Arguments, Error, Form, Functional, Parameter, Result, Setup, ValueKind};

/// A time mean's own parameters, followed by `scale` and `window`.
pub(crate) fn mean_parameters(mut own: Vec<Parameter>) -> Vec<Parameter> {
    let window = "The interval [t0, t1] of the time mean; all time if left out.";
    own.extend([scale(), Parameter::new("window", ValueKind::PAIR, window).optional()]);
    own
}

pub(crate) fn scale() -> Parameter {
    Parameter::real("scale", "A factor on the value.").default(1.0)
}

pub(crate) fn body() -> Parameter {
    Parameter::new("boundary", ValueKind::BOUNDARY, "The surface of the body.")
}

/// A goal with the user's window and no terms yet.
pub(crate) fn time_mean(arguments: &Arguments, setup: &Setup) -> Result<Functional> {
    let Some(window) = arguments.get("window") else { return Ok(Functional::new()) };
    let message = match (window.numbers(), setup.end()) {
        (_, None) => "a steady problem has no time to take a `window` of".to_owned(),
        (&[from, to], Some(end)) if 0.0 <= from && from < to && to <= end => {
            return Ok(Functional::new().window(Some([from, to])));
        }
        (given, Some(end)) => format!("`window` must be [t0, t1] with 0 ≤ t0 < t1 ≤ {end}, not {given:?}"),
    };
    Err(Error::in_parameter("window", message))
}

/// The time mean of the form's integral over every boundary that `boundary` names.
pub(crate) fn boundary_mean(arguments: &Arguments, setup: &Setup, form: Form) -> Result<Functional> {
    let mut boundaries: Vec<usize> =
        arguments.numbers("boundary")?.iter().map(|&index| index as usize).collect();
    boundaries.sort_unstable();
    boundaries.dedup();
    let goal = time_mean(arguments, setup)?;
    Ok(boundaries.into_iter().fold(goal, |goal, boundary| goal.boundary(boundary, form.clone())))
}

/// Up to three coordinates, filled up with zeros.
pub(crate) fn padded(coordinates: &[f64]) -> [f64; 3] {
    std::array::from_fn(|axis| coordinates.get(axis).copied().unwrap_or(0.0))
}

/// An optional vector scaled to length one, or else the unit vector of `axis`.
pub(crate) fn unit_vector(arguments: &Arguments, name: &str, axis: usize) -> Result<[f64; 3]> {
    let Some(given) = arguments.get(name) else { return Ok(std::array::from_fn(|i| f64::from(i == axis))) };
    let vector = padded(given.numbers());
    let length = vector.into_iter().fold(0.0, f64::hypot);
    if length == 0.0 {
        return Err(Error::in_parameter(name, format!("`{name}` must not be the zero vector")));
    }
    Ok(vector.map(|component| component / length))
}
