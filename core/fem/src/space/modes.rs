//! A function's orthogonal modes in each cell, gathered by their degree.

use nalgebra::DMatrix;
use slabflow_kernels::simd::{Matrix, Real, Scratch, contract, flat};
use slabflow_kernels::{memo, threads};
use slabflow_plugin_api::Basis;
use slabflow_plugin_api::polynomial::legendre;

use super::{Hanging, Rule, Space, functions_at};
use crate::mesh::CellShape;

impl Space {
    /// For each own cell, what `reduce` makes of the sums of the squares of a field's modes of each degree, in a spatial vector.
    pub fn reduce_modes(
        &self,
        values: &[f64],
        field: usize,
        reduce: impl Fn(&[f64]) -> f64 + Sync,
    ) -> Vec<f64> {
        let (shape, basis) = (self.shape(), self.fields[field].1);
        let degree_of = |index: [usize; 3]| {
            if shape.is_simplex() { index.iter().sum() } else { index[0].max(index[1]).max(index[2]) }
        };
        let mut degrees = Vec::from_iter(basis.factors(shape.dim()).into_iter().map(degree_of));
        let (to_modes, axes) = if shape.is_simplex() {
            degrees.sort_unstable();
            (memo::shared((shape.dim(), basis), |_| on_simplex(shape, basis)), 1)
        } else {
            (memo::shared(basis, |_| on_interval(basis)), shape.dim())
        };
        let of_batch = |cells: &[u32]| {
            let mut local = Scratch::<f64>::new(self.tensor_len);
            self.gather(cells, 1, values, Hanging::Constrain, &mut local);
            let mut squares = vec![[0.0; 8]; cells.len()];
            for component in self.components.iter().filter(|component| component.field == field) {
                let mut modes = local[component.tensor_start..][..component.tensor_len].to_vec();
                for axis in 0..axes {
                    let nodal = modes.clone();
                    contract(&to_modes, to_modes.rows.pow(axis as u32), &nodal, &mut modes, false);
                }
                for (lanes, &degree) in flat::<f64>(&modes).chunks(f64::LANES).zip(&degrees) {
                    squares.iter_mut().zip(lanes).for_each(|(squares, mode)| squares[degree] += mode * mode);
                }
            }
            Vec::from_iter(squares.iter().map(|squares| reduce(&squares[..=basis.degree()])))
        };
        let cells = Vec::from_iter(0..self.cell_count() as u32);
        threads::map(cells.chunks(f64::LANES), of_batch).concat()
    }
}

/// From the factors of a basis to Legendre's polynomials.
fn on_interval(basis: Basis) -> Matrix<f64> {
    let (degree, rule) = (basis.degree(), Rule::gauss(basis.degree() + 1));
    Matrix::from_fn(degree + 1, degree + 1, |mode, node| {
        let terms = rule.points.iter().zip(&rule.weights);
        terms.map(|(&x, weight)| weight * legendre(degree, x).0[mode] * basis.factors_at(x).0[node]).sum()
    })
}

/// From a basis to the polynomials that are made orthonormal in the order of their degrees.
fn on_simplex(shape: CellShape, basis: Basis) -> Matrix<f64> {
    let (dim, rule) = (shape.dim(), shape.quadrature(&Rule::gauss(basis.degree() + 1), None));
    let mut powers = basis.factors(dim);
    powers.sort_by_key(|powers| powers.iter().sum::<usize>());
    let at_points = |value: &dyn Fn([f64; 3], usize) -> f64| {
        DMatrix::from_fn(rule.len(), powers.len(), |point, column| {
            rule[point].1.sqrt() * value(rule[point].0, column)
        })
    };
    let centre = shape.centre();
    let monomials = at_points(&|xi, column| {
        (0..dim).map(|a| (xi[a] - centre[a]).powi(powers[column][a] as i32)).product()
    });
    let products =
        monomials.qr().q().tr_mul(&at_points(&|xi, column| functions_at(basis, dim, xi)[column][0]));
    Matrix::from_fn(powers.len(), powers.len(), |mode, node| products[(mode, node)])
}
