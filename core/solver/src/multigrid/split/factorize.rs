//! Makes the split smoother's inverses.

use std::iter::repeat_n;

use nalgebra::{Matrix3, SymmetricEigen};
use slabflow_fem::operator::{ScalarMatrices, TENSOR_ENTRIES, WallFace, constraint_of};
use slabflow_fem::space::Lists;
use slabflow_kernels::simd::{Dense, Panels, Real, Stock};

use crate::diagonalization::Mode;
use crate::multigrid::patches::{Patches, SplitPatch};

/// Where walls hold one direction this many times as firmly as another, each gets an inverse of its own. Below it, their mean
/// overshoots by less than the damping takes back.
const UNEVEN: f64 = 2.0;

/// Those of a chunk of patches.
pub struct Factors<T: Real> {
    /// For each patch and mode, in the order of their use: A⁻¹ where it is new and −B for each direction, S⁻¹, and A⁻¹G
    /// for each direction. A patch with a rim keeps only the inner rows of A⁻¹, and has −BA⁻¹ of its directions below them.
    pub panels: Panels<T>,
    pub frames: Vec<Frame<T>>,
    /// The most functions of a component in any patch.
    pub widest: usize,
}

/// The directions of a field in a patch that has several inverses.
pub struct Frame<T> {
    pub patch: usize,
    /// The field's first component.
    pub first: usize,
    pub dim: usize,
    pub axes: [[T; 3]; 3],
    /// For each, whether it has another inverse than the one before.
    pub is_new: [bool; 3],
}

pub struct Factorizer<'a, T: Real> {
    patches: &'a Patches,
    uses: &'a Lists,
    matrices: &'a ScalarMatrices<'a, T>,
    modes: &'a [Mode],
    factors: Factors<T>,
    stock: Stock<T>,
}

/// What a cell has in common with a patch: the cell, and pairs of a function of a component and its place in the patch.
type Overlap = (usize, Vec<[usize; 2]>);

/// The patch in hand.
struct Current<'a, T> {
    patch: SplitPatch<'a>,
    /// As those of a cell are, for the patch's unknowns.
    borders: &'a [T],
    weights: Vec<f64>,
}

/// One scalar matrix with the constraint's columns for each direction that shares it, and with a rim its rows too. Before a mode is chosen,
/// it is S + iM, or S alone in a steady problem.
struct Bordered<T: Real> {
    field: usize,
    matrix: Dense<T>,
    /// The directions that are coupled to the constraint, each as its share of the field's components.
    directions: Vec<Vec<f64>>,
}

impl<'a, T: Real> Factorizer<'a, T> {
    pub fn new(
        patches: &'a Patches,
        uses: &'a Lists,
        matrices: &'a ScalarMatrices<'a, T>,
        modes: &'a [Mode],
        indices: impl Iterator<Item = usize>,
    ) -> Self {
        let (mut shapes, mut widest) = (Vec::new(), 0);
        for patch in indices.map(|index| patches.split(index)) {
            let SplitPatch { size, inner, constraints, .. } = patch;
            widest = widest.max(size).max(inner + 3 * constraints);
            for &Mode { planes, .. } in modes {
                shapes.push(([constraints, constraints, planes], false));
                for field in &matrices.fields {
                    let coupled = if field.is_constrained { field.components.len() } else { 0 };
                    let rows = if patch.has_rim() { inner + coupled * constraints } else { size };
                    shapes.push(([rows, size, planes], true));
                    shapes.extend(repeat_n(([inner, constraints, planes], true), coupled));
                    if !patch.has_rim() {
                        shapes.extend(repeat_n(([constraints, size, planes], true), coupled));
                    }
                }
            }
        }
        let panels = Panels::with_room(shapes.into_iter());
        Self {
            patches,
            uses,
            matrices,
            modes,
            factors: Factors { panels, frames: Vec::new(), widest },
            stock: Stock::default(),
        }
    }

    pub fn finish(self) -> Factors<T> {
        Factors { panels: self.factors.panels.trimmed(), ..self.factors }
    }

