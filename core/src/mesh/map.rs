//! The map from the reference cell to one tree.

use std::f64::consts::PI;

/// A tree's geometry, as a tensor product of Chebyshev series on [0, 1]^dim.
///
/// Multilinear and high-order cells are polynomials already; arcs are matched to round-off. Every
/// descendant is a sub-box of the same map, so all meshes have the same geometry and nested spaces.
#[derive(Clone, Debug)]
pub struct TreeMap {
    dim: usize,
    /// The number of terms along each axis.
    terms: [usize; 3],
    coefficients: Vec<[f64; 3]>,
}

/// A point of a tree with its Jacobian: `jacobian[i][a]` is ∂x_i/∂ξ_a, and 1 on an unused diagonal.
#[derive(Clone, Copy, Debug)]
pub struct Mapped {
    pub position: [f64; 3],
    pub jacobian: [[f64; 3]; 3],
}

impl TreeMap {
    /// The map through 2^dim corners, where bit a of a corner's number is its side along axis a.
    pub fn multilinear(dim: usize, corners: &[[f64; 3]]) -> Self {
        Self::interpolate(dim, 2, &|xi| {
            let weight = |corner: usize| -> f64 {
                (0..dim).map(|a| if corner >> a & 1 == 1 { xi[a] } else { 1.0 - xi[a] }).product()
            };
            std::array::from_fn(|i| corners.iter().enumerate().map(|(c, corner)| weight(c) * corner[i]).sum())
        })
    }

    /// Matches a smooth map to round-off, or as closely as 33 terms per axis allow.
    pub fn from_fn(dim: usize, map: impl Fn([f64; 3]) -> [f64; 3]) -> Self {
        let resolved = [5, 9, 17, 25].into_iter().map(|count| (count, Self::interpolate(dim, count, &map)));
        let mut resolved = resolved.filter(|(count, fit)| fit.terms.iter().all(|terms| terms + 2 <= *count));
        resolved.next().map_or_else(|| Self::interpolate(dim, 33, &map), |(_, fit)| fit)
    }

    /// Interpolates at `count` Chebyshev–Lobatto points per axis and drops round-off.
    fn interpolate(dim: usize, count: usize, map: &dyn Fn([f64; 3]) -> [f64; 3]) -> Self {
        let mut terms: [usize; 3] = std::array::from_fn(|axis| if axis < dim { count } else { 1 });
        let angle = PI / (count - 1) as f64;
        let node = |i: usize| 0.5 - 0.5 * (angle * i as f64).cos();
        let mut values: Vec<[f64; 3]> = lattice(terms).map(|index| map(index.map(node))).collect();
        let halved = |i: usize| if i == 0 || i == count - 1 { 0.5 } else { 1.0 };
        let transform: Vec<f64> = (0..count * count)
            .map(|entry| {
                let (term, i) = (entry / count, entry % count);
                let cosine = (angle * (term * (count - 1 - i) % (2 * count - 2)) as f64).cos();
                2.0 / (count - 1) as f64 * halved(term) * halved(i) * cosine
            })
            .collect();
        let noise = 8.0 * f64::EPSILON * values.iter().flatten().fold(0.0, |most: f64, x| most.max(x.abs()));
        for axis in 0..dim {
            values = along(&values, terms, axis, &transform);
        }
        let full = terms;
        let significant = || lattice(full).zip(&values).filter(|(_, c)| c.iter().any(|x| x.abs() > noise));
        for axis in 0..dim {
            terms[axis] = significant().map(|(index, _)| index[axis] + 1).max().unwrap_or(0).max(2);
        }
        // Without round-off, an affine map has the very same Jacobian everywhere.
        let cleaned = |value: [f64; 3]| value.map(|x| if x.abs() > noise { x } else { 0.0 });
        let coefficients =
            lattice(terms).map(|[i, j, k]| cleaned(values[i + full[0] * (j + full[1] * k)])).collect();
        Self { dim, terms, coefficients }
    }

