//! The coarse mesh: trees, their maps, and how they are glued together.

use std::sync::OnceLock;

use rustc_hash::FxHashMap;

use super::topology::{Part, Symmetry, face_corners, part_dim, part_index, parts};
use super::{CellShape, TreeMap};

/// A conforming mesh of cells of one shape in any orientation, each the root of a tree.
#[derive(Debug)]
pub struct CoarseMesh {
    shape: CellShape,
    trees: Vec<Tree>,
    boundary_names: Vec<String>,
    /// For each tree and face, its boundary, unless it is glued to another face.
    boundaries: Vec<[Option<u32>; 6]>,
    /// The boundary that each periodic face lay in.
    seams: FxHashMap<Face, usize>,
    /// If a 2D mesh is turned about an axis, the coordinate that is the distance from that.
    radial_axis: Option<usize>,
    /// For each tree and face, the tree beyond it.
    glue: Vec<[Option<View>; 6]>,
    /// For each tree and part, where its views start; then all views, with the canonical one of a part first. They take half of
    /// the memory, and are not made for a mesh that is only measured.
    views: OnceLock<(Vec<usize>, Vec<View>)>,
    /// For each simplex and part, a number that all trees give that vertex, edge or face.
    entities: Vec<u32>,
    /// For each tree, the number of its piece.
    pieces: Vec<usize>,
}

/// One coarse cell. Its map may have either orientation, but must not fold.
#[derive(Clone, Debug)]
pub struct Tree {
    /// The numbers of its vertices, in the order of its [shape](CellShape). Two simplices list those of a common face in one order.
    pub vertices: Vec<usize>,
    pub map: TreeMap,
}

/// A face of a tree, with its number in the [shape](CellShape).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Face {
    pub tree: usize,
    pub number: usize,
}

/// Two outer faces that are one.
#[derive(Clone, Debug)]
pub struct PeriodicPair {
    pub faces: [Face; 2],
    /// For each vertex of the first face, in the order of [`Tree::face_vertices`], its image on the second.
    pub images: Vec<usize>,
}

/// Why trees do not form a mesh.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum MeshError {
    #[error("one of its faces is shared by more than two cells")]
    SharedTooOften(Face),
    #[error("it meets its neighbour in a twisted face")]
    Twisted(Face),
}

/// A part of one tree as another tree sees it. The symmetry takes points of the part there.
#[derive(Clone, Copy, Debug)]
pub(crate) struct View {
    pub tree: u32,
    pub symmetry: Symmetry,
}

impl Tree {
    /// The vertices of a face, in lexicographic order.
    pub fn face_vertices(&self, number: usize) -> Vec<usize> {
        self.map.shape().face_corners(number).into_iter().map(|corner| self.vertices[corner]).collect()
    }
}

/// Calls `visit` for each set of faces that have the same vertices, be it only one. Sorting takes a tenth of a map's memory.
pub fn for_each_shared_face<E>(
    trees: &[Tree],
    mut visit: impl FnMut(&[Face]) -> Result<(), E>,
) -> Result<(), E> {
    let face = |index: u32| Face { tree: index as usize / 6, number: index as usize % 6 };
    let vertices = |index: u32| {
        let mut vertices = trees[face(index).tree].face_vertices(face(index).number);
        vertices.sort_unstable();
        vertices
    };
    let count = trees.first().map_or(0, |tree| tree.map.shape().face_count() as u32);
    let mut all = Vec::with_capacity(trees.len() * count as usize);
    let indices = (0..6 * trees.len() as u32).filter(|index| index % 6 < count);
    all.extend(indices.map(|index| (vertices(index)[0] as u32, index)));
    all.sort_unstable();
    for at_vertex in all.chunk_by(|a, b| a.0 == b.0) {
        let mut faces = Vec::from_iter(at_vertex.iter().map(|&(_, index)| (vertices(index), index)));
        faces.sort_unstable();
        for same in faces.chunk_by(|a, b| a.0 == b.0) {
            visit(&Vec::from_iter(same.iter().map(|&(_, index)| face(index))))?;
        }
    }
    Ok(())
}

