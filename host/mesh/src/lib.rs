//! Coarse meshes from generators and files.
//!
//! A mesh is made in two steps, because a case file refers to boundaries by name: [`Draft::load`] gives
//! the cells and the names, and [`Draft::finish`] adds true shapes and periodic pairs.
//!
//! Invariant: the crate knows no case file and no solver, and no file makes it panic.

pub mod describe;
mod facets;
mod file;
mod generators;
mod geometry;
mod order;
mod periodic;
mod shape;
mod simplex;
mod surface;

use std::collections::HashMap;
use std::sync::Arc;

use slabflow_fem::mesh::{CellShape, CoarseMesh, Face, MeshError, Tree};

pub use describe::describe;
pub use file::{Made, MeshFile, Mesher, Simplices, included_files, set_listener, set_python};
pub use shape::NO_ROOM;

/// Where a mesh comes from.
#[derive(Clone, Debug, PartialEq)]
pub enum Source {
    Box { lower: Vec<f64>, upper: Vec<f64>, cells: Vec<usize> },
    Dfg2d,
    Dfg3d,
    Step,
    File(MeshFile),
}

/// Cells and named boundaries, before true shapes and periodic pairs.
#[derive(Debug)]
pub struct Draft {
    /// The file or the generator, for messages.
    origin: String,
    dim: usize,
    trees: Vec<Tree>,
    refine: u8,
    names: Vec<String>,
    /// The faces of each boundary. Every outer face is in exactly one, as is each side of a wall of no thickness.
    faces: Vec<Vec<Face>>,
    /// Further names and numbers, each with the boundaries that it stands for.
    aliases: HashMap<String, Vec<usize>>,
    provenance: Provenance,
    /// What the file holds and the case does not use.
    warnings: Vec<String>,
    /// Why the file has no groups, if the way in which it was saved may be to blame.
    lost_groups: Option<&'static str>,
    /// The mesh file that the `gmsh` program made.
    made: Option<Made>,
    /// The order that another mesh's simplices had their vertices in.
    vertex_order: Option<Arc<[u32]>>,
}

/// How the trees came from the elements of a file. Empty for a generator.
#[derive(Clone, Debug, Default)]
struct Provenance {
    /// The number of each tree's element.
    elements: Vec<u64>,
    simplices: Option<Simplices>,
    /// The vertices from this one on are not nodes, but centres of the edges, faces and cells that were cut.
    first_centre: Option<usize>,
    /// The centres of faces and cells, each with the midpoints of the edges round it and their weights.
    followers: Vec<(usize, Vec<(usize, f64)>)>,
}

/// A finished coarse mesh.
#[derive(Debug)]
pub struct Mesh {
    pub coarse: CoarseMesh,
    /// The uniform refinements that give the cells asked for.
    pub refine: u8,
    /// The order that simplices list their vertices in.
    pub vertex_order: Option<Arc<[u32]>>,
}

/// The true shape of a boundary, in the units of the scaled mesh.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Shape {
    Circle {
        center: [f64; 2],
        radius: f64,
    },
    Sphere {
        center: [f64; 3],
        radius: f64,
    },
    Cylinder {
        center: [f64; 3],
        axis: [f64; 3],
        radius: f64,
    },
    /// A smooth curve through the nodes of a 2D boundary.
    Smooth,
}

/// Why there is no mesh: the file, the place, the cause and a remedy.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{message}")]
pub struct Fault {
    pub message: String,
    /// The boundary whose shape or partner is to blame.
    pub boundary: Option<usize>,
}

impl Draft {
    pub fn load(source: &Source) -> Result<Self, Fault> {
        match source {
            Source::Box { lower, upper, cells } => generators::cuboid(lower, upper, cells),
            Source::Dfg2d => Ok(generators::dfg_2d()),
            Source::Dfg3d => Ok(generators::dfg_3d()),
            Source::Step => Ok(generators::step()),
            Source::File(file) => file.load(),
        }
    }

    pub fn dim(&self) -> usize {
        self.dim
    }

    pub fn shape(&self) -> CellShape {
        self.trees[0].map.shape()
    }

