//! Chebyshev series of points on the unit square or cube: how they are fitted, stored and summed.

use std::cell::RefCell;
use std::f64::consts::PI;
use std::sync::LazyLock;

use pulp::Arch;

pub(super) type Point = [f64; 3];

/// The numbers of Chebyshev–Lobatto points that a fit may have along an axis. The first is for a linear one.
const COUNTS: [usize; 8] = [2, 5, 9, 13, 17, 21, 25, 33];

/// A fit of up to this many points drops all that is within the round-off of its values. A larger one drops less.
const FEW_TERMS: f64 = 500.0;

/// A full tensor of values or of coefficients, with the first axis fastest.
pub(super) struct Tensor {
    pub shape: [usize; 3],
    pub entries: Vec<Point>,
}

/// A series without its negligible terms.
///
/// The coefficients of a smooth map fall off with the sum of their degrees, and those of a bent cell lie near the
/// edges and faces of their box. Each row is therefore cut after its last term, and each plane after its last row.
#[derive(Clone, Debug)]
pub(super) struct Series {
    /// The axes along which rows run, rows follow each other, and planes do. The most curved is first.
    axes: [u8; 3],
    /// The number of terms along each axis of the reference cell.
    terms: [u8; 3],
    /// For each plane, the number of its rows and then the length of each.
    lengths: Box<[u8]>,
    coefficients: Box<[Point]>,
}

/// A point in a vector register.
type Lanes = [f64; 4];

/// What [`Series::sum`] keeps between calls, so that it allocates nothing.
#[derive(Default)]
struct Scratch {
    /// For each axis, point and term, the polynomial's value and slope.
    polynomials: [Vec<[f64; 2]>; 3],
    /// The sum of each row and its derivative along the row.
    rows: Vec<[Lanes; 2]>,
    /// The sum of each plane and its two derivatives.
    planes: Vec<[Lanes; 3]>,
}

thread_local! {
    static SCRATCH: RefCell<Scratch> = RefCell::default();
}

impl Series {
    /// Keeps the coefficients that are not zero.
    pub fn new(tensor: &Tensor) -> Self {
        let (mut terms, mut curvature) = ([1; 3], [0; 3]);
        tensor.for_each_above(0.0, |index| {
            for axis in 0..3 {
                terms[axis] = terms[axis].max(index[axis] + 1);
                curvature[axis] += index[axis].saturating_sub(1);
            }
        });
        let mut axes = [0, 1, 2];
        axes.sort_by_key(|&axis| std::cmp::Reverse(curvature[axis]));

        let strides = axes.map(|axis| strides(tensor.shape)[axis]);
        let entry =
            |i: usize, j: usize, k: usize| tensor.entries[i * strides[0] + j * strides[1] + k * strides[2]];
        let (mut lengths, mut coefficients) = (Vec::new(), Vec::new());
        for k in 0..terms[axes[2]] {
            // The constant term is always there.
            let is_kept = |i: usize, j: usize| entry(i, j, k) != [0.0; 3] || i + j + k == 0;
            let length =
                |j: usize| (0..terms[axes[0]]).rposition(|i| is_kept(i, j)).map_or(0, |last| last + 1);
            let rows = (0..terms[axes[1]]).rposition(|j| length(j) > 0).map_or(0, |last| last + 1);
            lengths.push(rows as u8);
            for j in 0..rows {
                let length = length(j);
                lengths.push(length as u8);
                coefficients.extend((0..length).map(|i| entry(i, j, k)));
            }
        }
        let [axes, terms] = [axes, terms].map(|numbers| numbers.map(|number| number as u8));
        Self { axes, terms, lengths: lengths.into(), coefficients: coefficients.into() }
    }

    /// The number of terms along each axis.
    pub fn terms(&self) -> [usize; 3] {
        self.terms.map(usize::from)
    }

    /// The terms that are kept, with the constant one first.
    pub fn coefficients(&self) -> &[Point] {
        &self.coefficients
    }

