//! A solve with the factors of the direct solver: up the tree of fronts, and down again.

use pulp::{Arch, Simd, WithSimd};
use slabflow_kernels::simd::{Factors, Real, Scratch, flat, flat_mut, prefetch_all};
use slabflow_kernels::threads;

use super::dissection::{Branch, Dissection};
use super::frontal::Frontal;
use super::fronts::Front;
use crate::diagonalization::Mode;

/// One mode's vector, in the numbering of a single process or of a branch.
type Values<T> = Vec<[T; 2]>;

impl<T: Real> Frontal<T> {
    /// Solves in place, for a vector in the eigenbasis.
    pub fn solve(&self, x: &mut [T]) {
        let (space, Dissection { fronts, branches, trunk, joints, .. }) = (&self.space, &*self.dissection);
        let (times, owned) = (x.len() / space.len, space.owned(x));
        let up = |(mode, &Mode { first, planes, .. }): (usize, &Mode)| -> (Values<T>, Vec<Values<T>>) {
            let mut values = vec![[T::ZERO; 2]; space.total];
            for (value, all) in values[space.offset()..].iter_mut().zip(owned.chunks_exact(times)) {
                *value = [all[first], all[first + planes - 1]];
            }
            let in_branch = |branch: &Branch| {
                let mut own: Values<T> = branch.dofs.iter().map(|&dof| values[dof as usize]).collect();
                own[branch.pivots..].fill([T::ZERO; 2]);
                self.in_branch(mode, branch, true, &mut own);
                own
            };
            let in_branches: Vec<Values<T>> = threads::map(branches.iter(), in_branch);
            for (branch, own) in branches.iter().zip(&in_branches) {
                for (&dof, term) in branch.dofs.iter().zip(own).skip(branch.pivots) {
                    (0..2).for_each(|plane| values[dof as usize][plane] += term[plane]);
                }
            }
            trunk.iter().for_each(|&index| self.in_front(mode, index, true, &mut values));
            (values, in_branches)
        };
        let (mut parts, in_branches): (Vec<_>, Vec<_>) =
            threads::map(self.modes.iter().enumerate(), up).into_iter().unzip();

        for &index in joints {
            self.pass(&fronts[index], true, &mut parts);
            parts.iter_mut().enumerate().for_each(|(mode, values)| self.in_front(mode, index, true, values));
        }
        let root = &fronts[fronts.len() - 1];
        for values in &mut parts {
            root.dofs[root.pivots..].iter().for_each(|&dof| values[dof as usize] = [T::ZERO; 2]);
        }
        for &index in joints.iter().rev() {
            parts.iter_mut().enumerate().for_each(|(mode, values)| self.in_front(mode, index, false, values));
            self.pass(&fronts[index], false, &mut parts);
        }

        threads::for_each(
            parts.iter_mut().zip(in_branches).enumerate(),
            |(mode, (values, mut in_branches))| {
                trunk.iter().rev().for_each(|&index| self.in_front(mode, index, false, values));
                threads::for_each(branches.iter().zip(&mut in_branches), |(branch, own)| {
                    for (own, &dof) in own.iter_mut().zip(&branch.dofs).skip(branch.pivots) {
                        *own = values[dof as usize];
                    }
                    self.in_branch(mode, branch, false, own);
                });
                for (branch, own) in branches.iter().zip(in_branches) {
                    branch.dofs.iter().zip(own).for_each(|(&dof, value)| values[dof as usize] = value);
                }
            },
        );
        for (&Mode { first, planes, .. }, values) in self.modes.iter().zip(parts) {
            for (all, value) in
                x[space.ghosts() * times..].chunks_exact_mut(times).zip(&values[space.offset()..])
            {
                all[first + planes - 1] = value[1];
                all[first] = value[0];
            }
        }
        space.update_ghosts(x);
    }

