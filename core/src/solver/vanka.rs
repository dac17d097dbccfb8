//! The Vanka smoother: exact solves on overlapping patches, one for each mode in time.

use std::sync::{Arc, Mutex, PoisonError};

use bytemuck::Zeroable;
use rayon::prelude::*;
use slabflow_plugin_api::Patch;

use super::Lists;
use super::diagonalization::Mode;
use crate::Smoother;
use crate::mesh::topology::{part_dim, part_index, parts};
use crate::operator::CellMatrices;
use crate::simd::{Dense, Panels, Real, flat_mut};
use crate::space::{Space, with_time_nodes};

/// The unknowns of each patch, and how their corrections are combined.
pub struct Patches {
    space: Arc<Space>,
    /// The constraint's come last, so that their pivots are not zero when their turn comes.
    dofs: Vec<Vec<u32>>,
    cells: Lists,
    /// For each unknown, its places in the patches' lists taken together.
    places: Lists,
    /// For each unknown, one over the number of corrections that it takes from all ranks.
    weights: Vec<f64>,
    smoother: Smoother,
}

impl Patches {
    pub fn new(space: &Arc<Space>, patch: Patch, smoother: Smoother) -> Self {
        let cells = space.cells_of_dofs();
        let mut dofs: Vec<Vec<u32>> = match patch {
            Patch::Cell => (0..space.cell_count()).map(|cell| space.cell_dofs(cell).to_vec()).collect(),
            Patch::VertexStar => vertex_stars(space, &cells),
        };
        for dofs in &mut dofs {
            dofs.sort_unstable_by_key(|&dof| (space.is_constraint[dof as usize], dof));
            dofs.dedup();
        }
        let places = Lists::inverse(space.len, dofs.iter().flat_map(|dofs| dofs.chunks(1)));
        let mut patches = Self { space: space.clone(), dofs, cells, places, weights: Vec::new(), smoother };
        let mut counts: Vec<f64> = (0..space.len).map(|dof| patches.taken(dof).len() as f64).collect();
        space.sum_shared(&mut counts, &mut |_| ());
        patches.weights = counts.into_iter().map(f64::recip).collect();
        patches
    }

    /// The places of the corrections that an unknown takes.
    #[inline]
    fn taken(&self, dof: usize) -> &[u32] {
        let places = self.places.get(dof);
        match self.smoother {
            Smoother::Vanka => places,
            Smoother::RestrictedVanka => &places[..places.len().min(1)],
        }
    }
}

/// For each owned vertex, all unknowns of the cells round it, less those of the constraint that other cells use.
fn vertex_stars(space: &Space, cells: &Lists) -> Vec<Vec<u32>> {
    let vertices: Vec<usize> =
        parts(space.dim()).filter(|&part| part_dim(part) == 0).map(part_index).collect();
    let first = &space.components[0];
    let corners: Vec<usize> =
        first.local_dofs().filter(|&local| vertices.contains(&first.parts[local])).collect();
    let mut centres: Vec<u32> = (0..space.cell_count())
        .flat_map(|cell| corners.iter().map(move |&local| space.cell_dofs(cell)[local]))
        .collect();
    centres.retain(|&centre| centre as usize >= space.ghosts());
    centres.sort_unstable();
    centres.dedup();
    let star = |centre: u32| {
        let star = cells.get(centre as usize);
        let inside = |&dof: &u32| {
            !space.is_constraint[dof as usize]
                || cells.get(dof as usize).iter().all(|cell| star.contains(cell))
        };
        star.iter().flat_map(|&cell| space.cell_dofs(cell as usize)).copied().filter(inside).collect()
    };
    centres.into_iter().map(star).collect()
}

/// The inverses of the blocks R (S + λM) Rᵀ.
pub struct Vanka<T: Real> {
    modes: Vec<Mode>,
    /// For each patch and mode.
    inverses: Vec<Vec<Panels<T>>>,
    /// Kept from sweep to sweep.
    corrections: Mutex<Vec<T::Pack>>,
}

