//! Weights from the computed solutions themselves, raised in degree on patches of sibling cells.

use nalgebra::DMatrix;
use slabflow_plugin_api::polynomial::{gauss, lagrange, legendre, lobatto, radau};
use slabflow_plugin_api::{Basis, Error, Plugin, Recipe, Reconstruction, Result, Weights, register};

register!(plugin);

fn plugin() -> Plugin {
    let summary = "Solves the adjoint in the primal space and reconstructs on patches: the cheaper estimate.";
    Plugin::weights("patch", summary, vec![], |_, _| Ok(Patches))
}

struct Patches;

impl Weights for Patches {
    fn recipe(&self) -> Recipe {
        Recipe { enrich_time: false, enrich_space: false, primal_share: 0.5 }
    }

    fn reconstruction(&self, basis: Basis, dim: usize) -> Result<Reconstruction> {
        let (parent, matrix) = if basis.is_continuous() { interpolate(basis, dim) } else { fit(basis, dim)? };
        // nalgebra stores columns.
        Ok(Reconstruction::new(parent, matrix.transpose().data.into()))
    }

    /// The polynomial that keeps the values at the right Radau points, where dG is superconvergent.
    fn lifting(&self, degree: usize, points: &[f64]) -> Result<Vec<f64>> {
        let roots = radau(degree + 1).0;
        Ok(points.iter().map(|t| roots.iter().map(|root| 1.0 - t / root).product()).collect())
    }
}

/// Degree 2k through the children's nodes. A node that children share counts equally from each.
fn interpolate(child: Basis, dim: usize) -> (Basis, DMatrix<f64>) {
    let k = child.degree();
    let own = lobatto(k + 1);
    let nodes: Vec<f64> = own.iter().map(|x| 0.5 * x).chain(own[1..].iter().map(|x| 0.5 + 0.5 * x)).collect();
    let values: Vec<Vec<f64>> = lobatto(2 * k + 1).into_iter().map(|x| lagrange(&nodes, x).0).collect();
    let parent = child.with_degree(2 * k);
    let matrix = tensor_product(parent, child, dim, |row, half, column| {
        let node = half * k + column;
        values[row][node] * if node == k { 0.5 } else { 1.0 }
    });
    (parent, matrix)
}

/// The polynomial of one more degree whose moments on the children fit theirs best.
fn fit(child: Basis, dim: usize) -> Result<(Basis, DMatrix<f64>)> {
    let degree = child.degree() + 1;
    let (points, weights) = gauss(degree + 1);
    let moments = [0.0, 1.0].map(|half| {
        DMatrix::from_fn(degree + 1, degree, |row, column| {
            let product = |x: f64| legendre(row, 0.5 * (x + half)).0[row] * legendre(column, x).0[column];
            points.iter().zip(&weights).map(|(&x, weight)| weight * product(x)).sum::<f64>()
        })
    });
    let parent = child.with_degree(degree);
    let moments = tensor_product(parent, child, dim, |row, half, column| moments[half][(row, column)]);
    let normal = (&moments * moments.transpose()).cholesky();
    let normal = normal.ok_or_else(|| Error::new(format!("the moments of {child:?} determine no fit")))?;
    Ok((parent, normal.solve(&moments)))
}

/// The matrix from all children to the parent whose factor on each axis is
/// `entry(parent's factor, half, child's factor)`.
fn tensor_product(
    parent: Basis,
    child: Basis,
    dim: usize,
    entry: impl Fn(usize, usize, usize) -> f64,
) -> DMatrix<f64> {
    let (rows, columns) = (parent.factors(dim), child.factors(dim));
    DMatrix::from_fn(rows.len(), columns.len() << dim, |row, column| {
        let (sibling, factors) = (column / columns.len(), columns[column % columns.len()]);
        (0..dim).map(|axis| entry(rows[row][axis], (sibling >> axis) & 1, factors[axis])).product()
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The coefficients of a function on one cell: nodal values, or moments by quadrature.
    fn coefficients(basis: Basis, dim: usize, function: impl Fn(&[f64]) -> f64) -> Vec<f64> {
        let at = |index: &[usize; 3], line: &[f64]| index[..dim].iter().map(|&i| line[i]).collect::<Vec<_>>();
        if basis.is_continuous() {
            let nodes = lobatto(basis.degree() + 1);
            return basis.factors(dim).iter().map(|index| function(&at(index, &nodes))).collect();
        }
        let (points, weights) = gauss(basis.degree() + 2);
        let mut moments = vec![0.0; basis.factors(dim).len()];
        for index in Basis::discontinuous_tensor(basis.degree() + 1).factors(dim) {
            let point = at(&index, &points);
            let weighted = function(&point) * at(&index, &weights).iter().product::<f64>();
            moments.iter_mut().zip(basis.values_at(&point)).for_each(|(sum, value)| *sum += weighted * value);
        }
        moments
    }

    fn check_reproduction(basis: Basis, dim: usize, degree: usize) {
        let line = |x: &[f64]| x.iter().zip([0.5, -0.7, 0.3]).map(|(x, slope)| x * slope).sum::<f64>();
        let function = |x: &[f64]| (0.4 + line(x)).powi(degree as i32) + x[0];
        let on_child = |sibling: usize| {
            coefficients(basis, dim, |x| {
                function(&(0..dim).map(|a| 0.5 * (x[a] + ((sibling >> a) & 1) as f64)).collect::<Vec<_>>())
            })
        };
        let children: Vec<f64> = (0..1 << dim).flat_map(on_child).collect();
        let reconstruction = Patches.reconstruction(basis, dim).unwrap();
        assert_eq!(reconstruction.basis(), basis.with_degree(degree));
        let expected = coefficients(reconstruction.basis(), dim, function);
        assert_eq!(reconstruction.matrix().len(), expected.len() * children.len());
        for (row, expected) in reconstruction.matrix().chunks(children.len()).zip(expected) {
            let found: f64 = row.iter().zip(&children).map(|(entry, value)| entry * value).sum();
            assert!((found - expected).abs() < 1e-10, "{basis:?} in {dim}D: {found} is not {expected}");
        }
    }

    #[test]
    fn reconstructions_reproduce_polynomials_of_their_degree() {
        for (dim, k) in (1..=6).map(|k| (2, k)).chain((1..=3).map(|k| (3, k))) {
            check_reproduction(Basis::continuous(k), dim, 2 * k);
            check_reproduction(Basis::discontinuous(k - 1), dim, k);
            check_reproduction(Basis::discontinuous_tensor(k - 1), dim, k);
        }
    }

    #[test]
    fn the_lifting_is_the_radau_polynomial() {
        let points = [0.0, 0.2, 0.75, 1.0];
        for degree in 0..=4 {
            for (&t, found) in points.iter().zip(Patches.lifting(degree, &points).unwrap()) {
                let classical = |n: usize| legendre(n, 1.0 - t).0[n] / (2.0 * n as f64 + 1.0).sqrt();
                assert!((found - 0.5 * (classical(degree) + classical(degree + 1))).abs() < 1e-13);
            }
        }
    }
}
