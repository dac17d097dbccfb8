//! Carries the bulge of a shape through the layers of cells behind it.
//!
//! Each point moves towards or away from the shape until its distance from it is the one that the nodes of its element
//! interpolate. A layer of any thickness and any kind of element then follows the shape as the boundary does. The move
//! fades with the distance, so all cells within its reach share the squeeze.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rayon::prelude::*;
use slabflow_fem::mesh::{CellShape, Tree, TreeMap};

use super::flats::Flats;
use super::targets::Surfaces;
use crate::Draft;
use crate::geometry::{Point, corners, distance, dot, face_points, is_edge, minus, multilinear, norm, plus};
use crate::simplex::{MAX_DEGREE, affine, fitted};
use crate::surface::{Surface, remainder, unit};

/// How many times the height of the bulge its move reaches. Cells lose the inverse of this from their thickness.
pub(super) const REACH: f64 = 4.0;

/// A flat boundary that leaves less than this of a move along the shape's normal faces the shape, and stays fixed.
const GRAZING: f64 = 0.4;

pub(super) struct Carry {
    fields: Vec<Field>,
    /// For each vertex, the normals of the flat boundaries that slide there.
    normals: Vec<Vec<Point>>,
}

/// The move that one surface causes.
struct Field {
    surface: Surface,
    /// The greatest distance of the unbent boundary from it.
    bulge: f64,
    /// For each vertex, the mean signed distance from the surface of the nodes whose centre it is.
    levels: Vec<f64>,
    /// For each vertex, the share of the move that it makes.
    shares: Vec<f64>,
}

/// The vertices and edges of a draft.
struct Graph {
    positions: Vec<Point>,
    neighbours: Vec<Vec<usize>>,
    /// The nodes whose centre a vertex is, or itself.
    nodes: Vec<Vec<usize>>,
}

impl Carry {
    pub fn new(draft: &Draft, surfaces: &Surfaces, periodic: &[usize]) -> Self {
        let graph = Graph::new(draft);
        let mut walls: Vec<(Surface, Vec<usize>)> = Vec::new();
        for (&boundary, &surface) in surfaces {
            match walls.iter_mut().find(|(known, _)| *known == surface) {
                Some((_, boundaries)) => boundaries.push(boundary),
                None => walls.push((surface, vec![boundary])),
            }
        }
        // A periodic boundary that a shape passes through moves as its partner does. Any other might not.
        let shaped = graph.on(draft, &Vec::from_iter(surfaces.keys().copied()));
        let is_apart =
            |boundary: &usize| !graph.on(draft, &[*boundary]).iter().zip(&shaped).any(|(a, b)| a & b);
        let pinned: Vec<usize> = periodic.iter().copied().filter(is_apart).collect();
        let flats = Flats::new(draft, |boundary| surfaces.contains_key(&boundary), &pinned);

        let field = |(surface, boundaries): &(Surface, Vec<usize>)| {
            let faces = boundaries.iter().flat_map(|&boundary| &draft.faces[boundary]);
            let points = faces
                .flat_map(|face| face_points(&draft.trees[face.tree].map, face.number, &[0.0, 0.5, 1.0]));
            let bulge = points.map(|point| surface.offset(point).0.abs()).fold(0.0, f64::max);
            let others = Vec::from_iter(surfaces.keys().copied().filter(|other| !boundaries.contains(other)));
            Field::new(
                *surface,
                bulge,
                &graph,
                [graph.on(draft, boundaries), graph.on(draft, &others)],
                &flats,
            )
        };
        let mut fields: Vec<Field> = walls.iter().map(field).collect();
        // Where several shapes reach a vertex, it makes the mean of their moves.
        for vertex in 0..graph.positions.len() {
            let total = fields.iter().map(|field| field.shares[vertex]).sum::<f64>().max(1.0);
            fields.iter_mut().for_each(|field| field.shares[vertex] /= total);
        }
        let normals =
            sliding_normals(draft, &flats, |vertex| fields.iter().any(|field| field.shares[vertex] > 0.0));
        Self { fields, normals }
    }

