//! The maps of whole triangles and tetrahedra, and the order of their vertices.

use std::sync::Arc;

use slabflow_fem::mesh::{Tree, TreeMap};

use super::Draft;
use super::geometry::{OBLIQUE, Point, distance, dot, minus, norm, plus, sorted, steps_in, tangent};

/// The highest degree of a map.
pub(super) const MAX_DEGREE: usize = 10;

/// The barycentric coordinates of a point.
type Weights = [f64; 4];

pub(super) fn weights(xi: Point) -> Weights {
    [1.0 - xi[0] - xi[1] - xi[2], xi[0], xi[1], xi[2]]
}

/// Interpolates between 3 or 4 corners.
pub(super) fn affine<const N: usize>(corners: &[[f64; N]], xi: Point) -> [f64; N] {
    let step = |i: usize| corners[1..].iter().zip(xi).map(|(to, x)| x * (to[i] - corners[0][i])).sum::<f64>();
    std::array::from_fn(|i| corners[0][i] + step(i))
}

/// The straight cell between the corners of a map.
pub(super) fn skeleton(map: &TreeMap) -> TreeMap {
    TreeMap::simplex(map.shape().dim(), 1, |xi| map.at(xi).position)
}

/// Interpolates a map at a degree, or at degree 1 if it is affine. `map` is called only at the points of that degree.
pub(super) fn fitted(dim: usize, degree: usize, map: impl Fn(Point) -> Point) -> TreeMap {
    let straight = TreeMap::simplex(dim, 1, &map);
    if degree == 1 {
        return straight;
    }
    let centre = straight.centre();
    let thinnest = centre.widths()[..dim].iter().copied().fold(norm(tangent(&centre, 0)), f64::min);
    let agrees = |xi: Point| {
        let position = map(xi);
        distance(position, straight.at(xi).position) <= 1e-10 * thinnest + 1e-14 * norm(position)
    };
    if steps_in(dim, degree).all(agrees) { straight } else { TreeMap::simplex(dim, degree, map) }
}

/// The part of a map over a simplex with these reference corners.
pub(super) fn restricted(map: &TreeMap, corners: &[Point]) -> TreeMap {
    fitted(corners.len() - 1, map.highest_degree(), |xi| map.at(affine(corners, xi)).position)
}

/// A map with some of its edges and faces moved.
///
/// A part adds what is still needed to reach its target after its own edges have moved. That gap is divided by the product of
/// the part's barycentric coordinates, extended to the cell as a function of their differences, and multiplied by the product
/// again. The result is as smooth as the target, and vanishes on all faces that do not hold the part.
pub(super) struct Blend<'a> {
    pub base: &'a dyn Fn(Point) -> Point,
    /// The corners of each.
    pub parts: &'a [Vec<usize>],
    /// Takes the place of a part in `parts`, a point of it, and where that is so far.
    pub target: &'a dyn Fn(usize, Weights, Point) -> Point,
}

impl Blend<'_> {
    pub fn at(&self, xi: Point) -> Point {
        self.with_parts_below(usize::MAX, weights(xi))
    }

    fn with_parts_below(&self, corners: usize, at: Weights) -> Point {
        let mut position = (self.base)([at[1], at[2], at[3]]);
        for (place, part) in self.parts.iter().enumerate() {
            if part.len() < corners && part.iter().all(|&corner| at[corner] > 1e-12) {
                let rest = (1.0 - part.iter().map(|&corner| at[corner]).sum::<f64>()) / part.len() as f64;
                let foot = std::array::from_fn(|i| if part.contains(&i) { at[i] + rest } else { 0.0 });
                let here = self.with_parts_below(part.len(), foot);
                let share = part.iter().map(|&corner| at[corner] / foot[corner]).product();
                position = plus(position, share, minus((self.target)(place, foot, here), here));
            }
        }
        position
    }
}

/// For each point, its place in the order along [`OBLIQUE`]. Two faces that are translates list their vertices alike by that.
pub(super) fn ranks(points: &[Point]) -> Vec<usize> {
    let mut order = Vec::from_iter(points.iter().map(|&point| dot(point, OBLIQUE)).zip(0..));
    order.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut ranks = vec![0; points.len()];
    order.into_iter().enumerate().for_each(|(rank, (_, point))| ranks[point] = rank);
    ranks
}

/// The vertices of all simplices in the order of their [`ranks`], or in that which the draft is to keep, if it has the same.
pub(super) fn vertex_order(draft: &Draft) -> Arc<[u32]> {
    let mut points = vec![None; draft.vertex_count()];
    for tree in &draft.trees {
        for (corner, &vertex) in tree.vertices.iter().enumerate() {
            points[vertex].get_or_insert_with(|| tree.map.at(tree.map.shape().vertex(corner)).position);
        }
    }
    let mut order = Vec::from_iter((0..points.len()).filter(|&vertex| points[vertex].is_some()));
    let fits = |kept: &Arc<[u32]>| sorted(kept.iter().map(|&vertex| vertex as usize).collect()) == order;
    draft.vertex_order.clone().filter(fits).unwrap_or_else(|| {
        let ranks = ranks(&Vec::from_iter(points.into_iter().map(Option::unwrap_or_default)));
        order.sort_by_key(|&vertex| ranks[vertex]);
        order.into_iter().map(|vertex| vertex as u32).collect()
    })
}

/// Makes every simplex list its vertices in one order, after some have moved or been added.
pub(super) fn sort_vertices(draft: &mut Draft, order: &[u32]) {
    let (mut ranks, shape) = (vec![0; draft.vertex_count()], draft.shape());
    order.iter().enumerate().for_each(|(rank, &vertex)| ranks[vertex as usize] = rank);
    for face in draft.faces.iter_mut().flatten() {
        let vertices = &draft.trees[face.tree].vertices;
        face.number = vertices.iter().filter(|&&other| ranks[other] < ranks[vertices[face.number]]).count();
    }
    for tree in draft.trees.iter_mut().filter(|tree| !tree.vertices.is_sorted_by_key(|&it| ranks[it])) {
        let mut order = Vec::from_iter(0..tree.vertices.len());
        order.sort_by_key(|&corner| ranks[tree.vertices[corner]]);
        *tree = Tree {
            vertices: order.iter().map(|&corner| tree.vertices[corner]).collect(),
            map: restricted(&tree.map, &Vec::from_iter(order.iter().map(|&corner| shape.vertex(corner)))),
        };
    }
}