    /// The same without its constant term.
    pub fn centred(&self) -> Self {
        let mut centred = self.clone();
        centred.coefficients[0] = [0.0; 3];
        centred
    }

    /// The sum with other coefficients.
    pub fn plus(&self, other: &Tensor) -> Self {
        let mut shape = self.terms();
        other.for_each_above(0.0, |index| shape = std::array::from_fn(|a| shape[a].max(index[a] + 1)));
        let (mut entries, strides) = (vec![[0.0; 3]; shape.iter().product()], strides(shape));
        let own = self.axes.map(|axis| strides[usize::from(axis)]);
        let mut coefficients = self.coefficients.iter();
        for (k, lengths) in self.planes().enumerate() {
            for (j, &length) in lengths.iter().enumerate() {
                for (i, coefficient) in coefficients.by_ref().take(length.into()).enumerate() {
                    entries[i * own[0] + j * own[1] + k * own[2]] = *coefficient;
                }
            }
        }
        other.for_each_above(0.0, |[i, j, k]| {
            let addend = other.entries[i + other.shape[0] * (j + other.shape[1] * k)];
            let sum = &mut entries[i + j * strides[1] + k * strides[2]];
            *sum = std::array::from_fn(|c| sum[c] + addend[c]);
        });
        Self::new(&Tensor { shape, entries })
    }

    /// The lengths of the rows of each plane.
    fn planes(&self) -> impl Iterator<Item = &[u8]> {
        let mut rest = &self.lengths[..];
        std::iter::from_fn(move || {
            let (&rows, after) = rest.split_first()?;
            let (lengths, after) = after.split_at(rows.into());
            rest = after;
            Some(lengths)
        })
    }

    /// Hands `take` the number of each point of a grid, with the first axis fastest, and the sum and its derivative
    /// along each axis there. The bits do not depend on the instruction set, or on the other points.
    pub fn sum(&self, grid: [&[f64]; 3], take: impl FnMut(usize, Point, [Point; 3])) {
        SCRATCH.with_borrow_mut(|scratch| {
            for axis in 0..3 {
                chebyshev(self.terms[axis].into(), grid[axis], &mut scratch.polynomials[axis]);
            }
            Arch::new().dispatch(
                #[inline(always)]
                || self.contract(grid.map(<[f64]>::len), scratch, take),
            );
        });
    }

    /// Sums along the rows, then across the rows of each plane, then across the planes.
    #[inline(always)]
    fn contract(
        &self,
        shape: [usize; 3],
        scratch: &mut Scratch,
        mut take: impl FnMut(usize, Point, [Point; 3]),
    ) {
        let Scratch { polynomials, rows, planes } = scratch;
        let axes = self.axes.map(usize::from);
        let steps = axes.map(|axis| strides(shape)[axis]);
        let points = |which: usize| polynomials[axes[which]].chunks_exact(self.terms[axes[which]].into());
        rows.resize(self.lengths.len(), [[0.0; 4]; 2]);
        planes.resize(self.terms[axes[2]].into(), [[0.0; 4]; 3]);
        for (i, first) in points(0).enumerate() {
            let mut rest = &self.coefficients[..];
            for (row, &length) in rows.iter_mut().zip(self.planes().flatten()) {
                let (coefficients, after) = rest.split_at(length.into());
                let mut sum = [[0.0; 4]; 2];
                for (&[x, y, z], &[value, slope]) in coefficients.iter().zip(first) {
                    sum = [add(sum[0], value, [x, y, z, 0.0]), add(sum[1], slope, [x, y, z, 0.0])];
                }
                (*row, rest) = (sum, after);
            }
            for (j, second) in points(1).enumerate() {
                let mut rest = &rows[..];
                for (plane, lengths) in planes.iter_mut().zip(self.planes()) {
                    let (rows, after) = rest.split_at(lengths.len());
                    let mut sum = [[0.0; 4]; 3];
                    for (row, &[value, slope]) in rows.iter().zip(second) {
                        sum = [
                            add(sum[0], value, row[0]),
                            add(sum[1], value, row[1]),
                            add(sum[2], slope, row[0]),
                        ];
                    }
                    (*plane, rest) = (sum, after);
                }
                for (k, third) in points(2).enumerate() {
                    let mut sum = [[0.0; 4]; 4];
                    for (plane, &[value, slope]) in planes.iter().zip(third) {
                        sum = [
                            add(sum[0], value, plane[0]),
                            add(sum[1], value, plane[1]),
                            add(sum[2], value, plane[2]),
                            add(sum[3], slope, plane[0]),
                        ];
                    }
                    let mut slopes = [[0.0; 3]; 3];
                    for which in 0..3 {
                        slopes[axes[which]] = [sum[1 + which][0], sum[1 + which][1], sum[1 + which][2]];
                    }
                    take(
                        i * steps[0] + j * steps[1] + k * steps[2],
                        [sum[0][0], sum[0][1], sum[0][2]],
                        slopes,
                    );
                }
            }
        }
    }
}

