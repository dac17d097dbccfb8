//! The state that Newton's method starts from on a slab.
//!
//! The polynomial of the slab before it is written as Newton's series through its nodes, the last first. Where
//! slabs are long against the flow's time scale that series diverges, so it is cut off where its terms cease to shrink.

use slabflow_fem::space::{Space, TimeBasis};
use slabflow_kernels::simd::Matrix;
use slabflow_kernels::vector::{self, map_runs};

/// A term is used if the next one is at most this fraction of it.
const RATIO: f64 = 0.7;

/// Continues a slab's values over the fraction `reach` of its length, as those of the next slab. Each field has its own
/// number of terms, and the constraint that of the main field.
pub fn extrapolate(
    space: &Space,
    main_field: usize,
    basis: &TimeBasis,
    values: &[f64],
    reach: f64,
) -> Vec<f64> {
    let (nodes, count) = (&basis.nodes.points[..], basis.count());
    let at_end = Matrix::from_fn(count, count, |order, j| weight(nodes, order, 1.0 + reach, j));
    let sizes = space.field_norms(&map_runs(&at_end, values));
    let continued = |orders: usize| -> Vec<f64> {
        let sum = |i: usize, j: usize| {
            (0..orders).map(|order| weight(nodes, order, 1.0 + reach * nodes[i], j)).sum()
        };
        map_runs(&Matrix::from_fn(count, count, sum), values)
    };
    let orders = useful_orders(&sizes[main_field]);
    let mut guess = continued(orders);
    for field in space.free_fields().filter(|&field| useful_orders(&sizes[field]) != orders) {
        let mut change = vector::difference(&continued(useful_orders(&sizes[field])), &guess);
        space.scale_fields(&mut change, |other| f64::from(other == field));
        vector::add(&mut guess, 1.0, &change);
    }
    guess
}

/// The weight of node j in the term of some order, at a point.
fn weight(nodes: &[f64], order: usize, point: f64, j: usize) -> f64 {
    let first = nodes.len() - 1 - order;
    let spans = (first..nodes.len()).filter(|&other| other != j).map(|other| nodes[j] - nodes[other]);
    let growth: f64 = nodes[first + 1..].iter().map(|node| point - node).product();
    if j < first { 0.0 } else { growth / spans.product::<f64>() }
}

/// How many terms of these sizes to use. The last has no next one to vouch for it, so unless it is the slope it must
/// itself have shrunk well.
fn useful_orders(sizes: &[f64]) -> usize {
    let shrinks = |order: usize| match sizes.get(order + 1) {
        Some(&next) => next < RATIO * sizes[order],
        None => order == 1 || sizes[order] < 0.5 * RATIO * sizes[order - 1],
    };
    1 + (1..sizes.len()).take_while(|&order| shrinks(order)).count()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_series_follows_a_slow_wave_and_gives_up_on_a_fast_one() {
        let nodes = &TimeBasis::new(3).nodes.points;
        for (frequency, orders, error) in [(0.1, 4, 1e-4), (3.0, 1, 2.0)] {
            let wave = |time: f64| nalgebra::Complex::new((frequency * time).cos(), (frequency * time).sin());
            let term = |order| {
                (0..4).map(|j| wave(nodes[j]) * weight(nodes, order, 2.0, j)).sum::<nalgebra::Complex<f64>>()
            };
            assert_eq!(useful_orders(&[0, 1, 2, 3].map(|order| term(order).norm_sqr().sqrt())), orders);
            assert!(
                (wave(2.0) - (0..orders).map(term).sum::<nalgebra::Complex<f64>>()).norm_sqr().sqrt() < error
            );
        }
    }
}
