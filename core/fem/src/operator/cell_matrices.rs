//! The spatial matrices of all cells, by sum factorisation of the same table.

use std::collections::BTreeMap;
use std::convert::Infallible;

use pulp::Arch;
use slabflow_kernels::simd::{Dense, Factor, Real};
use slabflow_kernels::{Portion, threads, vector};
use slabflow_plugin_api::Coefficient;

use super::linearization::{Linearization, Table};
use super::pairing::{Pairing, Placement, Term, for_batches};
use crate::space::{Component, Space};

/// For each cell the matrix S of the table and the mass matrix M, on its free unknowns.
pub struct CellMatrices<'a, T> {
    space: &'a Space,
    /// For each cell: S column after column, then the scalar M of each field that has a mass.
    entries: Vec<Vec<T>>,
    /// Where each field's M starts among a cell's entries, and then their length.
    starts: Vec<usize>,
}

impl<'a, T: Real> CellMatrices<'a, T> {
    /// S is `constant` times the constant coefficients plus the stored ones of time point `stored`.
    pub fn new(linearization: &'a Linearization<T>, constant: f64, stored: Option<usize>) -> Self {
        Self::of_cells(linearization, constant, stored, &|_| true)
    }

    /// The same for some own cells. The others have no entries.
    pub fn of_cells(
        linearization: &'a Linearization<T>,
        constant: f64,
        stored: Option<usize>,
        is_wanted: &(dyn Fn(usize) -> bool + Sync),
    ) -> Self {
        let space = &*linearization.discretization.space;
        let mut starts = vec![space.per_cell.pow(2)];
        for component in first_components(space).map(|index| &space.components[index]) {
            let mass_entries = if component.mass == 0.0 { 0 } else { component.places.len().pow(2) };
            starts.push(starts[component.field] + mass_entries);
        }
        let len = starts[space.fields.len()];
        let mut entries = vec![Vec::new(); space.cell_count()];

        let is_needed = (0..space.cell_count()).any(is_wanted);
        for table in linearization.tables.iter().filter(|_| is_needed) {
            let set = &linearization.discretization.geometry.sets[table.set];
            let pairings = pairings(linearization, table, constant, stored, &starts);
            for_batches(set, table, &mut entries, is_wanted, |block, stored, targets| {
                targets.iter_mut().flatten().for_each(|entries| entries.resize(len, T::ZERO));
                pairings.iter().for_each(|pairing| pairing.add(space, block, stored, targets));
            });
        }

        let hanging = entries
            .iter_mut()
            .enumerate()
            .filter(|&(cell, _)| space.has_hanging_nodes(cell) && is_wanted(cell));
        threads::for_each(hanging, |(cell, entries)| condense(space, cell, &starts, entries));
        Self { space, entries, starts }
    }

    /// Adds the matrices of the ghost cells.
    pub fn with_ghosts(mut self) -> Self {
        let ghosts = self.space.of_ghost_cells(&self.entries);
        self.entries.extend(ghosts);
        self
    }

    /// Calls `take(trial, S's column, the trial function's component, M's column on that component)` for
    /// the listed trial functions of a cell.
    #[inline(always)]
    pub fn columns(
        &self,
        cell: usize,
        trials: impl Iterator<Item = usize>,
        mut take: impl FnMut(usize, &[T], &Component, &[T]),
    ) {
        let (n, entries) = (self.space.per_cell, &self.entries[cell]);
        for trial in trials {
            let component = &self.space.components
                [self.space.components.partition_point(|other| other.first <= trial) - 1];
            let size = usize::from(component.mass != 0.0) * component.places.len();
            let mass = &entries[self.starts[component.field] + (trial - component.first) * size..][..size];
            take(trial, &entries[trial * n..][..n], component, mass);
        }
    }

    /// Adds S + iM of a cell to a complex matrix, for the pairs of a local unknown and its place there, which
    /// are sorted by the former. `rows` is scratch.
    pub fn add_to(&self, cell: usize, places: &[[u32; 2]], matrix: &mut Dense<T>, rows: &mut Vec<[u32; 2]>) {
        let (n, entries) = (self.space.per_cell, &self.entries[cell]);
        rows.clear();
        rows.extend(places.iter().map(|&[local, place]| [local, matrix.row_start(place as usize) as u32]));
        let mut own = 0..0;
        for component in &self.space.components {
            let (first, size) = (component.first, component.places.len());
            own = own.end..rows.partition_point(|&[local, _]| (local as usize) < first + size);
            for [trial, column] in places[own.clone()].iter().map(|pair| pair.map(|index| index as usize)) {
                let (stiffness, target) = (&entries[trial * n..][..n], matrix.column(column));
                for &[local, start] in rows.iter() {
                    target[start as usize] += stiffness[local as usize];
                }
                if component.mass != 0.0 {
                    let mass = &entries[self.starts[component.field] + (trial - first) * size..][..size];
                    for &[local, start] in &rows[own.clone()] {
                        target[start as usize + 1] += mass[local as usize - first];
                    }
                }
            }
        }
    }

