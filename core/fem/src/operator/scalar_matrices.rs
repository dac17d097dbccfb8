//! The cell matrices with one scalar matrix for all components of a field, for the split smoother.
//!
//! That matrix is the mean of the field's diagonal blocks, so it does not depend on the axes. Kept apart are the blocks that
//! couple to the constraint, and a wall's penalty, which may hold one direction far more firmly than the others. What is left
//! out is the coupling between components and between fields.

use std::ops::Range;

use slabflow_kernels::simd::Real;
use slabflow_kernels::threads;

use super::cell_matrices::{add_squares, condense_block, sizes_from_squares};
use super::geometry::{Block, CellSet};
use super::linearization::{Linearization, Table};
use super::pairing::{Pairing, Placement, Term, for_batches};
use crate::space::{Component, Space};

/// The entries of a symmetric tensor that are stored. Those off the diagonal hold the sum with their mirror image.
pub const TENSOR_ENTRIES: [[usize; 2]; 6] = [[0, 0], [1, 1], [0, 1], [2, 2], [0, 2], [1, 2]];

/// The share of a grad-div term's blocks off the diagonal that the scalar matrix takes in. Without any the smoother overshoots
/// on compressions, and from a half on it is too timid elsewhere.
const COMPRESSION: f64 = 0.25;

pub struct ScalarMatrices<'a, T> {
    space: &'a Space,
    pub fields: Vec<ScalarField>,
    /// For each own and ghost cell: S and M of each field, and then its [walls](WallFace).
    entries: Vec<Vec<T>>,
    walls_start: usize,
}

/// A field that is not the constraint.
pub struct ScalarField {
    pub components: Range<usize>,
    /// The functions of one component on a cell.
    pub size: usize,
    /// Whether any of its terms has the constraint.
    pub is_constrained: bool,
    /// Where S starts among a cell's entries, and M if there is one.
    stiffness: usize,
    mass: Option<usize>,
}

/// The terms (P u, ψ) of a vector field on one boundary face.
pub struct WallFace<'a, T> {
    /// The local numbers of the face's functions.
    pub nodes: &'a [T],
    /// A square matrix on those for each of the [`TENSOR_ENTRIES`].
    pub blocks: &'a [T],
}

impl<'a, T: Real> ScalarMatrices<'a, T> {
    /// For a derivative at one instant, with the ghost cells.
    pub fn new(linearization: &'a Linearization<T>, with_mass: bool) -> Self {
        let space = &*linearization.discretization.space;
        let (mut fields, mut len) = (Vec::new(), 0);
        for components in
            space.components_of_fields().filter(|field| !space.components[field.start].is_constraint)
        {
            let Component { mass, ref places, .. } = space.components[components.start];
            let (size, has_mass) = (places.len(), with_mass && mass != 0.0);
            let couplings = linearization.tables[0].couplings.iter();
            let is_constrained = couplings
                .flat_map(|entry| [[entry.output, entry.input], [entry.input, entry.output]])
                .any(|[own, other]| {
                    components.contains(&space.slot_layout().component(own))
                        && space.component_of(other).is_constraint
                });
            let mass = has_mass.then_some(len + size * size);
            fields.push(ScalarField { components, size, is_constrained, stiffness: len, mass });
            len += size * size * (1 + usize::from(has_mass));
        }
        let mut entries = vec![Vec::new(); space.cell_count()];
        for table in &linearization.tables {
            let set = &linearization.discretization.geometry.sets[table.set];
            let pairings: Vec<_> =
                fields.iter().flat_map(|field| field.pairings(space, set, table)).collect();
            for_batches(
                set,
                table,
                &mut entries,
                |_| true,
                |block, stored, targets| {
                    targets
                        .iter_mut()
                        .flatten()
                        .filter(|entries| entries.is_empty())
                        .for_each(|entries| entries.resize(len, T::ZERO));
                    pairings.iter().for_each(|pairing| pairing.add(space, block, stored, targets));
                },
            );
            for (index, field) in fields.iter().enumerate() {
                field.append_walls(index, space, set, table, &mut entries);
            }
        }
        let hanging = entries.iter_mut().enumerate().filter(|&(cell, _)| space.has_hanging_nodes(cell));
        threads::for_each(hanging, |(cell, entries)| {
            for field in &fields {
                for start in field.mass.into_iter().chain([field.stiffness]) {
                    let component = &space.components[field.components.start];
                    condense_block(space, cell, component, &mut entries[start..], 0, field.size);
                }
            }
        });
        let ghosts = space.of_ghost_cells(&entries);
        entries.extend(ghosts);
        Self { space, fields, entries, walls_start: len }
    }

