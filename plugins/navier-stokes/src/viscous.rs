//! The terms of the stress σ = 2ν(γ̇) D, for a viscosity that varies.

use std::array::from_fn;

use slabflow_plugin_api::{Dual, DualNum, Form, Point, Setup, SlotLayout};

use crate::hoop;
use crate::rheology::Rheology;
use crate::traction::{Wall, along, inward_speed, normal_at};

/// The penalty is so many times the usual one, since the fluid may be stiffer on a face than within its cell.
const CONTRAST: f64 = 4.0;

/// The flow's strain at a point, with the viscosity there.
struct Strain<const D: usize> {
    /// 2D, and its hoop entry.
    rates: [[Dual; D]; D],
    hoop: Dual,
    viscosity: Dual,
}

impl<const D: usize> Strain<D> {
    fn at(point: &Point, rheology: Rheology) -> Self {
        let rates = from_fn(|i| from_fn(|j| point.gradient(i, j) + point.gradient(j, i)));
        Self::new(rates, hoop::strain(point, rheology.radial) * 2.0, rheology)
    }

    fn new(rates: [[Dual; D]; D], hoop: Dual, rheology: Rheology) -> Self {
        let square: Dual = rates.iter().flatten().chain([&hoop]).map(|&rate| rate * rate * 0.5).sum();
        Self { rates, hoop, viscosity: rheology.at(square) }
    }

    fn stress(&self, i: usize, j: usize) -> Dual {
        self.rates[i][j] * self.viscosity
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
            (0..D).for_each(|j| out[slots.gradient(i, j)] = strain.stress(i, j));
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

/// Nitsche's terms, as the derivative of (W(L) − W(∇v)) h/γ, where W is the stress's potential and L = ∇v − (v − g) ⊗ n γ/h. For a
/// constant viscosity they are the usual ones. Their Jacobian is symmetric, and stays bounded however large v − g is. A wall that
/// `slips` holds only the normal parts.
pub(crate) fn wall<const D: usize>(setup: &Setup, wall: Wall<D>, rheology: Rheology, slips: bool) -> Form {
    let terms = move |point: &Point, out: &mut [Dual]| {
        let (normal, slots) = (normal_at::<D>(point), SlotLayout::new(D));
        let given: [f64; D] = from_fn(|i| if wall.moving { point.data(i) } else { 0.0 });
        let held = |vector: [Dual; D]| if slips { normal.map(|n| along(normal, vector) * n) } else { vector };
        let gap = held(from_fn(|i| point.value(i) - given[i]));
        let depth = point.size() / (CONTRAST * wall.penalties.viscous);

        let own = Strain::<D>::at(point, rheology);
        let lift = |i: usize, j: usize| (gap[i] * normal[j] + gap[j] * normal[i]) / depth;
        let lifted =
            Strain::<D>::new(from_fn(|i| from_fn(|j| own.rates[i][j] - lift(i, j))), own.hoop, rheology);
        let pull = held(from_fn(|i| along(normal, from_fn(|j| lifted.stress(i, j)))));

        let square: Dual = (0..D).map(|i| point.value(i).powi(2) + given[i] * given[i]).sum();
        let speed = if square.re > 0.0 { square.sqrt() } else { square };
        let leak = along(normal, gap);
        let push = point.value(D) * wall.volume + speed * wall.penalties.by_speed * leak;
        let inflow = if wall.inflow { inward_speed(point) } else { Dual::from(0.0) };
        for i in 0..D {
            out[slots.value(i)] = push * normal[i] + inflow * gap[i] - pull[i];
            (0..D).for_each(|j| out[slots.gradient(i, j)] = (lifted.stress(i, j) - own.stress(i, j)) * depth);
        }
        if let Some(radial) = rheology.radial {
            let change = (lifted.viscosity - own.viscosity) * own.hoop;
            out[slots.value(radial)] += change * depth * hoop::over_radius(point, radial);
        }
        out[slots.value(D)] = -leak;
    };
    Form::pointwise(setup, setup.slots(), terms).sparse().build()
}
