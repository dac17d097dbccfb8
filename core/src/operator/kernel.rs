//! The work of a linearization on one batch: evaluate, run the table's program at the points, integrate.

use std::collections::BTreeMap;
use std::ops::Range;

use bytemuck::Zeroable;
use slabflow_plugin_api::Coefficient;

use super::Linearization;
use super::linearization::{StoredAt, Table};
use super::tensor::{Slices, Sweep};
use crate::simd::{Draft, Factor, Program, Real, Row, Scratch};

/// The kernel of one region. Its work array has, for each component and time node, the rows of the value and
/// of the reference derivatives on one slice of the points.
pub struct Kernel<T: Real> {
    slices: Slices,
    per_point: usize,
    work_len: usize,
    fields: Vec<FieldPart<T>>,
    program: Program<T>,
}

struct FieldPart<T: Real> {
    /// Its components times the time nodes.
    tensors: usize,
    local: Range<usize>,
    first_row: usize,
    /// Either is `None` if the table does not use it.
    trial: Option<Sweep<T>>,
    test: Option<Sweep<T>>,
}

impl<T: Real> Kernel<T> {
    /// Makes the image of a batch's coefficients, given its metric and stored rows. Meanwhile it fetches
    /// what the `next` batch needs: one part in each of its three stages.
    pub fn run(
        &self,
        local: &[T::Pack],
        image: &mut [T::Pack],
        factors: [&[T::Pack]; 2],
        next: [&[T::Pack]; 3],
    ) {
        let (mut work, Slices { count, points }) = (Scratch::<T>::new(self.work_len), self.slices);
        let part = |array: usize, slice: usize| match count {
            1 => next[array],
            _ => &next[array][slice * next[array].len() / count..(slice + 1) * next[array].len() / count],
        };
        for slice in 0..count {
            let mut ahead = Some(part(0, slice));
            for field in &self.fields {
                let Some(trial) = &field.trial else { continue };
                let (local, rows) = (&local[field.local.clone()], &mut work[field.first_row..]);
                trial.run(slice, field.tensors, local, rows, ahead.take().unwrap_or_default());
            }
            let factors = [&factors[0][slice * points..], &factors[1][slice * points * self.per_point..]];
            self.program.run(points, &mut work, factors, part(1, slice));
            let mut ahead = Some(part(2, slice));
            for field in &self.fields {
                let (rows, image) = (&work[field.first_row..], &mut image[field.local.clone()]);
                match &field.test {
                    Some(test) => {
                        test.run(slice, field.tensors, rows, image, ahead.take().unwrap_or_default())
                    }
                    None => image.fill(Zeroable::zeroed()),
                }
            }
        }
    }

    /// The floating-point operations for one cell.
    pub fn operations(&self) -> usize {
        let of_field = |field: &FieldPart<T>| {
            field.tensors * field.trial.iter().chain(&field.test).map(Sweep::operations).sum::<usize>()
        };
        self.program.operations() * self.slices.count * self.slices.points
            + self.fields.iter().map(of_field).sum::<usize>()
    }

