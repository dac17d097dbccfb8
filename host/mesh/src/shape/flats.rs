//! How the vertices of boundaries without a shape may move while those boundaries stay in place.

use rustc_hash::FxHashMap;
use slabflow_fem::mesh::Face;

use crate::Draft;
use crate::geometry::{Point, distance, face_points, norm};
use crate::surface::{Surface, TRANSVERSAL, remainder, unit};

/// Faces whose normals differ by less are in one plane. The normal of a very thin face has no more digits.
const COPLANAR: f64 = 1e-7;

/// For each vertex of those boundaries, the orthonormal directions that it must not move in, or `None` if it is fixed.
pub(super) struct Flats(FxHashMap<usize, Option<Vec<Point>>>);

impl Flats {
    /// A vertex slides in the planes of its faces. It is fixed on a curved face, at a shallow kink, where two
    /// boundaries meet in one plane, and on a boundary that is `pinned`.
    pub fn new(draft: &Draft, is_shaped: impl Fn(usize) -> bool, pinned: &[usize]) -> Self {
        let mut planes: FxHashMap<usize, Vec<(usize, Option<Point>)>> = FxHashMap::default();
        for boundary in (0..draft.faces.len()).filter(|&boundary| !is_shaped(boundary)) {
            for &face in &draft.faces[boundary] {
                let plane = plane_of(draft, face).filter(|_| !pinned.contains(&boundary));
                let normal = plane.map(|plane| plane.offset([0.0; 3]).1);
                for vertex in draft.trees[face.tree].face_vertices(face.number) {
                    planes.entry(vertex).or_default().push((boundary, normal));
                }
            }
        }
        Self(planes.into_iter().map(|(vertex, planes)| (vertex, forbidden(&planes))).collect())
    }

    /// The directions that a vertex must not move in, which are none inside the domain, or `None` if it is fixed.
    pub fn normals(&self, vertex: usize) -> Option<&[Point]> {
        self.0.get(&vertex).map_or(Some(&[]), Option::as_deref)
    }
}

/// The plane of a face, if it is flat.
pub(super) fn plane_of(draft: &Draft, face: Face) -> Option<Surface> {
    let points = |line: &[f64]| face_points(draft.dim, &draft.trees[face.tree].map, face.number, line);
    let (corners, centre) = (points(&[0.0, 1.0]), points(&[0.5])[0]);
    Surface::plane(&corners)
        .filter(|plane| plane.offset(centre).0.abs() < 1e-9 * distance(corners[0], centre))
}

fn forbidden(faces: &[(usize, Option<Point>)]) -> Option<Vec<Point>> {
    let (mut normals, mut planes) = (Vec::new(), Vec::new());
    for &(boundary, normal) in faces {
        let normal = normal?;
        if planes
            .iter()
            .any(|&(known, other)| known == boundary && norm(remainder(normal, &[other])) < COPLANAR)
        {
            continue;
        }
        let free = remainder(normal, &normals);
        if norm(free) <= TRANSVERSAL {
            return None;
        }
        planes.push((boundary, normal));
        normals.push(unit(free));
    }
    Some(normals)
}
