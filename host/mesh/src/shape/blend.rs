//! Moves the parts of trees onto their targets, and blends each move across the trees that share the part.
//!
//! A tree's displacement is a sum over its *parts*: vertices, edges and faces. A part on a shape adds what is
//! still needed to reach the shape after its own vertices and edges have moved.

use rayon::prelude::*;
use rustc_hash::FxHashMap;
use slabflow_fem::mesh::topology::{Part, part_dim, part_side, parts};
use slabflow_fem::mesh::{Face, Tree, TreeMap};

use super::targets::{Target, Targets, key, key_of, onto};
use super::untangle::is_poor;
use crate::Draft;
use crate::geometry::{Point, bounds, distance, face_corners, face_points, is_straight, minus, plus, sorted};
use crate::simplex::{Blend, MAX_DEGREE, affine, fitted};
use crate::surface::{Surface, project};

/// A simplex matches a shape to about this share of its radius.
const MATCH: f64 = 1e-9;

/// The degree of all bent simplices is the one that so many of the largest faces need.
const TRIED: usize = 32;

pub(super) struct Blended {
    pub trees: Vec<Tree>,
    /// The trees that need mending, in order, each with a boundary to blame.
    pub folded: Vec<(usize, usize)>,
}

struct Bender<'a> {
    targets: &'a Targets,
    moves: FxHashMap<usize, (usize, Point)>,
    /// Whether the whole mesh is straight-sided.
    straight: bool,
}

pub(super) fn onto_targets(draft: &Draft, targets: &Targets) -> Blended {
    let straight = draft.trees.par_iter().all(|tree| is_straight(&tree.map));
    let bender = Bender { targets, moves: vertex_moves(draft, targets), straight };
    let is_simplex = draft.shape().is_simplex();
    let degree = if is_simplex { bender.degree(draft) } else { 0 };
    let bend_tree = |(index, tree): (usize, &Tree)| {
        let Some(&(boundary, _)) = tree.vertices.iter().find_map(|vertex| bender.moves.get(vertex)) else {
            return (tree.clone(), None);
        };
        let (map, first) = if is_simplex { bender.simplex(tree, degree) } else { bender.cube(tree) };
        let fold =
            is_poor(&map, &tree.map).then_some((index, first.map_or(boundary, |target| target.boundary)));
        (Tree { vertices: tree.vertices.clone(), map }, fold)
    };
    let (trees, folds): (Vec<_>, Vec<_>) = draft.trees.par_iter().enumerate().map(bend_tree).unzip();
    Blended { trees, folded: folds.into_iter().flatten().collect() }
}

impl Bender<'_> {
    fn corner_moves(&self, tree: &Tree) -> Vec<Point> {
        tree.vertices.iter().map(|vertex| self.moves.get(vertex).map_or([0.0; 3], |&(_, by)| by)).collect()
    }

    /// The bent map, and the target of its first edge that has one.
    fn cube(&self, tree: &Tree) -> (TreeMap, Option<&Target>) {
        let target = |part: Part| Some((part, self.targets.get(&key(tree, part))?));
        let mut parts: Vec<_> =
            parts(tree.map.shape().dim()).filter(|part| part_dim(*part) > 0).filter_map(target).collect();
        parts.sort_by_key(|(part, _)| part_dim(*part));
        let mut map = tree.map.with_corners_moved(&self.corner_moves(tree));
        for &(part, target) in &parts {
            map = with_part_on(&map, part, &target.surfaces, self.straight);
        }
        (map, parts.first().map(|&(_, target)| target))
    }

    fn simplex(&self, tree: &Tree, degree: usize) -> (TreeMap, Option<&Target>) {
        let (count, moves) = (tree.vertices.len(), self.corner_moves(tree));
        let subsets = (0..1 << count).map(|set| Vec::from_iter((0..count).filter(|it| set >> it & 1 == 1)));
        let target = |part: Vec<usize>| self.targets.get(&key_of(tree, part.clone())).map(|it| (part, it));
        let (parts, targets): (Vec<_>, Vec<_>) =
            subsets.filter(|part| (2..count).contains(&part.len())).filter_map(target).unzip();
        let base = |xi: Point| plus(tree.map.at(xi).position, 1.0, affine(&moves, xi));
        let ends = Vec::from_iter((0..count).map(|corner| base(tree.map.shape().vertex(corner))));
        let target = |place: usize, at: [f64; 4], here: Point| {
            let surfaces = &targets[place].surfaces;
            match parts[place][..] {
                [a, b] if self.straight => project(surfaces, surfaces[0].between([ends[a], ends[b]], at[b])),
                _ => project(surfaces, here),
            }
        };
        let blend = Blend { base: &base, parts: &parts, target: &target };
        let degree = if parts.is_empty() { tree.map.highest_degree() } else { degree };
        (fitted(count - 1, degree, |xi| blend.at(xi)), targets.first().copied())
    }

    /// The lowest that matches the shapes. Neighbours agree on a face only if they have the same.
    fn degree(&self, draft: &Draft) -> usize {
        let mut faces = Vec::new();
        for &Face { tree, number } in draft.faces.iter().flatten() {
            let tree = &draft.trees[tree];
            if let Some(target) = self.targets.get(&sorted(tree.face_vertices(number)))
                && let surface @ Surface::Round { radius, .. } = target.surfaces[0]
            {
                let normals =
                    Vec::from_iter(face_corners(&tree.map, number).iter().map(|&it| surface.offset(it).1));
                let [lower, upper] = bounds(normals);
                faces.push((distance(lower, upper), tree, number, surface, radius));
            }
        }
        faces.sort_by(|a, b| b.0.total_cmp(&a.0));
        let least = draft.trees.iter().map(|tree| tree.map.highest_degree()).fold(2, usize::max);
        let matches = |&degree: &usize| {
            faces.iter().take(TRIED).all(|&(_, tree, number, surface, radius)| {
                let points = face_points(&self.simplex(tree, degree).0, number, &[0.0, 0.06, 0.47, 1.0]);
                points.into_iter().all(|point| surface.offset(point).0.abs() <= MATCH * radius)
            })
        };
        (least..MAX_DEGREE).find(matches).unwrap_or(MAX_DEGREE)
    }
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
