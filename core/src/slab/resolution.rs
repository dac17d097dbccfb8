//! How long a slab may be before the estimate goes blind.
//!
//! On long slabs dG damps motion in the primal and the adjoint alike. The residuals of that calm flow are small, and so is
//! the estimate, while the goal is wrong. Two rates therefore bound the slabs:
//!
//! - Perturbations grow and turn at about the rate of the flow's shear. That bound is lifted where a run that kept to it has
//!   found the flow calm until the end.
//! - A wave that is carried along or forced shows its frequency in the slab's highest modes. The scheme may take only a
//!   small share of it in the time that the flow would keep it.

use super::problem::SlabProblem;
use crate::Result;
use crate::operator::{Points, Sampler, carry};
use crate::parallel::vector::{self, map_runs};
use crate::simd::Matrix;
use crate::solver::System;
use crate::space::{Rule, TimeScheme};

/// No slab is made shorter than this share of the whole time for the sake of a rate.
const SHORTEST: f64 = 1.0 / 8192.0;
/// The share of a wave's energy that the scheme may damp. The estimate is linear in it.
const MOST_DAMPING: f64 = 0.2;
/// A mode below this share of the flow may be no more than what Newton's method left.
const FAINTEST: f64 = 1e-4;

/// How finely slabs must resolve the flow.
#[derive(Clone, Copy)]
pub struct Resolution<'a> {
    /// The least number of time nodes per time scale; 0 for no bound.
    pub nodes_per_scale: f64,
    pub final_time: f64,
    /// In the order of time.
    pub calm: &'a [Calm],
}

/// Slabs of this length are known to do for the flow from a time until the end.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Calm {
    pub from: f64,
    pub length: f64,
}

impl Calm {
    /// Zero where nothing is known.
    pub fn length_at(all: &[Self], time: f64) -> f64 {
        all[..all.partition_point(|calm| calm.from <= time)].last().map_or(0.0, |calm| calm.length)
    }
}

impl Resolution<'_> {
    pub const UNBOUNDED: Self = Self { nodes_per_scale: 0.0, final_time: 0.0, calm: &[] };

    /// Whether a slab is short enough for the estimate, with room for a rate that grows from loop to loop.
    pub fn accepts(length: f64, longest: f64) -> bool {
        length <= 1.5 * longest
    }

    /// The longest slab that resolves the flow on this one.
    pub fn longest_slab(self, problem: &SlabProblem, state: &[f64]) -> Result<f64> {
        if self.nodes_per_scale == 0.0 {
            return Ok(f64::INFINITY);
        }
        let nodes = problem.scheme.basis.count() as f64;
        let by_shear = nodes / (self.nodes_per_scale * reaction_rate(problem, state)?);
        let by_growth = Calm::length_at(self.calm, problem.scheme.interval.start).max(by_shear);
        Ok(by_growth.min(self.longest_for_waves(problem, state)?).max(SHORTEST * self.final_time))
    }

    /// A slab of length τ takes the share (ωτ)^(2r+2) (r! / (2r+1)!)² of the energy of a wave with the frequency ω. Below
    /// degree 2 it has too few modes to tell ω.
    fn longest_for_waves(self, problem: &SlabProblem, state: &[f64]) -> Result<f64> {
        let SlabProblem { discretization: on, scheme, .. } = *problem;
        let (degree, length) = (scheme.basis.degree(), scheme.interval.length());
        if degree < 2 {
            return Ok(f64::INFINITY);
        }
        let to_modes = scheme.basis.to_modes();
        let sizes = on.space.unconstrained_norms(&map_runs(&to_modes, state));
        if sizes[degree] <= FAINTEST * sizes[0] {
            return Ok(f64::INFINITY);
        }
        let rate = phase(&sizes) / length;
        let remaining = self.final_time - scheme.interval.start;
        let at_least = longest_for_wave(degree, rate, remaining);
        if at_least >= 2.0 * length {
            return Ok(at_least);
        }
        let highest = map_runs(&Matrix::from_fn(1, degree + 1, |_, node| to_modes.row(degree)[node]), state);
        let decay = decay_rate(problem, state, highest)?.max(0.0);
        let frequency = (rate * rate - decay * decay).max(0.0).sqrt();
        tracing::debug!(scheme.interval.end, length, frequency, decay, "a wave");
        Ok(longest_for_wave(degree, frequency, remaining.min(decay.recip())))
    }
}

