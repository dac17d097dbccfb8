//! The margin for cells in which a coefficient of diffusion varies. Where one vanishes or grows without bound, as a power law's
//! viscosity does on a line without shear, the solution is singular far from any corner.
//!
//! The modes of a function with a kink swing in sign with the kink's place in the cell, so an indicator, which is made of one mode of
//! the solution and one of the adjoint, often vanishes by chance. A Cauchy–Schwarz bound from two modes of each does not:
//!
//! ```text
//! of_indicator · |η_K|  +  of_bound · ‖w‖ d² · ‖ζ‖ δ²
//! ```
//!
//! Here w and ζ are the parts of the solution and of the adjoint of the two highest degrees, in the energy norm. Their modes fall by
//! d and δ from one degree to the next, so each factor is the size of the next two. If the diffusion goes like the gradient to the power
//! n − 1, the solution goes like |y|^(1 + 1/n). The second term is left out where that power is at least k − 1, for the degree k: such a
//! kink is mild, and the modes in the plug of such a fluid are the solver's noise.

use slabflow_fem::Result;
use slabflow_fem::operator::{Discretization, Equations, Points, Sampler};
use slabflow_fem::space::TimeScheme;
use slabflow_kernels::vector;
use slabflow_plugin_api::Coefficient;

use super::higher_order::Perturbed;
use super::singularity::Cells;
use super::sums::Margins;
use crate::estimate::Detail;

#[derive(Clone, Copy, Debug)]
pub struct VaryingDiffusion {
    /// A cell counts if the harmonic mean of some field's diffusion is below this share of the arithmetic one.
    pub evenness: f64,
    /// The modes of a kink fall slowly, so that the error is several times the first one's share.
    pub of_indicator: f64,
    /// The smooth part of the flow makes their decay look faster. In channels with powers from 0.5 to 2, a factor of 10 just made up for that.
    pub of_bound: f64,
}

/// A field whose diffusion varies, and for each cell of all ranks whether it does so there.
struct OfField {
    field: usize,
    varies: Vec<bool>,
    /// n, by a regression that the gradient's square weighs.
    power: f64,
}

pub struct VaryingCells(Vec<OfField>);

impl VaryingDiffusion {
    /// `detail` gives the part of the two highest degrees.
    pub fn add_to<'a>(
        &self,
        margins: &mut Margins,
        (cells, varying): (&Cells, &VaryingCells),
        (around, adjoint): (&Perturbed, &[f64]),
        detail: impl Fn() -> &'a Detail,
    ) -> Result<()> {
        for OfField { field, varies, power } in &varying.0 {
            let is_sharp = varies.contains(&true) && power * (cells.degree as f64 - 2.0).max(1.0) > 1.0;
            let norms = is_sharp.then(|| norms(around, detail(), adjoint, *field)).transpose()?;
            for index in (0..varies.len()).filter(|&index| varies[index]) {
                let norms = norms.as_ref().map_or(0.0, |norms| norms[index]);
                let bound = norms * (cells.primal_decay[index] * cells.adjoint_decay[index]).powi(2);
                let margin = self.of_indicator * cells.indicators[index].abs() + self.of_bound * bound;
                margins.cells[index] += margin;
                margins.discontinuities += margin;
            }
        }
        Ok(())
    }

    /// The flow is singular in time too where the shear vanishes at once, as at a start from rest. `indicator` is the slab's.
    pub fn add_in_time(&self, margins: &mut Margins, varying: &VaryingCells, indicator: f64) {
        if varying.0.iter().any(|field| field.varies.contains(&true)) {
            margins.time += self.of_indicator * indicator.abs();
            margins.discontinuities += self.of_indicator * indicator.abs();
        }
    }

    /// Those of a spatial `state`.
    pub fn cells(
        &self,
        on: &Discretization,
        equations: &Equations,
        time: f64,
        state: &[f64],
    ) -> Result<VaryingCells> {
        let (space, cells, layout) = (&on.space, on.geometry.cells(), on.space.slot_layout());
        let form = equations.form(cells).expect("the cells have a form");
        let gradients = |field: usize| {
            (0..space.slots())
                .filter(move |&slot| layout.axis(slot).is_some() && space.component_of(slot).field == field)
        };
        let is_stored = |slot: usize| {
            let mut diagonal = form.couplings().iter().filter(|it| it.output == slot && it.input == slot);
            diagonal.any(|coupling| matches!(coupling.coefficient, Coefficient::Stored(_)))
        };
        let of_field = |field: usize| {
            // The diffusion is the least diagonal entry.
            let integrands = |at: &Points, rows: &mut [f64]| {
                let mut diagonal = vec![0.0; space.slots() * at.count];
                at.derivatives(form, |output, input, slopes| {
                    if output == input {
                        diagonal[output * at.count..]
                            .iter_mut()
                            .zip(slopes)
                            .for_each(|(sum, slope)| *sum += slope);
                    }
                })?;
                for point in 0..at.count {
                    let entries = || gradients(field).map(|slot| slot * at.count + point);
                    let least = entries().map(|entry| diagonal[entry]).fold(f64::INFINITY, f64::min);
                    let square: f64 = entries().map(|entry| at.state()[entry].powi(2)).sum();
                    let (x, y) = (0.5 * square.max(f64::MIN_POSITIVE).ln(), least.abs().ln());
                    let moments = [1.0, x, y, x * x, x * y].map(|moment| square * moment);
                    for (row, value) in [1.0, least, least.recip()].into_iter().chain(moments).enumerate() {
                        rows[row * at.count + point] = value;
                    }
                }
                Ok(())
            };
            let sums = Sampler::new(space, cells, &TimeScheme::instant(time, 0.0), Some(state))
                .cell_sums(8, &integrands);
            let sums = space.ranks().agree(sums.map_err(|error| equations.blame(error)))?;
            let mut varies = vec![0.0; space.cell_count()];
            for (cell, sums) in &sums {
                varies[*cell as usize] = f64::from(self.evenness * sums[1] * sums[2] > sums[0].powi(2));
            }
            let total = |row: usize| space.ranks().total(sums.iter().map(|(_, sums)| sums[row]).sum());
            let [x, y, xx, xy] = [4, 5, 6, 7].map(|row| total(row) / total(3));
            let varies = space.of_all_cells(varies).iter().map(|&it| it > 0.0).collect();
            Ok(OfField { field, varies, power: 1.0 + (xy - x * y) / (xx - x * x) })
        };
        space
            .free_fields()
            .filter(|&field| gradients(field).all(is_stored))
            .map(of_field)
            .collect::<Result<_>>()
            .map(VaryingCells)
    }
}

/// ‖w‖ ‖ζ‖ of a field, in each cell of all ranks.
fn norms(around: &Perturbed, detail: &Detail, adjoint: &[f64], field: usize) -> Result<Vec<f64>> {
    let space = &around.on.space;
    let [primal, mut adjoint] = [around.state, adjoint].map(|function| {
        let mut part = detail.of(function);
        space.scale_fields(&mut part, |other| (other == field).into());
        part
    });
    // The derivative is a difference, whose step must be of the solution's size.
    let step =
        Some(space.norm(&primal) / space.norm(&adjoint)).filter(|step| step.is_normal()).unwrap_or(1.0);
    vector::scale(&mut adjoint, step);
    Ok(vector::combine(&around.energies(&primal)?, &around.energies(&adjoint)?, |a, b| (a * b).sqrt() / step))
}
