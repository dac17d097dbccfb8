//! The margin for the estimate's own error on a smooth solution:
//!
//! ```text
//! share · (|η_time| + |η_space| + |η_rest| + magnitudes)
//! ```
//!
//! Each indicator is off by a part of its own size, and these errors need not cancel as the indicators do. The magnitudes are
//! therefore those of each slab's indicators in time and of Newton's method, and what is [`uncancelled`] of the cells'.

use std::collections::BTreeMap;

use slabflow_fem::mesh::Mesh;

#[derive(Clone, Copy, Debug)]
pub struct Cancellation {
    /// It was chosen on random problems with exact solutions. A larger share costs loops.
    pub share: f64,
}

impl Cancellation {
    /// Given the magnitudes of the estimate's three parts, and of the indicators.
    pub fn margin(&self, parts: f64, magnitudes: f64) -> f64 {
        self.share * (parts + magnitudes)
    }
}

/// The size of the cells' indicators on all slabs, given the level of the first mesh.
///
/// A vortex that passes a place leaves indicators of either sign there, and so does a smooth part of the weights in neighbouring
/// cells. Their errors cancel alike. Two regions or two times that happen to balance do not, so this is the largest of three sums:
/// over the first mesh's cells, over the slabs, and the root of the sum of all squares, which independent errors would leave.
/// A mild cancellation may be chance, so a sum that is the share x of all magnitudes counts as the share x / (1 − x), up to one.
/// Nothing passes in a steady flow, whose magnitudes count in full.
pub fn uncancelled<'a>(slabs: impl Iterator<Item = (&'a Mesh, &'a [f64])>, first_level: u8) -> f64 {
    let (mut places, mut by_slab, mut by_chance, mut whole) = (BTreeMap::new(), 0.0, 0.0, 0.0);
    let mut count = 0;
    for (mesh, indicators) in slabs {
        count += 1;
        by_slab += indicators.iter().sum::<f64>().abs();
        for (cell, &indicator) in mesh.cells().iter().zip(indicators) {
            let depth = mesh.dim() * usize::from(first_level.min(cell.level));
            *places.entry(cell.ancestor(mesh.dim(), depth)).or_insert(0.0) += indicator;
            by_chance = f64::hypot(by_chance, indicator);
            whole += indicator.abs();
        }
    }
    let left = places.into_values().map(f64::abs).sum::<f64>().max(by_slab).max(by_chance);
    if count > 1 && 2.0 * left < whole { left / (1.0 - left / whole) } else { whole }
}
