//! The smoother of a level of nodes: incomplete elimination that changes the diagonal blocks alone (DILU), along the flow.
//!
//! With A = L + D + U in the order of the sweep, it inverts (L + E) E⁻¹ (E + U), where E_i = D_i − Σ L_ij E_j⁻¹ U_ji. All modes in
//! time share L and U.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use nalgebra::DMatrix;
use slabflow_kernels::threads;

use super::aggregates::multiply;
use super::matrix::{BlockMatrix, PIECE, add_products};
use super::stabilization::Fields;
use crate::diagonalization::Mode;

/// The most rows of a part. Parts are swept apart from each other, so that threads can share the work.
const PART: usize = 16384;

/// A pivot is at least this multiple of its row's negative entries in L, and in U. Below 1, a sweep would amplify what it carries
/// downstream.
const LEAST_PIVOT: f64 = 1.25;

/// A matrix whose rows list their diagonal entry, then those of L and of U, and then those that lead out of their part.
pub struct Sweeps {
    pub matrix: BlockMatrix,
    /// The rows of each part in turn, in the order of the forward sweep.
    order: Vec<u32>,
    /// For each row, where L and U end among its entries.
    ends: Vec<[u32; 2]>,
    /// The columns, counted from the start of their part.
    places: Vec<u32>,
    part: usize,
    modes: Vec<Mode>,
    /// For each mode and row, E⁻¹ as a block for each test plane and trial plane.
    inverses: Vec<Vec<f32>>,
}

impl Sweeps {
    pub fn new(mut matrix: BlockMatrix, fields: &Fields, modes: &[Mode]) -> Self {
        let rows = matrix.rows();
        let part = rows.div_ceil(rows.div_ceil(PART).max(1)).max(1);
        let parts = || (0..rows).step_by(part).map(|start| start..rows.min(start + part));
        let order = threads::map(parts(), |rows| downstream(&matrix, fields, rows)).concat();
        let mut turns = vec![0; rows];
        order.iter().enumerate().for_each(|(turn, &row)| turns[row as usize] = turn);

        let (mut ends, mut places, area) = (Vec::new(), Vec::new(), matrix.size.pow(2));
        for row in 0..rows {
            let kind =
                |node: usize| match node.checked_sub(matrix.first).filter(|other| other / part == row / part)
                {
                    Some(other) => u8::from(turns[other] > turns[row]),
                    None => 2,
                };
            let mut sorted: Vec<(u8, usize, usize)> =
                matrix.neighbours(row).map(|(entry, node)| (kind(node), node, entry)).collect();
            sorted.sort_unstable();
            ends.push([0, 1].map(|last| 1 + sorted.partition_point(|&(kind, ..)| kind <= last) as u32));
            let blocks = Vec::from_iter(sorted.iter().map(|&(.., entry)| matrix.block(entry))).concat();
            let start = matrix.starts[row] + 1;
            matrix.blocks[start * area..][..blocks.len()].copy_from_slice(&blocks);
            sorted
                .iter()
                .zip(&mut matrix.columns[start..])
                .for_each(|(&(_, node, _), column)| *column = node as u32);
            let first = (matrix.first + row / part * part) as u32;
            places
                .extend(matrix.columns[matrix.entries(row)].iter().map(|column| column.wrapping_sub(first)));
        }
        let mut sweeps =
            Self { matrix, order, ends, places, part, modes: modes.to_vec(), inverses: Vec::new() };
        let of_mode = |mode: &Mode| {
            threads::map(sweeps.order.chunks(part), |order| sweeps.pivots(fields, order, mode)).concat()
        };
        sweeps.inverses = modes.iter().map(of_mode).collect();
        sweeps
    }

