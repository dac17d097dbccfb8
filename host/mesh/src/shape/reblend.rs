//! Places the nodes of curved simplices anew, from their edges and their boundary faces alone.
//!
//! A map of a high degree matches a surface, and carries accurate elements, only if its higher derivatives are small. Gmsh's
//! nodes lie on the geometry, but unevenly. The new edges and faces pass through all of them, at an even pace.

use std::collections::HashSet;

use rayon::prelude::*;
use slabflow_fem::mesh::{Face, Tree, TreeMap};

use crate::Draft;
use crate::geometry::{Point, corners, cross, distance, dot, minus, norm, plus};
use crate::simplex::{Blend, affine, fitted, weights};
use crate::surface::{remainder, unit};

/// An edge that keeps within this share of its length from its chord is straight.
const STRAIGHT: f64 = 1e-9;

/// How often each new node moves by what the curve or the face still lacks at the old node beside it.
const CORRECTIONS: usize = 6;

pub(super) fn trees(draft: &Draft) -> Vec<Tree> {
    let outer: HashSet<Face> = draft.faces.iter().flatten().copied().collect();
    let anew = |(index, tree): (usize, &Tree)| Tree {
        vertices: tree.vertices.clone(),
        map: reblended(&tree.map, |number| outer.contains(&Face { tree: index, number })),
    };
    draft.trees.par_iter().enumerate().map(anew).collect()
}

fn reblended(old: &TreeMap, is_outer: impl Fn(usize) -> bool) -> TreeMap {
    let (shape, degree, points) = (old.shape(), old.highest_degree(), corners(old));
    if degree == 1 {
        return old.clone();
    }
    let curve = |[a, b]: [usize; 2]| {
        let (from, step) = (shape.vertex(a), minus(shape.vertex(b), shape.vertex(a)));
        let nodes =
            Vec::from_iter((0..=degree).map(|i| old.at(plus(from, i as f64 / degree as f64, step)).position));
        let chord = minus(points[b], points[a]);
        let is_off =
            |&node: &Point| norm(cross(minus(node, points[a]), chord)) > STRAIGHT * dot(chord, chord);
        nodes.iter().any(is_off).then(|| (vec![a, b], evened(&nodes)))
    };
    let edges = (0..points.len()).flat_map(|b| (0..b).map(move |a| [a, b]));
    let (mut parts, curves): (Vec<_>, Vec<_>) = edges.filter_map(curve).unzip();
    let blended = |parts: &[Vec<usize>], faces: &TreeMap| {
        let target = |place: usize, at: [f64; 4], _| match curves.get(place) {
            Some(nodes) => along(nodes, at[parts[place][1]]).0,
            None => faces.at([at[1], at[2], at[3]]).position,
        };
        let blend = Blend { base: &|xi| affine(&points, xi), parts, target: &target };
        fitted(shape.dim(), degree, |xi| blend.at(xi))
    };
    let mut map = blended(&parts, old);
    let faces = Vec::from_iter((0..4).filter(|&number| shape.dim() == 3 && is_outer(number)));
    if faces.is_empty() {
        return map;
    }
    for _ in 0..CORRECTIONS {
        map = TreeMap::simplex(3, degree, |xi| {
            let is_within = |&&number: &&usize| (0..4).all(|it| (weights(xi)[it] < 1e-12) == (it == number));
            let gap = faces.iter().find(is_within).map(|&number| gap(&map, number, xi, old.at(xi).position));
            plus(map.at(xi).position, 1.0, gap.unwrap_or_default())
        });
    }
    parts.extend(faces.iter().map(|&number| shape.face_corners(number)));
    blended(&parts, &map)
}

/// Evenly spaced nodes of a curve that passes through the given ones.
fn evened(given: &[Point]) -> Vec<Point> {
    let (steps, mut nodes) = (given.len() - 1, given.to_vec());
    let mut shares = Vec::from_iter((0..=steps).map(|i| i as f64 / steps as f64));
    for _ in 0..CORRECTIONS {
        let lengths = Vec::from_iter(nodes.array_windows().map(|&[a, b]| distance(a, b)));
        let (before, total) = (nodes.clone(), lengths.iter().sum::<f64>());
        for i in 1..steps {
            let (position, tangent) = along(&before, shares[i]);
            let (gap, lag) = (
                minus(given[i], position),
                i as f64 / steps as f64 - lengths[..i].iter().sum::<f64>() / total,
            );
            shares[i] += dot(gap, tangent) / dot(tangent, tangent) - lag;
            nodes[i] =
                plus(along(&before, i as f64 / steps as f64 + lag).0, 1.0, remainder(gap, &[unit(tangent)]));
        }
    }
    nodes
}

/// A point of the polynomial through some nodes, and its tangent, by Neville's scheme.
fn along(nodes: &[Point], share: f64) -> (Point, Point) {
    let steps = nodes.len() - 1;
    let mut table = Vec::from_iter(nodes.iter().map(|&node| (node, [0.0; 3])));
    for width in 1..=steps {
        for i in 0..=steps - width {
            let ((left, slope), (right, other)) = (table[i], table[i + 1]);
            let (weight, rate) =
                ((share * steps as f64 - i as f64) / width as f64, steps as f64 / width as f64);
            let step = minus(right, left);
            table[i] = (plus(left, weight, step), plus(plus(slope, weight, minus(other, slope)), rate, step));
        }
    }
    table[0]
}

/// The way from a face to a point near it, by Gauss–Newton steps from a reference point of the face.
fn gap(map: &TreeMap, number: usize, mut xi: Point, point: Point) -> Point {
    let mut gap = [0.0; 3];
    for _ in 0..4 {
        let at = map.at(xi);
        let along = remainder(minus(point, at.position), &[at.surface(map.shape(), number).0]);
        gap = minus(minus(point, at.position), along);
        xi = plus(xi, 1.0, at.inverse().map(|row| dot(row, along)));
    }
    gap
}
