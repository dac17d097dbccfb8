//! How long a slab may be before the estimate goes blind.
//!
//! On long slabs dG damps an instability, such as vortex shedding, in the primal and the adjoint alike.
//! The residuals of that calm flow are small, and so is the estimate, while the goal is wrong. Since
//! perturbations grow and turn at about the rate of the flow's shear, that rate bounds the slabs.

use super::problem::SlabProblem;
use crate::Result;
use crate::operator::{Points, Sampler};
use crate::space::Rule;

/// No slab is made shorter than this share of the whole time for the sake of the rate.
const SHORTEST: f64 = 1.0 / 8192.0;

/// How finely slabs must resolve the flow.
#[derive(Clone, Copy)]
pub struct Resolution {
    /// The least number of time nodes per time scale; 0 for no bound.
    pub nodes_per_scale: f64,
    pub final_time: f64,
}

impl Resolution {
    pub const UNBOUNDED: Self = Self { nodes_per_scale: 0.0, final_time: 0.0 };

    /// Whether a slab is short enough for the estimate, with room for a rate that grows from loop to loop.
    pub fn accepts(length: f64, longest: f64) -> bool {
        length <= 1.5 * longest
    }

    /// The longest slab that resolves the state at the end of this one: (r + 1) / (c g).
    pub fn longest_slab(self, problem: &SlabProblem, state: &[f64]) -> Result<f64> {
        if self.nodes_per_scale == 0.0 {
            return Ok(f64::INFINITY);
        }
        let nodes = problem.scheme.basis.count() as f64;
        Ok((nodes / (self.nodes_per_scale * reaction_rate(problem, state)?)).max(SHORTEST * self.final_time))
    }
}

/// The mean at a slab's end of the size g of the terms that couple a field's values to themselves. In a plain fluid that is
/// |∇v|, but any other reaction term, such as a porous drag, counts too. The mean is weighted by g itself, so that a wide
/// calm far field does not dilute it.
pub fn reaction_rate(problem: &SlabProblem, state: &[f64]) -> Result<f64> {
    let SlabProblem { equations, discretization: on, scheme } = *problem;
    let (space, cells) = (&on.space, on.geometry.cells());
    let Some(form) = equations.form(cells) else { return Ok(0.0) };
    let component = |slot: usize| space.slot_layout().axis(slot).is_none().then(|| space.component_of(slot));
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
    let sums = Sampler::new(space, cells, &scheme.with_rule(Rule::point(1.0)), Some(state)).sums(2, &moments);
    let mut sums = space.ranks().agree(sums.map_err(|error| equations.blame(error)))?.remove(0);
    space.ranks().sum(&mut sums);
    Ok(if sums[0] > 0.0 { sums[1] / sums[0] } else { 0.0 })
}
