//! A map at one point.

use super::CellShape;

/// A point of a tree with its Jacobian: `jacobian[i][a]` is ∂x_i/∂ξ_a, and 1 on an unused diagonal.
#[derive(Clone, Copy, Debug)]
pub struct Mapped {
    pub position: [f64; 3],
    pub jacobian: [[f64; 3]; 3],
}

impl Mapped {
    pub(super) const NOWHERE: Self = Self { position: [0.0; 3], jacobian: [[0.0; 3]; 3] };

    pub fn determinant(&self) -> f64 {
        (0..3).map(|a| self.jacobian[0][a] * self.cofactor(0, a)).sum()
    }

    /// `inverse[a][i]` is ∂ξ_a/∂x_i.
    pub fn inverse(&self) -> [[f64; 3]; 3] {
        let scale = self.determinant().recip();
        std::array::from_fn(|a| std::array::from_fn(|i| scale * self.cofactor(i, a)))
    }

    /// For each reference axis, the distance between the two faces across it, were the map everywhere as it is here.
    pub fn widths(&self) -> [f64; 3] {
        self.inverse().map(|gradient| gradient.iter().map(|x| x * x).sum::<f64>().sqrt().recip())
    }

    /// The outward unit normal on a face, and the area element that goes with the face's [quadrature](CellShape::quadrature).
    pub fn surface(&self, shape: CellShape, face: usize) -> ([f64; 3], f64) {
        let across = self.gradient(shape.normal(face));
        let length = across.iter().map(|x| x * x).sum::<f64>().sqrt();
        (across.map(|x| x / length), length * self.determinant().abs())
    }

    /// The gradient of a function with these reference derivatives.
    pub fn gradient(&self, slopes: [f64; 3]) -> [f64; 3] {
        let inverse = self.inverse();
        std::array::from_fn(|i| (0..3).map(|a| slopes[a] * inverse[a][i]).sum())
    }

    /// For a map that comes after an affine one.
    pub(super) fn after(self, inner: &Self) -> Self {
        let row =
            |row: [f64; 3]| std::array::from_fn(|b| (0..3).map(|a| row[a] * inner.jacobian[a][b]).sum());
        Self { jacobian: self.jacobian.map(row), ..self }
    }

    /// The image of a point under the affine map that has this value and Jacobian at the origin.
    pub fn image(&self, xi: [f64; 3]) -> [f64; 3] {
        std::array::from_fn(|i| self.position[i] + (0..3).map(|a| self.jacobian[i][a] * xi[a]).sum::<f64>())
    }

    /// The inverse of that.
    pub fn preimage(&self, position: [f64; 3]) -> [f64; 3] {
        self.inverse().map(|row| (0..3).map(|i| row[i] * (position[i] - self.position[i])).sum())
    }

    fn cofactor(&self, i: usize, a: usize) -> f64 {
        let entry = |di: usize, da: usize| self.jacobian[(i + di) % 3][(a + da) % 3];
        entry(1, 1) * entry(2, 2) - entry(1, 2) * entry(2, 1)
    }
}
