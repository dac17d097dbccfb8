//! Bends the trees of a 2D mesh so that boundaries follow smooth curves through their nodes.

use rustc_hash::FxHashMap;
use slabflow_fem::mesh::topology::face_part;
use slabflow_fem::mesh::{Face, Tree};

use super::blend::follow;
use super::carry::REACH;
use super::chains::{self, Span};
use super::targets::{Target, Targets};
use crate::Draft;
use crate::geometry::{Point, distance, face_points, minus, norm, plus, sorted};
use crate::simplex::{Blend, MAX_DEGREE, fitted};

pub(super) struct Smoothing<'a> {
    draft: &'a Draft,
    spans: Vec<Span>,
    /// Each face of a smooth boundary, with that boundary and its bend if it has one.
    faces: Vec<(Face, usize, Option<Bend>)>,
}

/// How one face leaves its chord.
#[derive(Clone, Copy)]
struct Bend {
    span: usize,
    /// Each of its vertices, with the share of the span at which it lies.
    ends: [(usize, f64); 2],
    /// The share of the span's bulge that it takes.
    weight: f64,
}

impl<'a> Smoothing<'a> {
    pub fn new(draft: &'a Draft, boundaries: &[usize]) -> Self {
        let (spans, mut bends) = (chains::spans(draft, boundaries), FxHashMap::default());
        for (span, Span { vertices, .. }) in spans.iter().enumerate() {
            for step in 1..vertices.len() {
                let ends = [step - 1, step].map(|at| (vertices[at], at as f64 / (vertices.len() - 1) as f64));
                bends.insert(sorted(vertices[step - 1..=step].to_vec()), Bend { span, ends, weight: 1.0 });
            }
        }
        let faces = draft.boundary_faces().filter(|(_, boundary)| boundaries.contains(boundary));
        let faces =
            faces.map(|(face, boundary)| (face, boundary, bends.get(&key(draft, face)).copied())).collect();
        Self { draft, spans, faces }
    }

    /// The faces and vertices that must stay where they are after the bend. Each chain counts as a shape.
    pub fn targets(&self) -> Targets {
        let mut targets = Targets::default();
        for (index, &(face, boundary, bend)) in self.faces.iter().enumerate() {
            let shape = bend.map_or(self.spans.len() + index, |bend| self.spans[bend.span].chain);
            let vertices = key(self.draft, face);
            for key in [vec![vertices[0]], vec![vertices[1]], vertices] {
                let new = || Target { boundary, centre: [0.0; 3], surfaces: Vec::new(), shapes: Vec::new() };
                targets.entry(key).or_insert_with(new).shapes.push(shape);
            }
        }
        targets
    }

    /// The bent trees. With `carries`, the layers of cells behind a face bend with it.
    pub fn trees(&self, carries: bool) -> Vec<Tree> {
        let own = || self.faces.iter().filter_map(|&(face, boundary, bend)| Some((face, boundary, bend?)));
        let mut bends: Vec<(usize, Bend)> = own().map(|(_, boundary, bend)| (boundary, bend)).collect();
        if carries && !self.draft.shape().is_simplex() {
            let across = self.inner_faces();
            for (face, boundary, bend) in own() {
                bends.extend(self.layers(face, bend, &across).into_iter().map(|bend| (boundary, bend)));
            }
        }
        // The first to ask for a vertex or a face has it, so the boundaries win.
        let (mut moves, mut of_faces) = (FxHashMap::default(), FxHashMap::default());
        for (boundary, bend) in bends {
            of_faces.entry(sorted(bend.ends.map(|(vertex, _)| vertex).to_vec())).or_insert(bend);
            for (vertex, share) in bend.ends.into_iter().filter(|&(_, share)| 0.0 < share && share < 1.0) {
                moves.entry(vertex).or_insert((boundary, self.offset(&bend, share)));
            }
        }
        follow(self.draft, &mut moves);

        let bent = |tree: &Tree| {
            if tree.map.shape().is_simplex() {
                return self.triangle(tree, &of_faces);
            }
            let mut map = tree.map.clone();
            if tree.vertices.iter().any(|vertex| moves.contains_key(vertex)) {
                let moved = |vertex| moves.get(vertex).map_or([0.0; 3], |&(_, by)| by);
                map = map.with_corners_moved(&Vec::from_iter(tree.vertices.iter().map(moved)));
            }
            for number in 0..4 {
                let vertices = tree.face_vertices(number);
                let Some(bend) = of_faces.get(&sorted(vertices.clone())) else { continue };
                let [from, to] = [0, 1].map(|end| bend.share(vertices[end]));
                map = map.with_part_moved(face_part(2, number), |xi, here| {
                    plus(here, 1.0, self.offset(bend, from + (to - from) * xi[1 - number / 2]))
                });
            }
            Tree { vertices: tree.vertices.clone(), map }
        };
        self.draft.trees.iter().map(bent).collect()
    }

