//! The work of a linearization on one batch: evaluate, run the table's program at the points, integrate.

use std::ops::Range;
use std::sync::Arc;

use bytemuck::Zeroable;
use slabflow_kernels::simd::{Real, Scratch};

use super::linearization::{Linearization, Table};
use super::point_program::{Needs, PointProgram};
use super::tensor::{Evaluator, Slices};

/// The kernel of one cell set. Its work array has, for each component and time node, the rows of the value and
/// of the reference derivatives on one slice of the points.
pub struct Kernel<T: Real> {
    slices: Slices,
    per_point: usize,
    work_len: usize,
    fields: Vec<FieldPart<T>>,
    at_points: Arc<PointProgram<T>>,
}

struct FieldPart<T: Real> {
    /// Its components times the time nodes.
    tensors: usize,
    local: Range<usize>,
    first_row: usize,
    /// Either is `None` if the table does not use it.
    trial: Option<Evaluator<T>>,
    test: Option<Evaluator<T>>,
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
        let (mut work, Slices { count, points, .. }) = (Scratch::<T>::new(self.work_len), self.slices);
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
            self.at_points.program.run(points, &mut work, factors, part(1, slice));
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
            field.tensors * field.trial.iter().chain(&field.test).map(Evaluator::operations).sum::<usize>()
        };
        self.at_points.program.operations() * self.slices.count * self.slices.points
            + self.fields.iter().map(of_field).sum::<usize>()
    }

    /// For the set's blocks that are [aligned](super::geometry::Block::is_aligned), or for any.
    pub fn new(linearization: &Linearization<T>, table: &Table<T>, aligned: bool) -> Self {
        let space = &linearization.discretization.space;
        let set = &linearization.discretization.geometry.sets[table.set];
        let times = linearization.times();
        let slices @ Slices { stride, .. } = Slices::of(&set.grid);
        let at_points = PointProgram::new(linearization, table, stride, aligned);

        let mut fields = Vec::new();
        for (field, components) in space.components_of_fields().enumerate() {
            let first = &space.components[components.start];
            let tensors = components.len() * times;
            let evaluator = |gradient: bool, testing: bool| {
                Evaluator::new(first.basis, space.dim(), &set.grid, stride, gradient, testing)
            };
            fields.push(FieldPart {
                tensors,
                local: first.tensor_start * times..first.tensor_start * times + tensors * first.tensor_len,
                first_row: space.slot_layout().count(components.start) * times * stride,
                trial: at_points.trials[field].map(|needs| evaluator(needs == Needs::Gradients, false)),
                test: at_points.tests[field].map(|needs| evaluator(needs == Needs::Gradients, true)),
            });
        }
        let work_len = space.slots() * times * stride;
        Self { slices, per_point: table.per_point, work_len, fields, at_points }
    }
}
