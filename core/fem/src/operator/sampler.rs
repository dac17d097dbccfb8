//! A solution at the quadrature points of a cell set, where plugins see it.

use std::sync::Arc;

use bytemuck::{Zeroable, cast_slice_mut};
use slabflow_kernels::simd::{Draft, Factor, Matrix, Program, Real, Scratch, contract, flat, flat_mut};
use slabflow_kernels::{Portion, memo, threads};
use slabflow_plugin_api::{Batch, Channel, Form, Formula, Result};

use super::CellSet;
use super::blocks::sum_blocks;
use super::geometry::Block;
use super::tensor::{Evaluator, Slices};
use crate::space::{Hanging, Space, TimeScheme};

/// Visits a cell set's blocks at the points of a scheme's rule. Ranks differ in their sets, so it is for
/// the caller to sum over them.
pub struct Sampler<'a, T: Real> {
    space: &'a Space,
    set: &'a CellSet<T>,
    scheme: &'a TimeScheme,
    /// For each field.
    trials: Vec<Evaluator<T>>,
    /// A row of the time basis for each point of the rule.
    in_time: Matrix<f64>,
    to_physical: Arc<Program<T>>,
    state: Option<&'a [T]>,
    /// What the state lacks of each component, if anything.
    offsets: &'a [f64],
    data: Option<(&'a Formula, Vec<f64>, Matrix<f64>)>,
    integrals: &'a [f64],
}

/// One block at one time.
#[derive(Clone, Copy)]
pub struct Points<'a> {
    dim: usize,
    pub count: usize,
    time: f64,
    /// The own cell in each lane of a pack.
    cells: &'a [u32],
    lanes: usize,
    arrays: [&'a [f64]; 7],
}

/// Fills rows of [`Points::count`] values.
pub type Integrand<'a> = dyn Fn(&Points, &mut [f64]) -> Result<()> + Sync + 'a;

type TimedIntegrand<'a> = dyn Fn(usize, &Points, &mut [f64]) -> Result<()> + 'a;

impl<'a> Points<'a> {
    pub fn batch<R>(&self, body: impl FnOnce(&Batch) -> R) -> R {
        Batch::with(self.dim, self.count, self.time, &self.arrays, body)
    }

    /// The own cell of each point.
    pub fn cells(&self) -> impl Iterator<Item = usize> {
        (0..self.count).map(|point| self.cells[(point % self.lanes).min(self.cells.len() - 1)] as usize)
    }

    pub fn state(&self) -> &'a [f64] {
        self.arrays[Channel::State as usize]
    }

    pub fn with_state(mut self, state: &'a [f64]) -> Self {
        self.arrays[Channel::State as usize] = state;
        self
    }

    pub fn channel(&self, channel: Channel) -> &'a [f64] {
        self.arrays[channel as usize]
    }

    pub fn with_positions(mut self, positions: &'a [f64]) -> Self {
        self.arrays[Channel::Position as usize] = positions;
        self
    }

    pub fn with_sizes(mut self, sizes: &'a [f64]) -> Self {
        self.arrays[Channel::Size as usize] = sizes;
        self
    }

    /// A form's outputs.
    pub fn values(&self, form: &Form) -> Result<Vec<f64>> {
        let mut out = vec![0.0; form.outputs() * self.count];
        self.batch(|batch| form.evaluate(batch, &mut out)).map(|()| out)
    }

    /// Calls `take(output, input, derivative)` for each entry of a form's table.
    pub fn derivatives(&self, form: &Form, mut take: impl FnMut(usize, usize, &[f64])) -> Result<()> {
        let mut stored = vec![0.0; form.stored() * self.count];
        self.batch(|batch| form.linearize(batch, &mut stored))?;
        for coupling in form.couplings() {
            let row = match coupling.coefficient {
                slabflow_plugin_api::Coefficient::Constant(value) => &vec![value; self.count],
                slabflow_plugin_api::Coefficient::Stored(row) => &stored[row * self.count..][..self.count],
            };
            take(coupling.output, coupling.input, row);
        }
        Ok(())
    }
}

