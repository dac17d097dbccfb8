//! The exact value of a goal, by Gauss rules on the exact solution. It shares only the expressions with the solver.

use slabflow::compile_formula;
use slabflow_plugin_api::polynomial::gauss;
use slabflow_plugin_api::{Derivative, Field};

/// The share of the integrand's size to which these values are right.
pub const ACCURACY: f64 = 1e-11;

/// Points with their weights along one axis.
#[derive(Clone)]
pub struct Axis(Vec<(f64, f64)>);

impl Axis {
    pub fn point(at: f64) -> Self {
        Self(vec![(at, 1.0)])
    }

    /// A Gauss rule between each two of the nodes.
    pub fn between(nodes: &[f64]) -> Self {
        let (points, weights) = gauss(12);
        let part = |&[start, end]: &[f64; 2]| {
            let pairs = points.iter().zip(&weights);
            pairs.map(move |(point, weight)| (start + point * (end - start), weight * (end - start).abs()))
        };
        Self(nodes.array_windows().flat_map(part).collect())
    }

    pub fn even(start: f64, end: f64, parts: usize) -> Self {
        Self::between(&Vec::from_iter(
            (0..=parts).map(|part| start + (end - start) * part as f64 / parts as f64),
        ))
    }

    /// With parts that halve so often towards the start.
    pub fn graded(start: f64, end: f64, halvings: i32) -> Self {
        let nodes = (0..=halvings).map(|level| start + (end - start) * 0.5f64.powi(level));
        Self::between(&Vec::from_iter(nodes.chain([start])))
    }

    /// The same towards an inner point, from both sides.
    pub fn around(start: f64, inner: f64, end: f64, halvings: i32) -> Self {
        Self([Self::graded(inner, start, halvings).0, Self::graded(inner, end, halvings).0].concat())
    }

    pub fn sum(&self, function: impl Fn(f64) -> f64) -> f64 {
        self.0.iter().map(|&(point, weight)| weight * function(point)).sum()
    }

    /// For the mean in place of the integral.
    pub fn mean(self) -> Self {
        let length: f64 = self.0.iter().map(|(_, weight)| weight).sum();
        Self(self.0.into_iter().map(|(point, weight)| (point, weight / length)).collect())
    }
}

/// The integrals of an integrand and of its magnitude, for a flow's vx, vy and p, along x, y and t.
pub fn integrate(integrand: &str, flow: &[String; 3], [along_x, along_y, in_time]: [&Axis; 3]) -> [f64; 2] {
    let fields = [Field::vector("velocity", "v"), Field::constraint("pressure", "p")];
    let integrand = compile_formula(&[integrand], 2, &fields, "the integrand").unwrap();
    let wanted = (0..3).flat_map(|output| [&[][..], &[0], &[1]].map(|by| Derivative::new(output, by)));
    let flow = compile_formula(&flow.each_ref().map(String::as_str), 2, &[], "the flow").unwrap();
    let flow = flow.derive(&wanted.collect::<Vec<_>>()).unwrap();

    let x: Vec<f64> = along_x.0.iter().map(|&(x, _)| x).collect();
    let (mut state, mut values) = (vec![0.0; 9 * x.len()], vec![0.0; x.len()]);
    let mut sums = [0.0; 2];
    for &(t, time_weight) in &in_time.0 {
        for &(y, y_weight) in &along_y.0 {
            let place: [&[f64]; 4] = [&x, &[y], &[], &[t]];
            flow.evaluate(&place, &mut state).unwrap();
            integrand
                .evaluate(&Vec::from_iter(place.into_iter().chain(state.chunks(x.len()))), &mut values)
                .unwrap();
            for (value, (_, x_weight)) in values.iter().zip(&along_x.0) {
                sums[0] += time_weight * y_weight * x_weight * value;
                sums[1] += time_weight * y_weight * x_weight * value.abs();
            }
        }
    }
    sums
}