    /// `bends` are those of faces, by their sorted vertices.
    fn triangle(&self, tree: &Tree, bends: &FxHashMap<Vec<usize>, Bend>) -> Tree {
        let bend = |number| {
            Some((tree.map.shape().face_corners(number), bends.get(&sorted(tree.face_vertices(number)))?))
        };
        let (parts, bends): (Vec<_>, Vec<&Bend>) = (0..3).filter_map(bend).unzip();
        let target = |place: usize, at: [f64; 4], here: Point| {
            let share =
                parts[place].iter().map(|&end| at[end] * bends[place].share(tree.vertices[end])).sum();
            plus(here, 1.0, self.offset(bends[place], share))
        };
        let blend = Blend { base: &|xi| tree.map.at(xi).position, parts: &parts, target: &target };
        let degree = if parts.is_empty() { tree.map.highest_degree() } else { MAX_DEGREE };
        Tree { vertices: tree.vertices.clone(), map: fitted(2, degree, |xi| blend.at(xi)) }
    }

    /// The move of the point at a share of the span.
    fn offset(&self, bend: &Bend, share: f64) -> Point {
        let Span { ends: [from, to], arc, .. } = &self.spans[bend.span];
        minus(arc.at(share), plus(*from, share, minus(*to, *from))).map(|x| bend.weight * x)
    }

    /// For each inner face, the same face of the tree across it.
    fn inner_faces(&self) -> FxHashMap<Face, Face> {
        let (mut seen, mut across) = (FxHashMap::default(), FxHashMap::default());
        for face in
            (0..self.draft.trees.len()).flat_map(|tree| (0..4).map(move |number| Face { tree, number }))
        {
            if let Some(other) = seen.insert(key(self.draft, face), face) {
                across.extend([(face, other), (other, face)]);
            }
        }
        self.draft.boundary_faces().for_each(|(face, _)| _ = across.remove(&face));
        across
    }

    /// The bends of the faces that lie one behind another, as far as the bulge reaches. It fades on the way.
    fn layers(&self, mut face: Face, mut bend: Bend, across: &FxHashMap<Face, Face>) -> Vec<Bend> {
        let (reach, mut depth, mut bends) = (REACH * norm(self.offset(&bend, 0.5)), 0.0, Vec::new());
        loop {
            let (tree, opposite) = (&self.draft.trees[face.tree], Face { number: face.number ^ 1, ..face });
            let [near, far] = [face, opposite].map(|face| face_points(&tree.map, face.number, &[0.5])[0]);
            depth += distance(near, far);
            let Some(&next) = across.get(&opposite).filter(|_| depth < reach) else { return bends };
            let [near, far] = [face, opposite].map(|face| tree.face_vertices(face.number));
            bend = Bend {
                ends: [0, 1].map(|end| (far[end], bend.share(near[end]))),
                weight: 1.0 - depth / reach,
                ..bend
            };
            bends.push(bend);
            face = next;
        }
    }
}

impl Bend {
    fn share(&self, vertex: usize) -> f64 {
        self.ends[usize::from(self.ends[1].0 == vertex)].1
    }
}

fn key(draft: &Draft, face: Face) -> Vec<usize> {
    sorted(draft.trees[face.tree].face_vertices(face.number))
}
