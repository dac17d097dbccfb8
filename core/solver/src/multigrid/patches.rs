//! The overlapping patches of the smoother.

use std::ops::Range;
use std::sync::Arc;

use slabflow_fem::operator::constraint_of;
use slabflow_fem::space::{Lists, Space};
use slabflow_kernels::{Chunks, threads, vector};
use slabflow_plugin_api::Patch;

use super::clusters::dissect;
use super::stars::open_stars;
use crate::Smoother;
use crate::direct::Dissection;

/// The unknowns of each patch, and how their corrections are combined.
pub struct Patches {
    pub space: Arc<Space>,
    /// Of the patches with a dense block, or of all stars of simplices. The constraint's come last, so that their pivots are not zero when their turn comes.
    pub dofs: Lists,
    pub chunks: Chunks,
    /// For each own cell, or each star of simplices, whether it is a patch of the split smoother.
    pub is_split: Vec<bool>,
    /// For each own cell, whether any other patch needs its dense matrix.
    pub is_needed: Vec<bool>,
    /// The other patches, if there are any.
    pub clusters: Option<Arc<Dissection>>,
    /// For each unknown, one over the number of corrections that it takes from all ranks.
    weights: Vec<f64>,
    /// In their place on simplices, a weight for each entry of `dofs`.
    hats: Vec<f32>,
    /// For each star, the unknowns of its constraint, and those of another component that take a correction.
    counts: Vec<[usize; 2]>,
    /// In the restricted smoother, the one dense patch that each unknown takes a correction from.
    sources: Option<Vec<u32>>,
}

/// A patch of the split smoother.
#[derive(Clone, Copy)]
pub struct SplitPatch<'a> {
    /// Component after component, and their places in the buffer of the patch's chunk.
    pub dofs: &'a [u32],
    pub places: &'a [u32],
    /// The functions of the constraint, and those of any other component.
    pub constraints: usize,
    pub size: usize,
    /// How many of the latter take a correction. They come first, and the rest are a rim.
    pub inner: usize,
    /// The constraint's component, and how many others come before it here.
    constraint: usize,
    before: usize,
}

impl SplitPatch<'_> {
    #[inline]
    pub fn has_rim(&self) -> bool {
        self.inner < self.size
    }

    /// Where a component lies among its unknowns.
    #[inline]
    pub fn range(&self, component: usize) -> Range<usize> {
        if component == self.constraint {
            return self.before * self.size..self.before * self.size + self.constraints;
        }
        let rank = component - usize::from(component > self.constraint);
        let start = rank * self.size + if rank < self.before { 0 } else { self.constraints };
        start..start + self.size
    }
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
        if space.shape().is_simplex() {
            return Self::of_simplices(space, splits);
        }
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
        Self {
            space: space.clone(),
            chunks: chunks_of(&dofs),
            dofs,
            hats: Vec::new(),
            counts: Vec::new(),
            is_split,
            is_needed: (0..space.cell_count()).map(is_needed).collect(),
            clusters,
            weights: vector::map(&counts, f64::recip),
            sources,
        }
    }

    fn of_simplices(space: &Arc<Space>, splits: bool) -> Self {
        let (dofs, hats) = open_stars(space);
        let count = |star: usize| {
            let members = dofs.get(star).iter().zip(&hats[dofs.range(star)]).filter(|(_, hat)| **hat > 0.0);
            let constraints = members.clone().filter(|(dof, _)| space.is_constraint[**dof as usize]).count();
            [constraints, (members.count() - constraints) / (space.components.len() - 1)]
        };
        Self {
            counts: (0..if splits { dofs.len() } else { 0 }).map(count).collect(),
            space: space.clone(),
            chunks: chunks_of(&dofs),
            is_split: vec![splits; dofs.len()],
            is_needed: vec![!splits; space.cell_count()],
            dofs,
            hats,
            clusters: None,
            weights: Vec::new(),
            sources: None,
        }
    }

    /// Whether the split patches are stars, and not cells.
    #[inline]
    pub fn splits_stars(&self) -> bool {
        self.space.shape().is_simplex()
    }

    /// The chunks of the split patches.
    pub fn split_chunks(&self) -> &Chunks {
        if self.splits_stars() { &self.chunks } else { &self.space.chunks }
    }

    #[inline]
    pub fn split(&self, index: usize) -> SplitPatch<'_> {
        let (space, (constraint, own)) = (&*self.space, constraint_of(&self.space));
        let others = space.components.len() - 1;
        let (dofs, places, [constraints, inner], before) = if self.splits_stars() {
            (self.dofs.get(index), &self.chunks.places()[self.dofs.range(index)], self.counts[index], others)
        } else {
            let places = &space.chunks.places()[index * space.per_cell..][..space.per_cell];
            let counts = [own.places.len(), (space.per_cell - own.places.len()) / others];
            (space.cell_dofs(index), places, counts, constraint)
        };
        let size = (dofs.len() - constraints) / others;
        SplitPatch { dofs, places, constraints, size, inner, constraint, before }
    }

    /// The cells that make up a split patch, some of them several times. `uses` are the space's.
    pub fn cells_of(&self, index: usize, uses: &Lists) -> Vec<usize> {
        if !self.splits_stars() {
            return vec![index];
        }
        let patch = self.split(index);
        let all = patch.dofs[patch.range(patch.constraint)].iter().flat_map(|&dof| uses.get(dof as usize));
        all.map(|&at| at as usize / self.space.per_cell).collect()
    }

    /// The share of a split patch's correction that each of its unknowns takes.
    pub fn split_weights(&self, index: usize) -> Vec<f64> {
        if self.splits_stars() {
            return self.weights(index).collect();
        }
        self.space.cell_dofs(index).iter().map(|&dof| self.weights[dof as usize]).collect()
    }

    /// The same for a dense one.
    pub fn weights(&self, patch: usize) -> impl Iterator<Item = f64> {
        self.dofs.get(patch).iter().zip(self.dofs.range(patch)).map(move |(&dof, entry)| {
            let is_taken =
                self.sources.as_ref().is_none_or(|sources| sources[dof as usize] as usize == patch);
            match self.hats.get(entry) {
                Some(&hat) => f64::from(hat),
                None if is_taken => self.weights[dof as usize],
                None => 0.0,
            }
        })
    }

    /// The same for the clusters, for each unknown.
    pub fn cluster_weights(&self) -> &[f64] {
        &self.weights
    }
}

fn chunks_of(dofs: &Lists) -> Chunks {
    Chunks::new(&Vec::from_iter((0..dofs.len()).map(|patch| dofs.get(patch))), 0, &|_| false)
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
