//! The map from the reference cell to one tree.

use super::curved::Curved;
use super::series::{Point, Series, Tensor};
use super::topology::{Part, part_side};
use super::{CellShape, Mapped, lagrange};

/// Between its nodes, a curved simplex is taken to leave their box by at most this share of it, over the square of the degree.
const BULGE: f64 = 1.0;

/// A tree's geometry. Every descendant is a part of the same map, so all meshes have the same geometry and nested spaces.
#[derive(Clone, Debug)]
pub struct TreeMap {
    shape: CellShape,
    terms: Terms,
}

#[derive(Clone, Debug)]
enum Terms {
    /// A tensor product of Chebyshev series on a cube. Multilinear and high-order cells are polynomials already, and arcs are matched
    /// to round-off.
    Series(Series),
    /// The degree on a simplex, and the image of its first node. Those of the others are measured from that, which keeps their digits.
    Nodes(u8, Box<[Point]>),
}

impl TreeMap {
    /// The map through 2^dim corners, where bit a of a corner's number is its side along axis a.
    pub fn multilinear(dim: usize, corners: &[[f64; 3]]) -> Self {
        Self::interpolate(dim, 2, |xi| {
            let weight = |corner: usize| -> f64 {
                (0..dim).map(|a| if corner >> a & 1 == 1 { xi[a] } else { 1.0 - xi[a] }).product()
            };
            std::array::from_fn(|i| corners.iter().enumerate().map(|(c, corner)| weight(c) * corner[i]).sum())
        })
    }

    /// Matches a smooth map to round-off, or as closely as 33 terms per axis allow.
    pub fn from_fn(dim: usize, map: impl Fn([f64; 3]) -> [f64; 3]) -> Self {
        Self::interpolate(dim, 5, map)
    }

    /// Interpolates at `count` points per axis, or at more if that is over 2 and they are too few.
    fn interpolate(dim: usize, count: usize, map: impl Fn(Point) -> Point) -> Self {
        let tensor = Tensor::fit(std::array::from_fn(|axis| if axis < dim { count } else { 1 }), |grid| {
            let values: Vec<Point> = points(grid).map(&map).collect();
            let noise = noise(values.iter().copied());
            (values, noise)
        });
        Self { shape: CellShape::cube(dim), terms: Terms::Series(Series::new(&tensor)) }
    }

    /// The map of a simplex that interpolates another at the evenly spaced points of a degree, from 1 to 10.
    pub fn simplex(dim: usize, degree: usize, map: impl Fn([f64; 3]) -> [f64; 3]) -> Self {
        assert!((1..=lagrange::MAX_DEGREE).contains(&degree));
        let mut nodes = Vec::from_iter(lagrange::nodes(dim, degree).map(map));
        let first = nodes[0];
        nodes[1..].iter_mut().for_each(|node| *node = std::array::from_fn(|i| node[i] - first[i]));
        Self { shape: CellShape::simplex(dim), terms: Terms::Nodes(degree as u8, nodes.into()) }
    }

    pub fn shape(&self) -> CellShape {
        self.shape
    }

    fn dim(&self) -> usize {
        self.shape.dim()
    }

    fn series(&self) -> &Series {
        let Terms::Series(series) = &self.terms else { panic!("only the map of a cube has a series") };
        series
    }

    fn plus(&self, tensor: &Tensor) -> Self {
        Self { shape: self.shape, terms: Terms::Series(self.series().plus(tensor)) }
    }

    /// The first is a point in the tree, and the others are small beside it.
    fn coefficients(&self) -> &[Point] {
        match &self.terms {
            Terms::Series(series) => series.coefficients(),
            Terms::Nodes(_, nodes) => nodes,
        }
    }

    /// The map of a cube with each corner moved, and the moves blended multilinearly.
    pub fn with_corners_moved(&self, moves: &[[f64; 3]]) -> Self {
        let shape = std::array::from_fn(|axis| if axis < self.dim() { 2 } else { 1 });
        let tensor = Tensor::fit(shape, |_| (moves.to_vec(), noise(self.bounds())));
        self.plus(&tensor)
    }

    /// The map of a cube with the inside of an edge or a face moved to `target`, which takes a reference point and its position.
    ///
    /// The move is less the blend of what `target` asks of the part's rim, so the rim stays, and it fades linearly across
    /// the tree. It depends on the part alone: all trees that share the part agree on it, whatever their orientation.
    pub fn with_part_moved(&self, part: Part, target: impl Fn([f64; 3], [f64; 3]) -> [f64; 3]) -> Self {
        let (terms, noise) = (self.series().terms(), noise(self.bounds()));
        let sides = [0, 1, 2].map(|axis| part_side(part, axis).map(|side| [f64::from(side)]));
        // A face needs about as many terms as its edges have, and an arc seldom under 10.
        let least =
            std::array::from_fn(|axis| if sides[axis].is_some() { 1 } else { terms[axis].max(10) + 2 });
        let mut gaps = Tensor::fit(least, |grid| {
            let grid = std::array::from_fn(|axis| sides[axis].as_ref().map_or(grid[axis], |side| &side[..]));
            let gap = |(xi, here): (Point, Mapped)| {
                let there = target(xi, here.position);
                std::array::from_fn(|i| there[i] - here.position[i])
            };
            (points(grid).zip(self.on_grid(grid)).map(gap).collect(), noise)
        });
        for axis in 0..self.dim() {
            match part_side(part, axis) {
                Some(side) => gaps.fade(axis, side),
                None => gaps.pin_ends(axis),
            }
        }
        self.plus(&gaps)
    }

