//! What the vertices, edges and faces of boundaries with a shape must lie on.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;
use slabflow_fem::mesh::Tree;
use slabflow_fem::mesh::topology::{Part, part_corners, part_side};

use super::flats::plane_of;
use crate::geometry::{OBLIQUE, Point, dot, mean, parts_of_face, rounded, show, sorted};
use crate::surface::{Surface, keep_transversal};
use crate::{Draft, Fault};

/// How far a node may be from its shape, as a share of the radius.
const TOLERANCE: f64 = 1e-4;

/// What a vertex, edge or face must lie on.
pub(super) struct Target {
    /// The first boundary with a shape that it is part of.
    pub boundary: usize,
    /// Its centre before it moves.
    pub centre: Point,
    /// Shapes first, then the flat boundaries that it must not leave.
    pub surfaces: Vec<Surface>,
    /// A number for each shape that it is on, even those that touch another there.
    pub shapes: Vec<usize>,
}

/// Targets by their sorted vertices.
pub(super) type Targets = FxHashMap<Vec<usize>, Target>;

/// The surface of each boundary that has a shape.
pub(super) type Surfaces = BTreeMap<usize, Surface>;

pub(super) fn find(draft: &Draft, surfaces: &Surfaces) -> Result<Targets, Fault> {
    let mut targets = Targets::default();
    for (&boundary, &surface) in surfaces {
        let shape = surfaces.values().take_while(|&&other| other != surface).count();
        for &face in &draft.faces[boundary] {
            let tree = &draft.trees[face.tree];
            for part in parts_of_face(draft.shape(), face.number) {
                let corners = Vec::from_iter(part.iter().map(|&corner| draft.shape().vertex(corner)));
                let (centre, key) = (tree.map.at(mean(&corners)).position, key_of(tree, part));
                if let ([vertex], Surface::Round { radius, .. }) = (&key[..], surface)
                    && draft.provenance.is_node(*vertex)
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
                let new = || Target { boundary, centre, surfaces: Vec::new(), shapes: Vec::new() };
                let target = targets.entry(key).or_insert_with(new);
                if !target.shapes.contains(&shape) {
                    target.shapes.push(shape);
                    target.surfaces.push(surface);
                }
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
        let shared = parts_of_face(draft.shape(), face.number).into_iter().map(|part| key_of(tree, part));
        for key in shared.filter(|key| targets.contains_key(key)) {
            planes.extend(plane_of(draft, *face).map(|plane| (key, plane)));
        }
    }
    // An order by direction does not depend on the numbering.
    let slant = |plane: &Surface| dot(plane.offset([0.0; 3]).1, OBLIQUE).abs();
    planes.sort_by(|a, b| slant(&a.1).total_cmp(&slant(&b.1)));
    for (key, plane) in planes {
        targets.entry(key).and_modify(|target| target.surfaces.push(plane));
    }
}

/// The sorted vertices at some corners.
pub(super) fn key_of(tree: &Tree, corners: impl IntoIterator<Item = usize>) -> Vec<usize> {
    sorted(corners.into_iter().map(|corner| tree.vertices[corner]).collect())
}

/// The same for a part of a cube.
pub(super) fn key(tree: &Tree, part: Part) -> Vec<usize> {
    key_of(tree, part_corners(part))
}

/// The nearest reference point on a part.
pub(super) fn onto(part: Part, xi: Point) -> Point {
    std::array::from_fn(|axis| part_side(part, axis).map_or(xi[axis], f64::from))
}
