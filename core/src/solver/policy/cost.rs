//! What a preconditioner will cost in time and memory, and so how many levels it should have.
//!
//! The forecast counts cells and builds nothing. It takes every mesh to be a cube, which overrates the elimination of a
//! long or flat domain.

use slabflow_plugin_api::Patch;

use crate::solver::multigrid::Coarsening;
use crate::{Preconditioner, Problem, Result};

/// Times are counted in the bytes that could be read from memory meanwhile. These are the times of one operation of dense
/// elimination, and of making and storing one entry of a factor and of a smoother's block, fitted to cavities of 7,000 to
/// 700,000 unknowns in 2D and 3D.
const PER_OPERATION: f64 = 0.4;
const PER_FACTOR_ENTRY: f64 = 150.0;
const PER_BLOCK_ENTRY: f64 = 100.0;

/// How a preconditioner is used until the next one is built, in a flow that suits multigrid.
struct Usage {
    /// The iterations with elimination alone, and with a smoother.
    eliminations: f64,
    cycles: f64,
    /// The e-folds that a cycle gains.
    rate: f64,
}

impl Usage {
    fn of(problem: &Problem) -> Self {
        match problem.time {
            None => Self { eliminations: 8.0, cycles: 10.0, rate: 1.2 },
            Some(_) => Self { eliminations: 40.0, cycles: 30.0, rate: 1.0 },
        }
    }
}

/// The sizes of a space.
#[derive(Clone, Copy, Debug)]
pub struct SpaceSize {
    dim: f64,
    pub degree: usize,
    pub cells: f64,
    pub unknowns: f64,
    pub per_cell: f64,
    per_face: f64,
    /// The unknowns of a patch of the smoother.
    per_patch: f64,
    /// The quadrature points of all cells.
    pub points: f64,
}

impl SpaceSize {
    pub fn new(problem: &Problem, degree: usize, cells: f64) -> Result<Self> {
        let (pair, dim) = (problem.pair(degree)?, problem.mesh.dim() as f64);
        let points = cells * ((3 * degree + 1).div_ceil(2) as f64).powf(dim);
        let mut size =
            Self { dim, degree, cells, unknowns: 0.0, per_cell: 0.0, per_face: 0.0, per_patch: 0.0, points };
        for field in &problem.fields {
            let (basis, components) = (pair.basis(field), field.components(dim as usize) as f64);
            let (functions, own) = (basis.factors(dim as usize).len() as f64, basis.degree() as f64);
            size.per_cell += components * functions;
            if basis.is_continuous() {
                size.unknowns += components * (own * cells.powf(dim.recip()) + 1.0).powf(dim);
                size.per_face += components * own.powf(dim - 1.0);
            } else {
                size.unknowns += components * functions * cells;
            }
        }
        size.per_patch = size.per_cell * if pair.patch == Patch::Cell { 1.0 } else { 0.8 * dim.exp2() };
        Ok(size)
    }

    /// The next level of multigrid.
    fn coarser(&self, problem: &Problem) -> Result<Option<Self>> {
        let trees = problem.mesh.trees().len() as f64;
        Ok(match Coarsening::below(&problem.pair(self.degree)?) {
            Coarsening::Degree(lower) => Some(Self::new(problem, lower, self.cells)?),
            Coarsening::Mesh if self.cells > trees => {
                Some(Self::new(problem, self.degree, (self.cells / self.dim.exp2()).max(trees))?)
            }
            Coarsening::Mesh => None,
        })
    }

    /// The entries of the cell matrices, which live only while a level is built.
    pub fn matrix_entries(&self) -> f64 {
        1.3 * self.cells * self.per_cell.powi(2)
    }

    /// Under nested dissection. The entries include the fronts that are open at one time.
    fn elimination(&self, iterations: f64) -> Cost {
        let (fill, operations) = match self.dim as usize {
            2 => (8.0 * self.cells.log2(), 20.0 * self.cells.sqrt()),
            _ => (24.0 * self.cells.cbrt(), 25.0 * self.cells),
        };
        let entries = self.cells * (self.per_cell.powi(2) + fill * self.per_face.powi(2));
        let operations = self.cells * (self.per_cell.powi(3) + operations * self.per_face.powi(3));
        let building = PER_OPERATION * operations + PER_FACTOR_ENTRY * entries;
        Cost { building, iterating: iterations * 3.0 * entries, entries }
    }

