//! Collects the nodes and cells of a file whose cells have the types and the order of nodes that VTK gives them.
//!
//! A polygon of more than four sides becomes a fan of triangles about its centre. A polyhedron becomes the cones from its centre
//! over its faces.

use std::collections::HashMap;
use std::rc::Rc;

use super::contents::{Contents, Element};
use super::element::ElementType;
use super::{COARSEN, MAX_COUNT, Result};
use crate::geometry::{Point, mean, sorted};

#[derive(Default)]
pub(super) struct Assembly {
    pub contents: Contents,
    /// The index of each node's point, by the node's number.
    pub nodes: HashMap<u64, usize>,
    types: HashMap<i32, Rc<ElementType>>,
    /// The point at the centre of each polygon and polyhedron, by its sorted corners.
    centres: HashMap<Vec<usize>, usize>,
}

/// For each node of a complete second-order cell in Gmsh's order, its place in VTK's. The others are the starts of these.
const TETRAHEDRON: [usize; 10] = [0, 1, 2, 3, 4, 5, 6, 7, 9, 8];
const PRISM: [usize; 18] = [0, 1, 2, 3, 4, 5, 6, 8, 12, 7, 13, 14, 9, 11, 10, 15, 17, 16];
const PYRAMID: [usize; 13] = [0, 1, 2, 3, 4, 5, 8, 9, 6, 10, 7, 11, 12];
const HEXAHEDRON: [usize; 27] =
    [0, 1, 2, 3, 4, 5, 6, 7, 8, 11, 16, 9, 17, 10, 18, 19, 12, 15, 13, 14, 24, 22, 20, 21, 23, 25, 26];
const ALIKE: [usize; 9] = [0, 1, 2, 3, 4, 5, 6, 7, 8];
const VOXEL: [usize; 8] = [0, 1, 3, 2, 4, 5, 7, 6];

const POLYGON: u64 = 7;
pub(super) const POLYHEDRON: u64 = 42;

const REMEDY: &str = "Mesh with triangles, quadrilaterals, tetrahedra, pyramids, prisms or hexahedra";

/// Gmsh's number for a type of VTK, and the places of its nodes. `count` tells a polygon's type.
pub(super) fn cell_type(number: u64, count: usize) -> Result<(i32, &'static [usize])> {
    Ok(match (number, count) {
        (1, _) => (15, &ALIKE[..1]),
        (3, _) | (4, 2) => (1, &ALIKE[..2]),
        (5, _) | (7, 3) => (2, &ALIKE[..3]),
        (9, _) | (7, 4) => (3, &ALIKE[..4]),
        (8, _) => (3, &VOXEL[..4]),
        (10, _) => (4, &ALIKE[..4]),
        (11, _) => (5, &VOXEL),
        (12, _) => (5, &ALIKE[..8]),
        (13, _) => (6, &ALIKE[..6]),
        (21, _) => (8, &ALIKE[..3]),
        (22, _) => (9, &ALIKE[..6]),
        (23, _) => (16, &ALIKE[..8]),
        (28, _) => (10, &ALIKE),
        (24, _) => (11, &TETRAHEDRON),
        (25, _) => (17, &HEXAHEDRON[..20]),
        (29, _) => (12, &HEXAHEDRON),
        (26, _) => (18, &PRISM[..15]),
        (32, _) => (13, &PRISM),
        (14, _) => (7, &ALIKE[..5]),
        (27, _) => (19, &PYRAMID),
        (41, _) => return Err(format!("is a set of points without faces. {REMEDY}")),
        (68..=81, _) => {
            return Err("is a Lagrange or Bézier cell. Save a mesh of an order above 2 as a .msh file".into());
        }
        _ => return Err(format!("has the type {number}, which is not read. {REMEDY}")),
    })
}

/// Refuses a count that is over the limit.
pub(super) fn limited(count: u64, what: &str) -> Result<usize> {
    if count > MAX_COUNT {
        return Err(format!("the file claims {count} {what}, and the limit is {MAX_COUNT}. {COARSEN}"));
    }
    Ok(count as usize)
}

