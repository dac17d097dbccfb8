//! A flat part of the boundary, as a domain of one dimension less.

use nalgebra::Vector3;
use rustc_hash::FxHashMap;

use super::topology::{Part, Symmetry, face_part, part_corners};
use super::{CellShape, CoarseMesh, Face, PeriodicPair, Tree, TreeMap};

/// A section is flat if no normal differs from the first by more than this angle, which allows for coordinates of six digits.
const FLAT: f64 = 1e-3;

pub struct Section<'a> {
    mesh: &'a CoarseMesh,
    pub faces: Vec<Face>,
    numbers: FxHashMap<Face, usize>,
    /// In a mesh of simplices, the outer faces and their sides at each entity that is a side.
    sides: FxHashMap<u32, Vec<(Face, usize)>>,
    pub origin: [f64; 3],
    /// Unit vectors along it. In 2D, the first.
    pub tangents: [[f64; 3]; 2],
    /// Out of the domain.
    pub normal: [f64; 3],
}

/// What lies beyond a side of a face.
#[derive(Clone, Copy, Debug)]
pub enum Beyond {
    /// Another face of the section, and its side.
    Face(usize, usize),
    Boundary(usize),
}

impl<'a> Section<'a> {
    /// `None` unless the boundaries have faces, all in one plane and facing one way.
    pub fn new(mesh: &'a CoarseMesh, boundaries: &[usize]) -> Option<Self> {
        let faces: Vec<Face> = boundaries.iter().flat_map(|&boundary| mesh.faces_of(boundary)).collect();
        let mut samples = Vec::new();
        for face in &faces {
            for along in [[0.5, 0.5], [0.0, 0.0], [1.0, 0.0], [0.0, 1.0], [1.0, 1.0], [0.25, 0.75]] {
                let mapped = mesh.trees()[face.tree].map.at(mesh.shape().on_face(face.number, along));
                let (outward, _) = mapped.surface(mesh.shape(), face.number);
                samples.push((Vector3::from(mapped.position), Vector3::from(outward)));
            }
        }
        let &(origin, normal) = samples.first()?;
        let size = samples.iter().map(|(position, _)| (position - origin).norm()).fold(0.0, f64::max);
        let is_off = |(position, own): &(Vector3<f64>, Vector3<f64>)| {
            (own - normal).norm() > FLAT || (position - origin).dot(&normal).abs() > FLAT * size
        };
        if samples.iter().any(is_off) {
            return None;
        }
        let across = if mesh.dim() == 2 { Vector3::z() } else { Vector3::ith(normal.iamin(), 1.0) };
        let first = across.cross(&normal).normalize();
        let numbers = faces.iter().copied().zip(0..).collect();
        let tangents = [first.into(), normal.cross(&first).into()];
        let mut sides: FxHashMap<u32, Vec<(Face, usize)>> = FxHashMap::default();
        for boundary in (0..mesh.boundary_names().len()).filter(|_| mesh.shape().is_simplex()) {
            for (face, side) in
                mesh.faces_of(boundary).flat_map(|face| (0..mesh.dim()).map(move |side| (face, side)))
            {
                sides.entry(entity_of(mesh, face, side)).or_default().push((face, side));
            }
        }
        Some(Self { mesh, faces, numbers, sides, origin: origin.into(), tangents, normal: normal.into() })
    }

    /// The coordinates of a point along the tangents.
    pub fn project(&self, position: [f64; 3]) -> [f64; 2] {
        self.tangents.map(|tangent| (0..3).map(|i| tangent[i] * (position[i] - self.origin[i])).sum())
    }

    /// A point of a face, given its reference coordinates there.
    pub fn position(&self, face: usize, along: [f64; 2]) -> [f64; 3] {
        let Face { tree, number } = self.faces[face];
        self.mesh.trees()[tree].map.at(self.mesh.shape().in_face(number, [along[0], along[1], 0.0])).position
    }

    /// The sides of a face are numbered as the faces of a cell are, and the ends of a line from its start.
    pub fn beyond(&self, face: usize, side: usize) -> Beyond {
        if !self.mesh.shape().is_simplex() {
            return self.crossing(face, side).0;
        }
        let own = (self.faces[face], side);
        let mut sides = self.sides[&entity_of(self.mesh, own.0, side)].iter();
        let &(other, side) = sides.find(|&&other| other != own).expect("the boundary of a mesh is closed");
        match self.numbers.get(&other) {
            Some(&index) => Beyond::Face(index, side),
            None => Beyond::Boundary(self.mesh.boundary(other).expect("it is an outer face")),
        }
    }