    /// Nearly all blocks are in 16 bits, and the rest of the entries is room for those that are not.
    fn smoothing(&self, sweeps: f64) -> Cost {
        let entries = 0.65 * self.cells * (self.per_patch + 8.0) * self.per_patch;
        let operations = 3.0 * self.cells * self.per_patch.powi(3);
        let operator = 100.0 * self.dim * self.points;
        let building = PER_OPERATION * operations + PER_BLOCK_ENTRY * entries;
        Cost { building, iterating: sweeps * (3.0 * entries + operator), entries }
    }
}

/// For one time node.
#[derive(Clone, Copy, Debug, Default)]
struct Cost {
    building: f64,
    iterating: f64,
    /// The numbers that are stored.
    entries: f64,
}

/// A choice of levels.
#[derive(Clone, Copy, Debug)]
pub struct Depth {
    /// The level that is eliminated.
    pub coarsest: SpaceSize,
    /// The bytes of all ranks in single precision.
    pub bytes: f64,
    cost: Cost,
}

impl Depth {
    /// The levels that the settings ask for, or else the fastest that fit in `allowance` bytes, or else the leanest.
    pub fn choose(problem: &Problem, finest: SpaceSize, nodes: usize, allowance: f64) -> Result<Self> {
        let choices = Self::all(problem, finest, nodes)?;
        if problem.solver.preconditioner != Preconditioner::Multigrid {
            return Ok(choices[0]);
        }
        if let Some(most) = problem.solver.coarse_cells {
            let lowest = choices[choices.len() - 1].coarsest.degree;
            let is_coarse = |size: &SpaceSize| size.degree == lowest && size.cells <= most as f64;
            return Ok(*choices
                .iter()
                .find(|depth| is_coarse(&depth.coarsest))
                .unwrap_or(&choices[choices.len() - 1]));
        }
        let depths = || choices.iter().copied();
        let fastest = depths()
            .filter(|depth| depth.bytes <= allowance)
            .min_by(|a, b| a.cost.time().total_cmp(&b.cost.time()));
        Ok(fastest.or_else(|| depths().min_by(|a, b| a.bytes.total_cmp(&b.bytes))).unwrap_or(choices[0]))
    }

    /// Elimination of the finest level.
    pub fn none(problem: &Problem, finest: SpaceSize, nodes: usize) -> Self {
        Self::of(finest, nodes, finest, finest.elimination(Usage::of(problem).eliminations))
    }

    /// The e-folds per cycle below which these levels take longer than `elimination`.
    pub fn break_even_rate(&self, problem: &Problem, elimination: &Self) -> f64 {
        let spare = (elimination.cost.time() - self.cost.building).max(self.cost.iterating);
        Usage::of(problem).rate * self.cost.iterating / spare
    }

    fn all(problem: &Problem, finest: SpaceSize, nodes: usize) -> Result<Vec<Self>> {
        let cycles = Usage::of(problem).cycles;
        let sweeps = cycles * 2.0 * problem.solver.smoothing_steps as f64;
        let mut choices = vec![Self::none(problem, finest, nodes)];
        let (mut size, mut above) = (finest, Cost::default());
        while let Some(coarser) = size.coarser(problem)? {
            above = above.plus(size.smoothing(sweeps));
            size = coarser;
            choices.push(Self::of(finest, nodes, size, above.plus(size.elimination(cycles))));
        }
        Ok(choices)
    }

    fn of(finest: SpaceSize, nodes: usize, coarsest: SpaceSize, cost: Cost) -> Self {
        Self { coarsest, bytes: 4.0 * (finest.matrix_entries() + nodes as f64 * cost.entries), cost }
    }
}

impl Cost {
    fn plus(self, other: Self) -> Self {
        Self {
            building: self.building + other.building,
            iterating: self.iterating + other.iterating,
            entries: self.entries + other.entries,
        }
    }

    fn time(self) -> f64 {
        self.building + self.iterating
    }
}

/// The bytes of the preconditioner that a solver with this allowance starts with.
pub fn preconditioner_bytes(
    problem: &Problem,
    finest: SpaceSize,
    nodes: usize,
    allowance: f64,
) -> Result<f64> {
    Ok(match problem.solver.preconditioner {
        Preconditioner::Ilu => {
            8.0 * finest.matrix_entries() + 24.0 * finest.cells * (finest.per_cell * nodes as f64).powi(2)
        }
        Preconditioner::Direct => 2.0 * Depth::none(problem, finest, nodes).bytes,
        Preconditioner::Multigrid => Depth::choose(problem, finest, nodes, allowance)?.bytes,
    })
}
