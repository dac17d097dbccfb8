//! From a cell's coefficients to a grid of points, and back: by sum factorisation on cubes, and by one matrix on simplices.
//!
//! Sum factorisation goes back to Orszag (1980), and batches of cells to Kronbichler and Kormann (2012).

use std::sync::{Arc, OnceLock};

use slabflow_kernels::memo;
use slabflow_kernels::simd::{Circuit, Draft, Matrix, Program, Real, Wire, multiply};
use slabflow_plugin_api::Basis;

use super::geometry::Grid;
use crate::mesh::lattice;
use crate::space::functions_at;

/// How a grid is cut. The interior of a cell in 3D goes plane by plane, since it would not fit in the cache.
#[derive(Clone, Copy)]
pub struct Slices {
    pub count: usize,
    /// The points of each.
    pub points: usize,
    /// The packs between the rows of a slice. On cubes it is odd, so that they fall into different sets of the cache.
    pub stride: usize,
}

impl Slices {
    pub fn of(grid: &Grid) -> Self {
        let rules = match grid {
            Grid::Tensor(rules) => rules,
            Grid::List(points) => return Self { count: 1, points: points.len(), stride: points.len() },
        };
        let lens = rules.iter().map(|rule| rule.points.len());
        let count = if lens.clone().all(|len| len > 1) { rules[2].points.len() } else { 1 };
        let points = lens.product::<usize>() / count;
        Self { count, points, stride: points | 1 }
    }
}

/// The map from a tensor of coefficients to the rows of the value and the reference derivatives at a grid's
/// points, or its transpose. The rows of one tensor follow those of the one before.
#[derive(Clone)]
pub struct Evaluator<T: Real>(Arc<Compiled<T>>);

struct Compiled<T: Real> {
    shape: Shape,
    /// For each slice, made when it is first needed.
    programs: Vec<OnceLock<Program<T>>>,
    /// In their place, for a list of points.
    matrix: Option<Matrix<T>>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct Shape {
    basis: Basis,
    /// The bits of the points along each axis, or of their coordinates in a list.
    grid: Vec<Vec<u64>>,
    is_list: bool,
    stride: usize,
    gradient: bool,
    testing: bool,
}

impl<T: Real> Evaluator<T> {
    /// Rows are `stride` packs apart. Those of the derivatives are left out without `gradient`, and `testing`
    /// asks for the transpose.
    pub fn new(basis: Basis, dim: usize, grid: &Grid, stride: usize, gradient: bool, testing: bool) -> Self {
        let bits = |axis: usize| match grid {
            Grid::Tensor(rules) => rules[axis].points.iter().map(|point| point.to_bits()).collect(),
            Grid::List(points) => points.iter().map(|(xi, _)| xi[axis].to_bits()).collect(),
        };
        let is_list = matches!(grid, Grid::List(_));
        let shape = Shape { basis, grid: (0..dim).map(bits).collect(), is_list, stride, gradient, testing };
        Self(memo::shared(shape, |shape| {
            let programs = (0..Slices::of(grid).count).map(|_| OnceLock::new()).collect();
            let matrix = if let Grid::List(points) = grid {
                assert_eq!(stride, points.len());
                let matrix = tabulate(basis, dim, points, 0..1 + dim * usize::from(gradient));
                Some(if testing { matrix.transposed() } else { matrix })
            } else {
                None
            };
            Compiled { shape: shape.clone(), programs, matrix }
        }))
    }

    /// Maps some tensors on one slice. In testing, the first slice overwrites the coefficients, and the others
    /// add to them.
    pub fn run(
        &self,
        slice: usize,
        tensors: usize,
        input: &[T::Pack],
        output: &mut [T::Pack],
        ahead: &[T::Pack],
    ) {
        let Compiled { shape, matrix: Some(matrix), .. } = &*self.0 else {
            return self.program(slice).run(tensors, output, [&[], input], ahead);
        };
        let rows = (shape.grid.len() + 1) * shape.stride;
        let steps = if shape.testing { [rows, matrix.rows] } else { [matrix.columns, rows] };
        multiply(matrix, (tensors, steps), input, output, false, ahead);
    }

