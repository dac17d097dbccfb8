//! Straight-line programs of sums of products, run on all quadrature points of a batch.
//!
//! A plugin's sparse table, the geometry and the time matrices all compile to such a program, so one
//! kernel serves every physics, dimension and degree in time.

use std::collections::{BTreeMap, BTreeSet};

use bytemuck::Zeroable;
use pulp::{Arch, Simd, WithSimd};

use super::{Real, prefetch};

/// Points go through a program this many at a time, which keeps its temporaries in the first cache.
const RUN: usize = 8;

/// An operand: a row of the work array, or a temporary.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Row {
    start: u32,
    /// All ones if the row moves with the point, and zero for a temporary.
    moves: u32,
}

/// What a [`Row`] is multiplied by.
#[derive(Clone, Copy, Debug)]
pub enum Factor {
    Constant(f64),
    /// A row of the batch's metric.
    Metric(usize),
    /// A row of the batch's stored coefficients.
    Stored(usize),
}

/// A list of assignments `row = scale · Σ factor · row`.
pub struct Program<T> {
    points: usize,
    len: usize,
    /// From one row of the metric or the coefficients to the next.
    stride: usize,
    /// The rows of those two that are in use.
    used: BTreeSet<(bool, usize)>,
    steps: Vec<Step>,
    constants: Vec<(Row, T)>,
    /// With where the factor starts, and whether this is the first use of its row.
    products: Vec<(Row, u32, bool)>,
}

struct Step {
    target: Row,
    /// How many of the next constants, metric products and stored products belong to it.
    counts: [u32; 3],
    /// Where the metric's row starts that multiplies the sum.
    scale: Option<u32>,
}

impl<T: Real> Program<T> {
    /// An empty program on a work array that starts with `rows` rows of `points` packs.
    pub fn new(rows: usize, points: usize) -> Self {
        Self::on_slice(rows, points, points)
    }

    /// The same for `points` consecutive points of a batch that has `stride`.
    pub fn on_slice(rows: usize, points: usize, stride: usize) -> Self {
        Self {
            points,
            len: rows * points,
            stride,
            used: BTreeSet::new(),
            steps: vec![],
            constants: vec![],
            products: vec![],
        }
    }

    /// The length of the work array, with the temporaries.
    pub fn work_len(&self) -> usize {
        self.len
    }

    /// The multiplications per point.
    pub fn terms(&self) -> usize {
        self.constants.len() + self.products.len()
    }

    pub fn row(&self, row: usize) -> Row {
        Row { start: (row * self.points) as u32, moves: u32::MAX }
    }

    /// Assigns a sum to a new temporary, times the metric's row `scale` if there is one.
    pub fn temporary(&mut self, terms: &[(Factor, Row)], scale: Option<usize>) -> Row {
        let target = Row { start: self.len as u32, moves: 0 };
        self.len += RUN;
        self.assign(target, terms, scale);
        target
    }

    /// Assigns a sum to `target`, which may be among the terms.
    pub fn assign(&mut self, target: Row, terms: &[(Factor, Row)], scale: Option<usize>) {
        let stride = self.stride;
        let start = |row: usize| (row * stride) as u32;
        let (mut constants, mut metric, mut stored) = (vec![], vec![], vec![]);
        for &(factor, row) in terms {
            match factor {
                Factor::Constant(0.0) => {}
                Factor::Constant(value) => constants.push((row, T::of(value))),
                Factor::Metric(index) => metric.push((row, start(index), self.used.insert((false, index)))),
                Factor::Stored(index) => stored.push((row, start(index), self.used.insert((true, index)))),
            }
        }
        let counts = [constants.len(), metric.len(), stored.len()].map(|count| count as u32);
        self.steps.push(Step { target, counts, scale: scale.map(start) });
        self.constants.extend(constants);
        self.products.extend(metric.into_iter().chain(stored));
    }

