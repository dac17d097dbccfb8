//! The form in the cells: ν(∇v, ∇ψ) + (v·∇v, ψ) − (p/ρ, div ψ) + (div v, ξ) + (γ div v, div ψ).
//!
//! A discrete velocity is not free of divergence, so convection feeds it the energy ½(div v, |v|²), which on a coarse
//! mesh outgrows the viscous loss. The grad-div term takes that energy out again. Its factor γ = c |v| h / k follows the
//! speed at each point, so it needs no scale from the user and falls with the cell's size.
//!
//! The form runs at every quadrature point of every residual, so it is written by rows, which vectorise.

use pulp::Arch;
use slabflow_plugin_api::Coefficient::{Constant, Stored};
use slabflow_plugin_api::{Batch, Channel, Coupling, Flux, Form, Result, Setup, SlotLayout};

/// The terms of the form.
#[derive(Clone, Copy)]
pub(crate) struct Interior {
    pub viscosity: f64,
    /// 1/ρ.
    pub volume: f64,
    pub convection: bool,
    /// The factor c / k of |v| h in γ. It needs convection.
    pub grad_div: Option<f64>,
}

impl Interior {
    /// Convection stores v_j in row j, and ∂_j v_i in row dim + i·dim + j. Then grad-div stores γ, and div v ∂γ/∂v_j.
    pub fn form(self, setup: &Setup) -> Form {
        let dim = setup.dim();
        let (value, gradient) = (|i| setup.slot(i, None), |i, j| setup.slot(i, Some(j)));
        let gamma = dim + dim * dim;
        let mut couplings = Vec::new();
        let mut couple = |output, input, coefficient| couplings.push(Coupling { output, input, coefficient });
        for i in 0..dim {
            for j in 0..dim {
                if self.viscosity != 0.0 {
                    couple(gradient(i, j), gradient(i, j), Constant(self.viscosity));
                }
                if self.convection {
                    couple(value(i), gradient(i, j), Stored(j));
                    couple(value(i), value(j), Stored(dim + i * dim + j));
                }
                if self.grad_div.is_some() {
                    couple(gradient(i, i), gradient(j, j), Stored(gamma));
                    couple(gradient(i, i), value(j), Stored(gamma + 1 + j));
                }
            }
            couple(gradient(i, i), value(dim), Constant(-self.volume));
            couple(value(dim), gradient(i, i), Constant(1.0));
        }
        Form::new(setup.slots(), couplings, self)
    }
}

impl Flux for Interior {
    fn evaluate(&self, batch: &Batch, out: &mut [f64]) -> Result<()> {
        let (dim, points) = (batch.dim(), batch.points());
        let state = |slot: usize| batch.row(Channel::State, slot);
        let row = |slot: usize| slot * points..(slot + 1) * points;
        let slots = SlotLayout::new(dim);
        let (value, gradient) = (|i| slots.value(i), |i, j| slots.gradient(i, j));
        for i in 0..dim {
            for j in 0..dim {
                let slope = state(gradient(i, j));
                add(&mut out[row(gradient(i, j))], self.viscosity, slope);
                if self.convection {
                    add_product(&mut out[row(value(i))], state(value(j)), slope);
                }
            }
            add(&mut out[row(gradient(i, i))], -self.volume, state(value(dim)));
            add(&mut out[row(value(dim))], 1.0, state(gradient(i, i)));
        }
        if let Some(factor) = self.grad_div {
            let mut stress = speeds(batch);
            let factors = batch.row(Channel::Size, 0).iter().zip(&out[row(value(dim))]);
            for (stress, (size, divergence)) in stress.iter_mut().zip(factors) {
                *stress *= factor * size * divergence;
            }
            (0..dim).for_each(|i| add(&mut out[row(gradient(i, i))], 1.0, &stress));
        }
        Ok(())
    }

    fn linearize(&self, batch: &Batch, out: &mut [f64]) -> Result<()> {
        let (dim, points) = (batch.dim(), batch.points());
        let state = |slot: usize| batch.row(Channel::State, slot);
        let slots = SlotLayout::new(dim);
        let values = (0..dim).map(|j| slots.value(j));
        let gradients = (0..dim).flat_map(|i| (0..dim).map(move |j| slots.gradient(i, j)));
        for (out, slot) in out.chunks_mut(points.max(1)).zip(values.clone().chain(gradients)) {
            out.copy_from_slice(state(slot));
        }
        let Some(factor) = self.grad_div else { return Ok(()) };
        let (gammas, slopes) = out[(dim + dim * dim) * points..].split_at_mut(points);
        let mut common = vec![0.0; points];
        (0..dim).for_each(|i| add(&mut common, 1.0, state(slots.gradient(i, i))));
        let scales = speeds(batch).into_iter().zip(batch.row(Channel::Size, 0));
        for ((gamma, common), (speed, size)) in gammas.iter_mut().zip(&mut common).zip(scales) {
            *gamma = factor * size * speed;
            *common *= if speed > 0.0 { factor * size / speed } else { 0.0 };
        }
        for (out, slot) in slopes.chunks_mut(points.max(1)).zip(values) {
            add_product(out, &common, state(slot));
        }
        Ok(())
    }
}

/// |v| at each point.
fn speeds(batch: &Batch) -> Vec<f64> {
    let mut squares = vec![0.0; batch.points()];
    for i in 0..batch.dim() {
        let velocity = batch.row(Channel::State, SlotLayout::new(batch.dim()).value(i));
        add_product(&mut squares, velocity, velocity);
    }
    Arch::new().dispatch(
        #[inline(always)]
        || squares.iter_mut().for_each(|square| *square = square.sqrt()),
    );
    squares
}

pub(crate) fn add(out: &mut [f64], factor: f64, row: &[f64]) {
    Arch::new().dispatch(
        #[inline(always)]
        || out.iter_mut().zip(row).for_each(|(out, value)| *out += factor * value),
    );
}

pub(crate) fn add_product(out: &mut [f64], a: &[f64], b: &[f64]) {
    Arch::new().dispatch(
        #[inline(always)]
        || out.iter_mut().zip(a).zip(b).for_each(|((out, a), b)| *out += a * b),
    );
}
