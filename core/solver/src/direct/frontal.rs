//! The direct solver: multifrontal elimination of the cell matrices.
//!
//! It works from the cells' dense blocks in the precision of the multigrid cycle, once for each mode in
//! time, and keeps explicit inverses, so that a [solve](Frontal::solve) is two passes of matrix–vector products.
//!
//! Each rank eliminates within its own cells. What is left gathers onto ever fewer ranks.
//!
//! The multifrontal method is that of Duff and Reid (1983).

use std::sync::{Arc, OnceLock};

use rustc_hash::FxHashMap;
use slabflow_fem::operator::CellMatrices;
use slabflow_fem::space::Space;
use slabflow_kernels::simd::{Dense, Factors, Real, Stock};
use slabflow_kernels::threads;

use super::dissection::{Branch, Dissection};
use super::fronts::Front;
use super::penalty::penalize;
use crate::diagonalization::Mode;

/// In 2D and 3D, the most unknowns in a front that is stored in 16 bits. A smooth load needs large pressures, whose
/// rounding leaves a residual that grows with the square of the front's width.
const WIDEST_16_BIT: [usize; 2] = [256, 2048];

/// The factors of S + λM for every mode.
pub struct Frontal<T: Real> {
    pub(super) space: Arc<Space>,
    pub(super) dissection: Arc<Dissection>,
    pub(super) modes: Vec<Mode>,
    /// By the last front of each of this rank's branches, and by each other front of its, for each mode.
    pub(super) factors: FxHashMap<usize, OnceLock<Vec<Factors<T>>>>,
    /// Whether factors may be stored in 16 bits.
    in_16_bits: bool,
    /// The [penalty](super::penalties) of each own cell, if there is any.
    penalties: Vec<f64>,
}

impl<T: Real> Frontal<T> {
    pub fn new(
        space: &Arc<Space>,
        dissection: &Arc<Dissection>,
        (matrices, penalties): (&CellMatrices<T>, &[f64]),
        modes: &[Mode],
        in_16_bits: bool,
    ) -> Self {
        let (Dissection { fronts, branches, trunk, joints, own_roots }, ranks) =
            (&**dissection, space.ranks());
        let keys = branches.iter().map(|branch| branch.root()).chain(trunk.iter().chain(joints).copied());
        let factors = keys.map(|key| (key, OnceLock::new())).collect();
        let frontal = Self {
            space: space.clone(),
            dissection: dissection.clone(),
            modes: modes.to_vec(),
            factors,
            in_16_bits,
            penalties: penalties.to_vec(),
        };
        if own_roots.is_empty() && joints.is_empty() {
            threads::for_each(branches.iter(), |branch| drop(frontal.branch(branch, matrices)));
        }
        let mut open: FxHashMap<usize, Vec<Dense<T>>> =
            threads::map(own_roots.iter(), |&root| (root, frontal.subtree(root, matrices)))
                .into_iter()
                .collect();

        for &index in joints {
            let front = &fronts[index];
            let halves = front.children.into_iter().flatten().filter_map(|child| match open.remove(&child) {
                Some(half) if front.owner == ranks.rank() => Some(half),
                Some(half) => {
                    half.iter().for_each(|matrix| ranks.send(front.owner, matrix.packs()));
                    None
                }
                None => (front.owner == ranks.rank()).then(|| {
                    let (size, owner) = (fronts[child].dofs.len(), fronts[child].owner);
                    modes
                        .iter()
                        .map(|mode| Dense::from_packs(size, mode.planes, ranks.receive(owner)))
                        .collect()
                }),
            });
            if let Ok(halves) = <[Vec<Dense<T>>; 2]>::try_from(halves.collect::<Vec<_>>()) {
                open.insert(index, frontal.join(index, halves));
            }
        }
        frontal
    }

    /// Factorises a subtree, and returns its front for each mode, with the Schur complement in the trailing block.
    fn subtree(&self, root: usize, matrices: &CellMatrices<T>) -> Vec<Dense<T>> {
        let Dissection { fronts, branches, .. } = &*self.dissection;
        let Some(branch) = branches.iter().find(|branch| branch.root() == root) else {
            let [a, b] = fronts[root].children.expect("every cell is in a branch");
            return self.join(
                root,
                threads::join(|| self.subtree(a, matrices), || self.subtree(b, matrices)).into(),
            );
        };
        self.branch(branch, matrices)
    }

