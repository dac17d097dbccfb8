//! Nitsche's terms for v·n = 0: ((T·n) n − ν S v, ψ) − (v·n, ν n·∂n ψ + ξ), with the wall's traction T.
//!
//! Differentiating v·n = 0 along the wall gives (∇_Γ v)ᵀn = −S v, with S = ∇_Γ n. No tangential stress therefore means that the
//! tangential part of ∂n v is S v.

use slabflow_plugin_api::Coefficient::Stored;
use slabflow_plugin_api::{Batch, Channel, Coupling, Flux, Form, Result, Setup, SlotLayout};

use crate::traction::{Contact, Wall, WallPoint, along};

struct Slip<const D: usize> {
    wall: Wall<D>,
    /// The axes i ≤ j ≤ l.
    triples: Vec<[usize; 3]>,
}

/// The stored rows are the derivative of value i by v_j in row i·D + j, then n/ρ and −n, and −ν n_i n_j n_l for each triple.
pub(crate) fn form<const D: usize>(setup: &Setup, wall: Wall<D>) -> Form {
    let (value, gradient) = (|i| setup.slot(i, None), |i, j| setup.slot(i, Some(j)));
    let (mut couplings, mut triples) = (Vec::new(), Vec::new());
    let mut couple =
        |output, input, row| couplings.push(Coupling { output, input, coefficient: Stored(row) });
    for i in 0..D {
        for j in 0..D {
            couple(value(i), value(j), i * D + j);
            for l in 0..D {
                let mut triple = [i, j, l];
                triples.extend(triple.is_sorted().then_some(triple));
                triple.sort_unstable();
                let row = D * D + 2 * D + triples.partition_point(|&known| known < triple);
                couple(value(i), gradient(j, l), row);
                couple(gradient(j, l), value(i), row);
            }
        }
        couple(value(i), value(D), D * D + i);
        couple(value(D), value(i), D * D + D + i);
    }
    Form::new(setup.slots(), couplings, Slip { wall, triples })
}

fn curvatures<'a, const D: usize>(batch: &Batch<'a>) -> [[&'a [f64]; D]; D] {
    std::array::from_fn(|i| std::array::from_fn(|j| batch.row(Channel::Curvature, i * D + j)))
}

impl<const D: usize> Flux for Slip<D> {
    fn evaluate(&self, batch: &Batch, out: &mut [f64]) -> Result<()> {
        let (points, slots, curvatures) = (batch.points(), SlotLayout::new(D), curvatures::<D>(batch));
        for (point, at @ WallPoint { normal, velocity, .. }) in self.wall.points(batch).enumerate() {
            let (Contact { traction, leak, .. }, viscosity) = (self.wall.contact(&at), self.wall.viscosity);
            for i in 0..D {
                let bend = along(curvatures[i].map(|row| row[point]), velocity);
                out[slots.value(i) * points + point] = along(normal, traction) * normal[i] - viscosity * bend;
                for j in 0..D {
                    out[slots.gradient(i, j) * points + point] = -viscosity * leak * normal[i] * normal[j];
                }
            }
            out[slots.value(D) * points + point] = -leak;
        }
        Ok(())
    }

    fn linearize(&self, batch: &Batch, out: &mut [f64]) -> Result<()> {
        let (points, curvatures) = (batch.points(), curvatures::<D>(batch));
        let Wall { viscosity, volume, penalties, .. } = self.wall;
        for (point, at @ WallPoint { normal, velocity, .. }) in self.wall.points(batch).enumerate() {
            let Contact { leak, speed, gap_factor, leak_factor, .. } = self.wall.contact(&at);
            let by_square = if speed > 0.0 { penalties.by_speed * leak / speed } else { 0.0 };
            let mut store = |row: usize, value: f64| out[row * points + point] = value;
            for i in 0..D {
                for j in 0..D {
                    let push = (gap_factor + leak_factor) * normal[j] + by_square * velocity[j];
                    store(i * D + j, push * normal[i] - viscosity * curvatures[i][j][point]);
                }
                store(D * D + i, volume * normal[i]);
                store(D * D + D + i, -normal[i]);
            }
            for (row, &[i, j, l]) in (D * D + 2 * D..).zip(&self.triples) {
                store(row, -viscosity * normal[i] * normal[j] * normal[l]);
            }
        }
        Ok(())
    }
}
