//! The budgets of memory and unknowns: what a loop will need, and what may stay in memory beside that.
//!
//! The forecast counts cells and builds nothing, so it is cheap even for a loop that could never run.

use slabflow_fem::{Degrees, Error, Result};
use slabflow_kernels::threads;
use slabflow_plugin_api::{Marks, SlabInfo};
use slabflow_solver::{Depth, Escalation, SpaceSize};

use crate::estimate::WeightSpaces;
use crate::goal::history;
use crate::slab::Slab;
use crate::{Bytes, Problem};

/// The program, its threads and its buffers.
const BASE: f64 = 24e6;
/// What each unknown of one 3D cell and slab adds to that, for the kernels' code and their work arrays.
const PER_LOCAL_UNKNOWN: f64 = 30e3;
/// Room for what the allocator holds back.
const MARGIN: f64 = 1.15;
/// The vectors that an adjoint solve holds beside those of the goals and of the linear solver.
const VECTORS: f64 = 5.0;
/// The linear solves that Newton's method is worth.
const PRIMAL_SOLVES: f64 = 2.0;

/// What the budgets leave to a loop.
pub struct Admission {
    pub room: Room,
    /// See [`Forecast::allowance`].
    pub allowance: f64,
}

/// Checks slabs against the budgets.
pub fn admit(problem: &Problem, slabs: &[Slab]) -> Result<Admission> {
    let Forecast { need, allowance } = forecast(problem, slabs)?;
    let room = Room::beside(problem, need)?;
    if let Some(most) = problem.adapt.max_dofs {
        let dofs = total_dofs(problem, slabs)?;
        if dofs > most {
            return Err(Error::Budget(format!(
                "the next loop would have {dofs} unknowns, and `adapt.max_dofs` is {most}"
            )));
        }
    }
    Ok(Admission { room, allowance })
}

/// The primal unknowns of all slabs.
pub fn total_dofs(problem: &Problem, slabs: &[Slab]) -> Result<u64> {
    let groups: Vec<&[Slab]> = slabs.chunk_by(Slab::shares_spaces_with).collect();
    let of_group = |group: &[Slab]| {
        Ok((group.len() * group[0].degrees.time_nodes() * group[0].space(&problem.model)?.total) as u64)
    };
    threads::map(groups.into_iter(), of_group).into_iter().sum()
}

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
    /// The bytes that the budget leaves for a preconditioner and its Krylov vectors, on all ranks together.
    pub allowance: f64,
}

pub fn forecast(problem: &Problem, slabs: &[Slab]) -> Result<Forecast> {
    let cells = slabs.iter().map(|slab| slab.mesh.cells().len() as f64);
    let lists = lists(problem, slabs.len() as f64, cells.clone().sum())?;
    let degrees = Degrees {
        space: slabs.iter().map(|slab| slab.degrees.space).max().unwrap_or(0),
        time: slabs.iter().map(|slab| slab.degrees.time).max().unwrap_or(0),
    };
    with_slab(problem, cells.fold(0.0, f64::max), degrees, lists)
}

/// Refuses marks whose lists alone are beyond the budget, since making their meshes could already exceed it.
pub fn admit_marks(problem: &Problem, slabs: &[SlabInfo], marks: &Marks) -> Result<()> {
    let parts = |change: i8, dim: usize| (f64::from(change.max(-1)) * dim as f64).exp2();
    let (mut count, mut cells) = (0.0, 0.0);
    for (slab, &change) in slabs.iter().zip(&marks.slabs) {
        let copies = if problem.model.time.is_some() { parts(change, 1) } else { 1.0 };
        let each: f64 =
            marks.cells[slab.cells()].iter().map(|&change| parts(change, problem.model.mesh.dim())).sum();
        (count, cells) = (count + copies, cells + copies * each);
    }
    let lists = lists(problem, count, cells)?;
    if problem.adapt.memory.is_none_or(|budget| lists <= budget.0 as f64) {
        return Ok(());
    }
    Room::beside(problem, with_slab(problem, cells / count, problem.model.degrees(), lists)?.need).map(drop)
}

/// What grows with the number of slabs: the indicators, the meshes that marking makes, and the history.
fn lists(problem: &Problem, slabs: f64, cells: f64) -> Result<f64> {
    let (goals, monitors) = (problem.goals.len() as f64, problem.monitors.len() as f64);
    let sample = 48.0 + 16.0 * (goals + monitors);
    let samples = (history::SAMPLES * problem.model.degrees().time_nodes()) as f64;
    Ok(cells * (80.0 + 26.0 * goals) + slabs * (1000.0 + 4.0 * samples * sample))
}

/// The adjoint solve and the estimate on the largest slab, which outweigh its primal solve, beside `lists` bytes.
fn with_slab(problem: &Problem, cells: f64, degrees: Degrees, lists: f64) -> Result<Forecast> {
    let dim = problem.model.mesh.dim();
    let adjoint_degrees = if problem.goals.is_empty() {
        degrees
    } else {
        problem.weights.adjoint_degrees(&problem.model, degrees)?
    };
    let nodes = adjoint_degrees.time_nodes();
    let primal = SpaceSize::new(&problem.model, degrees.space, cells)?;
    let adjoint = SpaceSize::new(&problem.model, adjoint_degrees.space, cells)?;
    let vectors = adjoint.vector_bytes(nodes) * (VECTORS + 2.0 * problem.goals.len() as f64);

    let [operator, estimate] =
        WeightSpaces::bytes(&problem.model, &problem.weights, degrees, &adjoint, nodes)?;
    let shared = vectors + estimate + operator + primal.numbering_bytes() + adjoint.numbering_bytes();

    let (ranks, lists) = (problem.ranks.size() as f64, lists + problem.model.mesh.bytes() as f64);
    let base = BASE + if dim == 3 { PER_LOCAL_UNKNOWN * adjoint.per_cell * nodes as f64 } else { 0.0 };
    let budget = problem.adapt.memory.map_or(f64::INFINITY, |budget| budget.0 as f64);
    let allowance = ((budget - base) / MARGIN - lists) * ranks - shared;
    let solver = shared
        + Depth::choose(&problem.model, &problem.solver, adjoint, nodes, allowance, Escalation::default())?
            .expected_bytes(allowance);
    Ok(Forecast { need: Bytes((base + MARGIN * (solver / ranks + lists)) as u64), allowance })
}

/// The time that a loop is forecast to take, in a unit that only serves to compare two.
pub fn time(problem: &Problem, slabs: &[Slab]) -> Result<f64> {
    let mut total = 0.0;
    for group in slabs.chunk_by(Slab::shares_spaces_with) {
        let Slab { mesh, degrees, .. } = &group[0];
        for (degrees, solves) in [
            (*degrees, PRIMAL_SOLVES),
            (problem.weights.adjoint_degrees(&problem.model, *degrees)?, problem.goals.len() as f64),
        ] {
            let size = SpaceSize::new(&problem.model, degrees.space, mesh.cells().len() as f64)?;
            let depth = Depth::choose(
                &problem.model,
                &problem.solver,
                size,
                degrees.time_nodes(),
                f64::INFINITY,
                Escalation::default(),
            )?;
            total += solves * (group.len() * degrees.time_nodes()) as f64 * depth.time();
        }
    }
    Ok(total)
}

/// The primal unknowns of a slab, within a few percent on any but a small mesh.
pub fn approximate_dofs(problem: &Problem, slab: &Slab) -> Result<u64> {
    let size = SpaceSize::new(&problem.model, slab.degrees.space, slab.mesh.cells().len() as f64)?;
    Ok(size.unknowns as u64 * slab.degrees.time_nodes() as u64)
}