    /// Whether a tree is part of a layer that is thinner than the bulge.
    pub fn is_thin(&self, tree: &Tree) -> bool {
        self.fields.iter().any(|field| {
            let is_near =
                |&vertex: &usize| field.shares[vertex] > 0.0 && field.levels[vertex].abs() < field.bulge;
            let is_on_shape =
                tree.map.shape().is_simplex() && tree.vertices.iter().all(|&it| field.levels[it] == 0.0);
            tree.vertices.iter().all(is_near) && !is_on_shape
        })
    }

    /// The draft after the move.
    pub fn apply(&self, draft: &Draft) -> Draft {
        draft.with_trees(draft.trees.par_iter().map(|tree| self.moved(tree)).collect())
    }

    fn moved(&self, tree: &Tree) -> Tree {
        let shape = tree.map.shape();
        let at_corners =
            |field: &Field| Vec::from_iter(tree.vertices.iter().map(|&v| [field.shares[v], field.levels[v]]));
        let mut fields = Vec::from_iter(self.fields.iter().map(|field| (field.surface, at_corners(field))));
        fields.retain(|(_, corners)| corners.iter().any(|[share, _]| *share > 0.0));
        if fields.is_empty() {
            return tree.clone();
        }
        let normals = Vec::from_iter(tree.vertices.iter().map(|&vertex| &self.normals[vertex][..]));
        let slides = normals.iter().any(|normals| !normals.is_empty());
        let moved = |xi| {
            let start = tree.map.at(xi).position;
            fields.iter().fold(start, |sum, (surface, corners)| {
                let [share, level] = between(shape, corners, xi);
                if share == 0.0 {
                    return sum;
                }
                let (offset, mut direction) = surface.offset(start);
                if slides {
                    // All corners of a face in a flat boundary turn the direction into its plane, and so does their blend.
                    let turned: [Point; 8] =
                        std::array::from_fn(|c| remainder(direction, normals[c % normals.len()]));
                    direction = between(shape, &turned[..normals.len()], xi);
                }
                plus(
                    sum,
                    1.0,
                    minus(advance(surface, start, direction, offset + share * (level - offset)), start),
                )
            })
        };
        let map = if shape.is_simplex() {
            fitted(shape.dim(), MAX_DEGREE, moved)
        } else {
            TreeMap::from_fn(shape.dim(), moved)
        };
        Tree { vertices: tree.vertices.clone(), map }
    }
}

/// Interpolates between the corners of a cell.
fn between<const N: usize>(shape: CellShape, corners: &[[f64; N]], xi: Point) -> [f64; N] {
    if shape.is_simplex() { affine(corners, xi) } else { multilinear(corners, xi) }
}

/// The planes of the vertices that share a tree with one that moves and lies in a plane. A boundary that stays at rest needs no
/// direction along it, and has none where it faces the shape.
fn sliding_normals(draft: &Draft, flats: &Flats, moves: impl Fn(usize) -> bool) -> Vec<Vec<Point>> {
    let of = |vertex: usize| flats.normals(vertex).unwrap_or_default();
    let mut normals = vec![Vec::new(); draft.vertex_count()];
    for tree in &draft.trees {
        for &leader in tree.vertices.iter().filter(|&&vertex| moves(vertex) && !of(vertex).is_empty()) {
            for &vertex in &tree.vertices {
                let shares_all = of(leader).iter().all(|&normal| norm(remainder(normal, of(vertex))) < 1e-6);
                let kept = if shares_all && !moves(vertex) { of(leader) } else { of(vertex) };
                for &normal in kept {
                    let new = remainder(normal, &normals[vertex]);
                    if norm(new) > 1e-6 {
                        normals[vertex].push(unit(new));
                    }
                }
            }
        }
    }
    normals
}

/// The point on a line that has a signed distance from a surface, by Newton's method.
fn advance(surface: &Surface, mut point: Point, direction: Point, level: f64) -> Point {
    for _ in 0..8 {
        let (offset, normal) = surface.offset(point);
        point = plus(point, (level - offset) / dot(normal, direction), direction);
        if norm(remainder(direction, &[normal])) < 1e-12 {
            break;
        }
    }
    point
}

