//! The levels below the user's mesh: algebraic multigrid by aggregation, with all fields coupled.
//!
//! The first level has the mesh's vertices as its nodes, and the ranks share it. Each further one has a node for each
//! aggregate of the one above, and every rank holds it whole. Constants on aggregates interpolate poorly, so each level is
//! solved by Krylov steps round its own cycle (the K-cycle of Notay and Vassilevski, 2008). Only a few dozen nodes are eliminated.

mod aggregates;
mod matrix;
mod stabilization;
mod sweeps;

use std::sync::Arc;

use aggregates::Aggregates;
use matrix::BlockMatrix;
use nalgebra::{Complex, DMatrix, DVector, Dyn, LU};
use slabflow_fem::mesh::Enclosures;
use slabflow_fem::operator::CellMatrices;
use slabflow_fem::space::Space;
use slabflow_kernels::simd::Real;
use stabilization::Fields;
use sweeps::Sweeps;

use super::diagonalization::{Diagonalization, Mode};

/// The most nodes that are eliminated.
const COARSEST: usize = 40;

/// The most Krylov steps on the vertices and on a level of aggregates, and the reduction at which they stop. Most solves take two
/// to four on the vertices. An adjoint behind an open inlet takes many more, which halve the iterations of the outer solver.
const STEPS: [usize; 2] = [24, 2];
const REDUCTION: f64 = 0.1;

/// The strength of the constraint's Laplacian. On tetrahedra the sweeps diverge below about 4. At twice this, the cycle above
/// takes a tenth more iterations.
const STABILIZATION: f64 = 8.0;

/// The share of full upwinding on aggregates. The vertices have streamline diffusion.
const UPWINDING: f64 = 0.5;

pub struct Aggregation {
    space: Arc<Space>,
    fields: Fields,
    modes: Vec<Mode>,
    /// The factor of the constraint's rows.
    balance: f32,
    levels: Vec<Level>,
    /// For each mode, the factors of the matrix below the last level, scaled on both sides.
    coarsest: Vec<LU<Complex<f64>, Dyn, Dyn>>,
    coarsest_scales: Vec<f64>,
}

struct Level {
    sweeps: Sweeps,
    /// For each node and component, the factor that makes a residual's square an energy.
    scales: Vec<f64>,
    /// There are none if no node has a neighbour.
    aggregates: Option<Aggregates>,
}

impl Aggregation {
    /// From the matrices of the own and ghost cells of a space [on vertices](Space::on_vertices). `caution` multiplies the
    /// stabilisation.
    pub fn new<T: Real>(
        space: &Arc<Space>,
        matrices: CellMatrices<T>,
        time: &Diagonalization,
        enclosures: &Enclosures,
        caution: f64,
    ) -> Self {
        let (fields, shift) = (Fields::of(space), time.largest_shift());
        let mut matrix = BlockMatrix::assemble(space, &matrices);
        drop(matrices);
        let balance = fields.balance(&mut matrix, space);
        let mut levels = Vec::new();
        loop {
            let shared = levels.is_empty().then_some(&**space);
            let scales = stabilize(&mut matrix, &fields, shift, caution, shared);
            if shared.is_none() && matrix.rows() <= COARSEST {
                let coarsest = time.modes.iter().map(|mode| factorize(&matrix, &scales, mode)).collect();
                return Self {
                    space: space.clone(),
                    fields,
                    modes: time.modes.clone(),
                    balance,
                    levels,
                    coarsest,
                    coarsest_scales: scales,
                };
            }
            let is_last = shared.is_none() && matrix.columns.len() == matrix.rows();
            let aggregates =
                (!is_last).then(|| Aggregates::new(&matrix, &fields, space.dim(), shift, shared));
            let mut next = aggregates.as_ref().map_or_else(
                || BlockMatrix::from_rows(matrix.size, 0, 0, &|_, _| ()),
                |aggregates| aggregates.galerkin(&matrix),
            );
            if let (Some(space), Some(aggregates)) = (shared, &aggregates) {
                next = next.replicated(space.ranks());
                fix_constants(&mut next, &fields, space, aggregates, &scales, enclosures);
            }
            tracing::trace!(nodes = next.rows(), entries = next.columns.len(), "aggregated");
            levels.push(Level { sweeps: Sweeps::new(matrix, &fields, &time.modes), scales, aggregates });
            matrix = next;
        }
    }

