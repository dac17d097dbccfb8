//! The memory budget: what a loop will need, and what may stay in memory beside that.
//!
//! The forecast counts cells and builds nothing, so it is cheap even for a loop that could never run.

use slabflow_plugin_api::{Marks, Patch, SlabInfo};

use super::{Slab, adjoint};
use crate::{Bytes, Error, Preconditioner, Problem, Result};

/// The program, its threads and its buffers.
const BASE: f64 = 24e6;
/// Room for what the allocator holds back.
const MARGIN: f64 = 1.15;

/// The bytes that primal solutions may still take in memory.
pub struct Room(u64);

impl Room {
    /// What a loop that needs `need` leaves of the budget, or else why it cannot start. Half is held
    /// back, for slabs that are halved on the way and for the forecast's error.
    pub fn beside(problem: &Problem, need: Bytes) -> Result<Self> {
        let budget = problem.adapt.memory.unwrap_or(Bytes(u64::MAX));
        budget.0.checked_sub(need.0).map(|rest| Self(rest / 2)).ok_or_else(|| {
            Error::Budget(format!(
                "the next loop would need about {need} of memory, and `adapt.memory` is {budget}"
            ))
        })
    }

    pub fn unbounded() -> Self {
        Self(u64::MAX)
    }

    /// Whether a solution of this size stays in memory. If not, its record is its only home.
    pub fn admits(&mut self, bytes: usize) -> bool {
        self.0.checked_sub(bytes as u64).map(|rest| self.0 = rest).is_some()
    }
}

/// Each rank's peak in a loop that keeps its solutions and frames in the store. `iterations` is the most that
/// an adjoint solve took in the loop before.
pub fn forecast(problem: &Problem, slabs: &[Slab], iterations: Option<u64>) -> Result<Bytes> {
    let cells = slabs.iter().map(|slab| slab.mesh.cells().len() as f64);
    let cycle = crate::solver::restart(problem.solver.preconditioner) as u64;
    let steps = iterations.map_or(cycle / 2, |most| most.saturating_mul(2).clamp(10, cycle));
    let solver = one_slab(problem, cells.clone().fold(0.0, f64::max), steps as f64)?;
    let lists = lists(problem, slabs.len() as f64, cells.sum());
    Ok(Bytes((BASE + MARGIN * (solver / problem.ranks.size() as f64 + lists)) as u64))
}

/// Refuses marks whose lists alone are beyond the budget, since making their meshes could already exceed it.
pub fn admit_marks(problem: &Problem, slabs: &[SlabInfo], marks: &Marks) -> Result<()> {
    let parts = |change: i8, dim: usize| (f64::from(change.max(-1)) * dim as f64).exp2();
    let (mut count, mut cells) = (0.0, 0.0);
    for (slab, &change) in slabs.iter().zip(&marks.slabs) {
        let copies = if problem.time.is_some() { parts(change, 1) } else { 1.0 };
        let each: f64 =
            marks.cells[slab.cells()].iter().map(|&change| parts(change, problem.mesh.dim())).sum();
        (count, cells) = (count + copies, cells + copies * each);
    }
    let lists = lists(problem, count, cells);
    if problem.adapt.memory.is_none_or(|budget| lists <= budget.0 as f64) {
        return Ok(());
    }
    let need = BASE + MARGIN * (lists + one_slab(problem, cells / count, 10.0)?);
    Room::beside(problem, Bytes(need as u64)).map(drop)
}

/// What grows with the number of slabs: the indicators, the meshes that marking makes, and the history.
fn lists(problem: &Problem, slabs: f64, cells: f64) -> f64 {
    let (goals, monitors) = (problem.goals.len() as f64, problem.monitors.len() as f64);
    let sample = 48.0 + 16.0 * (goals + monitors);
    cells * (80.0 + 16.0 * goals) + slabs * (1000.0 + 4.0 * 6.0 * problem.time_nodes() as f64 * sample)
}

