//! The time matrix of a slab in its real eigenbasis.
//!
//! With coefficients frozen at the slab's mean, the Jacobian is T ⊗ M + W ⊗ S for the diagonal W of
//! the time nodes' weights. In the eigenvectors of W⁻¹T it falls apart into spatial problems S + λM:
//! a complex one for each conjugate pair, and a real one if the number of nodes is odd.
//!
//! Butcher (1976) decouples the stages of implicit Runge–Kutta methods in this way.

use nalgebra::{Complex, DMatrix, DVector};
use slabflow_kernels::simd::Matrix;

pub struct Diagonalization {
    /// From a residual to the right-hand sides of the spatial problems.
    pub forward: Matrix<f64>,
    /// From their solutions to the slab's.
    pub backward: Matrix<f64>,
    /// W⁻¹T in the eigenbasis, with blocks of size one and two.
    pub mass: Matrix<f64>,
    pub modes: Vec<Mode>,
}

/// One spatial problem.
#[derive(Clone, Copy, Debug)]
pub struct Mode {
    /// The time index of its real part, which an imaginary part follows.
    pub first: usize,
    /// 1 if real, 2 if complex.
    pub planes: usize,
    pub shift: Complex<f64>,
}

impl Diagonalization {
    pub fn new(mass: &Matrix<f64>, weights: &[f64]) -> Self {
        let n = weights.len();
        let matrix = DMatrix::from_fn(n, n, |i, j| mass.row(i)[j] / weights[i]);
        let mut basis = DMatrix::identity(n, n);
        let mut modes = vec![Mode { first: 0, planes: 1, shift: matrix[(0, 0)].into() }];
        if n > 1 {
            modes.clear();
            let mut first = 0;
            for value in matrix.complex_eigenvalues().iter().filter(|value| value.im >= 0.0) {
                let (vector, planes) = (eigenvector(&matrix, *value), 1 + usize::from(value.im > 0.0));
                for (i, entry) in vector.iter().enumerate() {
                    (0..planes).for_each(|plane| basis[(i, first + plane)] = [entry.re, entry.im][plane]);
                }
                // The coefficients of the real and the imaginary part, as one number, see the conjugate.
                modes.push(Mode { first, planes, shift: value.conj() });
                first += planes;
            }
        }
        let inverse = basis.clone().try_inverse().expect("the dG time matrix has distinct eigenvalues");
        let entry = |i: usize, j: usize| match modes
            .iter()
            .find(|mode| [i, j].iter().all(|k| (mode.first..mode.first + mode.planes).contains(k)))
        {
            Some(mode) if i == j => mode.shift.re,
            Some(mode) => (i as f64 - j as f64) * mode.shift.im,
            None => 0.0,
        };
        Self {
            forward: Matrix::from_fn(n, n, |i, j| inverse[(i, j)] / weights[j]),
            backward: Matrix::from_fn(n, n, |i, j| basis[(i, j)]),
            mass: Matrix::from_fn(n, n, entry),
            modes,
        }
    }

    /// The size of the shifts.
    pub fn largest_shift(&self) -> f64 {
        self.modes.iter().map(|mode| mode.shift.norm_sqr().sqrt()).fold(0.0, f64::max)
    }
}

/// Inverse iteration, scaled so that the last entry is one.
fn eigenvector(matrix: &DMatrix<f64>, value: Complex<f64>) -> DVector<Complex<f64>> {
    let n = matrix.nrows();
    let near = value * (1.0 + 1e-9);
    let shifted =
        DMatrix::from_fn(n, n, |i, j| Complex::from(matrix[(i, j)]) - near * f64::from(i == j)).lu();
    (0..3).fold(DVector::from_fn(n, |i, _| Complex::from(1.0 + i as f64)), |vector, _| {
        let next = shifted.solve(&vector).unwrap_or(vector);
        let last = next[n - 1];
        next.map(|entry| entry / last)
    })
}

#[cfg(test)]
mod tests {
    use slabflow_fem::space::{Interval, TimeScheme};
    use slabflow_fem::{BoundaryData, TimeQuadrature};

    use super::*;

    #[test]
    fn the_blocks_are_similar_to_the_time_matrix() {
        for degree in 0..=5 {
            let scheme = TimeScheme::new(
                Interval { start: 0.0, end: 1.0 },
                degree,
                TimeQuadrature::Gauss,
                BoundaryData::Project,
            );
            for mass in [scheme.mass.clone(), scheme.mass.transposed()] {
                let split = Diagonalization::new(&mass, &scheme.basis.nodes.weights);
                let dense = |m: &Matrix<f64>| DMatrix::from_fn(m.rows, m.columns, |i, j| m.row(i)[j]);
                assert_eq!(split.modes.len(), degree / 2 + 1);
                assert!(
                    (dense(&split.forward) * dense(&mass) * dense(&split.backward) - dense(&split.mass))
                        .norm()
                        < 1e-9
                );
            }
        }
    }
}