    /// Lets a temporary take the place of one that is no longer needed, so that all stay in the first cache.
    pub fn compact(&mut self) {
        let (mut constants, mut products) = (&mut self.constants[..], &mut self.products[..]);
        let mut operands: Vec<Vec<&mut Row>> = Vec::new();
        for Step { counts, .. } in &self.steps {
            let constants = constants.split_off_mut(..counts[0] as usize).into_iter().flatten();
            let products = products.split_off_mut(..(counts[1] + counts[2]) as usize).into_iter().flatten();
            let rows = constants.map(|term| &mut term.0).chain(products.map(|term| &mut term.0));
            operands.push(rows.filter(|row| row.moves == 0).collect());
        }
        let uses = operands
            .iter()
            .enumerate()
            .flat_map(|(step, rows)| rows.iter().map(move |row| (row.start, step)));
        let mut last_uses: BTreeMap<u32, usize> = uses.collect();

        self.len -= RUN * self.steps.iter().filter(|step| step.target.moves == 0).count();
        let (mut places, mut free) = (BTreeMap::new(), Vec::new());
        for (index, (step, rows)) in self.steps.iter_mut().zip(operands).enumerate() {
            for row in rows {
                if last_uses.get(&row.start) == Some(&index) {
                    last_uses.remove(&row.start);
                    free.push(places[&row.start]);
                }
                row.start = places[&row.start];
            }
            if step.target.moves == 0 {
                let place = free.pop().unwrap_or_else(|| {
                    self.len += RUN;
                    (self.len - RUN) as u32
                });
                places.insert(std::mem::replace(&mut step.target.start, place), place);
            }
        }
    }

    pub fn run(&self, work: &mut [T::Pack], metric: &[T::Pack], stored: &[T::Pack]) {
        self.run_before(work, [metric, stored], [metric, stored]);
    }

    /// Runs on a metric and stored coefficients, and meanwhile fetches those of the next run.
    pub fn run_before(&self, work: &mut [T::Pack], [metric, stored]: [&[T::Pack]; 2], next: [&[T::Pack]; 2]) {
        Arch::new().dispatch(Run { program: self, work, metric, stored, next });
    }
}

struct Run<'a, T: Real> {
    program: &'a Program<T>,
    work: &'a mut [T::Pack],
    metric: &'a [T::Pack],
    stored: &'a [T::Pack],
    next: [&'a [T::Pack]; 2],
}

impl<T: Real> WithSimd for Run<'_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        // Narrower registers hold fewer sums.
        let wide = size_of::<S::f64s>() == size_of::<T::Pack>();
        let mut point = 0;
        while point < self.program.points {
            point += match self.program.points - point {
                RUN.. if wide => self.points::<S, RUN>(simd, point),
                4.. => self.points::<S, 4>(simd, point),
                _ => self.points::<S, 1>(simd, point),
            };
        }
    }
}

impl<T: Real> Run<'_, T> {
    #[inline(always)]
    fn points<S: Simd, const N: usize>(&mut self, simd: S, point: usize) -> usize {
        let at = |row: Row| (row.start + (point as u32 & row.moves)) as usize;
        let (mut constants, mut products) = (&self.program.constants[..], &self.program.products[..]);
        for step in &self.program.steps {
            let mut sums = [T::Pack::zeroed(); N];
            let terms;
            (terms, constants) = constants.split_at(step.counts[0] as usize);
            for &(row, value) in terms {
                let values = &self.work[at(row)..at(row) + N];
                for i in 0..N {
                    sums[i] = T::fma(simd, T::splat(value), values[i], sums[i]);
                }
            }
            for (count, factors, next) in
                [(step.counts[1], self.metric, self.next[0]), (step.counts[2], self.stored, self.next[1])]
            {
                let terms;
                (terms, products) = products.split_at(count as usize);
                for &(row, start, is_first) in terms {
                    let start = start as usize + point;
                    if is_first {
                        (0..N).for_each(|i| prefetch(next, start + i));
                    }
                    let (values, factors) = (&self.work[at(row)..at(row) + N], &factors[start..start + N]);
                    for i in 0..N {
                        sums[i] = T::fma(simd, factors[i], values[i], sums[i]);
                    }
                }
            }
            if let Some(start) = step.scale {
                let factors = &self.metric[start as usize + point..][..N];
                for i in 0..N {
                    sums[i] = T::fma(simd, factors[i], sums[i], T::Pack::zeroed());
                }
            }
            self.work[at(step.target)..at(step.target) + N].copy_from_slice(&sums);
        }
        N
    }
}
