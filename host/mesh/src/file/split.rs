//! Turns a file's cells into trees.
//!
//! Quadrilaterals and hexahedra are trees as they stand. If there is any other cell, there are two ways. Either every cell is
//! *cut* into one cube per vertex, through the centres of its edges, its faces and itself. Or the trees are *whole* simplices,
//! and the other cells are divided into such between their own vertices. Neighbours treat the face between them alike.

use std::collections::HashMap;

use rayon::prelude::*;
use slabflow_fem::mesh::{CellShape, CoarseMesh, Face, Tree, TreeMap};

use super::choice::Simplices;
use super::contents::{Contents, Element};
use super::element::{Barycentric, Mask, product};
use super::{COARSEN, Result};
use crate::Provenance;
use crate::geometry::{Point, bounds, distance, is_usable, mean, multilinear, rounded, show, sorted};
use crate::simplex::{affine, fitted, ranks};

/// The most trees that a file may make, whatever the memory. Their parts are numbered with 32 bits.
const MAX_TREES: usize = 10_000_000;

pub(super) struct Pieces<'a> {
    pub shape: CellShape,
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

/// There is at least one cell. `simplices` is `None` if all are cubes. No tree is [checked](Pieces::check) yet.
pub(super) fn split<'a>(
    contents: &'a Contents,
    cells: &[&'a Element],
    simplices: Option<Simplices>,
    scale: f64,
    memory: Option<u64>,
) -> Result<Pieces<'a>> {
    let dim = cells[0].kind.family.dim;
    let shape = simplices.map_or(CellShape::cube(dim), |simplices| simplices.shape(dim));
    let count = simplices.map_or(cells.len(), |simplices| simplices.count(cells));
    if count > MAX_TREES {
        return Err(format!("the mesh makes {count} coarse cells, and the limit is {MAX_TREES}. {COARSEN}"));
    }
    let need = (count * CoarseMesh::least_bytes_per_tree(shape)) as u64;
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
        shape,
        trees: Vec::with_capacity(count),
        provenance: Provenance {
            simplices,
            first_centre: Some(contents.points.len()),
            ..Provenance::default()
        },
        contents,
        points: contents.points.iter().map(scaled).collect(),
        parents: Vec::with_capacity(count),
        centres: HashMap::new(),
    };
    let ranks = if shape.is_simplex() { ranks(&pieces.points) } else { Vec::new() };
    // A straight hexahedron's map is not affine on its simplices, and matters only beside a curved cell.
    let is_straight =
        shape.is_simplex() && cells.iter().all(|cell| cell.kind.is_straight(&pieces.points_of(cell)));
    for cell in cells {
        if let Some(twice) = sorted(cell.corners().to_vec()).windows(2).find(|pair| pair[0] == pair[1]) {
            let (name, (_, node)) = (pieces.name(cell), pieces.node(twice[0]));
            return Err(format!(
                "{name} has node {node} twice. Replace it with a triangle, prism or tetrahedron"
            ));
        }
        if shape.is_simplex() {
            pieces.add_simplices(cell, if is_straight { 1 } else { cell.kind.order }, &ranks);
        } else {
            pieces.add_cubes(cell, simplices.is_some());
        }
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
        corners_of(
            element,
            self.shape.face_corners(face.number).into_iter().fold(0, |mask, corner| mask | masks[corner]),
        )
    }

    /// Whether a tree's face is part of a face of its element, and no cut through that.
    pub fn is_on_facet(&self, face: Face) -> bool {
        self.facet(face).len() < self.parents[face.tree].0.corners().len()
    }

    /// All faces of all trees.
    pub fn faces(&self) -> impl Iterator<Item = Face> + Clone + use<> {
        let count = self.shape.face_count();
        (0..self.trees.len()).flat_map(move |tree| (0..count).map(move |number| Face { tree, number }))
    }

    /// The position and the file's number of a vertex that is a node.
    pub fn node(&self, vertex: usize) -> (Point, u64) {
        (self.points[vertex], self.contents.node_tags[vertex])
    }

    pub fn tag(&self, tree: usize) -> u64 {
        self.provenance.elements[tree]
    }

    /// Refuses the first tree that is flat or folded.
    pub fn check(&self) -> Result<()> {
        let Some(tree) = self.trees.par_iter().position_first(|tree| !is_usable(&tree.map)) else {
            return Ok(());
        };
        let cell = self.parents[tree].0;
        let remedy = match cell.kind.order {
            1 => "Every corner's angle must lie between 0 and 180 degrees: mesh that region again",
            _ => "Mesh that region more finely, or set `Mesh.HighOrderOptimize = 2`",
        };
        Err(format!("{} {FOLDED}. {remedy}", self.name(cell)))
    }

    fn points_of(&self, cell: &Element) -> Vec<Point> {
        cell.nodes.iter().map(|&node| self.points[node]).collect()
    }

    fn name(&self, cell: &Element) -> String {
        format!("element {} at {}", cell.tag, show(self.shape.dim(), mean(&self.points_of(cell))))
    }

    fn push(&mut self, tree: Tree, cell: &'a Element, masks: [Mask; 8]) {
        self.trees.push(tree);
        self.parents.push((cell, masks));
        self.provenance.elements.push(cell.tag);
    }

    /// The nodes of each simplex are nodes of a complete cell of that degree.
    fn add_simplices(&mut self, cell: &'a Element, degree: usize, ranks: &[usize]) {
        let (family, points) = (cell.kind.family, self.points_of(cell));
        let ranks = Vec::from_iter(cell.corners().iter().map(|&node| ranks[node]));
        for mut simplex in family.simplices(&ranks) {
            simplex.sort_by_key(|&vertex| ranks[vertex]);
            let masks: [Mask; 8] =
                std::array::from_fn(|corner| simplex.get(corner).map_or(0, |&it| family.vertices[it]));
            let corners: [Barycentric; 8] =
                masks.map(|mask| std::array::from_fn(|i| f64::from(mask >> i & 1)));
            let at = |xi| cell.kind.lattice_position(&points, affine(&corners[..simplex.len()], xi));
            let vertices = simplex.iter().map(|&vertex| cell.nodes[vertex]).collect();
            self.push(Tree { vertices, map: fitted(family.dim, degree, at) }, cell, masks);
        }
    }

    fn add_cubes(&mut self, cell: &'a Element, cut: bool) {
        let (dim, family, points) = (self.shape.dim(), cell.kind.family, self.points_of(cell));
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
            let vertices = masks[..1 << dim].iter().map(|&mask| self.vertex(cell, mask)).collect();
            self.push(Tree { vertices, map }, cell, masks);
        }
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
