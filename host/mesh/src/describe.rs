//! The measures of a coarse mesh.

use slabflow_fem::mesh::{CellShape, CoarseMesh, Face, Mapped, Tree, TreeMap};
use slabflow_fem::space::Rule;

use super::geometry::{bounds, corners, face_points, is_straight, norm, quality, sample, sample_face};

#[derive(Clone, Debug, PartialEq)]
pub struct Description {
    pub lower: [f64; 3],
    pub upper: [f64; 3],
    /// The area in 2D.
    pub volume: f64,
    /// The least scaled Jacobian: 1 for right angles, 0 for a flat corner.
    pub worst_quality: f64,
    pub boundaries: Vec<BoundaryInfo>,
}

/// Both are zero for a periodic boundary.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct BoundaryInfo {
    pub faces: usize,
    /// The length in 2D and the area in 3D.
    pub size: f64,
}

/// The terms of a map that reaches round-off within this degree fall fast enough for the usual rule.
const SMOOTH: usize = 28;

pub fn describe(mesh: &CoarseMesh) -> Description {
    let shape = mesh.shape();
    let (counts, smooth) = if shape.is_simplex() { ([2, 5, 8], 4) } else { ([2, 12, 48], SMOOTH) };
    let [rough, usual, finest] = counts.map(|count| Quadrature::new(shape, count));
    let [few, many] =
        [4, 16].map(|steps| Vec::from_iter((0..=steps).map(|i| f64::from(i) / f64::from(steps))));
    let (mut volume, mut worst_quality) = (0.0, 1.0_f64);
    let mut extent = Vec::new();
    let mut boundaries = vec![BoundaryInfo::default(); mesh.boundary_names().len()];
    for (index, Tree { map, .. }) in mesh.trees().iter().enumerate() {
        let straight = is_straight(map);
        let fine = if map.highest_degree() > smooth { &finest } else { &usual };
        volume += if straight { &rough } else { fine }.integrate(map, None, |at| at.determinant().abs());
        worst_quality = worst_quality.min(quality(map));
        let mut outline = corners(map);
        for number in 0..shape.face_count() {
            let face = Face { tree: index, number };
            if let Some(boundary) = mesh.boundary(face) {
                boundaries[boundary].size +=
                    fine.integrate(map, Some(number), |at| at.surface(shape, number).1);
                boundaries[boundary].faces += 1;
            }
            if !straight && mesh.boundary(face).or(mesh.seam(face)).is_some() {
                outline.extend(face_points(
                    map,
                    number,
                    if shape.is_simplex() && map.highest_degree() <= smooth { &few } else { &many },
                ));
            }
        }
        extent = bounds(outline.into_iter().chain(extent)).to_vec();
    }
    // A wall at zero is reported at zero, whatever round-off its map has.
    let noise = 1e-14 * extent.iter().copied().map(norm).fold(0.0, f64::max);
    let [lower, upper] = bounds(extent).map(|corner| corner.map(|x| if x.abs() < noise { 0.0 } else { x }));
    Description { lower, upper, volume, worst_quality, boundaries }
}

/// A point with the outward unit normal there.
pub struct BoundaryPoint {
    pub position: [f64; 3],
    pub normal: [f64; 3],
}

/// A few hundred points, spread over the faces of a boundary.
pub fn boundary_points(mesh: &CoarseMesh, boundary: usize) -> Vec<BoundaryPoint> {
    const POINTS: usize = 256;
    let dim = mesh.dim();
    let faces = Vec::from_iter(mesh.faces_of(boundary));
    let on_each = POINTS.div_ceil(faces.len().max(1));
    let count = if dim == 2 { on_each } else { on_each.isqrt() };
    let line = Vec::from_iter((0..count).map(|i| (i as f64 + 0.5) / count as f64));
    let mut points = Vec::new();
    for &Face { tree, number } in faces.iter().step_by((faces.len() / POINTS).max(1)) {
        for at in sample_face(&mesh.trees()[tree].map, number, &line) {
            points.push(BoundaryPoint { position: at.position, normal: at.surface(mesh.shape(), number).0 });
        }
    }
    points
}

/// A Gauss rule, with its points and weights in a cell and then on each face.
struct Quadrature(Rule, Vec<Vec<([f64; 3], f64)>>);

impl Quadrature {
    fn new(shape: CellShape, count: usize) -> Self {
        let (rule, places) =
            (Rule::gauss(count), [None].into_iter().chain((0..shape.face_count()).map(Some)));
        let points = places.map(|face| shape.quadrature(&rule, face)).collect();
        Self(rule, points)
    }

    fn integrate(&self, map: &TreeMap, face: Option<usize>, integrand: impl Fn(&Mapped) -> f64) -> f64 {
        let points = &self.1[face.map_or(0, |number| number + 1)];
        // A cube's map is summed far faster on a whole grid.
        let samples = match face {
            _ if map.shape().is_simplex() => points.iter().map(|&(xi, _)| map.at(xi)).collect(),
            Some(number) => sample_face(map, number, &self.0.points),
            None => sample(map, &self.0.points),
        };
        samples.iter().zip(points).map(|(at, (_, weight))| weight * integrand(at)).sum()
    }
}
