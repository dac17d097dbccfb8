//! The Vanka smoother: exact solves on overlapping patches, one for each mode in time.
//!
//! It is that of Vanka (1986), with the patches solved independently.

use std::convert::Infallible;
use std::ops::Range;
use std::sync::Arc;

use pulp::{Arch, Simd, WithSimd};
use slabflow_fem::operator::CellMatrices;
use slabflow_fem::space::Lists;
use slabflow_kernels::simd::{Panels, Real, Scratch, Stock, flat, flat_mut, prefetch_all};
use slabflow_kernels::{Chunks, Portion, threads, with_time_nodes};

use super::cycle::Smoother;
use super::patches::Patches;
use crate::diagonalization::Mode;
use crate::direct::Frontal;
use crate::system::SmootherCost;

/// The inverses of the blocks R (S + λM) Rᵀ, with their rows weighted.
pub struct Vanka<T: Real> {
    patches: Arc<Patches>,
    modes: Vec<Mode>,
    /// For each chunk of patches, those of each patch and mode in turn.
    inverses: Vec<Panels<T>>,
    /// The factors of the clusters' blocks.
    clusters: Option<Frontal<T>>,
}

impl<T: Real> Vanka<T> {
    pub fn new(patches: &Arc<Patches>, all_uses: &Lists, matrices: &CellMatrices<T>, modes: &[Mode]) -> Self {
        let (space, count, size) = (&patches.space, patches.dofs.len(), Chunks::size(patches.dofs.len()));
        let per_cell = space.per_cell as u32;
        let of_chunk = |first: usize| {
            let range = first..count.min(first + size);
            let sizes = range.clone().map(|patch| patches.dofs.get(patch).len());
            let shapes =
                sizes.flat_map(|size| modes.iter().map(move |mode| ([size, size, mode.planes], true)));
            let (mut inverses, mut uses, mut rows) = (Panels::with_room(shapes), Vec::new(), Vec::new());
            let mut stock = Stock::default();
            for patch in range {
                let dofs = patches.dofs.get(patch);
                uses.clear();
                for (&dof, place) in dofs.iter().zip(0..) {
                    uses.extend(all_uses.get(dof as usize).iter().map(|&at| [at, place]));
                }
                uses.sort_unstable_by_key(|&[at, _]| at);
                let (mut parts, mut rest) = (stock.zeros(dofs.len(), 2), &mut uses[..]);
                while let Some(cell) = rest.first().map(|&[at, _]| at / per_cell) {
                    let places;
                    (places, rest) =
                        rest.split_at_mut(rest.partition_point(|&[at, _]| at < (cell + 1) * per_cell));
                    places.iter_mut().for_each(|[at, _]| *at -= cell * per_cell);
                    matrices.add_to(cell as usize, places, &mut parts, &mut rows);
                }
                let alike: Vec<bool> = dofs.iter().map(|&dof| !space.is_constraint[dof as usize]).collect();
                for mode in modes {
                    let mut block = stock.pencil(&parts, mode.shift, mode.planes);
                    inverses.push_inverse(&mut block, std::slice::from_ref(&(0..dofs.len())), Some(&alike));
                    inverses.weigh_rows(patches.weights(patch));
                    stock.give_back(block);
                }
                stock.give_back(parts);
            }
            inverses.trimmed()
        };
        let clusters = patches
            .clusters
            .as_ref()
            .map(|clusters| Frontal::new(space, clusters, (matrices, &[]), modes, false));
        let inverses = threads::map((0..count).step_by(size), of_chunk);
        Self { patches: patches.clone(), modes: modes.to_vec(), inverses, clusters }
    }
}

impl<T: Real> Smoother<T> for Vanka<T> {
    fn cost(&self) -> SmootherCost {
        let patches = &*self.patches;
        let entries: usize = (0..patches.dofs.len()).map(|patch| patches.dofs.get(patch).len().pow(2)).sum();
        let operations: usize = self.modes.iter().map(|mode| 2 * mode.planes.pow(2) * entries).sum();
        let times: usize = self.modes.iter().map(|mode| mode.planes).sum();
        let rest = 2 * size_of_val(patches.chunks.places()) + 3 * patches.space.len * times * size_of::<T>();
        let blocks: usize = self.inverses.iter().map(Panels::bytes).sum();
        SmootherCost { operations: operations as f64, block_bytes: blocks as f64, other_bytes: rest as f64 }
    }

