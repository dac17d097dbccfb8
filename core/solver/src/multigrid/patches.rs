//! The overlapping patches of the smoother.

use std::sync::Arc;

use slabflow_fem::space::{Lists, Space};
use slabflow_kernels::{Chunks, threads, vector};
use slabflow_plugin_api::Patch;

use super::clusters::dissect;
use crate::Smoother;
use crate::direct::Dissection;

/// The unknowns of each patch, and how their corrections are combined.
pub struct Patches {
    pub space: Arc<Space>,
    /// Of the patches with a dense block. The constraint's come last, so that their pivots are not zero when their turn comes.
    pub dofs: Lists,
    pub chunks: Chunks,
    /// For each own cell, whether it is a patch of the split smoother, and whether any other patch needs its dense matrix.
    pub is_split: Vec<bool>,
    pub is_needed: Vec<bool>,
    /// The other patches, if there are any.
    pub clusters: Option<Arc<Dissection>>,
    /// For each unknown, one over the number of corrections that it takes from all ranks.
    pub weights: Vec<f64>,
    /// In the restricted smoother, the one dense patch that each unknown takes a correction from.
    sources: Option<Vec<u32>>,
}

impl Patches {
    /// Each of the `clusters` takes the place of its cells' patches. With `splits`, the other cells are split.
    pub fn new(
        space: &Arc<Space>,
        patch: Patch,
        smoother: Smoother,
        splits: bool,
        clusters: &[Vec<usize>],
    ) -> Self {
        assert!(clusters.is_empty() || patch == Patch::Cell);
        let mut is_single = vec![true; space.cell_count()];
        clusters.iter().flatten().for_each(|&cell| is_single[cell] = false);
        let is_split: Vec<bool> = threads::map(is_single.iter().enumerate(), |(cell, &is_single)| {
            splits && is_single && !meets_itself(space, cell)
        });
        let singles = (0..space.cell_count()).filter(|&cell| is_single[cell] && !is_split[cell]);
        let lists = || {
            let mut lists: Vec<Vec<u32>> = match patch {
                Patch::Cell => singles.map(|cell| space.cell_dofs(cell).to_vec()).collect(),
                Patch::VertexStar => vertex_stars(space, &space.cells_of_dofs()),
            };
            threads::for_each(lists.chunks_mut(256), |lists| {
                for dofs in lists {
                    dofs.sort_unstable_by_key(|&dof| (space.is_constraint[dof as usize], dof));
                    dofs.dedup();
                }
            });
            Lists::of(lists)
        };
        let dofs = lists();
        let mut sources = (smoother == Smoother::RestrictedVanka).then(|| vec![0; space.len]);
        let mut counts = vec![0.0; space.len];
        for patch in (0..dofs.len()).rev() {
            for dof in dofs.get(patch).iter().map(|&dof| dof as usize) {
                counts[dof] = if sources.is_some() { 1.0 } else { counts[dof] + 1.0 };
                sources.iter_mut().for_each(|sources| sources[dof] = patch as u32);
            }
        }
        let clusters =
            (!clusters.is_empty()).then(|| Arc::new(dissect(space, &space.uses_of_dofs(), clusters)));
        for branch in clusters.iter().flat_map(|clusters| &clusters.branches) {
            branch.dofs.iter().for_each(|&dof| counts[dof as usize] += 1.0);
        }
        let mut in_dense = counts.clone();
        space.sum_shared(&mut in_dense, &mut |_| ());
        let is_needed = |cell: usize| space.cell_dofs(cell).iter().any(|&dof| in_dense[dof as usize] > 0.0);
        for cell in (0..space.cell_count()).filter(|&cell| is_split[cell]) {
            space.cell_dofs(cell).iter().for_each(|&dof| counts[dof as usize] += 1.0);
        }
        space.sum_shared(&mut counts, &mut |_| ());
        let lists: Vec<&[u32]> = (0..dofs.len()).map(|patch| dofs.get(patch)).collect();
        let chunks = Chunks::new(&lists, 0, &|_| false);
        Self {
            space: space.clone(),
            dofs,
            chunks,
            is_split,
            is_needed: (0..space.cell_count()).map(is_needed).collect(),
            clusters,
            weights: vector::map(&counts, f64::recip),
            sources,
        }
    }

    /// The share of a patch's correction that each of its unknowns takes.
    pub fn weights(&self, patch: usize) -> impl Iterator<Item = f64> {
        self.dofs.get(patch).iter().map(move |&dof| {
            let is_taken =
                self.sources.as_ref().is_none_or(|sources| sources[dof as usize] as usize == patch);
            if is_taken { self.weights[dof as usize] } else { 0.0 }
        })
    }
}

/// Whether a cell has one unknown twice, as it does between two periodic faces.
fn meets_itself(space: &Space, cell: usize) -> bool {
    let mut dofs = space.cell_dofs(cell)[space.components[0].local_dofs()].to_vec();
    dofs.sort_unstable();
    dofs.array_windows().any(|[a, b]| a == b)
}

/// For each owned vertex, all unknowns of the cells round it, less those of the constraint that other cells use.
fn vertex_stars(space: &Space, cells: &Lists) -> Vec<Vec<u32>> {
    let first = &space.components[0];
    let corners: Vec<usize> =
        first.local_dofs().filter(|&local| space.shape().part_dim(first.parts[local]) == 0).collect();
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
    threads::map(centres.into_iter(), star)
}
