//! Where a run begins: after the loops in its store, from another run, or on the first mesh.

use std::ops::ControlFlow::{self, Break, Continue};
use std::sync::Arc;
use std::time::Instant;

use slabflow_fem::{Error, Result};

use super::one_loop;
use super::planner::{BegunLoop, Planner};
use super::progress::PilotObserver;
use super::setup::Setup;
use crate::restart::{Journal, Origin, PilotStore};
use crate::results::FinishedLoop;
use crate::uncertainty::{Judge, Jumps, Pilot};
use crate::{Observer, Outcome, Problem};

/// The first loop that the store has not finished, unless the run is over. The judge gets all evidence from before that loop.
pub fn find(
    setup: &Setup,
    origin: Option<&Origin>,
    judge: &mut Judge,
    journal: &mut Journal,
    observer: &mut dyn Observer,
) -> Result<ControlFlow<Outcome, BegunLoop>> {
    if let Some(last) = restore(setup, judge, journal, observer)? {
        return Ok(match judge.outcome() {
            Some(outcome) => Break(outcome),
            None => Continue(Planner { setup, journal }.resume(judge, last)?),
        });
    }
    let mut first = Planner { setup, journal }.first(origin)?;
    if origin.is_some() && first.warm.is_none() {
        tracing::warn!("the earlier run has no meshes that fit, so this one starts from the first mesh");
    }
    let started = Instant::now();
    if let Some((pilot, finished)) = pilot(setup, origin, journal, observer)? {
        judge.evidence.pilot = Some(pilot);
        // A single loop must give its best.
        if first.warm.is_none() && setup.problem.adapt.max_loops > 1 && judge.trusts_pilot() {
            first = Planner { setup, journal }.after_pilot(first, &finished)?;
        }
    }
    if let Some(warm) = &first.warm {
        let inheritance = warm.inheritance(setup.problem);
        judge.evidence.inherited = inheritance.measurements;
        if let Some((pilot, jumps)) = judge.evidence.pilot.as_mut().zip(inheritance.jumps) {
            pilot.jumps = jumps;
        }
    }
    first.plan.adapt_seconds += started.elapsed().as_secs_f64();
    Ok(Continue(first))
}

/// The latest finished loop that is whole. The observer is told of it and of all before it.
fn restore(
    setup: &Setup,
    judge: &mut Judge,
    journal: &mut Journal,
    observer: &mut dyn Observer,
) -> Result<Option<FinishedLoop>> {
    let Some(mut restored) = journal.restore()? else { return Ok(None) };
    judge.restore(restored.evidence, restored.last.estimated(setup.problem), &mut restored.reports);
    for (report, number) in restored.reports.into_iter().zip(1..) {
        one_loop::check_finite(setup.goals(), &report, number)?;
        observer.loop_restored(report)?;
    }
    Ok(Some(restored.last))
}

/// Runs the pilot, or finds it in the store. If it fails, a second loop will have to do its job.
fn pilot(
    setup: &Setup,
    origin: Option<&Origin>,
    journal: &Journal,
    observer: &mut dyn Observer,
) -> Result<Option<(Pilot, FinishedLoop)>> {
    let Some(problem) = &pilot_problem(setup)? else { return Ok(None) };
    let (setup, observer) = (&setup.for_pilot(problem), &mut PilotObserver(observer));
    let mut judge = setup.judge();
    let mut journal = Journal::new(problem, Arc::new(PilotStore(journal.store.own.clone())));
    let finished = restore(setup, &mut judge, &mut journal, observer).and_then(|last| match last {
        Some(last) => Ok(last),
        None => {
            let only = Planner { setup, journal: &journal }.first(origin.map(Origin::pilot).as_ref())?;
            one_loop::run(setup, only, &mut judge, &mut journal, observer)
        }
    });
    match finished {
        Ok(finished) => {
            let jumps = Jumps { slabs: finished.jumps.clone(), time_degree: problem.model.degrees().time };
            Ok(Some((Pilot { goals: judge.measure(finished.estimated(problem)), jumps }, finished)))
        }
        Err(error @ (Error::Interrupted | Error::Storage(_))) => Err(error),
        Err(error) => {
            tracing::info!(%error, "the pilot has failed");
            Ok(None)
        }
    }
}

/// There is no pilot without a tolerance.
fn pilot_problem(Setup { problem: original, scan, .. }: &Setup) -> Result<Option<Problem>> {
    // Where the data ask for the first mesh's level, a coarser mesh would have the same cells.
    let by_data = scan.initial_mesh.cells().iter().map(|cell| cell.level).max().unwrap_or(0);
    let has_coarser_mesh = original.refine > by_data + u8::from(original.weights.need_patches()?);
    let (Some(rule), true) = (original.uncertainty.pilot, original.has_tolerance()) else { return Ok(None) };
    let Some(plan) = rule.plan(original.model.degrees(), has_coarser_mesh, original.adapt.max_loops != 1)
    else {
        return Ok(None);
    };
    let mut pilot = Problem { monitors: Vec::new(), frames: 0, ..Problem::clone(original) };
    pilot.model.higher_physics.clear();
    pilot.model.degree = plan.degrees.space;
    pilot.refine -= u8::from(plan.is_coarser);
    if let Some(time) = &mut pilot.model.time {
        // The slabs stay as long as the first loop's may be.
        pilot.adapt.time_resolution *= plan.degrees.time_nodes() as f64 / (time.degree + 1) as f64;
        time.degree = plan.degrees.time;
        pilot.solver.newton_tolerance.get_or_insert(rule.newton_tolerance);
    }
    Ok(Some(pilot))
}
