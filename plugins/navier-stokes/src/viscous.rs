//! The terms of the stress σ = 2ν(γ̇) D, for a viscosity that varies.

use std::array::from_fn;

use slabflow_plugin_api::{Dual, DualNum, Form, Point, Setup, SlotLayout};

use crate::hoop;
use crate::rheology::Rheology;
use crate::traction::{Wall, along, inward_speed, normal_at};

/// The flow's strain at a point, with the viscosity there.
struct Strain<const D: usize> {
    /// 2D, and its hoop entry.
    rates: [[Dual; D]; D],
    hoop: Dual,
    viscosity: Dual,
    /// ∂ν/∂(γ̇²).
    slope: Dual,
}

impl<const D: usize> Strain<D> {
    fn at(point: &Point, rheology: Rheology) -> Self {
        let rates: [[Dual; D]; D] = from_fn(|i| from_fn(|j| point.gradient(i, j) + point.gradient(j, i)));
        let hoop = hoop::strain(point, rheology.radial) * 2.0;
        let square: Dual = rates.iter().flatten().chain([&hoop]).map(|&rate| rate * rate * 0.5).sum();
        let [viscosity, slope] = rheology.at(square);
        Self { rates, hoop, viscosity, slope }
    }
}

pub(crate) fn viscosity<const D: usize>(point: &Point, rheology: Rheology) -> Dual {
    Strain::<D>::at(point, rheology).viscosity
}

/// (σ, ∇ψ).
pub(crate) fn cell(setup: &Setup, rheology: Rheology) -> Form {
    fn terms<const D: usize>(point: &Point, rheology: Rheology, out: &mut [Dual]) {
        let (strain, slots) = (Strain::<D>::at(point, rheology), SlotLayout::new(D));
        for i in 0..D {
            (0..D).for_each(|j| out[slots.gradient(i, j)] = strain.rates[i][j] * strain.viscosity);
        }
        if let Some(radial) = rheology.radial {
            out[slots.value(radial)] = strain.hoop * strain.viscosity * hoop::over_radius(point, radial);
        }
    }
    let terms = if setup.dim() == 2 { terms::<2> } else { terms::<3> };
    Form::pointwise(setup, setup.slots(), move |point, out| terms(point, rheology, out)).sparse().build()
}

/// −(ν (∇v)ᵀn, ψ), which leaves the traction ν ∂n v − p n that open boundaries state.
pub(crate) fn open<const D: usize>(setup: &Setup, rheology: Rheology) -> Form {
    let terms = move |point: &Point, out: &mut [Dual]| {
        let (viscosity, normal) = (viscosity::<D>(point, rheology), normal_at::<D>(point));
        for i in 0..D {
            out[SlotLayout::new(D).value(i)] = -viscosity * along(normal, from_fn(|j| point.gradient(j, i)));
        }
    };
    Form::pointwise(setup, setup.slots(), terms).sparse().build()
}

/// Nitsche's terms (T, ψ) − (v − g, σ′(∇ψ) n + ξ n). With the stress's derivative σ′ they are consistent for the adjoint too. A wall
/// that `slips` holds only the normal parts.
pub(crate) fn wall<const D: usize>(setup: &Setup, wall: Wall<D>, rheology: Rheology, slips: bool) -> Form {
    let terms = move |point: &Point, out: &mut [Dual]| {
        let (normal, slots) = (normal_at::<D>(point), SlotLayout::new(D));
        let Strain { rates, hoop, viscosity, slope } = Strain::<D>::at(point, rheology);
        let given: [f64; D] = from_fn(|i| if wall.moving { point.data(i) } else { 0.0 });
        let held = |vector: [Dual; D]| if slips { normal.map(|n| along(normal, vector) * n) } else { vector };
        let gap = held(from_fn(|i| point.value(i) - given[i]));
        let (leak, pull) = (along(normal, gap), held(rates.map(|row| along(normal, row))));

        let square: Dual = (0..D).map(|i| point.value(i).powi(2) + given[i] * given[i]).sum();
        let speed = if square.re > 0.0 { square.sqrt() } else { square };
        let penalty = viscosity * (rheology.stiffening() * wall.penalties.viscous / point.size());
        let gap_factor = if wall.inflow { penalty + inward_speed(point) } else { penalty };
        let push = point.value(D) * wall.volume + (penalty + speed * wall.penalties.by_speed) * leak;

        let thinning = (0..D).map(|i| gap[i] * pull[i]).sum::<Dual>() * slope * 2.0;
        for i in 0..D {
            out[slots.value(i)] = push * normal[i] + gap_factor * gap[i] - viscosity * pull[i];
            for j in 0..D {
                out[slots.gradient(i, j)] =
                    -viscosity * (gap[i] * normal[j] + gap[j] * normal[i]) - thinning * rates[i][j];
            }
        }
        if let Some(radial) = rheology.radial {
            out[slots.value(radial)] -= thinning * hoop * hoop::over_radius(point, radial);
        }
        out[slots.value(D)] = -leak;
    };
    Form::pointwise(setup, setup.slots(), terms).sparse().build()
}