    /// For each row of S + `shift`·M, about its length over the columns of its own field. The constraint's rows take those
    /// of the other fields. A residual divided by it has the units of the solution.
    pub fn row_sizes(&self, shift: f64) -> Vec<f64> {
        let space = self.space;
        let of_cell = |cell: usize, squares: &mut [f64]| {
            let trials = space
                .components
                .iter()
                .filter(|component| !component.is_constraint)
                .flat_map(Component::local_dofs);
            self.columns(cell, trials, |_, stiffness, component, mass| {
                for rows in
                    space.components.iter().filter(|it| it.is_constraint || it.field == component.field)
                {
                    add_squares(&mut squares[rows.local_dofs()], 1.0, &stiffness[rows.local_dofs()]);
                }
                add_squares(&mut squares[component.first..], shift, mass);
            });
        };
        sizes_from_squares(space, &of_cell)
    }
}

/// Sums over the cells the roots of the squares that `of_cell` gives for each local unknown.
pub(super) fn sizes_from_squares(space: &Space, of_cell: &(dyn Fn(usize, &mut [f64]) + Sync)) -> Vec<f64> {
    let mut sizes = vector::zeros(space.len);
    let Ok(()) = space.chunks.sum::<f64, Infallible>(Portion::All, 1, &mut sizes, &|cells, sizes, _| {
        let mut squares = vec![0.0; space.per_cell];
        for cell in cells {
            squares.fill(0.0);
            of_cell(cell, &mut squares);
            let places = &space.chunks.places()[cell * space.per_cell..];
            places.iter().zip(&squares).for_each(|(&place, square)| sizes[place as usize] += square.sqrt());
        }
        Ok(())
    });
    space.sum_shared(&mut sizes, &mut |_| ());
    sizes
}

/// Adds the square of a multiple of each entry of a column.
pub(super) fn add_squares<T: Real>(squares: &mut [f64], factor: f64, column: &[T]) {
    let sums = squares.iter_mut().zip(column);
    Arch::new().dispatch(
        #[inline(always)]
        || sums.for_each(|(sum, &entry)| *sum += f64::powi(factor * entry.into(), 2)),
    );
}

/// The first component of each field.
fn first_components(space: &Space) -> impl Iterator<Item = usize> {
    space.components_of_fields().map(|components| components.start)
}

/// A pairing for each two components that a table couples, and on the cells one for each mass matrix.
fn pairings<T: Real>(
    linearization: &Linearization<T>,
    table: &Table<T>,
    constant: f64,
    stored: Option<usize>,
    starts: &[usize],
) -> Vec<Pairing<T>> {
    let space = &*linearization.discretization.space;
    let set = &linearization.discretization.geometry.sets[table.set];
    let mut grouped: BTreeMap<[usize; 2], Vec<Term>> = BTreeMap::new();
    for coupling in &table.couplings {
        let factor = match (coupling.coefficient, stored) {
            (Coefficient::Constant(value), _) if constant != 0.0 => Factor::Constant(constant * value),
            (Coefficient::Stored(row), Some(time)) => Factor::Stored(time * table.stored + row),
            _ => continue,
        };
        let components = [coupling.output, coupling.input].map(|slot| space.slot_layout().component(slot));
        grouped.entry(components).or_default().push(Term { factor, ..Term::of(coupling) });
    }

    let mut pairings = Vec::new();
    for (&components, terms) in &grouped {
        let [test, trial] = components;
        let start = space.components[trial].first * space.per_cell + space.components[test].first;
        let placement = Placement { components, start, stride: space.per_cell };
        pairings.push(Pairing::new(space, set, table, terms, placement));
    }
    for index in first_components(space) {
        let Component { mass, field, ref places, .. } = space.components[index];
        if set.is_whole && mass != 0.0 {
            let placement = Placement { components: [index; 2], start: starts[field], stride: places.len() };
            pairings.push(Pairing::new(space, set, table, &[Term::mass(mass)], placement));
        }
    }
    pairings
}

/// Turns each matrix A of a cell into Cᵀ A C, where C interpolates its hanging nodes.
fn condense<T: Real>(space: &Space, cell: usize, starts: &[usize], entries: &mut [T]) {
    for component in &space.components {
        condense_block(space, cell, component, entries, component.first, space.per_cell);
    }
    for component in first_components(space).map(|index| &space.components[index]) {
        if component.mass != 0.0 {
            condense_block(
                space,
                cell,
                component,
                &mut entries[starts[component.field]..],
                0,
                component.places.len(),
            );
        }
    }
}

/// The same for the rows and columns of one component, which start at `first` in a square matrix of this size.
pub(super) fn condense_block<T: Real>(
    space: &Space,
    cell: usize,
    component: &Component,
    entries: &mut [T],
    first: usize,
    size: usize,
) {
    let columns = (first..size * size).step_by(size);
    space.constrain(cell, component, entries, (columns, 1), true);
    let rows = (first * size..(first + 1) * size).step_by(1);
    space.constrain(cell, component, entries, (rows, size), true);
}
