//! Straight-line programs of sums of products, run on all quadrature points of a batch.
//!
//! A plugin's sparse table, the geometry and the time matrices all compile to such a program, so one
//! kernel serves every physics, dimension and degree in time.

use bytemuck::Zeroable;
use pulp::{Arch, Simd, WithSimd};

use super::Real;

/// Points go through a program this many at a time, which keeps its temporaries in the first cache.
const RUN: usize = 8;

/// An operand: a row of the work array, or a temporary.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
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
    steps: Vec<Step>,
    constants: Vec<(Row, T)>,
    products: Vec<(Row, u32)>,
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
        Self { points, len: rows * points, steps: vec![], constants: vec![], products: vec![] }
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
        let start = |row: usize| (row * self.points) as u32;
        let (mut constants, mut metric, mut stored) = (vec![], vec![], vec![]);
        for &(factor, row) in terms {
            match factor {
                Factor::Constant(0.0) => {}
                Factor::Constant(value) => constants.push((row, T::of(value))),
                Factor::Metric(index) => metric.push((row, start(index))),
                Factor::Stored(index) => stored.push((row, start(index))),
            }
        }
        let counts = [constants.len(), metric.len(), stored.len()].map(|count| count as u32);
        self.steps.push(Step { target, counts, scale: scale.map(start) });
        self.constants.extend(constants);
        self.products.extend(metric.into_iter().chain(stored));
    }

    pub fn run(&self, work: &mut [T::Pack], metric: &[T::Pack], stored: &[T::Pack]) {
        Arch::new().dispatch(Run { program: self, work, metric, stored });
    }
}

struct Run<'a, T: Real> {
    program: &'a Program<T>,
    work: &'a mut [T::Pack],
    metric: &'a [T::Pack],
    stored: &'a [T::Pack],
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
            for (count, factors) in [(step.counts[1], self.metric), (step.counts[2], self.stored)] {
                let terms;
                (terms, products) = products.split_at(count as usize);
                for &(row, start) in terms {
                    let start = start as usize + point;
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
