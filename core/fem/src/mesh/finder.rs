//! Finds many points in a mesh, through an index of its trees' boxes.

use rstar::primitives::{GeomWithData, Rectangle};
use rstar::{AABB, RTree};

use super::location::{SIX_DIGITS, SLACK, extent};
use super::map::largest;
use super::{Cell, CoarseMesh, Location, Mesh};

/// A box is wider than its tree by this share on each side, which is as far as the tree's map is inverted.
const MARGIN: f64 = 0.05;
/// A point outside the mesh is drawn towards the centres of so many trees, by up to half the way.
const NEIGHBOURS: usize = 4;
const STEPS: usize = 10;

pub struct Finder {
    boxes: RTree<GeomWithData<Rectangle<[f64; 3]>, u32>>,
    extent: f64,
}

impl Finder {
    pub fn new(coarse: &CoarseMesh) -> Self {
        let bounds = || coarse.trees().iter().map(|tree| tree.map.bounds());
        let widened = |([lower, upper], tree): ([[f64; 3]; 2], u32)| {
            // A flat box would leave the index nothing to compare.
            let margin = |i: usize| if i < coarse.dim() { MARGIN * (upper[i] - lower[i]) } else { 1.0 };
            let lower = std::array::from_fn(|i| lower[i] - margin(i));
            GeomWithData::new(
                Rectangle::from_corners(lower, std::array::from_fn(|i| upper[i] + margin(i))),
                tree,
            )
        };
        Self { boxes: RTree::bulk_load(bounds().zip(0..).map(widened).collect()), extent: extent(bounds()) }
    }

    /// Whether the mesh holds a position, or misses it only by the rounding to six digits.
    pub fn holds(&self, coarse: &CoarseMesh, position: [f64; 3]) -> bool {
        self.holder(coarse, position).is_some()
    }

    pub fn holder(&self, coarse: &CoarseMesh, position: [f64; 3]) -> Option<Location> {
        let (location, distance) = self.closest(coarse, position)?;
        let size = extent([coarse.trees()[location.tree as usize].map.bounds()].into_iter());
        (distance <= SIX_DIGITS * largest(position).max(size).min(self.extent)).then_some(location)
    }

    /// A point of the mesh that is about the nearest to a position less than half a tree outside.
    pub fn nearby(&self, coarse: &CoarseMesh, position: [f64; 3]) -> Option<Location> {
        if let Some((location, _)) = self.closest(coarse, position) {
            return Some(location);
        }
        let trees = self.boxes.nearest_neighbor_iter(position).take(NEIGHBOURS);
        let centres: Vec<[f64; 3]> =
            trees.map(|found| coarse.trees()[found.data as usize].map.centre().position).collect();
        let shares = (1..=STEPS).map(|step| 0.5 * step as f64 / STEPS as f64);
        let mut drawn = shares.flat_map(|share| {
            centres
                .iter()
                .map(move |centre| std::array::from_fn(|i| position[i] + share * (centre[i] - position[i])))
        });
        drawn.find_map(|position| Some(self.closest(coarse, position)?.0))
    }

    /// Among the trees whose boxes hold a position, with the distance.
    fn closest(&self, coarse: &CoarseMesh, position: [f64; 3]) -> Option<(Location, f64)> {
        let approaches =
            self.boxes.locate_in_envelope_intersecting(AABB::from_point(position)).filter_map(|found| {
                let (xi, distance) = coarse.trees()[found.data as usize].map.approach(position)?;
                Some((Location { tree: found.data, xi }, distance))
            });
        approaches.min_by(|(_, a), (_, b)| a.total_cmp(b))
    }
}

impl Mesh {
    /// The index of a cell that holds a point of a tree.
    pub fn cell_at(&self, Location { tree, xi }: Location) -> usize {
        let (shape, mut cell) = (self.shape(), Cell::root(tree as usize));
        loop {
            if let Ok(index) = self.cells().binary_search(&cell) {
                return index;
            }
            let excess = |&child: &Cell| shape.excess(self.in_tree(child).preimage(xi)).max(0.0);
            cell = self
                .split(cell)
                .rev()
                .min_by(|a, b| excess(a).total_cmp(&excess(b)))
                .expect("it has children");
        }
    }

    /// The indices of all cells that hold a point of a tree, each with the point's reference coordinates in it.
    pub fn cells_at(&self, Location { tree, xi }: Location) -> impl Iterator<Item = (usize, [f64; 3])> {
        let [first, end] = [tree, tree + 1].map(|tree| self.cells().partition_point(|cell| cell.tree < tree));
        (first..end).filter_map(move |index| {
            let cell = self.cells()[index];
            let own = self.in_tree(cell).preimage(xi);
            (self.shape().excess(own) <= SLACK / cell.width()).then(|| (index, self.shape().clamp(own)))
        })
    }
}
