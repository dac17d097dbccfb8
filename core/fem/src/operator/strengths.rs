//! How strongly the equations couple the fields, in the units of the case.

use slabflow_plugin_api::Channel;

use super::{Discretization, Equations, Points, Sampler};
use crate::Result;
use crate::space::TimeScheme;

/// For each field's equations and each field's values, the mean over the cells of the Jacobian's symbol at the shortest wave of
/// the mesh: each coefficient counts with a factor k/h for each of its derivatives.
pub struct Strengths(Vec<Vec<f64>>);

impl Strengths {
    /// At a spatial `state`, with `shift` times the mass term.
    pub fn new(
        on: &Discretization,
        equations: &Equations,
        time: f64,
        state: &[f64],
        shift: f64,
    ) -> Result<Self> {
        let (space, cells) = (&on.space, on.geometry.cells());
        let (count, layout) = (space.fields.len(), space.slot_layout());
        let integrand = |at: &Points, rows: &mut [f64]| {
            let waves = Vec::from_iter(at.channel(Channel::Size).iter().map(|h| space.degree() as f64 / h));
            // Each cell counts alike, whatever its volume.
            let factors = [0, 1, 2]
                .map(|order| Vec::from_iter(waves.iter().map(|wave| wave.powi(order + space.dim() as i32))));
            rows.fill(0.0);
            rows[count * count * at.count..].copy_from_slice(&factors[0]);
            at.derivatives(equations.form(cells).expect("the cells have a form"), |output, input, slopes| {
                let order = [output, input].iter().filter(|&&slot| layout.axis(slot).is_some()).count();
                let pair = space.component_of(output).field * count + space.component_of(input).field;
                for (sum, (slope, factor)) in
                    rows[pair * at.count..].iter_mut().zip(slopes.iter().zip(&factors[order]))
                {
                    *sum += slope.abs() * factor;
                }
            })
        };
        let instant = TimeScheme::instant(time, 0.0);
        let sums = Sampler::new(space, cells, &instant, Some(state)).sums(count * count + 1, &integrand);
        let mut sums = space.ranks().agree(sums.map_err(|error| equations.blame(error)))?.remove(0);
        space.ranks().sum(&mut sums);
        let row = |(index, (field, _)): (usize, &(slabflow_plugin_api::Field, _))| {
            let cells = sums[count * count] * field.components(space.dim()) as f64;
            let mut row = Vec::from_iter(sums[index * count..][..count].iter().map(|sum| sum / cells));
            row[index] += shift * field.mass();
            row
        };
        Ok(Self(space.fields.iter().enumerate().map(row).collect()))
    }

    /// That of a field's values in its own equations.
    pub fn own(&self, field: usize) -> f64 {
        self.0[field][field]
    }

    /// About how much of a field balances a unit of its `cause`; zero if that is not known.
    pub fn response(&self, field: usize, cause: usize) -> f64 {
        let ratio = if field == cause { 1.0 } else { self.0[field][cause] / self.own(field) };
        if ratio.is_finite() { ratio } else { 0.0 }
    }
}
