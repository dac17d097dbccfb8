//! Finds a point in the coarse mesh.

use super::CoarseMesh;
use super::map::largest;

/// A point counts as in a cell if it is within this fraction of its tree of it, since the points of
/// benchmarks lie on vertices and on the boundary.
pub const SLACK: f64 = 1e-9;

/// The relative distance by which rounding to six digits can move a point.
pub(super) const SIX_DIGITS: f64 = 1e-5;

/// A point of a tree.
#[derive(Clone, Copy, Debug)]
pub struct Location {
    pub tree: u32,
    pub xi: [f64; 3],
}

impl CoarseMesh {
    /// The trees that hold a position. One that misses a wall by the rounding to six digits is moved onto it.
    pub fn locate(&self, position: [f64; 3]) -> Vec<Location> {
        let found = self.holders(position);
        if !found.is_empty() {
            return found;
        }
        let near = self.trees().iter().filter_map(|tree| Some((&tree.map, tree.map.approach(position)?)));
        let Some((map, (xi, distance))) = near.min_by(|(_, a), (_, b)| a.1.total_cmp(&b.1)) else {
            return found;
        };

        // The digits are those of the coordinates, but no more than the tree has near the origin, and no fewer than the
        // mesh needs far from it.
        let scale = largest(position).max(extent([map.bounds()].into_iter()));
        let scale = scale.min(extent(self.trees().iter().map(|tree| tree.map.bounds())));
        if distance <= SIX_DIGITS * scale { self.holders(map.at(xi).position) } else { found }
    }

    fn holders(&self, position: [f64; 3]) -> Vec<Location> {
        let trees = (0..).zip(self.trees());
        trees
            .filter_map(|(tree, own)| Some(Location { tree, xi: own.map.locate(position, SLACK)? }))
            .collect()
    }
}

/// The longest side of the box round some boxes.
pub(super) fn extent(boxes: impl Iterator<Item = [[f64; 3]; 2]>) -> f64 {
    let (mut lower, mut upper) = ([f64::INFINITY; 3], [f64::NEG_INFINITY; 3]);
    for [low, high] in boxes {
        for i in 0..3 {
            lower[i] = lower[i].min(low[i]);
            upper[i] = upper[i].max(high[i]);
        }
    }
    largest(std::array::from_fn(|i| upper[i] - lower[i]))
}