    /// The image of one reference point.
    pub fn at(&self, xi: [f64; 3]) -> Mapped {
        self.on_grid([&xi[..1], &xi[1..2], &xi[2..]])[0]
    }

    /// The images of a tensor grid of reference points, with the first axis fastest.
    pub fn on_grid(&self, grid: [&[f64]; 3]) -> Vec<Mapped> {
        // Entry 0 is the position and entry 1 + a its derivative along axis a, contracted axis by axis.
        let mut arrays = vec![self.coefficients.clone()];
        let mut shape = self.terms;
        for axis in 0..self.dim {
            let (values, slopes) = chebyshev(self.terms[axis], grid[axis]);
            let derivative = along(&arrays[0], shape, axis, &slopes);
            arrays.iter_mut().for_each(|array| *array = along(array, shape, axis, &values));
            arrays.push(derivative);
            shape[axis] = grid[axis].len();
        }
        let entry = |point: usize, i: usize, a: usize| {
            if i < self.dim && a < self.dim { arrays[1 + a][point][i] } else { f64::from(i == a) }
        };
        let mapped = |point: usize| Mapped {
            position: arrays[0][point],
            jacobian: std::array::from_fn(|i| std::array::from_fn(|a| entry(point, i, a))),
        };
        (0..arrays[0].len()).map(mapped).collect()
    }

    /// The reference point of a position, if that lies in the tree or within `slack` of it, in
    /// reference units.
    pub fn locate(&self, position: [f64; 3], slack: f64) -> Option<[f64; 3]> {
        let xi = self.invert(position)?;
        // Far from the origin, a position has fewer digits than that.
        let thinnest = self.at(xi).widths()[..self.dim].iter().copied().fold(f64::INFINITY, f64::min);
        let slack = slack + 16.0 * f64::EPSILON * largest(position) / thinnest;
        xi.iter().all(|x| (-slack..=1.0 + slack).contains(x)).then(|| xi.map(|x| x.clamp(0.0, 1.0)))
    }

    /// For a position in or close to the tree, a reference point in the tree that is about the nearest, and its distance.
    pub(crate) fn approach(&self, position: [f64; 3]) -> Option<([f64; 3], f64)> {
        let xi = self.invert(position)?.map(|x| x.clamp(0.0, 1.0));
        let reached = self.at(xi).position;
        Some((xi, (0..self.dim).map(|i| (position[i] - reached[i]).powi(2)).sum::<f64>().sqrt()))
    }

    /// The corners of a box that holds the tree.
    pub(crate) fn bounds(&self) -> [[f64; 3]; 2] {
        let reach = |i: usize| self.coefficients[1..].iter().map(|c| c[i].abs()).sum::<f64>();
        [-1.0, 1.0].map(|side| std::array::from_fn(|i| self.coefficients[0][i] + side * reach(i)))
    }

    /// Newton's method for the reference point of a position, which may lie a little outside.
    fn invert(&self, position: [f64; 3]) -> Option<[f64; 3]> {
        let [lower, upper] = self.bounds();
        let offset: [f64; 3] = std::array::from_fn(|i| position[i] - self.coefficients[0][i]);
        if (0..self.dim).any(|i| offset[i].abs() > 0.55 * (upper[i] - lower[i])) {
            return None;
        }
        // About its own centre, the map keeps its digits wherever the origin is.
        let mut centred = self.clone();
        centred.coefficients[0] = [0.0; 3];
        let mut xi: [f64; 3] = std::array::from_fn(|axis| if axis < self.dim { 0.5 } else { 0.0 });
        for _ in 0..50 {
            let mapped = centred.at(xi);
            let inverse = mapped.inverse();
            let mut longest: f64 = 0.0;
            for a in 0..self.dim {
                let step: f64 = (0..self.dim).map(|i| inverse[a][i] * (offset[i] - mapped.position[i])).sum();
                xi[a] = (xi[a] + step).clamp(-0.1, 1.1);
                longest = longest.max(step.abs());
            }
            if longest < 1e-10 {
                return Some(xi);
            }
        }
        None
    }
}