    /// S of a field on a cell, column after column.
    pub fn stiffness(&self, cell: usize, field: usize) -> &[T] {
        let field = &self.fields[field];
        &self.entries[cell][field.stiffness..][..field.size * field.size]
    }

    pub fn mass(&self, cell: usize, field: usize) -> Option<&[T]> {
        let field = &self.fields[field];
        Some(&self.entries[cell][field.mass?..][..field.size * field.size])
    }

    pub fn walls(&self, cell: usize, field: usize) -> impl Iterator<Item = WallFace<'_, T>> {
        let mut rest = &self.entries[cell][self.walls_start..];
        let faces = std::iter::from_fn(move || {
            let [field, count] = rest.split_off(..2)?.first_chunk()?.map(|number| number.into() as usize);
            let nodes = rest.split_off(..count)?;
            let blocks = rest.split_off(..count * count * tensor_entries(self.space).len())?;
            Some((field, WallFace { nodes, blocks }))
        });
        faces.filter_map(move |(other, face)| (other == field).then_some(face))
    }

    /// As [`CellMatrices::row_sizes`](super::CellMatrices::row_sizes), given the [`constraint_squares`] of all cells.
    pub fn row_sizes(&self, of_constraint: &[f64], shift: f64) -> Vec<f64> {
        let space = self.space;
        sizes_from_squares(space, &|cell, squares| {
            for (index, field) in self.fields.iter().enumerate() {
                let components = &space.components[field.components.clone()];
                let first = components[0].local_dofs();
                let mass = self.mass(cell, index).unwrap_or_default();
                for (matrix, factor) in [(self.stiffness(cell, index), 1.0), (mass, shift)] {
                    matrix
                        .chunks(field.size)
                        .for_each(|column| add_squares(&mut squares[first.clone()], factor, column));
                }
                components[1..]
                    .iter()
                    .for_each(|component| squares.copy_within(first.clone(), component.first));
                for WallFace { nodes, blocks } in self.walls(cell, index) {
                    for (&[a, b], block) in TENSOR_ENTRIES.iter().zip(blocks.chunks(nodes.len().pow(2))) {
                        for (&entry, &node) in block.iter().zip(nodes.iter().cycle()) {
                            let square = f64::powi(entry.into(), 2) * if a == b { 0.5 } else { 0.25 };
                            [a, b].into_iter().for_each(|axis| {
                                squares[components[axis].first + node.into() as usize] += square
                            });
                        }
                    }
                }
            }
            let constraint = constraint_of(space).1;
            let count = constraint.places.len();
            squares[constraint.local_dofs()].copy_from_slice(&of_constraint[cell * count..][..count]);
        })
    }
}

/// The sum of the squares in each of the constraint's rows, from a cell's [`borders`].
pub fn constraint_squares<T: Real>(space: &Space, borders: &[T]) -> impl Iterator<Item = f64> {
    let rows = borders.chunks(space.per_cell).skip(constraint_of(space).1.places.len());
    rows.map(|row| row.iter().map(|&entry| f64::powi(entry.into(), 2)).sum())
}

