//! Checks that cells meet in whole faces and do not overlap.

use std::collections::BTreeMap;
use std::convert::Infallible;

use slabflow_fem::mesh::{Face, Mapped, for_each_shared_face};

use super::Result;
use super::split::Pieces;
use crate::geometry::{
    Point, PointIndex, bounds, distance, dot, face_centre, face_corners, is_straight, minus, norm,
    sample_evenly, show,
};

/// Points closer than this share of a cell's size are taken to be one.
const TOUCHING: f64 = 1e-4;

/// The two sides of a crack are copies, and so agree to this share of their size.
const COINCIDENT: f64 = 1e-7;

const JOIN: &str = "Join the parts of the geometry with `Coherence` or `BooleanFragments`, and mesh again";

/// The faces that belong to one tree only.
pub(super) fn outer_faces(pieces: &Pieces) -> Result<Vec<Face>> {
    let (mut outer, mut faults) = (Vec::new(), BTreeMap::new());
    let Ok(()) = for_each_shared_face::<Infallible>(&pieces.trees, |faces| {
        match *faces {
            [first, second] => {
                faults.extend(check_neighbours(pieces, [first, second]).err().map(|it| (key(&second), it)))
            }
            [first, second, third, ..] => {
                let [a, b, c] = [first, second, third].map(|face| pieces.tag(face.tree));
                let place = show(pieces.shape.dim(), centre(pieces, third).position);
                let fault =
                    format!("elements {a}, {b} and {c} share one face at {place}, so they overlap. {JOIN}");
                faults.insert(key(&third), fault);
            }
            _ => outer.extend(faces),
        }
        // The first in the file is the one to name.
        if faults.len() > 1 {
            faults.pop_last();
        }
        Ok(())
    });
    outer.sort_unstable_by_key(key);
    faults.into_values().next().map_or(Ok(outer), Err)
}

fn key(face: &Face) -> (usize, usize) {
    (face.tree, face.number)
}

/// The pairs of outer faces that lie back to back, by their places in the list. Each comes in both orders.
pub(super) fn twins(pieces: &Pieces, outer: &[Face]) -> Vec<[usize; 2]> {
    let centres: Vec<Mapped> = outer.iter().map(|&face| centre(pieces, face)).collect();
    let index = PointIndex::new(centres.iter().map(|centre| centre.position));
    let corners = |at: usize| face_corners(&pieces.trees[outer[at].tree].map, outer[at].number);
    let outward = |at: usize| outward(pieces, &centres[at], outer[at]);
    let twin = |own: usize| {
        let (ours, position) = (corners(own), centres[own].position);
        let reach = COINCIDENT * distance(ours[0], position) + 1e-13 * norm(position);
        let is_twin = |&other: &usize| {
            dot(outward(own), outward(other)) < 0.0
                && corners(other)
                    .iter()
                    .all(|&theirs| ours.iter().any(|&corner| distance(corner, theirs) <= reach))
        };
        index.near(position, reach).find(is_twin).map(|other| [own, other])
    };
    (0..outer.len()).filter_map(twin).collect()
}

/// The outward normal at a point of a face, over the tree's width there.
fn outward(pieces: &Pieces, at: &Mapped, face: Face) -> Point {
    at.gradient(pieces.shape.normal(face.number))
}

fn centre(pieces: &Pieces, face: Face) -> Mapped {
    face_centre(&pieces.trees[face.tree].map, face.number)
}

/// Two trees with the same vertices on a face must agree on its shape, and lie on either side of it.
fn check_neighbours(pieces: &Pieces, faces: [Face; 2]) -> Result<()> {
    let centres = faces.map(|face| centre(pieces, face));
    let [here, there] = centres.map(|mapped| mapped.position);
    let outward = [0, 1].map(|i| outward(pieces, &centres[i], faces[i]));
    let cause = if distance(here, there) > 1e-8 / norm(outward[0]) + 1e-13 * norm(here) {
        "give their common face different shapes. Give all elements one order, as with `gmsh -order 2`"
    } else if dot(outward[0], outward[1]) >= 0.0 {
        "lie on the same side of their common face, so one of them is inverted. Mesh that region again"
    } else {
        return Ok(());
    };
    let [a, b] = faces.map(|face| pieces.tag(face.tree));
    Err(format!("elements {a} and {b} at {} {cause}", show(pieces.shape.dim(), here)))
}

/// An outer face whose centre lies in or on another tree is no boundary: it comes from a hanging node,
/// duplicated nodes or an overlap.
pub(super) fn check_outside(pieces: &Pieces, outer: &[Face]) -> Result<()> {
    let centres: Vec<Point> = outer.iter().map(|&face| centre(pieces, face).position).collect();
    let index = PointIndex::new(centres.iter().copied());
    for (number, tree) in pieces.trees.iter().enumerate() {
        // A ball, and then a box along the tree's own axes, rule out nearly all faces cheaply.
        let (steps, margin) = if is_straight(&tree.map) { (1, 0.01) } else { (4, 0.1) };
        let outline: Vec<Point> = sample_evenly(&tree.map, steps).iter().map(|at| at.position).collect();
        let middle = tree.map.centre();
        let axes = middle.inverse();
        let local = |point: Point| axes.map(|axis| dot(axis, minus(point, middle.position)));
        let radius = outline.iter().map(|&point| distance(point, middle.position)).fold(0.0, f64::max);
        let [lower, upper] = bounds(outline.into_iter().map(local));
        let touches = |&face: &usize| {
            let at = local(centres[face]);
            outer[face].tree != number
                && (0..3).all(|a| (lower[a] - margin..=upper[a] + margin).contains(&at[a]))
                && tree.map.locate(centres[face], TOUCHING).is_some()
        };
        if let Some(face) = index.near(middle.position, (1.0 + margin) * radius).find(touches) {
            return Err(explain(pieces, outer, outer[face], number));
        }
    }
    Ok(())
}

fn explain(pieces: &Pieces, outer: &[Face], face: Face, tree: usize) -> String {
    let (a, b) = (pieces.tag(face.tree), pieces.tag(tree));
    let place = centre(pieces, face).position;
    let nodes = |face: Face| pieces.facet(face).into_iter().map(|vertex| pieces.node(vertex));
    let theirs: Vec<_> =
        outer.iter().filter(|other| other.tree == tree).flat_map(|&other| nodes(other)).collect();
    let twin = |(point, tag): (Point, u64)| {
        let same = |other: &&(Point, u64)| {
            other.1 != tag && distance(point, other.0) < TOUCHING * distance(point, place)
        };
        theirs.iter().find(same).map(|other| (point, tag, other.1))
    };
    match nodes(face).find_map(twin) {
        Some((point, ours, theirs)) => format!(
            "elements {a} and {b} touch but are not connected: nodes {ours} and {theirs} are duplicates at {}. {JOIN}. \
             For a wall of no thickness, put its faces in a group",
            show(pieces.shape.dim(), point)
        ),
        None => format!(
            "the mesh is not conforming: at {}, element {a} touches or overlaps element {b} without sharing a \
             whole face. {JOIN}",
            show(pieces.shape.dim(), place)
        ),
    }
}
