//! The budgets of memory, disk space and unknowns: what a loop will need, and what may stay in memory beside that.
//!
//! The forecast counts cells and builds nothing, so it is cheap even for a loop that could never run.

use slabflow_fem::mesh::Mesh;
use slabflow_fem::{Degrees, Error, Result};
use slabflow_kernels::threads;
use slabflow_plugin_api::{Marks, SlabInfo};
use slabflow_solver::{Depth, Escalation, SpaceSize, Stretch};

use crate::estimate::WeightSpaces;
use crate::goal::history;
use crate::slab::Slab;
use crate::store::Store;
use crate::{Bytes, Problem};

/// The program, its threads and its buffers.
const BASE: f64 = 24e6;
/// What each unknown of one 3D cell and slab adds to that, for the kernels' code and their work arrays.
const PER_LOCAL_UNKNOWN: f64 = 30e3;
/// Room for what the allocator holds back.
const MARGIN: f64 = 1.15;
/// It keeps what was freed for a second, so a short solve needs this share more, up to so many bytes.
const LINGERING: [f64; 2] = [0.55, 100e6];
/// The vectors that an adjoint solve holds beside those of the goals and of the linear solver.
const VECTORS: f64 = 5.0;
/// What each unknown of one cell adds for each boundary, which has its own batches and kernels in every operator.
const PER_BOUNDARY_UNKNOWN: f64 = 1.6e3;
/// The bytes of a stored solution with its residual, for each unknown.
const STORED: f64 = 12.0;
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
    let degrees = Degrees { space: Slab::highest_degree(slabs), ..slabs[0].degrees };
    let largest = &slabs.iter().max_by_key(|slab| slab.mesh.cells().len()).expect("a loop has a slab").mesh;
    with_slab(problem, largest.cells().len() as f64, Stretch::of(largest), degrees, lists)
}

/// The same for so many slabs with so many cells, of about the shapes of the coarse ones.
pub fn forecast_of_counts(problem: &Problem, slabs: f64, cells: f64) -> Result<Forecast> {
    let stretch = Stretch::of(&Mesh::uniform(&problem.model.mesh, 0));
    with_slab(problem, cells, stretch, problem.model.degrees(), lists(problem, slabs, slabs * cells)?)
}

/// Refuses a loop that would fill the disk.
pub fn admit_disk(problem: &Problem, slabs: &[Slab], store: &dyn Store) -> Result<()> {
    let need = disk(problem, slabs)?;
    match store.free_bytes().map(Bytes) {
        Some(free) if free.0 < need.0 => Err(Error::Budget(format!(
            "the next loop would need about {need} of disk space, and {free} are free"
        ))),
        _ => Ok(()),
    }
}

/// What a loop adds to the disk.
pub fn disk(problem: &Problem, slabs: &[Slab]) -> Result<Bytes> {
    let mut total = 0.0;
    for group in slabs.chunk_by(Slab::shares_spaces_with) {
        let span = group[group.len() - 1].interval.end - group[0].interval.start;
        let share = problem.model.time.map_or(1.0, |time| span / time.end);
        let cells = group[0].mesh.cells().len() as f64;
        total += disk_of_counts(problem, group[0].degrees, group.len() as f64, cells, share)?.0 as f64;
    }
    Ok(Bytes(total as u64))
}

/// The records of so many slabs, and their `share` of the frames, as records and as files.
pub fn disk_of_counts(
    problem: &Problem,
    degrees: Degrees,
    slabs: f64,
    cells: f64,
    share: f64,
) -> Result<Bytes> {
    let (model, goals) = (&problem.model, problem.adjoints() as f64);
    let size = SpaceSize::new(model, degrees.space, cells)?;
    let adjoint = SpaceSize::new(model, problem.weights.adjoint_degrees(model, degrees)?.space, cells)?;
    let slab = STORED * size.unknowns * degrees.time_nodes() as f64 + goals * adjoint.vector_bytes(1);
    // A point of a frame's file has its place, its number, the vorticity, and the fields and each adjoint of them, in base 64.
    let fields: usize = model.fields.iter().map(|field| if field.components(2) > 1 { 3 } else { 1 }).sum();
    let point = (32.0 + 4.0 * (3.0 + fields as f64 * (1.0 + goals))) * 4.0 / 3.0;
    let frame = size.vector_bytes(1) * (1.0 + 0.5 * goals) + point * size.points(degrees.space + 1);
    let frames = if model.time.is_some() { problem.frames } else { problem.frames.min(1) };
    Ok(Bytes((slabs * slab + share * frames as f64 * frame) as u64))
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
    Room::beside(problem, forecast_of_counts(problem, count, cells / count)?.need).map(drop)
}

