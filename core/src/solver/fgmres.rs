//! One cycle of flexible GMRES.

use crate::parallel::vector;
use crate::space::Space;

/// The reduction of the residual from which a step orthogonalises twice.
const REPEAT_BELOW: f64 = 1e-4;

/// The outcome of a cycle.
pub struct Cycle {
    pub correction: Vec<f64>,
    pub iterations: usize,
    /// The norm of the residual that is left; not finite if the preconditioner broke down.
    pub residual: f64,
}

/// Reduces a residual to the norm `target` in at most `limit` steps. For a unit vector and the norm
/// reached so far, `step` returns the preconditioned direction and the operator's image of that, or
/// gives up.
pub fn fgmres(
    space: &Space,
    mut residual: Vec<f64>,
    target: f64,
    limit: usize,
    mut step: impl FnMut(&[f64], f64) -> Option<[Vec<f64>; 2]>,
) -> Cycle {
    let mut correction = vector::zeros(residual.len());
    let (mut basis, mut directions): (Vec<Vec<f64>>, Vec<Vec<f64>>) = (Vec::new(), Vec::new());
    // The Hessenberg matrix, kept triangular by Givens rotations, and the rotated right-hand side.
    let (mut columns, mut rotations): (Vec<Vec<f64>>, Vec<(f64, f64)>) = (Vec::new(), Vec::new());
    let mut length = space.norm(&residual);
    let (mut rotated, first) = (vec![length], length);
    while columns.len() < limit && rotated[columns.len()].abs() > target {
        vector::scale(&mut residual, length.recip());
        let Some([direction, mut image]) = step(&residual, rotated[columns.len()].abs()) else { break };
        basis.push(residual);
        directions.push(direction);
        // Classical Gram–Schmidt reads the least and sums over the ranks once. Its loss of orthogonality grows with
        // the square of the reduction so far, so late steps repeat it.
        let mut column = vec![0.0; basis.len()];
        for _ in 0..1 + usize::from(rotated[columns.len()].abs() < REPEAT_BELOW * first) {
            let mut shares = vector::dots(
                &Vec::from_iter(basis.iter().map(|unit| space.owned(unit))),
                space.owned(&image),
            );
            space.ranks().sum(&mut shares);
            vector::add(&mut column, 1.0, &shares);
            vector::scale(&mut shares, -1.0);
            vector::add_all(&mut image, &shares, &basis);
        }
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
    for (j, column) in columns.iter().enumerate().rev() {
        rotated[j] /= column[j];
        (0..j).for_each(|i| rotated[i] -= rotated[j] * column[i]);
    }
    vector::add_all(&mut correction, &rotated, &directions);
    Cycle { correction, iterations: columns.len(), residual: rotated[columns.len()].abs() }
}