#[inline(always)]
fn add(sum: Lanes, weight: f64, term: Lanes) -> Lanes {
    [
        sum[0] + weight * term[0],
        sum[1] + weight * term[1],
        sum[2] + weight * term[2],
        sum[3] + weight * term[3],
    ]
}

fn strides(shape: [usize; 3]) -> [usize; 3] {
    [1, shape[0], shape[0] * shape[1]]
}

/// Values and slopes of the first Chebyshev polynomials on [0, 1], a row per point.
fn chebyshev(terms: usize, points: &[f64], table: &mut Vec<[f64; 2]>) {
    table.clear();
    for x in points {
        let s = 2.0 * x - 1.0;
        let (mut this, mut next) = ([1.0, 0.0], [s, 2.0]);
        table.extend((0..terms).map(|_| {
            let after = [2.0 * s * next[0] - this[0], 4.0 * next[0] + 2.0 * s * next[1] - this[1]];
            std::mem::replace(&mut this, std::mem::replace(&mut next, after))
        }));
    }
}

/// Interpolation at the Chebyshev–Lobatto points of [0, 1].
struct Rule {
    points: Vec<f64>,
    /// Takes values to coefficients, a row per term.
    transform: Vec<f64>,
}

static RULES: LazyLock<[Rule; COUNTS.len()]> = LazyLock::new(|| COUNTS.map(Rule::new));

impl Rule {
    fn new(count: usize) -> Self {
        let angle = PI / (count - 1) as f64;
        let halved = |i: usize| if i == 0 || i == count - 1 { 0.5 } else { 1.0 };
        let entry = |entry: usize| {
            let (term, i) = (entry / count, entry % count);
            let cosine = (angle * (term * (count - 1 - i) % (2 * count - 2)) as f64).cos();
            2.0 / (count - 1) as f64 * halved(term) * halved(i) * cosine
        };
        let points = (0..count).map(|i| 0.5 - 0.5 * (angle * i as f64).cos()).collect();
        Self { points, transform: (0..count * count).map(entry).collect() }
    }

    /// The first with at least this many points, or the last.
    fn with(count: usize) -> &'static Self {
        &RULES[COUNTS.iter().position(|&known| known >= count).unwrap_or(COUNTS.len() - 1)]
    }
}

