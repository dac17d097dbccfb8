//! The cells of a frame as flat pieces: all of them in 2D, and their cuts with a plane in 3D.

use std::rc::Rc;

use slabflow_core::mesh::{Cell, CellShape, Mesh, lagrange};

/// A piece with this many points is a biquadratic patch; one with fewer is a convex polygon.
pub(super) const PATCH: usize = 9;

/// What is left of one cell.
pub(super) struct Piece {
    pub cell: usize,
    pub points: Vec<[f64; 2]>,
    /// The cell's first point in the lattice.
    first: usize,
    /// Where its values are taken: on a square of points for a patch, and else at its points.
    sources: Rc<[Source]>,
}

/// Points of a cell's lattice, with the weights that interpolate between them.
type Source = Vec<(usize, f64)>;

/// The plane that is shown.
#[derive(Clone, Copy)]
pub(super) struct Plane {
    /// The axes that point right and up.
    pub axes: [usize; 2],
    /// The lower corner of the domain on those axes, from which pieces are measured.
    pub origin: [f64; 2],
    /// In 3D, the axis across the plane and the plane's place on it.
    pub cut: Option<(usize, f64)>,
}

impl Plane {
    /// In 3D, the plane through the middle of the domain's shortest side; of equal ones, the last.
    pub fn through(mesh: &Mesh) -> Self {
        let (dim, lattice) = (mesh.dim(), mesh.shape().lattice(4));
        let is_outer = |&&cell: &&Cell| {
            (0..mesh.shape().face_count())
                .any(|face| mesh.boundary(cell, face).or(mesh.seam(cell, face)).is_some())
        };
        let boxes =
            mesh.cells().iter().filter(is_outer).flat_map(|&cell| bounds(&positions(mesh, cell, &lattice)));
        let [lower, upper] = bounds(&Vec::from_iter(boxes));
        let side = |axis: usize| upper[axis] - lower[axis];
        let across = [1, 0]
            .into_iter()
            .fold(2, |best, axis| if dim == 3 && side(axis) < 0.99 * side(best) { axis } else { best });
        let axes = match across {
            2 => [0, 1],
            _ if side(2) > side(1 - across) => [2, 1 - across],
            _ => [1 - across, 2],
        };
        // Just off the middle, where faces often lie.
        let cut = (dim == 3).then(|| (across, lower[across] + 0.500_000_1 * side(across)));
        Self { axes, origin: axes.map(|axis| lower[axis]), cut }
    }

    /// The cells that have points of their lattices on both sides of it, or all in 2D.
    pub fn cells(&self, mesh: &Mesh, intervals: usize) -> Vec<u32> {
        let lattice = mesh.shape().lattice(intervals);
        let is_cut = |&cell: &u32| {
            self.cut.is_none_or(|(axis, place)| {
                let [lower, upper] = bounds(&positions(mesh, mesh.cells()[cell as usize], &lattice));
                (lower[axis]..=upper[axis]).contains(&place)
            })
        };
        (0..mesh.cells().len() as u32).filter(is_cut).collect()
    }

    /// Cuts the cells whose lattices these are. A patch has an odd number `side` of points per axis, as a cube's lattice must have.
    pub fn pieces(&self, shape: CellShape, intervals: usize, points: &[[f64; 3]], side: usize) -> Vec<Piece> {
        let count = shape.lattice(intervals).len();
        let whole: Rc<[Source]> = if shape.is_simplex() {
            patch(2, intervals, side, [0, 1, 2, 2].map(|corner| shape.vertex(corner))).into()
        } else {
            (0..count).map(|index| vec![(index, 1.0)]).collect()
        };
        let piece = |(cell, points): (usize, &[[f64; 3]])| {
            let mut sources = self.cut.map_or(whole.clone(), |(axis, place)| {
                let height = |index: usize| points[index][axis] - place;
                if shape.is_simplex() {
                    cut_tetrahedron(intervals, side, &height)
                } else {
                    cut(side, &height)
                }
                .into()
            });
            let position = |source: &Source| {
                [0, 1].map(|i| interpolate(source, |index| points[index][self.axes[i]] - self.origin[i]))
            };
            let points = if sources.len() >= PATCH {
                (0..PATCH).map(|i| position(&sources[(i / 3 * side + i % 3) * (side / 2)])).collect()
            } else {
                let mean =
                    |i: usize| sources.iter().map(|s| position(s)[i]).sum::<f64>() / sources.len() as f64;
                let centre = [mean(0), mean(1)];
                let angle = |source: &Source| {
                    let [x, y] = position(source);
                    (y - centre[1]).atan2(x - centre[0])
                };
                Rc::make_mut(&mut sources).sort_by(|a, b| angle(a).total_cmp(&angle(b)));
                sources.iter().map(position).collect()
            };
            (sources.len() >= 3).then_some(Piece { cell, points, first: cell * count, sources })
        };
        points.chunks(count).enumerate().filter_map(piece).collect()
    }
}

