//! Inlets and outlets with a given traction μ ∂n v − p n. Developed flow passes through them undisturbed.

use slabflow_plugin_api::{Arguments, Dual, Feedback, Form, Point, Result, Setup, SlotLayout};

use crate::fluid::Fluid;
use crate::rheology::Rheology;
use crate::sum::{self, Terms};
use crate::traction::inward_speed;
use crate::viscous;

pub(crate) fn condition<const D: usize>(
    fluid: &Fluid,
    kind: &str,
    arguments: &Arguments,
    rheology: Option<Rheology>,
) -> Result<Terms> {
    let (setup, slots, volume) = (&fluid.setup, SlotLayout::new(D), fluid.density.recip());
    let data = (kind != "do-nothing").then(|| arguments.formula("value").cloned()).transpose()?;
    let (has_data, is_pressure) = (data.is_some(), kind == "pressure");
    let given = move |point: &Point, out: &mut [Dual]| {
        for i in 0..D {
            let force = if is_pressure { point.data(0) * point.normal(i) } else { -point.data(i) };
            out[slots.value(i)] = Dual::from(volume * force);
        }
    };
    let backflow = move |point: &Point, out: &mut [Dual]| {
        let inward = inward_speed(point);
        (0..D).for_each(|i| out[slots.value(i)] = inward * point.value(i) * 0.5);
    };
    let has_backflow = fluid.convection && arguments.flag("backflow")?;
    let forms = [
        has_data.then(|| Form::pointwise(setup, setup.slots(), given).sparse().build()),
        has_backflow.then(|| Form::pointwise(setup, setup.slots(), backflow).sparse().build()),
        rheology.map(|rheology| viscous::open::<D>(setup, rheology)),
    ];

    // The terms above lack what a resistance adds, so there the force is the solution's own.
    let viscosity = fluid.viscosity;
    let own = move |point: &Point, out: &mut [Dual]| {
        let viscosity =
            rheology.map_or(viscosity.into(), |rheology| viscous::viscosity::<D>(point, rheology));
        for i in 0..D {
            let transposed = |j: usize| point.gradient(j, i) * f64::from(rheology.is_some());
            let slope: Dual = (0..D).map(|j| (point.gradient(i, j) + transposed(j)) * point.normal(j)).sum();
            out[i] = point.value(D) * (volume * point.normal(i)) - slope * viscosity;
        }
    };
    let resists = is_pressure && resistance(setup, arguments, fluid.density).is_some();
    let flux = resists.then(|| Form::pointwise(setup, setup.components(), own).sparse().build());
    Ok(Terms { form: sum::of(forms.into_iter().flatten().collect()), flux, data, is_open: true })
}

/// (R/ρ) Q(v) Q(ψ), with the flow rate Q.
pub(crate) fn resistance(setup: &Setup, arguments: &Arguments, density: f64) -> Option<Feedback> {
    let resistance = arguments.real("resistance").ok().filter(|&resistance| resistance != 0.0)?;
    let normal = |point: &Point, out: &mut [Dual]| {
        (0..point.dim()).for_each(|i| out[SlotLayout::new(point.dim()).value(i)] = point.normal(i).into());
    };
    Some(Feedback {
        weights: Form::pointwise(setup, setup.slots(), normal).sparse().build(),
        factor: resistance / density,
    })
}
