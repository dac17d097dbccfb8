//! The step limit for instabilities.
//!
//! Perturbations grow and turn at no more than about the rate g of the flow's shear, by the energy equation of Reynolds and Orr. Two
//! fields that drive each other add their frequency to it, which for buoyancy is that of Brunt and Väisälä. A slab with r + 1 nodes is therefore at most (r + 1) / (c g) long, where c is `adapt.time_resolution`.

use std::collections::BTreeMap;

use slabflow_fem::Result;
use slabflow_fem::operator::{Points, Sampler};
use slabflow_fem::space::Rule;

use crate::slab::SlabProblem;

/// The mean at a slab's end of the size g of the terms that couple a field's values to themselves. In a plain fluid that is
/// |∇v|, but any other reaction term, such as a porous drag, counts too. So does the product of the terms between two
/// fields, β g·∇T. The mean is weighted by g itself, so that a wide
/// still far field does not dilute it.
pub fn reaction_rate(problem: &SlabProblem, state: &[f64]) -> Result<f64> {
    let SlabProblem { equations, discretization: on, scheme } = *problem;
    let (space, cells) = (&on.space, on.geometry.cells());
    let Some(form) = equations.form(cells) else { return Ok(0.0) };
    let component = |slot: usize| space.slot_layout().axis(slot).is_none().then(|| space.component_of(slot));
    // Round an axis, what couples the radial component to itself is mostly the hoop part of its diffusion.
    let vectors = space.components_of_fields().filter(|components| components.len() > 1);
    let radial = space.mesh.coarse().radial_axis();
    let hoops: Vec<usize> = vectors
        .filter_map(|components| Some(space.slot_layout().value(components.start + radial?)))
        .collect();
    let moments = |at: &Points, rows: &mut [f64]| {
        let (rates, squares) = rows.split_at_mut(at.count);
        squares.fill(0.0);
        // The terms between two fields, by their output and input.
        let mut across: BTreeMap<[usize; 2], Vec<f64>> = BTreeMap::new();
        at.derivatives(form, |output, input, slopes| {
            let Some((test, trial)) = component(output).zip(component(input)) else { return };
            let rates = slopes.iter().map(|slope| slope / test.mass);
            if test.mass == 0.0 || (output == input && hoops.contains(&output)) {
                return;
            }
            if test.field == trial.field {
                squares.iter_mut().zip(rates).for_each(|(sum, rate)| *sum += rate * rate);
            } else {
                let sums = across.entry([output, input]).or_insert_with(|| vec![0.0; at.count]);
                sums.iter_mut().zip(rates).for_each(|(sum, rate)| *sum += rate);
            }
        })?;
        for (&[output, input], there) in across.iter().filter(|([output, input], _)| output < input) {
            let products = there.iter().zip(across.get(&[input, output]).into_iter().flatten());
            squares.iter_mut().zip(products).for_each(|(sum, (there, back))| *sum += (there * back).abs());
        }
        rates.iter_mut().zip(squares).for_each(|(rate, square)| *rate = square.sqrt());
        Ok(())
    };
    let sums = Sampler::new(space, cells, &scheme.with_rule(Rule::point(1.0)), Some(state)).sums(2, &moments);
    let mut sums = space.ranks().agree(sums.map_err(|error| equations.blame(error)))?.remove(0);
    space.ranks().sum(&mut sums);
    Ok(if sums[0] > 0.0 { sums[1] / sums[0] } else { 0.0 })
}