    /// For the region's blocks that are [aligned](super::geometry::Block::is_aligned), or for any.
    pub fn new(linearization: &Linearization<T>, table: &Table<T>, aligned: bool) -> Self {
        let space = &linearization.discretization.space;
        let region = &linearization.discretization.geometry.regions[table.region];
        let (dim, times) = (space.dim(), linearization.times());
        let weight = Some(dim * dim);
        // Rows an odd number of packs apart fall into different sets of the cache.
        let slices = Slices::of(&region.grid);
        let stride = slices.points | 1;
        let mut program = Draft::of_points(stride, region.points(), table.per_point);
        let axes = |i: usize| if aligned { i..i + 1 } else { 0..dim };
        let row = |slot: usize, time: usize| (slot / (dim + 1) * times + time) * (dim + 1) + slot % (dim + 1);

        // The trial slots at each time node, with physical gradients, and at each stored time.
        let mut at_nodes: BTreeMap<(usize, usize), Row> = BTreeMap::new();
        let mut trial_at = |program: &mut Draft, slot: usize, time: usize| {
            *at_nodes.entry((slot, time)).or_insert_with(|| match (slot % (dim + 1)).checked_sub(1) {
                None => program.row(row(slot, time)),
                Some(i) => {
                    let reference =
                        |a: usize| (Factor::Metric(a * dim + i), program.row(row(slot - i + a, time)));
                    program.temporary(&axes(i).map(reference).collect::<Vec<_>>(), None)
                }
            })
        };
        let mut sums: BTreeMap<(usize, usize), Vec<(Factor, Row)>> = BTreeMap::new();
        // For each test slot, the stored rows with the trial slots that they multiply.
        let mut between_nodes: BTreeMap<usize, Vec<(usize, Vec<Row>)>> = BTreeMap::new();
        for coupling in &table.couplings {
            let nodes: Vec<Row> =
                (0..times).map(|time| trial_at(&mut program, coupling.input, time)).collect();
            let mut diagonal = |factor: &dyn Fn(usize) -> Factor| {
                (0..times).for_each(|time| {
                    sums.entry((coupling.output, time)).or_default().push((factor(time), nodes[time]))
                });
            };
            match (coupling.coefficient, &linearization.stored_at) {
                (Coefficient::Constant(value), _) => {
                    diagonal(&|time| Factor::Constant(value * linearization.weights[time]))
                }
                (Coefficient::Stored(row), StoredAt::Once) => diagonal(&|_| Factor::Stored(row)),
                (Coefficient::Stored(row), StoredAt::Nodes) => {
                    diagonal(&|time| Factor::Stored(time * table.stored + row))
                }
                (Coefficient::Stored(row), StoredAt::Points(_)) => {
                    between_nodes.entry(coupling.output).or_default().push((row, nodes))
                }
            }
        }
        if let StoredAt::Points(basis) = &linearization.stored_at {
            for q in 0..basis.rows {
                // The largest weight is taken out of each sum, and put back with the test functions'.
                let largest = basis.row(q).iter().fold(0.0, |most: f64, &value| most.max(value));
                let weighted = |rows: &[Row]| -> Vec<_> {
                    basis
                        .row(q)
                        .iter()
                        .zip(rows)
                        .map(|(&value, &row)| (Factor::Constant(value / largest), row))
                        .collect()
                };
                let mut at_point: BTreeMap<&[Row], Row> = BTreeMap::new();
                for (&slot, terms) in &between_nodes {
                    let mut terms_at = Vec::new();
                    for (row, nodes) in terms {
                        let value = *at_point
                            .entry(nodes)
                            .or_insert_with(|| program.temporary(&weighted(nodes), None));
                        terms_at.push((Factor::Stored(q * table.stored + row), value));
                    }
                    let sum = program.temporary(&terms_at, None);
                    (0..times).for_each(|time| {
                        sums.entry((slot, time))
                            .or_default()
                            .push((Factor::Constant(largest * basis.row(q)[time]), sum))
                    });
                }
            }
        }
        for (c, component) in space.components.iter().enumerate().filter(|_| region.boundary.is_none()) {
            for (i, j) in (0..times * times).map(|entry| (entry / times, entry % times)) {
                let factor = component.mass * linearization.mass.row(i)[j];
                if factor != 0.0 {
                    let term = (Factor::Constant(factor), trial_at(&mut program, c * (dim + 1), j));
                    sums.entry((c * (dim + 1), i)).or_default().push(term);
                }
            }
        }

        // All sums are taken before any row is overwritten with what the test functions multiply.
        let needs = |used: Vec<usize>| -> Vec<Option<bool>> {
            let of = |field: usize| {
                let own = used.iter().filter(|&slot| space.components[slot / (dim + 1)].field == field);
                own.map(|slot| slot % (dim + 1) > 0).max()
            };
            (0..space.fields.len()).map(of).collect()
        };
        let trial = needs(at_nodes.keys().map(|&(slot, _)| slot).collect());
        let test = needs(sums.keys().map(|&(slot, _)| slot).collect());
        let fluxes: BTreeMap<(usize, usize), Row> =
            sums.iter().map(|(&key, terms)| (key, program.temporary(terms, None))).collect();
        for (c, component) in space.components.iter().enumerate() {
            let Some(gradient) = test[component.field] else { continue };
            for time in 0..times {
                let term = |factor: usize, j: usize| {
                    Some((Factor::Metric(factor), *fluxes.get(&(c * (dim + 1) + j, time))?))
                };
                let row = |j: usize| row(c * (dim + 1) + j, time);
                program.assign(program.row(row(0)), term(dim * dim, 0).as_slice(), None);
                for a in (0..dim).filter(|_| gradient) {
                    let terms: Vec<_> = axes(a).filter_map(|i| term(a * dim + i, 1 + i)).collect();
                    program.assign(program.row(row(1 + a)), &terms, weight);
                }
            }
        }
        let part = |(field, components): (usize, Range<usize>)| {
            let (first, tensors) = (&space.components[components.start], components.len() * times);
            let sweep = |gradient: bool, testing: bool| {
                Sweep::new(first.basis, &region.grid[..dim], stride, gradient, testing)
            };
            FieldPart {
                tensors,
                local: first.tensor_start * times..first.tensor_start * times + tensors * first.tensor_len,
                first_row: row(components.start * (dim + 1), 0) * stride,
                trial: trial[field].map(|gradient| sweep(gradient, false)),
                test: test[field].map(|gradient| sweep(gradient, true)),
            }
        };
        let fields = space.components_of_fields().enumerate().map(part).collect();
        let (per_point, work_len) = (table.per_point, space.slots() * times * stride);
        Self { slices, per_point, work_len, fields, program: program.finish() }
    }
}
