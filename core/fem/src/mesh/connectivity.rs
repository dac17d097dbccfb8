//! Which vertices, edges and faces the cells of a mesh share.

use rustc_hash::{FxHashMap, FxHashSet};
use slabflow_kernels::threads;

use super::bisection::{self, Simplex};
use super::cell::ROOT;
use super::topology::{Part, Symmetry, part_dim, part_index, parts};
use super::{Cell, Mesh};

/// The entity behind every part of every cell.
///
/// A cell on the fine side of a hanging face or edge takes its parent's part there, with all that
/// bounds it. Every cell thus has a full set of free nodes, from which its own are interpolated.
#[derive(Default)]
pub struct Connectivity {
    parts: usize,
    /// For each cell and part, the entity, and on cubes the symmetry into that entity's own frame.
    entities: Vec<u32>,
    symmetries: Vec<Symmetry>,
    /// For each cell, a bit for each hanging part.
    pub hanging: Vec<u32>,
    pub entity_count: usize,
}

/// An entity is its centre in its canonical tree, with its dimension.
type Key = (u32, [u32; 3], u8);

impl Connectivity {
    pub fn new(mesh: &Mesh) -> Self {
        if mesh.shape().is_simplex() { Self::of_simplices(mesh) } else { Self::of_cubes(mesh) }
    }

    /// An entity is known by the sum of its vertices.
    fn of_simplices(mesh: &Mesh) -> Self {
        let (coarse, parts) = (mesh.coarse(), mesh.shape().part_count());
        let mut all = Self { parts, hanging: vec![0; mesh.cells().len()], ..Self::default() };
        all.entities.reserve_exact(parts * mesh.cells().len());
        // Those of the coarse mesh need no hash.
        let (mut whole, mut others) = (vec![u32::MAX; parts * coarse.trees().len()], FxHashMap::default());
        for &cell in mesh.cells() {
            let corners = Simplex::new(mesh.dim(), cell).corners();
            for mask in 1..=parts {
                let sum =
                    std::array::from_fn(|i| (0..4).map(|v| (mask as u32 >> v & 1) * corners[v][i]).sum());
                let key = bisection::key(coarse, cell.tree, sum);
                let is_whole = (0..4).all(|v| mask >> v & 1 == 0 || corners[v].contains(&ROOT));
                let number = if mask == parts {
                    &mut { u32::MAX }
                } else if is_whole {
                    &mut whole[key.0 as usize]
                } else {
                    others.entry((key, mask.count_ones() as u8)).or_insert(u32::MAX)
                };
                if *number == u32::MAX {
                    *number = all.entity_count as u32;
                    all.entity_count += 1;
                }
                all.entities.push(*number);
            }
        }
        all
    }

    fn of_cubes(mesh: &Mesh) -> Self {
        let dim = mesh.dim();
        let key = |cell: Cell, part: Part| -> (Key, Symmetry) {
            let centre = cell.centre(part);
            let view = mesh.views(cell.tree, centre)[0];
            ((view.tree, view.symmetry.apply(centre, ROOT), part_dim(part) as u8), view.symmetry)
        };
        let can_hang = parts(dim).filter(|&part| (1..dim).contains(&part_dim(part)));
        let levels = || mesh.cells().iter().map(|cell| cell.level);
        let (coarsest, finest) = (levels().min().unwrap_or(0), levels().max().unwrap_or(0));
        let coarser = mesh.cells().iter().filter(|cell| cell.level < finest);
        let whole: FxHashSet<Key> =
            coarser.flat_map(|&cell| can_hang.clone().map(move |part| key(cell, part).0)).collect();

        // Each piece of the mesh numbers its entities by itself, and lists their keys.
        let piece = |cells: &[Cell]| {
            let (mut piece, mut keys, mut numbers) = (Self::default(), Vec::new(), FxHashMap::default());
            for &cell in cells {
                let hangs = |&part: &Part| {
                    cell.level > coarsest
                        && cell.shares_with_parent(part)
                        && whole.contains(&key(cell.parent(), part).0)
                };
                let closure = can_hang.clone().filter(hangs).flat_map(|hanging| {
                    parts(dim).filter(move |part| (0..3).all(|a| hanging[a] == 1 || hanging[a] == part[a]))
                });
                let mask = closure.fold(0, |mask, part| mask | 1 << part_index(part));
                piece.hanging.push(mask);
                for part in parts(dim) {
                    let (key, symmetry) =
                        key(if mask >> part_index(part) & 1 == 1 { cell.parent() } else { cell }, part);
                    piece.entities.push(*numbers.entry(key).or_insert_with(|| {
                        keys.push(key);
                        keys.len() - 1
                    }) as u32);
                    piece.symmetries.push(symmetry);
                }
            }
            (piece, keys)
        };
        let pieces = threads::map(mesh.cells().chunks(512), piece);

        let mut all = Self { parts: parts(dim).count(), ..Self::default() };
        let mut numbers: FxHashMap<Key, usize> = FxHashMap::default();
        numbers.reserve(mesh.cells().len() * ((1 << dim) - 1));
        for (piece, keys) in pieces {
            let number = |key: Key| {
                let is_interior = usize::from(key.2) == dim;
                let number = if is_interior {
                    all.entity_count
                } else {
                    *numbers.entry(key).or_insert(all.entity_count)
                };
                all.entity_count = all.entity_count.max(number + 1);
                number as u32
            };
            let numbers: Vec<u32> = keys.into_iter().map(number).collect();
            all.entities.extend(piece.entities.iter().map(|&entity| numbers[entity as usize]));
            all.symmetries.extend(piece.symmetries);
            all.hanging.extend(piece.hanging);
        }
        all
    }

    /// The symmetry that takes a part of a cube into its entity's own frame. Simplices agree on that frame as they are.
    #[inline]
    pub fn symmetry(&self, cell: usize, part: usize) -> Option<Symmetry> {
        self.symmetries.get(cell * self.parts + part).copied()
    }

    /// The entities of all parts of a cell.
    pub fn entities(&self, cell: usize) -> &[u32] {
        &self.entities[cell * self.parts..][..self.parts]
    }
}
