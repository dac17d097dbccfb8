//! Notices boundaries that look like a curve or a surface cut into flat facets.
//!
//! A *patch* is a run of faces that do not turn. A true polygon's sides are patches with nodes inside them, or meet at sharp
//! corners. The facets of a curve have no inner node, and follow each other at shallow angles.

use std::collections::{BTreeMap, HashMap, HashSet};

use slabflow_fem::mesh::Face;

use super::Draft;
use super::geometry::{CORNER, Point, angle, corners, is_straight_face, mean, minus, parts_of_face, sorted};
use super::surface::{remainder, unit};

/// A smaller turn may be the round-off in a file's coordinates, and moves a wall by under 3·10⁻⁴ of a face's length.
const LEVEL: f64 = 2e-3;

/// The least number of facets in a row that is taken for a curve. A chamfer has fewer.
const LEAST_FACETS: usize = 3;

/// Where faces meet: a vertex in 2D, and an edge in 3D.
type Ridges = BTreeMap<Vec<usize>, Vec<Side>>;

struct Side {
    /// The place of the face in its list.
    face: usize,
    /// The unit vector from the ridge into the face, at right angles to the ridge.
    inward: Point,
}

impl Draft {
    /// The largest turn between the facets of a boundary, in degrees, if it looks faceted.
    pub fn faceting(&self, boundary: usize) -> Option<f64> {
        // A wall of no thickness has every face twice.
        let mut seen = HashSet::new();
        let mut faces = self.faces[boundary].clone();
        faces.retain(|face| {
            let tree = &self.trees[face.tree];
            is_straight_face(&tree.map, face.number) && seen.insert(sorted(tree.face_vertices(face.number)))
        });

        let (mut patches, mut rim, mut kinks) = (Partition::new(faces.len()), HashSet::new(), Vec::new());
        for (vertices, sides) in self.ridges(&faces) {
            if let [first, second] = &sides[..] {
                let turn = std::f64::consts::PI - angle(first.inward, second.inward);
                if turn < LEVEL {
                    patches.join(first.face, second.face);
                    continue;
                }
                kinks.extend((turn < CORNER).then_some(([first.face, second.face], turn)));
            }
            rim.extend(vertices);
        }
        let has_inner_node = |face: &Face| {
            let vertices = self.trees[face.tree].face_vertices(face.number);
            vertices.iter().any(|vertex| self.provenance.is_node(*vertex) && !rim.contains(vertex))
        };
        let wide: HashSet<usize> = (0..faces.len())
            .filter(|&face| has_inner_node(&faces[face]))
            .map(|face| patches.root(face))
            .collect();
        kinks.iter_mut().for_each(|(pair, _)| *pair = pair.map(|face| patches.root(face)));
        kinks.retain(|(pair, _)| !pair.iter().any(|patch| wide.contains(patch)));

        let mut rows = Partition::new(faces.len());
        kinks.iter().for_each(|&([first, second], _)| rows.join(first, second));
        let mut facets: HashMap<usize, HashSet<usize>> = HashMap::new();
        kinks.iter().for_each(|&(pair, _)| facets.entry(rows.root(pair[0])).or_default().extend(pair));
        let in_curves = kinks.iter().filter(|(pair, _)| facets[&rows.root(pair[0])].len() >= LEAST_FACETS);
        in_curves.map(|(_, turn)| turn.to_degrees()).reduce(f64::max)
    }

    fn ridges(&self, faces: &[Face]) -> Ridges {
        let mut ridges = Ridges::new();
        for (index, face) in faces.iter().enumerate() {
            let tree = &self.trees[face.tree];
            let (all, points) = (self.shape().face_corners(face.number), corners(&tree.map));
            let middle = |part: &[usize]| mean(&Vec::from_iter(part.iter().map(|&corner| points[corner])));
            for ridge in
                parts_of_face(self.shape(), face.number).iter().filter(|part| part.len() + 1 == self.dim)
            {
                let along =
                    Vec::from_iter(ridge.get(1).map(|&end| unit(minus(points[end], points[ridge[0]]))));
                let inward = unit(remainder(minus(middle(&all), middle(ridge)), &along));
                let key = sorted(ridge.iter().map(|&corner| tree.vertices[corner]).collect());
                ridges.entry(key).or_default().push(Side { face: index, inward });
            }
        }
        ridges
    }
}

/// Disjoint sets, as a parent for each member.
struct Partition(Vec<usize>);

impl Partition {
    fn new(count: usize) -> Self {
        Self((0..count).collect())
    }

    fn root(&mut self, mut member: usize) -> usize {
        while self.0[member] != member {
            self.0[member] = self.0[self.0[member]];
            member = self.0[member];
        }
        member
    }

    fn join(&mut self, first: usize, second: usize) {
        let root = self.root(first);
        self.0[root] = self.root(second);
    }
}