    /// The inverse pivots of one part.
    fn pivots(&self, fields: &Fields, order: &[u32], mode: &Mode) -> Vec<f32> {
        let (matrix, planes) = (&self.matrix, mode.planes);
        let (size, area) = (matrix.size, matrix.size.pow(2));
        let mut inverses = vec![0.0; order.len() * area * planes * planes];
        let mut work = vec![0.0; 2 * area];
        let (right, both) = work.split_at_mut(area);
        for row in order.iter().map(|&row| row as usize) {
            // The real and the imaginary part.
            let with_mass =
                |factor: f64| Vec::from_iter(matrix.mass(row).iter().map(|&mass| factor * f64::from(mass)));
            let mut parts = [mode.shift.re, mode.shift.im].map(with_mass);
            parts[0]
                .iter_mut()
                .zip(matrix.block(matrix.starts[row]))
                .for_each(|(sum, &entry)| *sum += f64::from(entry));
            for (entry, node) in matrix.neighbours(row).take(self.ends[row][0] as usize - 1) {
                let Some(mirror) = matrix.mirror(row, node) else { continue };
                for (plane, part) in parts[..planes].iter_mut().enumerate() {
                    let inverse =
                        &inverses[(self.places[entry] as usize * planes + plane) * planes * area..][..area];
                    let product =
                        multiply(matrix.block(entry), multiply(inverse, matrix.block(mirror), right), both);
                    part.iter_mut().zip(product).for_each(|(sum, &entry)| *sum -= f64::from(entry));
                }
            }
            let [lower, upper] = self.ends[row].map(|end| matrix.starts[row] + end as usize);
            for field in &fields.free {
                let pull = |entries: Range<usize>| -> f64 {
                    entries.map(|entry| (-matrix.mean(matrix.block(entry), field)).max(0.0)).sum()
                };
                let least = LEAST_PIVOT * pull(matrix.starts[row] + 1..lower).max(pull(lower..upper));
                let own =
                    field.clone().map(|own| parts[0][own * (size + 1)]).sum::<f64>() / field.len() as f64;
                field
                    .clone()
                    .for_each(|component| parts[0][component * (size + 1)] += (least - own).max(0.0));
            }
            let real = DMatrix::from_fn(size * planes, size * planes, |i, j| {
                let entry = parts[usize::from(i / size != j / size)][j % size * size + i % size];
                if i / size < j / size { -entry } else { entry }
            });
            let inverse = equilibrated_inverse(real);
            for (at, target) in inverses[row % self.part * area * planes * planes..][..area * planes * planes]
                .iter_mut()
                .enumerate()
            {
                let (block, entry) = (at / area, at % area);
                *target = inverse
                    [(block / planes * size + entry % size, block % planes * size + entry / size)]
                    as f32;
            }
        }
        inverses
    }

    /// `load` − (S + λM) `x` in the rows of this rank. A vector has the planes of each node in turn.
    pub fn residual(&self, mode: usize, load: &[f32], x: &[f32]) -> Vec<f32> {
        let (matrix, Mode { planes, shift, .. }) = (&self.matrix, self.modes[mode]);
        let (size, run) = (matrix.size, matrix.size * planes);
        let mut residual = load.to_vec();
        let owned = &mut residual[matrix.first * run..][..matrix.rows() * run];
        threads::for_each(owned.chunks_mut(PIECE * run).enumerate(), |(piece, residual)| {
            let (mut sums, mut shifted) = (vec![0.0; size], vec![0.0; size]);
            for (row, residual) in (piece * PIECE..).zip(residual.chunks_mut(run)) {
                let (entries, own) = (matrix.entries(row), &x[(matrix.first + row) * run..][..run]);
                for (plane, residual) in residual.chunks_mut(size).enumerate() {
                    sums.fill(0.0);
                    add_products(
                        &matrix.blocks[entries.start * size * size..],
                        &matrix.columns[entries.clone()],
                        &x[plane * size..],
                        run,
                        &mut sums,
                    );
                    if shift.re != 0.0 {
                        let (other, im) =
                            (planes - 1 - plane, if plane == 0 { -shift.im } else { shift.im } as f32);
                        (0..size).for_each(|i| {
                            shifted[i] = shift.re as f32 * own[plane * size + i] + im * own[other * size + i]
                        });
                        add_products(matrix.mass(row), &[0], &shifted, 0, &mut sums);
                    }
                    residual.iter_mut().zip(&sums).for_each(|(value, sum)| *value -= sum);
                }
            }
        });
        residual
    }