impl<T: Real> Vanka<T> {
    pub fn new(space: &Space, patches: &Patches, matrices: &CellMatrices<T>, modes: &[Mode]) -> Self {
        let invert = |place_of: &mut Vec<u32>, dofs: &Vec<u32>| {
            let mut cells: Vec<u32> =
                dofs.iter().flat_map(|&dof| patches.cells.get(dof as usize)).copied().collect();
            cells.sort_unstable();
            cells.dedup();
            dofs.iter().zip(0..).for_each(|(&dof, place)| place_of[dof as usize] = place);
            let shared = |&cell: &u32| -> Vec<[u32; 2]> {
                let places = space
                    .cell_dofs(cell as usize)
                    .iter()
                    .zip(0..)
                    .filter_map(|(&dof, local)| Some([local, *place_of.get(dof as usize)?]));
                places.filter(|&[_, place]| place != u32::MAX).collect()
            };
            let shared: Vec<Vec<[u32; 2]>> = cells.iter().map(shared).collect();
            dofs.iter().for_each(|&dof| place_of[dof as usize] = u32::MAX);
            let inverse = |mode: &Mode| {
                let mut block = Dense::zeros(dofs.len(), mode.planes);
                cells.iter().zip(&shared).for_each(|(&cell, places)| {
                    matrices.add_to(cell as usize, places, mode.shift, &mut block)
                });
                block.eliminate(dofs.len());
                block.panels(dofs.len(), 0..dofs.len())
            };
            modes.iter().map(inverse).collect()
        };
        let least = patches.dofs.len() / (8 * rayon::current_num_threads());
        let inverses = patches
            .dofs
            .par_iter()
            .with_min_len(least)
            .map_init(|| vec![u32::MAX; space.len], invert)
            .collect();
        Self { modes: modes.to_vec(), inverses, corrections: Mutex::default() }
    }

    /// The bytes that one sweep reads.
    pub fn bytes(&self) -> usize {
        self.inverses.iter().flatten().map(Panels::bytes).sum()
    }

    /// Adds `factor` times the combined corrections for a residual to `x`.
    pub fn add_correction(&self, patches: &Patches, factor: f64, residual: &[T], x: &mut [T]) {
        let times = self.modes.iter().map(|mode| mode.planes).sum();
        patches.space.clear_ghosts(x);
        with_time_nodes!(times, N => self.correct::<N>(patches, factor, residual.as_chunks().0, x.as_chunks_mut().0));
        patches.space.sum_shared(x, &mut |_| ());
    }

    fn correct<const N: usize>(&self, patches: &Patches, factor: f64, residual: &[[T; N]], x: &mut [[T; N]]) {
        let len = N * patches.dofs.iter().map(Vec::len).sum::<usize>();
        let mut corrections = self.corrections.lock().unwrap_or_else(PoisonError::into_inner);
        corrections.resize(len.div_ceil(T::LANES), Zeroable::zeroed());
        let corrections = flat_mut::<T>(&mut corrections)[..len].as_chunks_mut::<N>().0;
        let counting: Vec<u32> = (0..patches.dofs.iter().map(Vec::len).max().unwrap_or(0) as u32).collect();
        let mut rest = &mut corrections[..];
        let parts: Vec<_> = patches.dofs.iter().filter_map(|dofs| rest.split_off_mut(..dofs.len())).collect();
        (parts, &patches.dofs, &self.inverses).into_par_iter().for_each_init(
            Vec::new,
            |given, (out, dofs, inverses)| {
                for (&Mode { first, planes, .. }, inverse) in self.modes.iter().zip(inverses) {
                    given.resize(planes * dofs.len(), T::ZERO);
                    for (given, &dof) in given.chunks_exact_mut(planes).zip(dofs) {
                        given[0] = residual[dof as usize][first];
                        given[planes - 1] = residual[dof as usize][first + planes - 1];
                    }
                    inverse.multiply(given, &counting[..dofs.len()], |row, [re, im]| {
                        out[row][first + planes - 1] = im;
                        out[row][first] = re;
                    });
                }
            },
        );
        const PIECE: usize = 4096;
        x.par_chunks_mut(PIECE).zip(patches.weights.par_chunks(PIECE)).enumerate().for_each(
            |(piece, (x, weights))| {
                for (dof, (x, weight)) in (piece * PIECE..).zip(x.iter_mut().zip(weights)) {
                    let mut sum = [T::ZERO; N];
                    for &place in patches.taken(dof) {
                        sum = std::array::from_fn(|t| sum[t] + corrections[place as usize][t]);
                    }
                    (0..N).for_each(|t| x[t] += T::of(factor * weight) * sum[t]);
                }
            },
        );
    }
}