/// The largest magnitude of a coordinate.
pub(super) fn largest(point: [f64; 3]) -> f64 {
    point.iter().fold(0.0, |most, x| x.abs().max(most))
}

impl Mapped {
    pub fn determinant(&self) -> f64 {
        (0..3).map(|a| self.jacobian[0][a] * self.cofactor(0, a)).sum()
    }

    /// `inverse[a][i]` is ∂ξ_a/∂x_i.
    pub fn inverse(&self) -> [[f64; 3]; 3] {
        let scale = self.determinant().recip();
        std::array::from_fn(|a| std::array::from_fn(|i| scale * self.cofactor(i, a)))
    }

    /// For each reference axis, the distance between the two faces across it, were the map everywhere as it is here.
    pub(crate) fn widths(&self) -> [f64; 3] {
        self.inverse().map(|gradient| gradient.iter().map(|x| x * x).sum::<f64>().sqrt().recip())
    }

    fn cofactor(&self, i: usize, a: usize) -> f64 {
        let entry = |di: usize, da: usize| self.jacobian[(i + di) % 3][(a + da) % 3];
        entry(1, 1) * entry(2, 2) - entry(1, 2) * entry(2, 1)
    }
}

/// The indices of a tensor, with the first axis fastest.
pub(crate) fn lattice(shape: [usize; 3]) -> impl Iterator<Item = [usize; 3]> + Clone {
    (0..shape.iter().product())
        .map(move |i: usize| [i % shape[0], i / shape[0] % shape[1], i / (shape[0] * shape[1])])
}

/// Applies a matrix, stored row after row, along one axis of a tensor of points.
fn along(tensor: &[[f64; 3]], shape: [usize; 3], axis: usize, matrix: &[f64]) -> Vec<[f64; 3]> {
    let (inner, columns): (usize, usize) = (shape[..axis].iter().product(), shape[axis]);
    let mut out = Vec::with_capacity(tensor.len() / columns * matrix.len() / columns);
    for block in tensor.chunks(inner * columns) {
        for row in matrix.chunks(columns) {
            out.extend((0..inner).map(|first| {
                let line = block[first..].iter().step_by(inner).zip(row);
                line.fold([0.0; 3], |sum, (point, weight)| {
                    std::array::from_fn(|i| sum[i] + weight * point[i])
                })
            }));
        }
    }
    out
}

/// Values and derivatives of the first `terms` ≥ 2 Chebyshev polynomials on [0, 1], a row per point.
fn chebyshev(terms: usize, points: &[f64]) -> (Vec<f64>, Vec<f64>) {
    let (mut values, mut slopes) = (vec![0.0; terms * points.len()], vec![0.0; terms * points.len()]);
    for ((value, slope), x) in values.chunks_mut(terms).zip(slopes.chunks_mut(terms)).zip(points) {
        let s = 2.0 * x - 1.0;
        (value[0], value[1], slope[1]) = (1.0, s, 2.0);
        for n in 2..terms {
            value[n] = 2.0 * s * value[n - 1] - value[n - 2];
            slope[n] = 4.0 * value[n - 1] + 2.0 * s * slope[n - 1] - slope[n - 2];
        }
    }
    (values, slopes)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_annular_sector_is_matched_to_round_off() {
        let sector =
            |[s, r, _]: [f64; 3]| [(1.0 + r) * (s * PI / 2.0).cos(), (1.0 + r) * (s * PI / 2.0).sin(), 0.0];
        let map = TreeMap::from_fn(2, sector);
        let xi = [0.31, 0.77, 0.0];
        let mapped = map.at(xi);
        assert!((0..2).all(|i| (mapped.position[i] - sector(xi)[i]).abs() < 1e-14));
        assert!((mapped.determinant() + 1.77 * PI / 2.0).abs() < 1e-12);
        assert!((map.locate(mapped.position, 0.0).unwrap()[0] - 0.31).abs() < 1e-13);
        assert_eq!(map.locate([0.5, 0.5, 0.0], 1e-9), None);
    }
}
