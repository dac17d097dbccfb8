//! Places the inner nodes of curved simplices anew, from their edges and their boundary faces alone.
//!
//! A cell of a high degree is accurate only if the higher derivatives of its map are small, and Gmsh's placement does not
//! see to that.

use std::collections::HashSet;

use rayon::prelude::*;
use slabflow_fem::mesh::{Face, Tree, TreeMap};

use crate::Draft;
use crate::geometry::{Point, corners, cross, dot, minus, norm, parts_of_face, plus};
use crate::simplex::{Blend, affine, fitted};

/// An edge that keeps within this share of its length from its chord is straight.
const STRAIGHT: f64 = 1e-9;

pub(super) fn trees(draft: &Draft) -> Vec<Tree> {
    let outer: HashSet<Face> = draft.faces.iter().flatten().copied().collect();
    let anew = |(index, tree): (usize, &Tree)| Tree {
        vertices: tree.vertices.clone(),
        map: reblended(&tree.map, |number| outer.contains(&Face { tree: index, number })),
    };
    draft.trees.par_iter().enumerate().map(anew).collect()
}

fn reblended(map: &TreeMap, is_outer: impl Fn(usize) -> bool) -> TreeMap {
    if map.highest_degree() == 1 {
        return map.clone();
    }
    let (shape, points) = (map.shape(), corners(map));
    let is_curved = |edge: &[usize]| {
        let ([from, to], chord) =
            ([0, 1].map(|end| shape.vertex(edge[end])), minus(points[edge[1]], points[edge[0]]));
        [0.25, 0.5].into_iter().any(|share| {
            let position = map.at(plus(from, share, minus(to, from))).position;
            norm(cross(minus(position, points[edge[0]]), chord)) > STRAIGHT * dot(chord, chord)
        })
    };
    let mut parts = Vec::new();
    for number in 0..shape.face_count() {
        let is_kept = |part: &Vec<usize>| {
            if part.len() == 2 { is_curved(part) } else { part.len() == 3 && is_outer(number) }
        };
        parts.extend(parts_of_face(shape, number).into_iter().filter(is_kept));
    }
    parts.sort();
    parts.dedup();
    let target = |place: usize, at: [f64; 4], here: Point| match &parts[place][..] {
        [_, _] => map.at([at[1], at[2], at[3]]).position,
        face => onto_face(map, 6 - face.iter().sum::<usize>(), [at[1], at[2], at[3]], here),
    };
    let blend = Blend { base: &|xi| affine(&points, xi), parts: &parts, target: &target };
    fitted(shape.dim(), map.highest_degree(), |xi| blend.at(xi))
}

/// The nearest point of a face, by Gauss–Newton steps from a reference point of it.
fn onto_face(map: &TreeMap, number: usize, mut xi: Point, point: Point) -> Point {
    let mut nearest = point;
    for _ in 0..3 {
        let at = map.at(xi);
        let (normal, _) = at.surface(map.shape(), number);
        nearest = plus(point, dot(normal, minus(at.position, point)), normal);
        xi = plus(xi, 1.0, at.inverse().map(|row| dot(row, minus(nearest, at.position))));
    }
    nearest
}
