//! Cuts 2D boundaries into the chains of edges that smooth curves run along.

use std::collections::{BTreeMap, BTreeSet};

use super::spline::{self, Arc};
use crate::Draft;
use crate::geometry::{CORNER, Point, angle, cross, distance, face_points, is_straight_face, minus};

/// Two edges that turn by less lie on a straight line, which stays one.
const COLLINEAR: f64 = 1e-4;

/// An edge that is this many times as long as each of its neighbours is a straight line too.
const LONG: f64 = 4.0;

/// The curve over one edge of an element.
pub(super) struct Span {
    /// The number of its chain.
    pub chain: usize,
    /// From node to node, with the centre between them if the edge was cut.
    pub vertices: Vec<usize>,
    pub ends: [Point; 2],
    pub arc: Arc,
}

/// The straight faces of some boundaries.
struct Outline<'a> {
    draft: &'a Draft,
    positions: BTreeMap<usize, Point>,
    neighbours: BTreeMap<usize, Vec<usize>>,
}

/// The spans of all edges that bend. Corners, straight lines and edges that are curved already end a chain.
pub(super) fn spans(draft: &Draft, boundaries: &[usize]) -> Vec<Span> {
    let outline = Outline::new(draft, boundaries);
    let nodes = || outline.positions.keys().copied().filter(|&vertex| draft.provenance.is_node(vertex));
    let mut is_taken = BTreeSet::new();
    let mut spans = Vec::new();
    // Open chains start at their ends. What is left after them is closed.
    let starts = nodes().filter(|&node| outline.is_end(node)).chain(nodes());
    for (start, next) in
        starts.flat_map(|node| outline.neighbours[&node].iter().map(move |&next| (node, next)))
    {
        let (mut edges, mut step) = (Vec::new(), Some([start, next]));
        while let Some(pair) = step.filter(|pair| !is_taken.contains(pair)) {
            let edge = outline.edge(pair);
            is_taken.extend(edge.array_windows().flat_map(|&[a, b]| [[a, b], [b, a]]));
            let [before, last] = [edge[edge.len() - 2], edge[edge.len() - 1]];
            step = outline.beyond(before, last).filter(|_| !outline.is_end(last)).map(|next| [last, next]);
            edges.push(edge);
        }
        if edges.len() < 2 {
            continue;
        }
        let is_closed = !outline.is_end(start);
        let last = edges.last().and_then(|edge| edge.last()).filter(|_| !is_closed);
        let points =
            Vec::from_iter(edges.iter().map(|edge| &edge[0]).chain(last).map(|node| outline.positions[node]));
        let chain = spans.len();
        for (vertices, arc) in edges.into_iter().zip(spline::through(&points, is_closed)) {
            let ends = [0, vertices.len() - 1].map(|end| outline.positions[&vertices[end]]);
            spans.push(Span { chain, vertices, ends, arc });
        }
    }
    spans
}

impl<'a> Outline<'a> {
    fn new(draft: &'a Draft, boundaries: &[usize]) -> Self {
        let mut outline = Self { draft, positions: BTreeMap::new(), neighbours: BTreeMap::new() };
        for face in boundaries.iter().flat_map(|&boundary| &draft.faces[boundary]) {
            let tree = &draft.trees[face.tree];
            if is_straight_face(&tree.map, face.number) {
                let vertices = tree.face_vertices(face.number);
                for (end, position) in
                    face_points(&tree.map, face.number, &[0.0, 1.0]).into_iter().enumerate()
                {
                    outline.positions.insert(vertices[end], position);
                    let neighbours = outline.neighbours.entry(vertices[end]).or_default();
                    neighbours.extend(Some(vertices[1 - end]).filter(|other| !neighbours.contains(other)));
                }
            }
        }
        outline
    }

    /// The vertex after `vertex` on the way from `before`, unless the outline ends or branches there.
    fn beyond(&self, before: usize, vertex: usize) -> Option<usize> {
        let &[first, second] = &self.neighbours[&vertex][..] else { return None };
        Some(if first == before { second } else { first })
    }

    /// The vertices of the edge that starts with a node and its neighbour.
    fn edge(&self, [node, next]: [usize; 2]) -> Vec<usize> {
        let far = self.beyond(node, next).filter(|_| !self.draft.provenance.is_node(next));
        [node, next].into_iter().chain(far).collect()
    }

    /// The edges at a node, each as its far node and the vector to that.
    fn spokes(&self, node: usize) -> Vec<(usize, Point)> {
        let far = |&next: &usize| self.edge([node, next]).pop();
        let fars = self.neighbours[&node].iter().filter_map(far);
        fars.map(|far| (far, minus(self.positions[&far], self.positions[&node]))).collect()
    }

    fn turn(&self, node: usize) -> Option<f64> {
        let [(_, back), (_, forth)] = self.spokes(node)[..] else { return None };
        Some(std::f64::consts::PI - angle(back, forth))
    }

    fn is_end(&self, node: usize) -> bool {
        let is_smooth = self.turn(node).is_some_and(|turn| turn < CORNER);
        !is_smooth || self.spokes(node).into_iter().any(|(far, _)| self.is_line([node, far]))
    }

    fn is_line(&self, nodes: [usize; 2]) -> bool {
        let length = |[a, b]: [usize; 2]| distance(self.positions[&a], self.positions[&b]);
        let dwarfs_neighbours = nodes.iter().all(|&node| {
            let mut others = self.spokes(node).into_iter().filter(|(far, _)| !nodes.contains(far));
            others.all(|(far, _)| length(nodes) > LONG * length([node, far]))
        });
        dwarfs_neighbours || nodes.iter().any(|&node| self.is_collinear(node) && !self.is_inflection(node))
    }

    fn is_collinear(&self, node: usize) -> bool {
        self.turn(node).is_some_and(|turn| turn < COLLINEAR)
    }

    /// Whether the outline bends gently after both neighbours of a node, and to opposite sides.
    fn is_inflection(&self, node: usize) -> bool {
        // Both are seen from the node, so opposite sides have one sign.
        let side = |&(far, spoke): &(usize, Point)| {
            let (_, onward) = self.spokes(far).into_iter().find(|&(other, _)| other != node)?;
            (COLLINEAR..CORNER).contains(&self.turn(far)?).then(|| cross(spoke, onward)[2] > 0.0)
        };
        matches!(Vec::from_iter(self.spokes(node).iter().map(side))[..], [Some(a), Some(b)] if a == b)
    }
}