    /// Whether the Jacobian is the same at two arbitrary points, as it is in a parallelogram.
    pub fn is_affine(&self) -> bool {
        let [a, b] = [[0.1, 0.2, 0.35], [0.95, 0.7, 0.6]].map(|xi| self.at(xi).jacobian);
        (0..self.dim())
            .all(|i| largest([0, 1, 2].map(|axis| a[i][axis] - b[i][axis])) <= 1e-12 * largest(a[i]))
    }

    /// Along any axis of a cube, and in all on a simplex.
    pub fn highest_degree(&self) -> usize {
        match &self.terms {
            Terms::Series(series) => series.terms().into_iter().fold(1, usize::max) - 1,
            Terms::Nodes(degree, _) => usize::from(*degree),
        }
    }

    /// The number of coefficients that it stores, each a point.
    pub fn terms(&self) -> usize {
        self.coefficients().len()
    }

    /// The image of one reference point.
    pub fn at(&self, xi: [f64; 3]) -> Mapped {
        let mut image = [Mapped::NOWHERE];
        let Terms::Nodes(degree, nodes) = &self.terms else {
            self.fill([&xi[..1], &xi[1..2], &xi[2..]], &mut image);
            return image[0];
        };
        if *degree == 1 {
            let step = |a: usize| nodes.get(a + 1).copied().unwrap_or([0.0, 0.0, 1.0]);
            let jacobian: [Point; 3] = std::array::from_fn(|i| [0, 1, 2].map(|a| step(a)[i]));
            let offset = |i: usize| (0..self.dim()).map(|a| jacobian[i][a] * xi[a]).sum::<f64>();
            return Mapped { position: std::array::from_fn(|i| nodes[0][i] + offset(i)), jacobian };
        }
        Curved { dim: self.dim(), degree: usize::from(*degree), nodes }.at(xi)
    }

    /// The same for many.
    pub fn at_all(&self, points: &[Point]) -> Vec<Mapped> {
        let Terms::Nodes(degree @ 2.., nodes) = &self.terms else {
            return points.iter().map(|&xi| self.at(xi)).collect();
        };
        Curved { dim: self.dim(), degree: usize::from(*degree), nodes }.at_all(points)
    }

    pub fn centre(&self) -> Mapped {
        self.at(self.shape.centre())
    }

    /// The images of a tensor grid in the unit cube, with the first axis fastest. A simplex [collapses](CellShape::collapse) it.
    pub fn on_grid(&self, mut grid: [&[f64]; 3]) -> Vec<Mapped> {
        grid[self.dim()..].fill(&[0.0]);
        if self.shape.is_simplex() {
            return self.at_all(&Vec::from_iter(points(grid).map(|xi| self.shape.collapse(xi))));
        }
        let mut images = vec![Mapped::NOWHERE; grid.iter().map(|line| line.len()).product()];
        self.fill(grid, &mut images);
        images
    }

    fn fill(&self, grid: [&[f64]; 3], images: &mut [Mapped]) {
        let flat = self.dim() == 2;
        self.series().sum(grid, |point, position, [a, b, c]| {
            let last = if flat { [0.0, 0.0, 1.0] } else { [a[2], b[2], c[2]] };
            images[point] = Mapped { position, jacobian: [[a[0], b[0], c[0]], [a[1], b[1], c[1]], last] };
        });
    }

    /// The reference point of a position, if that lies in the tree or within `slack` of it, in
    /// reference units.
    pub fn locate(&self, position: [f64; 3], slack: f64) -> Option<[f64; 3]> {
        let xi = self.invert(position)?;
        // Far from the origin, a position has fewer digits than that.
        let thinnest = self.at(xi).widths()[..self.dim()].iter().copied().fold(f64::INFINITY, f64::min);
        let slack = slack + 16.0 * f64::EPSILON * largest(position) / thinnest;
        (self.shape.excess(xi) <= slack).then(|| self.shape.clamp(xi))
    }

    /// For a position in or close to the tree, a reference point in the tree that is about the nearest, and its distance.
    pub(crate) fn approach(&self, position: [f64; 3]) -> Option<([f64; 3], f64)> {
        let xi = self.shape.clamp(self.invert(position)?);
        let reached = self.at(xi).position;
        Some((xi, (0..self.dim()).map(|i| (position[i] - reached[i]).powi(2)).sum::<f64>().sqrt()))
    }