/// The adjoint solve and the estimate on the largest slab, which outweigh its primal solve.
fn one_slab(problem: &Problem, cells: f64, steps: f64) -> Result<f64> {
    let (recipe, dim) = (problem.recipe()?, problem.mesh.dim() as f64);
    let nodes = (problem.time_nodes() + usize::from(recipe.enrich_time && problem.time.is_some())) as f64;
    let adjoint = Level::new(problem, adjoint::degree(problem)?, cells)?;
    let goals = problem.goals.len() as f64;

    let vectors = 8.0 * adjoint.unknowns * nodes * (2.0 * steps + 14.0 + 2.0 * goals);
    let wide_vector = 8.0 * adjoint.unknowns * (problem.time_nodes() + 1) as f64;
    let estimate = if recipe.enrich_space { 0.0 } else { 16.0 * dim.exp2() * wide_vector };
    // At each quadrature point: the geometry, and the derivative's coefficients at each time.
    let operator = 8.0 * adjoint.points * (2.0 * (dim * dim + dim + 1.0) + (dim * dim + dim) * (nodes + 1.0));
    Ok(vectors + estimate + operator + preconditioner(problem, adjoint, nodes)?)
}

fn preconditioner(problem: &Problem, finest: Level, nodes: f64) -> Result<f64> {
    // Each level's cell matrices live only while it is built.
    let matrices = 1.3 * finest.cells * finest.per_cell.powi(2);
    match problem.solver.preconditioner {
        Preconditioner::Ilu => {
            return Ok(8.0 * matrices + 24.0 * finest.cells * (finest.per_cell * nodes).powi(2));
        }
        Preconditioner::Direct => return Ok(8.0 * (matrices + nodes * finest.factors())),
        Preconditioner::Multigrid => {}
    }
    let (mut level, mut entries) = (finest, 0.0);
    loop {
        let pair = problem.pair(level.degree)?;
        let is_lowest = pair.lower >= level.degree;
        let is_coarse = match problem.solver.coarse_cells {
            Some(cells) => is_lowest && level.cells <= cells as f64,
            // A level near the bound may fall on either side, and elimination is the dearer one.
            None => crate::solver::is_cheap(level.dim as usize, (0.9 * level.unknowns) as usize),
        };
        let trees = problem.mesh.trees().len() as f64;
        if is_coarse || is_lowest && level.cells <= trees {
            return Ok(4.0 * (matrices + nodes * (entries + level.factors())));
        }
        let patch = if pair.patch == Patch::Cell { 1.0 } else { 0.8 * level.dim.exp2() } * level.per_cell;
        // Nearly all blocks are short, and the rest is room for those that are not.
        entries += 0.65 * level.cells * (patch + 8.0) * patch;
        let cells = if is_lowest { (level.cells / level.dim.exp2()).max(trees) } else { level.cells };
        level = Level::new(problem, pair.lower.min(level.degree), cells)?;
    }
}

/// The primal unknowns of one time node, within a few percent on any but a small mesh.
pub fn rough_unknowns(problem: &Problem, cells: usize) -> Result<u64> {
    Ok(Level::new(problem, problem.degree()?, cells as f64)?.unknowns as u64)
}

/// The sizes of a space, as if its cells formed a cube.
#[derive(Clone, Copy)]
struct Level {
    dim: f64,
    degree: usize,
    cells: f64,
    unknowns: f64,
    per_cell: f64,
    per_face: f64,
    points: f64,
}

impl Level {
    fn new(problem: &Problem, degree: usize, cells: f64) -> Result<Self> {
        let (pair, dim) = (problem.pair(degree)?, problem.mesh.dim() as f64);
        let points = cells * ((3 * degree + 1).div_ceil(2) as f64).powf(dim);
        let mut level = Self { dim, degree, cells, unknowns: 0.0, per_cell: 0.0, per_face: 0.0, points };
        for field in &problem.fields {
            let (basis, components) = (pair.basis(field), field.components(dim as usize) as f64);
            let (functions, own) = (basis.factors(dim as usize).len() as f64, basis.degree() as f64);
            level.per_cell += components * functions;
            if basis.is_continuous() {
                level.unknowns += components * (own * cells.powf(dim.recip()) + 1.0).powf(dim);
                level.per_face += components * own.powf(dim - 1.0);
            } else {
                level.unknowns += components * functions * cells;
            }
        }
        Ok(level)
    }

    /// The entries of the factors under nested dissection, with the fronts that are open at one time.
    fn factors(&self) -> f64 {
        let fill = if self.dim == 2.0 { 8.0 * self.cells.log2() } else { 24.0 * self.cells.cbrt() };
        self.cells * (self.per_cell.powi(2) + fill * self.per_face.powi(2))
    }
}
