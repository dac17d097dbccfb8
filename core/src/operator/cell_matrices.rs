//! The spatial matrices of all cells, by sum factorisation of the same table.

use std::collections::BTreeMap;

use bytemuck::Zeroable;
use nalgebra::Complex;
use rayon::prelude::*;
use slabflow_plugin_api::{Coefficient, Coupling};

use super::Linearization;
use super::geometry::Block;
use super::tensor::Tensors;
use crate::simd::{Dense, Factor, Matrix, Program, Real, Scratch, contract, flat};
use crate::space::{Component, Space};

/// For each cell the matrix S of the table and the mass matrix M, on its free unknowns.
pub struct CellMatrices<'a, T> {
    space: &'a Space,
    /// For each cell: S column after column, then the scalar M of each field that has a mass.
    entries: Vec<T>,
    /// Where each field's M starts among a cell's entries, and then their length.
    starts: Vec<usize>,
}

/// The part of a table that couples two components.
struct Pairing<T> {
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

impl<'a, T: Real> CellMatrices<'a, T> {
    /// S is `constant` times the constant coefficients plus the stored ones of time point `stored`.
    pub fn new(linearization: &'a Linearization<T>, constant: f64, stored: Option<usize>) -> Self {
        let space = &*linearization.discretization.space;
        let (n, dim) = (space.per_cell, space.dim());
        let leaders = space
            .components
            .iter()
            .enumerate()
            .filter(|&(c, own)| c == 0 || space.components[c - 1].field != own.field);
        let mut starts = vec![n * n];
        for (_, component) in leaders.clone() {
            starts.push(
                starts[component.field] + usize::from(component.mass != 0.0) * component.places.len().pow(2),
            );
        }
        let len = starts[space.fields.len()];
        let mut entries = vec![T::ZERO; len * space.cell_count()];

        for table in &linearization.tables {
            let region = &linearization.discretization.geometry.regions[table.region];
            let tensors = Tensors::new(space, &region.grid);
            let mut grouped: BTreeMap<[usize; 2], Vec<(Coupling, Factor)>> = BTreeMap::new();
            for &coupling in &table.couplings {
                let factor = match (coupling.coefficient, stored) {
                    (Coefficient::Constant(value), _) if constant != 0.0 => {
                        Factor::Constant(constant * value)
                    }
                    (Coefficient::Stored(row), Some(time)) => Factor::Stored(time * table.stored + row),
                    _ => continue,
                };
                grouped
                    .entry([coupling.output, coupling.input].map(|slot| slot / (dim + 1)))
                    .or_default()
                    .push((coupling, factor));
            }
            let pairing = |pair: [usize; 2], terms: &[_], start, stride| {
                Pairing::new(space, &tensors, region.points(), pair, terms, start, stride)
            };
            let first = |c: usize| space.components[c].first;
            let mut pairings: Vec<_> = grouped
                .iter()
                .map(|(&[a, b], terms)| pairing([a, b], terms, first(b) * n + first(a), n))
                .collect();
            for (c, component) in
                leaders.clone().filter(|(_, component)| region.is_whole && component.mass != 0.0)
            {
                let values =
                    Coupling { output: 0, input: 0, coefficient: Coefficient::Constant(component.mass) };
                let terms = [(values, Factor::Constant(component.mass))];
                pairings.push(pairing([c, c], &terms, starts[component.field], component.places.len()));
            }

            // The cells of a region are sorted and distinct, so its blocks split the entries among them.
            let mut cells = entries.chunks_mut(len).enumerate();
            let mut take =
                |&cell: &u32| cells.find(|(index, _)| *index == cell as usize).map(|(_, entries)| entries);
            let targets: Vec<Vec<&mut [T]>> = region
                .blocks
                .iter()
                .map(|block| block.cells.iter().filter_map(&mut take).collect())
                .collect();
            targets.into_par_iter().enumerate().for_each(|(index, mut targets)| {
                let stored = table.coefficients.get(index).map_or(&[][..], Vec::as_slice);
                pairings
                    .iter()
                    .for_each(|pairing| pairing.add(space, &region.blocks[index], stored, &mut targets));
            });
        }

        entries.par_chunks_mut(len).enumerate().filter(|&(cell, _)| space.has_hanging_nodes(cell)).for_each(
            |(cell, entries)| {
                let mut condense = |component: &Component, start: usize, first: usize, size: usize| {
                    (0..size).for_each(|j| {
                        space.constrain(cell, component, &mut entries[start + j * size + first..], 1, true)
                    });
                    (0..size).for_each(|i| {
                        space.constrain(cell, component, &mut entries[start + first * size + i..], size, true)
                    });
                };
                space.components.iter().for_each(|component| condense(component, 0, component.first, n));
                for (_, component) in leaders.clone().filter(|(_, component)| component.mass != 0.0) {
                    condense(component, starts[component.field], 0, component.places.len());
                }
            },
        );
        Self { space, entries, starts }
    }

    /// Adds the matrices of the ghost cells.
    pub fn with_ghosts(mut self) -> Self {
        let ghosts = self.space.of_ghost_cells(&self.entries, self.starts[self.space.fields.len()]);
        self.entries.reserve_exact(ghosts.len());
        self.entries.extend(ghosts);
        self
    }

