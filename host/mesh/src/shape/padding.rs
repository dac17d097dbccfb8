//! Pads the corners that a shape flattens.
//!
//! Two edges of a smooth boundary span its tangent plane. A face between them that is no part of that boundary therefore
//! touches it, and a cell there has no thickness wherever its vertices lie. The trees round such a vertex are shrunk, and the
//! gap is filled with a layer of new trees, each of which has at most one face on the shape.

use rustc_hash::{FxHashMap, FxHashSet};
use slabflow_fem::mesh::topology::{Part, face_corners};
use slabflow_fem::mesh::{Face, Tree, TreeMap};

use super::flats::Flats;
use super::targets::{Targets, key};
use crate::Draft;
use crate::geometry::{Point, corners, mean, minus, multilinear, plus, sorted};
use crate::surface::remainder;

/// How far a vertex first moves towards the centres of its trees.
const SHRINKAGE: f64 = 0.5;

/// The shares of a tree's volume that it should keep, and that each new tree on it should get.
const KEPT: f64 = 0.5;
const GIVEN: f64 = 0.25;

pub(super) struct Padded {
    pub draft: Draft,
    /// For each tree, the one that it came from and the share of that one's volume that it should have.
    pub origins: Vec<(usize, f64)>,
    /// The new vertices, each with the directions that it must not move in.
    pub copies: FxHashMap<usize, Vec<Point>>,
}

/// The inner copy of a vertex on the rim of the shrunk trees.
struct Inner {
    vertex: usize,
    shift: Point,
    normals: Vec<Point>,
}

pub(super) fn pad(draft: Draft, targets: &Targets, flats: &Flats) -> Padded {
    let dim = draft.dim;
    let flattened: FxHashSet<usize> =
        draft.trees.iter().flat_map(|tree| flattened(dim, tree, targets)).collect();
    let is_shrunk = |tree: &Tree| tree.vertices.iter().any(|vertex| flattened.contains(vertex));
    let shrunk = Vec::from_iter((0..draft.trees.len()).filter(|&tree| is_shrunk(&draft.trees[tree])));
    let vertices = |face: &Face| draft.trees[face.tree].face_vertices(face.number);
    let boundaries: FxHashMap<Face, usize> = draft.boundary_faces().collect();

    // The layer covers the rim of the shrunk trees, but ends at a flat boundary, which they slide along.
    // The two sides of a wall of no thickness are both on the rim.
    let mut rim: FxHashMap<(Vec<usize>, Option<Face>), Face> = FxHashMap::default();
    for face in shrunk.iter().flat_map(|&tree| (0..2 * dim).map(move |number| Face { tree, number })) {
        let key = (sorted(vertices(&face)), boundaries.contains_key(&face).then_some(face));
        if rim.remove(&key).is_none() {
            rim.insert(key, face);
        }
    }
    let (open, covered): (FxHashSet<Face>, FxHashSet<Face>) = rim.into_values().partition(|face| {
        boundaries.contains_key(face)
            && !targets.contains_key(&sorted(vertices(face)))
            && vertices(face).into_iter().all(|vertex| flats.normals(vertex).is_some())
    });
    let inner = inner_vertices(&draft, &shrunk, [&open, &covered], flats);
    // A new tree's side lies in the flat boundary whose face has the same edge.
    let mut open_edges = FxHashMap::default();
    for face in &open {
        let edges = sides(dim, face.number).map(|side| shared(&draft.trees[face.tree], face.number, side));
        open_edges.extend(edges.map(|edge| (edge, boundaries[face])));
    }

    let (mut trees, mut origins, mut faces) = (Vec::new(), Vec::new(), vec![Vec::new(); draft.faces.len()]);
    for (index, tree) in draft.trees.iter().enumerate() {
        let own = trees.len();
        trees.push(if is_shrunk(tree) { shrink(tree, &inner) } else { tree.clone() });
        origins.push((index, if is_shrunk(tree) { KEPT } else { 1.0 }));
        for number in 0..2 * dim {
            let (face, mut outermost) = (Face { tree: index, number }, own);
            if covered.contains(&face) {
                outermost = trees.len();
                trees.push(cover(dim, tree, number, &inner));
                origins.push((index, GIVEN));
                for side in sides(dim, number) {
                    if let Some(&boundary) = open_edges.get(&shared(tree, number, side)) {
                        faces[boundary].push(Face { tree: outermost, number: side });
                    }
                }
            }
            if let Some(&boundary) = boundaries.get(&face) {
                faces[boundary].push(Face { tree: outermost, number });
            }
        }
    }
    let mut padded = Draft { faces, ..draft.with_trees(trees) };
    let elements = origins.iter().filter_map(|&(tree, _)| draft.provenance.elements.get(tree).copied());
    padded.provenance.elements = elements.collect();
    Padded {
        draft: padded,
        origins,
        copies: inner.into_values().map(|copy| (copy.vertex, copy.normals)).collect(),
    }
}

