//! One block of the cell matrices, for a batch of cells at once.

use std::collections::{BTreeMap, BTreeSet};

use bytemuck::Zeroable;
use slabflow_kernels::simd::{
    Draft, Factor, Matrix, Program, Real, Scratch, add_weighed, contract, flat, multiply,
};
use slabflow_kernels::threads;
use slabflow_plugin_api::{Coefficient, Coupling};

use super::geometry::{Block, CellSet, Grid};
use super::linearization::Table;
use super::tensor::{factors, tabulate};
use crate::space::{Component, Rule, Space};

/// A multiple of one entry of a table. Only the axes of its slots count, not their components.
#[derive(Clone, Copy)]
pub struct Term {
    pub output: usize,
    pub input: usize,
    pub factor: Factor,
    pub weight: f64,
}

impl Term {
    /// With the stored coefficients of the first time point.
    pub fn of(coupling: &Coupling) -> Self {
        let factor = match coupling.coefficient {
            Coefficient::Constant(value) => Factor::Constant(value),
            Coefficient::Stored(row) => Factor::Stored(row),
        };
        Self { output: coupling.output, input: coupling.input, factor, weight: 1.0 }
    }

    pub fn mass(mass: f64) -> Self {
        Self { output: 0, input: 0, factor: Factor::Constant(mass), weight: 1.0 }
    }
}

/// Where a block lies among a cell's entries.
#[derive(Clone, Copy)]
pub struct Placement {
    /// The test and the trial component.
    pub components: [usize; 2],
    pub start: usize,
    /// The step from one column to the next.
    pub stride: usize,
}

/// The part of a table that couples two components.
pub struct Pairing<T: Real> {
    /// The pairs of reference derivatives (0 for the value) that couple, each with a row of `program`.
    derivatives: Vec<[usize; 2]>,
    program: Program<T>,
    products: Products<T>,
    /// Where each run of a cell's entries starts, and their places in the contracted tensor.
    runs: Vec<(usize, Vec<u32>)>,
}

enum Products<T> {
    /// On cubes, the products of test and trial factors for each axis; bit 0 and 1 say which is differentiated. Those that vanish at all
    /// points are left out, which across a face is most.
    Factors(Vec<[Matrix<T>; 4]>),
    /// On simplices, a term for each derivative of the *outer* function, which is the one with the fewer kinds of them.
    Tables(Vec<TableTerm<T>>),
}

/// That derivative of each function at each point, and those of the inner functions with their rows of the program.
type TableTerm<T> = (Matrix<T>, Vec<(usize, Matrix<T>)>);

/// The most entries of a run. Their packs stay in the first cache while the lanes take turns.
const RUN: usize = 128;

/// Below this, a product of two factors is the round-off of zero.
const NEGLIGIBLE: f64 = 1e-14;

/// Calls `work` for each batch of a cell set that has a wanted cell, with its stored rows and with the entries of its cells.
/// Those of a cell that is not wanted are left out.
pub fn for_batches<T: Real>(
    set: &CellSet<T>,
    table: &Table<T>,
    entries: &mut [Vec<T>],
    is_wanted: impl Fn(usize) -> bool,
    work: impl Fn(&Block<T>, &[T::Pack], &mut [Option<&mut Vec<T>>]) + Sync,
) {
    // The cells of a cell set are sorted and distinct, so its batches split the entries among them.
    let mut cells = entries.iter_mut().enumerate();
    let mut take = |&cell: &u32| {
        let (index, entries) = cells.find(|(index, _)| *index == cell as usize)?;
        is_wanted(index).then_some(entries)
    };
    let targets: Vec<Vec<_>> =
        set.blocks.iter().map(|block| block.cells().iter().map(&mut take).collect()).collect();
    threads::for_each(targets.into_iter().enumerate(), |(index, mut targets)| {
        if targets.iter().any(Option::is_some) {
            let stored = table.coefficients.get(index).map_or(&[][..], Vec::as_slice);
            work(&set.blocks[index], stored, &mut targets);
        }
    });
}

impl<T: Real> Pairing<T> {
    pub fn new(
        space: &Space,
        set: &CellSet<T>,
        table: &Table<T>,
        terms: &[Term],
        placement: Placement,
    ) -> Self {
        let Placement { components, start, stride } = placement;
        Self::placed(space, set, table, terms, components, |test, trial| start + trial * stride + test)
    }