impl CoarseMesh {
    /// Glues the trees along faces with the same vertices and along the periodic pairs. Those and all faces
    /// that are left get the index into `boundary_names` that `boundary_of` returns.
    pub fn new(
        dim: usize,
        trees: Vec<Tree>,
        boundary_names: Vec<String>,
        periodic: &[PeriodicPair],
        boundary_of: impl FnMut(Face) -> usize,
    ) -> Result<Self, MeshError> {
        Self::with_walls(dim, trees, boundary_names, periodic, |_| false, boundary_of)
    }

    /// The same, but a face that `is_wall` is not glued to another with the same vertices. Trees share a vertex or an edge only
    /// through glued faces, so the two sides of such a wall meet at its free rim alone.
    pub fn with_walls(
        dim: usize,
        trees: Vec<Tree>,
        boundary_names: Vec<String>,
        periodic: &[PeriodicPair],
        is_wall: impl Fn(Face) -> bool,
        mut boundary_of: impl FnMut(Face) -> usize,
    ) -> Result<Self, MeshError> {
        let mut glue: Vec<[Option<View>; 6]> = vec![[None; 6]; trees.len()];
        let shape = trees.first().map_or(CellShape::cube(dim), |tree| tree.map.shape());
        assert!(shape.dim() == dim && trees.iter().all(|tree| tree.map.shape() == shape));
        let mut entities =
            Vec::from_iter(0..(usize::from(shape.is_simplex()) * trees.len() * shape.part_count()) as u32);
        let mut join = |pair: &PeriodicPair| {
            let [first, second] = pair.faces;
            if let Some(&taken) = pair.faces.iter().find(|face| glue[face.tree][face.number].is_some()) {
                return Err(MeshError::SharedTooOften(taken));
            }
            if shape.is_simplex() {
                if pair.images != trees[second.tree].face_vertices(second.number) {
                    return Err(MeshError::Twisted(second));
                }
                identify(shape, &mut entities, pair.faces);
                for [own, other] in [[first, second], [second, first]] {
                    glue[own.tree][own.number] =
                        Some(View { tree: other.tree as u32, symmetry: Symmetry::IDENTITY });
                }
                return Ok(());
            }
            let fits = |symmetry: &Symmetry| {
                face_corners(dim, first.number).zip(&pair.images).all(|(corner, &image)| {
                    let corner = symmetry.corner(corner);
                    trees[second.tree].vertices[corner] == image
                        && corner >> (second.number / 2) & 1 == second.number % 2
                })
            };
            let there = Symmetry::all(dim).find(fits).ok_or(MeshError::Twisted(second))?;
            let back = Symmetry::all(dim).find(|&back| there.then(back) == Symmetry::IDENTITY);
            glue[first.tree][first.number] = Some(View { tree: second.tree as u32, symmetry: there });
            glue[second.tree][second.number] =
                back.map(|symmetry| View { tree: first.tree as u32, symmetry });
            Ok(())
        };
        for_each_shared_face(&trees, |faces| {
            faces[1..].iter().filter(|&&face| !is_wall(face)).try_for_each(|&face| {
                join(&PeriodicPair {
                    faces: [face, faces[0]],
                    images: trees[face.tree].face_vertices(face.number),
                })
            })
        })?;
        periodic.iter().try_for_each(join)?;
        for part in 0..entities.len() {
            entities[part] = entities[entities[part] as usize];
        }

        let seams =
            periodic.iter().flat_map(|pair| pair.faces).map(|face| (face, boundary_of(face))).collect();
        let mut outer = |tree: usize, number: usize| {
            (number < shape.face_count() && glue[tree][number].is_none())
                .then(|| boundary_of(Face { tree, number }) as u32)
        };
        let boundaries =
            (0..trees.len()).map(|tree| std::array::from_fn(|number| outer(tree, number))).collect();
        Ok(Self {
            shape,
            entities,
            views: OnceLock::new(),
            pieces: pieces_of(&glue),
            glue,
            trees,
            boundary_names,
            boundaries,
            seams,
            radial_axis: None,
        })
    }

