//! Checks of the input that need a mesh but no solve.

use std::sync::Arc;

use slabflow_fem::mesh::{Cell, Mesh};
use slabflow_fem::operator::{Discretization, Equations, Points, Sampler};
use slabflow_fem::space::{Rule, Space, TimeScheme};
use slabflow_fem::{Error, Model, Result};
use slabflow_plugin_api::Channel;

use super::budget::{self, Room};
use super::setup::Setup;
use super::slabs;
use crate::{FirstMesh, Problem};

/// The times, beside the start, at which data are checked.
const SAMPLES: usize = 7;

/// Checks what only the first mesh can show, without solving: that data are finite, that a goal's
/// points lie in the domain, and that no enclosure has a net flux.
pub fn check(problem: &Problem) -> Result<FirstMesh> {
    let equations = Equations::new(&problem.model, 1.0)?;
    let slabs = slabs::first(problem, &Setup::new(problem)?.scan)?;
    let cells = slabs[0].mesh.cells().len();
    let memory = budget::forecast(problem, &slabs)?.need;
    let slab_dofs = match Room::beside(problem, memory) {
        Ok(_) => budget::total_dofs(problem, &slabs[..1])?,
        Err(_) => budget::approximate_dofs(problem, &slabs[0])?,
    };
    let first = FirstMesh { cells, slabs: slabs.len(), slab_dofs, memory };

    // Data with kinks need many points before their net flux shows; a few thousand cells are enough.
    let (dim, trees) = (problem.model.mesh.dim(), problem.model.mesh.trees().len());
    let level =
        (0..).take_while(|level| trees << (dim * level) <= 1024 >> (2 * (dim - 2))).last().unwrap_or(0);
    let mesh = Arc::new(Mesh::uniform(&problem.model.mesh, level as u8));
    let lowest = problem
        .model
        .fields
        .iter()
        .map(|field| (field.clone(), slabflow_plugin_api::Basis::discontinuous(0)));
    let on = Discretization::with_rule(Arc::new(Space::new(&mesh, lowest.collect())), Rule::gauss(5));
    on.initial_load(problem.model.initial_value())?;
    let end = problem.model.final_time();
    let mut samples = Vec::new();
    for sample in 1..=if problem.model.time.is_some() { SAMPLES } else { 1 } {
        let time = end * sample as f64 / SAMPLES as f64;
        samples.push((time, balances(&problem.model, &on, &equations, time)?));
    }
    for enclosure in 0..equations.enclosures.count() {
        let scale = samples.iter().map(|(_, balances)| balances[enclosure].scale).fold(0.0, f64::max);
        for (time, balances) in &samples {
            balances[enclosure].check(&mesh, *time, scale)?;
        }
    }
    Ok(first)
}

/// Evaluates all data at one time, and returns the balance of each enclosure.
fn balances(model: &Model, on: &Discretization, equations: &Equations, time: f64) -> Result<Vec<Balance>> {
    let (space, scheme) = (&on.space, TimeScheme::instant(time, 0.0));
    let slots = space.slot_layout();
    let constraint =
        slots.value(space.components.iter().position(|component| component.is_constraint).unwrap_or(0));
    let rest = vec![0.0; space.len];
    let enclosures = &equations.enclosures;
    // At rest, the constraint's row holds nothing but the flux of the data.
    let mut balances = vec![Balance::default(); enclosures.count()];
    for set in &on.geometry.sets {
        let Some(form) = equations.form(set) else { continue };
        let fluxes = |at: &Points, rows: &mut [f64]| {
            let mut values = at.values(form)?;
            if set.is_whole {
                equations.source(at, time == 0.0, &mut values)?;
            }
            let (net, rest) = rows.split_at_mut(at.count);
            let (absolute, scale) = rest.split_at_mut(at.count);
            net.copy_from_slice(&values[constraint * at.count..][..at.count]);
            absolute.iter_mut().zip(net).for_each(|(absolute, flux)| *absolute = flux.abs());
            scale.copy_from_slice(&flux_scale(model, space, set.is_whole, at)?);
            Ok(())
        };
        let sampler = Sampler::new(space, set, &scheme, Some(&rest)).with_data(equations.data(set));
        for (cell, sums) in sampler.cell_sums(3, &fluxes).map_err(|error| equations.blame(error))? {
            let cell = space.mesh.cells()[cell as usize];
            let Some(enclosure) = enclosures.of(cell) else { continue };
            let balance = &mut balances[enclosure];
            balance.net += if set.is_whole { -sums[0] } else { sums[0] };
            balance.absolute += sums[1];
            balance.scale += sums[2];
            if sums[1] > balance.largest.map_or(0.0, |(flux, _)| flux) {
                balance.largest = Some((sums[1], cell));
            }
        }
    }
    Ok(balances)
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
