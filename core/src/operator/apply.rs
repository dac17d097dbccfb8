//! The matrix-free action of a linearization.

use std::collections::BTreeMap;
use std::convert::Infallible;

use bytemuck::Zeroable;
use slabflow_plugin_api::Coefficient;

use super::Linearization;
use super::linearization::{StoredAt, Table};
use super::tensor::{Tensors, sum_blocks};
use crate::parallel::Pass;
use crate::simd::{Factor, Program, Real, Row, Scratch};
use crate::space::{Component, Hanging, Space};

/// A linearization, compiled for repeated use.
pub struct Operator<T: Real> {
    pub(crate) linearization: Linearization<T>,
    kernels: Vec<Kernel<T>>,
}

/// The work on one region: evaluate, run the program at the points, integrate. In 3D it takes one plane
/// of points after the other, since all together would not fit in the cache.
struct Kernel<T> {
    planes: usize,
    /// The points in a plane.
    points: usize,
    tensors: Tensors<T>,
    program: Program<T>,
    /// For each component: `None` if its trial function is unused, or whether its gradient is needed.
    trial: Vec<Option<bool>>,
    test: Vec<Option<bool>>,
}

impl<T: Real> Operator<T> {
    pub fn new(linearization: Linearization<T>) -> Self {
        let kernels = linearization.tables.iter().map(|table| Kernel::new(&linearization, table)).collect();
        Self { linearization, kernels }
    }

    pub fn apply(&self, x: &[T]) -> Vec<T> {
        let mut y = vec![T::ZERO; x.len()];
        self.add_to(x, &mut y);
        y
    }

    /// y += A x
    pub fn add_to(&self, x: &[T], y: &mut [T]) {
        let space = &self.linearization.discretization.space;
        space.clear_ghosts(y);
        self.add_pass(Pass::Rim, x, y);
        space.sum_shared(y, &mut |y| self.add_pass(Pass::Inner, x, y));
    }

    fn add_pass(&self, pass: Pass, x: &[T], y: &mut [T]) {
        let (discretization, times) = (&self.linearization.discretization, self.linearization.times());
        let space = &*discretization.space;
        for (table, kernel) in self.linearization.tables.iter().zip(&self.kernels) {
            let region = &discretization.geometry.regions[table.region];
            let Ok(()) = sum_blocks::<T, Infallible>(space, region, pass, y, &|index, local| {
                space.gather(&region.blocks[index].cells, times, x, Hanging::Constrain, local);
                // The metric and the coefficients, from a plane on; past the last, those of the next block.
                let factors = |plane: usize| {
                    let block = (index + plane / kernel.planes).min(region.blocks.len() - 1);
                    let stored = table.coefficients.get(block).map_or(&[][..], Vec::as_slice);
                    let first = plane % kernel.planes * kernel.points;
                    [&region.blocks[block].metric[first..], stored.get(first..).unwrap_or_default()]
                };
                kernel.run(space, times, local, &factors);
                Ok(())
            });
        }
    }

    /// The floating-point operations and the bytes of geometry, coefficients, indices and vectors that
    /// one application takes in the cells.
    pub fn cost(&self) -> [f64; 2] {
        let (discretization, times) = (&self.linearization.discretization, self.linearization.times());
        let (space, cells, kernel) =
            (&discretization.space, discretization.geometry.cells(), &self.kernels[0]);
        let mut products = kernel.program.terms() * cells.points();
        for (component, gradient) in
            space.components.iter().cycle().zip(kernel.trial.iter().chain(&kernel.test))
        {
            products += gradient.map_or(0, |gradient| times * kernel.tensors.products(component, gradient));
        }
        let packs = cells.blocks[0].metric.len()
            + self.linearization.tables[0].coefficients.first().map_or(0, Vec::len);
        let per_cell = packs * size_of::<T>() + 2 * space.per_cell * size_of::<u32>();
        [
            2 * products * space.cell_count(),
            per_cell * space.cell_count() + 3 * space.len * times * size_of::<T>(),
        ]
        .map(|n| n as f64)
    }
}

