//! How smooth a function is in each cell, from the decay of its Legendre modes (Mavriplis 1994; Houston and Süli 2005).

use slabflow_fem::space::Space;

/// Modes below this share of a function's variation in a cell are round-off, and so are those below this share of its mean.
const NOISE: f64 = 1e-10;
const NOISE_OF_MEAN: f64 = 1e-14;

/// For each cell of all ranks, the factor by which the modes of a spatial vector's field fall from one degree to the
/// next, near the highest. It is taken over two degrees, since symmetry can make every other one vanish.
pub fn decay(space: &Space, values: &[f64], field: usize) -> Vec<f64> {
    space.of_all_cells(space.reduce_modes(values, field, ratio))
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
