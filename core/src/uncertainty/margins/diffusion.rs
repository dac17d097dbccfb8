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
//! d and δ from one degree to the next, so each factor is the size of the next two. The second term is for a diffusion that vanishes with the
//! gradient. One that grows there leaves a milder singularity, and a plug whose modes are the solver's noise.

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
    /// Whether it also grows with the gradient.
    thickens: Vec<bool>,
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
        for OfField { field, varies, thickens } in &varying.0 {
            let norms =
                thickens.contains(&true).then(|| norms(around, detail(), adjoint, *field)).transpose()?;
            for index in (0..varies.len()).filter(|&index| varies[index]) {
                let norms = norms.as_ref().filter(|_| thickens[index]).map_or(0.0, |norms| norms[index]);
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
                    for (row, value) in
                        [1.0, least, least.recip(), square, least * square].into_iter().enumerate()
                    {
                        rows[row * at.count + point] = value;
                    }
                }
                Ok(())
            };
            let sums = Sampler::new(space, cells, &TimeScheme::instant(time, 0.0), Some(state))
                .cell_sums(5, &integrands);
            let [mut varies, mut thickens] = [0, 1].map(|_| vec![0.0; space.cell_count()]);
            for (cell, sums) in space.ranks().agree(sums.map_err(|error| equations.blame(error)))? {
                let [mean, of_reciprocal, of_square, of_product] =
                    [1, 2, 3, 4].map(|row| sums[row] / sums[0]);
                if self.evenness * mean * of_reciprocal > 1.0 {
                    (varies[cell as usize], thickens[cell as usize]) =
                        (1.0, f64::from(of_product > mean * of_square));
                }
            }
            let [varies, thickens] =
                [varies, thickens].map(|own| space.of_all_cells(own).iter().map(|&it| it > 0.0).collect());
            Ok(OfField { field, varies, thickens })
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