    /// Appends a patch, given the [`borders`](slabflow_fem::operator::borders) of cells.
    pub fn add<'b>(&mut self, number: usize, of_cell: &dyn Fn(usize) -> &'b [T]) {
        let (dim, patch) = (self.patches.space.dim(), self.patches.split(number));
        let of_star = self.patches.splits_stars().then(|| self.borders_of_star(patch, of_cell));
        let borders = of_star.as_deref().unwrap_or_else(|| of_cell(number));
        let current = &Current { patch, borders, weights: self.patches.split_weights(number) };
        let mut parts = Vec::new();
        for (index, field) in self.matrices.fields.iter().enumerate() {
            let overlaps = self.overlaps(patch, field.components.start);
            match self.wall_axes(&overlaps, index) {
                Some((axes, is_new)) => {
                    let (first, turns) = (field.components.start, axes.map(|axis| axis.map(T::of)));
                    self.factors.frames.push(Frame { patch: number, first, dim, axes: turns, is_new });
                    for group in [0, 1, 2].chunk_by(|_, &next| !is_new[next]) {
                        let directions = Vec::from_iter(group.iter().map(|&axis| axes[axis].to_vec()));
                        parts.push(self.assemble(index, &overlaps, &directions, current));
                    }
                }
                None => {
                    let count = field.components.len();
                    let units: Vec<Vec<f64>> =
                        (0..count).map(|a| (0..count).map(|b| f64::from(a == b)).collect()).collect();
                    parts.push(self.assemble(index, &overlaps, &units, current));
                }
            }
        }
        if self.is_steady() {
            return self.eliminate(current, parts, 1);
        }
        for mode in self.modes {
            let shifted = |part: &Bordered<T>| Bordered {
                matrix: self.stock.pencil(&part.matrix, mode.shift, mode.planes),
                directions: part.directions.clone(),
                field: part.field,
            };
            let shifted = parts.iter().map(shifted).collect();
            self.eliminate(current, shifted, mode.planes);
        }
        parts.into_iter().for_each(|part| self.stock.give_back(part.matrix));
    }

    fn is_steady(&self) -> bool {
        matches!(self.modes, [Mode { planes: 1, shift, .. }] if shift.re == 0.0)
    }

    /// The sum of its cells' borders.
    fn borders_of_star<'b>(&self, patch: SplitPatch, of_cell: &dyn Fn(usize) -> &'b [T]) -> Vec<T> {
        let (space, len) = (&self.patches.space, patch.dofs.len());
        let (index, constraint) = constraint_of(space);
        let overlaps =
            Vec::from_iter((0..space.components.len()).map(|component| self.overlaps(patch, component)));
        let mut sums = vec![T::ZERO; 2 * patch.constraints * len];
        for (cell, lines) in &overlaps[index] {
            let mut places = Vec::new();
            for (component, overlaps) in overlaps.iter().enumerate() {
                let (first, start) = (space.components[component].first, patch.range(component).start);
                let own = overlaps.iter().filter(|(other, _)| other == cell).flat_map(|(_, places)| places);
                places.extend(own.map(|[local, place]| [first + local, start + place]));
            }
            for (&[from, to], half) in lines.iter().flat_map(|line| [(line, 0), (line, 1)]) {
                let entries = &of_cell(*cell)[(half * constraint.places.len() + from) * space.per_cell..];
                let sums = &mut sums[(half * patch.constraints + to) * len..];
                places.iter().for_each(|&[local, place]| sums[place] += entries[local]);
            }
        }
        sums
    }

    fn overlaps(&self, patch: SplitPatch, index: usize) -> Vec<Overlap> {
        let space = &self.patches.space;
        let component = &space.components[index];
        let mut uses: Vec<[u32; 2]> = Vec::new();
        for (&dof, place) in patch.dofs[patch.range(index)].iter().zip(0..) {
            uses.extend(self.uses.get(dof as usize).iter().map(|&at| [at, place]));
        }
        uses.sort_unstable();
        let per_cell = space.per_cell as u32;
        let overlap = |uses: &[[u32; 2]]| {
            let places =
                uses.iter().map(|&[at, place]| [(at % per_cell) as usize - component.first, place as usize]);
            ((uses[0][0] / per_cell) as usize, places.collect())
        };
        uses.chunk_by(|a, b| a[0] / per_cell == b[0] / per_cell).map(overlap).collect()
    }

    /// The principal axes of the penalty of the walls that a patch touches, if that is uneven, and which of them need a new
    /// inverse.
    fn wall_axes(&self, overlaps: &[Overlap], field: usize) -> Option<([[f64; 3]; 3], [bool; 3])> {
        let holds: Vec<Matrix3<f64>> = overlaps
            .iter()
            .flat_map(|(cell, places)| {
                self.matrices.walls(*cell, field).map(move |face| self.hold(*cell, field, &face, places))
            })
            .filter(|hold| hold.trace().is_normal())
            .map(|hold| hold / hold.trace())
            .collect();
        if holds.is_empty() || self.patches.space.dim() < 3 {
            return None;
        }
        // Unequal weights keep the two walls of an edge from blurring into one plane.
        let sum: Matrix3<f64> = holds
            .iter()
            .zip(1..)
            .map(|(hold, index)| hold * (1.0 + f64::fract(0.618 * f64::from(index))))
            .sum();
        let SymmetricEigen { eigenvalues, eigenvectors } = sum.try_symmetric_eigen(1e-9, 100)?;
        let mut order = [0, 1, 2];
        order.sort_by(|&a, &b| eigenvalues[a].total_cmp(&eigenvalues[b]));
        let axes = order.map(|axis| eigenvectors.column(axis));
        // Each wall counts by itself: three slip walls hold all directions alike only in the sum.
        let differ = |a: usize, b: usize| {
            holds.iter().any(|hold| {
                let [a, b] = [a, b].map(|axis| axes[axis].dot(&(hold * axes[axis])));
                a.max(b) > UNEVEN * a.min(b)
            })
        };
        let is_new = [true, differ(0, 1), differ(1, 2) || !differ(0, 1) && differ(0, 2)];
        is_new[1..].contains(&true).then(|| (axes.map(|axis| [axis[0], axis[1], axis[2]]), is_new))
    }

    /// How firmly a patch's nodes in a face are held in each direction.
    fn hold(&self, cell: usize, field: usize, face: &WallFace<T>, places: &[[usize; 2]]) -> Matrix3<f64> {
        let (size, count) = (self.matrices.fields[field].size, face.nodes.len());
        let mut hold = Matrix3::zeros();
        for [index, local, _] in on_face(face, places) {
            hold +=
                Matrix3::identity() * self.matrices.stiffness(cell, field)[local * (size + 1)].into().abs();
            for (&[a, b], block) in TENSOR_ENTRIES.iter().zip(face.blocks.chunks(count * count)) {
                let half = 0.5 * block[index * (count + 1)].into();
                hold[(a, b)] += half;
                hold[(b, a)] += half;
            }
        }
        hold
    }

    /// The patch's matrix for some directions, each given by its share of the field's components.
    fn assemble(
        &mut self,
        field: usize,
        overlaps: &[Overlap],
        directions: &[Vec<f64>],
        &Current { patch, borders, .. }: &Current<T>,
    ) -> Bordered<T> {
        let (own, SplitPatch { size, constraints, .. }) = (&self.matrices.fields[field], patch);
        let coupled = if own.is_constrained { directions } else { &[] };
        let planes = if self.is_steady() { 1 } else { 2 };
        let columns = size + coupled.len() * constraints;
        let mut matrix = self.stock.rectangle(if patch.has_rim() { columns } else { size }, columns, planes);
        let rows: Vec<usize> = (0..size).map(|row| matrix.row_start(row)).collect();

        for (cell, places) in overlaps {
            let is_whole = places.len() == own.size
                && size == own.size
                && places.iter().all(|[local, place]| local == place);
            let planes = [Some(self.matrices.stiffness(*cell, field)), self.matrices.mass(*cell, field)];
            for (plane, entries) in planes.into_iter().flatten().enumerate() {
                for &[trial, column] in places {
                    let entries = &entries[trial * own.size..][..own.size];
                    if is_whole {
                        matrix.add_to_column(column, plane, T::of(1.0), entries);
                    } else {
                        let target = &mut matrix.column(column)[plane..];
                        places.iter().for_each(|&[local, place]| target[rows[place]] += entries[local]);
                    }
                }
            }
            for face in self.matrices.walls(*cell, field) {
                let (shared, count) = (on_face(&face, places), face.nodes.len());
                for (&[a, b], block) in TENSOR_ENTRIES.iter().zip(face.blocks.chunks(count * count)) {
                    let share: f64 = directions.iter().map(|direction| direction[a] * direction[b]).sum();
                    let share = T::of(share / directions.len() as f64);
                    for &[trial, _, column] in shared.iter().filter(|_| share != T::ZERO) {
                        let target = matrix.column(column);
                        shared.iter().for_each(|&[test, _, row]| {
                            target[rows[row]] += share * block[trial * count + test]
                        });
                    }
                }
            }
        }

        for (direction, start) in coupled.iter().zip((size..).step_by(constraints)) {
            for (share, first) in self.shares(patch, field, direction) {
                for (index, column) in borders.chunks(patch.dofs.len()).take(constraints).enumerate() {
                    matrix.add_to_column(start + index, 0, share, &column[first..][..size]);
                }
                if patch.has_rim() {
                    for (index, row) in borders.chunks(patch.dofs.len()).skip(constraints).enumerate() {
                        matrix.add_to_row(
                            start + index,
                            row[first..][..size].iter().map(|&entry| share * entry),
                        );
                    }
                }
            }
        }
        Bordered { field, matrix, directions: coupled.to_vec() }
    }

    /// The components that take part in a direction: each one's share, and its first unknown in a patch.
    fn shares(&self, patch: SplitPatch, field: usize, direction: &[f64]) -> Vec<(T, usize)> {
        let shares = direction.iter().zip(self.matrices.fields[field].components.clone());
        let shares = shares.filter(|(share, _)| **share != 0.0);
        shares.map(|(&share, component)| (T::of(share), patch.range(component).start)).collect()
    }

    /// −B of one direction, for values that have been multiplied by these weights.
    fn constraint_rows(
        &mut self,
        field: usize,
        direction: &[f64],
        &Current { patch, borders, .. }: &Current<T>,
        weights: &[f64],
        planes: usize,
    ) -> Dense<T> {
        let count = patch.constraints;
        let mut matrix = self.stock.rectangle(count, weights.len(), planes);
        let factors = Vec::from_iter(weights.iter().map(|weight| T::of(-weight.recip())));
        for (share, first) in self.shares(patch, field, direction) {
            for (index, row) in borders.chunks(patch.dofs.len()).skip(count).enumerate() {
                matrix.add_to_row(
                    index,
                    row[first..].iter().zip(&factors).map(|(&entry, &by)| share * by * entry),
                );
            }
        }
        matrix
    }

    /// Turns each [A G] into [A⁻¹ A⁻¹G], with its rows weighted, and appends the panels of one mode.
    fn eliminate(&mut self, current: &Current<T>, mut parts: Vec<Bordered<T>>, planes: usize) {
        let Current { patch: patch @ SplitPatch { size, inner, constraints: count, .. }, borders, .. } =
            *current;
        let of_constraint = patch.range(constraint_of(&self.patches.space).0);
        let mut schur = self.stock.zeros(count, planes);
        for (column, entries) in borders.chunks(patch.dofs.len()).take(count).enumerate() {
            schur.add_to_column(column, 0, T::of(1.0), &entries[of_constraint.clone()]);
        }

        for Bordered { field, matrix, directions } in &mut parts {
            let weights = &current.weights[patch.range(self.matrices.fields[*field].components.start)];
            let loads = Panels::loads(matrix, size);
            matrix.eliminate(0..size);
            if patch.has_rim() {
                let below = size..size + directions.len() * count;
                below.clone().step_by(count).for_each(|start| schur.add_diagonal_block(matrix, start));
                let rows = weights[..inner].iter().copied().enumerate().chain(below.map(|row| (row, 1.0)));
                let kept = self.stock.rows_of(matrix, &Vec::from_iter(rows));
                self.factors.panels.push_for(&kept, 0..inner + directions.len() * count, 0..size, loads);
                self.stock.give_back(std::mem::replace(matrix, kept));
                continue;
            }
            matrix.scale_rows(weights);
            self.factors.panels.push_for(matrix, 0..size, 0..size, loads);
            for (direction, start) in directions.iter().zip((size..).step_by(count)) {
                let rows = self.constraint_rows(*field, direction, current, weights, planes);
                let sizes = weights.iter().map(|&weight| weight as f32).collect();
                self.factors.panels.push_for(&rows, 0..count, 0..size, Some(sizes));
                schur.add_product(&rows, matrix, start);
                self.stock.give_back(rows);
            }
        }
        schur.eliminate(0..count);
        let weights = &current.weights[of_constraint];
        schur.scale_rows(weights);
        self.factors.panels.push_for(&schur, 0..count, 0..count, None);
        for Bordered { matrix, directions, .. } in parts {
            for start in (size..).step_by(count).take(directions.len()) {
                self.factors.panels.push_for(&matrix, 0..inner, start..start + count, Some(vec![1.0; count]));
                self.factors.panels.weigh_columns(weights.iter().map(|weight| weight.recip()));
            }
            self.stock.give_back(matrix);
        }
        self.stock.give_back(schur);
    }
}

/// The functions of an overlap that lie in a face: their index there, their local number and their place in the patch.
fn on_face<T: Real>(face: &WallFace<T>, places: &[[usize; 2]]) -> Vec<[usize; 3]> {
    // Both lists rise.
    let (mut shared, mut index) = (Vec::with_capacity(face.nodes.len()), 0);
    for &[local, place] in places {
        while face.nodes.get(index).is_some_and(|&node| node.into() < local as f64) {
            index += 1;
        }
        if face.nodes.get(index).is_some_and(|&node| node.into() == local as f64) {
            shared.push([index, local, place]);
        }
    }
    shared
}
