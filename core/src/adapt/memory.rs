//! The memory budget: what a loop will need, and what may stay in memory beside that.
//!
//! The forecast counts cells and builds nothing, so it is cheap even for a loop that could never run.

use slabflow_plugin_api::{Marks, SlabInfo};

use super::{Slab, adjoint};
use crate::solver::{SpaceSize, preconditioner_bytes};
use crate::{Bytes, Error, Problem, Result};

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

/// The memory of a loop that keeps its solutions and frames in the store.
#[derive(Clone, Copy)]
pub struct Forecast {
    /// Each rank's peak.
    pub need: Bytes,
    /// The bytes that the budget leaves for a preconditioner, on all ranks together.
    pub allowance: f64,
}

/// `iterations` is the most that an adjoint solve took in the loop before.
pub fn forecast(problem: &Problem, slabs: &[Slab], iterations: Option<u64>) -> Result<Forecast> {
    let cells = slabs.iter().map(|slab| slab.mesh.cells().len() as f64);
    let cycle = crate::solver::restart(problem.solver.preconditioner) as u64;
    let steps = iterations.map_or(cycle / 2, |most| most.saturating_mul(2).clamp(10, cycle));
    let lists = lists(problem, slabs.len() as f64, cells.clone().sum());
    with_slab(problem, cells.fold(0.0, f64::max), steps as f64, lists)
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
    Room::beside(problem, with_slab(problem, cells / count, 10.0, lists)?.need).map(drop)
}

/// What grows with the number of slabs: the indicators, the meshes that marking makes, and the history.
fn lists(problem: &Problem, slabs: f64, cells: f64) -> f64 {
    let (goals, monitors) = (problem.goals.len() as f64, problem.monitors.len() as f64);
    let sample = 48.0 + 16.0 * (goals + monitors);
    cells * (80.0 + 16.0 * goals) + slabs * (1000.0 + 4.0 * 6.0 * problem.time_nodes() as f64 * sample)
}

/// The adjoint solve and the estimate on the largest slab, which outweigh its primal solve, beside `lists` bytes.
fn with_slab(problem: &Problem, cells: f64, steps: f64, lists: f64) -> Result<Forecast> {
    let (recipe, dim) = (problem.recipe()?, problem.mesh.dim() as f64);
    let nodes = problem.time_nodes() + usize::from(recipe.enrich_time && problem.time.is_some());
    let adjoint = SpaceSize::new(problem, adjoint::degree(problem)?, cells)?;
    let goals = problem.goals.len() as f64;

    let vectors = 8.0 * adjoint.unknowns * nodes as f64 * (2.0 * steps + 14.0 + 2.0 * goals);
    let wide_vector = 8.0 * adjoint.unknowns * (problem.time_nodes() + 1) as f64;
    let estimate = if recipe.enrich_space { 0.0 } else { 16.0 * dim.exp2() * wide_vector };
    // At each quadrature point: the geometry, and the derivative's coefficients at each time.
    let operator =
        8.0 * adjoint.points * (2.0 * (dim * dim + dim + 2.0) + (dim + 1.0).powi(2) * (nodes + 1) as f64);
    let shared = vectors + estimate + operator;

    let ranks = problem.ranks.size() as f64;
    let budget = problem.adapt.memory.map_or(f64::INFINITY, |budget| budget.0 as f64);
    let allowance = ((budget - BASE) / MARGIN - lists) * ranks - shared;
    let solver = shared + preconditioner_bytes(problem, adjoint, nodes, allowance)?;
    Ok(Forecast { need: Bytes((BASE + MARGIN * (solver / ranks + lists)) as u64), allowance })
}

/// The primal unknowns of one time node, within a few percent on any but a small mesh.
pub fn rough_unknowns(problem: &Problem, cells: usize) -> Result<u64> {
    Ok(SpaceSize::new(problem, problem.degree()?, cells as f64)?.unknowns as u64)
}