impl Field {
    /// `own` and `other` tell for each vertex whether it is on this surface, and on another.
    fn new(surface: Surface, bulge: f64, graph: &Graph, [own, other]: [Vec<bool>; 2], flats: &Flats) -> Self {
        let count = graph.positions.len();
        let offset = |node: usize| if own[node] { 0.0 } else { surface.offset(graph.positions[node]).0 };
        let level = |nodes: &Vec<usize>| nodes.iter().map(|&node| offset(node) / nodes.len() as f64).sum();
        let levels: Vec<f64> = graph.nodes.iter().map(level).collect();
        let is_fixed = |vertex: usize| {
            let normal = surface.offset(graph.positions[vertex]).1;
            flats
                .normals(vertex)
                .is_none_or(|normals| !normals.is_empty() && norm(remainder(normal, normals)) < GRAZING)
        };
        let clearances = graph.distances((0..count).filter(|&vertex| other[vertex] || is_fixed(vertex)));
        let share = |vertex: usize| {
            let (depth, clearance) = (levels[vertex].abs(), clearances[vertex]);
            // Inside a shape, the move ends well before the axis or the centre, where it has no direction.
            let reach = match surface {
                Surface::Round { radius, .. } if levels[vertex] < 0.0 => (REACH * bulge).min(0.5 * radius),
                _ => REACH * bulge,
            };
            match (is_fixed(vertex), own[vertex]) {
                (true, _) => 0.0,
                (false, true) => 1.0,
                // The centre of a chord between two nodes of the boundary must not be moved onto that.
                (false, false) if depth == 0.0 => 0.0,
                (false, false) => (1.0 - depth / reach.min(depth + clearance)).max(0.0),
            }
        };
        // Only what is joined to the boundary moves, not all that is near the rest of its surface.
        let mut shares = vec![0.0; count];
        let mut waiting = Vec::from_iter((0..count).filter(|&vertex| own[vertex]));
        while let Some(vertex) = waiting.pop() {
            if shares[vertex] == 0.0 && share(vertex) > 0.0 {
                shares[vertex] = share(vertex);
                waiting.extend(&graph.neighbours[vertex]);
            }
        }
        Self { surface, bulge, levels, shares }
    }
}

impl Graph {
    fn new(draft: &Draft) -> Self {
        let count = draft.vertex_count();
        let (positions, lists) = (vec![[0.0; 3]; count], vec![Vec::new(); count]);
        let mut graph = Self { positions, neighbours: lists.clone(), nodes: lists };
        for tree in &draft.trees {
            for (corner, position) in corners(&tree.map).into_iter().enumerate() {
                let vertex = tree.vertices[corner];
                graph.positions[vertex] = position;
                let others = (0..tree.vertices.len()).filter(|&other| is_edge(draft.shape(), corner, other));
                graph.neighbours[vertex].extend(others.map(|other| tree.vertices[other]));
                // The first vertex of each piece of a cut element is its node.
                graph.nodes[vertex].push(if draft.provenance.is_node(vertex) {
                    vertex
                } else {
                    tree.vertices[0]
                });
            }
        }
        for list in graph.neighbours.iter_mut().chain(&mut graph.nodes) {
            list.sort_unstable();
            list.dedup();
        }
        graph
    }

    /// For each vertex, whether it is on one of some boundaries.
    fn on(&self, draft: &Draft, boundaries: &[usize]) -> Vec<bool> {
        let mut on = vec![false; self.positions.len()];
        for face in boundaries.iter().flat_map(|&boundary| &draft.faces[boundary]) {
            draft.trees[face.tree]
                .face_vertices(face.number)
                .into_iter()
                .for_each(|vertex| on[vertex] = true);
        }
        on
    }

    /// The length of the shortest path to each vertex from any of the sources.
    fn distances(&self, sources: impl Iterator<Item = usize>) -> Vec<f64> {
        let mut distances = vec![f64::INFINITY; self.positions.len()];
        // The bits of positive numbers are in the order of the numbers.
        let mut waiting: BinaryHeap<_> = sources.map(|vertex| Reverse((0, vertex))).collect();
        while let Some(Reverse((bits, vertex))) = waiting.pop() {
            if distances[vertex].is_infinite() {
                distances[vertex] = f64::from_bits(bits);
                for &next in self.neighbours[vertex].iter().filter(|&&next| distances[next].is_infinite()) {
                    let length = distances[vertex] + distance(self.positions[vertex], self.positions[next]);
                    waiting.push(Reverse((length.to_bits(), next)));
                }
            }
        }
        distances
    }
}
