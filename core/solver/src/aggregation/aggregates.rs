//! Joins nodes into aggregates, on which the next level's functions are constant.

use nalgebra::DMatrix;
use slabflow_fem::space::{Lists, Space};
use slabflow_kernels::threads;

use super::matrix::{BlockMatrix, add_products};
use super::stabilization::Fields;

/// The least share that a node takes of its aggregate's value, which keeps an aggregate within a wall regular.
const LEAST_SHARE: f64 = 1e-3;

/// The prolongation from the next level, which every rank holds whole.
pub struct Aggregates {
    /// For each node that is held.
    of_node: Vec<u32>,
    /// The rows of each aggregate that this rank has made.
    members: Lists,
    /// For each node that is held, the block that turns its aggregate's value into its own. Empty for the identity.
    shares: Vec<f32>,
    size: usize,
    first: usize,
}

impl Aggregates {
    /// Of about 2^`rounds` nodes. `space` is that of a level that the ranks share.
    pub fn new(
        matrix: &BlockMatrix,
        fields: &Fields,
        rounds: usize,
        shift: f64,
        space: Option<&Space>,
    ) -> Self {
        let (size, first) = (matrix.size, matrix.first);
        let (own, count) = join(matrix, fields, rounds);
        let members = Lists::inverse(count, own.chunks(1));
        let Some(space) = space else {
            return Self { of_node: own, members, shares: Vec::new(), size, first };
        };

        let ranks = space.ranks();
        let before: usize = ranks.broadcast(ranks.gather(vec![count]))[..ranks.rank()].iter().sum();
        let mut numbers = vec![0.0; space.len];
        numbers[first * size..]
            .chunks_mut(size)
            .zip(own)
            .for_each(|(node, own)| node[0] = (before + own as usize) as f64);
        space.update_ghosts(&mut numbers);
        let mut shares = vec![0.0; space.len * size];
        let nodes = shares[first * size * size..].chunks_mut(size * size).take(matrix.rows());
        threads::for_each(nodes.enumerate(), |(row, block)| share_of(matrix, fields, row, shift, block));
        space.update_ghosts(&mut shares);
        Self {
            of_node: numbers.iter().step_by(size).map(|&number| number as u32).collect(),
            members,
            shares,
            size,
            first,
        }
    }

    /// The aggregate of a node.
    pub fn of(&self, node: usize) -> usize {
        self.of_node[node] as usize
    }

    /// The rows of Pᵀ A P that belong to this rank's aggregates.
    pub fn galerkin(&self, matrix: &BlockMatrix) -> BlockMatrix {
        let size = self.size;
        BlockMatrix::from_rows(size, 0, self.members.len(), &|aggregate, sums| {
            let mut work = vec![0.0; 2 * size * size];
            let mut add = |nodes: [usize; 2], block: &[f32], sums: &mut [f64]| {
                let (right, both) = work.split_at_mut(size * size);
                let product = match nodes.map(|node| self.share(node)) {
                    [Some(test), Some(trial)] => multiply(test, multiply(block, trial, right), both),
                    _ => block,
                };
                sums.iter_mut().zip(product).for_each(|(sum, &entry)| *sum += f64::from(entry));
            };
            for row in self.members.get(aggregate).iter().map(|&row| row as usize) {
                let node = self.first + row;
                add([node; 2], matrix.mass(row), &mut sums.mass);
                for entry in matrix.entries(row) {
                    let other = matrix.columns[entry] as usize;
                    add([node, other], matrix.block(entry), sums.block(self.of(other)));
                }
            }
        })
    }

    /// Pᵀ `residual` on this rank's aggregates.
    pub fn restrict(&self, residual: &[f32], planes: usize) -> Vec<f32> {
        let run = self.size * planes;
        let mut load = vec![0.0; self.members.len() * run];
        for (aggregate, sums) in load.chunks_mut(run).enumerate() {
            for node in self.members.get(aggregate).iter().map(|&row| self.first + row as usize) {
                self.add_share(node, &residual[node * run..], sums);
            }
        }
        load
    }

    /// Adds P `coarse` to `x`, ghosts included.
    pub fn prolong(&self, coarse: &[f32], planes: usize, x: &mut [f32]) {
        let run = self.size * planes;
        for (node, sums) in x.chunks_exact_mut(run).enumerate() {
            self.add_share(node, &coarse[self.of(node) * run..], sums);
        }
    }