    fn branch(&self, branch: &Branch, matrices: &CellMatrices<T>) -> Vec<Dense<T>> {
        let fronts = &self.dissection.fronts;
        let mut factors: Vec<Factors<T>> = (0..self.modes.len())
            .map(|mode| self.room(mode, branch.fronts.iter().map(|&(index, _)| index)))
            .collect();
        // The fronts that wait for their parent, each for all modes.
        let (mut open, mut rows, mut stock) = (Vec::<Vec<Dense<T>>>::new(), Vec::new(), Stock::default());
        for &(index, _) in &branch.fronts {
            let (front, mut made) = (&fronts[index], Vec::new());
            if front.children.is_some() {
                let (second, first) = (open.pop().unwrap_or_default(), open.pop().unwrap_or_default());
                for (halves, factors) in first.into_iter().zip(second).zip(&mut factors) {
                    let mut matrix = self.merge(index, halves.into(), &mut stock);
                    self.eliminate(index, &mut matrix, factors);
                    made.push(matrix);
                }
            } else {
                let mut parts = stock.zeros(front.dofs.len(), 2);
                for part in &front.cells {
                    matrices.add_to(part.cell, &part.places, &mut parts, &mut rows);
                }
                for (mode, factors) in self.modes.iter().zip(&mut factors) {
                    let mut matrix = stock.pencil(&parts, mode.shift, mode.planes);
                    if let Some(&penalty) = front.cells.first().and_then(|part| self.penalties.get(part.cell))
                    {
                        penalize(&mut matrix, &front.is_unconstrained, penalty);
                    }
                    self.eliminate(index, &mut matrix, factors);
                    made.push(matrix);
                }
                stock.give_back(parts);
            }
            open.push(made);
        }
        self.factors[&branch.root()].get_or_init(|| factors.into_iter().map(Factors::finish).collect());
        open.swap_remove(0)
    }

    /// Factorises a front above the branches.
    fn join(&self, index: usize, [a, b]: [Vec<Dense<T>>; 2]) -> Vec<Dense<T>> {
        let of_mode = |(mode, halves): (usize, (Dense<T>, Dense<T>))| {
            let mut matrix = self.merge(index, halves.into(), &mut Stock::default());
            let mut factors = self.room(mode, std::iter::once(index));
            self.eliminate(index, &mut matrix, &mut factors);
            (matrix, factors.finish())
        };
        let (matrices, factors) = threads::map(a.into_iter().zip(b).enumerate(), of_mode).into_iter().unzip();
        self.factors[&index].get_or_init(|| factors);
        matrices
    }

    fn room(&self, mode: usize, indices: impl Iterator<Item = usize> + Clone) -> Factors<T> {
        let fronts = indices.map(|index| &self.dissection.fronts[index]);
        let shapes = fronts.map(|front| (front.dofs.len(), front.pivots, self.may_be_16_bit(front)));
        Factors::with_room(self.modes[mode].planes, shapes)
    }

    fn may_be_16_bit(&self, front: &Front) -> bool {
        self.in_16_bits && front.dofs.len() <= WIDEST_16_BIT[self.space.dim() - 2]
    }

    fn merge(&self, index: usize, halves: [Dense<T>; 2], stock: &mut Stock<T>) -> Dense<T> {
        let fronts = &self.dissection.fronts;
        let mut matrix = stock.zeros(fronts[index].dofs.len(), halves[0].planes());
        for (&child, half) in fronts[index].children.iter().flatten().zip(halves) {
            matrix.add_trailing(&half, fronts[child].pivots, &fronts[child].in_parent);
            stock.give_back(half);
        }
        matrix
    }

    fn eliminate(&self, index: usize, matrix: &mut Dense<T>, factors: &mut Factors<T>) {
        let front = &self.dissection.fronts[index];
        factors.push(matrix, front.pivots, self.may_be_16_bit(front).then_some(&front.is_unconstrained));
    }
}