impl Assembly {
    pub fn node(&mut self, tag: u64, point: Point) -> Result<()> {
        if !point.iter().all(|x| x.is_finite()) {
            return Err(format!("a coordinate of node {tag} is not finite"));
        }
        if self.nodes.insert(tag, limited(self.contents.points.len() as u64, "nodes")?).is_some() {
            return Err(format!("two nodes have the number {tag}"));
        }
        self.contents.points.push(point);
        self.contents.node_tags.push(tag);
        Ok(())
    }

    /// Adds an element of one of VTK's types, by the numbers of its nodes.
    pub fn element(&mut self, tag: u64, vtk_type: u64, nodes: &[u64], groups: Rc<[u32]>) -> Result<()> {
        if vtk_type == POLYGON && nodes.len() > 4 {
            let ring = self.indices(tag, nodes.iter().copied())?;
            return self
                .fan(ring)
                .into_iter()
                .try_for_each(|triangle| self.push(tag, 2, triangle, groups.clone()));
        }
        let (number, places) =
            cell_type(vtk_type, nodes.len()).map_err(|cause| format!("element {tag} {cause}"))?;
        if nodes.len() != places.len() {
            return Err(format!(
                "element {tag} has {} nodes, and its type has {}",
                nodes.len(),
                places.len()
            ));
        }
        let nodes = self.indices(tag, places.iter().map(|&place| nodes[place]))?;
        self.push(tag, number, nodes, groups)
    }

    /// Adds a polyhedron, by the numbers of the nodes round each of its faces.
    pub fn polyhedron(&mut self, tag: u64, faces: &[Vec<u64>], groups: Rc<[u32]>) -> Result<()> {
        if faces.len() < 4 || faces.iter().any(|face| face.len() < 3) {
            return Err(format!(
                "element {tag} is a polyhedron with too few faces or nodes. Save the file again"
            ));
        }
        let centre = self.centre(self.indices(tag, faces.concat().into_iter())?);
        for face in faces {
            let ring = self.indices(tag, face.iter().copied())?;
            for mut cone in if ring.len() > 4 { self.fan(ring) } else { vec![ring] } {
                cone.push(centre);
                self.push(tag, if cone.len() == 4 { 4 } else { 7 }, cone, groups.clone())?;
            }
        }
        Ok(())
    }

    fn fan(&mut self, ring: Vec<usize>) -> Vec<Vec<usize>> {
        let centre = self.centre(ring.clone());
        (0..ring.len()).map(|side| vec![ring[side], ring[(side + 1) % ring.len()], centre]).collect()
    }

    /// It takes the number of the first of them.
    fn centre(&mut self, corners: Vec<usize>) -> usize {
        let (mut corners, Contents { points, node_tags, .. }) = (sorted(corners), &mut self.contents);
        corners.dedup();
        *self.centres.entry(corners).or_insert_with_key(|corners| {
            points.push(mean(&Vec::from_iter(corners.iter().map(|&corner| points[corner]))));
            node_tags.push(node_tags[corners[0]]);
            points.len() - 1
        })
    }

    fn indices(&self, tag: u64, nodes: impl Iterator<Item = u64>) -> Result<Vec<usize>> {
        let missing = |node| format!("element {tag} has node {node}, which is not in the file");
        nodes.map(|node| self.nodes.get(&node).copied().ok_or_else(|| missing(node))).collect()
    }

    /// `number` is Gmsh's.
    fn push(&mut self, tag: u64, number: i32, nodes: Vec<usize>, groups: Rc<[u32]>) -> Result<()> {
        limited(self.contents.elements.len() as u64, "elements")?;
        let new = || Rc::new(ElementType::new(number).expect("`cell_type` gives only types that are read"));
        let kind = self.types.entry(number).or_insert_with(new).clone();
        self.contents.elements.push(Element { tag, kind, nodes, groups });
        Ok(())
    }
}
