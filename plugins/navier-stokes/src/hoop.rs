//! What turning about an axis adds to the form in the cells. The gradient gains the hoop entry v_r/r, and the test function's ψ_r/r.

use slabflow_plugin_api::{Dual, DualNum, Form, Point, Setup, SlotLayout};

use crate::cell::Interior;

pub(crate) fn form(setup: &Setup, interior: Interior) -> Option<Form> {
    let (radial, slots) = (setup.radial_axis()?, SlotLayout::new(2));
    let terms = move |point: &Point, out: &mut [Dual]| {
        let hoop = strain(point, Some(radial));
        let mut stress = hoop * interior.viscosity - point.value(2) * interior.volume;
        let square = point.value(0).powi(2) + point.value(1).powi(2);
        if let Some(factor) = interior.grad_div.filter(|_| square.re > 0.0) {
            let gamma = square.sqrt() * (factor * point.size());
            stress += gamma * (point.gradient(0, 0) + point.gradient(1, 1) + hoop);
            (0..2).for_each(|i| out[slots.gradient(i, i)] = gamma * hoop);
        }
        out[slots.value(radial)] = stress * over_radius(point, radial);
        out[slots.value(2)] = hoop;
    };
    Some(Form::pointwise(setup, setup.slots(), terms).sparse().build())
}

/// v_r/r, which is zero without an axis.
pub(crate) fn strain(point: &Point, radial: Option<usize>) -> Dual {
    radial.map_or(Dual::from(0.0), |radial| point.value(radial) * over_radius(point, radial))
}

/// A point on the axis has no weight, so any finite number does there.
pub(crate) fn over_radius(point: &Point, radial: usize) -> f64 {
    Some(point.position(radial).recip()).filter(|inverse| inverse.is_finite()).unwrap_or(0.0)
}