impl<T: Real> Kernel<T> {
    /// Turns a batch's coefficients into their image.
    fn run<'a>(
        &self,
        space: &Space,
        times: usize,
        local: &mut [T::Pack],
        factors: &dyn Fn(usize) -> [&'a [T::Pack]; 2],
    ) {
        let (mut work, mut scratch) =
            (Scratch::<T>::new(self.program.work_len()), self.tensors.scratch(times));
        let mut image = (self.planes > 1).then(|| Scratch::<T>::zeroed(local.len()));
        let per_component = (space.dim() + 1) * times * self.points;
        let tensor = |component: &Component| {
            component.tensor_start * times..(component.tensor_start + component.tensor_len) * times
        };
        for plane in 0..self.planes {
            for (c, component) in space.components.iter().enumerate() {
                let (local, rows) = (&local[tensor(component)], &mut work[c * per_component..]);
                match (self.trial[c], &image) {
                    (Some(gradient), None) => {
                        self.tensors.evaluate(component, gradient, local, rows, &mut scratch)
                    }
                    (Some(gradient), Some(_)) => {
                        self.tensors.evaluate_plane(component, gradient, plane, local, rows, &mut scratch)
                    }
                    (None, _) => {}
                }
            }
            self.program.run_before(&mut work, factors(plane), factors(plane + 1));
            for (c, component) in space.components.iter().enumerate() {
                let (local, rows) = (&mut local[tensor(component)], &work[c * per_component..]);
                match (self.test[c], &mut image) {
                    (Some(gradient), None) => {
                        self.tensors.integrate(component, gradient, rows, local, &mut scratch)
                    }
                    (Some(gradient), Some(image)) => self.tensors.integrate_plane(
                        component,
                        gradient,
                        plane,
                        rows,
                        &mut image[tensor(component)],
                        &mut scratch,
                    ),
                    (None, None) => local.fill(Zeroable::zeroed()),
                    (None, Some(_)) => {}
                }
            }
        }
        image.iter().for_each(|image| local.copy_from_slice(image));
    }

    fn new(linearization: &Linearization<T>, table: &Table<T>) -> Self {
        let space = &linearization.discretization.space;
        let region = &linearization.discretization.geometry.regions[table.region];
        let (dim, times) = (space.dim(), linearization.times());
        let weight = Some(dim * dim);
        let planes = region.grid[2].points.len();
        let points = region.points() / planes;
        let mut program = Program::on_slice(space.slots() * times, points, region.points());

        // The trial slots at each time node, with physical gradients, and at each stored time.
        let mut at_nodes: BTreeMap<(usize, usize), Row> = BTreeMap::new();
        let mut trial_at = |program: &mut Program<T>, slot: usize, time: usize| {
            *at_nodes.entry((slot, time)).or_insert_with(|| match (slot % (dim + 1)).checked_sub(1) {
                None => program.row(slot * times + time),
                Some(i) => {
                    let reference =
                        |a: usize| (Factor::Metric(a * dim + i), program.row((slot - i + a) * times + time));
                    program.temporary(&(0..dim).map(reference).collect::<Vec<_>>(), None)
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
                let weighted = |rows: &[Row]| -> Vec<_> {
                    basis
                        .row(q)
                        .iter()
                        .zip(rows)
                        .map(|(&value, &row)| (Factor::Constant(value), row))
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
                            .push((Factor::Constant(basis.row(q)[time]), sum))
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
            let of = |c: usize| {
                used.iter().filter(|&slot| slot / (dim + 1) == c).map(|slot| slot % (dim + 1) > 0).max()
            };
            (0..space.components.len()).map(of).collect()
        };
        let trial = needs(at_nodes.keys().map(|&(slot, _)| slot).collect());
        let test = needs(sums.keys().map(|&(slot, _)| slot).collect());
        let fluxes: BTreeMap<(usize, usize), Row> =
            sums.iter().map(|(&key, terms)| (key, program.temporary(terms, None))).collect();
        for (c, gradient) in test.iter().enumerate().filter_map(|(c, gradient)| Some((c, (*gradient)?))) {
            for time in 0..times {
                let term = |factor: usize, j: usize| {
                    Some((Factor::Metric(factor), *fluxes.get(&(c * (dim + 1) + j, time))?))
                };
                let row = |j: usize| (c * (dim + 1) + j) * times + time;
                program.assign(program.row(row(0)), term(dim * dim, 0).as_slice(), None);
                for a in (0..dim).filter(|_| gradient) {
                    let terms: Vec<_> = (0..dim).filter_map(|i| term(a * dim + i, 1 + i)).collect();
                    program.assign(program.row(row(1 + a)), &terms, weight);
                }
            }
        }
        program.compact();
        Self { planes, points, tensors: Tensors::new(space, &region.grid), program, trial, test }
    }
}
