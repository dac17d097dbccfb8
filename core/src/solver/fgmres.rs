//! One cycle of flexible GMRES.

use crate::parallel::vector;
use crate::space::Space;

/// The outcome of a cycle.
pub struct Cycle {
    pub correction: Vec<f64>,
    pub iterations: usize,
    /// The norm of the residual that is left; not finite if the preconditioner broke down.
    pub residual: f64,
}

/// Reduces a residual to the norm `target` in at most `limit` steps. For a unit vector and the norm
/// reached so far, `step` returns the preconditioned direction and the operator's image of that.
pub fn fgmres(
    space: &Space,
    mut residual: Vec<f64>,
    target: f64,
    limit: usize,
    mut step: impl FnMut(&[f64], f64) -> [Vec<f64>; 2],
) -> Cycle {
    let mut correction = vec![0.0; residual.len()];
    let (mut basis, mut directions): (Vec<Vec<f64>>, Vec<Vec<f64>>) = (Vec::new(), Vec::new());
    // The Hessenberg matrix, kept triangular by Givens rotations, and the rotated right-hand side.
    let (mut columns, mut rotations): (Vec<Vec<f64>>, Vec<(f64, f64)>) = (Vec::new(), Vec::new());
    let mut length = space.norm(&residual);
    let mut rotated = vec![length];
    while columns.len() < limit && rotated[columns.len()].abs() > target {
        residual = vector::map(&residual, |value| value * length.recip());
        let [direction, mut image] = step(&residual, rotated[columns.len()].abs());
        basis.push(residual);
        directions.push(direction);
        let orthogonalize = |other: &Vec<f64>| {
            let share = space.dot(other, &image);
            vector::add(&mut image, -share, other);
            share
        };
        let mut column: Vec<f64> = basis.iter().map(orthogonalize).collect();
        (length, residual) = (space.norm(&image), image);
        for (i, &(cosine, sine)) in rotations.iter().enumerate() {
            (column[i], column[i + 1]) =
                (cosine * column[i] + sine * column[i + 1], cosine * column[i + 1] - sine * column[i]);
        }
        let last = columns.len();
        let radius = column[last].hypot(length);
        let (cosine, sine) = (column[last] / radius, length / radius);
        column[last] = radius;
        rotated.push(-sine * rotated[last]);
        rotated[last] *= cosine;
        rotations.push((cosine, sine));
        columns.push(column);
    }
    for (j, (column, direction)) in columns.iter().zip(&directions).enumerate().rev() {
        let weight = rotated[j] / column[j];
        (0..j).for_each(|i| rotated[i] -= weight * column[i]);
        vector::add(&mut correction, weight, direction);
    }
    Cycle { correction, iterations: columns.len(), residual: rotated[columns.len()].abs() }
}
