//! The step limit for waves that are carried along or forced.
//!
//! A wave shows its frequency ω in a slab's highest modes. dG(r) multiplies it by a subdiagonal Padé approximant of the
//! exponential (Lesaint and Raviart 1974), and so takes the share (ωτ)^(2r+2) (r! / (2r+1)!)² of its energy on a slab of length τ.
//! It may take only a small share in the time that the flow would keep the wave.

use slabflow_fem::Result;
use slabflow_fem::operator::carry;
use slabflow_fem::space::TimeScheme;
use slabflow_kernels::simd::Matrix;
use slabflow_kernels::vector::map_runs;
use slabflow_solver::{NewtonInfo, System};

use crate::slab::SlabProblem;

#[derive(Clone, Copy, Debug)]
pub struct WaveLimit {
    /// The share of a wave's energy that the scheme may damp. The estimate is linear in it.
    pub most_damping: f64,
    /// A mode that is no larger than so many times the residual may be what Newton's method left, unless it has this share of its
    /// field's variation.
    pub of_residual: f64,
    pub surely_real: f64,
    /// A mode that is no larger than so many times the noise of a table may be that noise, up to this share of its field.
    pub of_noise: f64,
    pub most_noise: f64,
}

/// Rounding leaves modes of up to so many times the round-off of a residual.
const OF_ROUND_OFF: f64 = 1e3;

impl WaveLimit {
    /// Each field is judged by itself. Below degree 2 a slab has too few modes to tell a frequency.
    pub fn longest(
        &self,
        problem: &SlabProblem,
        (state, solved): (&[f64], Option<&NewtonInfo>),
        data_noise: f64,
        final_time: f64,
    ) -> Result<f64> {
        let SlabProblem { equations, discretization: on, scheme } = *problem;
        let (space, degree, length) = (&on.space, scheme.basis.degree(), scheme.interval.length());
        if degree < 2 {
            return Ok(f64::INFINITY);
        }
        let to_modes = scheme.basis.to_modes();
        let (norms, sizes) = (space.field_norms(&map_runs(&to_modes, state)), space.sizes(state));
        let mut longest = f64::INFINITY;
        for field in space.free_fields() {
            let mut unreal = self.surely_real * 0.5 * sizes[field].variation;
            if let Some(NewtonInfo { errors, scales, .. }) = solved {
                unreal = (unreal.max(self.surely_real * scales.sizes[field]))
                    .min(self.of_residual * errors[field])
                    .max(OF_ROUND_OFF * scales.noise[field]);
            }
            // A table's noise is a share of its whole values. Those of a velocity have no arbitrary level.
            let size =
                if field == equations.main_field { sizes[field].magnitude } else { sizes[field].variation };
            let noise = (self.of_noise * data_noise).min(self.most_noise) * size;
            if norms[field][degree] <= unreal.max(noise) * (space.total as f64).sqrt() {
                continue;
            }
            let (rate, remaining) = (phase(&norms[field]) / length, final_time - scheme.interval.start);
            let mut limit = self.for_wave(degree, rate, remaining);
            if limit < 2.0 * length {
                let highest = Matrix::from_fn(1, degree + 1, |_, node| to_modes.row(degree)[node]);
                let mut wave = map_runs(&highest, state);
                space.scale_fields(&mut wave, |other| f64::from(other == field));
                let decay = decay_rate(problem, state, &wave)?.max(0.0);
                let frequency = (rate * rate - decay * decay).max(0.0).sqrt();
                tracing::debug!(scheme.interval.end, field, length, frequency, decay, "a wave");
                limit = self.for_wave(degree, frequency, remaining.min(decay.recip()));
            }
            longest = longest.min(limit);
        }
        Ok(longest)
    }

    /// The length of the slabs that damp a wave by no more than is allowed during its lifetime.
    fn for_wave(&self, degree: usize, frequency: f64, lifetime: f64) -> f64 {
        let factorials: f64 = (degree + 1..=2 * degree + 1).map(|factor| factor as f64).product();
        (self.most_damping * factorials * factorials / (frequency * lifetime))
            .powf(1.0 / (2 * degree + 1) as f64)
            / frequency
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

/// A′(u)(w, w) / (m w, w): how fast the equations themselves damp a perturbation w of the slab's mean flow.
fn decay_rate(problem: &SlabProblem, state: &[f64], wave: &[f64]) -> Result<f64> {
    let SlabProblem { equations, discretization: on, scheme } = *problem;
    let (instant, mean) = (TimeScheme::instant(scheme.interval.at(0.5), 0.0), scheme.basis.mean(state));
    let loss = System::new(equations, &instant, &mean).operator(on)?.apply(wave);
    Ok(on.space.dot(&loss, wave) / on.space.dot(&carry(&on.space, wave, on)?, wave))
}

#[cfg(test)]
mod tests {
    use nalgebra::Complex;
    use slabflow_fem::space::Rule;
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
        let limit = WaveLimit {
            most_damping: 0.2,
            of_residual: 0.0,
            surely_real: 0.0,
            of_noise: 0.0,
            most_noise: 0.0,
        };
        let length = limit.for_wave(2, frequency, lifetime);
        let z = Complex::new(0.0, frequency * length);
        let factor = (1.0 + z * 0.4 + z * z / 20.0) / (1.0 - z * 0.6 + z * z * 0.15 - z * z * z / 60.0);
        let damped = (1.0 - factor.norm_sqr()) * lifetime / length;
        assert!((damped / 0.2 - 1.0).abs() < 0.1, "{damped}");
    }
}
