//! Checks of the input that need a mesh but no solve.

use std::sync::Arc;

use slabflow_fem::mesh::{Cell, Mesh};
use slabflow_fem::operator::{Equations, Geometry, Points, Sampler};
use slabflow_fem::space::{Rule, Space, TimeScheme};
use slabflow_fem::{Error, Model, Result};
use slabflow_plugin_api::{Basis, Channel};
use slabflow_solver::SpaceSize;

use super::budget::{self, Room};
use super::setup::Setup;
use super::slabs;
use crate::uncertainty::FIRST_SLABS;
use crate::{FirstMesh, Problem};

/// The times, beside the start, at which data are checked.
const SAMPLES: usize = 7;

/// A first mesh with more cells is not built before its forecast is known to fit.
const MANY_CELLS: usize = 20_000;
/// The cells whose points are held at one time.
const CELLS_AT_ONCE: usize = 256;

/// Checks what only the first mesh can show, without solving: that data are finite, that a goal's
/// points lie in the domain, and that no enclosure has a net flux. A large mesh that is beyond the budget is not checked.
pub fn check(problem: &Problem) -> Result<FirstMesh> {
    let counted = count_first_mesh(problem)?;
    if counted.cells > MANY_CELLS && Room::beside(problem, counted.memory).is_err() {
        return Ok(counted);
    }
    let slabs = slabs::first(problem, &Setup::new(problem)?.scan)?;
    let cells = slabs[0].mesh.cells().len();
    let memory = budget::forecast(problem, &slabs)?.need;
    let slab_dofs = match Room::beside(problem, memory) {
        Ok(_) => budget::total_dofs(problem, &slabs[..1])?,
        Err(_) => counted_dofs(&problem.model, cells)?,
    };
    check_data(&problem.model)?;
    Ok(FirstMesh { cells, slabs: slabs.len(), slab_dofs, memory, disk: budget::disk(problem, &slabs)? })
}

/// The size of the first loop without what the data may add to it. Nothing is built, and nothing is checked.
pub fn count_first_mesh(problem: &Problem) -> Result<FirstMesh> {
    let model = &problem.model;
    let cells = model.mesh.trees().len() << (model.mesh.dim() * usize::from(problem.refine));
    let slabs = model.time.map_or(1, |time| time.slabs.unwrap_or(FIRST_SLABS));
    Ok(FirstMesh {
        cells,
        slabs,
        slab_dofs: counted_dofs(model, cells)?,
        memory: budget::forecast_of_counts(problem, slabs as f64, cells as f64)?.need,
        disk: budget::disk_of_counts(problem, model.degrees(), slabs as f64, cells as f64, 1.0)?,
    })
}

/// The primal unknowns of a slab, within a few percent on any but a small mesh.
fn counted_dofs(model: &Model, cells: usize) -> Result<u64> {
    let degrees = model.degrees();
    Ok(SpaceSize::new(model, degrees.space, cells as f64)?.unknowns as u64 * degrees.time_nodes() as u64)
}

fn check_data(model: &Model) -> Result<()> {
    let equations = Equations::new(model, 1.0)?;
    // Data with kinks need many points before their net flux shows; a few thousand cells are enough.
    let (dim, trees) = (model.mesh.dim(), model.mesh.trees().len());
    let level =
        (0..).take_while(|level| trees << (dim * level) <= 1024 >> (2 * (dim - 2))).last().unwrap_or(0);
    let mesh = Arc::new(Mesh::uniform(&model.mesh, level as u8));
    let lowest = model.fields.iter().map(|field| (field.clone(), Basis::discontinuous(0)));
    let (space, rule) = (Space::new(&mesh, lowest.collect()), Rule::gauss(5));
    let rest = vec![0.0; space.len];

    let count = if model.time.is_some() { SAMPLES } else { 1 };
    let times = (1..=count).map(|sample| model.final_time() * sample as f64 / SAMPLES as f64);
    let mut samples =
        Vec::from_iter(times.map(|time| (time, vec![Balance::default(); equations.enclosures.count()])));
    for cells in Vec::from_iter(0..mesh.cells().len() as u32).chunks(CELLS_AT_ONCE) {
        let faces = Vec::from_iter(
            cells.iter().flat_map(|&cell| (0..mesh.shape().face_count()).map(move |face| (cell, face))),
        );
        let part = Geometry::part(&mesh, rule.clone(), cells, &rule, &faces);
        if let Some(initial) = model.initial_value() {
            Sampler::new(&space, part.cells(), &TimeScheme::instant(0.0, 0.0), None)
                .cell_sums(1, &|at, _| at.batch(|batch| batch.formula(initial)).map(drop))
                .map_err(|error| Error::from_plugin(&initial.origin(), error))?;
        }
        for (time, balances) in &mut samples {
            add_fluxes(model, &equations, (&space, &rest), &part, *time, balances)?;
        }
    }
    for enclosure in 0..equations.enclosures.count() {
        let scale = samples.iter().map(|(_, balances)| balances[enclosure].scale).fold(0.0, f64::max);
        for (time, balances) in &samples {
            balances[enclosure].check(&mesh, *time, scale)?;
        }
    }
    Ok(())
}