impl Tensor {
    /// The coefficients of a function whose values on a grid, and their round-off, `sample` gives. Round-off is dropped,
    /// so that an affine map has the very same Jacobian everywhere.
    ///
    /// `least` is the number of points to start from along each axis: 1 where the function is constant and is sampled at
    /// 0, and 2 where it is linear. Any other axis gets more points until its last two terms are noise, or it has 33.
    pub fn fit(mut least: [usize; 3], sample: impl Fn([&[f64]; 3]) -> (Vec<Point>, f64)) -> Self {
        loop {
            let rules = least.map(|count| (count > 1).then(|| Rule::with(count)));
            let grid = rules.map(|rule| rule.map_or(&[0.0][..], |rule| &rule.points));
            let (entries, noise) = sample(grid);
            let mut tensor = Self { shape: grid.map(<[f64]>::len), entries };
            for (axis, rule) in rules.into_iter().enumerate() {
                if let Some(rule) = rule {
                    tensor.transform(axis, &rule.transform);
                }
            }
            let (shape, mut resolved) = (tensor.shape, true);
            tensor.for_each_above(noise, |index| {
                for axis in (0..3).filter(|&axis| (3..COUNTS[COUNTS.len() - 1]).contains(&shape[axis])) {
                    if index[axis] + 2 >= shape[axis] {
                        (least[axis], resolved) = (shape[axis] + 1, false);
                    }
                }
            });
            if resolved {
                // Many small terms add up, while the round-off in each falls with their number.
                tensor.drop_up_to(noise * (FEW_TERMS / tensor.entries.len() as f64).sqrt().min(1.0));
                return tensor;
            }
        }
    }

    /// Sets every component up to `noise` to zero. What is not a number stays, so that a failed fit shows.
    fn drop_up_to(&mut self, noise: f64) {
        self.entries.as_flattened_mut().iter_mut().for_each(|x| *x = if x.abs() <= noise { 0.0 } else { *x });
    }

    /// Subtracts from a series the linear interpolant of its values at the ends of an axis.
    pub fn pin_ends(&mut self, axis: usize) {
        let (count, inner) = (self.shape[axis], strides(self.shape)[axis]);
        for block in self.entries.chunks_mut(inner * count) {
            // At both ends, the even polynomials equal the constant one, and the odd ones the linear one.
            let (linear, higher) = block.split_at_mut(2 * inner);
            linear.fill([0.0; 3]);
            for pair in higher.chunks(2 * inner) {
                linear.as_flattened_mut().iter_mut().zip(pair.as_flattened()).for_each(|(sum, x)| *sum -= x);
            }
        }
    }

    /// Multiplies a series that is constant along an axis by the linear function that is 1 on a side and 0 on the other.
    pub fn fade(&mut self, axis: usize, side: u8) {
        let mut faded = Vec::with_capacity(2 * self.entries.len());
        for block in self.entries.chunks(strides(self.shape)[axis]) {
            for factor in [0.5, f64::from(side) - 0.5] {
                faded.extend(block.iter().map(|entry| entry.map(|x| factor * x)));
            }
        }
        self.shape[axis] = 2;
        self.entries = faded;
    }

    /// Applies a square matrix, stored row after row, along one axis.
    fn transform(&mut self, axis: usize, matrix: &[f64]) {
        let (count, inner) = (self.shape[axis], strides(self.shape)[axis]);
        let mut result = vec![[0.0; 3]; self.entries.len()];
        for (block, sums) in self.entries.chunks(inner * count).zip(result.chunks_mut(inner * count)) {
            for (row, sums) in matrix.chunks(count).zip(sums.chunks_mut(inner)) {
                if let [sum] = sums {
                    let terms = block.iter().zip(row);
                    *sum =
                        terms.fold(*sum, |sum, (x, weight)| std::array::from_fn(|c| sum[c] + weight * x[c]));
                    continue;
                }
                for (weight, line) in row.iter().zip(block.chunks(inner)) {
                    let pairs = sums.as_flattened_mut().iter_mut().zip(line.as_flattened());
                    pairs.for_each(|(sum, x)| *sum += weight * x);
                }
            }
        }
        self.entries = result;
    }

    /// Visits the indices of the entries that have a component above `floor`.
    fn for_each_above(&self, floor: f64, mut visit: impl FnMut([usize; 3])) {
        for (k, plane) in self.entries.chunks(self.shape[0] * self.shape[1]).enumerate() {
            for (j, row) in plane.chunks(self.shape[0]).enumerate() {
                for (i, entry) in row.iter().enumerate() {
                    if !entry.iter().all(|x| x.abs() <= floor) {
                        visit([i, j, k]);
                    }
                }
            }
        }
    }
}
