//! Moves vertices, and bends the edges of simplices, until no tree folds.
//!
//! The Jacobian determinant at a point of a tree is linear in the move of any one vertex. Each vertex in turn goes to where
//! the squares of the determinants' shortfalls add up to the least. Trees that fall short of nothing do not pull at their
//! vertices, so the change spreads only as far as it must. The middle of a simplex's edge moves as a vertex does.

use std::collections::{BTreeMap, BTreeSet};

use rayon::prelude::*;
use slabflow_fem::mesh::{Mapped, Tree, TreeMap};

use crate::geometry::{Point, cross, dot, is_sound, plus, sample_evenly, tangent};
use crate::simplex::{fitted, weights};
use crate::surface::remainder;

/// The shares of their models' determinants that trees aim at. Each is tried until they all have half of it.
const AIMS: [f64; 5] = [0.5, 0.25, 0.1, 0.04, 0.01];

/// An aim is given up after this many sweeps over the vertices, or once [`PATIENCE`] sweeps have gained under a tenth.
const MAX_SWEEPS: usize = 300;
const PATIENCE: usize = 10;

/// A simplex with less than this share of its model's determinant is mended.
const POOR: f64 = 0.3;

/// Determinants are watched at points that divide each edge into so many steps.
const STEPS: usize = 4;

/// The same for a simplex that is being mended, which would else fold between the points.
const FINE_STEPS: usize = 9;

/// What can be moved: an edge by its sorted ends, or a vertex twice.
type Handle = [usize; 2];

/// A point of a tree.
struct Sample {
    tangents: [Point; 3],
    /// The inverse of the model's determinant.
    scale: f64,
}

struct Untangler<'a> {
    trees: &'a [Tree],
    models: &'a [(&'a TreeMap, f64)],
    /// The trees at each vertex.
    stars: Vec<Vec<usize>>,
    /// The corners of each handle of a tree.
    handles: Vec<Handle>,
    /// For each of those and each sample, the gradient of the handle's weight.
    gradients: Vec<Vec<Point>>,
    /// The samples of the trees met so far.
    samples: BTreeMap<usize, Vec<Sample>>,
    moves: BTreeMap<Handle, Point>,
}

/// Whether a map needs mending: a cube if it folds, and a simplex if it comes near that.
pub(super) fn is_poor(map: &TreeMap, model: &TreeMap) -> bool {
    falls_short(map, (model, 1.0))
}

/// The same for some trees, whose models are as in [`untangle`].
pub(super) fn poor(
    trees: &[Tree],
    models: &[(&TreeMap, f64)],
    among: impl Iterator<Item = usize>,
) -> Vec<usize> {
    Vec::from_iter(among)
        .into_par_iter()
        .filter(|&tree| falls_short(&trees[tree].map, models[tree]))
        .collect()
}

fn falls_short(map: &TreeMap, (model, share): (&TreeMap, f64)) -> bool {
    if !map.shape().is_simplex() {
        return !is_sound(map, model);
    }
    let determinants = |map: &TreeMap| match map.highest_degree() {
        1 => vec![map.centre().determinant()],
        _ => sample_evenly(map, STEPS).iter().map(|at| at.determinant()).collect(),
    };
    let (own, wanted) = (determinants(map), determinants(model));
    !(0..own.len().max(wanted.len())).all(|i| own[i % own.len()] / (share * wanted[i % wanted.len()]) >= POOR)
}

/// Returns whether all trees are sound in the end. If not, they are left as they were.
///
/// A tree's model is a map, and the share of that one's determinant that it should have. `freedom` gives the orthonormal
/// directions that a handle must not move in, or `None` if it is fixed.
pub(super) fn untangle<'a>(
    trees: &mut [Tree],
    models: &[(&TreeMap, f64)],
    freedom: impl Fn(Handle) -> Option<&'a [Point]>,
) -> bool {
    let poor = poor(trees, models, 0..trees.len());
    if poor.is_empty() {
        return true;
    }
    let mut untangler = Untangler::new(trees, models);
    poor.into_iter().for_each(|tree| untangler.meet(tree));
    if !AIMS.into_iter().any(|aim| untangler.pursue(aim, &freedom)) {
        return false;
    }
    let moved = Vec::from_iter(untangler.samples.keys().map(|&tree| (tree, untangler.moved(tree))));
    let are_sound = moved.iter().all(|(tree, map)| is_sound(map, models[*tree].0));
    if are_sound {
        moved.into_iter().for_each(|(tree, map)| trees[tree].map = map);
    }
    are_sound
}

