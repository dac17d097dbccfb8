//! The split smoother: Vanka's on single cells or on stars of simplices, with one scalar inverse for all components of a field.
//!
//! The block of a patch is taken to be [A G; B C], where A is a [scalar matrix](ScalarMatrices) for each direction. With the
//! Schur complement S = C − B A⁻¹G, the correction for a residual (f, g) is p = S⁻¹(g − B A⁻¹f) and u = A⁻¹f − A⁻¹G p. In 3D
//! that takes a quarter of the dense inverse's memory, and a tenth of the operations to make.

mod factorize;

use std::convert::Infallible;
use std::ops::Range;
use std::sync::Arc;

use bytemuck::Zeroable;
use factorize::{Factorizer, Factors, Frame};
use pulp::{Arch, Simd, WithSimd};
use slabflow_fem::operator::{ScalarMatrices, constraint_of};
use slabflow_fem::space::Lists;
use slabflow_kernels::simd::{Real, Scratch, flat, flat_mut};
use slabflow_kernels::{Chunks, Portion, threads};

use super::cycle::Smoother;
use super::patches::{Patches, SplitPatch};
use crate::diagonalization::Mode;
use crate::system::SmootherCost;

/// The most parts in which the inverses are made, and the least cells of one. Each part compiles its kernels anew.
const PARTS: usize = 8;
const LEAST_PART: usize = 1024;

pub struct SplitVanka<T: Real> {
    patches: Arc<Patches>,
    modes: Vec<Mode>,
    /// The components of each field but the constraint, and whether it is coupled to that.
    fields: Vec<(Range<usize>, bool)>,
    /// For each chunk of patches.
    factors: Vec<Factors<T>>,
}

impl<T: Real> SplitVanka<T> {
    /// It asks for the [`borders`](slabflow_fem::operator::borders) of all own cells, a part at a time, since those are larger than
    /// the matrices.
    pub fn new(
        patches: &Arc<Patches>,
        uses: &Lists,
        matrices: &ScalarMatrices<T>,
        borders: &mut dyn FnMut(&[bool]) -> Vec<Vec<T>>,
        modes: &[Mode],
    ) -> Self {
        let (space, count) = (&patches.space, patches.is_split.len());
        let (size, cells) = (Chunks::size(count), space.cell_count());
        let ghosts = if patches.splits_stars() && space.ranks().size() > 1 {
            space.of_ghost_cells(&borders(&space.cells_for_others()))
        } else {
            Vec::new()
        };
        let step = (count / PARTS).max(LEAST_PART / space.shape().per_cube()).next_multiple_of(size);
        let mut factors = Vec::new();
        for part in (0..count).step_by(step).map(|first| first..count.min(first + step)) {
            let mut is_wanted = vec![false; cells + ghosts.len()];
            part.clone()
                .flat_map(|index| patches.cells_of(index, uses))
                .for_each(|cell| is_wanted[cell] = true);
            let own = borders(&is_wanted[..cells]);
            let of_cell = |cell: usize| &own.get(cell).unwrap_or_else(|| &ghosts[cell - cells])[..];
            let of_chunk = |first: usize| {
                let indices = (first..part.end.min(first + size)).filter(|&index| patches.is_split[index]);
                let mut factorizer = Factorizer::new(patches, uses, matrices, modes, indices.clone());
                indices.for_each(|index| factorizer.add(index, &of_cell));
                factorizer.finish()
            };
            factors.extend(threads::map(part.clone().step_by(size), of_chunk));
        }
        let fields = matrices.fields.iter().map(|field| (field.components.clone(), field.is_constrained));
        Self { patches: patches.clone(), modes: modes.to_vec(), fields: fields.collect(), factors }
    }
}

impl<T: Real> Smoother<T> for SplitVanka<T> {
    fn cost(&self) -> SmootherCost {
        let (patches, space) = (&self.patches, &self.patches.space);
        let own = (0..patches.is_split.len())
            .filter(|&index| patches.is_split[index])
            .map(|index| patches.split(index));
        let entries: usize =
            own.map(|it| (it.dofs.len() - it.constraints) * (it.inner + 2 * it.constraints)).sum();
        let operations: usize = self.modes.iter().map(|mode| 2 * mode.planes.pow(2) * entries).sum();
        let times: usize = self.modes.iter().map(|mode| mode.planes).sum();
        let rest = 2 * size_of_val(patches.split_chunks().places()) + 3 * space.len * times * size_of::<T>();
        let blocks: usize = self.factors.iter().map(|factors| factors.panels.bytes()).sum();
        SmootherCost { operations: operations as f64, block_bytes: blocks as f64, other_bytes: rest as f64 }
    }

    fn add_own_correction(&self, factor: f64, residual: &[T], x: &mut [T]) {
        let times = self.modes.iter().map(|mode| mode.planes).sum();
        let Ok(()) =
            self.patches.split_chunks().sum::<T, Infallible>(Portion::All, times, x, &|range, sums, _| {
                Arch::new().dispatch(Correction {
                    smoother: self,
                    range,
                    factor: T::of(factor),
                    times,
                    residual,
                    sums,
                });
                Ok(())
            });
    }
}

/// The work of one chunk.
struct Correction<'a, T: Real> {
    smoother: &'a SplitVanka<T>,
    range: Range<usize>,
    factor: T,
    times: usize,
    residual: &'a [T],
    sums: &'a mut [T],
}

