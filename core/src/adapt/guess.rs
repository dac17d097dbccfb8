//! The state that Newton's method starts from on a slab.

use crate::parallel::vector::map_runs;
use crate::simd::Matrix;
use crate::space::{Space, TimeBasis};

/// A term is used if the next one is at most this fraction of it.
const RATIO: f64 = 0.7;

/// Continues a slab's polynomial in time over the fraction `reach` of its length, as the next slab's values.
///
/// It is written as Newton's series through the nodes, the last first. Where the slab is long against the flow's
/// time scale that series diverges, so it is cut off where its terms cease to shrink.
pub fn extrapolate(space: &Space, basis: &TimeBasis, values: &[f64], reach: f64) -> Vec<f64> {
    let (nodes, count) = (&basis.nodes.points, basis.count());
    // The weight of node j in the term of some order, at a point.
    let term = |order: usize, point: f64, j: usize| -> f64 {
        let first = count - 1 - order;
        let spans = (first..count).filter(|&other| other != j).map(|other| nodes[j] - nodes[other]);
        let growth: f64 = nodes[first + 1..].iter().map(|node| point - node).product();
        if j < first { 0.0 } else { growth / spans.product::<f64>() }
    };
    let terms: Vec<f64> =
        map_runs(&Matrix::from_fn(count, count, |order, j| term(order, 1.0 + reach, j)), values);
    let sizes = space.unconstrained_norms(&terms);
    let shrinks = |order: usize| match sizes.get(order + 1) {
        Some(&next) => next < RATIO * sizes[order],
        None => order == 1 || sizes[order] < 0.5 * RATIO * sizes[order - 1],
    };
    let orders = 1 + (1..count).take_while(|&order| shrinks(order)).count();
    let sum = |i: usize, j: usize| (0..orders).map(|order| term(order, 1.0 + reach * nodes[i], j)).sum();
    map_runs(&Matrix::from_fn(count, count, sum), values)
}