    /// A share is symmetric, so it serves both ways.
    fn add_share(&self, node: usize, values: &[f32], sums: &mut [f32]) {
        let Some(share) = self.share(node) else {
            return sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += value);
        };
        for (sums, values) in sums.chunks_mut(self.size).zip(values.chunks(self.size)) {
            add_products(share, &[0], values, 0, sums);
        }
    }

    fn share(&self, node: usize) -> Option<&[f32]> {
        self.shares.get(node * self.size * self.size..(node + 1) * self.size * self.size)
    }
}

/// The product of two blocks.
pub fn multiply<'a>(left: &[f32], right: &[f32], product: &'a mut [f32]) -> &'a [f32] {
    let size = left.len().isqrt();
    product.fill(0.0);
    for (sums, column) in product.chunks_mut(size).zip(right.chunks(size)) {
        add_products(left, &[0], column, 0, sums);
    }
    product
}

/// A wall's penalty R is what a row leaves of a constant. With the row's coupling K to its neighbours, a node takes the share
/// K²(K² + R²)⁻¹ of its aggregate's value: all of it in the fluid, none on a wall, and the tangential part where the fluid slips.
fn share_of(matrix: &BlockMatrix, fields: &Fields, row: usize, shift: f64, share: &mut [f32]) {
    let size = matrix.size;
    (0..size).for_each(|component| share[component * (size + 1)] = 1.0);
    for field in &fields.free {
        let (start, count) = (field.start, field.len());
        let coupling: f64 =
            matrix.neighbours(row).map(|(entry, _)| matrix.mean(matrix.block(entry), field).min(0.0)).sum();
        let coupling = shift * matrix.mean(matrix.mass(row), field) - coupling;
        let sum = |a: usize, b: usize| -> f64 {
            matrix
                .entries(row)
                .map(|entry| f64::from(matrix.block(entry)[(start + a) * size + start + b]))
                .sum()
        };
        let sums = DMatrix::from_fn(count, count, sum);
        let penalty = (&sums + sums.transpose()) * (0.5 / coupling.max(1e-4 * sums.amax()));
        let Some(inverse) = (&penalty * &penalty + DMatrix::identity(count, count)).try_inverse() else {
            continue;
        };
        for (a, b) in
            (0..count).flat_map(|a| (0..count).map(move |b| (a, b))).filter(|_| inverse.sum().is_finite())
        {
            share[(start + a) * size + start + b] =
                (inverse[(a, b)] + LEAST_SHARE * f64::from(a == b)) as f32;
        }
    }
}

/// The aggregate of each row, and their number. Each round pairs what has the broadest face in common, so that flat cells are
/// stacked first. A face's area is read from the constraint's coupling.
fn join(matrix: &BlockMatrix, fields: &Fields, rounds: usize) -> (Vec<u32>, usize) {
    let area = |entry: usize| -> f64 {
        let block = matrix.block(entry);
        let of_field = |field| {
            if fields.constraint.is_empty() {
                matrix.mean(block, field).abs()
            } else {
                (fields.border(block, field, false) + fields.border(block, field, true)).sqrt()
            }
        };
        fields.free.iter().map(of_field).sum()
    };
    let areas: Vec<f64> = (0..matrix.columns.len()).map(area).collect();
    let (mut of_row, mut count): (Vec<u32>, usize) = ((0..matrix.rows() as u32).collect(), matrix.rows());
    for _ in 0..rounds {
        let members = Lists::inverse(count, of_row.chunks(1));
        let (mut pairs, mut made) = (vec![None::<u32>; count], 0);
        let (mut faces, mut others) = (vec![0.0; count], Vec::new());
        for own in 0..count {
            if pairs[own].is_some() {
                continue;
            }
            for (entry, node) in members.get(own).iter().flat_map(|&row| matrix.neighbours(row as usize)) {
                let Some(row) = node.checked_sub(matrix.first) else { continue };
                others.push(of_row[row] as usize);
                faces[of_row[row] as usize] += areas[entry];
            }
            // A partner that is taken counts for less, and a near tie goes to the first, whatever the round-off.
            let (mut best, mut broadest) = (None, 0.0);
            for other in others.drain(..) {
                let face =
                    std::mem::take(&mut faces[other]) * if pairs[other].is_some() { 0.25 } else { 1.0 };
                if other != own && face > 1.01 * broadest {
                    (best, broadest) = (Some(other), face);
                }
            }
            let pair = best.and_then(|other| pairs[other]).unwrap_or(made);
            made += u32::from(pair == made);
            best.into_iter().chain([own]).for_each(|member| pairs[member] = Some(pair));
        }
        of_row
            .iter_mut()
            .for_each(|aggregate| *aggregate = pairs[*aggregate as usize].expect("all are paired"));
        count = made as usize;
    }
    (of_row, count)
}