    /// Replaces a residual by its correction, in the rows of this rank.
    pub fn correct(&self, mode: usize, x: &mut [f32]) {
        let (matrix, planes) = (&self.matrix, self.modes[mode].planes);
        let (size, run) = (matrix.size, matrix.size * planes);
        let owned = &mut x[matrix.first * run..][..matrix.rows() * run];
        threads::for_each(
            owned.chunks_mut(self.part * run).zip(self.order.chunks(self.part)),
            |(x, order)| {
                let mut sums = vec![0.0; run];
                let products = |row: usize, entries: Range<u32>, x: &[f32], sums: &mut [f32]| {
                    let [start, end] =
                        [entries.start, entries.end].map(|entry| matrix.starts[row] + entry as usize);
                    sums.fill(0.0);
                    for (plane, sums) in sums.chunks_mut(size).enumerate() {
                        add_products(
                            &matrix.blocks[start * size * size..],
                            &self.places[start..end],
                            &x[plane * size..],
                            run,
                            sums,
                        );
                    }
                };
                let add_inverse = |row: usize, load: &[f32], own: &mut [f32]| {
                    for (plane, own) in own.chunks_mut(size).enumerate() {
                        add_products(
                            &self.inverses[mode][(row * planes + plane) * run * size..],
                            &[0, 1][..planes],
                            load,
                            size,
                            own,
                        );
                    }
                };
                let start = order.first().map_or(0, |&row| row as usize / self.part * self.part);
                for row in order.iter().map(|&row| row as usize) {
                    products(row, 1..self.ends[row][0], x, &mut sums);
                    let own = &mut x[(row - start) * run..][..run];
                    sums.iter_mut()
                        .zip(own.iter_mut())
                        .for_each(|(sum, value)| *sum = std::mem::take(value) - *sum);
                    add_inverse(row, &sums, own);
                }
                for row in order.iter().rev().map(|&row| row as usize) {
                    products(row, self.ends[row][0]..self.ends[row][1], x, &mut sums);
                    sums.iter_mut().for_each(|sum| *sum = -*sum);
                    add_inverse(row, &sums, &mut x[(row - start) * run..][..run]);
                }
            },
        );
    }
}

/// The inverse of a matrix whose unknowns have different units. That of a singular one is zero.
fn equilibrated_inverse(mut matrix: DMatrix<f64>) -> DMatrix<f64> {
    let size = matrix.nrows();
    let scales = matrix
        .diagonal()
        .map(|entry| Some(entry.abs().sqrt().recip()).filter(|scale| scale.is_normal()).unwrap_or(1.0));
    let scale = |matrix: &mut DMatrix<f64>| {
        (0..size * size).for_each(|at| matrix[at] *= scales[at % size] * scales[at / size])
    };
    scale(&mut matrix);
    let mut inverse = matrix.try_inverse().unwrap_or_else(|| DMatrix::zeros(size, size));
    scale(&mut inverse);
    inverse
}

/// Some rows, each as far as possible after those that flow into it.
fn downstream(matrix: &BlockMatrix, fields: &Fields, rows: Range<usize>) -> Vec<u32> {
    const GRADES: f64 = 8.0;
    let Some(field) = fields.free.first() else { return rows.map(|row| row as u32).collect() };
    // Convection is the skew part. Each row with those that it flows into, as a share of their stiffness.
    let (mut outflows, mut waiting) = (vec![Vec::new(); rows.len()], vec![0.0; rows.len()]);
    for row in rows.clone() {
        let stiffness = fields.stiffness(matrix, row, field, 0.0);
        for (entry, node) in
            matrix.neighbours(row).filter(|&(_, node)| rows.contains(&node.wrapping_sub(matrix.first)))
        {
            let back =
                matrix.mirror(row, node).map_or(0.0, |mirror| matrix.mean(matrix.block(mirror), field));
            let inflow = (back - matrix.mean(matrix.block(entry), field)) / stiffness;
            if inflow > 0.0 && inflow.is_finite() {
                outflows[node - matrix.first - rows.start].push((row - rows.start, inflow));
                waiting[row - rows.start] += inflow;
            }
        }
    }
    let grade = |waiting: f64| (GRADES * waiting) as u32;
    let mut queue: BinaryHeap<_> =
        waiting.iter().enumerate().map(|(index, &inflow)| Reverse((grade(inflow), index))).collect();
    let (mut order, mut is_done) = (Vec::new(), vec![false; rows.len()]);
    while let Some(Reverse((_, index))) = queue.pop() {
        if std::mem::replace(&mut is_done[index], true) {
            continue;
        }
        order.push((rows.start + index) as u32);
        for &(next, inflow) in &outflows[index] {
            let before = grade(waiting[next]);
            waiting[next] -= inflow;
            if grade(waiting[next]) < before && !is_done[next] {
                queue.push(Reverse((grade(waiting[next]), next)));
            }
        }
    }
    order
}