/// For some own cells, the columns of its matrix that belong to the constraint, and then those rows. Their common block is in
/// the columns alone. The other cells have no entries.
pub fn borders<T: Real>(linearization: &Linearization<T>, is_wanted: &[bool]) -> Vec<Vec<T>> {
    let space = &*linearization.discretization.space;
    let (index, constraint) = constraint_of(space);
    let half = constraint.places.len() * space.per_cell;
    let mut entries = vec![Vec::new(); space.cell_count()];
    for table in &linearization.tables {
        let set = &linearization.discretization.geometry.sets[table.set];
        let mut pairings = Vec::new();
        for (other, component) in space.components.iter().enumerate() {
            let columns = terms_between(space, table, other, index);
            let rows = terms_between(space, table, index, other).into_iter().filter(|_| other != index);
            let rows = rows.map(|term| Term { output: term.input, input: term.output, ..term }).collect();
            for (terms, start) in
                [(columns, 0), (rows, half)].into_iter().filter(|(terms, _)| !terms.is_empty())
            {
                let placement = Placement {
                    components: [other, index],
                    start: start + component.first,
                    stride: space.per_cell,
                };
                pairings.push(Pairing::new(space, set, table, &terms, placement));
            }
        }
        for_batches(
            set,
            table,
            &mut entries,
            |cell| is_wanted[cell],
            |block, stored, targets| {
                targets.iter_mut().flatten().for_each(|entries| entries.resize(2 * half, T::ZERO));
                pairings.iter().for_each(|pairing| pairing.add(space, block, stored, targets));
            },
        );
    }
    let hanging =
        entries.iter_mut().enumerate().filter(|&(cell, _)| is_wanted[cell] && space.has_hanging_nodes(cell));
    threads::for_each(hanging, |(cell, entries)| {
        for component in &space.components {
            space.constrain(
                cell,
                component,
                entries,
                ((component.first..2 * half).step_by(space.per_cell), 1),
                true,
            );
        }
    });
    entries
}

/// The one component of the constraint, after its number.
pub fn constraint_of(space: &Space) -> (usize, &Component) {
    space
        .components
        .iter()
        .enumerate()
        .find(|(_, component)| component.is_constraint)
        .expect("there is a constraint")
}

fn tensor_entries(space: &Space) -> &'static [[usize; 2]] {
    &TENSOR_ENTRIES[..space.dim() * (space.dim() + 1) / 2]
}

fn terms_between<T: Real>(space: &Space, table: &Table<T>, test: usize, trial: usize) -> Vec<Term> {
    let slots = space.slot_layout();
    let terms = table.couplings.iter().map(Term::of);
    terms
        .filter(|term| (slots.component(term.output), slots.component(term.input)) == (test, trial))
        .collect()
}

fn is_of_values(space: &Space, term: &Term) -> bool {
    [term.output, term.input].iter().all(|&slot| space.slot_layout().axis(slot).is_none())
}

impl ScalarField {
    /// Whether a term of a cell set belongs to the walls.
    fn is_penalty<T: Real>(&self, space: &Space, set: &CellSet<T>, term: &Term) -> bool {
        set.boundary.is_some() && self.components.len() == space.dim() && is_of_values(space, term)
    }

    /// Whether a wall's terms with a gradient keep the components apart. Those of a slip wall do not. Their mean would reach
    /// the directions that have no penalty, and make the matrix indefinite, so they are left out.
    fn has_even_fluxes<T: Real>(&self, space: &Space, table: &Table<T>) -> bool {
        table.couplings.iter().map(Term::of).filter(|term| !is_of_values(space, term)).all(|term| {
            let [test, trial] = [term.output, term.input].map(|slot| space.slot_layout().component(slot));
            test == trial || !(self.components.contains(&test) && self.components.contains(&trial))
        })
    }

    fn pairings<T: Real>(&self, space: &Space, set: &CellSet<T>, table: &Table<T>) -> Vec<Pairing<T>> {
        let (slots, first) = (space.slot_layout(), self.components.start);
        let share = (self.components.len() as f64).recip();
        let keeps_fluxes = set.boundary.is_none() || self.has_even_fluxes(space, table);
        let is_kept =
            |term: &Term| !self.is_penalty(space, set, term) && (keeps_fluxes || is_of_values(space, term));
        let mut terms = Vec::new();
        for test in self.components.clone() {
            let own = terms_between(space, table, test, test).into_iter();
            terms.extend(own.filter(is_kept).map(|term| Term { weight: share, ..term }));
            // A grad-div term resists a compression with all its strength, of which the diagonal blocks have only a part.
            for trial in self.components.clone().filter(|&trial| trial != test) {
                let axes = [Some(test - first), Some(trial - first)];
                let across = terms_between(space, table, test, trial).into_iter();
                let across = across.filter(|term| [slots.axis(term.output), slots.axis(term.input)] == axes);
                terms.extend(across.map(|term| Term {
                    input: term.output,
                    weight: share * COMPRESSION,
                    ..term
                }));
            }
        }
        let pairing = |terms: &[Term], start: usize| {
            Pairing::new(
                space,
                set,
                table,
                terms,
                Placement { components: [first; 2], start, stride: self.size },
            )
        };
        let mass = self.mass.filter(|_| set.is_whole);
        let mass = mass.map(|start| pairing(&[Term::mass(space.components[first].mass)], start));
        (!terms.is_empty()).then(|| pairing(&terms, self.stiffness)).into_iter().chain(mass).collect()
    }