impl<'a, T: Real> Sampler<'a, T> {
    /// Without a state, the points have none.
    #[inline(never)]
    pub fn new(
        space: &'a Space,
        set: &'a CellSet<T>,
        scheme: &'a TimeScheme,
        state: Option<&'a [T]>,
    ) -> Self {
        Self {
            space,
            set,
            scheme,
            trials: state.map_or_else(Vec::new, |_| evaluators(space, set, true, false)),
            in_time: scheme.basis.values(&scheme.rule.points),
            to_physical: gradient_transform(space, set.points(), false),
            state,
            offsets: &[],
            data: None,
            integrals: &[],
        }
    }

    /// Adds boundary data, discretised in time as the scheme says.
    pub fn with_data(self, data: Option<&'a Formula>) -> Self {
        let sampled = |formula| {
            let (times, matrix) = self.scheme.data_samples();
            (formula, times, matrix)
        };
        Self { data: data.map(sampled), ..self }
    }

    /// For a state that is [without its offsets](Space::without_offsets).
    pub(super) fn with_offsets(self, offsets: &'a [f64]) -> Self {
        Self { offsets, ..self }
    }

    pub fn with_integrals(self, integrals: &'a [f64]) -> Self {
        Self { integrals, ..self }
    }

    /// Adds `factor` times the integral of (f0, ψ) + (f1, ∇ψ) over space and time to `out`.
    #[inline(never)]
    pub fn integrate(&self, factor: f64, integrand: &Integrand, out: &mut [T]) -> Result<()> {
        let (space, points, times) = (self.space, self.set.points(), self.scheme.basis.count());
        let per_component = space.slot_layout().per_component() * points;
        let to_reference = gradient_transform::<T>(space, points, true);
        let tests = [false, true].map(|gradient| evaluators(space, self.set, gradient, true));
        sum_blocks(space, self.set, Portion::All, out, &|index, local| {
            let (block, metric) = (&self.set.blocks[index], self.set.blocks[index].metric());
            let mut work = Scratch::<T>::new(space.slots() * points);
            let mut tested = Scratch::<T>::new(space.tensor_len);
            local.fill(Zeroable::zeroed());
            self.visit(block, &mut |q, at| {
                if size_of::<T>() == size_of::<f64>() {
                    integrand(at, cast_slice_mut(&mut work))?;
                } else {
                    let mut rows = vec![0.0; work.len() * T::LANES];
                    integrand(at, &mut rows)?;
                    flat_mut::<T>(&mut work).iter_mut().zip(rows).for_each(|(to, from)| *to = T::of(from));
                }
                to_reference.run(points, &mut work, [&metric, &[]], &[]);
                let weight = factor * self.scheme.interval.measure() * self.scheme.rule.weights[q];
                let test = Matrix::<T>::from_fn(times, 1, |i, _| weight * self.in_time.row(q)[i]);
                for (c, component) in space.components.iter().enumerate() {
                    let slopes = &work[c * per_component + points..(c + 1) * per_component];
                    let gradient = flat::<T>(slopes).iter().any(|&f| f != T::ZERO);
                    let tested = &mut tested[..component.tensor_len];
                    let (evaluator, slices) =
                        (&tests[usize::from(gradient)][component.field], Slices::of(&self.set.grid));
                    for slice in 0..slices.count {
                        evaluator.run(
                            slice,
                            1,
                            &work[c * per_component + slice * slices.points..],
                            tested,
                            &[],
                        );
                    }
                    contract(
                        &test,
                        component.tensor_len,
                        tested,
                        &mut local[component.tensor_start * times..],
                        true,
                    );
                }
                Ok(())
            })
        })
    }

