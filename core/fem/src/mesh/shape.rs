//! The reference cells, and all that depends on which of them a mesh has.
//!
//! The cube is [0, 1]^dim, with the [parts](super::topology) and the face numbers 2·axis + side. The simplex has vertex 0 at the
//! origin and vertex a + 1 at the end of axis a. Its face f lies opposite vertex f, and a part is named by a bit for each of its vertices.

use std::fmt;

use quadraturerules::{Domain, QuadratureRule, single_integral_quadrature};
use slabflow_plugin_api::Basis;

use super::topology::{self, lattice};
use crate::rule::Rule;

type Point = [f64; 3];

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum CellShape {
    Quadrilateral,
    Hexahedron,
    Triangle,
    Tetrahedron,
}

impl fmt::Display for CellShape {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_lowercase())
    }
}

impl CellShape {
    pub fn cube(dim: usize) -> Self {
        if dim == 2 { Self::Quadrilateral } else { Self::Hexahedron }
    }

    pub fn simplex(dim: usize) -> Self {
        if dim == 2 { Self::Triangle } else { Self::Tetrahedron }
    }

    #[inline]
    pub fn dim(self) -> usize {
        if matches!(self, Self::Quadrilateral | Self::Triangle) { 2 } else { 3 }
    }

    #[inline]
    pub fn is_simplex(self) -> bool {
        matches!(self, Self::Triangle | Self::Tetrahedron)
    }

    pub fn vertex_count(self) -> usize {
        if self.is_simplex() { self.dim() + 1 } else { 1 << self.dim() }
    }

    #[inline]
    pub fn face_count(self) -> usize {
        if self.is_simplex() { self.dim() + 1 } else { 2 * self.dim() }
    }

    /// How many of it fill a cube.
    pub fn per_cube(self) -> usize {
        if self.is_simplex() { (1..=self.dim()).product() } else { 1 }
    }

    pub fn vertex(self, corner: usize) -> Point {
        std::array::from_fn(|a| {
            f64::from(if self.is_simplex() { corner == a + 1 } else { corner >> a & 1 == 1 })
        })
    }

    /// The vertices of a face, in rising order.
    pub fn face_corners(self, face: usize) -> Vec<usize> {
        if self.is_simplex() {
            (0..=self.dim()).filter(|&corner| corner != face).collect()
        } else {
            topology::face_corners(self.dim(), face).collect()
        }
    }

    pub fn centre(self) -> Point {
        self.mean(&Vec::from_iter(0..self.vertex_count()))
    }

    pub fn face_centre(self, face: usize) -> Point {
        self.mean(&self.face_corners(face))
    }

    /// The middle of the vertex or edge in which two faces meet.
    pub(super) fn ridge_centre(self, faces: [usize; 2]) -> Point {
        let [mut common, other] = faces.map(|face| self.face_corners(face));
        common.retain(|corner| other.contains(corner));
        self.mean(&common)
    }

    fn mean(self, corners: &[usize]) -> Point {
        std::array::from_fn(|a| {
            corners.iter().map(|&it| self.vertex(it)[a]).sum::<f64>() / corners.len() as f64
        })
    }

    /// The gradient of a linear function that is 1 on a face and 0 at the far side of the cell.
    pub fn normal(self, face: usize) -> Point {
        std::array::from_fn(|a| match (self.is_simplex(), face) {
            (true, 0) => f64::from(a < self.dim()),
            (true, _) => -f64::from(a + 1 == face),
            (false, _) => f64::from(a == face / 2) * if face % 2 == 1 { 1.0 } else { -1.0 },
        })
    }

    /// By how much a point lies beyond the furthest face. It is negative inside.
    pub fn excess(self, xi: Point) -> f64 {
        let own = &xi[..self.dim()];
        let top = if self.is_simplex() { own.iter().sum() } else { own.iter().copied().fold(0.0, f64::max) };
        own.iter().fold(top - 1.0, |most, x| most.max(-x))
    }

