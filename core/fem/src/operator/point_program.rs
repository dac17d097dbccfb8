//! Compiles a table of derivatives to the program that runs at each quadrature point.
//!
//! With the trial slots u_s(t_j) at the time nodes, the program gives each test slot and node the sum
//! Σ_q w_q φ_i(t_q) Σ_s C_{rs}(t_q) u_s(t_q) + m Σ_j T_ij u_r(t_j), and turns gradients between reference and physical axes.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use slabflow_kernels::memo;
use slabflow_kernels::simd::{Draft, Factor, Matrix, Program, Real, Row};
use slabflow_plugin_api::Coefficient;

use super::linearization::{Linearization, StoredAt, Table};
use crate::space::Space;

/// It works in place on rows that hold, for each component and time node, the value and the reference derivatives.
pub struct PointProgram<T: Real> {
    pub program: Program<T>,
    /// For each field, what the program reads and what it writes, if anything.
    pub trials: Vec<Option<Needs>>,
    pub tests: Vec<Option<Needs>>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Needs {
    Values,
    /// And values.
    Gradients,
}

impl<T: Real> PointProgram<T> {
    /// Rows are `stride` packs apart. In `aligned` cells, the map does not mix the axes.
    pub fn new(
        linearization: &Linearization<T>,
        table: &Table<T>,
        stride: usize,
        aligned: bool,
    ) -> Arc<Self> {
        let Linearization { discretization: on, mass, weights, stored_at, .. } = linearization;
        let set = &on.geometry.sets[table.set];
        let (kind, basis) = match stored_at {
            StoredAt::Once => (0, None),
            StoredAt::Nodes => (1, None),
            StoredAt::Points(basis) => (2, Some(basis)),
        };
        let sizes = [on.space.dim(), set.points(), stride, table.stored, table.per_point, kind];
        let components = Vec::from_iter(on.space.components.iter().map(|it| (it.field, it.mass.to_bits())));
        let couplings = table.couplings.iter().map(|it| match it.coefficient {
            Coefficient::Constant(value) => (it.output, it.input, Ok(value.to_bits())),
            Coefficient::Stored(row) => (it.output, it.input, Err(row)),
        });
        let rows = [mass].into_iter().chain(basis).flat_map(|it| (0..it.rows).map(|row| it.row(row)));
        let in_time = Vec::from_iter(rows.flatten().chain(weights).map(|entry| entry.to_bits()));
        let key = (sizes, [aligned, set.boundary.is_none()], components, Vec::from_iter(couplings), in_time);
        memo::shared(key, |_| Self::write(linearization, table, stride, aligned))
    }

    fn write(linearization: &Linearization<T>, table: &Table<T>, stride: usize, aligned: bool) -> Self {
        let set = &linearization.discretization.geometry.sets[table.set];
        let mut writer = Writer {
            space: &linearization.discretization.space,
            times: linearization.times(),
            aligned,
            draft: Draft::of_points(stride, set.points(), table.per_point),
            trials: BTreeMap::new(),
            sums: BTreeMap::new(),
        };
        let between_nodes = writer.add_couplings(linearization, table);
        if let StoredAt::Points(basis) = &linearization.stored_at {
            writer.add_between_nodes(&between_nodes, basis, table.stored);
        }
        if set.boundary.is_none() {
            writer.add_mass(&linearization.mass);
        }
        let trials = writer.needs(writer.trials.keys());
        let tests = writer.needs(writer.sums.keys());
        writer.write_tests(&tests);
        Self { program: writer.draft.finish(), trials, tests }
    }
}

/// A slot at a time node.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Entry {
    slot: usize,
    time: usize,
}

/// A stored coefficient, with the trial slot that it multiplies at each time node.
struct StoredTerm {
    row: usize,
    nodes: Vec<Row>,
}

struct Writer<'a> {
    space: &'a Space,
    times: usize,
    aligned: bool,
    draft: Draft,
    /// The trial entries that are in use, with physical gradients.
    trials: BTreeMap<Entry, Row>,
    /// The terms of each test entry.
    sums: BTreeMap<Entry, Vec<(Factor, Row)>>,
}

