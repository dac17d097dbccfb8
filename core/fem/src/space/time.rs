//! Polynomials in time on one slab, and the rules that integrate them.

use slabflow_kernels::simd::Matrix;
use slabflow_kernels::vector::map_runs;
use slabflow_plugin_api::polynomial::{lagrange, legendre, radau};

use crate::rule::Rule;
use crate::{BoundaryData, TimeQuadrature};

/// A slab's extent in time. A steady problem has one of length zero.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Interval {
    pub start: f64,
    pub end: f64,
}

impl Interval {
    pub fn instant(time: f64) -> Self {
        Self { start: time, end: time }
    }

    pub fn length(self) -> f64 {
        self.end - self.start
    }

    /// Whether two intervals have the same length, but for round-off.
    pub fn is_as_long(self, other: Self) -> bool {
        (self.length() - other.length()).abs() <= 1e-6 * self.length()
    }

    /// The weight of an integral over it, which for an instant is the plain value.
    pub fn measure(self) -> f64 {
        if self.end > self.start { self.length() } else { 1.0 }
    }

    /// The time of a reference point in [0, 1].
    pub fn at(self, point: f64) -> f64 {
        if point == 1.0 { self.end } else { self.start + point * self.length() }
    }

    /// The inverse of [`at`](Self::at).
    pub fn point(self, time: f64) -> f64 {
        (time - self.start) / self.measure()
    }

    /// Its `count` equal parts.
    pub fn split(self, count: usize) -> impl DoubleEndedIterator<Item = Self> {
        let node = move |i: usize| self.at(i as f64 / count as f64);
        (0..count).map(move |i| Self { start: node(i), end: node(i + 1) })
    }
}

/// The Lagrange polynomials through the right Radau points, or else through Gauss points. Either way
/// they are orthogonal.
#[derive(Clone, Debug, PartialEq)]
pub struct TimeBasis {
    pub nodes: Rule,
}

impl TimeBasis {
    pub fn new(degree: usize) -> Self {
        let (points, weights) = radau(degree + 1);
        Self { nodes: Rule { points, weights } }
    }

    pub fn degree(&self) -> usize {
        self.count() - 1
    }

    pub fn count(&self) -> usize {
        self.nodes.points.len()
    }

    /// A row of the polynomials' values for each point.
    pub fn values(&self, points: &[f64]) -> Matrix<f64> {
        Matrix::from_rows(
            &points.iter().map(|&point| lagrange(&self.nodes.points, point).0).collect::<Vec<_>>(),
        )
    }

    /// The spatial vector that a slab's vector is at a point.
    pub fn evaluate(&self, x: &[f64], point: f64) -> Vec<f64> {
        map_runs(&self.values(&[point]), x)
    }

    /// The functional that tests a spatial functional at a point.
    pub fn test_at(&self, load: &[f64], point: f64) -> Vec<f64> {
        map_runs(&self.values(&[point]).transposed(), load)
    }

    /// From the values at the nodes to the coefficients of the orthonormal Legendre polynomials.
    pub fn to_modes(&self) -> Matrix<f64> {
        let Rule { points, weights } = &self.nodes;
        Matrix::from_fn(self.count(), self.count(), |mode, node| {
            weights[node] * legendre(self.degree(), points[node]).0[mode]
        })
    }

    /// The mean over the slab.
    pub fn mean(&self, x: &[f64]) -> Vec<f64> {
        map_runs(&Matrix::from_rows(std::slice::from_ref(&self.nodes.weights)), x)
    }

    /// The L2 projection of a slab's vector into another basis, which is exact if that is no lower.
    pub fn convert(&self, x: &[f64], target: &Self) -> Vec<f64> {
        map_runs(&projection(&self.nodes, self.degree().min(target.degree()), &target.nodes.points), x)
    }

