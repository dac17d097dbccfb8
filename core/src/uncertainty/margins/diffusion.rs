//! The cells in which a coefficient of diffusion varies. Where one vanishes or grows without bound, as a power law's viscosity does
//! on a line without shear, the solution is singular far from any corner.

use slabflow_fem::Result;
use slabflow_fem::operator::{Discretization, Equations, Points, Sampler};
use slabflow_fem::space::TimeScheme;
use slabflow_plugin_api::Coefficient;

/// For each cell of all ranks, whether the least diagonal entry of some field's diffusion varies by more than a factor in a
/// spatial `state`. It is empty if each field has a constant entry.
pub fn varying_diffusion(
    on: &Discretization,
    equations: &Equations,
    time: f64,
    state: &[f64],
    factor: f64,
) -> Result<Vec<bool>> {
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
        return Ok(Vec::new());
    }
    let least_entries = |at: &Points, rows: &mut [f64]| {
        let mut diagonal = vec![0.0; space.slots() * at.count];
        at.derivatives(form, |output, input, slopes| {
            if output == input {
                diagonal[output * at.count..].iter_mut().zip(slopes).for_each(|(sum, slope)| *sum += slope);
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
    let varies = |ranges: Vec<[f64; 2]>| f64::from(ranges.iter().any(|[least, most]| *most > factor * least));
    Ok(space.of_all_cells(ranges.into_iter().map(varies).collect()).into_iter().map(|it| it > 0.0).collect())
}