    fn add_own_correction(&self, factor: f64, residual: &[T], x: &mut [T]) {
        let patches = &*self.patches;
        let times = self.modes.iter().map(|mode| mode.planes).sum();
        let Ok(()) = patches.chunks.sum::<T, Infallible>(Portion::All, times, x, &|range, buffer, owned| {
            with_time_nodes!(times, N => Arch::new().dispatch(Correction::<T, N> {
                vanka: self,
                patches,
                range,
                factor: T::of(factor),
                residual: residual.as_chunks().0,
                sums: buffer.as_chunks_mut().0,
                owned,
            }));
            Ok(())
        });
        if let Some(clusters) = &self.clusters {
            clusters.add_branch_solutions(residual, factor, patches.cluster_weights(), x);
        }
    }
}

/// The work of one chunk, with N time nodes.
struct Correction<'a, T: Real, const N: usize> {
    vanka: &'a Vanka<T>,
    patches: &'a Patches,
    range: Range<usize>,
    factor: T,
    residual: &'a [[T; N]],
    sums: &'a mut [[T; N]],
    /// What the sums will be added to.
    owned: &'a [T],
}

impl<T: Real, const N: usize> WithSimd for Correction<'_, T, N> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { vanka, patches, range, factor, residual, sums, owned } = self;
        let inverses = &vanka.inverses[range.start / Chunks::size(patches.dofs.len())];
        let widest = range.clone().map(|patch| patches.dofs.get(patch).len()).max().unwrap_or(0);
        let len = (2 * widest + 2).div_ceil(T::LANES);
        let mut work = Scratch::<T>::zeroed(3 * len);
        let (given, rest) = work.split_at_mut(len);
        let (scaled, product) = rest.split_at_mut(len);
        let mut ahead = owned.chunks(owned.len().div_ceil(range.len()).max(1));
        for (index, patch) in range.enumerate() {
            let (dofs, places) =
                (patches.dofs.get(patch), &patches.chunks.places()[patches.dofs.range(patch)]);
            prefetch_all(ahead.next().unwrap_or_default());
            // A patch's last unknown lies among those that it is the first to meet, and the next ones follow.
            let last = dofs.last().map_or(0, |&dof| dof as usize);
            prefetch_all(
                residual
                    .get(last + 2 * dofs.len()..last + 2 * dofs.len() + dofs.len() / 2)
                    .unwrap_or_default()
                    .as_flattened(),
            );
            for (mode, &Mode { first, planes, .. }) in vanka.modes.iter().enumerate() {
                let index = index * vanka.modes.len() + mode;
                assert!(first + planes <= N && planes > 0);
                match planes {
                    2 => read::<T, N, 2>(residual, first, dofs, given),
                    _ => read::<T, N, 1>(residual, first, dofs, given),
                }
                inverses.scale(simd, index, flat::<T>(given), scaled);
                inverses.add_product(simd, index, scaled, product);
                product.iter_mut().for_each(|pack| *pack = T::multiply(simd, T::splat(factor), *pack));
                match planes {
                    2 => add::<T, N, 2>(product, first, places, sums),
                    _ => add::<T, N, 1>(product, first, places, sums),
                }
                product.fill(T::splat(T::ZERO));
            }
        }
    }
}

#[inline(always)]
fn read<T: Real, const N: usize, const P: usize>(
    x: &[[T; N]],
    first: usize,
    dofs: &[u32],
    given: &mut [T::Pack],
) {
    for (given, &dof) in flat_mut::<T>(given).as_chunks_mut::<P>().0.iter_mut().zip(dofs) {
        given.copy_from_slice(&x[dof as usize][first..first + P]);
    }
}

#[inline(always)]
fn add<T: Real, const N: usize, const P: usize>(
    product: &[T::Pack],
    first: usize,
    places: &[u32],
    sums: &mut [[T; N]],
) {
    for (&values, &place) in flat::<T>(product).as_chunks::<P>().0.iter().zip(places) {
        let sums = &mut sums[place as usize][first..first + P];
        (0..P).for_each(|plane| sums[plane] += values[plane]);
    }
}
