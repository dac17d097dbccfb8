//! Nitsche's terms for a given velocity g: (T, ψ) − (v − g, ν ∂n ψ + ξ n), with the wall's traction T.
//!
//! Most walls have them, so their table is written out, which is ten times as fast as dual numbers.

use std::array::from_fn;

use slabflow_plugin_api::Coefficient::Stored;
use slabflow_plugin_api::{Batch, Channel, Coupling, Flux, Form, Result, Setup, SlotLayout};

use crate::traction::{Contact, Wall, WallPoint, along};

/// The stored rows are ∂T_i/∂v_j in row i·D + j, and then −ν n, n/ρ and −n.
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

impl<const D: usize> Wall<D> {
    pub fn points(self, batch: &Batch) -> impl Iterator<Item = WallPoint<f64, D>> {
        let slots = SlotLayout::new(D);
        let velocities: [_; D] = from_fn(|i| batch.row(Channel::State, slots.value(i)));
        let gradients: [[_; D]; D] =
            from_fn(|i| from_fn(|j| batch.row(Channel::State, slots.gradient(i, j))));
        let pressures = batch.row(Channel::State, slots.value(D));
        let normals: [_; D] = from_fn(|i| batch.row(Channel::Normal, i));
        let data: Option<[_; D]> = self.moving.then(|| from_fn(|i| batch.row(Channel::Data, slots.value(i))));
        batch.row(Channel::Size, 0).iter().enumerate().map(move |(point, &size)| {
            let at = |rows: [&[f64]; D]| rows.map(|row| row[point]);
            let normal = at(normals);
            WallPoint {
                normal,
                size,
                given: data.map_or([0.0; D], at),
                velocity: at(velocities),
                slope: gradients.map(|gradient| along(normal, at(gradient))),
                pressure: pressures[point],
            }
        })
    }
}

impl<const D: usize> Flux for Wall<D> {
    fn evaluate(&self, batch: &Batch, out: &mut [f64]) -> Result<()> {
        let (points, slots) = (batch.points(), SlotLayout::new(D));
        for (point, at) in self.points(batch).enumerate() {
            let Contact { traction, gap, leak, .. } = self.contact(&at);
            for i in 0..D {
                out[slots.value(i) * points + point] = traction[i];
                for j in 0..D {
                    out[slots.gradient(i, j) * points + point] = -self.viscosity * gap[i] * at.normal[j];
                }
            }
            out[slots.value(D) * points + point] = -leak;
        }
        Ok(())
    }

    fn linearize(&self, batch: &Batch, out: &mut [f64]) -> Result<()> {
        let (points, by_speed) = (batch.points(), self.penalties.by_speed);
        for (point, at) in self.points(batch).enumerate() {
            let WallPoint { normal, velocity, .. } = at;
            let Contact { gap, leak, speed, gap_factor, leak_factor, is_inflow, .. } = self.contact(&at);
            let mut store = |row: usize, value: f64| out[row * points + point] = value;
            for i in 0..D {
                let across = leak_factor * normal[i] - if is_inflow { gap[i] } else { 0.0 };
                // ∂T_i/∂(s²/2).
                let by_square = if speed > 0.0 { by_speed * leak * normal[i] / speed } else { 0.0 };
                for j in 0..D {
                    let own = if i == j { gap_factor } else { 0.0 };
                    store(i * D + j, across * normal[j] + own + by_square * velocity[j]);
                }
                for (kind, factor) in [-self.viscosity, self.volume, -1.0].into_iter().enumerate() {
                    store(D * D + kind * D + i, factor * normal[i]);
                }
            }
        }
        Ok(())
    }
}
