//! One block of the cell matrices, by sum factorisation.

use std::collections::BTreeMap;

use bytemuck::Zeroable;
use slabflow_plugin_api::Coupling;

use super::geometry::Block;
use crate::simd::{Draft, Factor, Matrix, Program, Real, Scratch, contract, flat};
use crate::space::{Component, Space};

/// The part of a table that couples two components.
pub struct Pairing<T: Real> {
    components: [usize; 2],
    /// Where its block starts among a cell's entries, and the step from one column to the next.
    start: usize,
    stride: usize,
    /// The pairs of reference derivatives (0 for the value) that couple, each with a row of `program`.
    derivatives: Vec<[usize; 2]>,
    program: Program<T>,
    /// For each axis, the products of test and trial factors; bit 0 and 1 say which is differentiated.
    products: Vec<[Matrix<T>; 4]>,
    /// For each test and trial function, its share of an entry's place in the contracted tensor.
    places: [Vec<usize>; 2],
}

impl<T: Real> Pairing<T> {
    pub fn new(
        space: &Space,
        factors: &[Vec<[Matrix<f64>; 2]>],
        [points, per_point]: [usize; 2],
        components: [usize; 2],
        terms: &[(Coupling, Factor)],
        start: usize,
        stride: usize,
    ) -> Self {
        let dim = space.dim();
        // Row 0 holds the weight, from which each coefficient is taken to the reference cell.
        let mut program = Draft::of_points(points, points, per_point);
        let reference = |slot: usize| -> Vec<(usize, Factor)> {
            match space.slot_layout().axis(slot) {
                None => vec![(0, Factor::Constant(1.0))],
                Some(i) => (0..dim).map(|a| (1 + a, Factor::Metric(a * dim + i))).collect(),
            }
        };
        let mut sums: BTreeMap<[usize; 2], Vec<_>> = BTreeMap::new();
        for &(coupling, factor) in terms {
            let weighted = program.temporary(&[(factor, program.row(0))], None);
            for (a, test) in reference(coupling.output) {
                let tested = program.temporary(&[(test, weighted)], None);
                reference(coupling.input)
                    .into_iter()
                    .for_each(|(b, trial)| sums.entry([a, b]).or_default().push((trial, tested)));
            }
        }
        sums.values().enumerate().for_each(|(row, terms)| program.assign(program.row(1 + row), terms, None));

        let [test, trial] = components.map(|c| &space.components[c]);
        let (n, m) = (test.basis.degree() + 1, trial.basis.degree() + 1);
        let products = factors[test.field].iter().zip(&factors[trial.field]).map(|(test, trial)| {
            std::array::from_fn(|kind| {
                let (test, trial) = (&test[kind & 1], &trial[kind >> 1]);
                Matrix::from_fn(n * m, test.rows, |pair, q| test.row(q)[pair % n] * trial.row(q)[pair / n])
            })
        });
        let places = |component: &Component, step: usize| {
            component
                .basis
                .factors(dim)
                .iter()
                .map(|[i, j, k]| step * (i + n * m * (j + n * m * k)))
                .collect()
        };
        let (derivatives, products) = (sums.into_keys().collect(), products.collect());
        Self {
            components,
            start,
            stride,
            derivatives,
            program: program.finish(),
            products,
            places: [places(test, 1), places(trial, n)],
        }
    }

    /// Adds this block of the matrices of a batch to its cells' entries.
    pub fn add(&self, space: &Space, block: &Block<T>, stored: &[T::Pack], targets: &mut [&mut Vec<T>]) {
        let dim = space.dim();
        let points = block.metric.len() / (dim * dim + 1);
        let mut work = Scratch::<T>::new((1 + self.derivatives.len()) * points);
        work[..points].copy_from_slice(&block.metric[dim * dim * points..]);
        self.program.run(points, &mut work, [&block.metric, stored], &[]);

        // The last axis costs the most, so all that shares its kind is summed before it.
        let pairs = self.products[0][0].rows;
        let last = &self.products[dim - 1];
        let before_last = pairs.pow(dim as u32 - 1) * last[0].columns;
        let mut partial = Scratch::<T>::new(pairs * points);
        let mut summed = Scratch::<T>::new(before_last);
        let mut entries =
            Scratch::<T>::new(self.components.iter().map(|&c| space.components[c].tensor_len).product());
        let kind =
            |[a, b]: [usize; 2], axis: usize| usize::from(a == axis + 1) | usize::from(b == axis + 1) << 1;
        let mut started = false;
        for last_kind in 0..4 {
            let mut rows = self
                .derivatives
                .iter()
                .enumerate()
                .filter(|&(_, &pair)| kind(pair, dim - 1) == last_kind)
                .peekable();
            if rows.peek().is_none() {
                continue;
            }
            summed.fill(Zeroable::zeroed());
            for (row, &pair) in rows {
                let mut input = &work[(1 + row) * points..][..points];
                if dim == 3 {
                    let len = contract(&self.products[0][kind(pair, 0)], 1, input, &mut partial, false);
                    input = &partial[..len];
                }
                contract(
                    &self.products[dim - 2][kind(pair, dim - 2)],
                    pairs.pow(dim as u32 - 2),
                    input,
                    &mut summed,
                    true,
                );
            }
            contract(&last[last_kind], pairs.pow(dim as u32 - 1), &summed, &mut entries, started);
            started = true;
        }

        let [tests, trials] = &self.places;
        for (j, trial) in trials.iter().enumerate() {
            let column = &flat::<T>(&entries)[trial * T::LANES..];
            for (lane, target) in targets.iter_mut().enumerate() {
                let target = &mut target[self.start + j * self.stride..][..tests.len()];
                target.iter_mut().zip(tests).for_each(|(sum, test)| *sum += column[test * T::LANES + lane]);
            }
        }
    }
}