    /// The body that a 2D mesh sweeps out when it is turned about an axis, which it must not cross.
    pub fn turned_about(self, axis: usize) -> Self {
        assert!(self.dim() == 2 && axis < 2);
        Self { radial_axis: Some(1 - axis), ..self }
    }

    pub fn radial_axis(&self) -> Option<usize> {
        self.radial_axis
    }

    /// What an area or a length at a point must be multiplied by to give the volume or the area that it stands for.
    pub(crate) fn depth_at(&self, position: [f64; 3]) -> f64 {
        self.radial_axis.map_or(1.0, |radial| std::f64::consts::TAU * position[radial].abs())
    }

    /// The boundary that a periodic face lay in before it was glued.
    pub fn seam(&self, face: Face) -> Option<usize> {
        self.seams.get(&face).copied()
    }

    pub fn is_seam(&self, boundary: usize) -> bool {
        self.seams.values().any(|&own| own == boundary)
    }

    /// The faces of a boundary.
    pub fn faces_of(&self, boundary: usize) -> impl Iterator<Item = Face> {
        let all = (0..self.trees.len())
            .flat_map(|tree| (0..self.shape.face_count()).map(move |number| Face { tree, number }));
        all.filter(move |&face| self.boundary(face) == Some(boundary))
    }

    #[inline]
    pub fn dim(&self) -> usize {
        self.shape.dim()
    }

    #[inline]
    pub fn shape(&self) -> CellShape {
        self.shape
    }

    /// About the memory that it takes, with its views.
    pub fn bytes(&self) -> usize {
        let beyond_corners = |tree: &Tree| tree.map.terms().saturating_sub(tree.vertices.len());
        let curved: usize = self.trees.iter().map(beyond_corners).sum();
        self.trees.len() * Self::least_bytes_per_tree(self.shape) + curved * size_of::<[f64; 3]>()
    }

    pub fn least_bytes_per_tree(shape: CellShape) -> usize {
        match shape {
            CellShape::Quadrilateral => 700,
            CellShape::Hexahedron => 2000,
            CellShape::Triangle => 350,
            CellShape::Tetrahedron => 420,
        }
    }

    pub fn trees(&self) -> &[Tree] {
        &self.trees
    }

    pub fn boundary_names(&self) -> &[String] {
        &self.boundary_names
    }

    /// The boundary of a face, or `None` for an inner or periodic one.
    pub fn boundary(&self, face: Face) -> Option<usize> {
        self.boundaries[face.tree][face.number].map(|boundary| boundary as usize)
    }

    /// For each tree, the number of its piece. A piece is connected through faces, and touches no other one.
    pub fn pieces(&self) -> &[usize] {
        &self.pieces
    }

    /// Of each part of a simplex.
    #[inline]
    pub(super) fn entities(&self, tree: usize) -> &[u32] {
        &self.entities[tree * self.shape.part_count()..][..self.shape.part_count()]
    }

    /// The *ridges* of the boundary: its vertices in 2D, and its edges in 3D. Each has the trees round it, with their two faces there.
    pub(super) fn ridges(&self) -> Vec<Vec<(usize, [usize; 2])>> {
        let is_outer = |&(tree, faces): &(usize, [usize; 2])| {
            faces.iter().any(|&it| self.boundaries[tree][it].is_some())
        };
        let (dim, mut ridges) = (self.dim(), Vec::new());
        if self.shape.is_simplex() {
            let pairs = move |tree: usize| (1..=dim).flat_map(move |b| (0..b).map(move |a| (tree, [a, b])));
            let all = (0..self.trees.len()).flat_map(pairs);
            let entity =
                |(tree, [a, b]): (usize, [usize; 2])| self.entities(tree)[self.shape.face_part(a) - (1 << b)];
            let mut numbers = FxHashMap::default();
            for side in all.clone().filter(is_outer) {
                numbers.entry(entity(side)).or_insert_with(|| {
                    ridges.push(Vec::new());
                    ridges.len() - 1
                });
            }
            all.filter_map(|side| Some((*numbers.get(&entity(side))?, side)))
                .for_each(|(it, side)| ridges[it].push(side));
            return ridges;
        }
        let side = |tree: usize, part: Part| {
            let faces =
                Vec::from_iter((0..dim).filter(|&a| part[a] != 1).map(|a| 2 * a + usize::from(part[a] / 2)));
            (tree, [faces[0], faces[1]])
        };
        for tree in 0..self.trees.len() {
            for part in parts(dim).filter(|&part| part_dim(part) + 2 == dim) {
                let views = self.views(tree as u32, part).iter();
                let sides =
                    Vec::from_iter(views.map(|view| side(view.tree as usize, view.symmetry.apply(part, 2))));
                if sides[0] == side(tree, part) && sides.iter().any(is_outer) {
                    ridges.push(sides);
                }
            }
        }
        ridges
    }