/// ωτ of the wave whose highest Legendre modes have these sizes. Mode j is about ωτ / (2 √(4j² − 1)) of the one before. That
/// one vanishes at times in a standing wave, so the mean of its neighbours joins it, unless one of them is the mean flow.
fn phase(sizes: &[f64]) -> f64 {
    let top = sizes.len() - 1;
    let before = match top {
        2 => sizes[1].max(sizes[2]),
        _ => ((sizes[top - 1].powi(2) + sizes[top] * sizes[top - 2]) / 1.7).sqrt(),
    };
    2.0 * ((4 * top * top - 1) as f64).sqrt() * sizes[top] / before
}

/// The length of the slabs that damp a wave by no more than is allowed during its lifetime.
fn longest_for_wave(degree: usize, frequency: f64, lifetime: f64) -> f64 {
    let factorials: f64 = (degree + 1..=2 * degree + 1).map(|factor| factor as f64).product();
    (MOST_DAMPING * factorials * factorials / (frequency * lifetime)).powf(1.0 / (2 * degree + 1) as f64)
        / frequency
}

/// A′(u)(w, w) / (m w, w): how fast the equations themselves damp a perturbation w of the slab's mean flow.
fn decay_rate(problem: &SlabProblem, state: &[f64], mut wave: Vec<f64>) -> Result<f64> {
    let SlabProblem { equations, discretization: on, scheme } = *problem;
    vector::zip(&mut wave, &on.space.is_constraint, |value, is_constraint| {
        *value *= f64::from(!is_constraint)
    });
    let (instant, mean) = (TimeScheme::instant(scheme.interval.at(0.5), 0.0), scheme.basis.mean(state));
    let loss = System::new(equations, &instant, &mean).operator(on)?.apply(&wave);
    Ok(on.space.dot(&loss, &wave) / on.space.dot(&carry(&on.space, &wave, on)?, &wave))
}

/// The mean at a slab's end of the size g of the terms that couple a field's values to themselves. In a plain fluid that is
/// |∇v|, but any other reaction term, such as a porous drag, counts too. The mean is weighted by g itself, so that a wide
/// calm far field does not dilute it.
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
        at.derivatives(form, |output, input, slopes| {
            if let Some((test, trial)) = component(output).zip(component(input))
                && test.field == trial.field
                && test.mass != 0.0
                && !(output == input && hoops.contains(&output))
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

#[cfg(test)]
mod tests {
    use nalgebra::Complex;
    use slabflow_plugin_api::polynomial::legendre;

    use super::*;

    #[test]
    fn the_modes_of_a_wave_tell_its_frequency() {
        let rule = Rule::gauss(20);
        for (degree, angle) in [2, 3, 4].into_iter().flat_map(|degree| [(degree, 0.3), (degree, 2.0)]) {
            let size = |mode: usize| {
                let terms = rule.points.iter().zip(&rule.weights);
                let term = |(&x, weight): (&f64, &f64)| {
                    Complex::new((angle * x).cos(), (angle * x).sin()) * weight * legendre(degree, x).0[mode]
                };
                terms.map(term).sum::<Complex<f64>>().norm_sqr().sqrt()
            };
            let found = phase(&Vec::from_iter((0..=degree).map(size)));
            assert!((found / angle - 1.0).abs() < 0.1, "degree {degree}: {found} for {angle}");
        }
    }

    /// dG(2) multiplies a wave by the Padé approximant R(z) = (1 + 2z/5 + z²/20) / (1 − 3z/5 + 3z²/20 − z³/60).
    #[test]
    fn the_longest_slabs_damp_the_allowed_share() {
        let (frequency, lifetime) = (7.0, 300.0);
        let length = longest_for_wave(2, frequency, lifetime);
        let z = Complex::new(0.0, frequency * length);
        let factor = (1.0 + z * 0.4 + z * z / 20.0) / (1.0 - z * 0.6 + z * z * 0.15 - z * z * z / 60.0);
        let damped = (1.0 - factor.norm_sqr()) * lifetime / length;
        assert!((damped / MOST_DAMPING - 1.0).abs() < 0.1, "{damped}");
    }
}
