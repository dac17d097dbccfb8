//! How smooth a function is in each cell, from the decay of its Legendre modes (Mavriplis 1994; Houston and Süli 2005).

use slabflow_fem::space::{Hanging, Rule, Space};
use slabflow_kernels::simd::{Matrix, Real, Scratch, contract, flat};
use slabflow_kernels::threads;
use slabflow_plugin_api::polynomial::legendre;

/// Modes below this share of a function's variation in a cell are round-off, and so are those below this share of its mean.
const NOISE: f64 = 1e-10;
const NOISE_OF_MEAN: f64 = 1e-14;

/// For each cell of all ranks, the factor by which the modes of a spatial vector's field fall from one degree to the
/// next, near the highest. It is taken over two degrees, since symmetry can make every other one vanish.
pub fn decay(space: &Space, values: &[f64], field: usize) -> Vec<f64> {
    let field = &space.components[space.components.partition_point(|component| component.field < field)];
    let (dim, degree) = (space.dim(), field.basis.degree());
    let rule = Rule::gauss(degree + 1);
    let products = |mode: usize, node: usize| {
        let terms = rule.points.iter().zip(&rule.weights);
        terms
            .map(|(&x, weight)| weight * legendre(degree, x).0[mode] * field.basis.factors_at(x).0[node])
            .sum()
    };
    let to_modes = Matrix::<f64>::from_fn(degree + 1, degree + 1, products);
    let degrees: Vec<usize> =
        field.basis.factors(dim).iter().map(|along| along[0].max(along[1]).max(along[2])).collect();

    let of_batch = |cells: &[u32]| {
        let mut local = Scratch::<f64>::new(space.tensor_len);
        space.gather(cells, 1, values, Hanging::Constrain, &mut local);
        let mut squares = vec![[0.0; 8]; cells.len()];
        for component in space.components.iter().filter(|component| component.field == field.field) {
            let mut modes = local[component.tensor_start..][..component.tensor_len].to_vec();
            for axis in 0..dim {
                let nodal = modes.clone();
                contract(&to_modes, (degree + 1).pow(axis as u32), &nodal, &mut modes, false);
            }
            for (lanes, &degree) in flat::<f64>(&modes).chunks(f64::LANES).zip(&degrees) {
                squares.iter_mut().zip(lanes).for_each(|(squares, mode)| squares[degree] += mode * mode);
            }
        }
        squares.iter().map(|squares| ratio(&squares[..=degree])).collect::<Vec<f64>>()
    };
    let cells: Vec<u32> = (0..space.mesh.own().len() as u32).collect();
    space.of_all_cells(threads::map(cells.chunks(f64::LANES), of_batch).concat())
}

/// From the sum of the squares of the modes of each degree. The mean says nothing of smoothness.
fn ratio(squares: &[f64]) -> f64 {
    let top = squares.len() - 1;
    let (high, low, steps) = match top {
        ..=2 => (squares[top], squares[top - 1], 1.0),
        3 => (squares[3], squares[1], 2.0),
        _ => (squares[top] + squares[top - 1], squares[top - 2] + squares[top - 3], 2.0),
    };
    let is_noise =
        high <= NOISE.powi(2) * squares[1..].iter().sum::<f64>() + NOISE_OF_MEAN.powi(2) * squares[0];
    if is_noise { 0.0 } else { (high / low).powf(0.5 / steps).min(1.0) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_geometric_series_gives_its_ratio_also_with_every_other_mode_missing() {
        for degree in 2..=7 {
            let squares: Vec<f64> = (0..=degree).map(|mode| 0.3f64.powi(2 * mode)).collect();
            assert!((ratio(&squares) - 0.3).abs() < 1e-12);
            let odd: Vec<f64> =
                squares.iter().zip(0..).map(|(square, mode)| square * f64::from(mode % 2)).collect();
            assert!(degree == 2 || (ratio(&odd) - 0.3).abs() < 1e-12);
        }
        assert_eq!(ratio(&[1.0, 1e-30, 1e-31, 1e-29]), 0.0);
    }
}