    /// Replaces a load by a solution that is good to about a digit.
    pub fn solve<T: Real>(&self, x: &mut [T]) {
        let (size, times) = (self.space.components.len(), x.len() / self.space.len);
        for (index, &Mode { first, planes, .. }) in self.modes.iter().enumerate() {
            // A vector here has the planes of each node in turn, and in each its components.
            let place =
                |at: usize| (at / (size * planes) * size + at % size) * times + first + at / size % planes;
            let len = self.space.len / size * size * planes;
            let mut load = vec![0.0; self.space.len * planes];
            for (at, value) in load[..len].iter_mut().enumerate() {
                *value = x[place(at)].into() as f32
                    * if self.fields.constraint.contains(&(at % size)) { self.balance } else { 1.0 };
            }
            let solution = self.iterate(0, index, load);
            solution[..len].iter().enumerate().for_each(|(at, &value)| x[place(at)] = T::of(value.into()));
        }
    }

    /// Generalised conjugate residuals on one level, with its cycle as the preconditioner.
    fn iterate(&self, depth: usize, mode: usize, mut residual: Vec<f32>) -> Vec<f32> {
        let Some(level) = self.levels.get(depth) else { return self.eliminate(mode, &residual) };
        let (matrix, planes) = (&level.sweeps.matrix, self.modes[mode].planes);
        let (size, run) = (matrix.size, matrix.size * planes);
        let dot = |a: &[f32], b: &[f32]| {
            let nodes = a
                .chunks(run)
                .zip(b.chunks(run))
                .zip(level.scales.chunks(size))
                .skip(matrix.first)
                .take(matrix.rows());
            let of_node = |((a, b), scales): ((&[f32], &[f32]), &[f64])| -> f64 {
                a.iter()
                    .zip(b)
                    .zip(scales.iter().cycle())
                    .map(|((&a, &b), scale)| f64::from(a) * f64::from(b) * scale)
                    .sum()
            };
            let sum = nodes.map(of_node).sum();
            if depth == 0 { self.space.ranks().total(sum) } else { sum }
        };
        let add = |y: &mut [f32], factor: f64, x: &[f32]| {
            y.iter_mut().zip(x).for_each(|(y, x)| *y += factor as f32 * x)
        };
        let (zeros, first) = (vec![0.0; residual.len()], dot(&residual, &residual));
        let mut solution = zeros.clone();
        // Each direction with its negated image, and the square of that.
        let mut steps: Vec<(Vec<f32>, Vec<f32>, f64)> = Vec::new();
        while steps.len() < STEPS[usize::from(depth > 0)]
            && dot(&residual, &residual) > REDUCTION.powi(2) * first
        {
            let mut direction = self.cycle(depth, mode, &residual);
            let mut image = level.sweeps.residual(mode, &zeros, &direction);
            for (other, other_image, square) in &steps {
                let share = -dot(&image, other_image) / square;
                add(&mut direction, share, other);
                add(&mut image, share, other_image);
            }
            let square = dot(&image, &image);
            let length = -dot(&residual, &image) / square;
            if !length.is_finite() {
                break;
            }
            add(&mut solution, length, &direction);
            add(&mut residual, length, &image);
            steps.push((direction, image, square));
        }
        solution
    }

    fn cycle(&self, depth: usize, mode: usize, load: &[f32]) -> Vec<f32> {
        let (Level { sweeps, aggregates, .. }, planes) = (&self.levels[depth], self.modes[mode].planes);
        let correction = |mut residual: Vec<f32>| {
            sweeps.correct(mode, &mut residual);
            if depth == 0 {
                self.space.update_ghosts(&mut residual);
            }
            residual
        };
        let mut x = correction(load.to_vec());
        let Some(aggregates) = aggregates else { return x };
        let mut coarse = aggregates.restrict(&sweeps.residual(mode, load, &x), planes);
        if depth == 0 {
            coarse = self.space.ranks().broadcast(self.space.ranks().gather(coarse));
        }
        aggregates.prolong(&self.iterate(depth + 1, mode, coarse), planes, &mut x);
        let last = correction(sweeps.residual(mode, load, &x));
        x.iter_mut().zip(last).for_each(|(sum, value)| *sum += value);
        x
    }