    /// For each point of the rule in time, the integrals of `outputs` rows over the set.
    #[inline(never)]
    pub fn sums(&self, outputs: usize, integrand: &Integrand) -> Result<Vec<Vec<f64>>> {
        let zeros = vec![vec![0.0; outputs]; self.scheme.rule.points.len()];
        let of_block = |block: &Block<T>| {
            let metric = block.metric();
            let weights = flat::<T>(&metric[self.space.dim().pow(2) * self.set.points()..]);
            let (mut sums, mut rows) = (zeros.clone(), vec![0.0; outputs * weights.len()]);
            self.visit(block, &mut |q, at| {
                integrand(at, &mut rows)?;
                for (sum, row) in sums[q].iter_mut().zip(rows.chunks(at.count)) {
                    *sum = row.iter().zip(weights).map(|(value, &weight)| value * weight.into()).sum();
                }
                Ok(())
            })?;
            Ok(sums)
        };
        let blocks: Vec<Result<Vec<Vec<f64>>>> = threads::map(self.set.blocks.iter(), of_block);
        blocks.into_iter().try_fold(zeros, |mut total, sums| {
            total.iter_mut().flatten().zip(sums?.iter().flatten()).for_each(|(total, sum)| *total += sum);
            Ok(total)
        })
    }

    /// For each cell of the set, the integrals of `outputs` rows, summed with the weights of the rule in time.
    pub fn cell_sums(&self, outputs: usize, integrand: &Integrand) -> Result<Vec<(u32, Vec<f64>)>> {
        self.by_cell(|block| self.block_sums(block, outputs, &|_, at, rows| integrand(at, rows)))
    }

    /// For each own cell, the least and the largest value of `outputs` rows at all points. A cell outside the set has no rows.
    pub fn ranges(&self, outputs: usize, integrand: &Integrand) -> Result<Vec<Vec<[f64; 2]>>> {
        let of_block = |block: &Block<T>| {
            let mut rows = vec![0.0; outputs * self.set.points() * T::LANES];
            let mut ranges = vec![vec![[f64::INFINITY, f64::NEG_INFINITY]; outputs]; block.cells().len()];
            self.visit(block, &mut |_, at| {
                integrand(at, &mut rows)?;
                for (lane, ranges) in ranges.iter_mut().enumerate() {
                    for ([least, most], row) in ranges.iter_mut().zip(rows.chunks(at.count)) {
                        for &value in row[lane..].iter().step_by(T::LANES) {
                            (*least, *most) = (least.min(value), most.max(value));
                        }
                    }
                }
                Ok(())
            })?;
            Ok(ranges)
        };
        let mut all = vec![Vec::new(); self.space.cell_count()];
        self.by_cell(of_block)?.into_iter().for_each(|(cell, ranges)| all[cell as usize] = ranges);
        Ok(all)
    }

    /// Adds to each own cell's sum `factor` times the integral of (f0, ψ) + (f1, ∇ψ) over it and the slab, for one test
    /// function ψ.
    pub fn test_by_cell(
        &self,
        factor: f64,
        integrand: &Integrand,
        test: &[T],
        sums: &mut [f64],
    ) -> Result<()> {
        let of_test = Sampler::new(self.space, self.set, self.scheme, Some(test));
        let of_block = |block: &Block<T>| {
            let mut tests = Vec::new();
            of_test.visit(block, &mut |_, at| {
                tests.push(at.state().to_vec());
                Ok(())
            })?;
            self.block_sums(block, 1, &|q, at, row| {
                let mut fluxes = vec![0.0; tests[q].len()];
                integrand(at, &mut fluxes)?;
                row.fill(0.0);
                for (fluxes, tests) in fluxes.chunks(at.count).zip(tests[q].chunks(at.count)) {
                    row.iter_mut()
                        .zip(fluxes.iter().zip(tests))
                        .for_each(|(sum, (flux, test))| *sum += flux * test);
                }
                Ok(())
            })
        };
        for (cell, integrals) in self.by_cell(of_block)? {
            sums[cell as usize] += factor * self.scheme.interval.measure() * integrals[0];
        }
        Ok(())
    }

