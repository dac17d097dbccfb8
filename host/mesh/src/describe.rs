//! The measures of a coarse mesh.

use slabflow_fem::mesh::{CoarseMesh, Face, Mapped};
use slabflow_plugin_api::polynomial::gauss;

use super::geometry::{bounds, cross, is_straight, norm, quality, sample, sample_face, tangent};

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
    let dim = mesh.dim();
    let [rough, usual, finest] = [2, 12, 48].map(gauss);
    let lattice: Vec<f64> = (0..=16).map(|i| f64::from(i) / 16.0).collect();
    let (mut volume, mut worst_quality) = (0.0, 1.0_f64);
    let mut extent = Vec::new();
    let mut boundaries = vec![BoundaryInfo::default(); mesh.boundary_names().len()];
    for (index, tree) in mesh.trees().iter().enumerate() {
        let straight = is_straight(dim, &tree.map);
        let fine = if tree.map.highest_degree() > SMOOTH { &finest } else { &usual };
        let (points, weights) = if straight { &rough } else { fine };
        volume += integrate(&sample(dim, &tree.map, points), weights, dim, |at| at.determinant().abs());
        worst_quality = worst_quality.min(quality(dim, &tree.map));
        let outline = sample(dim, &tree.map, if straight { &[0.0, 1.0] } else { &lattice });
        extent = bounds(outline.iter().map(|mapped| mapped.position).chain(extent)).to_vec();
        for number in 0..2 * dim {
            if let Some(boundary) = mesh.boundary(Face { tree: index, number }) {
                let along = |at: &Mapped, step: usize| tangent(at, (number / 2 + step) % 3);
                let area = |at: &Mapped| norm(cross(along(at, 1), along(at, 2)));
                let samples = sample_face(dim, &tree.map, number, &fine.0);
                boundaries[boundary].size += integrate(&samples, &fine.1, dim - 1, area);
                boundaries[boundary].faces += 1;
            }
        }
    }
    // A wall at zero is reported at zero, whatever round-off its map has.
    let noise = 1e-14 * extent.iter().copied().map(norm).fold(0.0, f64::max);
    let [lower, upper] = bounds(extent).map(|corner| corner.map(|x| if x.abs() < noise { 0.0 } else { x }));
    Description { lower, upper, volume, worst_quality, boundaries }
}

/// A point with the unit normal there, which may point in or out.
pub struct BoundaryPoint {
    pub position: [f64; 3],
    pub normal: [f64; 3],
}

/// A few hundred points, spread over the faces of a boundary.
pub fn boundary_points(mesh: &CoarseMesh, boundary: usize) -> Vec<BoundaryPoint> {
    const POINTS: usize = 256;
    let dim = mesh.dim();
    let faces =
        (0..mesh.trees().len()).flat_map(|tree| (0..2 * dim).map(move |number| Face { tree, number }));
    let faces = Vec::from_iter(faces.filter(|&face| mesh.boundary(face) == Some(boundary)));
    let on_each = POINTS.div_ceil(faces.len().max(1));
    let count = if dim == 2 { on_each } else { on_each.isqrt() };
    let line = Vec::from_iter((0..count).map(|i| (i as f64 + 0.5) / count as f64));
    let mut points = Vec::new();
    for &Face { tree, number } in faces.iter().step_by((faces.len() / POINTS).max(1)) {
        for at in sample_face(dim, &mesh.trees()[tree].map, number, &line) {
            let area = cross(tangent(&at, (number / 2 + 1) % 3), tangent(&at, (number / 2 + 2) % 3));
            points.push(BoundaryPoint { position: at.position, normal: area.map(|part| part / norm(area)) });
        }
    }
    points
}

/// Sums over a tensor grid with the same weights along each of its axes.
fn integrate(samples: &[Mapped], weights: &[f64], axes: usize, integrand: impl Fn(&Mapped) -> f64) -> f64 {
    let count = weights.len();
    let weight =
        |i: usize| (0..axes).map(|axis| weights[i / count.pow(axis as u32) % count]).product::<f64>();
    samples.iter().enumerate().map(|(i, mapped)| weight(i) * integrand(mapped)).sum()
}
