//! The adaptive loop.

mod alternatives;
mod budget;
mod check;
mod evidence;
mod history;
mod journal;
mod judge;
mod listeners;
mod marking;
mod newton_tolerance;
mod origin;
mod pilot;
mod results;
mod run;
mod slabs;
mod snapshots;
mod stopping;
mod stored_run;
mod survey;

use std::ops::ControlFlow::{Break, Continue};
use std::sync::Arc;

pub use check::check;
pub use history::{Statistics, monitor_statistics};
pub use journal::final_time;
pub use origin::Origin;
use run::Run;
pub use stored_run::StoredRun;

use crate::slab::Slab;
use crate::store::{InMemory, Store};
use crate::{Error, LoopReport, Observer, Outcome, Problem, Result, Together};

/// Algorithm 1 of the paper.
fn adapt(run: &mut Run) -> Result<Outcome> {
    let mut next = match run.start()? {
        Continue(first) => first,
        Break(outcome) => return Ok(outcome),
    };
    loop {
        let solved = run.solve(next)?;
        let estimated = run.estimate(solved)?;
        if let Some(outcome) = run.judge() {
            return Ok(outcome);
        }
        let marks = run.mark(&estimated)?;
        next = run.refine(estimated, marks)?;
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
    match adapt(&mut problem.ranks.agree(Run::new(problem, store, origin, observer))?) {
        Err(Error::Budget(reason)) => Ok(Outcome::Budget(reason)),
        result => result,
    }
}

/// Checks a problem and runs it from the start, all in memory.
pub fn run(problem: &Problem, observer: &mut dyn Observer) -> Result<Outcome> {
    check(problem)?;
    resume(problem, Arc::new(InMemory::default()), observer)
}

/// One loop on given slabs, whose meshes the caller has made.
pub fn solve_on(problem: &Problem, slabs: &[Slab]) -> Result<LoopReport> {
    let mut reports = Vec::new();
    let mut run = Run::new(problem, Arc::new(InMemory::default()), None, &mut reports)?;
    let only = run.begin(slabs.to_vec(), None, 0.0)?;
    let solved = run.solve(only)?;
    run.estimate(solved)?;
    Ok(reports.remove(0))
}