    /// A point of the cell near any point.
    pub fn clamp(self, xi: Point) -> Point {
        let sum: f64 = xi[..self.dim()].iter().map(|x| x.max(0.0)).sum();
        xi.map(|x| if self.is_simplex() { x.max(0.0) / sum.max(1.0) } else { x.clamp(0.0, 1.0) })
    }

    /// Maps the unit cube onto the cell (Duffy 1982). A polynomial of a total degree keeps that degree along each axis.
    pub fn collapse(self, xi: Point) -> Point {
        if self.is_simplex() { collapsed(self.dim(), xi).0 } else { xi }
    }

    /// Maps the unit interval or square onto a face.
    pub fn on_face(self, face: usize, [s, t]: [f64; 2]) -> Point {
        self.in_face(
            face,
            if self.is_simplex() { collapsed(self.dim() - 1, [s, t, 0.0]).0 } else { [s, t, 0.0] },
        )
    }

    /// A point of a face, from its coordinates in the face's own reference cell.
    pub fn in_face(self, face: usize, along: Point) -> Point {
        let corners = Vec::from_iter(self.face_corners(face).into_iter().map(|corner| self.vertex(corner)));
        let step = |axis: usize, a: usize| along[axis] * (corners[axis + 1][a] - corners[0][a]);
        std::array::from_fn(|a| corners[0][a] + (0..self.dim() - 1).map(|axis| step(axis, a)).sum::<f64>())
    }

    /// The points and weights that a rule on an interval stands for, in the cell or on a face.
    ///
    /// On a simplex, a Gauss rule gives way to the one of Xiao and Gimbutas (2010) that is as exact, with a third of the points.
    /// Any other rule is collapsed.
    pub fn quadrature(self, rule: &Rule, face: Option<usize>) -> Vec<(Point, f64)> {
        let (dim, count) = (self.dim() - usize::from(face.is_some()), rule.points.len());
        let product = |index: [usize; 3]| {
            let xi = std::array::from_fn(|a| if a < dim { rule.points[index[a]] } else { 0.0 });
            let (xi, scale) = if self.is_simplex() { collapsed(dim, xi) } else { (xi, 1.0) };
            (xi, scale * index[..dim].iter().map(|&i| rule.weights[i]).product::<f64>())
        };
        let is_tabulated = self.is_simplex() && dim > 1 && *rule == Rule::gauss(count);
        let points = is_tabulated.then(|| tabulated(dim, 2 * count - 1)).flatten().unwrap_or_else(|| {
            lattice(std::array::from_fn(|a| if a < dim { count } else { 1 })).map(product).collect()
        });
        points
            .into_iter()
            .map(|(xi, weight)| (face.map_or(xi, |face| self.in_face(face, xi)), weight))
            .collect()
    }

    /// The number of points in the [quadrature](Self::quadrature) of a Gauss rule.
    pub fn gauss_points(self, count: usize) -> usize {
        let rule = self.is_simplex().then(|| tabulated(self.dim(), 2 * count - 1)).flatten();
        rule.map_or(count.pow(self.dim() as u32), |rule| rule.len())
    }

    /// The Gauss rule for a quadratic flux of functions of a degree. On a simplex, that of a linear flux has half the points and keeps
    /// the order, and the estimate measures what it leaves.
    pub fn flux_points(self, degree: usize) -> usize {
        if self.is_simplex() { degree + 1 } else { Rule::cubic_points(degree) }
    }

    /// The evenly spaced points that cut each edge into so many intervals, with the first axis fastest.
    pub fn lattice(self, intervals: usize) -> Vec<Point> {
        let indices = self.lagrange(intervals).factors(self.dim());
        indices.into_iter().map(|index| index.map(|i| i as f64 / intervals as f64)).collect()
    }