    /// The section of a 3D mesh as a 2D one in its [own coordinates](Self::project). Its boundaries are those that it meets.
    pub fn mesh(&self) -> CoarseMesh {
        let shape =
            if self.mesh.shape().is_simplex() { CellShape::Triangle } else { CellShape::Quadrilateral };
        let count = shape.vertex_count();
        let tree = |face: usize| {
            let flat = |[a, b, _]: [f64; 3]| {
                let [x, y] = self.project(self.position(face, [a, b]));
                [x, y, 0.0]
            };
            let degree = self.mesh.trees()[self.faces[face].tree].map.highest_degree();
            let map = if shape.is_simplex() {
                TreeMap::simplex(2, degree, flat)
            } else {
                TreeMap::from_fn(2, flat)
            };
            Tree { vertices: (count * face..count * (face + 1)).collect(), map }
        };
        let mut pairs = Vec::new();
        for (face, side) in (0..self.faces.len()).flat_map(|face| (0..count).map(move |side| (face, side))) {
            if let Beyond::Face(other, other_side) = self.beyond(face, side)
                && (face, side) < (other, other_side)
            {
                let corners = if shape.is_simplex() {
                    shape.face_corners(other_side)
                } else {
                    self.images(face, side, other)
                };
                let faces = [Face { tree: face, number: side }, Face { tree: other, number: other_side }];
                pairs.push(PeriodicPair {
                    faces,
                    images: corners.into_iter().map(|it| count * other + it).collect(),
                });
            }
        }
        // One more boundary takes the sides that are glued.
        let names = [self.mesh.boundary_names(), &[String::new()]].concat();
        let boundary = |face: Face| match self.beyond(face.tree, face.number) {
            Beyond::Boundary(boundary) => boundary,
            Beyond::Face(..) => self.mesh.boundary_names().len(),
        };
        CoarseMesh::new(2, (0..self.faces.len()).map(tree).collect(), names, &pairs, boundary)
            .expect("the sides of a mesh's faces meet in pairs")
    }

    /// The corners of another quadrilateral that those of a side are.
    fn images(&self, face: usize, side: usize, other: usize) -> Vec<usize> {
        let (_, symmetry) = self.crossing(face, side);
        let corners = self.mesh.shape().face_corners(self.faces[other].number);
        let image = |corner: usize| corners.iter().position(|&own| own == symmetry.corner(corner));
        part_corners(self.rim(face, side)).filter_map(image).collect()
    }

    /// The part of a face's tree that is one of its sides.
    fn rim(&self, face: usize, side: usize) -> Part {
        let (dim, number) = (self.mesh.dim(), self.faces[face].number);
        let mut part = face_part(dim, number);
        part[free_axes(dim, number).nth(side / 2).expect("a face has that side")] = 2 * (side % 2) as u8;
        part
    }

    /// Two faces of the boundary meet in each such part. This finds the other, with the way to its tree.
    fn crossing(&self, face: usize, side: usize) -> (Beyond, Symmetry) {
        let (dim, own, rim) = (self.mesh.dim(), self.faces[face], self.rim(face, side));
        for view in self.mesh.views(own.tree as u32, rim) {
            let part = view.symmetry.apply(rim, 2);
            for axis in (0..dim).filter(|&axis| part[axis] != 1) {
                let other = Face { tree: view.tree as usize, number: 2 * axis + usize::from(part[axis] / 2) };
                let Some(boundary) = self.mesh.boundary(other).filter(|_| (other, part) != (own, rim)) else {
                    continue;
                };
                let in_section = self.numbers.get(&other).and_then(|&index| {
                    Some(Beyond::Face(index, (0..2 * dim - 2).find(|&side| self.rim(index, side) == part)?))
                });
                return (in_section.unwrap_or(Beyond::Boundary(boundary)), view.symmetry);
            }
        }
        unreachable!("the boundary of a mesh is closed")
    }
}

fn free_axes(dim: usize, face: usize) -> impl Iterator<Item = usize> {
    (0..dim).filter(move |&axis| axis != face / 2)
}

/// That of a side of a face of a simplex.
fn entity_of(mesh: &CoarseMesh, Face { tree, number }: Face, side: usize) -> u32 {
    let opposite = mesh.shape().face_corners(number)[if mesh.dim() == 2 { 1 - side } else { side }];
    mesh.entities(tree)[mesh.shape().face_part(number) - (1 << opposite)]
}
