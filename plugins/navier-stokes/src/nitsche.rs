//! Nitsche's terms for a given velocity g: (T, ψ) − (v − g, ν ∂n ψ + ξ n), with the wall's traction T.
//!
//! Most walls have them, so their table is written out, which is ten times as fast as dual numbers.

use slabflow_plugin_api::Coefficient::Stored;
use slabflow_plugin_api::{Batch, Channel, Coupling, Flux, Form, Result, Setup};

use crate::boundary::Wall;

/// The factors of the gap v − g in T: ν γ1/h for all of it, and `normal`/h + `by_speed`·s for its normal part.
///
/// The speed in the wall's cell is s² = |v|² + |g|² + h²|∂n v|². On a wall at rest only the last term sees the flow.
#[derive(Clone, Copy)]
pub(crate) struct Penalties {
    /// γ1.
    pub viscous: f64,
    pub normal: f64,
    pub by_speed: f64,
}

/// The stored rows are ∂T_i/∂v_j in row i·D + j, then −ν n, n and −n, and then ∂T_i/∂(∂_m v_j) through the speed.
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
            if wall.penalties.by_speed > 0.0 {
                (0..D).for_each(|m| couple(value(i), gradient(j, m), speed_row::<D>(i, j, m)));
            }
        }
        couple(value(i), value(D), D * D + D + i);
        couple(value(D), value(i), D * D + 2 * D + i);
    }
    Form::new(setup.slots(), couplings, wall)
}

fn speed_row<const D: usize>(i: usize, j: usize, m: usize) -> usize {
    D * D + 3 * D + (i * D + j) * D + m
}

/// What the terms need of one point.
struct Contact<const D: usize> {
    normal: [f64; D],
    size: f64,
    velocity: [f64; D],
    /// ∂n v.
    slope: [f64; D],
    /// v − g, and its normal part.
    gap: [f64; D],
    leak: f64,
    speed: f64,
    /// The factors of the gap, and of the leak, in the traction.
    hold: f64,
    through: f64,
    /// Whether the inflow term is part of `hold`.
    is_inflow: bool,
}

impl<const D: usize> Wall<D> {
    fn contacts(self, batch: &Batch) -> impl Iterator<Item = Contact<D>> {
        let rows = |channel: Channel, first: usize, step: usize| -> [&[f64]; D] {
            std::array::from_fn(|i| batch.row(channel, first + i * step))
        };
        let (velocities, normals) = (rows(Channel::State, 0, D + 1), rows(Channel::Normal, 0, 1));
        let gradients: [_; D] = std::array::from_fn(|i| rows(Channel::State, i * (D + 1) + 1, 1));
        let data = self.moving.then(|| rows(Channel::Data, 0, D + 1));
        let Penalties { viscous, normal: fixed, by_speed } = self.penalties;
        batch.row(Channel::Size, 0).iter().enumerate().map(move |(point, &size)| {
            let at = |rows: [&[f64]; D]| rows.map(|row| row[point]);
            let (normal, velocity, given) = (at(normals), at(velocities), data.map_or([0.0; D], at));
            let slope = gradients.map(|gradient| dot(at(gradient), normal));
            let gap = std::array::from_fn(|i| velocity[i] - given[i]);
            let speed =
                (dot(velocity, velocity) + dot(given, given) + size * size * dot(slope, slope)).sqrt();
            let outward = dot(velocity, normal);
            let is_inflow = self.inflow && outward < 0.0;
            let hold = self.viscosity * viscous / size - if is_inflow { outward } else { 0.0 };
            let (leak, through) = (dot(gap, normal), fixed / size + by_speed * speed);
            Contact { normal, size, velocity, slope, gap, leak, speed, hold, through, is_inflow }
        })
    }
}

impl<const D: usize> Flux for Wall<D> {
    fn evaluate(&self, batch: &Batch, out: &mut [f64]) -> Result<()> {
        let (points, pressures) = (batch.points(), batch.row(Channel::State, D * (D + 1)));
        for (point, contact) in self.contacts(batch).enumerate() {
            let Contact { normal, slope, gap, leak, hold, through, .. } = contact;
            let at = |component: usize, index: usize| (component * (D + 1) + index) * points + point;
            for i in 0..D {
                out[at(i, 0)] = (pressures[point] + through * leak) * normal[i] + hold * gap[i]
                    - self.viscosity * slope[i];
                (0..D).for_each(|j| out[at(i, 1 + j)] = -self.viscosity * gap[i] * normal[j]);
            }
            out[at(D, 0)] = -leak;
        }
        Ok(())
    }

    fn linearize(&self, batch: &Batch, out: &mut [f64]) -> Result<()> {
        let (points, by_speed) = (batch.points(), self.penalties.by_speed);
        for (point, contact) in self.contacts(batch).enumerate() {
            let Contact { normal, size, velocity, slope, gap, leak, speed, hold, through, is_inflow } =
                contact;
            let mut store = |row: usize, value: f64| out[row * points + point] = value;
            for i in 0..D {
                let across = through * normal[i] - if is_inflow { gap[i] } else { 0.0 };
                // ∂T_i/∂(s²/2).
                let by_square = if speed > 0.0 { by_speed * leak * normal[i] / speed } else { 0.0 };
                for j in 0..D {
                    let own = if i == j { hold } else { 0.0 };
                    store(i * D + j, across * normal[j] + own + by_square * velocity[j]);
                    for m in (0..D).filter(|_| by_speed > 0.0) {
                        store(speed_row::<D>(i, j, m), by_square * size * size * slope[j] * normal[m]);
                    }
                }
                for (kind, factor) in [-self.viscosity, 1.0, -1.0].into_iter().enumerate() {
                    store(D * D + kind * D + i, factor * normal[i]);
                }
            }
        }
        Ok(())
    }
}

fn dot<const D: usize>(a: [f64; D], b: [f64; D]) -> f64 {
    (0..D).map(|i| a[i] * b[i]).sum()
}
