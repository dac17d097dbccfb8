//! Divides the simplices whose corners a curved boundary flattens.
//!
//! All edges of a smooth boundary at a vertex lie in one plane, so a corner that has no other edge is flat wherever the inner
//! vertices lie. A new vertex in the middle of an edge or face opposite that corner gives it an edge that is free to move.

use std::collections::{BTreeSet, HashMap};

use slabflow_fem::mesh::{Face, Tree, TreeMap};

use super::flats::Flats;
use crate::Draft;
use crate::geometry::{angle, corners, distance, dot, mean, minus, sorted};
use crate::simplex::restricted;

/// A corner is flat if it has less than this share of its model's determinant.
const FLAT: f64 = 0.15;

/// What is divided is often a sliver. Its parts should have at least this share of the determinant of right-angled edges
/// of its mean length.
const PLUMP: f64 = 0.2;

/// Two edges of the boundary that meet at more than this angle are nearly one line.
const STRAIGHT: f64 = 150f64.to_radians();

/// Divides the flat corners of the `poor` trees, and returns whether there were any. A tree's model is a map, and the share of
/// that one's determinant that it should have.
pub(super) fn divide(
    draft: &mut Draft,
    poor: &[usize],
    models: &mut Vec<(&TreeMap, f64)>,
    flats: &Flats,
) -> bool {
    let mut outer: HashMap<Face, usize> = draft.boundary_faces().collect();
    let mut parts = BTreeSet::new();
    for &index in poor {
        let (tree, (model, share)) = (&draft.trees[index], models[index]);
        for corner in 0..=draft.dim {
            let xi = tree.map.shape().vertex(corner);
            if tree.map.at(xi).determinant() / (share * model.at(xi).determinant()) < FLAT
                && let Some(part) =
                    opposite(tree, corner, flats, outer.contains_key(&Face { tree: index, number: corner }))
            {
                parts.insert(part);
                let plump = PLUMP * edge_length(&tree.map).powi(draft.dim as i32);
                models[index].1 = share.max(plump / model.centre().determinant().abs());
            }
        }
    }

    // The trees at the first vertex of each part, and some that no longer are.
    let mut stars: HashMap<usize, Vec<usize>> = parts.iter().map(|part| (part[0], Vec::new())).collect();
    let enter = |stars: &mut HashMap<usize, Vec<usize>>, index: usize, tree: &Tree| {
        tree.vertices.iter().for_each(|&vertex| _ = stars.entry(vertex).and_modify(|star| star.push(index)));
    };
    draft.trees.iter().enumerate().for_each(|(index, tree)| enter(&mut stars, index, tree));
    for (middle, part) in (draft.vertex_count()..).zip(&parts) {
        for parent in stars[&part[0]].clone() {
            let whole = draft.trees[parent].clone();
            let own =
                Vec::from_iter((0..=draft.dim).filter(|&corner| part.contains(&whole.vertices[corner])));
            if own.len() < part.len() {
                continue;
            }
            let sides =
                Vec::from_iter((0..=draft.dim).map(|number| outer.remove(&Face { tree: parent, number })));
            models[parent].1 /= part.len() as f64;
            for &corner in &own {
                let child = child(&whole, &own, corner, middle);
                let index = if corner == own[0] { parent } else { draft.trees.len() };
                if index == parent {
                    draft.trees[parent] = child;
                } else {
                    enter(&mut stars, index, &child);
                    draft.trees.push(child);
                    models.push(models[parent]);
                    draft.provenance.elements.push(draft.provenance.elements[parent]);
                }
                let kept = (0..=draft.dim).filter(|number| *number == corner || !own.contains(number));
                outer.extend(kept.filter_map(|number| Some((Face { tree: index, number }, sides[number]?))));
            }
        }
    }
    draft.faces.iter_mut().for_each(Vec::clear);
    outer.into_iter().for_each(|(face, boundary)| draft.faces[boundary].push(face));
    draft.faces.iter_mut().for_each(|faces| faces.sort_by_key(|face| (face.tree, face.number)));
    !parts.is_empty()
}

/// The sorted vertices of the part to divide, if no move can help a corner: the free edge that spans the widest angle between
/// two fixed ones, or else the whole face, if that is an inner one.
fn opposite(tree: &Tree, corner: usize, flats: &Flats, is_outer: bool) -> Option<Vec<usize>> {
    let (vertices, shape) = (&tree.vertices, tree.map.shape());
    let is_fixed = |a: usize, b: usize| flats.normals_of([vertices[a], vertices[b]]).is_none();
    let ends = Vec::from_iter((0..vertices.len()).filter(|&end| end != corner && is_fixed(corner, end)));
    let jacobian = tree.map.at(shape.vertex(corner)).jacobian;
    let towards = |end: usize| jacobian.map(|row| dot(row, minus(shape.vertex(end), shape.vertex(corner))));
    let pairs = ends.iter().flat_map(|&a| ends.iter().map(move |&b| [a, b]));
    let spans = pairs
        .filter(|&[a, b]| a < b && !is_fixed(a, b))
        .map(|[a, b]| (angle(towards(a), towards(b)), vec![a, b]));
    let part = match spans.max_by(|a, b| a.0.total_cmp(&b.0)) {
        Some((angle, edge)) if angle > STRAIGHT || ends.len() == shape.dim() => edge,
        None if ends.len() == 3 && !is_outer => ends,
        _ => return None,
    };
    Some(sorted(part.into_iter().map(|end| vertices[end]).collect()))
}

/// A tree with one corner of a part replaced by the part's middle. It keeps its orientation.
fn child(tree: &Tree, part: &[usize], corner: usize, middle: usize) -> Tree {
    let mut points = Vec::from_iter((0..tree.vertices.len()).map(|it| tree.map.shape().vertex(it)));
    points[corner] = mean(&Vec::from_iter(part.iter().map(|&it| points[it])));
    let mut vertices = tree.vertices.clone();
    vertices[corner] = middle;
    Tree { vertices, map: restricted(&tree.map, &points) }
}

fn edge_length(map: &TreeMap) -> f64 {
    let points = corners(map);
    let sum: f64 = points.iter().flat_map(|&a| points.iter().map(move |&b| distance(a, b))).sum();
    sum / (points.len() * (points.len() - 1)) as f64
}
