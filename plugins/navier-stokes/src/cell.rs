//! The form in the cells: ν(∇v, ∇ψ) + (v·∇v, ψ) − (p, div ψ) + (div v, ξ).
//!
//! It runs at every quadrature point of every residual, so it is written by rows, which vectorise.

use slabflow_plugin_api::Coefficient::{Constant, Stored};
use slabflow_plugin_api::{Batch, Channel, Coupling, Flux, Form, Result, Setup};

/// Only convection stores coefficients: v_j in row j, and ∂_j v_i in row dim + i·dim + j.
pub(crate) fn form(setup: &Setup, viscosity: f64, convection: bool) -> Form {
    let dim = setup.dim();
    let (value, gradient) = (|i| setup.slot(i, None), |i, j| setup.slot(i, Some(j)));
    let mut couplings = Vec::new();
    let mut couple = |output, input, coefficient| couplings.push(Coupling { output, input, coefficient });
    for i in 0..dim {
        for j in 0..dim {
            couple(gradient(i, j), gradient(i, j), Constant(viscosity));
            if convection {
                couple(value(i), gradient(i, j), Stored(j));
                couple(value(i), value(j), Stored(dim + i * dim + j));
            }
        }
        couple(gradient(i, i), value(dim), Constant(-1.0));
        couple(value(dim), gradient(i, i), Constant(1.0));
    }
    Form::new(setup.slots(), couplings, Interior { viscosity, convection })
}

struct Interior {
    viscosity: f64,
    convection: bool,
}

impl Flux for Interior {
    fn evaluate(&self, batch: &Batch, out: &mut [f64]) -> Result<()> {
        let (dim, points) = (batch.dim(), batch.points());
        let state = |slot: usize| batch.row(Channel::State, slot);
        let row = |slot: usize| slot * points..(slot + 1) * points;
        let (value, gradient) = (|i: usize| i * (dim + 1), |i: usize, j: usize| i * (dim + 1) + 1 + j);
        for i in 0..dim {
            for j in 0..dim {
                let slope = state(gradient(i, j));
                add(&mut out[row(gradient(i, j))], self.viscosity, slope);
                if self.convection {
                    for ((out, speed), slope) in out[row(value(i))].iter_mut().zip(state(value(j))).zip(slope)
                    {
                        *out += speed * slope;
                    }
                }
            }
            add(&mut out[row(gradient(i, i))], -1.0, state(value(dim)));
            add(&mut out[row(value(dim))], 1.0, state(gradient(i, i)));
        }
        Ok(())
    }

    fn linearize(&self, batch: &Batch, out: &mut [f64]) -> Result<()> {
        let dim = batch.dim();
        let values = (0..dim).map(|j| j * (dim + 1));
        let gradients = (0..dim).flat_map(|i| (0..dim).map(move |j| i * (dim + 1) + 1 + j));
        for (out, slot) in out.chunks_mut(batch.points().max(1)).zip(values.chain(gradients)) {
            out.copy_from_slice(batch.row(Channel::State, slot));
        }
        Ok(())
    }
}

fn add(out: &mut [f64], factor: f64, row: &[f64]) {
    out.iter_mut().zip(row).for_each(|(out, value)| *out += factor * value);
}
