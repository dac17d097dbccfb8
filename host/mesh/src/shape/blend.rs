//! Moves the parts of trees onto their targets, and blends each move across the trees that share the part.
//!
//! A tree's displacement is a sum over its *parts*: vertices, edges and faces. A part on a shape adds what is
//! still needed to reach the shape after its own vertices and edges have moved.

use rayon::prelude::*;
use rustc_hash::FxHashMap;
use slabflow_fem::mesh::topology::{Part, part_dim, part_side, parts};
use slabflow_fem::mesh::{Tree, TreeMap};

use super::targets::{Targets, key, onto};
use crate::Draft;
use crate::geometry::{Point, is_sound, is_straight, minus, plus};
use crate::surface::{Surface, project};

pub(super) struct Blended {
    pub trees: Vec<Tree>,
    /// The trees that have folded or become flat, in order, each with a boundary to blame.
    pub folded: Vec<(usize, usize)>,
}

pub(super) fn onto_targets(draft: &Draft, targets: &Targets) -> Blended {
    let moves = vertex_moves(draft, targets);
    let straight = draft.trees.par_iter().all(|tree| is_straight(draft.dim, &tree.map));
    let bend_tree = |(index, tree): (usize, &Tree)| {
        let Some(&(boundary, _)) = tree.vertices.iter().find_map(|vertex| moves.get(vertex)) else {
            return (tree.clone(), None);
        };
        let moved = |vertex| moves.get(vertex).map_or([0.0; 3], |&(_, by)| by);
        let target = |part: Part| Some((part, targets.get(&key(tree, part))?));
        let mut parts: Vec<_> =
            parts(draft.dim).filter(|part| part_dim(*part) > 0).filter_map(target).collect();
        parts.sort_by_key(|(part, _)| part_dim(*part));
        let mut map = tree.map.with_corners_moved(&Vec::from_iter(tree.vertices.iter().map(moved)));
        for &(part, target) in &parts {
            map = with_part_on(&map, part, &target.surfaces, straight);
        }
        let boundary = parts.first().map_or(boundary, |(_, target)| target.boundary);
        let fold = (!is_sound(draft.dim, &map, &tree.map)).then_some((index, boundary));
        (Tree { vertices: tree.vertices.clone(), map }, fold)
    };
    let (trees, folds): (Vec<_>, Vec<_>) = draft.trees.par_iter().enumerate().map(bend_tree).unzip();
    Blended { trees, folded: folds.into_iter().flatten().collect() }
}

/// The displacement of each vertex that moves, with a boundary that causes it.
fn vertex_moves(draft: &Draft, targets: &Targets) -> FxHashMap<usize, (usize, Point)> {
    let mut moves = FxHashMap::default();
    for (key, target) in targets.iter().filter(|(key, _)| key.len() == 1) {
        moves.insert(
            key[0],
            (target.boundary, minus(project(&target.surfaces, target.centre), target.centre)),
        );
    }
    follow(draft, &mut moves);
    moves
}

/// Adds the moves of the centres of cut cells, which give way too, so that the whole cell takes up a bend.
pub(super) fn follow(draft: &Draft, moves: &mut FxHashMap<usize, (usize, Point)>) {
    for (follower, leaders) in &draft.provenance.followers {
        let pulls = leaders.iter().filter_map(|(leader, weight)| {
            moves.get(leader).map(|&(boundary, by): &(usize, Point)| (boundary, by.map(|x| weight * x)))
        });
        if let Some(pull) = pulls.reduce(|sum, (_, by)| (sum.0, plus(sum.1, 1.0, by))) {
            moves.entry(*follower).or_insert(pull);
        }
    }
}

/// Moves an edge or a face onto some surfaces. `straight` tells that the whole mesh is straight-sided.
fn with_part_on(map: &TreeMap, part: Part, surfaces: &[Surface], straight: bool) -> TreeMap {
    match (0..3).find(|&axis| part_side(part, axis).is_none()) {
        // A straight edge becomes an arc at constant speed, which needs far fewer terms than a projected chord.
        Some(axis) if part_dim(part) == 1 && straight => {
            let ends = [0.0, 1.0].map(|side| map.at(onto(part, [side; 3])).position);
            map.with_part_moved(part, |xi, _| project(surfaces, surfaces[0].between(ends, xi[axis])))
        }
        _ => map.with_part_moved(part, |_, here| project(surfaces, here)),
    }
}