fn watched(map: &TreeMap) -> Vec<Mapped> {
    sample_evenly(map, if map.shape().is_simplex() { FINE_STEPS } else { STEPS })
}

/// The weight of a simplex's handle at a point.
fn weight([a, b]: Handle, xi: Point) -> f64 {
    let lambda = weights(xi);
    if a == b { lambda[a] } else { 4.0 * lambda[a] * lambda[b] }
}

impl<'a> Untangler<'a> {
    fn new(trees: &'a [Tree], models: &'a [(&'a TreeMap, f64)]) -> Self {
        let mut stars =
            vec![Vec::new(); trees.iter().flat_map(|tree| &tree.vertices).max().map_or(0, |last| last + 1)];
        for (index, tree) in trees.iter().enumerate() {
            tree.vertices.iter().for_each(|&vertex| stars[vertex].push(index));
        }
        let shape = trees[0].map.shape();
        let pairs = (0..shape.vertex_count()).flat_map(|b| (0..=b).map(move |a| [a, b]));
        let handles = Vec::from_iter(pairs.filter(|[a, b]| a == b || shape.is_simplex()));
        let gradients = |&handle: &Handle| {
            let map = if shape.is_simplex() {
                TreeMap::simplex(shape.dim(), 2, |xi| [weight(handle, xi), 0.0, 0.0])
            } else {
                let weights =
                    (0..shape.vertex_count()).map(|corner| [f64::from(corner == handle[0]), 0.0, 0.0]);
                TreeMap::multilinear(shape.dim(), &Vec::from_iter(weights))
            };
            watched(&map).iter().map(|at| at.jacobian[0]).collect()
        };
        let gradients = handles.iter().map(gradients).collect();
        Self { trees, models, stars, handles, gradients, samples: BTreeMap::new(), moves: BTreeMap::new() }
    }

    fn handles_of(&self, tree: usize) -> impl Iterator<Item = Handle> {
        let ends = self.handles.iter().map(move |corners| corners.map(|it| self.trees[tree].vertices[it]));
        ends.map(|[a, b]| [a.min(b), a.max(b)])
    }

    /// The map of a tree after all moves.
    fn moved(&self, tree: usize) -> TreeMap {
        let map = &self.trees[tree].map;
        let moves =
            Vec::from_iter(self.handles_of(tree).map(|it| self.moves.get(&it).copied().unwrap_or_default()));
        if !map.shape().is_simplex() {
            return map.with_corners_moved(&moves);
        }
        fitted(map.shape().dim(), map.highest_degree().max(2), |xi| {
            let moves = self.handles.iter().zip(&moves);
            moves.fold(map.at(xi).position, |sum, (&handle, &by)| plus(sum, weight(handle, xi), by))
        })
    }

    /// Samples a tree, before any of its handles moves.
    fn meet(&mut self, tree: usize) {
        self.samples.entry(tree).or_insert_with(|| {
            let (model, share) = self.models[tree];
            let pairs = watched(&self.trees[tree].map).into_iter().zip(watched(model));
            let samples = pairs.map(|(own, model)| Sample {
                tangents: [0, 1, 2].map(|axis| tangent(&own, axis)),
                scale: (share * model.determinant()).recip(),
            });
            samples.collect()
        });
    }

    /// Sweeps over the handles of the trees that fall short of an aim. Returns whether all have half of it.
    fn pursue<'b>(&mut self, aim: f64, freedom: &impl Fn(Handle) -> Option<&'b [Point]>) -> bool {
        let mut history = Vec::new();
        for sweep in 0..MAX_SWEEPS {
            let (mut handles, mut worst, mut total) = (BTreeSet::new(), 0.0_f64, 0.0);
            for (&tree, samples) in &self.samples {
                let shortfalls = samples.iter().map(|sample| (aim - sample.share()).max(0.0));
                let (most, squares) =
                    shortfalls.fold((0.0, 0.0), |(most, sum), x| (x.max(most), sum + x * x));
                if most > 0.1 * aim {
                    handles.extend(self.handles_of(tree));
                }
                (worst, total) = (worst.max(most), total + squares);
            }
            let is_stuck = sweep >= PATIENCE && total > 0.9 * history[sweep - PATIENCE];
            if worst <= 0.25 * aim || is_stuck || sweep + 1 == MAX_SWEEPS {
                return worst <= 0.5 * aim;
            }
            history.push(total);
            for handle in handles {
                if let Some(normals) = freedom(handle) {
                    self.relax(handle, normals, aim);
                }
            }
        }
        false
    }

    /// Moves a handle by one damped Gauss–Newton step.
    fn relax(&mut self, handle: Handle, normals: &[Point], aim: f64) {
        let place = |&tree: &usize| Some((tree, self.handles_of(tree).position(|own| own == handle)?));
        let star = Vec::from_iter(self.stars[handle[0]].iter().filter_map(place));
        star.iter().for_each(|&(tree, _)| self.meet(tree));
        // Each sample's shortfall, and how fast a move makes up for it.
        let mut terms: Vec<(f64, Point)> = Vec::new();
        for &(tree, corner) in &star {
            let pairs = self.samples[&tree].iter().zip(&self.gradients[corner]);
            terms.extend(pairs.map(|(sample, &gradient)| (aim - sample.share(), sample.slope(gradient))));
        }
        let (mut matrix, mut pull, mut trace) = ([[0.0; 3]; 3], [0.0; 3], 0.0);
        for &(shortfall, slope) in terms.iter().filter(|(shortfall, _)| *shortfall > 0.0) {
            trace += dot(slope, slope);
            let slope = remainder(slope, normals);
            matrix = std::array::from_fn(|i| plus(matrix[i], slope[i], slope));
            pull = plus(pull, shortfall, slope);
        }
        let cost = |step: Point| -> f64 {
            terms.iter().map(|&(shortfall, slope)| (shortfall - dot(slope, step)).max(0.0).powi(2)).sum()
        };
        let (full, before) = (remainder(solve_damped(matrix, trace, pull), normals), cost([0.0; 3]));
        let mut steps = (0..10).map(|halvings| full.map(|x| x / f64::from(1 << halvings)));
        let Some(step) = steps.find(|&step| step.iter().all(|x| x.is_finite()) && cost(step) < before) else {
            return;
        };

        let total = self.moves.entry(handle).or_default();
        *total = plus(*total, 1.0, step);
        for (tree, corner) in star {
            for (sample, gradient) in
                self.samples.get_mut(&tree).into_iter().flatten().zip(&self.gradients[corner])
            {
                sample.tangents =
                    std::array::from_fn(|axis| plus(sample.tangents[axis], gradient[axis], step));
            }
        }
    }
}

impl Sample {
    /// The determinant over the model's.
    fn share(&self) -> f64 {
        self.scale * dot(self.tangents[0], cross(self.tangents[1], self.tangents[2]))
    }

    /// The derivative of that with respect to the position of a corner whose weight has this gradient.
    fn slope(&self, gradient: Point) -> Point {
        let [a, b, c] = self.tangents;
        let cofactors = [cross(b, c), cross(c, a), cross(a, b)];
        (0..3).fold([0.0; 3], |sum, axis| plus(sum, self.scale * gradient[axis], cofactors[axis]))
    }
}

/// Solves a symmetric, positive semidefinite system with a hundredth of `trace` added to the diagonal, so that a vertex
/// does not run far in a direction that gains little.
fn solve_damped(mut matrix: [Point; 3], trace: f64, right: Point) -> Point {
    matrix = std::array::from_fn(|i| {
        std::array::from_fn(|j| matrix[i][j] / trace + if i == j { 0.01 } else { 0.0 })
    });
    let cofactors = [0, 1, 2].map(|i| cross(matrix[(i + 1) % 3], matrix[(i + 2) % 3]));
    cofactors.map(|row| dot(row, right) / (trace * dot(matrix[0], cofactors[0])))
}