    fn by_cell<R: Send>(
        &self,
        of_block: impl Fn(&Block<T>) -> Result<Vec<R>> + Sync,
    ) -> Result<Vec<(u32, R)>> {
        let mut cells = Vec::new();
        for (block, sums) in self.set.blocks.iter().zip(threads::map(self.set.blocks.iter(), of_block)) {
            cells.extend(block.cells().iter().copied().zip(sums?));
        }
        Ok(cells)
    }

    /// For each cell of a block. The integrand is told the index of the point in time.
    #[inline(never)]
    fn block_sums(
        &self,
        block: &Block<T>,
        outputs: usize,
        integrand: &TimedIntegrand,
    ) -> Result<Vec<Vec<f64>>> {
        let metric = block.metric();
        let weights = flat::<T>(&metric[self.space.dim().pow(2) * self.set.points()..]);
        let mut rows = vec![0.0; outputs * weights.len()];
        let mut sums = vec![vec![0.0; outputs]; block.cells().len()];
        self.visit(block, &mut |q, at| {
            integrand(q, at, &mut rows)?;
            for (lane, sums) in sums.iter_mut().enumerate() {
                for (sum, row) in sums.iter_mut().zip(rows.chunks(weights.len())) {
                    let terms = row.iter().zip(weights).skip(lane).step_by(T::LANES);
                    *sum += self.scheme.rule.weights[q]
                        * terms.map(|(value, &weight)| value * weight.into()).sum::<f64>();
                }
            }
            Ok(())
        })?;
        Ok(sums)
    }

    /// For each block and point in space, `outputs` packs at each point of the rule in turn, times that point's weight.
    pub fn rows(&self, outputs: usize, integrand: &Integrand) -> Result<Vec<Vec<T::Pack>>> {
        let (points, per_point) = (self.set.points(), outputs * self.scheme.rule.points.len());
        let of_block = |block: &Block<T>| {
            let mut packs = vec![T::Pack::zeroed(); points * per_point];
            let mut rows = Scratch::<f64>::new(outputs * points * T::LANES / f64::LANES);
            let rows = flat_mut::<f64>(&mut rows);
            self.visit(block, &mut |q, at| {
                integrand(at, rows)?;
                let weight = self.scheme.interval.measure() * self.scheme.rule.weights[q];
                for (output, row) in rows.chunks(at.count).enumerate() {
                    for (packs, lanes) in packs.chunks_exact_mut(per_point).zip(row.chunks_exact(T::LANES)) {
                        let pack = flat_mut::<T>(std::slice::from_mut(&mut packs[q * outputs + output]));
                        pack.iter_mut().zip(lanes).for_each(|(to, from)| *to = T::of(weight * from));
                    }
                }
                Ok(())
            })?;
            Ok(packs)
        };
        threads::map(self.set.blocks.iter(), of_block).into_iter().collect()
    }

