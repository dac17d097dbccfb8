//! One cycle of flexible GMRES (Saad, 1993), which allows the preconditioner to change from step to step.

use slabflow_fem::space::Space;
use slabflow_kernels::simd::Real;
use slabflow_kernels::vector;

/// The reduction of the residual from which a step orthogonalises twice.
const REPEAT_BELOW: f64 = 1e-4;

/// When a cycle ends.
#[derive(Clone, Copy)]
pub struct Limits {
    /// The norm of the residual that is enough.
    pub target: f64,
    pub iterations: usize,
}

/// The outcome of a cycle.
pub struct Cycle {
    pub correction: Vec<f64>,
    pub iterations: usize,
    /// The norm of the residual at the start, and at the end. The latter is not finite if the preconditioner broke down.
    pub first: f64,
    pub last: f64,
    /// The norm before each call of the preconditioner.
    pub norms: Vec<f64>,
}

/// Reduces a residual in the norm of `space`. The preconditioner gets a unit vector and the norms so far, and may give up.
///
/// Its vectors are stored as `T`. That rounds a direction before the operator sees it, which only changes the preconditioner.
pub fn fgmres<T: Real>(
    space: &Space,
    mut residual: Vec<f64>,
    limits: Limits,
    operator: impl Fn(&[T]) -> Vec<f64>,
    mut preconditioner: impl FnMut(&[T], &[f64]) -> Option<Vec<T>>,
) -> Cycle {
    let mut basis: Vec<Vec<T>> = Vec::new();
    let mut directions: Vec<Vec<T>> = Vec::new();
    let mut norms = Vec::new();
    let first = space.norm(&residual);
    let mut length = first;
    let mut least_squares = LeastSquares::new(first);
    while directions.len() < limits.iterations && least_squares.residual() > limits.target {
        let factor = length.recip();
        basis.push(vector::map(&residual, |entry| T::of(factor * entry)));
        norms.push(least_squares.residual());
        let Some(direction) = preconditioner(&basis[basis.len() - 1], &norms) else { break };
        residual = operator(&direction);
        directions.push(direction);

        // Classical Gram–Schmidt reads the least and sums over the ranks once. Its loss of orthogonality grows with
        // the square of the reduction so far, so late steps repeat it.
        let mut column = vec![0.0; basis.len()];
        let passes = if least_squares.residual() < REPEAT_BELOW * first { 2 } else { 1 };
        for _ in 0..passes {
            let owned: Vec<&[T]> = basis.iter().map(|unit| space.owned(unit)).collect();
            let mut shares = vector::dots(&owned, space.owned(&residual));
            space.ranks().sum(&mut shares);
            vector::add(&mut column, 1.0, &shares);
            vector::scale(&mut shares, -1.0);
            vector::add_all(&mut residual, &shares, &basis);
        }
        length = space.norm(&residual);
        least_squares.push(column, length);
    }
    let last = least_squares.residual();
    let mut correction = residual;
    correction.fill(0.0);
    vector::add_all(&mut correction, &least_squares.solve(), &directions);
    Cycle { correction, iterations: directions.len(), first, last, norms }
}

/// min |β e₁ − H y| for the Hessenberg matrix H of the Arnoldi process, which Givens rotations keep triangular.
struct LeastSquares {
    columns: Vec<Vec<f64>>,
    rotations: Vec<Rotation>,
    /// β e₁ after all rotations.
    right: Vec<f64>,
}

#[derive(Clone, Copy)]
struct Rotation {
    cosine: f64,
    sine: f64,
}

impl LeastSquares {
    fn new(beta: f64) -> Self {
        Self { columns: Vec::new(), rotations: Vec::new(), right: vec![beta] }
    }

    fn residual(&self) -> f64 {
        self.right[self.columns.len()].abs()
    }

    /// Adds a column, with its entry below the diagonal.
    fn push(&mut self, mut column: Vec<f64>, below: f64) {
        for (i, &Rotation { cosine, sine }) in self.rotations.iter().enumerate() {
            (column[i], column[i + 1]) =
                (cosine * column[i] + sine * column[i + 1], cosine * column[i + 1] - sine * column[i]);
        }
        let last = self.columns.len();
        let radius = column[last].hypot(below);
        let rotation = Rotation { cosine: column[last] / radius, sine: below / radius };
        column[last] = radius;
        self.right.push(-rotation.sine * self.right[last]);
        self.right[last] *= rotation.cosine;
        self.rotations.push(rotation);
        self.columns.push(column);
    }

    fn solve(self) -> Vec<f64> {
        let mut solution = self.right;
        solution.pop();
        for (j, column) in self.columns.iter().enumerate().rev() {
            solution[j] /= column[j];
            for i in 0..j {
                solution[i] -= solution[j] * column[i];
            }
        }
        solution
    }
}
