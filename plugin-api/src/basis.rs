//! Scalar bases on the reference cube [0, 1]^d, and on the simplex between the origin and the unit vectors.

use abi_stable::StableAbi;

use crate::polynomial::{lagrange, legendre, lobatto};

/// A scalar polynomial basis. Its functions have one index per axis, and are listed with the first running fastest.
/// On a cube, they are products of one factor per axis.
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, StableAbi)]
pub struct Basis {
    degree: usize,
    continuous: bool,
    total_degree: bool,
}

impl Basis {
    /// Continuous Q_k: Lagrange polynomials through the Gauss–Lobatto points.
    pub fn continuous(degree: usize) -> Self {
        Self { degree, continuous: true, total_degree: false }
    }

    /// Discontinuous P_k: orthonormal Legendre products of total degree at most `degree`.
    pub fn discontinuous(degree: usize) -> Self {
        Self { degree, continuous: false, total_degree: true }
    }

    /// Discontinuous Q_k: orthonormal Legendre products of at most `degree` along each axis.
    pub fn discontinuous_tensor(degree: usize) -> Self {
        Self { degree, continuous: false, total_degree: false }
    }

    /// Continuous P_k on triangles and tetrahedra: Lagrange polynomials through the evenly spaced points index/k.
    pub fn simplex(degree: usize) -> Self {
        Self { degree, continuous: true, total_degree: true }
    }

    /// Whether it is [for triangles and tetrahedra](Self::simplex).
    pub fn is_simplex(self) -> bool {
        self.continuous && self.total_degree
    }

    /// The same kind of basis with another degree.
    pub fn with_degree(self, degree: usize) -> Self {
        Self { degree, ..self }
    }

    /// The highest degree along an axis.
    pub fn degree(self) -> usize {
        self.degree
    }

    /// Whether neighbouring cells share their nodes.
    pub fn is_continuous(self) -> bool {
        self.continuous
    }

    /// For each function, the index of its factor along each axis.
    pub fn factors(self, dim: usize) -> Vec<[usize; 3]> {
        let n = self.degree + 1;
        let all = (0..n.pow(dim as u32)).map(|i| [i % n, i / n % n, i / (n * n)]);
        all.filter(|index| !self.total_degree || index.iter().sum::<usize>() <= self.degree).collect()
    }

    /// Values and derivatives of the one-dimensional factors at `x`, on a cube.
    pub fn factors_at(self, x: f64) -> (Vec<f64>, Vec<f64>) {
        if self.continuous { lagrange(&lobatto(self.degree + 1), x) } else { legendre(self.degree, x) }
    }

    /// The value of each function at a point of a cube, with one coordinate per axis.
    pub fn values_at(self, point: &[f64]) -> Vec<f64> {
        let along: Vec<Vec<f64>> = point.iter().map(|&x| self.factors_at(x).0).collect();
        let product = |index: &[usize; 3]| along.iter().zip(index).map(|(values, &i)| values[i]).product();
        self.factors(point.len()).iter().map(product).collect()
    }
}
