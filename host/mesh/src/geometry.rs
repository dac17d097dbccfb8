//! Points, and samples of a tree's map.

use slabflow_fem::mesh::{CellShape, Mapped, TreeMap, lattice};

pub(super) type Point = [f64; 3];

/// A unit vector that no mesh is aligned with.
pub(super) const OBLIQUE: Point = [0.724_318_7, 0.546_903_1, 0.419_771_3];

/// A boundary that turns by more has a corner, and one that turns by less may be a curve. Gmsh puts at least seven edges
/// round a circle, which turn by 51 degrees.
pub(super) const CORNER: f64 = 55f64.to_radians();

/// Vertices in the order that names an edge, face or cell from every side.
pub(super) fn sorted(mut vertices: Vec<usize>) -> Vec<usize> {
    vertices.sort_unstable();
    vertices
}

pub(super) fn minus(a: Point, b: Point) -> Point {
    std::array::from_fn(|i| a[i] - b[i])
}

/// a + factor · b.
pub(super) fn plus(a: Point, factor: f64, b: Point) -> Point {
    std::array::from_fn(|i| a[i] + factor * b[i])
}

pub(super) fn dot(a: Point, b: Point) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

pub(super) fn cross(a: Point, b: Point) -> Point {
    std::array::from_fn(|i| a[(i + 1) % 3] * b[(i + 2) % 3] - a[(i + 2) % 3] * b[(i + 1) % 3])
}

pub(super) fn norm(a: Point) -> f64 {
    dot(a, a).sqrt()
}

pub(super) fn distance(a: Point, b: Point) -> f64 {
    norm(minus(a, b))
}

pub(super) fn angle(a: Point, b: Point) -> f64 {
    norm(cross(a, b)).atan2(dot(a, b))
}

pub(super) fn mean(points: &[Point]) -> Point {
    points.iter().fold([0.0; 3], |sum, &point| plus(sum, 1.0 / points.len() as f64, point))
}

/// The lower and upper corner of the box round some points.
pub(super) fn bounds(points: impl IntoIterator<Item = Point>) -> [Point; 2] {
    points.into_iter().fold([[f64::INFINITY; 3], [f64::NEG_INFINITY; 3]], |[lower, upper], point| {
        [std::array::from_fn(|i| lower[i].min(point[i])), std::array::from_fn(|i| upper[i].max(point[i]))]
    })
}

/// A point for a message, to six digits of its largest coordinate.
pub(super) fn show(dim: usize, point: Point) -> String {
    let largest = point.iter().fold(0.0, |most: f64, x| most.max(x.abs()));
    let coordinates = point[..dim].iter().map(|&x| if x.abs() < 1e-9 * largest { 0.0 } else { x });
    format!("({})", coordinates.map(rounded).collect::<Vec<_>>().join(", "))
}

/// A number for a message, to six digits.
pub(super) fn rounded(x: f64) -> String {
    let x = format!("{x:.5e}").parse().unwrap_or(x) + 0.0;
    if x == 0.0 || (1e-5..1e9).contains(&x.abs()) { format!("{x}") } else { format!("{x:e}") }
}

/// The map at all combinations of the same reference coordinates, which a simplex collapses.
pub(super) fn sample(map: &TreeMap, line: &[f64]) -> Vec<Mapped> {
    map.on_grid([line; 3])
}

/// The reference points that divide each edge of a simplex into so many steps.
pub(super) fn steps_in(dim: usize, steps: usize) -> impl Iterator<Item = Point> {
    let all = lattice([steps + 1, steps + 1, if dim == 3 { steps + 1 } else { 1 }]);
    all.filter(move |at| at.iter().sum::<usize>() <= steps).map(move |at| at.map(|i| i as f64 / steps as f64))
}

/// The map at evenly spaced points, with so many steps along each edge.
pub(super) fn sample_evenly(map: &TreeMap, steps: usize) -> Vec<Mapped> {
    if map.shape().is_simplex() {
        return steps_in(map.shape().dim(), steps).map(|xi| map.at(xi)).collect();
    }
    sample(map, &Vec::from_iter((0..=steps).map(|i| i as f64 / steps as f64)))
}

/// The same as [`sample`] on the face with a number.
pub(super) fn sample_face(map: &TreeMap, number: usize, line: &[f64]) -> Vec<Mapped> {
    let (shape, side) = (map.shape(), [(number % 2) as f64]);
    if shape.is_simplex() {
        let rows = if shape.dim() == 3 { line } else { &[0.0] };
        return rows
            .iter()
            .flat_map(|&t| line.iter().map(move |&s| map.at(shape.on_face(number, [s, t]))))
            .collect();
    }
    map.on_grid(std::array::from_fn(|axis| if axis == number / 2 { &side[..] } else { line }))
}

pub(super) fn face_points(map: &TreeMap, number: usize, line: &[f64]) -> Vec<Point> {
    sample_face(map, number, line).iter().map(|mapped| mapped.position).collect()
}

/// In the order of the face's vertices.
pub(super) fn face_corners(map: &TreeMap, number: usize) -> Vec<Point> {
    let mut points = face_points(map, number, &[0.0, 1.0]);
    points.truncate(if map.shape().is_simplex() { map.shape().dim() } else { 4 });
    points
}

pub(super) fn face_centre(map: &TreeMap, number: usize) -> Mapped {
    map.at(map.shape().face_centre(number))
}

pub(super) fn corners(map: &TreeMap) -> Vec<Point> {
    sample_evenly(map, 1).iter().map(|mapped| mapped.position).collect()
}

