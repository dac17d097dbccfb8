//! Straight-line programs of sums of products, repeated for each point or each tensor of a batch.
//!
//! A plugin's sparse table, the geometry, the time matrices and sum factorisation all compile to such
//! programs, so one kernel serves every physics, dimension and degree. On x86-64 a program becomes machine
//! code, which keeps its values in registers. Elsewhere it is interpreted, to the same bits if the processor has FMA.

mod interpret;
#[cfg(target_arch = "x86_64")]
mod native;
#[cfg(target_arch = "x86_64")]
mod registers;
#[cfg(test)]
mod tests;

use super::{Real, Scratch};

/// A value that a program reads or assigns.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Row(Operand);

/// What a [`Row`] is multiplied by.
#[derive(Clone, Copy, Debug)]
pub enum Factor {
    Constant(f64),
    /// A row of the batch's metric.
    Metric(usize),
    /// A row of the batch's stored coefficients.
    Stored(usize),
}

/// A pack of one of a run's arrays, as the first round sees it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Operand {
    array: Array,
    start: u32,
}

/// The first three move on from round to round.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Array {
    Work,
    Metric,
    Stored,
    Temporary,
    Constant,
}

/// `target = scale · Σ factor · row`
#[derive(Clone, PartialEq, Eq, Hash)]
struct Sum {
    target: Operand,
    terms: Vec<[Operand; 2]>,
    scale: Option<Operand>,
}

/// The constants that every program has, so that a plain sum or difference is known as such.
const SIGNS: [f64; 2] = [1.0, -1.0];

/// All of a program but its constants.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Listing {
    sums: Vec<Sum>,
    /// By how many packs the work array, the metric and the coefficients move on in a round.
    steps: [usize; 3],
}

/// A program in the making.
pub struct Draft {
    listing: Listing,
    constants: Vec<f64>,
    /// From one row to the next, in the work array and in the metric.
    strides: [usize; 2],
}

/// A list of assignments that is ready to run.
pub struct Program<T: Real> {
    listing: Listing,
    constants: Vec<T::Pack>,
    temporaries: usize,
    #[cfg(target_arch = "x86_64")]
    native: Option<std::sync::Arc<native::Routine>>,
}

impl Draft {
    /// With a round for each point, in rows that lie `work` packs apart in the work array and `metric`
    /// packs in the metric. The `stored` coefficients of a point lie side by side.
    pub fn of_points(work: usize, metric: usize, stored: usize) -> Self {
        Self::new([1, 1, stored], [work, metric])
    }

    /// With a round for each tensor, from `input` packs in the place of the coefficients to `output` packs
    /// of the work array. A row is then one pack.
    pub fn of_tensors(input: usize, output: usize) -> Self {
        Self::new([output, 0, input], [1, 1])
    }

    fn new(steps: [usize; 3], strides: [usize; 2]) -> Self {
        Self { listing: Listing { sums: Vec::new(), steps }, constants: SIGNS.to_vec(), strides }
    }

    pub fn row(&self, row: usize) -> Row {
        Row(Operand { array: Array::Work, start: (row * self.strides[0]) as u32 })
    }

    /// A pack of a tensor's input.
    pub fn input(&self, index: usize) -> Row {
        Row(Operand { array: Array::Stored, start: index as u32 })
    }

    /// Assigns a sum to a new temporary, times the metric's row `scale` if there is one.
    pub fn temporary(&mut self, terms: &[(Factor, Row)], scale: Option<usize>) -> Row {
        let target = Row(Operand { array: Array::Temporary, start: self.listing.sums.len() as u32 });
        self.assign(target, terms, scale);
        target
    }

    /// Assigns a sum to a [row](Self::row), which may be among the terms.
    pub fn assign(&mut self, target: Row, terms: &[(Factor, Row)], scale: Option<usize>) {
        let terms = terms.iter().filter(|(factor, _)| !matches!(factor, Factor::Constant(0.0)));
        let mut terms: Vec<_> = terms.map(|&(factor, row)| [self.operand(factor), row.0]).collect();
        // A sum that starts with a plain row saves a product.
        terms.sort_by_key(|&[factor, _]| factor != Operand { array: Array::Constant, start: 0 });
        let scale = scale.map(|row| self.operand(Factor::Metric(row)));
        assert!(matches!(target.0.array, Array::Work | Array::Temporary), "an input cannot be assigned");
        self.listing.sums.push(Sum { target: target.0, terms, scale });
    }