    /// The continuous basis of a degree.
    pub fn lagrange(self, degree: usize) -> Basis {
        if self.is_simplex() { Basis::simplex(degree) } else { Basis::continuous(degree) }
    }

    /// The vertices, edges and faces, and the interior.
    #[inline]
    pub(crate) fn part_count(self) -> usize {
        if self.is_simplex() { (2 << self.dim()) - 1 } else { 3usize.pow(self.dim() as u32) }
    }

    /// 0 for a vertex, 1 for an edge, and so on.
    pub fn part_dim(self, part: usize) -> usize {
        if self.is_simplex() {
            (part + 1).count_ones() as usize - 1
        } else {
            [1, 3, 9].iter().filter(|&&unit| part / unit % 3 == 1).count()
        }
    }

    pub fn face_part(self, face: usize) -> usize {
        if self.is_simplex() {
            (self.part_count() ^ 1 << face) - 1
        } else {
            topology::part_index(topology::face_part(self.dim(), face))
        }
    }

    /// The part that a function belongs to, given its indices.
    pub(crate) fn part_of(self, basis: Basis, node: [usize; 3]) -> usize {
        if !basis.is_continuous() {
            return if self.is_simplex() { self.part_count() - 1 } else { self.part_count() / 2 };
        }
        if self.is_simplex() {
            let first = usize::from(node.iter().sum::<usize>() < basis.degree());
            first + (0..3).map(|a| usize::from(node[a] > 0) << (a + 1)).sum::<usize>() - 1
        } else {
            topology::part_index(node.map(|i| u8::from(i > 0) + u8::from(i == basis.degree())))
        }
    }

    /// Whether a part is a face or bounds it.
    pub(crate) fn is_in_face(self, part: usize, face: usize) -> bool {
        if self.is_simplex() {
            (part + 1) >> face & 1 == 0
        } else {
            part / [1, 3, 9][face / 2] % 3 == 2 * (face % 2)
        }
    }
}

/// A point of the unit cube in the simplex, and the Jacobian of that map.
fn collapsed(dim: usize, xi: Point) -> (Point, f64) {
    let (mut point, mut left, mut jacobian) = ([0.0; 3], 1.0, 1.0);
    for a in (0..dim).rev() {
        point[a] = xi[a] * left;
        jacobian *= left;
        left *= 1.0 - xi[a];
    }
    (point, jacobian)
}

fn tabulated(dim: usize, exactness: usize) -> Option<Vec<(Point, f64)>> {
    let (domain, volume) = if dim == 2 { (Domain::Triangle, 0.5) } else { (Domain::Tetrahedron, 1.0 / 6.0) };
    let (points, weights) =
        single_integral_quadrature(QuadratureRule::XiaoGimbutas, domain, exactness).ok()?;
    let points =
        points.chunks(dim + 1).map(|it| std::array::from_fn(|a| it.get(a + 1).copied().unwrap_or(0.0)));
    Some(points.zip(weights.into_iter().map(|weight| volume * weight)).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rules_on_simplices_integrate_monomials_exactly() {
        let factorial = |n: usize| (1..=n).map(|i| i as f64).product::<f64>();
        for (dim, count) in [2, 3].into_iter().flat_map(|dim| (2..=7).map(move |count| (dim, count))) {
            let powers = [count, count - 2, dim - 2];
            let exact =
                powers.map(factorial).iter().product::<f64>() / factorial(powers.iter().sum::<usize>() + dim);
            for rule in [Rule::gauss(count), Rule::gauss(count + 1).composite(2)] {
                let value = |(xi, weight): (Point, f64)| {
                    (0..3).fold(weight, |all, a| all * xi[a].powi(powers[a] as i32))
                };
                let sum: f64 = CellShape::simplex(dim).quadrature(&rule, None).into_iter().map(value).sum();
                assert!((sum / exact - 1.0).abs() < 1e-12, "{dim}D, {count} points");
            }
        }
    }
}