/// The corners of each vertex and edge of a face, and of itself.
pub(super) fn parts_of_face(shape: CellShape, number: usize) -> Vec<Vec<usize>> {
    let all = shape.face_corners(number);
    let mut parts = Vec::from_iter(all.iter().map(|&corner| vec![corner]));
    for (place, &b) in all.iter().enumerate() {
        parts.extend(all[..place].iter().filter(|&&a| is_edge(shape, a, b)).map(|&a| vec![a, b]));
    }
    parts.extend((shape.dim() == 3).then_some(all));
    parts
}

pub(super) fn is_edge(shape: CellShape, a: usize, b: usize) -> bool {
    if shape.is_simplex() { a != b } else { (a ^ b).is_power_of_two() }
}

/// Interpolates between 2, 4 or 8 corners in lexicographic order.
pub(super) fn multilinear<const N: usize>(corners: &[[f64; N]], xi: Point) -> [f64; N] {
    if let [only] = corners {
        return *only;
    }
    let (lower, upper) = corners.split_at(corners.len() / 2);
    let (lower, upper) = (multilinear(lower, xi), multilinear(upper, xi));
    let share = xi[corners.len().ilog2() as usize - 1];
    std::array::from_fn(|i| lower[i] + share * (upper[i] - lower[i]))
}

/// Whether a map is multilinear, judged at a point on no line of symmetry.
pub(super) fn is_straight(map: &TreeMap) -> bool {
    if map.shape().is_simplex() {
        return map.highest_degree() == 1;
    }
    let (corners, probe) = (corners(map), [0.37, 0.29, 0.59]);
    let size = norm(corners[0]) + distance(corners[0], corners[corners.len() - 1]);
    distance(map.at(probe).position, multilinear(&corners, probe)) <= 1e-14 * size
}

/// Whether a face is multilinear, to the digits that a file may have. A flat triangle is a collapsed square, and so is that too.
pub(super) fn is_straight_face(map: &TreeMap, number: usize) -> bool {
    let [corners, probe] = [&[0.0, 1.0][..], &[0.37]].map(|line| face_points(map, number, line));
    let slack = 1e-8 * distance(corners[0], corners[corners.len() - 1]) + 1e-14 * norm(corners[0]);
    distance(probe[0], multilinear(&corners, [0.37; 3])) <= slack
}

/// The derivative along a reference axis.
pub(super) fn tangent(mapped: &Mapped, axis: usize) -> Point {
    mapped.jacobian.map(|row| row[axis])
}

/// The least scaled Jacobian of a cell: 1 where its grid lines are at right angles, 0 where it is flat, and
/// negative if it folds. Either orientation counts as positive.
pub(super) fn quality(map: &TreeMap) -> f64 {
    let shape = map.shape();
    let samples = match (shape.is_simplex(), is_straight(map)) {
        (true, true) => vec![map.centre()],
        (true, false) => sample_evenly(map, 6),
        (false, straight) => sample_evenly(map, if straight { 4 } else { 8 }),
    };
    let sign = samples[samples.len() / 2].determinant().signum();
    let scaled = |mapped: &Mapped| {
        Some(sign * mapped.determinant() / lengths(shape, mapped))
            .filter(|value| value.is_finite())
            .unwrap_or(0.0)
    };
    samples.iter().map(scaled).fold(1.0, f64::min)
}

/// The product of the lengths of the tangents. A simplex has one along each edge, and the shortest that span it count.
fn lengths(shape: CellShape, mapped: &Mapped) -> f64 {
    if !shape.is_simplex() {
        return (0..shape.dim()).map(|axis| norm(tangent(mapped, axis))).product();
    }
    // Prim's algorithm, with the squared distance of each corner from those that are joined so far.
    let corners = [0, 1, 2].map(|axis| tangent(mapped, axis));
    let (mut gaps, mut product) = (corners.map(|corner| Some(dot(corner, corner))), 1.0);
    gaps[shape.dim()..].fill(None);
    while let Some((next, gap)) =
        (0..3).filter_map(|i| Some((i, gaps[i]?))).min_by(|a, b| a.1.total_cmp(&b.1))
    {
        (gaps[next], product) = (None, product * gap);
        let edges = corners.map(|corner| minus(corner, corners[next]));
        gaps = std::array::from_fn(|i| gaps[i].map(|gap| gap.min(dot(edges[i], edges[i]))));
    }
    product.sqrt()
}

/// Whether a cell is neither folded nor flat anywhere.
pub(super) fn is_usable(map: &TreeMap) -> bool {
    quality(map) > 1e-8
}

/// Whether a cell is usable, and has the orientation that it had before it was bent.
pub(super) fn is_sound(map: &TreeMap, before: &TreeMap) -> bool {
    let orientation = |map: &TreeMap| map.centre().determinant() > 0.0;
    is_usable(map) && orientation(map) == orientation(before)
}

/// Finds points near a given one, by their order along [`OBLIQUE`].
pub(super) struct PointIndex(Vec<(f64, Point, usize)>);

impl PointIndex {
    pub fn new(points: impl IntoIterator<Item = Point>) -> Self {
        let entries = points.into_iter().enumerate();
        let mut entries: Vec<_> = entries.map(|(i, point)| (dot(point, OBLIQUE), point, i)).collect();
        entries.sort_by(|a, b| a.0.total_cmp(&b.0));
        Self(entries)
    }

    /// The indices of the points within a distance.
    pub fn near(&self, point: Point, reach: f64) -> impl Iterator<Item = usize> {
        let key = dot(point, OBLIQUE);
        let first = self.0.partition_point(|entry| entry.0 < key - reach);
        let window = self.0[first..].iter().take_while(move |entry| entry.0 <= key + reach);
        window.filter(move |entry| distance(entry.1, point) <= reach).map(|entry| entry.2)
    }
}