    fn operand(&mut self, factor: Factor) -> Operand {
        let (array, start) = match factor {
            Factor::Metric(row) => (Array::Metric, row * self.strides[1]),
            Factor::Stored(row) => (Array::Stored, row),
            Factor::Constant(value) => {
                let known = self.constants.iter().position(|&other| other == value);
                self.constants.extend(known.is_none().then_some(value));
                (Array::Constant, known.unwrap_or(self.constants.len() - 1))
            }
        };
        Operand { array, start: start as u32 }
    }

    pub fn finish<T: Real>(mut self) -> Program<T> {
        Program {
            temporaries: place_temporaries(&mut self.listing.sums),
            #[cfg(target_arch = "x86_64")]
            native: native::Routine::shared::<T>(&self.listing),
            listing: self.listing,
            constants: self.constants.into_iter().map(|value| T::splat(T::of(value))).collect(),
        }
    }
}

/// Lets a temporary take the place of one that is no longer needed, so that all stay in the first cache.
/// Returns the number of places.
fn place_temporaries(sums: &mut [Sum]) -> usize {
    let is_temporary = |row: &&mut Operand| row.array == Array::Temporary;
    let mut last_uses = vec![None; sums.len()];
    for (index, sum) in sums.iter_mut().enumerate() {
        let rows = sum.terms.iter_mut().map(|[_, row]| row).filter(is_temporary);
        rows.for_each(|row| last_uses[row.start as usize] = Some(index));
    }
    let (mut places, mut free, mut count) = (vec![0; sums.len()], Vec::new(), 0);
    for (index, sum) in sums.iter_mut().enumerate() {
        for row in sum.terms.iter_mut().map(|[_, row]| row).filter(is_temporary) {
            let place = places[row.start as usize];
            free.extend(last_uses[row.start as usize].take_if(|last| *last == index).map(|_| place));
            row.start = place;
        }
        if sum.target.array == Array::Temporary {
            places[index] = free.pop().unwrap_or(count);
            count = count.max(places[index] + 1);
            sum.target.start = places[index];
        }
    }
    count as usize
}

impl Sum {
    /// Whether a term is subtracted (`true`) or added, if it needs no product.
    fn sign(&self, term: usize) -> Option<bool> {
        let [factor, _] = self.terms[term];
        let is_plain = factor.array == Array::Constant && factor.start <= u32::from(term > 0);
        is_plain.then_some(factor.start == 1)
    }
}

impl<T: Real> Program<T> {
    /// The floating-point operations of one round, in one lane.
    pub fn operations(&self) -> usize {
        let of_sum = |sum: &Sum| {
            let products = (0..sum.terms.len()).filter(|&term| sum.sign(term).is_none()).count();
            products + sum.terms.len().saturating_sub(1) + usize::from(sum.scale.is_some())
        };
        self.listing.sums.iter().map(of_sum).sum()
    }

    /// `factors` are the metric and the coefficients. Meanwhile `ahead` is fetched into the cache, as far as
    /// there is time for that.
    pub fn run(&self, rounds: usize, work: &mut [T::Pack], factors: [&[T::Pack]; 2], ahead: &[T::Pack]) {
        #[cfg(target_arch = "x86_64")]
        if let Some(routine) = &self.native {
            let given = [factors[0], factors[1], &self.constants];
            return if routine.spills() {
                routine.run(rounds, [work, &mut Scratch::<T>::new(self.temporaries)], given, ahead)
            } else {
                routine.run(rounds, [work, &mut []], given, ahead)
            };
        }
        let _ = ahead;
        interpret::run(
            self,
            rounds,
            work,
            factors,
            &mut Scratch::<T>::new(interpret::RUN * self.temporaries),
        );
    }
}