impl Piece {
    /// A field of the lattice on the piece.
    pub fn values<'a>(&'a self, field: &'a [f64]) -> impl Iterator<Item = f64> + 'a {
        self.sources.iter().map(|source| interpolate(source, |index| field[self.first + index]))
    }
}

/// The lower and the upper corner of the box round some points.
pub(super) fn bounds<'a, const N: usize>(points: impl IntoIterator<Item = &'a [f64; N]>) -> [[f64; N]; 2] {
    points.into_iter().fold([[f64::INFINITY; N], [f64::NEG_INFINITY; N]], |[lower, upper], point| {
        [std::array::from_fn(|i| lower[i].min(point[i])), std::array::from_fn(|i| upper[i].max(point[i]))]
    })
}

fn interpolate(source: &Source, value: impl Fn(usize) -> f64) -> f64 {
    source.iter().map(|&(index, weight)| weight * value(index)).sum()
}

fn positions(mesh: &Mesh, cell: Cell, points: &[[f64; 3]]) -> Vec<[f64; 3]> {
    mesh.map_points(cell, points.iter().copied()).iter().map(|point| point.position).collect()
}

fn in_simplex(dim: usize, degree: usize, xi: [f64; 3]) -> Source {
    let mut source = Vec::new();
    lagrange::for_each_function(dim, degree, xi, |[value, ..]| source.push((source.len(), value)));
    source
}

/// The bilinear patch between four reference points of a simplex, of which two may be one.
fn patch(dim: usize, degree: usize, side: usize, [a, b, c, d]: [[f64; 3]; 4]) -> Vec<Source> {
    let point = |index: usize| {
        let [s, t] = [index % side, index / side].map(|i| i as f64 / (side - 1) as f64);
        in_simplex(dim, degree, between(between(a, b, s), between(c, d, s), t))
    };
    (0..side * side).map(point).collect()
}

fn between(a: [f64; 3], b: [f64; 3], share: f64) -> [f64; 3] {
    std::array::from_fn(|i| a[i] + share * (b[i] - a[i]))
}

/// The patch between the three or four points at which `height` vanishes on the edges.
fn cut_tetrahedron(degree: usize, side: usize, height: &dyn Fn(usize) -> f64) -> Vec<Source> {
    const STEPS: usize = 4;
    let height = |xi: [f64; 3]| interpolate(&in_simplex(3, degree, xi), height);
    let vertices = (0..4).map(|corner| CellShape::Tetrahedron.vertex(corner));
    let (below, above): (Vec<_>, Vec<_>) = vertices.partition(|&vertex| height(vertex) < 0.0);
    // By false position, of which a straight edge needs one step.
    let crossing = |mut ends: [[f64; 3]; 2]| {
        let mut found = ends[0];
        for _ in 0..STEPS {
            let [low, high] = ends.map(height);
            found = between(ends[0], ends[1], low / (low - high));
            ends[usize::from(height(found) >= 0.0)] = found;
        }
        found
    };
    let points =
        Vec::from_iter(below.iter().flat_map(|&low| above.iter().map(move |&high| crossing([low, high]))));
    points.last().map_or(Vec::new(), |&last| patch(3, degree, side, [points[0], points[1], points[2], last]))
}