/// Evaluates all data on a part of the mesh at one time, and adds to the balance of each enclosure. At `rest`, the constraint's row
/// holds nothing but the flux of the data.
fn add_fluxes(
    model: &Model,
    equations: &Equations,
    (space, rest): (&Space, &[f64]),
    part: &Geometry<f64>,
    time: f64,
    balances: &mut [Balance],
) -> Result<()> {
    let scheme = TimeScheme::instant(time, 0.0);
    let slots = space.slot_layout();
    let constraint =
        slots.value(space.components.iter().position(|component| component.is_constraint).unwrap_or(0));
    for set in &part.sets {
        let Some(form) = equations.form(set) else { continue };
        let in_cells = set.boundary.is_none();
        let fluxes = |at: &Points, rows: &mut [f64]| {
            let mut values = at.values(form)?;
            if in_cells {
                equations.source(at, time == 0.0, &mut values)?;
            }
            let (net, rest) = rows.split_at_mut(at.count);
            let (absolute, scale) = rest.split_at_mut(at.count);
            net.copy_from_slice(&values[constraint * at.count..][..at.count]);
            absolute.iter_mut().zip(net).for_each(|(absolute, flux)| *absolute = flux.abs());
            scale.copy_from_slice(&flux_scale(model, space, in_cells, at)?);
            Ok(())
        };
        let sampler = Sampler::new(space, set, &scheme, Some(rest)).with_data(equations.data(set));
        for (cell, sums) in sampler.cell_sums(3, &fluxes).map_err(|error| equations.blame(error))? {
            let cell = space.mesh.cells()[cell as usize];
            let Some(enclosure) = equations.enclosures.of(cell) else { continue };
            let balance = &mut balances[enclosure];
            balance.net += if in_cells { -sums[0] } else { sums[0] };
            balance.absolute += sums[1];
            balance.scale += sums[2];
            if sums[1] > balance.largest.map_or(0.0, |(flux, _)| flux) {
                balance.largest = Some((sums[1], cell));
            }
        }
    }
    Ok(())
}

/// At each point, the size of the terms whose round-off could pass for a flux. Boundary data g may vanish while the flow
/// beside them does not, so theirs is |g| + h|∇g|. In the cells it is |v| / h of an exact solution.
fn flux_scale(
    model: &Model,
    space: &Space,
    in_cells: bool,
    at: &Points,
) -> slabflow_plugin_api::Result<Vec<f64>> {
    at.batch(|batch| {
        let sizes = batch.row(Channel::Size, 0);
        let mut scale = vec![0.0; at.count];
        let mut add = |row: &[f64], power: i32| {
            for ((sum, value), size) in scale.iter_mut().zip(row).zip(sizes) {
                *sum += value.abs() * size.powi(power);
            }
        };
        if let Some(exact) = model.exact.as_ref().filter(|_| in_cells) {
            batch.formula(exact)?.chunks(at.count).take(space.dim()).for_each(|row| add(row, -1));
        }
        for (slot, row) in batch.channel(Channel::Data).chunks(at.count).enumerate() {
            add(row, space.slot_layout().axis(slot).is_some().into());
        }
        Ok(scale)
    })
}

/// The flux of the data out of one enclosure.
#[derive(Clone, Copy, Default)]
struct Balance {
    net: f64,
    absolute: f64,
    /// The integral of the [scale](flux_scale) of round-off.
    scale: f64,
    /// The cell with the largest flux, after that flux.
    largest: Option<(f64, Cell)>,
}

impl Balance {
    /// `scale` is the largest of any time, against which round-off is measured.
    fn check(self, mesh: &Mesh, time: f64, scale: f64) -> Result<()> {
        let Self { net, absolute, largest, .. } = self;
        let Some((_, cell)) = largest.filter(|_| net.abs() > 1e-3 * absolute && net.abs() > 1e-9 * scale)
        else {
            return Ok(());
        };
        let what = if mesh.coarse().pieces().iter().any(|&piece| piece > 0) {
            format!("the part of the domain that holds {}", mesh.place_of(cell))
        } else {
            "the domain".to_owned()
        };
        let way = if net > 0.0 { "out of" } else { "into" };
        let when = if time > 0.0 { format!(" at t = {time:.4}") } else { String::new() };
        let message = format!(
            "{what} is closed, but its boundary data have a net flux of {:.4e} {way} it{when}, of {absolute:.4e} in all, so there is \
             no solution. Balance the data, or make one boundary `do-nothing`",
            net.abs()
        );
        Err(Error::Input { key: "boundary".into(), message })
    }
}