    /// The corners of a box that holds the tree.
    pub fn bounds(&self) -> [[f64; 3]; 2] {
        let (first, rest) = self.coefficients().split_first().expect("a map has terms");
        let reach = |i: usize, side: f64| match self.terms {
            Terms::Series(_) => rest.iter().map(|term| term[i].abs()).sum::<f64>(),
            Terms::Nodes(degree, _) => {
                let [ahead, behind] = [side, -side]
                    .map(|side| rest.iter().fold(0.0, |most, node| f64::max(most, side * node[i])));
                ahead + if degree > 1 { BULGE * (ahead + behind) / f64::from(degree).powi(2) } else { 0.0 }
            }
        };
        [-1.0, 1.0].map(|side| std::array::from_fn(|i| first[i] + side * reach(i, side)))
    }

    /// Newton's method for the reference point of a position, which may lie a little outside.
    fn invert(&self, position: [f64; 3]) -> Option<[f64; 3]> {
        let [lower, upper] = self.bounds();
        if (0..self.dim())
            .any(|i| (position[i] - 0.5 * (lower[i] + upper[i])).abs() > 0.55 * (upper[i] - lower[i]))
        {
            return None;
        }
        // About a point of its own, the map keeps its digits wherever the origin is.
        let offset: [f64; 3] = std::array::from_fn(|i| position[i] - self.coefficients()[0][i]);
        let terms = match &self.terms {
            Terms::Series(series) => Terms::Series(series.centred()),
            Terms::Nodes(degree, nodes) => Terms::Nodes(*degree, [&[[0.0; 3]], &nodes[1..]].concat().into()),
        };
        let (centred, mut xi) = (Self { shape: self.shape, terms }, self.shape.centre());
        for _ in 0..50 {
            let mapped = centred.at(xi);
            let inverse = mapped.inverse();
            let mut longest: f64 = 0.0;
            for a in 0..self.dim() {
                let step: f64 =
                    (0..self.dim()).map(|i| inverse[a][i] * (offset[i] - mapped.position[i])).sum();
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

/// The points of a tensor grid, with the first axis fastest.
pub(super) fn points([first, second, third]: [&[f64]; 3]) -> impl Iterator<Item = Point> {
    third.iter().flat_map(move |&z| second.iter().flat_map(move |&y| first.iter().map(move |&x| [x, y, z])))
}

/// The round-off in the coefficients of a map through these points.
fn noise(points: impl IntoIterator<Item = Point>) -> f64 {
    8.0 * f64::EPSILON * points.into_iter().map(largest).fold(0.0, f64::max)
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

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

    #[test]
    fn every_order_of_the_axes_gives_the_values_and_slopes() {
        for symmetry in crate::mesh::topology::Symmetry::all(3).step_by(8) {
            let rates = symmetry.apply([2.0, 0.1, 0.7], 0.0);
            let phase = |xi: Point| (0..3).map(|a| rates[a] * xi[a]).sum::<f64>();
            let map = TreeMap::from_fn(3, |xi| [phase(xi).sin(), xi[1], xi[0] * xi[2]]);
            let grid: [&[f64]; 3] = [&[0.1, 0.9], &[0.0, 0.4, 1.0], &[0.2, 0.3, 0.6, 0.8]];
            for (xi, found) in points(grid).zip(map.on_grid(grid)) {
                let slopes = [rates.map(|rate| rate * phase(xi).cos()), [0.0, 1.0, 0.0], [xi[2], 0.0, xi[0]]];
                assert!((found.position[0] - phase(xi).sin()).abs() < 1e-13);
                let mut pairs = found.jacobian.as_flattened().iter().zip(slopes.as_flattened());
                assert!(pairs.all(|(found, exact)| (found - exact).abs() < 1e-11));
                assert_eq!(map.at(xi).jacobian, found.jacobian);
            }
        }
    }

    #[test]
    fn moved_edges_keep_their_ends_and_cost_few_terms() {
        let corners: Vec<Point> = points([&[0.0, 1.0]; 3]).collect();
        let mut map = TreeMap::multilinear(3, &corners);
        let bulge = |s: f64| 0.1 * (s.exp() - 1.0 - s * (1f64.exp() - 1.0));
        for (axis, part) in [[1, 0, 2], [2, 1, 0], [0, 2, 1]].into_iter().enumerate() {
            map = map.with_part_moved(part, |xi, here| here.map(|x| x + 0.1 * xi[axis].exp()));
        }
        let [x, y, z] = [0.3, 0.6, 0.8];
        let moved = bulge(x) * (1.0 - y) * z + x * bulge(y) * (1.0 - z) + (1.0 - x) * y * bulge(z);
        assert!((map.at([x, y, z]).position[0] - x - moved).abs() < 1e-14);
        assert!(map.terms() < map.series().terms().iter().product::<usize>() / 8, "{}", map.terms());
    }
}
