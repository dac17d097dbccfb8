//! A common reason why Newton's method fails: fluid enters through an open boundary, whose condition sets no bound to the energy
//! that it brings (Heywood, Rannacher and Turek 1996).

use slabflow_fem::operator::{Discretization, Equations, Points, Sampler};
use slabflow_fem::space::TimeScheme;
use slabflow_plugin_api::Channel;

/// An inflow counts from this share of the energy that crosses all boundaries.
const NOTABLE: f64 = 1e-4;

/// A sentence on the open boundary through which most energy enters in a spatial `state`, if any does.
pub fn inflow_advice(on: &Discretization, equations: &Equations, state: &[f64]) -> Option<String> {
    let (space, layout) = (&on.space, on.space.slot_layout());
    let velocity =
        space.components_of_fields().nth(equations.main_field).filter(|it| it.len() == space.dim())?;
    let fluxes = |at: &Points, rows: &mut [f64]| {
        for point in 0..at.count {
            let values =
                velocity.clone().map(|component| at.state()[layout.value(component) * at.count + point]);
            let normal = at.channel(Channel::Normal)[point..].iter().step_by(at.count);
            let outward: f64 = values.clone().zip(normal).map(|(value, normal)| value * normal).sum();
            let flux = outward * values.map(|value| value * value).sum::<f64>();
            (rows[point], rows[at.count + point]) = ((-flux).max(0.0), flux.abs());
        }
        Ok(())
    };
    // What enters through each boundary, and then all that crosses any.
    let (instant, count) = (TimeScheme::instant(0.0, 0.0), equations.is_open.len());
    let mut energies = vec![0.0; count + 1];
    for (set, boundary) in on.geometry.sets.iter().filter_map(|set| Some((set, set.boundary?))) {
        let sums =
            Sampler::new(space, set, &instant, Some(state)).sums(2, &fluxes).expect("no plugin is called");
        energies[boundary] += sums[0][0];
        energies[count] += sums[0][1];
    }
    space.ranks().sum(&mut energies);
    let open = (0..count).filter(|&it| equations.is_open[it] && energies[it] > NOTABLE * energies[count]);
    let name =
        &space.mesh.coarse().boundary_names()[open.max_by(|&a, &b| energies[a].total_cmp(&energies[b]))?];
    Some(format!(
        "Energy enters through the open boundary `{name}`, whose condition does not bound it. Set `backflow = true` there, give \
         it a `velocity`, or move it further from the flow of interest"
    ))
}