    /// The floating-point operations for one tensor, on all slices.
    pub fn operations(&self) -> usize {
        match &self.0.matrix {
            Some(matrix) => 2 * matrix.rows * matrix.columns,
            None => (0..self.0.programs.len()).map(|slice| self.program(slice).operations()).sum(),
        }
    }

    fn program(&self, slice: usize) -> &Program<T> {
        let Compiled { shape, programs, .. } = &*self.0;
        programs[slice].get_or_init(|| shape.draft(Some(slice).filter(|_| programs.len() > 1)).finish())
    }
}

impl Shape {
    fn draft(&self, plane: Option<usize>) -> Draft {
        let (dim, n) = (self.grid.len(), self.basis.degree() + 1);
        let mut points: Vec<Vec<f64>> =
            self.grid.iter().map(|bits| bits.iter().copied().map(f64::from_bits).collect()).collect();
        plane.into_iter().for_each(|plane| points[2] = vec![points[2][plane]]);
        let mut shape: [usize; 3] = std::array::from_fn(|axis| if axis < dim { n } else { 1 });
        let (coefficients, rows) = (n.pow(dim as u32), (dim + 1) * self.stride);

        // Each tensor comes with its row. A coefficient beyond a total degree has no wire.
        let (mut circuit, mut first) = (Circuit::default(), vec![None; coefficients]);
        for place in self.basis.factors(dim).into_iter().map(|[i, j, k]| i + n * (j + n * k)) {
            first[place] = circuit.input(place);
        }
        let mut tensors: Vec<(usize, Vec<Wire>)> = vec![(0, first)];
        // An axis with one point shrinks the tensor, so it goes first.
        let mut axes: Vec<usize> = (0..dim).collect();
        axes.sort_by_key(|&axis| points[axis].len());
        for (done, &axis) in axes.iter().enumerate() {
            let (matrices, before, mut lines) = (factors(self.basis, &points[axis]), shape, shape);
            (lines[axis], shape[axis]) = (1, points[axis].len());
            let place = |shape: [usize; 3], mut at: [usize; 3], along: usize| {
                at[axis] = along;
                at[0] + shape[0] * (at[1] + shape[1] * at[2])
            };
            for (row, wires) in std::mem::take(&mut tensors) {
                let kinds = 1 + usize::from(row == 0 && self.gradient);
                let mut made = [row, 1 + axis].map(|row| (row, vec![None; shape.iter().product()]));
                for at in lattice(lines) {
                    let line: Vec<Wire> = (0..n).map(|j| wires[place(before, at, j)]).collect();
                    for (matrix, (row, made)) in matrices.iter().zip(&mut made).take(kinds) {
                        for (i, wire) in circuit.multiply(matrix, &line).into_iter().enumerate() {
                            made[place(shape, at, i)] = wire;
                            if done + 1 == dim {
                                circuit.output(*row * self.stride + place(shape, at, i), wire);
                            }
                        }
                    }
                }
                tensors.extend(made.into_iter().take(kinds));
            }
        }
        if self.testing {
            circuit
                .transposed(coefficients)
                .draft(Draft::of_tensors(rows, coefficients), plane.is_some_and(|plane| plane > 0))
        } else {
            circuit.draft(Draft::of_tensors(coefficients, rows), false)
        }
    }
}

/// The values and the derivatives of a basis' one-dimensional factors, with a row for each point.
pub fn factors(basis: Basis, points: &[f64]) -> [Matrix<f64>; 2] {
    let (values, slopes): (Vec<_>, Vec<_>) = points.iter().map(|&x| basis.factors_at(x)).unzip();
    [Matrix::from_rows(&values), Matrix::from_rows(&slopes)]
}

/// A basis at a list of points: a column for each function, and for each of some slots (0 for the value) a row for each point.
pub fn tabulate<T: Real>(
    basis: Basis,
    dim: usize,
    points: &[([f64; 3], f64)],
    slots: impl IntoIterator<Item = usize>,
) -> Matrix<T> {
    let functions = &Vec::from_iter(points.iter().map(|&(xi, _)| functions_at(basis, dim, xi)));
    let rows = |slot: usize| functions.iter().map(move |row| Vec::from_iter(row.iter().map(|it| it[slot])));
    Matrix::from_rows(&Vec::from_iter(slots.into_iter().flat_map(rows)))
}
