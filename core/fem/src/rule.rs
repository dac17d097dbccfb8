//! Quadrature on the unit interval.

use slabflow_plugin_api::polynomial::gauss;

/// A quadrature rule on [0, 1].
#[derive(Clone, Debug, PartialEq)]
pub struct Rule {
    pub points: Vec<f64>,
    pub weights: Vec<f64>,
}

impl Rule {
    pub fn gauss(count: usize) -> Self {
        let (points, weights) = gauss(count);
        Self { points, weights }
    }

    /// The Gauss rule that integrates a product of three polynomials of this degree.
    pub fn cubic(degree: usize) -> Self {
        Self::gauss(Self::cubic_points(degree))
    }

    /// The number of its points.
    pub fn cubic_points(degree: usize) -> usize {
        (3 * degree + 1).div_ceil(2)
    }

    /// A Gauss rule for data that are no polynomials, tested with this degree.
    pub fn for_data(degree: usize) -> Self {
        Self::gauss(degree + 3)
    }

    /// The value at one point.
    pub fn point(point: f64) -> Self {
        Self { points: vec![point], weights: vec![1.0] }
    }

    /// The same rule on each of `parts` equal parts.
    pub fn composite(&self, parts: usize) -> Self {
        let parts =
            (0..parts).map(|part| self.within(part as f64 / parts as f64, (part + 1) as f64 / parts as f64));
        let (points, weights) = parts.flat_map(|part| part.points.into_iter().zip(part.weights)).unzip();
        Self { points, weights }
    }

    /// The same rule on a part of [0, 1].
    pub fn within(&self, lower: f64, upper: f64) -> Self {
        Self {
            points: self.points.iter().map(|point| lower + point * (upper - lower)).collect(),
            weights: self.weights.iter().map(|weight| weight * (upper - lower)).collect(),
        }
    }
}