/// The vertices at which two edges of a tree lie on one shape and what they span does not, or at which all three do.
fn flattened(dim: usize, tree: &Tree, targets: &Targets) -> Vec<usize> {
    let is_flattened = |&corner: &usize| {
        let spanned = |axes: &[usize]| {
            let part: Part =
                std::array::from_fn(|a| if axes.contains(&a) { 1 } else { 2 * (corner >> a & 1) as u8 });
            targets.get(&key(tree, part)).map_or(&[][..], |target| &target.shapes)
        };
        let on_one = |axes: &[usize]| {
            spanned(&axes[..1])
                .iter()
                .any(|shape| axes[1..].iter().all(|&axis| spanned(&[axis]).contains(shape)))
        };
        let mut pairs = (0..dim).flat_map(|a| (0..a).map(move |b| [a, b]));
        pairs.any(|pair| on_one(&pair) && spanned(&pair).is_empty()) || dim == 3 && on_one(&[0, 1, 2])
    };
    let on_shape = (0..1 << dim).filter(|&corner| targets.contains_key(&tree.vertices[corner..=corner]));
    on_shape.filter(is_flattened).map(|corner| tree.vertices[corner]).collect()
}

/// The copies of the vertices of the covered faces.
fn inner_vertices(
    draft: &Draft,
    shrunk: &[usize],
    [open, covered]: [&FxHashSet<Face>; 2],
    flats: &Flats,
) -> FxHashMap<usize, Inner> {
    let vertices = |face: &Face| draft.trees[face.tree].face_vertices(face.number);
    let sliding: FxHashSet<usize> = open.iter().flat_map(vertices).collect();
    let mut inward: FxHashMap<usize, Vec<Point>> = FxHashMap::default();
    for tree in shrunk.iter().map(|&tree| &draft.trees[tree]) {
        let centre = tree.map.at([0.5; 3]).position;
        for (&vertex, corner) in tree.vertices.iter().zip(corners(&tree.map)) {
            inward.entry(vertex).or_default().push(minus(centre, corner));
        }
    }
    let mut copied = sorted(covered.iter().flat_map(vertices).collect());
    copied.dedup();
    let copy = |(vertex, original): (usize, usize)| {
        let normals = flats.normals(original).filter(|_| sliding.contains(&original)).unwrap_or(&[]).to_vec();
        let shift = remainder(mean(&inward[&original]), &normals).map(|x| SHRINKAGE * x);
        (original, Inner { vertex, shift, normals })
    };
    (draft.vertex_count()..).zip(copied).map(copy).collect()
}

fn shrink(tree: &Tree, inner: &FxHashMap<usize, Inner>) -> Tree {
    let moved =
        |vertex: &usize| inner.get(vertex).map_or((*vertex, [0.0; 3]), |copy| (copy.vertex, copy.shift));
    let (vertices, shifts): (Vec<usize>, Vec<Point>) = tree.vertices.iter().map(moved).unzip();
    Tree { vertices, map: tree.map.with_corners_moved(&shifts) }
}

/// The tree between a face and its shrunk copy, with the axes of the face's own tree.
fn cover(dim: usize, tree: &Tree, number: usize, inner: &FxHashMap<usize, Inner>) -> Tree {
    let (axis, side) = (number / 2, number % 2);
    let corner = |corner: usize| {
        let vertex = tree.vertices[corner & !(1 << axis) | side << axis];
        if corner >> axis & 1 == side {
            (vertex, [0.0; 3])
        } else {
            (inner[&vertex].vertex, inner[&vertex].shift)
        }
    };
    let (vertices, shifts): (Vec<usize>, Vec<Point>) = (0..1 << dim).map(corner).unzip();
    let map = TreeMap::from_fn(dim, |xi| {
        let foot = std::array::from_fn(|a| if a == axis { side as f64 } else { xi[a] });
        plus(tree.map.at(foot).position, 1.0, multilinear(&shifts, xi))
    });
    Tree { vertices, map }
}

/// The faces that meet one.
fn sides(dim: usize, number: usize) -> impl Iterator<Item = usize> {
    (0..2 * dim).filter(move |side| side / 2 != number / 2)
}

/// The sorted vertices that two faces of a tree share.
fn shared(tree: &Tree, first: usize, second: usize) -> Vec<usize> {
    let corners = face_corners(tree.vertices.len().ilog2() as usize, first);
    sorted(
        corners.filter(|corner| corner >> (second / 2) & 1 == second % 2).map(|c| tree.vertices[c]).collect(),
    )
}
