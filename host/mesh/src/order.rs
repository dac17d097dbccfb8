//! Orders a file's elements along a Hilbert curve.
//!
//! Threads and ranks take runs of trees, and unknowns are numbered as the trees meet them, so trees that follow
//! each other should be neighbours. Checkpoints hold vectors in this order: another curve needs another name.

use std::ops::Range;
use std::sync::Arc;

use super::Draft;
use super::geometry::{Point, bounds, mean, sorted};

/// The bits of a coordinate. Three of them fill a key, and tell apart cells of 10⁻¹² of the domain's size.
const BITS: u32 = 42;

/// The most cubes in a row, whose number shares 64 bits with a coordinate.
const MAX_CUBES: f64 = (1 << 20) as f64;

/// The cubes are too large by about this factor. No regular mesh has centres on the planes that halve such
/// cubes, where round-off, and with it the units, would decide.
const OVERSIZE: f64 = 1.000_012_345_678_9;

impl Draft {
    /// Sorts the elements of a file by their centres, and returns their places in the file. The trees of one element stay together.
    pub fn order_along_curve(&mut self) -> Vec<u32> {
        let centre = |trees: &Range<usize>| {
            mean(&Vec::from_iter(self.trees[trees.clone()].iter().map(|tree| tree.map.centre().position)))
        };
        let keys = keys(self.dim, &Vec::from_iter(self.elements().iter().map(centre)));
        let mut order = Vec::from_iter(0..keys.len() as u32);
        order.sort_by_key(|&element| keys[element as usize]);
        assert!(self.order_as(&order));
        order
    }

    /// Takes the elements in the order that another mesh had, if that had as many. Cells that have moved then keep their numbers.
    pub fn order_as(&mut self, order: &[u32]) -> bool {
        let elements = self.elements();
        if !sorted(order.iter().map(|&element| element as usize).collect()).into_iter().eq(0..elements.len())
        {
            return false;
        }
        let order = Vec::from_iter(order.iter().flat_map(|&element| elements[element as usize].clone()));
        let mut places = vec![0; order.len()];
        for (place, &tree) in order.iter().enumerate() {
            places[tree] = place;
        }
        for faces in &mut self.faces {
            faces.iter_mut().for_each(|face| face.tree = places[face.tree]);
            faces.sort_by_key(|face| face.tree);
        }
        self.provenance.elements = order.iter().map(|&tree| self.provenance.elements[tree]).collect();
        for tree in 0..places.len() {
            while places[tree] != tree {
                let place = places[tree];
                self.trees.swap(tree, place);
                places.swap(tree, place);
            }
        }
        true
    }

    /// Likewise for the vertices of simplices, whose order would else change as they move.
    pub fn order_vertices_as(&mut self, order: Option<Arc<[u32]>>) {
        self.vertex_order = order;
    }

    /// The trees of each element. They have its number, and its centre as their last vertex. A simplex stands alone.
    fn elements(&self) -> Vec<Range<usize>> {
        let element = |tree: usize| (self.provenance.elements[tree], self.trees[tree].vertices.last());
        let mut elements: Vec<Range<usize>> = Vec::new();
        for tree in 0..self.trees.len() {
            match elements.last_mut() {
                Some(trees) if !self.shape().is_simplex() && element(trees.start) == element(tree) => {
                    trees.end += 1
                }
                _ => elements.push(tree..tree + 1),
            }
        }
        elements
    }
}

/// The place of each point along the curve: a cube, and the index in that.
///
/// The cubes form a row along the longest side of the mesh. The curve leaves each where it enters the next, so it passes a
/// long channel once from end to end.
fn keys(dim: usize, points: &[Point]) -> Vec<(u64, u128)> {
    let [lower, upper] = bounds(points.iter().copied());
    let side = |axis: usize| upper[axis] - lower[axis];
    let longest = (1..dim).fold(0, |best, axis| if side(axis) > OVERSIZE * side(best) { axis } else { best });
    let axes: [usize; 3] = std::array::from_fn(|axis| (longest + axis) % dim);
    let width = axes[1..dim].iter().map(|&axis| side(axis)).fold(0.0, f64::max);
    let cubes = (OVERSIZE * side(longest) / width).floor().clamp(1.0, MAX_CUBES);
    let scale = (1u64 << BITS) as f64 * cubes / (OVERSIZE * OVERSIZE * side(longest));
    let key = |point: &Point| {
        let mut lattice = axes.map(|axis| ((point[axis] - lower[axis]) * scale) as u64);
        (lattice[0] >> BITS, hilbert(&mut lattice[..dim]))
    };
    points.iter().map(key).collect()
}

/// The Hilbert index of a lattice point, by Skilling's method: undo the turns and reflections of the curve from
/// the coarsest level down, interleave the bits, and read them as a Gray code.
fn hilbert(point: &mut [u64]) -> u128 {
    let (mut index, mut parity) = (0, 0);
    for level in (0..BITS).rev() {
        let finer = (1 << level) - 1;
        for axis in 0..point.len() {
            let bit = point[axis] >> level & 1;
            if bit == 1 {
                point[0] ^= finer;
            } else {
                let differing = (point[0] ^ point[axis]) & finer;
                point[0] ^= differing;
                point[axis] ^= differing;
            }
            parity ^= bit;
            index = index << 1 | u128::from(parity);
        }
    }
    index
}