    /// What became of the file's simplices, unless it has only quadrilaterals or hexahedra.
    pub fn simplices(&self) -> Option<Simplices> {
        self.provenance.simplices
    }

    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    pub fn lost_groups(&self) -> Option<&'static str> {
        self.lost_groups
    }

    /// The mesh file that the `gmsh` program made, if it was needed.
    pub fn made(&self) -> Option<Made> {
        self.made.clone()
    }

    pub fn boundary_names(&self) -> &[String] {
        &self.names
    }

    /// All boundaries that a name or number stands for: several if its group overlaps others.
    pub fn boundaries_named(&self, name_or_number: &str) -> Vec<usize> {
        match self.aliases.get(name_or_number) {
            Some(boundaries) => boundaries.clone(),
            None => self.names.iter().position(|name| name == name_or_number).into_iter().collect(),
        }
    }

    /// The number of a group that stands for the same boundaries as a name.
    pub fn number_of(&self, name: &str) -> Option<u32> {
        let named = self.aliases.get(name)?;
        self.aliases
            .iter()
            .filter(|(_, boundaries)| *boundaries == named)
            .filter_map(|(alias, _)| alias.parse().ok())
            .min()
    }

    /// Bends boundaries to their shapes and glues periodic pairs. Boundaries keep their indices, and
    /// periodic ones are left without faces.
    pub fn finish(&self, shapes: &[(usize, Shape)], periodic: &[(usize, usize)]) -> Result<Mesh, Fault> {
        self.with_trees(self.trees.clone()).take_mesh(shapes, periodic)
    }

    /// The same without a copy of the cells. Only the names and the warnings are left.
    pub fn take_mesh(
        &mut self,
        shapes: &[(usize, Shape)],
        periodic: &[(usize, usize)],
    ) -> Result<Mesh, Fault> {
        if !shapes.is_empty() {
            let glued: Vec<usize> = periodic.iter().flat_map(|&(first, second)| [first, second]).collect();
            *self = shape::bend(self, shapes, &glued)?;
        }
        let vertex_order = self.shape().is_simplex().then(|| simplex::vertex_order(self));
        if let Some(order) = &vertex_order {
            simplex::sort_vertices(self, order);
        }
        let pairs = periodic::match_faces(self, periodic)?;
        let outer: HashMap<Face, usize> = self.boundary_faces().collect();
        self.provenance.followers = Vec::new();
        let centres: Vec<_> = self.trees.iter().map(|tree| tree.map.centre().position).collect();
        let trees = std::mem::take(&mut self.trees);
        let is_wall = |face: Face| outer.contains_key(&face);
        match CoarseMesh::with_walls(self.dim, trees, self.names.clone(), &pairs, is_wall, |face| {
            outer[&face]
        }) {
            Ok(coarse) => Ok(Mesh { coarse, refine: self.refine, vertex_order }),
            Err(error @ (MeshError::SharedTooOften(face) | MeshError::Twisted(face))) => Err(Fault::new(
                &self.origin,
                format!("{}: {error}. Mesh that region again", self.cell_at(face.tree, centres[face.tree])),
            )),
        }
    }

    /// The same with other trees.
    fn with_trees(&self, trees: Vec<Tree>) -> Self {
        Self {
            origin: self.origin.clone(),
            trees,
            names: self.names.clone(),
            faces: self.faces.clone(),
            aliases: self.aliases.clone(),
            provenance: self.provenance.clone(),
            warnings: self.warnings.clone(),
            made: self.made(),
            vertex_order: self.vertex_order.clone(),
            ..*self
        }
    }

    /// Each outer face with its boundary.
    fn boundary_faces(&self) -> impl Iterator<Item = (Face, usize)> {
        let faces = self.faces.iter().enumerate();
        faces.flat_map(|(boundary, faces)| faces.iter().map(move |&face| (face, boundary)))
    }

    /// One more than the highest number of a vertex.
    fn vertex_count(&self) -> usize {
        self.trees.iter().flat_map(|tree| &tree.vertices).max().map_or(0, |last| last + 1)
    }

    fn blame(&self, boundary: usize, cause: impl std::fmt::Display) -> Fault {
        let message = format!("{}: boundary `{}`: {cause}", self.origin, self.names[boundary]);
        Fault { message, boundary: Some(boundary) }
    }

    /// Names a tree for a message.
    fn cell(&self, tree: usize) -> String {
        self.cell_at(tree, self.trees[tree].map.centre().position)
    }

    fn cell_at(&self, tree: usize, centre: geometry::Point) -> String {
        let place = geometry::show(self.dim, centre);
        match self.provenance.elements.get(tree) {
            Some(tag) => format!("element {tag} at {place}"),
            None => format!("the cell at {place}"),
        }
    }
}

impl Provenance {
    /// Whether a vertex was there before any cell was cut.
    fn is_node(&self, vertex: usize) -> bool {
        self.first_centre.is_none_or(|first| vertex < first)
    }
}

impl Fault {
    fn new(origin: impl std::fmt::Display, cause: impl std::fmt::Display) -> Self {
        Self { message: format!("{origin}: {cause}"), boundary: None }
    }
}
