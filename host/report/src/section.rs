//! The cells of a frame as flat pieces: all of them in 2D, and their cuts with a plane in 3D.

/// A piece with this many points is a biquadratic patch; one with fewer is a convex polygon.
pub(super) const PATCH: usize = 9;

/// What is left of one cell.
pub(super) struct Piece {
    pub cell: usize,
    pub points: Vec<[f64; 2]>,
    /// Where its values are taken: on a whole layer of the lattice for a patch, and else at its points.
    sources: Vec<Source>,
}

/// Three points of a lattice line, with the weights that interpolate between them.
type Source = [(usize, f64); 3];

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
    pub fn through(dim: usize, points: &[[f64; 3]]) -> Self {
        let [lower, upper] = bounds(points);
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

    /// Cuts the cells whose lattices these are, with an odd number `side` of points per axis.
    pub fn pieces(&self, points: &[[f64; 3]], side: usize) -> Vec<Piece> {
        let count = side.pow(if self.cut.is_some() { 3 } else { 2 });
        let piece = |cell: usize| {
            let first = cell * count;
            let mut sources = match self.cut {
                Some((axis, place)) => cut(first, side, &|index| points[index][axis] - place),
                None => {
                    (first..first + count).map(|index| [(index, 1.0), (index, 0.0), (index, 0.0)]).collect()
                }
            };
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
                sources.sort_by(|a, b| angle(a).total_cmp(&angle(b)));
                sources.iter().map(position).collect()
            };
            (sources.len() >= 3).then_some(Piece { cell, points, sources })
        };
        (0..points.len() / count).filter_map(piece).collect()
    }
}

impl Piece {
    /// A field of the lattice on the piece.
    pub fn values<'a>(&'a self, field: &'a [f64]) -> impl Iterator<Item = f64> + 'a {
        self.sources.iter().map(|source| interpolate(source, |index| field[index]))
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

/// Where `height` vanishes in the hexahedron whose lattice starts at `first`: on all lines along one axis
/// if it can, and else on the edges.
fn cut(first: usize, side: usize, height: &dyn Fn(usize) -> f64) -> Vec<Source> {
    let crossing = |axis: usize, line: usize| {
        let [along, right, up] = [0, 1, 2].map(|turn| side.pow(((axis + turn) % 3) as u32));
        let start = first + line % side * right + line / side * up;
        let mut stretches = (0..side / 2).map(|stretch| [0, 1, 2].map(|i| start + (2 * stretch + i) * along));
        let indices = stretches.find(|&[a, _, b]| (height(a) < 0.0) != (height(b) < 0.0))?;
        let [a, middle, b] = indices.map(height);
        let s = if (a < 0.0) != (middle < 0.0) { a / (a - middle) - 1.0 } else { middle / (middle - b) };
        let weights = [0.5 * s * (s - 1.0), 1.0 - s * s, 0.5 * s * (s + 1.0)];
        Some([0, 1, 2].map(|i| (indices[i], weights[i])))
    };
    let lines = side * side;
    let patch = (0..3).find_map(|axis| (0..lines).map(|line| crossing(axis, line)).collect());
    let edges = (0..3).flat_map(|axis| [0, side - 1, lines - side, lines - 1].map(|line| (axis, line)));
    patch.unwrap_or_else(|| edges.filter_map(|(axis, line)| crossing(axis, line)).take(PATCH - 1).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cuts_of_a_turned_cube_fill_its_section_and_keep_a_quadratic() {
        // The unit cube in 5³ cells: upright, and with its diagonal along z, which cuts a hexagon.
        let [a, b, c] = [2f64, 6.0, 3.0].map(|square| square.sqrt().recip());
        let upright = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];
        for (turn, middle, area) in
            [(upright, 0.53, 1.0), ([[a, -a, 0.0], [b, b, -2.0 * b], [c; 3]], 1.5 * c, 0.75 / c)]
        {
            let point = |index: usize| {
                let at = [0, 1, 2]
                    .map(|i| (2 * (index / 27 / 5usize.pow(i) % 5) + index / 3usize.pow(i) % 3) as f64);
                turn.map(|row| (0..3).map(|i| row[i] * at[i] / 10.0).sum::<f64>())
            };
            let points: Vec<_> = (0..125 * 27).map(point).collect();
            let field: Vec<_> = points.iter().map(|[x, y, z]| x * y + z * z).collect();
            let mut total = 0.0;
            for piece in (Plane { axes: [0, 1], origin: [0.0; 2], cut: Some((2, middle)) }).pieces(&points, 3)
            {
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
