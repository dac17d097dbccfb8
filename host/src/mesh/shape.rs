//! Bends trees so that boundaries take their true shapes.
//!
//! A tree's displacement is a sum over its *parts*: vertices, edges and faces. A part on a shape adds what is
//! still needed to reach the shape after its own vertices and edges have moved. That term vanishes on the
//! part's rim, and fades linearly across the tree. It depends on the part alone, so all trees that share
//! the part agree on it, whatever their orientation.

use std::collections::BTreeMap;

use rayon::prelude::*;
use rustc_hash::FxHashMap;
use slabflow_core::mesh::topology::{Part, contains, face_part, part_corners, part_dim, part_side, parts};
use slabflow_core::mesh::{Tree, TreeMap};

use super::geometry::{
    OBLIQUE, Point, distance, dot, face_points, is_straight, is_usable, minus, plus, rounded, show, sorted,
};
use super::surface::{Surface, keep_transversal, project};
use super::{Draft, Fault, Shape};

/// How far a node may be from its shape, as a share of the radius.
const TOLERANCE: f64 = 1e-4;

/// What a vertex, edge or face must lie on.
struct Target {
    /// The first boundary with a shape that it is part of.
    boundary: usize,
    /// Its centre before it moves.
    centre: Point,
    /// Shapes first, then the flat boundaries that it must not leave.
    surfaces: Vec<Surface>,
}

/// Targets by their sorted vertices.
type Targets = FxHashMap<Vec<usize>, Target>;

/// The draft's trees, with the shapes applied.
pub(super) fn bend(draft: &Draft, shapes: &[(usize, Shape)]) -> Result<Vec<Tree>, Fault> {
    if shapes.is_empty() {
        return Ok(draft.trees.clone());
    }
    let targets = targets(draft, shapes)?;
    let moves = vertex_moves(draft, &targets);
    let straight = draft.trees.iter().all(|tree| is_straight(draft.dim, &tree.map));
    let bend_tree = |(index, tree): (usize, &Tree)| {
        let Some(&(boundary, _)) = tree.vertices.iter().find_map(|vertex| moves.get(vertex)) else {
            return Ok(tree.clone());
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
        let orientation = |map: &TreeMap| map.at([0.5; 3]).determinant() > 0.0;
        if !is_usable(draft.dim, &map) || orientation(&map) != orientation(&tree.map) {
            let boundary = parts.first().map_or(boundary, |(_, target)| target.boundary);
            let cause = format!(
                "its shape folds or flattens {}. Use more cells along the boundary, or thicker ones, and give \
                 no cell two faces on it",
                draft.cell(index)
            );
            return Err(draft.blame(boundary, cause));
        }
        Ok(Tree { vertices: tree.vertices.clone(), map })
    };
    // Gathered in order first, so that the fault reported does not depend on the threads.
    let bent: Vec<_> = draft.trees.par_iter().enumerate().map(bend_tree).collect();
    bent.into_iter().collect()
}

fn targets(draft: &Draft, shapes: &[(usize, Shape)]) -> Result<Targets, Fault> {
    let mut surfaces = BTreeMap::new();
    for &(boundary, shape) in shapes {
        let surface = Surface::new(draft.dim, shape).map_err(|cause| draft.blame(boundary, cause))?;
        if surfaces.insert(boundary, surface).is_some_and(|other| other != surface) {
            return Err(draft.blame(boundary, "it is given two different shapes. Keep one"));
        }
    }
    let mut targets = Targets::default();
    for (&boundary, &surface) in &surfaces {
        for &face in &draft.faces[boundary] {
            let tree = &draft.trees[face.tree];
            for part in parts_of_face(draft.dim, face.number) {
                let centre = tree.map.at(onto(part, [0.5; 3])).position;
                let key = key(tree, part);
                if let ([vertex], Surface::Round { radius, .. }) = (&key[..], surface)
                    && draft.provenance.first_centre.is_none_or(|first| *vertex < first)
                    && surface.offset(centre).0.abs() > TOLERANCE * radius
                {
                    let cause = format!(
                        "its vertex at {} is not on its shape: it lies at the radius {}, not {radius}. Check \
                         `center`, `radius` and the mesh's `scale`, and give the curved part a group of its own",
                        show(draft.dim, centre),
                        rounded(radius + surface.offset(centre).0)
                    );
                    return Err(draft.blame(boundary, cause));
                }
                targets
                    .entry(key)
                    .or_insert(Target { boundary, centre, surfaces: Vec::new() })
                    .surfaces
                    .push(surface);
            }
        }
    }
    add_planes(draft, &mut targets, |boundary| !surfaces.contains_key(&boundary));
    targets.values_mut().for_each(|target| keep_transversal(&mut target.surfaces, target.centre));
    Ok(targets)
}

/// Where a shape meets a flat face of another boundary, as a pipe meets a slanted wall, the rim stays in it.
fn add_planes(draft: &Draft, targets: &mut Targets, unshaped: impl Fn(usize) -> bool) {
    let mut planes = Vec::new();
    for face in (0..draft.faces.len()).filter(|&boundary| unshaped(boundary)).flat_map(|b| &draft.faces[b]) {
        let tree = &draft.trees[face.tree];
        let shared = parts_of_face(draft.dim, face.number).map(|part| key(tree, part));
        for key in shared.filter(|key| targets.contains_key(key)) {
            let [corners, centre] =
                [&[0.0, 1.0][..], &[0.5]].map(|line| face_points(draft.dim, &tree.map, face.number, line));
            let flat =
                |plane: &Surface| plane.offset(centre[0]).0.abs() < 1e-9 * distance(corners[0], centre[0]);
            planes.extend(Surface::plane(&corners).filter(flat).map(|plane| (key, plane)));
        }
    }
    // An order by direction does not depend on the numbering.
    let slant = |plane: &Surface| dot(plane.offset([0.0; 3]).1, OBLIQUE).abs();
    planes.sort_by(|a, b| slant(&a.1).total_cmp(&slant(&b.1)));
    for (key, plane) in planes {
        targets.entry(key).and_modify(|target| target.surfaces.push(plane));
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
    // The centre of a cut cell gives way too, so that the whole cell takes up the bend.
    for (follower, leaders) in &draft.provenance.followers {
        let pulls = leaders.iter().filter_map(|(leader, weight)| {
            moves.get(leader).map(|&(boundary, by): &(usize, Point)| (boundary, by.map(|x| weight * x)))
        });
        if let Some(pull) = pulls.reduce(|sum, (_, by)| (sum.0, plus(sum.1, 1.0, by))) {
            moves.entry(*follower).or_insert(pull);
        }
    }
    moves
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

fn parts_of_face(dim: usize, number: usize) -> impl Iterator<Item = Part> {
    parts(dim).filter(move |&part| contains(face_part(dim, number), part))
}

/// The sorted vertices of a part.
fn key(tree: &Tree, part: Part) -> Vec<usize> {
    sorted(part_corners(part).map(|corner| tree.vertices[corner]).collect())
}

/// The nearest reference point on a part.
fn onto(part: Part, xi: Point) -> Point {
    std::array::from_fn(|axis| part_side(part, axis).map_or(xi[axis], f64::from))
}
