//! The direct solver: multifrontal elimination of the cell matrices.
//!
//! It works from the cells' dense blocks in the precision of the multigrid cycle, once for each mode in
//! time, and keeps explicit inverses, so that a solve is two passes of matrix–vector products.
//!
//! Each rank eliminates within its own cells. What is left gathers onto ever fewer ranks.

use std::sync::{Arc, OnceLock};

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::diagonalization::Mode;
use super::dissection::{Branch, Dissection, Front};
use crate::operator::CellMatrices;
use crate::simd::{Dense, Panels, Real, Scratch, flat, flat_mut};
use crate::space::Space;

/// The factors of S + λM for every mode.
pub struct Frontal<T: Real> {
    space: Arc<Space>,
    dissection: Arc<Dissection>,
    modes: Vec<Factors<T>>,
}

/// The factors of one mode.
struct Factors<T: Real> {
    mode: Mode,
    /// For each of this rank's fronts [A B; C D], the blocks [A⁻¹; −CA⁻¹] and A⁻¹B.
    fronts: Vec<OnceLock<[Panels<T>; 2]>>,
}

/// One mode's vector, in the numbering of a single process.
type Values<T> = Vec<[T; 2]>;

impl<T: Real> Frontal<T> {
    pub fn new(
        space: &Arc<Space>,
        dissection: &Arc<Dissection>,
        matrices: &CellMatrices<T>,
        modes: &[Mode],
    ) -> Self {
        let (fronts, ranks) = (&dissection.fronts, space.ranks());
        let empty = |&mode: &Mode| Factors { mode, fronts: fronts.iter().map(|_| OnceLock::new()).collect() };
        let modes: Vec<Factors<T>> = modes.iter().map(empty).collect();
        let subtree = |&root: &usize| -> (usize, Vec<Dense<T>>) {
            (
                root,
                modes
                    .par_iter()
                    .map(|factors| factors.subtree(fronts, root, space.mesh.own().start, matrices))
                    .collect(),
            )
        };
        let mut open: FxHashMap<usize, Vec<Dense<T>>> =
            dissection.own_roots.par_iter().map(subtree).collect();

        for &index in &dissection.joints {
            let front = &fronts[index];
            let halves = front.children.into_iter().flatten().filter_map(|child| match open.remove(&child) {
                Some(half) if front.owner == ranks.rank() => Some(half),
                Some(half) => {
                    half.iter().for_each(|matrix| ranks.send(front.owner, matrix.packs()));
                    None
                }
                None => (front.owner == ranks.rank()).then(|| {
                    let receive = |mode: Mode| {
                        Dense::from_packs(
                            fronts[child].dofs.len(),
                            mode.planes,
                            ranks.receive(fronts[child].owner),
                        )
                    };
                    modes.iter().map(|factors| receive(factors.mode)).collect()
                }),
            });
            if let Ok([a, b]) = <[Vec<Dense<T>>; 2]>::try_from(halves.collect::<Vec<_>>()) {
                let joined =
                    (&modes, a, b).into_par_iter().map(|(factors, a, b)| factors.join(fronts, index, [a, b]));
                open.insert(index, joined.collect());
            }
        }
        Self { space: space.clone(), dissection: dissection.clone(), modes }
    }

