//! Which vertices, edges and faces the cells of a mesh share.

use rustc_hash::{FxHashMap, FxHashSet};

use super::cell::ROOT;
use super::topology::{Part, Symmetry, part_dim, part_index, parts};
use super::{Cell, Mesh};

/// The entity behind every part of every cell.
///
/// A cell on the fine side of a hanging face or edge *borrows* its parent's part there, with all that
/// bounds it. Every cell thus has a full set of free nodes, from which its own are interpolated.
pub struct Connectivity {
    parts: usize,
    /// For each cell and part, the entity, and the symmetry into that entity's own frame.
    entities: Vec<u32>,
    symmetries: Vec<Symmetry>,
    /// For each cell, a bit for each borrowed part.
    pub borrowed: Vec<u32>,
    pub entity_count: usize,
}

/// An entity is its centre in its canonical tree, with its dimension.
type Key = (u32, [u32; 3], u8);

impl Connectivity {
    pub fn new(mesh: &Mesh) -> Self {
        let dim = mesh.dim();
        let key = |cell: Cell, part: Part| -> (Key, Symmetry) {
            let centre = cell.centre(part);
            let view = mesh.views(cell.tree, centre)[0];
            ((view.tree, view.symmetry.apply(centre, ROOT), part_dim(part) as u8), view.symmetry)
        };
        let can_hang = parts(dim).filter(|&part| (1..dim).contains(&part_dim(part)));
        let whole: FxHashSet<Key> = mesh
            .cells()
            .iter()
            .flat_map(|&cell| can_hang.clone().map(move |part| key(cell, part).0))
            .collect();

        let mut numbers: FxHashMap<Key, u32> = FxHashMap::default();
        let mut entities = Vec::with_capacity(mesh.cells().len() * parts(dim).count());
        let mut symmetries = Vec::with_capacity(entities.capacity());
        let mut borrowed = Vec::with_capacity(mesh.cells().len());
        for &cell in mesh.cells() {
            let hangs = |&part: &Part| {
                cell.level > 0 && cell.shares_with_parent(part) && whole.contains(&key(cell.parent(), part).0)
            };
            let closure = can_hang.clone().filter(hangs).flat_map(|hanging| {
                parts(dim).filter(move |part| (0..3).all(|a| hanging[a] == 1 || hanging[a] == part[a]))
            });
            let mask = closure.fold(0, |mask, part| mask | 1 << part_index(part));
            borrowed.push(mask);
            for part in parts(dim) {
                let (key, symmetry) =
                    key(if mask >> part_index(part) & 1 == 1 { cell.parent() } else { cell }, part);
                let next = numbers.len() as u32;
                entities.push(*numbers.entry(key).or_insert(next));
                symmetries.push(symmetry);
            }
        }
        Self { parts: parts(dim).count(), entities, symmetries, borrowed, entity_count: numbers.len() }
    }

    /// The entity of one part of a cell, and the symmetry into its own frame.
    pub fn entity(&self, cell: usize, part: Part) -> (usize, Symmetry) {
        let index = cell * self.parts + part_index(part);
        (self.entities[index] as usize, self.symmetries[index])
    }

    /// The entities of all parts of a cell.
    pub fn entities(&self, cell: usize) -> &[u32] {
        &self.entities[cell * self.parts..][..self.parts]
    }
}
