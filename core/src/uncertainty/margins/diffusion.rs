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
//! d and δ from one degree to the next, so each factor is the size of the next two.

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
    /// A cell counts if the least diagonal entry of some field's diffusion varies by this factor in it.
    pub contrast: f64,
    /// The modes of a kink fall slowly, so that the error is several times the first one's share.
    pub of_indicator: f64,
    /// The smooth part of the flow makes their decay look faster. In channels with powers from 0.5 to 2, a factor of 10 just made up for that.
    pub of_bound: f64,
}

pub struct VaryingCells {
    /// The fields whose diffusion is no constant.
    fields: Vec<usize>,
    /// For each cell of all ranks.
    varies: Vec<bool>,
}

impl VaryingDiffusion {
    /// `energies` holds ‖w‖ ‖ζ‖ for each cell.
    pub fn add_to(&self, margins: &mut Margins, cells: &Cells, energies: &[f64]) {
        for (index, energy) in energies.iter().enumerate().filter(|(_, energy)| **energy > 0.0) {
            let bound = energy * (cells.primal_decay[index] * cells.adjoint_decay[index]).powi(2);
            let margin = self.of_indicator * cells.indicators[index].abs() + self.of_bound * bound;
            margins.cells[index] += margin;
            margins.discontinuities += margin;
        }
    }

    /// Those of a spatial `state`, if there are any.
    pub fn cells(
        &self,
        on: &Discretization,
        equations: &Equations,
        time: f64,
        state: &[f64],
    ) -> Result<Option<VaryingCells>> {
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
        let fields = Vec::from_iter(space.free_fields().filter(|&field| gradients(field).all(is_stored)));
        if fields.is_empty() {
            return Ok(None);
        }
        let least_entries = |at: &Points, rows: &mut [f64]| {
            let mut diagonal = vec![0.0; space.slots() * at.count];
            at.derivatives(form, |output, input, slopes| {
                if output == input {
                    diagonal[output * at.count..]
                        .iter_mut()
                        .zip(slopes)
                        .for_each(|(sum, slope)| *sum += slope);
                }
            })?;
            rows.fill(f64::INFINITY);
            for (row, &field) in rows.chunks_mut(at.count).zip(&fields) {
                for slot in gradients(field) {
                    row.iter_mut()
                        .zip(&diagonal[slot * at.count..])
                        .for_each(|(least, entry)| *least = least.min(*entry));
                }
            }
            Ok(())
        };
        let instant = TimeScheme::instant(time, 0.0);
        let ranges = Sampler::new(space, cells, &instant, Some(state)).ranges(fields.len(), &least_entries);
        let ranges = space.ranks().agree(ranges.map_err(|error| equations.blame(error)))?;
        let varies = |ranges: Vec<[f64; 2]>| {
            f64::from(ranges.iter().any(|[least, most]| *most > self.contrast * least))
        };
        let varies = Vec::from_iter(
            space.of_all_cells(ranges.into_iter().map(varies).collect()).iter().map(|&it| it > 0.0),
        );
        Ok(varies.contains(&true).then_some(VaryingCells { fields, varies }))
    }
}

impl VaryingCells {
    /// ‖w‖ ‖ζ‖ in each of these cells, and zero in the others.
    pub fn energies(&self, around: &Perturbed, detail: &Detail, adjoint: &[f64]) -> Result<Vec<f64>> {
        let space = &around.on.space;
        let mut products = vec![0.0; self.varies.len()];
        for &field in &self.fields {
            let [primal, mut adjoint] = [around.state, adjoint].map(|function| {
                let mut part = detail.of(function);
                space.scale_fields(&mut part, |other| (other == field).into());
                part
            });
            // The derivative is a difference, whose step must be of the solution's size.
            let step = space.norm(&primal) / space.norm(&adjoint);
            if step.is_normal() {
                vector::scale(&mut adjoint, step);
                let roots =
                    vector::combine(&around.energies(&primal)?, &around.energies(&adjoint)?, |a, b| {
                        (a * b).sqrt()
                    });
                vector::add(&mut products, step.recip(), &roots);
            }
        }
        Ok(products
            .into_iter()
            .zip(&self.varies)
            .map(|(product, &varies)| if varies { product } else { 0.0 })
            .collect())
    }
}
