//! A scale for each field, against which its residual is judged.
//!
//! It is the field's own variation, so that neither its unit nor a constant part bears on any decision. A field at rest has none,
//! and takes one from the fields that it is coupled to.

use slabflow_fem::operator::Strengths;
use slabflow_fem::space::Space;

/// The residual that rounding leaves, as a share of the terms that cancel in it.
const ROUND_OFF: f64 = 4e-16;
/// A field is at rest if it changes no other by this share.
const AT_REST: f64 = 1e-9;
/// On a slab the scale is at most so many times the change in time, or a faint wave would be lost in what Newton's method leaves.
/// It falls by no more than the same factor.
const FAINT: f64 = 100.0;

/// For each field, about the root mean square of its variation, and of the round-off in its scaled residual.
#[derive(Clone, Debug, Default)]
pub struct Scales {
    pub sizes: Vec<f64>,
    pub noise: Vec<f64>,
}

impl Scales {
    /// No size is below that in `least`, nor below the response to any of those.
    pub(super) fn new(space: &Space, strengths: &Strengths, state: &[f64], least: &[f64]) -> Self {
        let (found, fields) = (space.sizes(state), 0..space.fields.len());
        let own = |field: usize| {
            let (whole, in_time) = (found[field].variation, found[field].in_time);
            let is_steady = state.len() == space.len;
            let variation = if is_steady { whole } else { (FAINT * in_time).max(whole / FAINT).min(whole) };
            let responses = space.free_fields().map(|cause| strengths.response(field, cause) * least[cause]);
            responses.fold(0.5 * variation, f64::max)
        };
        let size = |field: usize| {
            let others = space.free_fields().filter(|&other| other != field);
            let felt = others.map(|other| own(other) / strengths.response(other, field));
            own(field).max(AT_REST * felt.filter(|felt| felt.is_normal()).reduce(f64::min).unwrap_or(0.0))
        };
        let noise = |field: usize| {
            let terms = fields.clone().map(|cause| strengths.response(field, cause) * found[cause].magnitude);
            ROUND_OFF * terms.sum::<f64>()
        };
        Self { sizes: fields.clone().map(size).collect(), noise: fields.clone().map(noise).collect() }
    }

    /// The residual that each field may keep, given a share of its size and a multiple of its noise.
    pub(super) fn targets(&self, of_size: f64, of_noise: f64) -> Vec<f64> {
        self.sizes
            .iter()
            .zip(&self.noise)
            .map(|(size, noise)| (of_size * size).max(of_noise * noise))
            .collect()
    }
}