impl Writer<'_> {
    /// Adds the terms that act on each time node alone, and returns the others by their test slot.
    fn add_couplings<T: Real>(
        &mut self,
        linearization: &Linearization<T>,
        table: &Table<T>,
    ) -> BTreeMap<usize, Vec<StoredTerm>> {
        let mut between_nodes: BTreeMap<usize, Vec<StoredTerm>> = BTreeMap::new();
        for coupling in &table.couplings {
            let nodes: Vec<Row> =
                (0..self.times).map(|time| self.trial(Entry { slot: coupling.input, time })).collect();
            if let (Coefficient::Stored(row), StoredAt::Points(_)) =
                (coupling.coefficient, &linearization.stored_at)
            {
                between_nodes.entry(coupling.output).or_default().push(StoredTerm { row, nodes });
                continue;
            }
            for (time, node) in nodes.into_iter().enumerate() {
                let factor = match (coupling.coefficient, &linearization.stored_at) {
                    (Coefficient::Constant(value), _) => {
                        Factor::Constant(value * linearization.weights[time])
                    }
                    (Coefficient::Stored(row), StoredAt::Once) => Factor::Stored(row),
                    (Coefficient::Stored(row), _) => Factor::Stored(time * table.stored + row),
                };
                self.add(Entry { slot: coupling.output, time }, factor, node);
            }
        }
        between_nodes
    }

    /// `basis` has the values of the time basis at each point, where `stored` rows are kept.
    fn add_between_nodes(
        &mut self,
        terms: &BTreeMap<usize, Vec<StoredTerm>>,
        basis: &Matrix<f64>,
        stored: usize,
    ) {
        for point in 0..basis.rows {
            // The largest weight is taken out of each sum, and put back with the test functions'.
            let weights = basis.row(point);
            let largest = weights.iter().copied().fold(0.0, f64::max);
            let mut at_point: BTreeMap<&[Row], Row> = BTreeMap::new();
            for (&slot, terms) in terms {
                let mut products = Vec::new();
                for StoredTerm { row, nodes } in terms {
                    let value = *at_point.entry(nodes).or_insert_with(|| {
                        let factors = weights.iter().map(|weight| Factor::Constant(weight / largest));
                        self.draft.temporary(&Vec::from_iter(factors.zip(nodes.iter().copied())), None)
                    });
                    products.push((Factor::Stored(point * stored + row), value));
                }
                let sum = self.draft.temporary(&products, None);
                for time in 0..self.times {
                    self.add(Entry { slot, time }, Factor::Constant(largest * weights[time]), sum);
                }
            }
        }
    }

    fn add_mass(&mut self, mass: &Matrix<f64>) {
        for (index, component) in self.space.components.iter().enumerate() {
            let slot = self.space.slot_layout().value(index);
            for test in 0..self.times {
                for trial in 0..self.times {
                    let factor = component.mass * mass.row(test)[trial];
                    if factor != 0.0 {
                        let value = self.trial(Entry { slot, time: trial });
                        self.add(Entry { slot, time: test }, Factor::Constant(factor), value);
                    }
                }
            }
        }
    }

    /// All sums are taken before any row is overwritten with what the test functions multiply.
    fn write_tests(&mut self, tests: &[Option<Needs>]) {
        let (dim, slots) = (self.space.dim(), self.space.slot_layout());
        let weight = dim * dim;
        let fluxes: BTreeMap<Entry, Row> =
            self.sums.iter().map(|(&entry, terms)| (entry, self.draft.temporary(terms, None))).collect();
        for (index, component) in self.space.components.iter().enumerate() {
            let Some(needs) = tests[component.field] else { continue };
            for time in 0..self.times {
                let term = |metric: usize, slot: usize| {
                    Some((Factor::Metric(metric), *fluxes.get(&Entry { slot, time })?))
                };
                let slot = slots.value(index);
                self.draft.assign(self.row(Entry { slot, time }), term(weight, slot).as_slice(), None);
                for axis in (0..dim).filter(|_| needs == Needs::Gradients) {
                    let terms: Vec<_> = self
                        .mixed(axis)
                        .filter_map(|i| term(axis * dim + i, slots.gradient(index, i)))
                        .collect();
                    let row = self.row(Entry { slot: slots.gradient(index, axis), time });
                    self.draft.assign(row, &terms, Some(weight));
                }
            }
        }
    }

    fn add(&mut self, test: Entry, factor: Factor, row: Row) {
        self.sums.entry(test).or_default().push((factor, row));
    }

    fn trial(&mut self, entry: Entry) -> Row {
        if let Some(&row) = self.trials.get(&entry) {
            return row;
        }
        let slots = self.space.slot_layout();
        let row = match slots.axis(entry.slot) {
            None => self.row(entry),
            Some(axis) => {
                let along = |reference: usize| {
                    let slot = slots.gradient(slots.component(entry.slot), reference);
                    (Factor::Metric(reference * self.space.dim() + axis), self.row(Entry { slot, ..entry }))
                };
                let terms: Vec<_> = self.mixed(axis).map(along).collect();
                self.draft.temporary(&terms, None)
            }
        };
        self.trials.insert(entry, row);
        row
    }

    /// The row of the work array.
    fn row(&self, Entry { slot, time }: Entry) -> Row {
        let slots = self.space.slot_layout();
        let component = slots.component(slot);
        self.draft.row(slots.value(component * self.times + time) + slot - slots.value(component))
    }

    /// The axes that the map mixes into one.
    fn mixed(&self, axis: usize) -> Range<usize> {
        if self.aligned { axis..axis + 1 } else { 0..self.space.dim() }
    }

    fn needs<'e>(&self, entries: impl Iterator<Item = &'e Entry>) -> Vec<Option<Needs>> {
        let mut needs = vec![None; self.space.fields.len()];
        for entry in entries {
            let own = self.space.slot_layout().axis(entry.slot).map_or(Needs::Values, |_| Needs::Gradients);
            let field = &mut needs[self.space.component_of(entry.slot).field];
            *field = Some(own).max(*field);
        }
        needs
    }
}
