//! The direct solver: multifrontal elimination of the cell matrices.
//!
//! It works from the cells' dense blocks in the precision of the multigrid cycle, once for each mode in
//! time, and keeps explicit inverses, so that a solve is two passes of matrix–vector products.

use std::sync::{Arc, OnceLock};

use rayon::prelude::*;

use super::diagonalization::Mode;
use super::dissection::Dissection;
use crate::operator::CellMatrices;
use crate::simd::{Dense, Panels, Real};
use crate::space::Space;

/// The factors of S + λM for every mode.
pub struct Frontal<T: Real> {
    dissection: Arc<Dissection>,
    modes: Vec<(Mode, Vec<OnceLock<Factor<T>>>)>,
}

/// Of a front [A B; C D], the blocks [A⁻¹; −CA⁻¹] and A⁻¹B.
type Factor<T> = [Panels<T>; 2];

impl<T: Real> Frontal<T> {
    pub fn new(
        space: &Space,
        dissection: &Arc<Dissection>,
        matrices: &CellMatrices<T>,
        modes: &[Mode],
    ) -> Self {
        let factorize = |&mode: &Mode| {
            let factors: Vec<_> = dissection.fronts.iter().map(|_| OnceLock::new()).collect();
            Factorization { space, dissection, matrices, mode, factors: &factors }
                .eliminate(dissection.fronts.len() - 1);
            (mode, factors)
        };
        Self { dissection: dissection.clone(), modes: modes.par_iter().map(factorize).collect() }
    }

    /// Solves in place, for a vector in the eigenbasis.
    pub fn solve(&self, x: &mut [T]) {
        let times: usize = self.modes.iter().map(|(mode, _)| mode.planes).sum();
        let solve = |(mode, factors): &(Mode, Vec<OnceLock<Factor<T>>>)| {
            let value = |all: &[T]| [all[mode.first], all[mode.first + mode.planes - 1]];
            let mut part: Vec<[T; 2]> = x.chunks_exact(times).map(value).collect();
            self.solve_mode(mode.planes, factors, &mut part);
            part
        };
        let parts: Vec<Vec<[T; 2]>> = self.modes.par_iter().map(solve).collect();
        for ((mode, _), part) in self.modes.iter().zip(parts) {
            for (all, value) in x.chunks_exact_mut(times).zip(part) {
                all[mode.first + mode.planes - 1] = value[1];
                all[mode.first] = value[0];
            }
        }
    }

    fn solve_mode(&self, planes: usize, factors: &[OnceLock<Factor<T>>], x: &mut [[T; 2]]) {
        let fronts = self.dissection.fronts.iter().zip(factors.iter().filter_map(OnceLock::get));
        let mut given = Vec::new();
        let gather = |given: &mut Vec<T>, dofs: &[u32], x: &[[T; 2]]| {
            given.clear();
            if planes == 2 {
                dofs.iter().for_each(|&dof| given.extend_from_slice(&x[dof as usize]));
            } else {
                given.extend(dofs.iter().map(|&dof| x[dof as usize][0]));
            }
        };
        for (front, [forward, _]) in fronts.clone() {
            let pivots = &front.dofs[..front.pivots];
            gather(&mut given, pivots, x);
            pivots.iter().for_each(|&dof| x[dof as usize] = [T::ZERO; 2]);
            forward.multiply(&given, &front.dofs, |dof, [re, im]| x[dof] = [x[dof][0] + re, x[dof][1] + im]);
        }
        if let Some(root) = self.dissection.fronts.last() {
            root.dofs[root.pivots..].iter().for_each(|&dof| x[dof as usize] = [T::ZERO; 2]);
        }
        for (front, [_, backward]) in fronts.collect::<Vec<_>>().into_iter().rev() {
            let (pivots, rest) = front.dofs.split_at(front.pivots);
            gather(&mut given, rest, x);
            backward.multiply(&given, pivots, |dof, [re, im]| x[dof] = [x[dof][0] - re, x[dof][1] - im]);
        }
    }
}

struct Factorization<'a, T: Real> {
    space: &'a Space,
    dissection: &'a Dissection,
    matrices: &'a CellMatrices<'a, T>,
    mode: Mode,
    factors: &'a [OnceLock<Factor<T>>],
}

impl<T: Real> Factorization<'_, T> {
    /// Factorises a subtree, and returns its front with the Schur complement in the trailing block.
    fn eliminate(&self, index: usize) -> Dense<T> {
        let front = &self.dissection.fronts[index];
        let halves = front
            .children
            .map(|[a, b]| <[_; 2]>::from(rayon::join(|| (a, self.eliminate(a)), || (b, self.eliminate(b)))));
        let size = front.dofs.len();
        let mut matrix = Dense::zeros(size, self.mode.planes);
        if let Some(halves) = halves {
            for (child, half) in halves {
                let child = &self.dissection.fronts[child];
                matrix.add_trailing(&half, child.pivots, &child.in_parent);
            }
        } else {
            let mut sorted: Vec<(u32, u32)> = front.dofs.iter().copied().zip(0..).collect();
            sorted.sort_unstable();
            let place = |dof: u32| sorted[sorted.partition_point(|&(other, _)| other < dof)].1;
            let places: Vec<[u32; 2]> = self
                .space
                .cell_dofs(index)
                .iter()
                .zip(0..)
                .map(|(&dof, local)| [local, place(dof)])
                .collect();
            self.matrices.add_to(index, &places, self.mode.shift, &mut matrix);
        }
        matrix.eliminate(front.pivots);
        self.factors[index].get_or_init(|| {
            [matrix.panels(size, 0..front.pivots), matrix.panels(front.pivots, front.pivots..size)]
        });
        matrix
    }
}