    /// The time derivative with the jump: entry (i, j) is ∫ φ_j' φ_i + φ_j(0) φ_i(0).
    fn derivative(&self) -> Matrix<f64> {
        let Rule { points, weights } = &self.nodes;
        let at_start = lagrange(points, 0.0).0;
        Matrix::from_fn(self.count(), self.count(), |i, j| {
            weights[i] * lagrange(points, points[i]).1[j] + at_start[i] * at_start[j]
        })
    }
}

/// The matrix from values at a rule's points to those of their L2 projection at other points.
fn projection(rule: &Rule, degree: usize, points: &[f64]) -> Matrix<f64> {
    let modes = |points: &[f64]| points.iter().map(|&point| legendre(degree, point).0).collect::<Vec<_>>();
    let (from, to) = (modes(&rule.points), modes(points));
    Matrix::from_fn(points.len(), rule.points.len(), |i, j| {
        rule.weights[j] * to[i].iter().zip(&from[j]).map(|(a, b)| a * b).sum::<f64>()
    })
}

/// How forms are integrated over one slab.
#[derive(Clone, Debug)]
pub struct TimeScheme {
    pub interval: Interval,
    /// The basis of trial and test functions.
    pub basis: TimeBasis,
    /// The rule for the fluxes.
    pub rule: Rule,
    /// The rule for the sources.
    pub source_rule: Rule,
    /// How boundary data become polynomials of which degree; `None` takes them as they are.
    pub data: Option<(BoundaryData, usize)>,
    /// The time matrix of the mass term.
    pub mass: Matrix<f64>,
}

impl TimeScheme {
    /// The dG method on a slab.
    pub fn new(interval: Interval, degree: usize, quadrature: TimeQuadrature, data: BoundaryData) -> Self {
        let basis = TimeBasis::new(degree);
        let (rule, source_rule) = match quadrature {
            TimeQuadrature::Gauss => (Rule::cubic(degree), Rule::for_data(degree)),
            TimeQuadrature::Radau => (basis.nodes.clone(), basis.nodes.clone()),
        };
        Self { interval, mass: basis.derivative(), basis, rule, source_rule, data: Some((data, degree)) }
    }

    /// A spatial problem at one time, with this multiple of the mass term.
    pub fn instant(time: f64, mass: f64) -> Self {
        Self {
            interval: Interval::instant(time),
            basis: TimeBasis::new(0),
            rule: Rule::point(1.0),
            source_rule: Rule::point(1.0),
            data: None,
            mass: Matrix::from_fn(1, 1, |_, _| mass),
        }
    }

    pub fn is_instant(&self) -> bool {
        self.interval.length() == 0.0
    }

    /// The same rules and data for functions of another degree. An instant has only one.
    pub fn with_degree(&self, degree: usize) -> Self {
        if self.is_instant() {
            return self.clone();
        }
        let basis = TimeBasis::new(degree);
        Self { mass: basis.derivative(), basis, ..self.clone() }
    }

    /// The same data for the polynomials through a rule's points, whose fluxes that rule integrates.
    pub fn collocated(&self, rule: Rule) -> Self {
        let basis = TimeBasis { nodes: rule.clone() };
        Self { mass: basis.derivative(), basis, rule, ..self.clone() }
    }

    pub fn with_rule(&self, rule: Rule) -> Self {
        Self { rule, ..self.clone() }
    }

    /// The times at which to evaluate boundary data, and the matrix from there to the rule's points.
    pub fn data_samples(&self) -> (Vec<f64>, Matrix<f64>) {
        let points = &self.rule.points;
        let (samples, matrix) = match self.data {
            None => (points.clone(), Matrix::from_fn(points.len(), points.len(), |i, j| f64::from(i == j))),
            Some((BoundaryData::Interpolate, degree)) => {
                let basis = TimeBasis::new(degree);
                (basis.nodes.points.clone(), basis.values(points))
            }
            Some((BoundaryData::Project, degree)) => {
                let rule = Rule::for_data(degree);
                (rule.points.clone(), projection(&rule, degree, points))
            }
        };
        (samples.iter().map(|&point| self.interval.at(point)).collect(), matrix)
    }
}
