//! How long a slab may be before the estimate goes blind.
//!
//! On long slabs dG damps an instability, such as vortex shedding, in the primal and the adjoint alike.
//! The residuals of that calm flow are small, and so is the estimate, while the goal is wrong. Since
//! perturbations grow and turn at about the rate of the flow's shear, that rate bounds the slabs.

use super::Run;
use crate::Result;
use crate::operator::{Discretization, Equations, Points, Sampler};
use crate::space::{Clock, Rule};

/// No slab is made shorter than this share of the whole time for the sake of the rate.
const SHORTEST: f64 = 1.0 / 8192.0;

/// The longest slab that resolves the state at the end of this one. It is unbounded if no goal has a
/// tolerance, since no answer is then vouched for.
pub fn longest_slab(run: &Run, on: &Discretization, clock: &Clock, state: &[f64]) -> Result<f64> {
    let resolution = run.time_resolution();
    let Some(time) = run.problem.time.filter(|_| resolution > 0.0) else { return Ok(f64::INFINITY) };
    let rate = shear_rate(on, &run.equations, clock, state)?;
    Ok(((time.degree + 1) as f64 / (resolution * rate)).max(SHORTEST * time.end))
}

/// The mean at a slab's end of the size g of the terms that couple a field's values to themselves, which is |∇v|. It is
/// weighted by g itself, so that a wide calm far field does not dilute it.
pub fn shear_rate(on: &Discretization, equations: &Equations, clock: &Clock, state: &[f64]) -> Result<f64> {
    let (space, cells) = (&on.space, on.geometry.cells());
    let Some(form) = equations.form(cells) else { return Ok(0.0) };
    let component = |slot: usize| {
        slot.is_multiple_of(space.dim() + 1).then(|| &space.components[slot / (space.dim() + 1)])
    };
    let moments = |at: &Points, rows: &mut [f64]| {
        let (rates, squares) = rows.split_at_mut(at.count);
        squares.fill(0.0);
        at.derivatives(form, |output, input, slopes| {
            if let Some((test, trial)) = component(output).zip(component(input))
                && test.field == trial.field
                && test.mass != 0.0
            {
                squares.iter_mut().zip(slopes).for_each(|(sum, slope)| *sum += (slope / test.mass).powi(2));
            }
        })?;
        rates.iter_mut().zip(squares).for_each(|(rate, square)| *rate = square.sqrt());
        Ok(())
    };
    let sums = Sampler::new(space, cells, &clock.with_rule(Rule::point(1.0)), Some(state)).sums(2, &moments);
    let mut sums = space.ranks().agree(sums.map_err(|error| equations.blame(error)))?.remove(0);
    space.ranks().sum(&mut sums);
    Ok(if sums[0] > 0.0 { sums[1] / sums[0] } else { 0.0 })
}
