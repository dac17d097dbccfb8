//! Moves vertices until no tree folds.
//!
//! The Jacobian determinant at a point of a tree is linear in the move of any one vertex. Each vertex in turn goes to where
//! the squares of the determinants' shortfalls add up to the least. Trees that fall short of nothing do not pull at their
//! vertices, so the change spreads only as far as it must.

use std::collections::{BTreeMap, BTreeSet};

use rayon::prelude::*;
use slabflow_fem::mesh::{Tree, TreeMap};

use crate::geometry::{Point, cross, dot, is_sound, plus, sample, tangent};
use crate::surface::remainder;

/// The shares of their models' determinants that trees aim at. Each is tried until they all have half of it.
const AIMS: [f64; 5] = [0.5, 0.25, 0.1, 0.04, 0.01];

/// An aim is given up after this many sweeps over the vertices, or once [`PATIENCE`] sweeps have gained under a tenth.
const MAX_SWEEPS: usize = 300;
const PATIENCE: usize = 10;

/// The reference coordinates at which determinants are watched.
const LINE: [f64; 5] = [0.0, 0.25, 0.5, 0.75, 1.0];

/// A point of a tree.
struct Sample {
    tangents: [Point; 3],
    /// The inverse of the model's determinant.
    scale: f64,
}

struct Untangler<'a> {
    dim: usize,
    trees: &'a [Tree],
    models: &'a [(&'a TreeMap, f64)],
    /// For each vertex, its trees and its corner in each.
    stars: BTreeMap<usize, Vec<(usize, usize)>>,
    /// For each corner and sample, the gradient of the corner's multilinear weight.
    gradients: Vec<Vec<Point>>,
    /// The samples of the trees met so far.
    samples: BTreeMap<usize, Vec<Sample>>,
    moves: BTreeMap<usize, Point>,
}

/// Returns whether all trees are sound in the end.
///
/// A tree's model is a map, and the share of that one's determinant that it should have. `freedom` gives the orthonormal
/// directions that a vertex must not move in, or `None` if it is fixed.
pub(super) fn untangle<'a>(
    dim: usize,
    trees: &mut [Tree],
    models: &[(&TreeMap, f64)],
    freedom: impl Fn(usize) -> Option<&'a [Point]>,
) -> bool {
    let is_folded = |trees: &[Tree], tree: usize| !is_sound(dim, &trees[tree].map, models[tree].0);
    let folded: Vec<usize> =
        (0..trees.len()).into_par_iter().filter(|&tree| is_folded(trees, tree)).collect();
    if folded.is_empty() {
        return true;
    }
    let mut untangler = Untangler::new(dim, trees, models);
    folded.into_iter().for_each(|tree| untangler.meet(tree));
    if !AIMS.into_iter().any(|aim| untangler.pursue(aim, &freedom)) {
        return false;
    }
    let Untangler { samples, moves, .. } = untangler;
    samples.into_keys().all(|tree| {
        let moves = trees[tree].vertices.iter().map(|vertex| moves.get(vertex).copied().unwrap_or_default());
        trees[tree].map = trees[tree].map.with_corners_moved(&Vec::from_iter(moves));
        !is_folded(trees, tree)
    })
}

impl<'a> Untangler<'a> {
    fn new(dim: usize, trees: &'a [Tree], models: &'a [(&'a TreeMap, f64)]) -> Self {
        let mut stars: BTreeMap<usize, Vec<_>> = BTreeMap::new();
        for (index, tree) in trees.iter().enumerate() {
            for (corner, &vertex) in tree.vertices.iter().enumerate() {
                stars.entry(vertex).or_default().push((index, corner));
            }
        }
        let gradients = |corner: usize| {
            let weights = Vec::from_iter((0..1 << dim).map(|other| [f64::from(other == corner), 0.0, 0.0]));
            sample(dim, &TreeMap::multilinear(dim, &weights), &LINE).iter().map(|at| at.jacobian[0]).collect()
        };
        let gradients = (0..1 << dim).map(gradients).collect();
        Self { dim, trees, models, stars, gradients, samples: BTreeMap::new(), moves: BTreeMap::new() }
    }

    /// Samples a tree, before any of its vertices moves.
    fn meet(&mut self, tree: usize) {
        self.samples.entry(tree).or_insert_with(|| {
            let (model, share) = self.models[tree];
            let pairs = sample(self.dim, &self.trees[tree].map, &LINE)
                .into_iter()
                .zip(sample(self.dim, model, &LINE));
            let samples = pairs.map(|(own, model)| Sample {
                tangents: [0, 1, 2].map(|axis| tangent(&own, axis)),
                scale: (share * model.determinant()).recip(),
            });
            samples.collect()
        });
    }

    /// Sweeps over the vertices of the trees that fall short of an aim. Returns whether all have half of it.
    fn pursue<'b>(&mut self, aim: f64, freedom: &impl Fn(usize) -> Option<&'b [Point]>) -> bool {
        let mut history = Vec::new();
        for sweep in 0..MAX_SWEEPS {
            let (mut vertices, mut worst, mut total) = (BTreeSet::<usize>::new(), 0.0_f64, 0.0);
            for (&tree, samples) in &self.samples {
                let shortfalls = samples.iter().map(|sample| (aim - sample.share()).max(0.0));
                let (most, squares) =
                    shortfalls.fold((0.0, 0.0), |(most, sum), x| (x.max(most), sum + x * x));
                if most > 0.1 * aim {
                    vertices.extend(&self.trees[tree].vertices);
                }
                (worst, total) = (worst.max(most), total + squares);
            }
            let is_stuck = sweep >= PATIENCE && total > 0.9 * history[sweep - PATIENCE];
            if worst <= 0.25 * aim || is_stuck || sweep + 1 == MAX_SWEEPS {
                return worst <= 0.5 * aim;
            }
            history.push(total);
            for vertex in vertices {
                if let Some(normals) = freedom(vertex) {
                    self.relax(vertex, normals, aim);
                }
            }
        }
        false
    }

    /// Moves a vertex by one damped Gauss–Newton step.
    fn relax(&mut self, vertex: usize, normals: &[Point], aim: f64) {
        let star = self.stars[&vertex].clone();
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

        let total = self.moves.entry(vertex).or_default();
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