    fn eliminate(&self, mode: usize, load: &[f32]) -> Vec<f32> {
        let (size, planes, scales) =
            (self.space.components.len(), self.modes[mode].planes, &self.coarsest_scales);
        let place = |dof: usize, plane: usize| (dof / size * planes + plane) * size + dof % size;
        let part = |dof: usize, plane: usize| {
            if plane < planes { f64::from(load[place(dof, plane)]) * scales[dof].sqrt() } else { 0.0 }
        };
        let mut values = DVector::from_fn(scales.len(), |dof, _| Complex::new(part(dof, 0), part(dof, 1)));
        let mut solution = vec![0.0; load.len()];
        if self.coarsest[mode].solve_mut(&mut values) {
            for (dof, value) in values.iter().enumerate() {
                (0..planes).for_each(|plane| {
                    solution[place(dof, plane)] = ([value.re, value.im][plane] * scales[dof].sqrt()) as f32
                });
            }
        }
        solution
    }
}

/// Makes a level stable, and returns its [scales](Level::scales). `shared` is the space of the first level.
fn stabilize(
    matrix: &mut BlockMatrix,
    fields: &Fields,
    shift: f64,
    caution: f64,
    shared: Option<&Space>,
) -> Vec<f64> {
    let size = matrix.size;
    if shared.is_none() {
        fields.upwind(matrix, (caution * UPWINDING).min(1.0));
    }
    let mut stiffness = vec![0.0; shared.map_or(matrix.rows() * size, |space| space.len)];
    for row in 0..matrix.rows() {
        for field in &fields.free {
            stiffness[(matrix.first + row) * size..][field.clone()]
                .fill(fields.stiffness(matrix, row, field, shift));
        }
    }
    if let Some(space) = shared {
        space.update_ghosts(&mut stiffness);
    }
    fields.stabilize(matrix, &stiffness, caution * STABILIZATION);
    for row in (0..matrix.rows()).filter(|_| !fields.constraint.is_empty()) {
        let own = matrix.mean(matrix.block(matrix.starts[row]), &fields.constraint);
        stiffness[(matrix.first + row) * size..][fields.constraint.clone()].fill(own);
    }
    stiffness.iter().map(|&own| if own > 0.0 { own.recip() } else { 1.0 }).collect()
}

/// Ties the constraint field of each enclosure to zero, at the aggregate of one of its vertices. A load without net flux keeps
/// its solutions.
fn fix_constants(
    matrix: &mut BlockMatrix,
    fields: &Fields,
    space: &Space,
    aggregates: &Aggregates,
    scales: &[f64],
    enclosures: &Enclosures,
) {
    let size = matrix.size;
    let mut ties = vec![None; enclosures.count()];
    for (index, &cell) in space.mesh.own_cells().iter().enumerate() {
        let owned = space.constraint_dofs(index).map(|dof| dof as usize).find(|&dof| dof >= space.ghosts());
        if let (Some(enclosure), Some(dof)) = (enclosures.of(cell), owned) {
            ties[enclosure].get_or_insert([
                enclosure as f64,
                aggregates.of(dof / size) as f64,
                scales[dof].recip(),
            ]);
        }
    }
    let mut is_tied = vec![false; enclosures.count()];
    for [enclosure, row, strength] in
        space.ranks().broadcast(space.ranks().gather(ties.into_iter().flatten().collect()))
    {
        if !std::mem::replace(&mut is_tied[enclosure as usize], true) {
            matrix.blocks
                [matrix.starts[row as usize] * size * size + fields.constraint.start * (size + 1)] +=
                strength as f32;
        }
    }
}

fn factorize(matrix: &BlockMatrix, scales: &[f64], mode: &Mode) -> LU<Complex<f64>, Dyn, Dyn> {
    let size = matrix.size;
    let mut dense = DMatrix::zeros(scales.len(), scales.len());
    for row in 0..matrix.rows() {
        let entries = matrix
            .entries(row)
            .map(|entry| (matrix.columns[entry] as usize, matrix.block(entry), Complex::from(1.0)));
        for (node, block, factor) in entries.chain([(row, matrix.mass(row), mode.shift)]) {
            for (at, &entry) in block.iter().enumerate() {
                let (i, j) = (row * size + at % size, node * size + at / size);
                dense[(i, j)] += factor * f64::from(entry) * (scales[i] * scales[j]).sqrt();
            }
        }
    }
    dense.lu()
}