    /// Appends to the entries of a cell set's cells this field's number, the count of a face's nodes, and its [`WallFace`].
    fn append_walls<T: Real>(
        &self,
        number: usize,
        space: &Space,
        set: &CellSet<T>,
        table: &Table<T>,
        entries: &mut [Vec<T>],
    ) {
        let Some(face) = set.face else { return };
        let (first, component) = (self.components.start, &space.components[self.components.start]);
        let nodes = Vec::from_iter(
            (0..self.size).filter(|&node| space.shape().is_in_face(component.parts[node], face)),
        );
        let (count, number_of) = (nodes.len(), |node: usize| nodes.partition_point(|&other| other < node));
        let mut pairings = Vec::new();
        for (index, &[a, b]) in
            tensor_entries(space).iter().enumerate().filter(|_| self.components.len() == space.dim())
        {
            let mut terms = terms_between(space, table, first + a, first + b);
            terms.extend(terms_between(space, table, first + b, first + a).into_iter().filter(|_| a != b));
            terms.retain(|term| self.is_penalty(space, set, term));
            let place =
                |test: usize, trial: usize| (index * count + number_of(trial)) * count + number_of(test);
            pairings.extend(
                (!terms.is_empty()).then(|| Pairing::placed(space, set, table, &terms, [first; 2], place)),
            );
        }
        if pairings.is_empty() {
            return;
        }
        let append = |block: &Block<T>, stored: &[T::Pack], targets: &mut [Option<&mut Vec<T>>]| {
            let mut faces = vec![vec![T::ZERO; tensor_entries(space).len() * count * count]; targets.len()];
            let mut places: Vec<_> = faces.iter_mut().map(Some).collect();
            pairings.iter().for_each(|pairing| pairing.add(space, block, stored, &mut places));
            for ((target, mut blocks), &cell) in targets.iter_mut().flatten().zip(faces).zip(block.cells()) {
                if space.has_hanging_nodes(cell as usize) {
                    condense_face(space, cell as usize, component, &nodes, &mut blocks);
                }
                target.reserve_exact(2 + count + blocks.len());
                target.extend([number, count].iter().chain(&nodes).map(|&whole| T::of(whole as f64)));
                target.extend(blocks);
            }
        };
        for_batches(set, table, entries, |_| true, append);
    }
}

/// Turns square matrices A on the nodes of a boundary face into Cᵀ A C. Such nodes hang on that face's alone.
fn condense_face<T: Real>(
    space: &Space,
    cell: usize,
    component: &Component,
    nodes: &[usize],
    blocks: &mut [T],
) {
    let (size, count) = (component.places.len(), nodes.len());
    let mut columns = vec![T::ZERO; count * size];
    for block in blocks.chunks_mut(count * count) {
        // Each pass multiplies from the left, and transposes.
        for _ in 0..2 {
            for (column, entries) in columns.chunks_mut(size).zip(block.chunks(count)) {
                nodes.iter().zip(entries).for_each(|(&node, &entry)| column[node] = entry);
            }
            space.constrain(cell, component, &mut columns, ((0..count * size).step_by(size), 1), true);
            for (&node, entries) in nodes.iter().zip(block.chunks_mut(count)) {
                entries
                    .iter_mut()
                    .zip(columns.chunks(size))
                    .for_each(|(entry, column)| *entry = column[node]);
            }
        }
    }
}