impl<T: Real> WithSimd for Correction<'_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let SplitVanka { patches, modes, factors, .. } = self.smoother;
        let Factors { frames, widest, .. } =
            &factors[self.range.start / Chunks::size(patches.is_split.len())];
        let mut work = Work::new(*widest, patches.space.components.len());
        let (mut panel, mut frames) = (0, &frames[..]);
        for index in self.range.clone().filter(|&index| patches.is_split[index]) {
            let own = frames.split_off(..frames.iter().take_while(|frame| frame.patch == index).count());
            let patch = patches.split(index);
            for mode in modes {
                let own = own.unwrap_or_default();
                match mode.planes {
                    2 => self.solve::<S, 2>(simd, patch, mode.first, own, &mut panel, &mut work),
                    _ => self.solve::<S, 1>(simd, patch, mode.first, own, &mut panel, &mut work),
                }
            }
        }
    }
}

/// A run of packs for each component.
struct Work<T: Real> {
    run: usize,
    given: Scratch<T>,
    solution: Scratch<T>,
    scaled: Scratch<T>,
}

impl<T: Real> Work<T> {
    fn new(widest: usize, components: usize) -> Self {
        let run = (2 * widest + 2).div_ceil(T::LANES);
        let [given, solution, scaled] = [components, components, 1].map(|runs| Scratch::zeroed(runs * run));
        Self { run, given, solution, scaled }
    }
}

impl<T: Real> Correction<'_, T> {
    /// The correction of one patch in the mode of P planes from `time` on. Its panels start at `panel`.
    #[inline(always)]
    fn solve<S: Simd, const P: usize>(
        &mut self,
        simd: S,
        patch: SplitPatch,
        time: usize,
        frames: &[Frame<T>],
        panel: &mut usize,
        work: &mut Work<T>,
    ) {
        let SplitVanka { patches, fields, factors, .. } = self.smoother;
        let (space, Work { run, given, solution, scaled }) = (&*patches.space, work);
        let panels = &factors[self.range.start / Chunks::size(patches.is_split.len())].panels;
        let (run, constraint) = (*run, constraint_of(space).0);
        for (component, given) in given.chunks_mut(run).enumerate() {
            let dofs = &patch.dofs[patch.range(component)];
            for (given, &dof) in flat_mut::<T>(given).as_chunks_mut::<P>().0.iter_mut().zip(dofs) {
                given.copy_from_slice(&self.residual[dof as usize * self.times + time..][..P]);
            }
        }
        for frame in frames {
            frame.turn(simd, given, run, false);
        }
        solution.fill(Zeroable::zeroed());

        // A⁻¹f, and g − B A⁻¹f in the place of g.
        let mut next = || std::mem::replace(panel, *panel + 1);
        for (components, is_constrained) in fields {
            let frame = frames.iter().find(|frame| frame.first == components.start);
            let (mut inverse, mut below) = (0, 0);
            for component in components.clone() {
                if component == components.start
                    || frame.is_some_and(|frame| frame.is_new[component - frame.first])
                {
                    (inverse, below) = (next(), patch.inner * P);
                }
                panels.scale(simd, inverse, flat::<T>(&given[component * run..]), scaled);
                panels.add_product(simd, inverse, scaled, &mut solution[component * run..]);
                if *is_constrained && patch.has_rim() {
                    let terms = &flat::<T>(&solution[component * run..])[below..][..patch.constraints * P];
                    let sums = flat_mut::<T>(&mut given[constraint * run..]);
                    sums.iter_mut().zip(terms).for_each(|(sum, &term)| *sum += term);
                    below += terms.len();
                } else if *is_constrained {
                    let row = next();
                    panels.scale(simd, row, flat::<T>(&solution[component * run..]), scaled);
                    panels.add_product(simd, row, scaled, &mut given[constraint * run..]);
                }
            }
        }
        let schur = next();
        panels.scale(simd, schur, flat::<T>(&given[constraint * run..]), scaled);
        panels.add_product(simd, schur, scaled, &mut solution[constraint * run..]);
        for (negated, &pack) in given[..run].iter_mut().zip(&solution[constraint * run..]) {
            *negated = T::multiply(simd, T::splat(T::of(-1.0)), pack);
        }
        for (components, _) in fields.iter().filter(|(_, is_constrained)| *is_constrained) {
            for component in components.clone() {
                let column = next();
                panels.scale(simd, column, flat::<T>(given), scaled);
                panels.add_product(simd, column, scaled, &mut solution[component * run..]);
            }
        }
        for frame in frames {
            frame.turn(simd, solution, run, true);
        }

        for (component, solution) in solution.chunks(run).enumerate() {
            let count = if component == constraint { patch.constraints } else { patch.inner };
            let places = &patch.places[patch.range(component)][..count];
            for (values, &place) in flat::<T>(solution).as_chunks::<P>().0.iter().zip(places) {
                let sums = &mut self.sums[place as usize * self.times + time..][..P];
                (0..P).for_each(|plane| sums[plane] += self.factor * values[plane]);
            }
        }
    }
}

impl<T: Real> Frame<T> {
    /// Turns the runs of its field's components to its own axes, or `back`.
    #[inline(always)]
    fn turn<S: Simd>(&self, simd: S, runs: &mut [T::Pack], run: usize, back: bool) {
        let runs = &mut runs[self.first * run..][..self.dim * run];
        for pack in 0..run {
            let mut turned = [T::Pack::zeroed(); 3];
            for to in 0..self.dim {
                for from in 0..self.dim {
                    let cosine = if back { self.axes[from][to] } else { self.axes[to][from] };
                    turned[to] = T::fma(simd, T::splat(cosine), runs[from * run + pack], turned[to]);
                }
            }
            (0..self.dim).for_each(|to| runs[to * run + pack] = turned[to]);
        }
    }
}
