//! J(u) = (v(T), e)/‖e‖ with e = v_exact(T) − v_h(T) held fixed, so that its error is ‖e‖.

use slabflow_plugin_api::{Arguments, Dual, Error, Form, Functional, Plugin, Point, Result, Setup, register};

use crate::common::scale;

register!(plugin);

pub(crate) fn plugin() -> Plugin {
    let summary =
        "A goal whose error is the L2 norm of the velocity's error at the final time. Needs `[exact]`.";
    Plugin::goal("l2-final", summary, vec![scale()], functional).axisymmetric()
}

fn functional(arguments: &Arguments, setup: &Setup) -> Result<Functional> {
    let scale = arguments.real("scale")?;
    let velocity = setup.components_of("velocity")?;
    let exact = setup.exact(velocity.clone())?;
    let exact = exact.ok_or_else(|| Error::in_parameter("name", "`l2-final` needs an `[exact]` solution"))?;
    let (first, count) = (velocity.start, velocity.len());

    let error = move |point: &Point, i: usize| -point.value(first + i) + point.formula(i);
    let weight = move |point: &Point, i: usize| match point.integral(0) {
        squared if squared > 0.0 => scale * error(point, i).re / squared.sqrt(),
        _ => 0.0,
    };
    let squared = Form::pointwise(setup, 1, move |point, out| {
        out[0] = (0..count).map(|i| error(point, i) * error(point, i)).sum();
    });
    let computed = Form::pointwise(setup, 1, move |point, out| {
        out[0] = (0..count).map(|i| point.value(first + i) * weight(point, i)).sum();
    });
    let reference = Form::pointwise(setup, 1, move |point, out| {
        out[0] = (0..count).map(|i| Dual::from(point.formula(i) * weight(point, i))).sum();
    });
    Ok(Functional::new()
        .preliminary(squared.with_formula(exact.clone()).sparse().build())
        .at_end(computed.with_formula(exact.clone()).sparse().build())
        .reference(reference.with_formula(exact).sparse().build())
        .measures_norm())
}
