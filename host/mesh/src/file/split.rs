//! Turns a file's cells into trees.
//!
//! Quadrilaterals and hexahedra are trees as they stand. If there is any other cell, every cell is cut into
//! one tree per vertex, through the centres of its edges, its faces and itself. Neighbours then cut the face
//! between them alike.

use std::collections::HashMap;

use slabflow_fem::mesh::topology::face_corners;
use slabflow_fem::mesh::{CoarseMesh, Face, Tree, TreeMap};

use super::contents::{Contents, Element};
use super::element::{Barycentric, Mask, product};
use super::{COARSEN, Result};
use crate::geometry::{Point, bounds, distance, is_usable, mean, multilinear, rounded, show, sorted};
use crate::{MAX_TREES, Provenance};

pub(super) struct Pieces<'a> {
    pub dim: usize,
    pub trees: Vec<Tree>,
    pub provenance: Provenance,
    contents: &'a Contents,
    /// The scaled points.
    points: Vec<Point>,
    /// For each tree, its element and the parts of that whose centres are its corners.
    parents: Vec<(&'a Element, [Mask; 8])>,
    /// The vertex at the centre of each edge, face and cell, by the sorted corners of that.
    centres: HashMap<Vec<usize>, usize>,
}

/// What is said of a cell that a finer or better mesh would mend.
pub(super) const FOLDED: &str = "is flat or folded";

/// There is at least one cell.
pub(super) fn split<'a>(
    contents: &'a Contents,
    cells: &[&'a Element],
    scale: f64,
    memory: Option<u64>,
) -> Result<Pieces<'a>> {
    let dim = cells[0].kind.family.dim;
    let cut = cells.iter().any(|cell| !cell.kind.family.is_cube());
    let trees_in = |cell: &Element| if cut { cell.corners().len() } else { 1 };
    let count: usize = cells.iter().map(|cell| trees_in(cell)).sum();
    if count > MAX_TREES {
        return Err(format!("the mesh makes {count} coarse cells, and the limit is {MAX_TREES}. {COARSEN}"));
    }
    let need = (count * CoarseMesh::least_bytes_per_tree(slabflow_fem::mesh::CellShape::cube(dim))) as u64;
    if let Some(budget) = memory.filter(|&budget| need > budget) {
        let [need, budget] = [need, budget].map(|bytes| bytes.div_ceil(1_000_000));
        return Err(format!(
            "the mesh makes {count} coarse cells, which alone would need about {need} MB of memory, and `adapt.memory` is \
             {budget} MB. {COARSEN}"
        ));
    }
    if dim == 2 {
        check_flat(contents, cells)?;
    }
    let scaled = |point: &Point| std::array::from_fn(|i| if i < dim { scale * point[i] } else { 0.0 });
    let mut pieces = Pieces {
        dim,
        trees: Vec::with_capacity(count),
        provenance: Provenance { first_centre: Some(contents.points.len()), ..Provenance::default() },
        contents,
        points: contents.points.iter().map(scaled).collect(),
        parents: Vec::with_capacity(count),
        centres: HashMap::new(),
    };
    for cell in cells {
        pieces.add(cell, cut)?;
    }
    pieces.centres = HashMap::new();
    Ok(pieces)
}

fn check_flat(contents: &Contents, cells: &[&Element]) -> Result<()> {
    let nodes =
        || cells.iter().flat_map(|cell| cell.nodes.iter().map(|&node| (cell.tag, contents.points[node])));
    let [lower, upper] = bounds(nodes().map(|(_, point)| point));
    let level = contents.points[cells[0].nodes[0]][2];
    match nodes().find(|(_, point)| (point[2] - level).abs() > 1e-6 * distance(lower, upper)) {
        Some((tag, point)) => Err(format!(
            "the file has no 3D elements, but element {tag} at {} leaves the plane z = {}. For a 3D flow, add a \
             `Physical Volume` and mesh with `gmsh -3`. For a 2D flow, draw it parallel to the x-y plane",
            show(3, point),
            rounded(level)
        )),
        None => Ok(()),
    }
}

impl<'a> Pieces<'a> {
    /// The sorted corners of the element's face that a tree's face is part of.
    pub fn facet(&self, face: Face) -> Vec<usize> {
        let (element, masks) = &self.parents[face.tree];
        corners_of(element, face_corners(self.dim, face.number).fold(0, |mask, corner| mask | masks[corner]))
    }