    /// Solves in place, for a vector in the eigenbasis.
    pub fn solve(&self, x: &mut [T]) {
        let (space, Dissection { fronts, branches, trunk, joints, .. }) = (&self.space, &*self.dissection);
        let (times, owned) = (x.len() / space.len, space.owned(x));
        let down = |factors: &Factors<T>| -> (Values<T>, Vec<Values<T>>) {
            let Mode { first, planes, .. } = factors.mode;
            let mut values = vec![[T::ZERO; 2]; space.total];
            for (value, all) in values[space.offset()..].iter_mut().zip(owned.chunks_exact(times)) {
                *value = [all[first], all[first + planes - 1]];
            }
            let in_branch = |branch: &Branch| {
                let mut own: Values<T> = branch.dofs.iter().map(|&dof| values[dof as usize]).collect();
                own[branch.pivots..].fill([T::ZERO; 2]);
                branch
                    .fronts
                    .iter()
                    .for_each(|(index, dofs)| factors.forward(fronts, *index, dofs, &mut own));
                own
            };
            let in_branches: Vec<Values<T>> = branches.par_iter().map(in_branch).collect();
            for (branch, own) in branches.iter().zip(&in_branches) {
                branch
                    .dofs
                    .iter()
                    .zip(own)
                    .skip(branch.pivots)
                    .for_each(|(&dof, &term)| add(&mut values[dof as usize], term));
            }
            trunk.iter().for_each(|&index| factors.forward(fronts, index, &fronts[index].dofs, &mut values));
            (values, in_branches)
        };
        let (mut parts, in_branches): (Vec<_>, Vec<_>) = self.modes.par_iter().map(down).unzip();

        for (index, front) in joints.iter().map(|&index| (index, &fronts[index])) {
            self.pass(front, true, &mut parts);
            self.modes
                .iter()
                .zip(&mut parts)
                .for_each(|(factors, values)| factors.forward(fronts, index, &front.dofs, values));
        }
        let root = &fronts[fronts.len() - 1];
        for values in &mut parts {
            root.dofs[root.pivots..].iter().for_each(|&dof| values[dof as usize] = [T::ZERO; 2]);
        }
        for (index, front) in joints.iter().rev().map(|&index| (index, &fronts[index])) {
            self.modes
                .iter()
                .zip(&mut parts)
                .for_each(|(factors, values)| factors.backward(fronts, index, &front.dofs, values));
            self.pass(front, false, &mut parts);
        }

        (&self.modes, &mut parts, in_branches).into_par_iter().for_each(
            |(factors, values, mut in_branches)| {
                trunk
                    .iter()
                    .rev()
                    .for_each(|&index| factors.backward(fronts, index, &fronts[index].dofs, values));
                branches.par_iter().zip(&mut in_branches).for_each(|(branch, own)| {
                    own.iter_mut()
                        .zip(&branch.dofs)
                        .skip(branch.pivots)
                        .for_each(|(own, &dof)| *own = values[dof as usize]);
                    branch
                        .fronts
                        .iter()
                        .rev()
                        .for_each(|(index, dofs)| factors.backward(fronts, *index, dofs, own));
                });
                for (branch, own) in branches.iter().zip(in_branches) {
                    branch.dofs.iter().zip(own).for_each(|(&dof, value)| values[dof as usize] = value);
                }
            },
        );
        for (&Factors { mode: Mode { first, planes, .. }, .. }, values) in self.modes.iter().zip(parts) {
            for (all, value) in
                x[space.ghosts() * times..].chunks_exact_mut(times).zip(&values[space.offset()..])
            {
                all[first + planes - 1] = value[1];
                all[first] = value[0];
            }
        }
        space.update_ghosts(x);
    }

    /// Moves the loads that a front's child on another rank has left up to it, or its solution back down.
    fn pass(&self, front: &Front, upwards: bool, parts: &mut [Values<T>]) {
        let (ranks, fronts) = (self.space.ranks(), &self.dissection.fronts);
        for child in front
            .children
            .iter()
            .flatten()
            .map(|&child| &fronts[child])
            .filter(|child| child.owner != front.owner)
        {
            let [from, to] = if upwards { [child.owner, front.owner] } else { [front.owner, child.owner] };
            let dofs = &child.dofs[child.pivots..];
            let places = (0..parts.len()).flat_map(|mode| dofs.iter().map(move |&dof| (mode, dof as usize)));
            if ranks.rank() == from {
                let take = |value: &mut [T; 2]| {
                    std::mem::replace(value, if upwards { [T::ZERO; 2] } else { *value })
                };
                ranks.send(
                    to,
                    &places.flat_map(|(mode, dof)| take(&mut parts[mode][dof])).collect::<Vec<T>>(),
                );
            } else if ranks.rank() == to {
                for ((mode, dof), &[re, im]) in places.zip(ranks.receive::<T>(from).as_chunks().0) {
                    let value = &mut parts[mode][dof];
                    *value = if upwards { [value[0] + re, value[1] + im] } else { [re, im] };
                }
            }
        }
    }
}