    /// Calls `take(trial, S's column, the trial function's component, M's column on that component)` for
    /// the listed trial functions of a cell.
    pub fn columns(
        &self,
        cell: usize,
        trials: impl Iterator<Item = usize>,
        mut take: impl FnMut(usize, &[T], &Component, &[T]),
    ) {
        let (n, len) = (self.space.per_cell, self.starts[self.space.fields.len()]);
        let entries = &self.entries[cell * len..][..len];
        for trial in trials {
            let component = &self.space.components
                [self.space.components.partition_point(|other| other.first <= trial) - 1];
            let size = usize::from(component.mass != 0.0) * component.places.len();
            let mass = &entries[self.starts[component.field] + (trial - component.first) * size..][..size];
            take(trial, &entries[trial * n..][..n], component, mass);
        }
    }

    /// Adds S + `shift`·M of a cell to a matrix, for the pairs of a local unknown and its place there,
    /// which are sorted by the former.
    pub fn add_to(&self, cell: usize, places: &[[u32; 2]], shift: Complex<f64>, matrix: &mut Dense<T>) {
        let rows: Vec<(usize, usize)> =
            places.iter().map(|&[local, place]| (local as usize, matrix.row_start(place as usize))).collect();
        let mut targets = places.iter();
        self.columns(cell, rows.iter().map(|&(local, _)| local), |_, stiffness, component, mass| {
            let column = targets.next().map_or(0, |&[_, place]| place as usize);
            let real = matrix.column(column, 0);
            rows.iter().for_each(|&(local, start)| real[start] += stiffness[local]);
            let [first, end] = [0, mass.len()]
                .map(|offset| rows.partition_point(|&(local, _)| local < component.first + offset));
            for (plane, factor) in
                [shift.re, shift.im].into_iter().enumerate().filter(|&(_, factor)| factor != 0.0)
            {
                let (target, factor) = (matrix.column(column, plane), T::of(factor));
                rows[first..end]
                    .iter()
                    .for_each(|&(local, start)| target[start] += factor * mass[local - component.first]);
            }
        });
    }

    /// For each row of S + `shift`·M, about its length over the columns that are not the constraint's.
    /// A residual divided by it has the units of the solution.
    pub fn row_sizes(&self, shift: f64) -> Vec<f64> {
        let space = self.space;
        let of_cell = |cell: usize| {
            let mut squares = vec![0.0; space.per_cell];
            let trials = space
                .components
                .iter()
                .filter(|component| !component.is_constraint)
                .flat_map(Component::local_dofs);
            self.columns(cell, trials, |_, stiffness, component, mass| {
                squares
                    .iter_mut()
                    .zip(stiffness)
                    .for_each(|(sum, &entry)| *sum += f64::powi(entry.into(), 2));
                squares[component.first..]
                    .iter_mut()
                    .zip(mass)
                    .for_each(|(sum, &entry)| *sum += f64::powi(shift * entry.into(), 2));
            });
            squares
        };
        let mut sizes = vec![0.0; space.len];
        for (cell, squares) in
            (0..space.cell_count()).into_par_iter().map(of_cell).collect::<Vec<_>>().iter().enumerate()
        {
            space
                .cell_dofs(cell)
                .iter()
                .zip(squares)
                .for_each(|(&dof, square)| sizes[dof as usize] += square.sqrt());
        }
        space.sum_shared(&mut sizes, &mut |_| ());
        sizes
    }
}

impl<T: Real> Pairing<T> {
    fn new(
        space: &Space,
        tensors: &Tensors<T>,
        points: usize,
        components: [usize; 2],
        terms: &[(Coupling, Factor)],
        start: usize,
        stride: usize,
    ) -> Self {
        let dim = space.dim();
        // Row 0 holds the weight, from which each coefficient is taken to the reference cell.
        let mut program = Program::new(1 + (dim + 1) * (dim + 1), points);
        let reference = |slot: usize| -> Vec<(usize, Factor)> {
            match (slot % (dim + 1)).checked_sub(1) {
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
        let products = tensors.factors(test).iter().zip(tensors.factors(trial)).map(|(test, trial)| {
            std::array::from_fn(|kind| {
                let (test, trial) = (&test.forward[kind & 1], &trial.forward[kind >> 1]);
                Matrix::from_fn(n * m, test.rows, |pair, q| {
                    (test.row(q)[pair % n] * trial.row(q)[pair / n]).into()
                })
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
            program,
            products,
            places: [places(test, 1), places(trial, n)],
        }
    }

    /// Adds this block of the matrices of a batch to its cells' entries.
    fn add(&self, space: &Space, block: &Block<T>, stored: &[T::Pack], targets: &mut [&mut [T]]) {
        let dim = space.dim();
        let points = block.metric.len() / (dim * dim + 1);
        let mut work = Scratch::<T>::new(self.program.work_len());
        work[..points].copy_from_slice(&block.metric[dim * dim * points..]);
        self.program.run(&mut work, &block.metric, stored);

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
