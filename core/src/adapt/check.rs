//! Checks of the input that need a mesh but no solve.

use std::sync::Arc;

use slabflow_plugin_api::Channel;

use super::memory::{self, Room};
use super::{Run, slabs};
use crate::mesh::Mesh;
use crate::operator::{Discretization, Equations, Points, Sampler};
use crate::space::{Clock, Rule, Space};
use crate::store::InMemory;
use crate::{Error, FirstMesh, Problem, Result};

/// The times, beside the start, at which data are checked.
const SAMPLES: usize = 7;

/// Checks what only the first mesh can show, without solving: that data are finite, that a goal's
/// points lie in the domain, and that a closed domain has no net flux.
pub fn check(problem: &Problem) -> Result<FirstMesh> {
    let run = Run::new(problem, Arc::new(InMemory::default()))?;
    let slabs = slabs::first(problem, &run.goals)?;
    let (cells, memory) = (slabs[0].mesh.cells().len(), memory::forecast(problem, &slabs, None)?);
    let slab_dofs = match Room::beside(problem, memory) {
        Ok(_) => slabs::total_dofs(problem, &slabs[..1])?,
        Err(_) => memory::rough_unknowns(problem, cells)? * problem.time_nodes() as u64,
    };
    let first = FirstMesh { cells, slabs: slabs.len(), slab_dofs, memory };

    // Data with kinks need many points before their net flux shows; a few thousand cells are enough.
    let (dim, trees) = (problem.mesh.dim(), problem.mesh.trees().len());
    let level =
        (0..).take_while(|level| trees << (dim * level) <= 1024 >> (2 * (dim - 2))).last().unwrap_or(0);
    let mesh = Arc::new(Mesh::uniform(&problem.mesh, level as u8));
    let lowest =
        problem.fields.iter().map(|field| (field.clone(), slabflow_plugin_api::Basis::discontinuous(0)));
    let on = Discretization::with_rule(Arc::new(Space::new(&mesh, lowest.collect())), Rule::gauss(5));
    problem.initial_load(&on)?;
    let end = problem.time.map_or(0.0, |time| time.end);
    for sample in 1..=if problem.time.is_some() { SAMPLES } else { 1 } {
        check_data(&on, &run.equations, end * sample as f64 / SAMPLES as f64)?;
    }
    Ok(first)
}

fn check_data(on: &Discretization, equations: &Equations, time: f64) -> Result<()> {
    let (space, clock) = (&on.space, Clock::instant(time, 0.0));
    let constraint = space.components.iter().position(|component| component.is_constraint).unwrap_or(0)
        * (space.dim() + 1);
    let rest = vec![0.0; space.len];
    // At rest, the constraint's row holds nothing but the flux of the data.
    let mut totals = [0.0; 3];
    for region in &on.geometry.regions {
        let Some(form) = equations.form(region) else { continue };
        let fluxes = |at: &Points, rows: &mut [f64]| {
            let mut values = at.values(form)?;
            if region.is_whole {
                equations.source(at, time == 0.0, &mut values)?;
            }
            let data = at.batch(|batch| batch.channel(Channel::Data).to_vec());
            for (point, flux) in values[constraint * at.count..][..at.count].iter().enumerate() {
                let speed = data
                    .iter()
                    .skip(point)
                    .step_by((space.dim() + 1) * at.count)
                    .map(|value| value.abs())
                    .sum();
                (0..3).for_each(|row| rows[row * at.count + point] = [*flux, flux.abs(), speed][row]);
            }
            Ok(())
        };
        let sampler = Sampler::new(space, region, &clock, Some(&rest)).with_data(equations.data(region));
        let sums = sampler.sums(3, &fluxes).map_err(|error| equations.blame(error))?;
        (0..3).for_each(|row| {
            totals[row] += sums[0][row] * if region.is_whole && row == 0 { -1.0 } else { 1.0 }
        });
    }
    let [net, absolute, speed] = totals;
    if equations.is_closed && net.abs() > 1e-3 * absolute && net.abs() > 1e-9 * speed.max(1e-3) {
        let (way, when) = (
            if net > 0.0 { "out of" } else { "into" },
            if time > 0.0 { format!(" at t = {time:.4}") } else { String::new() },
        );
        let message = format!(
            "the domain is closed, but its boundary data have a net flux of {:.4e} {way} it{when}, of {absolute:.4e} in all, so there is \
             no solution. Balance the data, or make one boundary `do-nothing`",
            net.abs()
        );
        return Err(Error::Input { key: "boundary".into(), message });
    }
    Ok(())
}