    fn visit(&self, block: &Block<T>, take: &mut dyn FnMut(usize, &Points) -> Result<()>) -> Result<()> {
        let (space, points, times) = (self.space, self.set.points(), self.scheme.basis.count());
        let (channels, metric) = (block.channels(), block.metric());
        let [position, normal, curvature, size] = channels.each_ref().map(|channel| &channel[..]);
        let arrays = [&[], position, normal, curvature, size, &[], self.integrals];
        let (count, cells) = (points * T::LANES, block.cells());
        let bare = Points { dim: space.dim(), count, time: 0.0, cells, lanes: T::LANES, arrays };

        let mut local = Scratch::<T>::new(space.tensor_len * times);
        if let Some(state) = self.state {
            space.gather(block.cells(), times, state, Hanging::Constrain, &mut local);
        }
        let sample =
            |formula: &Formula, time: f64| Points { time, ..bare }.batch(|batch| batch.formula(formula));
        let samples: Vec<Vec<f64>> = match &self.data {
            Some((formula, times, _)) => {
                times.iter().map(|&time| sample(formula, time)).collect::<Result<_>>()?
            }
            None => Vec::new(),
        };

        let (mut work, slices) = (Scratch::<T>::new(space.slots() * points), Slices::of(&self.set.grid));
        let (mut now, mut wide) = (Scratch::<T>::new(space.tensor_len), Vec::new());
        for (q, &point) in self.scheme.rule.points.iter().enumerate() {
            let mut at = Points { time: self.scheme.interval.at(point), ..bare };
            if self.state.is_some() {
                let trial = Matrix::<T>::from_fn(1, times, |_, j| self.in_time.row(q)[j]);
                for (c, component) in space.components.iter().enumerate() {
                    let nodes = &local[component.tensor_start * times..][..component.tensor_len * times];
                    let len = contract(&trial, component.tensor_len, nodes, &mut now, false);
                    for slice in 0..slices.count {
                        let rows = &mut work[space.slot_layout().value(c) * points + slice * slices.points..];
                        self.trials[component.field].run(slice, 1, &now[..len], rows, &[]);
                    }
                }
                self.to_physical.run(points, &mut work, [&metric, &[]], &[]);
                let values = flat::<T>(&work[..space.slots() * points]);
                at = at.with_state(if self.offsets.is_empty() {
                    T::widen(values, &mut wide)
                } else {
                    wide = values.iter().map(|&value| value.into()).collect();
                    for (c, offset) in self.offsets.iter().enumerate() {
                        let row = &mut wide[space.slot_layout().value(c) * count..][..count];
                        row.iter_mut().for_each(|value| *value += offset);
                    }
                    &wide
                });
            }
            let mut data = vec![0.0; samples.first().map_or(0, Vec::len)];
            for (sample, weight) in
                samples.iter().zip(self.data.iter().flat_map(|(_, _, matrix)| matrix.row(q)))
            {
                data.iter_mut().zip(sample).for_each(|(sum, value)| *sum += weight * value);
            }
            at.arrays[Channel::Data as usize] = &data;
            take(q, &at)?;
        }
        Ok(())
    }
}

/// For each field, the evaluator to or from whole rows of a cell set's points.
fn evaluators<T: Real>(space: &Space, set: &CellSet<T>, gradient: bool, testing: bool) -> Vec<Evaluator<T>> {
    let evaluator = |basis| Evaluator::new(basis, space.dim(), &set.grid, set.points(), gradient, testing);
    space.fields.iter().map(|&(_, basis)| evaluator(basis)).collect()
}

/// Turns reference gradients into physical ones in place, or applies the transpose and the weight.
fn gradient_transform<T: Real>(space: &Space, points: usize, testing: bool) -> Arc<Program<T>> {
    memo::shared((space.dim(), space.slots(), points, testing), |_| {
        draft_transform(space, points, testing).finish()
    })
}

fn draft_transform(space: &Space, points: usize, testing: bool) -> Draft {
    let dim = space.dim();
    let weight = testing.then_some(dim * dim);
    let mut program = Draft::of_points(points, points, 0);
    for first in (0..space.slots()).step_by(space.slot_layout().per_component()) {
        let rows: Vec<_> = (0..=dim).map(|j| program.row(first + j)).collect();
        let sum = |to: usize| -> Vec<_> {
            let entry = |from: usize| if testing { to * dim + from } else { from * dim + to };
            (0..dim).map(|from| (Factor::Metric(entry(from)), rows[1 + from])).collect()
        };
        let held: Vec<_> = (1..dim).map(|to| program.temporary(&sum(to), weight)).collect();
        program.assign(rows[1], &sum(0), weight);
        held.iter()
            .zip(&rows[2..])
            .for_each(|(&held, &row)| program.assign(row, &[(Factor::Constant(1.0), held)], None));
        if testing {
            program.assign(rows[0], &[(Factor::Metric(dim * dim), rows[0])], None);
        }
    }
    program
}
