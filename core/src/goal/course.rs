//! The course of a goal's terms on one slab, as its history tells it.

use slabflow_fem::space::{Interval, Rule, TimeBasis};
use slabflow_plugin_api::polynomial::{lagrange, legendre};

/// The search for a slab's largest value samples so many parts, and then those of the best, so often.
const PARTS: usize = 32;
const ROUNDS: usize = 6;

#[derive(Clone)]
pub struct Course {
    pub interval: Interval,
    /// The scheme's own polynomial.
    own: Polynomial,
    /// The history's, which also goes through the end of the slab before.
    continuous: Polynomial,
    /// About the largest error of the former within the slab: its jump, unless the course itself jumps there.
    pub roughness: f64,
    is_continuous: bool,
}

#[derive(Clone)]
struct Polynomial {
    points: Vec<f64>,
    values: Vec<f64>,
}

impl Polynomial {
    fn at(&self, point: f64) -> f64 {
        lagrange(&self.points, point).0.iter().zip(&self.values).map(|(weight, value)| weight * value).sum()
    }
}

impl Course {
    /// `samples` are evenly spaced up to the slab's end, and `before` is the last one of the slab before.
    pub fn new(interval: Interval, degree: usize, samples: &[f64], before: Option<f64>) -> Self {
        let count = samples.len().min(degree + 2);
        let picked = (0..count).map(|i| i * (samples.len() - 1) / (count - 1).max(1));
        let (points, values) = picked.map(|i| ((i + 1) as f64 / samples.len() as f64, samples[i])).unzip();
        let continuous = Polynomial { points, values };
        let nodes = TimeBasis::new(degree).nodes;
        let values = nodes.points.iter().map(|&node| continuous.at(node)).collect();
        let own = Polynomial { points: nodes.points.clone(), values };

        let mode = |mode: usize| -> f64 {
            let terms = nodes.points.iter().zip(&nodes.weights).zip(&own.values);
            terms.map(|((&node, weight), value)| weight * value * legendre(degree, node).0[mode]).sum()
        };
        let highest = |least: usize| -> f64 {
            (degree.saturating_sub(1).max(least).min(degree)..=degree).map(|index| mode(index).abs()).sum()
        };
        let jump = before.map(|before| (own.at(0.0) - before).abs()).filter(|&jump| jump <= highest(0));
        let roughness = jump.unwrap_or_else(|| highest(1));
        Self { interval, own, continuous, roughness, is_continuous: jump.is_some() }
    }

    /// The scheme's value at a point of [0, 1].
    pub fn at(&self, point: f64) -> f64 {
        self.own.at(point)
    }

    /// The history's value, unless the course jumps.
    pub fn smooth(&self, point: f64) -> f64 {
        if self.is_continuous { &self.continuous } else { &self.own }.at(point)
    }

    /// The integral in time, between two points, of the squared distance from the scheme's value to the smooth one.
    pub fn square_of_error(&self, [lower, upper]: [f64; 2]) -> f64 {
        let Rule { points, weights } = Rule::gauss(self.continuous.points.len()).within(lower, upper);
        let terms = points
            .iter()
            .zip(weights)
            .map(|(&point, weight)| weight * (self.smooth(point) - self.at(point)).powi(2));
        self.interval.length() * terms.sum::<f64>()
    }

    /// Where, between two points, the smooth value times `sign` is largest.
    pub fn peak(&self, sign: f64, [mut lower, mut upper]: [f64; 2]) -> f64 {
        let mut best = upper;
        for _ in 0..ROUNDS {
            let step = (upper - lower) / PARTS as f64;
            let points = (0..PARTS).map(|i| lower + i as f64 * step).chain([upper]);
            let heights = points.map(|point| (point, sign * self.smooth(point)));
            best = heights.max_by(|a, b| a.1.total_cmp(&b.1)).map_or(best, |(point, _)| point);
            (lower, upper) = (lower.max(best - step), upper.min(best + step));
        }
        best
    }
}