    /// Whether a tree's face is part of a face of its element, and no cut through that.
    pub fn is_on_facet(&self, face: Face) -> bool {
        self.facet(face).len() < self.parents[face.tree].0.corners().len()
    }

    /// All faces of all trees.
    pub fn faces(&self) -> impl Iterator<Item = Face> + Clone + use<> {
        let count = 2 * self.dim;
        (0..self.trees.len()).flat_map(move |tree| (0..count).map(move |number| Face { tree, number }))
    }

    /// The position and the file's number of a vertex that is a node.
    pub fn node(&self, vertex: usize) -> (Point, u64) {
        (self.points[vertex], self.contents.node_tags[vertex])
    }

    pub fn tag(&self, tree: usize) -> u64 {
        self.provenance.elements[tree]
    }

    fn add(&mut self, cell: &'a Element, cut: bool) -> Result<()> {
        let (dim, family) = (self.dim, cell.kind.family);
        let points: Vec<Point> = cell.nodes.iter().map(|&node| self.points[node]).collect();
        let name = || format!("element {} at {}", cell.tag, show(dim, mean(&points)));
        if let Some(twice) = sorted(cell.corners().to_vec()).windows(2).find(|pair| pair[0] == pair[1]) {
            let (name, (_, node)) = (name(), self.node(twice[0]));
            return Err(format!(
                "{name} has node {node} twice. Replace it with a triangle, prism or tetrahedron"
            ));
        }
        for vertex in 0..if cut { family.vertices.len() } else { 1 } {
            // Along each axis, a corner takes in the next vertex if the cell is cut, and else moves to it.
            let own = family.vertices[vertex];
            let masks: [Mask; 8] = std::array::from_fn(|corner| {
                let axes = family.neighbours(vertex).enumerate().filter(|(axis, _)| corner >> axis & 1 == 1);
                let others = axes.map(|(_, other)| family.vertices[other]);
                others.fold(own, |mask, other| if cut { mask | other } else { mask ^ own ^ other })
            });
            let corners: Vec<Barycentric> =
                masks[..1 << dim].iter().map(|&mask| family.centre(mask)).collect();
            let map = if cell.kind.order == 1 {
                let corners: Vec<Point> = corners.iter().map(|&at| cell.kind.position(&points, at)).collect();
                TreeMap::multilinear(dim, &corners)
            } else {
                TreeMap::from_fn(dim, |xi| cell.kind.position(&points, multilinear(&corners, xi)))
            };
            if !is_usable(dim, &map) {
                let remedy = match cell.kind.order {
                    1 => "Every corner's angle must lie between 0 and 180 degrees: mesh that region again",
                    _ => "Mesh that region more finely, or set `Mesh.HighOrderOptimize = 2`",
                };
                return Err(format!("{} {FOLDED}. {remedy}", name()));
            }
            let vertices = masks[..1 << dim].iter().map(|&mask| self.vertex(cell, mask)).collect();
            self.trees.push(Tree { vertices, map });
            self.parents.push((cell, masks));
            self.provenance.elements.push(cell.tag);
        }
        Ok(())
    }

    /// The vertex at the centre of a part of an element.
    fn vertex(&mut self, cell: &Element, mask: Mask) -> usize {
        let corners = corners_of(cell, mask);
        if let [node] = corners[..] {
            return node;
        }
        if let Some(&known) = self.centres.get(&corners) {
            return known;
        }
        let (vertex, is_edge) = (self.points.len() + self.centres.len(), corners.len() == 2);
        self.centres.insert(corners, vertex);
        if !is_edge {
            // The weights are the shape functions of the edges' midpoints in a second-order element.
            let family = cell.kind.family;
            let edges = family.edges.iter().map(|&[a, b]| family.vertices[a] | family.vertices[b]);
            let leader = |edge: Mask| (self.vertex(cell, edge), 4.0 * product(edge, family.centre(mask)));
            let leaders = edges.filter(|edge| edge & !mask == 0).map(leader).collect();
            self.provenance.followers.push((vertex, leaders));
        }
        vertex
    }
}

fn corners_of(element: &Element, mask: Mask) -> Vec<usize> {
    sorted(element.kind.family.vertices_in(mask).map(|vertex| element.nodes[vertex]).collect())
}
