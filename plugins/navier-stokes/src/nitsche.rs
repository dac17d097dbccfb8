//! Nitsche's terms for a given velocity g: (T, ψ) − (v − g, ν ∂n ψ + ξ n), with the wall's traction T.
//!
//! Most walls have them, so their table is written out, which is ten times as fast as dual numbers.

use slabflow_plugin_api::Coefficient::Stored;
use slabflow_plugin_api::{Batch, Channel, Coupling, Flux, Form, Result, Setup};

use crate::boundary::Wall;

/// The stored rows are ∂T_i/∂v_j in row i·D + j, and then −ν n, n and −n.
pub(crate) fn form<const D: usize>(setup: &Setup, wall: Wall<D>) -> Form {
    let (value, gradient) = (|i| setup.slot(i, None), |i, j| setup.slot(i, Some(j)));
    let mut couplings = Vec::new();
    let mut couple =
        |output, input, row| couplings.push(Coupling { output, input, coefficient: Stored(row) });
    for i in 0..D {
        for j in 0..D {
            couple(value(i), value(j), i * D + j);
            couple(value(i), gradient(i, j), D * D + j);
            couple(gradient(i, j), value(i), D * D + j);
        }
        couple(value(i), value(D), D * D + D + i);
        couple(value(D), value(i), D * D + 2 * D + i);
    }
    Form::new(setup.slots(), couplings, wall)
}

/// What the terms need of one point.
struct Contact<const D: usize> {
    normal: [f64; D],
    /// v − g.
    gap: [f64; D],
    /// The factors of the gap, and of its normal part, in the traction.
    hold: f64,
    through: f64,
    /// Whether the inflow term is part of `hold`.
    is_inflow: bool,
}

impl<const D: usize> Wall<D> {
    fn contacts(self, batch: &Batch) -> impl Iterator<Item = Contact<D>> {
        let rows = |channel: Channel, step: usize| -> [&[f64]; D] {
            std::array::from_fn(|i| batch.row(channel, i * step))
        };
        let (velocities, normals) = (rows(Channel::State, D + 1), rows(Channel::Normal, 1));
        let data = self.moving.then(|| rows(Channel::Data, D + 1));
        batch.row(Channel::Size, 0).iter().enumerate().map(move |(point, size)| {
            let (mut normal, mut gap, mut outward) = ([0.0; D], [0.0; D], 0.0);
            for i in 0..D {
                normal[i] = normals[i][point];
                gap[i] = velocities[i][point] - data.map_or(0.0, |data| data[i][point]);
                outward += velocities[i][point] * normal[i];
            }
            let is_inflow = self.inflow && outward < 0.0;
            let hold = self.viscosity * self.penalties[0] / size - if is_inflow { outward } else { 0.0 };
            Contact { normal, gap, hold, through: self.penalties[1] / size, is_inflow }
        })
    }
}

impl<const D: usize> Flux for Wall<D> {
    fn evaluate(&self, batch: &Batch, out: &mut [f64]) -> Result<()> {
        let (points, state) = (batch.points(), batch.channel(Channel::State));
        for (point, Contact { normal, gap, hold, through, .. }) in self.contacts(batch).enumerate() {
            let at = |component: usize, index: usize| (component * (D + 1) + index) * points + point;
            let leak: f64 = (0..D).map(|i| gap[i] * normal[i]).sum();
            for i in 0..D {
                let slope: f64 = (0..D).map(|j| state[at(i, 1 + j)] * normal[j]).sum();
                out[at(i, 0)] =
                    (state[at(D, 0)] + through * leak) * normal[i] + hold * gap[i] - self.viscosity * slope;
                (0..D).for_each(|j| out[at(i, 1 + j)] = -self.viscosity * gap[i] * normal[j]);
            }
            out[at(D, 0)] = -leak;
        }
        Ok(())
    }

    fn linearize(&self, batch: &Batch, out: &mut [f64]) -> Result<()> {
        let points = batch.points();
        for (point, Contact { normal, gap, hold, through, is_inflow }) in self.contacts(batch).enumerate() {
            let mut store = |row: usize, value: f64| out[row * points + point] = value;
            for i in 0..D {
                let across = through * normal[i] - if is_inflow { gap[i] } else { 0.0 };
                (0..D).for_each(|j| store(i * D + j, across * normal[j] + if i == j { hold } else { 0.0 }));
                for (kind, factor) in [-self.viscosity, 1.0, -1.0].into_iter().enumerate() {
                    store(D * D + kind * D + i, factor * normal[i]);
                }
            }
        }
        Ok(())
    }
}