    /// Solves each branch as a system of its own, and adds the solutions to `x`, times `factor` and each unknown's weight.
    pub fn add_branch_solutions(&self, residual: &[T], factor: f64, weights: &[f64], x: &mut [T]) {
        let (branches, times) = (&self.dissection.branches, x.len() / self.space.len);
        for (mode, &Mode { first, planes, .. }) in self.modes.iter().enumerate() {
            let solutions = threads::map(branches.iter(), |branch| {
                let load = |&dof: &u32| {
                    [first, first + planes - 1].map(|time| residual[dof as usize * times + time])
                };
                let mut values: Values<T> = branch.dofs.iter().map(load).collect();
                self.in_branch(mode, branch, true, &mut values);
                self.in_branch(mode, branch, false, &mut values);
                values
            });
            for (branch, values) in branches.iter().zip(solutions) {
                for (&dof, value) in branch.dofs.iter().zip(values) {
                    let weight = T::of(factor * weights[dof as usize]);
                    (0..planes)
                        .for_each(|plane| x[dof as usize * times + first + plane] += weight * value[plane]);
                }
            }
        }
    }

    fn in_branch(&self, mode: usize, branch: &Branch, upwards: bool, x: &mut [[T; 2]]) {
        let fronts =
            branch.fronts.iter().map(|(index, dofs)| (self.dissection.fronts[*index].pivots, &dofs[..]));
        self.substitute(mode, branch.root(), &fronts.collect::<Vec<_>>(), upwards, x);
    }

    fn in_front(&self, mode: usize, index: usize, upwards: bool, x: &mut [[T; 2]]) {
        let front = &self.dissection.fronts[index];
        self.substitute(mode, index, &[(front.pivots, &front.dofs)], upwards, x);
    }

    /// Goes through the fronts that are stored under `key`, if they are this rank's.
    fn substitute(
        &self,
        mode: usize,
        key: usize,
        fronts: &[(usize, &[u32])],
        upwards: bool,
        x: &mut [[T; 2]],
    ) {
        let Some(factors) = self.factors[&key].get().map(|factors| &factors[mode]) else { return };
        match self.modes[mode].planes {
            1 => Arch::new().dispatch(Substitution::<T, 1> { factors, fronts, upwards, x }),
            _ => Arch::new().dispatch(Substitution::<T, 2> { factors, fronts, upwards, x }),
        }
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

/// One pass through some fronts, for a mode of P planes.
struct Substitution<'a, T: Real, const P: usize> {
    factors: &'a Factors<T>,
    /// The number of pivots of each, and its places in `x`.
    fronts: &'a [(usize, &'a [u32])],
    upwards: bool,
    x: &'a mut [[T; 2]],
}

impl<T: Real, const P: usize> WithSimd for Substitution<'_, T, P> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { factors, fronts, upwards, x } = self;
        let len = 2 + (P * fronts.iter().map(|(_, dofs)| dofs.len()).max().unwrap_or(0)).div_ceil(T::LANES);
        let (local, scratch, done) = (&mut *Scratch::<T>::zeroed(len), &mut *Scratch::<T>::new(len), &mut 0);
        for step in 0..fronts.len() {
            let (pivots, dofs) = fronts[if upwards { step } else { fronts.len() - 1 - step }];
            // The next front's list would not come in time by itself.
            let next = fronts.get(if upwards { step + 1 } else { (fronts.len() - 1 - step).wrapping_sub(1) });
            next.into_iter().for_each(|(_, dofs)| prefetch_all(dofs));
            for (value, &dof) in flat_mut::<T>(local).as_chunks_mut::<P>().0.iter_mut().zip(dofs) {
                value.copy_from_slice(&x[dof as usize][..P]);
            }
            if upwards {
                factors.forward(simd, done, pivots, [local, scratch]);
            } else {
                factors.backward(simd, done, pivots, [local, scratch]);
            }
            let changed = if upwards { dofs } else { &dofs[..pivots] };
            for (value, &dof) in flat::<T>(local).as_chunks::<P>().0.iter().zip(changed) {
                x[dof as usize][..P].copy_from_slice(value);
            }
        }
    }
}
