//! The adaptive loop.

mod alternatives;
mod budget;
mod check;
mod collectors;
mod degrees;
mod goal_indicators;
mod marking;
mod one_loop;
mod planner;
mod progress;
mod setup;
mod slabs;
mod start;
mod steady;
mod tolerances;

use std::ops::ControlFlow::{Break, Continue};
use std::sync::Arc;

pub use check::{check, count_first_mesh};
use planner::{BegunLoop, Planner};
use setup::Setup;
use slabflow_fem::{Error, Result};

use crate::restart::{Journal, Origin};
use crate::slab::Slab;
use crate::store::{InMemory, Store};
use crate::uncertainty::Judge;
use crate::{LoopReport, Observer, Outcome, Problem, Together};

/// Algorithm 1 of the paper, from any loop on.
fn adapt(
    setup: &Setup,
    mut next: BegunLoop,
    mut judge: Judge,
    mut journal: Journal,
    observer: &mut dyn Observer,
) -> Result<Outcome> {
    loop {
        let finished = one_loop::run(setup, next, &mut judge, &mut journal, observer)?;
        if let Some(outcome) = judge.outcome() {
            return Ok(outcome);
        }
        next = Planner { setup, journal: &journal }.refine(&judge, finished)?;
    }
}

/// Solves, estimates and adapts until every goal meets its tolerance or a budget runs out.
///
/// It goes on from whatever the store holds, which is nothing or an earlier run of the same equations
/// and discretisation. The problem must have passed its [`check`].
pub fn resume(problem: &Problem, store: Arc<dyn Store>, observer: &mut dyn Observer) -> Result<Outcome> {
    resume_from(problem, store, None, observer)
}

/// The same, with a first loop that is made of another run's last. Only the first rank need know of that run.
pub fn resume_from(
    problem: &Problem,
    store: Arc<dyn Store>,
    origin: Option<Origin>,
    observer: &mut dyn Observer,
) -> Result<Outcome> {
    let observer = &mut Together(observer, &problem.ranks);
    let origin = Origin::share(origin, &problem.ranks);
    let setup = &problem.ranks.agree(Setup::new(problem))?;
    setup.scan.warnings.iter().for_each(|text| observer.warn(text));
    let (mut judge, mut journal) = (setup.judge(), Journal::new(problem, store));
    let start = start::find(setup, origin.as_ref(), &mut judge, &mut journal, observer);
    let outcome = start.and_then(|start| match start {
        Continue(next) => adapt(setup, next, judge, journal, observer),
        Break(outcome) => Ok(outcome),
    });
    match outcome {
        Err(Error::Budget(reason)) => Ok(Outcome::Budget(reason)),
        outcome => outcome,
    }
}

/// Checks a problem and runs it from the start, all in memory.
pub fn run(problem: &Problem, observer: &mut dyn Observer) -> Result<Outcome> {
    check(problem)?;
    resume(problem, Arc::new(InMemory::default()), observer)
}

/// One loop on given slabs, whose meshes the caller has made.
pub fn solve_on(problem: &Problem, slabs: &[Slab]) -> Result<LoopReport> {
    let (setup, mut journal) = (&Setup::new(problem)?, Journal::new(problem, Arc::new(InMemory::default())));
    let only = Planner { setup, journal: &journal }.begin(slabs.to_vec(), None, 0.0)?;
    let mut reports = Vec::new();
    one_loop::run(setup, only, &mut setup.judge(), &mut journal, &mut reports)?;
    Ok(reports.remove(0))
}
