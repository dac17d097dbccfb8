//! One rank's share of a space.
//!
//! A rank *holds* the unknowns of its own cells, and *owns* those that no earlier rank's cell has. Its
//! vectors list the others, the *ghosts*, first; the owned part is one run of a single process's vector.
//! Between operations a ghost has its owner's value.

use std::ops::Range;

use super::lists::Lists;
use crate::mesh::{Connectivity, Mesh};

/// Where a rank's unknowns lie among all, and whom it shares them with.
pub struct Share {
    /// The number of each ghost in a single process.
    pub(super) ghosts: Vec<usize>,
    /// The same for the owned unknowns.
    pub(super) owned: Range<usize>,
    /// In the order of their ranks.
    pub(super) neighbours: Vec<Neighbour>,
    /// The unknowns that any neighbour holds.
    pub(super) shared: Vec<u32>,
}

pub(super) struct Neighbour {
    pub rank: usize,
    /// The unknowns that both hold, in the order of a single process.
    pub dofs: Vec<u32>,
    /// The own cells that touch an unknown of its.
    pub cells: Vec<u32>,
}

/// Which ranks hold which entities. Every rank can work that out for its surroundings, unasked.
pub(super) struct Holders<'a> {
    mesh: &'a Mesh,
    connectivity: &'a Connectivity,
    cells: Lists,
    /// Whether a rank also holds the entities of all cells that touch its own.
    with_layer: bool,
}

impl<'a> Holders<'a> {
    pub fn new(mesh: &'a Mesh, connectivity: &'a Connectivity, with_layer: bool) -> Self {
        let entities = (0..mesh.cells().len()).map(|cell| connectivity.entities(cell));
        Self { mesh, connectivity, cells: Lists::inverse(connectivity.entity_count, entities), with_layer }
    }

    /// The entities that this rank holds, and the cells of other ranks that have one of them.
    pub fn surroundings(&self) -> [Vec<usize>; 2] {
        let mut entities = self.entities_of(self.mesh.own());
        if self.with_layer {
            entities = self.entities_of(self.cells_of(&entities));
        }
        let mut cells = self.cells_of(&entities);
        cells.retain(|cell| !self.mesh.own().contains(cell));
        [entities, cells]
    }

    /// The other ranks that hold an entity.
    pub fn others(&self, entity: usize) -> Vec<usize> {
        let mut cells = self.cells_of(&[entity]);
        if self.with_layer {
            cells = self.cells_of(&self.entities_of(cells));
        }
        let mut ranks: Vec<usize> = cells.into_iter().map(|cell| self.mesh.owner(cell)).collect();
        ranks.dedup();
        ranks.retain(|&rank| rank != self.mesh.ranks().rank());
        ranks
    }

    pub fn own_cells_of(&self, entity: usize) -> impl Iterator<Item = u32> {
        let own = self.mesh.own();
        self.cells.get(entity).iter().filter_map(move |cell| {
            cell.checked_sub(own.start as u32).filter(|&cell| (cell as usize) < own.len())
        })
    }

    fn entities_of(&self, cells: impl IntoIterator<Item = usize>) -> Vec<usize> {
        distinct(cells.into_iter().flat_map(|cell| self.connectivity.entities(cell)))
    }

    fn cells_of(&self, entities: &[usize]) -> Vec<usize> {
        distinct(entities.iter().flat_map(|&entity| self.cells.get(entity)))
    }
}

fn distinct<'a>(items: impl Iterator<Item = &'a u32>) -> Vec<usize> {
    let mut items: Vec<usize> = items.map(|&item| item as usize).collect();
    items.sort_unstable();
    items.dedup();
    items
}
