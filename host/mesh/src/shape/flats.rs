//! How the vertices and edges of boundaries without a shape may move while those boundaries stay in place.

use rustc_hash::FxHashMap;
use slabflow_fem::mesh::Face;

use crate::Draft;
use crate::geometry::{Point, distance, face_centre, face_corners, norm, parts_of_face};
use crate::surface::{Surface, TRANSVERSAL, remainder, unit};

/// Faces whose normals differ by less are in one plane. The normal of a very thin face has no more digits.
const COPLANAR: f64 = 1e-7;

/// For each vertex and edge of those boundaries, by its sorted ends, the orthonormal directions that it must not move in, or `None` if it is fixed.
pub(super) struct Flats(FxHashMap<[usize; 2], Option<Vec<Point>>>);

impl Flats {
    /// A vertex slides in the planes of its faces. It is fixed on a curved face, at a shallow kink, where two
    /// boundaries meet in one plane, and on a boundary that is `pinned`.
    pub fn new(draft: &Draft, is_shaped: impl Fn(usize) -> bool, pinned: &[usize]) -> Self {
        let mut planes: FxHashMap<[usize; 2], Vec<(usize, Option<Point>)>> = FxHashMap::default();
        for boundary in (0..draft.faces.len()).filter(|&boundary| !is_shaped(boundary)) {
            for &face in &draft.faces[boundary] {
                let plane = plane_of(draft, face).filter(|_| !pinned.contains(&boundary));
                let normal = plane.map(|plane| plane.offset([0.0; 3]).1);
                let vertices = &draft.trees[face.tree].vertices;
                for part in parts_of_face(draft.shape(), face.number).iter().filter(|part| part.len() < 3) {
                    let [a, b] = [part[0], part[part.len() - 1]].map(|corner| vertices[corner]);
                    planes.entry([a.min(b), a.max(b)]).or_default().push((boundary, normal));
                }
            }
        }
        Self(planes.into_iter().map(|(ends, planes)| (ends, forbidden(&planes))).collect())
    }

    /// The directions that a vertex must not move in, which are none inside the domain, or `None` if it is fixed.
    pub fn normals(&self, vertex: usize) -> Option<&[Point]> {
        self.normals_of([vertex; 2])
    }

    /// The same for the edge between two vertices.
    pub fn normals_of(&self, [a, b]: [usize; 2]) -> Option<&[Point]> {
        self.0.get(&[a.min(b), a.max(b)]).map_or(Some(&[]), Option::as_deref)
    }
}

/// The plane of a face, if it is flat.
pub(super) fn plane_of(draft: &Draft, face: Face) -> Option<Surface> {
    let map = &draft.trees[face.tree].map;
    let (corners, centre) = (face_corners(map, face.number), face_centre(map, face.number).position);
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