/// Where `height` vanishes in a hexahedron: on all lines along one axis if it can, and else on the edges.
fn cut(side: usize, height: &dyn Fn(usize) -> f64) -> Vec<Source> {
    let crossing = |axis: usize, line: usize| {
        let [along, right, up] = [0, 1, 2].map(|turn| side.pow(((axis + turn) % 3) as u32));
        let start = line % side * right + line / side * up;
        let mut stretches = (0..side / 2).map(|stretch| [0, 1, 2].map(|i| start + (2 * stretch + i) * along));
        let indices = stretches.find(|&[a, _, b]| (height(a) < 0.0) != (height(b) < 0.0))?;
        let [a, middle, b] = indices.map(height);
        let s = if (a < 0.0) != (middle < 0.0) { a / (a - middle) - 1.0 } else { middle / (middle - b) };
        let weights = [0.5 * s * (s - 1.0), 1.0 - s * s, 0.5 * s * (s + 1.0)];
        Some(Source::from_iter(indices.into_iter().zip(weights)))
    };
    let lines = side * side;
    let patch = (0..3).find_map(|axis| (0..lines).map(|line| crossing(axis, line)).collect());
    let edges = (0..3).flat_map(|axis| [0, side - 1, lines - side, lines - 1].map(|line| (axis, line)));
    patch.unwrap_or_else(|| edges.filter_map(|(axis, line)| crossing(axis, line)).take(PATCH - 1).collect())
}

#[cfg(test)]
mod tests {
    use slabflow_core::mesh::lattice;

    use super::*;

    #[test]
    fn cuts_of_a_turned_cube_fill_its_section_and_keep_a_quadratic() {
        check(CellShape::Hexahedron, &[[0, 1, 2]]);
        check(CellShape::Tetrahedron, &[[0, 1, 2], [0, 2, 1], [1, 0, 2], [1, 2, 0], [2, 0, 1], [2, 1, 0]]);
    }

    /// A small cube has a cell for each of these orders of the axes.
    fn check(shape: CellShape, orders: &[[usize; 3]]) {
        // The unit cube in 5³ small ones: upright, and with its diagonal along z, which cuts a hexagon.
        let [a, b, c] = [2f64, 6.0, 3.0].map(|square| square.sqrt().recip());
        let upright = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];
        for (turn, middle, area) in
            [(upright, 0.53, 1.0), ([[a, -a, 0.0], [b, b, -2.0 * b], [c; 3]], 1.5 * c, 0.75 / c)]
        {
            let mut points = Vec::new();
            for (cube, order) in
                lattice([5; 3]).flat_map(|cube| orders.iter().map(move |order| (cube, order)))
            {
                for [x, y, z] in shape.lattice(2) {
                    let own = if shape.is_simplex() { [x + y + z, y + z, z] } else { [x, y, z] };
                    let at = |i: usize| (cube[i] as f64 + own[order[i]]) / 5.0;
                    points.push(turn.map(|row| (0..3).map(|i| row[i] * at(i)).sum::<f64>()));
                }
            }
            let field: Vec<_> = points.iter().map(|[x, y, z]| x * y + z * z).collect();
            let mut total = 0.0;
            let plane = Plane { axes: [0, 1], origin: [0.0; 2], cut: Some((2, middle)) };
            for piece in plane.pieces(shape, 2, &points, 3) {
                let mut values = piece.values(&field).zip(&piece.points);
                assert!(values.all(|(value, [x, y])| (value - x * y - middle * middle).abs() < 1e-12));
                let ring: Vec<_> = if piece.points.len() == PATCH {
                    [0, 2, 8, 6].map(|i| piece.points[i]).into()
                } else {
                    piece.points.clone()
                };
                let sides = ring.iter().zip(ring.iter().cycle().skip(1));
                total += sides.map(|(p, q)| p[0] * q[1] - p[1] * q[0]).sum::<f64>().abs() / 2.0;
            }
            assert!((total - area).abs() < 1e-12, "{total} is not {area}");
        }
    }
}