/// What grows with the number of slabs: the indicators, the meshes that marking makes, and the history.
fn lists(problem: &Problem, slabs: f64, cells: f64) -> Result<f64> {
    let (goals, monitors) = (problem.goals.len() as f64, problem.monitors.len() as f64);
    let sample = 48.0 + 16.0 * (goals + monitors);
    let samples = (history::SAMPLES * problem.model.degrees().time_nodes()) as f64;
    Ok(cells * (80.0 + 26.0 * goals) + slabs * (1000.0 + 4.0 * samples * sample))
}

/// The adjoint solve and the estimate on the largest slab, which outweigh its primal solve, beside `lists` bytes.
fn with_slab(
    problem: &Problem,
    cells: f64,
    stretch: Stretch,
    degrees: Degrees,
    lists: f64,
) -> Result<Forecast> {
    let dim = problem.model.mesh.dim();
    let adjoint_degrees = if problem.goals.is_empty() {
        degrees
    } else {
        problem.weights.adjoint_degrees(&problem.model, degrees)?
    };
    let nodes = adjoint_degrees.time_nodes();
    let primal = SpaceSize::new(&problem.model, degrees.space, cells)?;
    let adjoint = SpaceSize::new(&problem.model, adjoint_degrees.space, cells)?.stretched(stretch);
    let vectors = adjoint.vector_bytes(nodes) * (VECTORS + 2.0 * problem.adjoints() as f64);

    let [operator, estimate] =
        WeightSpaces::bytes(&problem.model, &problem.weights, degrees, &adjoint, nodes)?;
    let shared = vectors + estimate + operator + primal.numbering_bytes() + adjoint.numbering_bytes();

    let (ranks, lists) = (problem.ranks.size() as f64, lists + problem.model.mesh.bytes() as f64);
    let base = BASE + if dim == 3 { PER_LOCAL_UNKNOWN * adjoint.per_cell * nodes as f64 } else { 0.0 };
    let boundaries = problem.model.boundaries.iter().flatten().count() as f64;
    let base = base + boundaries * PER_BOUNDARY_UNKNOWN * adjoint.per_cell;
    let budget = problem.adapt.memory.map_or(f64::INFINITY, |budget| budget.0 as f64);
    let [share, most] = LINGERING;
    let usable = f64::max((budget - base) / (MARGIN + share), (budget - base - most) / MARGIN);
    let allowance = (usable - lists) * ranks - shared;
    let solver = shared
        + Depth::choose(&problem.model, &problem.solver, adjoint, nodes, allowance, Escalation::default())?
            .expected_bytes(allowance);
    let used = solver / ranks + lists;
    Ok(Forecast { need: Bytes((base + MARGIN * used + most.min(share * used)) as u64), allowance })
}

/// The time that a loop is forecast to take, in a unit that only serves to compare two.
pub fn time(problem: &Problem, slabs: &[Slab]) -> Result<f64> {
    let mut total = 0.0;
    for group in slabs.chunk_by(Slab::shares_spaces_with) {
        let Slab { mesh, degrees, .. } = &group[0];
        for (degrees, solves) in [
            (*degrees, PRIMAL_SOLVES),
            (problem.weights.adjoint_degrees(&problem.model, *degrees)?, problem.adjoints() as f64),
        ] {
            let size = SpaceSize::new(&problem.model, degrees.space, mesh.cells().len() as f64)?;
            let size = if mesh.shape().is_simplex() { size.stretched(Stretch::of(mesh)) } else { size };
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