    /// With the entry of each test and trial function anywhere. `place` is not asked about an entry that vanishes.
    pub fn placed(
        space: &Space,
        set: &CellSet<T>,
        table: &Table<T>,
        terms: &[Term],
        components: [usize; 2],
        place: impl Fn(usize, usize) -> usize,
    ) -> Self {
        let (points, per_point) = (set.points(), table.per_point);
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
        for term in terms {
            let mut weighted = program.temporary(&[(term.factor, program.row(0))], None);
            if term.weight != 1.0 {
                weighted = program.temporary(&[(Factor::Constant(term.weight), weighted)], None);
            }
            for (a, test) in reference(term.output) {
                let tested = program.temporary(&[(test, weighted)], None);
                reference(term.input)
                    .into_iter()
                    .for_each(|(b, trial)| sums.entry([a, b]).or_default().push((trial, tested)));
            }
        }
        sums.values().enumerate().for_each(|(row, terms)| program.assign(program.row(1 + row), terms, None));

        let derivatives: Vec<[usize; 2]> = sums.into_keys().collect();
        let components = components.map(|component| &space.components[component]);
        let (products, sources) = match &set.grid {
            Grid::Tensor(rules) => Products::of_factors(components, &rules[..dim], &derivatives),
            Grid::List(points) => Products::of_tables(components, dim, points, &derivatives),
        };
        let mut runs: Vec<(usize, Vec<u32>)> = Vec::new();
        for (column, sources) in sources.chunks(components[0].places.len()).enumerate() {
            for (row, &source) in sources.iter().enumerate() {
                let Some(source) = source else { continue };
                let target = place(row, column);
                match runs.last_mut().filter(|(start, run)| start + run.len() == target && run.len() < RUN) {
                    Some((_, run)) => run.push(source as u32),
                    None => runs.push((target, vec![source as u32])),
                }
            }
        }
        Self { derivatives, program: program.finish(), products, runs }
    }

    /// Adds this block of the matrices of a batch to its cells' entries.
    pub fn add(
        &self,
        space: &Space,
        block: &Block<T>,
        stored: &[T::Pack],
        targets: &mut [Option<&mut Vec<T>>],
    ) {
        if self.runs.is_empty() {
            return;
        }
        let (dim, metric) = (space.dim(), block.metric());
        let points = metric.len() / (dim * dim + 1);
        let mut work = Scratch::<T>::new((1 + self.derivatives.len()) * points);
        work[..points].copy_from_slice(&metric[dim * dim * points..]);
        self.program.run(points, &mut work, [&metric, stored], &[]);

        let entries = match &self.products {
            Products::Factors(products) => by_factors(products, &self.derivatives, &work[points..]),
            Products::Tables(terms) => by_tables(terms, &work[points..]),
        };
        let entries = flat::<T>(&entries);
        for (start, run) in &self.runs {
            for (lane, target) in targets.iter_mut().enumerate() {
                let Some(target) = target else { continue };
                for (sum, &source) in target[*start..][..run.len()].iter_mut().zip(run) {
                    *sum += entries[source as usize * T::LANES + lane];
                }
            }
        }
    }
}

/// For each trial and test function, the place of their entry in what the products give, unless that vanishes.
type Sources = Vec<Option<usize>>;

impl<T: Real> Products<T> {
    fn of_factors(
        components: [&Component; 2],
        rules: &[Rule],
        derivatives: &[[usize; 2]],
    ) -> (Self, Sources) {
        let axes = rules.iter().enumerate();
        let axes: Vec<Axis<T>> =
            axes.map(|(axis, rule)| Axis::new(components, &rule.points, derivatives, axis)).collect();
        let [tests, trials] = components.map(|component| component.basis.factors(rules.len()));
        let source = |(trial, test): (&[usize; 3], &[usize; 3])| {
            axes.iter().enumerate().try_rfold(0, |outer, (a, axis)| {
                Some(outer * axis.products[0].rows + axis.rows[trial[a]][test[a]]?)
            })
        };
        let sources =
            trials.iter().flat_map(|trial| tests.iter().map(move |test| (trial, test))).map(source).collect();
        (Self::Factors(axes.into_iter().map(|axis| axis.products).collect()), sources)
    }

    fn of_tables(
        components: [&Component; 2],
        dim: usize,
        points: &[([f64; 3], f64)],
        derivatives: &[[usize; 2]],
    ) -> (Self, Sources) {
        let kinds = [0, 1].map(|side| BTreeSet::from_iter(derivatives.iter().map(|pair| pair[side])));
        let outer = usize::from(kinds[1].len() < kinds[0].len());
        let table = |side: usize, kind: usize| {
            tabulate::<T>(components[side].basis, dim, points, [kind]).transposed()
        };
        let term = |&kind: &usize| {
            let rows = derivatives.iter().enumerate().filter(|(_, pair)| pair[outer] == kind);
            (table(outer, kind), rows.map(|(row, pair)| (row, table(1 - outer, pair[1 - outer]))).collect())
        };
        // On a face, most functions have no value.
        let [tests, trials] = [0, 1].map(|side| {
            let (values, has_slopes) = (table(side, 0), kinds[side].last() > Some(&0));
            let is_seen =
                |it: usize| has_slopes || values.row(it).iter().any(|&value| value.into().abs() > NEGLIGIBLE);
            Vec::from_iter((0..values.rows).map(is_seen))
        });
        let source = |entry: usize| {
            let (trial, test) = (entry / tests.len(), entry % tests.len());
            (tests[test] && trials[trial]).then_some(if outer == 0 {
                entry
            } else {
                test * trials.len() + trial
            })
        };
        (
            Self::Tables(kinds[outer].iter().map(term).collect()),
            (0..tests.len() * trials.len()).map(source).collect(),
        )
    }
}

