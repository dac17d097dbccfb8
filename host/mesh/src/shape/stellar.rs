//! Divides the simplices whose corners a curved boundary flattens.
//!
//! All edges of a smooth boundary at a vertex lie in one plane, so a corner that has no other edge is flat wherever the inner
//! vertices lie. A new vertex in the middle of an edge or face opposite that corner gives it an edge that is free to move.

use std::collections::{BTreeSet, HashMap};

use slabflow_fem::mesh::{Face, Tree, TreeMap};

use super::flats::Flats;
use crate::Draft;
use crate::geometry::{corners, distance, mean, sorted};
use crate::simplex::restricted;

/// A corner is flat if it has less than this share of its model's determinant.
const FLAT: f64 = 0.15;

/// What is divided is often a sliver. Its parts should have at least this share of the determinant of right-angled edges
/// of its mean length.
const PLUMP: f64 = 0.2;

/// Divides the flat corners of the `poor` trees. Returns for each tree the one that it came from, and the share of that
/// one's model that it should have.
pub(super) fn divide(
    draft: &mut Draft,
    poor: &[usize],
    models: &[&TreeMap],
    flats: &Flats,
) -> Vec<(usize, f64)> {
    let mut outer: HashMap<Face, usize> = draft.boundary_faces().collect();
    let (mut parts, mut origins) =
        (BTreeSet::new(), Vec::from_iter((0..models.len()).map(|tree| (tree, 1.0))));
    for &index in poor {
        let (tree, model) = (&draft.trees[index], models[index]);
        for corner in 0..=draft.dim {
            let xi = tree.map.shape().vertex(corner);
            if tree.map.at(xi).determinant() / model.at(xi).determinant() < FLAT
                && let Some(part) =
                    opposite(tree, corner, flats, outer.contains_key(&Face { tree: index, number: corner }))
            {
                parts.insert(part);
                origins[index].1 = (PLUMP * edge_length(model).powi(draft.dim as i32)
                    / model.centre().determinant().abs())
                .max(1.0);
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
            origins[parent].1 /= part.len() as f64;
            for &corner in &own {
                let child = child(&whole, &own, corner, middle);
                let index = if corner == own[0] { parent } else { draft.trees.len() };
                if index == parent {
                    draft.trees[parent] = child;
                } else {
                    enter(&mut stars, index, &child);
                    draft.trees.push(child);
                    origins.push(origins[parent]);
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
    origins
}

/// The sorted vertices of the part to divide: the longest free edge between two fixed ones of the corner, or else the whole
/// face, if that is an inner one.
fn opposite(tree: &Tree, corner: usize, flats: &Flats, is_outer: bool) -> Option<Vec<usize>> {
    let (vertices, points) = (&tree.vertices, corners(&tree.map));
    let is_fixed = |a: usize, b: usize| flats.normals_of([vertices[a], vertices[b]]).is_none();
    let ends = Vec::from_iter((0..vertices.len()).filter(|&end| end != corner && is_fixed(corner, end)));
    let pairs = ends.iter().flat_map(|&a| ends.iter().map(move |&b| [a, b]));
    let length = |&[a, b]: &[usize; 2]| distance(points[a], points[b]);
    let edge =
        pairs.filter(|&[a, b]| a < b && !is_fixed(a, b)).max_by(|a, b| length(a).total_cmp(&length(b)));
    let part = edge.map(Vec::from).or((ends.len() == 3 && !is_outer).then_some(ends))?;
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