    /// All views of a part of a cube, the tree's own among them. The first is the same for each of them.
    pub(crate) fn views(&self, tree: u32, part: Part) -> &[View] {
        let (starts, views) = self.views.get_or_init(|| {
            let (mut starts, mut views) = (vec![0], Vec::new());
            for (tree, part) in
                (0..self.trees.len()).flat_map(|tree| parts(self.dim()).map(move |part| (tree, part)))
            {
                views.extend(views_of(self.dim(), &self.glue, tree, part));
                starts.push(views.len());
            }
            (starts, views)
        });
        let index = tree as usize * 3usize.pow(self.dim() as u32) + part_index(part);
        &views[starts[index]..starts[index + 1]]
    }
}

/// Joins the parts of two faces of simplices. Each part points to an earlier one of its entity, and the first to itself.
fn identify(shape: CellShape, entities: &mut [u32], faces: [Face; 2]) {
    let parts = |Face { tree, number }| {
        let own = (0..shape.part_count()).filter(move |&part| shape.is_in_face(part, number));
        own.map(move |part| tree * shape.part_count() + part)
    };
    for pair in parts(faces[0]).zip(parts(faces[1])) {
        let [a, b] = [pair.0, pair.1].map(|mut part| {
            while entities[part] as usize != part {
                part = entities[part] as usize;
            }
            part
        });
        entities[a.max(b)] = a.min(b) as u32;
    }
}

/// Numbers the connected pieces in the order of their first trees.
fn pieces_of(glue: &[[Option<View>; 6]]) -> Vec<usize> {
    const UNSEEN: usize = usize::MAX;
    let mut pieces = vec![UNSEEN; glue.len()];
    let mut count = 0;
    for first in 0..glue.len() {
        if pieces[first] != UNSEEN {
            continue;
        }
        let mut waiting = vec![first];
        while let Some(tree) = waiting.pop() {
            if std::mem::replace(&mut pieces[tree], count) == UNSEEN {
                waiting.extend(glue[tree].iter().flatten().map(|view| view.tree as usize));
            }
        }
        count += 1;
    }
    pieces
}

/// Walks round a part through the glued faces that contain it.
fn views_of(dim: usize, glue: &[[Option<View>; 6]], tree: usize, part: Part) -> Vec<View> {
    let name = |view: &View| (view.tree, view.symmetry.apply(part, 2));
    let mut views = vec![View { tree: tree as u32, symmetry: Symmetry::IDENTITY }];
    let mut names = vec![name(&views[0])];
    let mut next = 0;
    while let Some(&view) = views.get(next) {
        let (_, here) = names[next];
        for axis in (0..dim).filter(|&axis| here[axis] != 1) {
            if let Some(across) = glue[view.tree as usize][2 * axis + usize::from(here[axis] / 2)] {
                let found = View { tree: across.tree, symmetry: view.symmetry.then(across.symmetry) };
                if !names.contains(&name(&found)) {
                    names.push(name(&found));
                    views.push(found);
                }
            }
        }
        next += 1;
    }
    views.sort_by_cached_key(name);
    views
}