/// Sum factorisation of the program's rows.
fn by_factors<T: Real>(
    products: &[[Matrix<T>; 4]],
    derivatives: &[[usize; 2]],
    work: &[T::Pack],
) -> Scratch<T> {
    let (dim, points) = (products.len(), work.len() / derivatives.len());
    // The last axis costs the most, so all that shares its kind is summed before it.
    let pairs_before = |axis: usize| products[..axis].iter().map(|kinds| kinds[0].rows).product::<usize>();
    let last = &products[dim - 1];
    let mut partial = Scratch::<T>::new(pairs_before(1) * points);
    let mut summed = Scratch::<T>::new(pairs_before(dim - 1) * last[0].columns);
    let mut entries = Scratch::<T>::new(pairs_before(dim));
    let mut started = false;
    for last_kind in 0..4 {
        let mut rows =
            derivatives.iter().enumerate().filter(|&(_, &pair)| kind(pair, dim - 1) == last_kind).peekable();
        if rows.peek().is_none() {
            continue;
        }
        summed.fill(Zeroable::zeroed());
        for (row, &pair) in rows {
            let mut input = &work[row * points..][..points];
            if dim == 3 {
                let len = contract(&products[0][kind(pair, 0)], 1, input, &mut partial, false);
                input = &partial[..len];
            }
            contract(
                &products[dim - 2][kind(pair, dim - 2)],
                pairs_before(dim - 2),
                input,
                &mut summed,
                true,
            );
        }
        contract(&last[last_kind], pairs_before(dim - 1), &summed, &mut entries, started);
        started = true;
    }

    entries
}

/// Each term weighs the inner functions at the points, and then tests them with the outer ones.
fn by_tables<T: Real>(terms: &[TableTerm<T>], work: &[T::Pack]) -> Scratch<T> {
    let (outer, inner, points) = (terms[0].0.rows, terms[0].1[0].1.rows, terms[0].0.columns);
    let mut entries = Scratch::<T>::new(inner * outer);
    for (index, (tests, rows)) in terms.iter().enumerate() {
        let mut weighed = Scratch::<T>::zeroed(inner * points);
        for (row, table) in rows {
            add_weighed(table, &work[row * points..][..points], &mut weighed);
        }
        multiply(tests, (inner, [points, outer]), &weighed, &mut entries, index > 0, &[]);
    }
    entries
}

/// Which of a pair of derivatives lie along an axis: bit 0 for the test function's, and bit 1 for the trial function's.
fn kind([test, trial]: [usize; 2], axis: usize) -> usize {
    usize::from(test == axis + 1) | usize::from(trial == axis + 1) << 1
}

/// The products of a test and a trial factor along one axis that some derivative needs.
struct Axis<T> {
    products: [Matrix<T>; 4],
    /// For each trial and test factor, the row of their product.
    rows: Vec<Vec<Option<usize>>>,
}

impl<T: Real> Axis<T> {
    fn new(components: [&Component; 2], points: &[f64], derivatives: &[[usize; 2]], axis: usize) -> Self {
        let [test, trial] = components.map(|component| factors(component.basis, points));
        let product = |kind: usize, [i, j]: [usize; 2], point: usize| {
            test[kind & 1].row(point)[i] * trial[kind >> 1].row(point)[j]
        };
        let mut rows = vec![vec![None; test[0].columns]; trial[0].columns];
        let mut pairs = Vec::new();
        for (j, rows) in rows.iter_mut().enumerate() {
            for (i, row) in rows.iter_mut().enumerate() {
                let is_seen = |&pair: &[usize; 2]| {
                    (0..points.len()).any(|point| product(kind(pair, axis), [i, j], point).abs() > NEGLIGIBLE)
                };
                if derivatives.iter().any(is_seen) {
                    *row = Some(pairs.len());
                    pairs.push([i, j]);
                }
            }
        }
        let of_kind =
            |kind| Matrix::from_fn(pairs.len(), points.len(), |row, point| product(kind, pairs[row], point));
        Self { products: std::array::from_fn(of_kind), rows }
    }
}