impl<T: Real> Factors<T> {
    /// Factorises a subtree, and returns its front with the Schur complement in the trailing block.
    fn subtree(
        &self,
        fronts: &[Front],
        index: usize,
        first_cell: usize,
        matrices: &CellMatrices<T>,
    ) -> Dense<T> {
        let front = &fronts[index];
        let Some([a, b]) = front.children else {
            let mut matrix = Dense::zeros(front.dofs.len(), self.mode.planes);
            matrices.add_to(index - first_cell, &front.of_cell, self.mode.shift, &mut matrix);
            return self.eliminate(fronts, index, matrix);
        };
        let half = |child: usize| self.subtree(fronts, child, first_cell, matrices);
        self.join(fronts, index, rayon::join(|| half(a), || half(b)).into())
    }

    fn join(&self, fronts: &[Front], index: usize, halves: [Dense<T>; 2]) -> Dense<T> {
        let mut matrix = Dense::zeros(fronts[index].dofs.len(), self.mode.planes);
        for (&child, half) in fronts[index].children.iter().flatten().zip(halves) {
            matrix.add_trailing(&half, fronts[child].pivots, &fronts[child].in_parent);
        }
        self.eliminate(fronts, index, matrix)
    }

    fn eliminate(&self, fronts: &[Front], index: usize, mut matrix: Dense<T>) -> Dense<T> {
        let (size, pivots) = (fronts[index].dofs.len(), fronts[index].pivots);
        matrix.eliminate(pivots);
        self.fronts[index]
            .get_or_init(|| [matrix.panels(size, 0..pivots), matrix.panels(pivots, pivots..size)]);
        matrix
    }

    /// Eliminates the load in a front, if it is this rank's. `dofs` are its places in `x`.
    fn forward(&self, fronts: &[Front], index: usize, dofs: &[u32], x: &mut [[T; 2]]) {
        let Some([forward, _]) = self.fronts[index].get() else { return };
        let pivots = &dofs[..fronts[index].pivots];
        let given = self.gather(pivots, x);
        pivots.iter().for_each(|&dof| x[dof as usize] = [T::ZERO; 2]);
        forward.multiply(flat::<T>(&given), dofs, |dof, term| add(&mut x[dof], term));
    }

    fn backward(&self, fronts: &[Front], index: usize, dofs: &[u32], x: &mut [[T; 2]]) {
        let Some([_, backward]) = self.fronts[index].get() else { return };
        let (pivots, rest) = dofs.split_at(fronts[index].pivots);
        let given = self.gather(rest, x);
        backward.multiply(flat::<T>(&given), pivots, |dof, [re, im]| add(&mut x[dof], [-re, -im]));
    }

    fn gather(&self, dofs: &[u32], x: &[[T; 2]]) -> Scratch<T> {
        let mut packs = Scratch::<T>::new((self.mode.planes * dofs.len()).div_ceil(T::LANES));
        let given = flat_mut::<T>(&mut packs);
        if self.mode.planes == 2 {
            given.as_chunks_mut().0.iter_mut().zip(dofs).for_each(|(given, &dof)| *given = x[dof as usize]);
        } else {
            given.iter_mut().zip(dofs).for_each(|(given, &dof)| *given = x[dof as usize][0]);
        }
        packs
    }
}

#[inline(always)]
fn add<T: Real>(sum: &mut [T; 2], term: [T; 2]) {
    *sum = [sum[0] + term[0], sum[1] + term[1]];
}
