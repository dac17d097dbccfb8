//! The plan of each loop, checked against the budgets and entered in the journal.

use std::sync::Arc;
use std::time::Instant;

use slabflow_fem::Result;

use super::alternatives::Alternatives;
use super::budget::{self, Admission};
use super::setup::Setup;
use super::{degrees, slabs, tolerances};
use crate::restart::{Journal, Origin, WarmStart};
use crate::results::{FinishedLoop, LoopPlan};
use crate::slab::{Slab, Solution};
use crate::sweep::Slack;
use crate::uncertainty::Judge;

/// A loop that the budgets allow, and that the store knows of.
pub struct BegunLoop {
    pub plan: LoopPlan,
    pub admission: Admission,
    /// A steady problem's solution in the loop before.
    pub guess: Option<Arc<Solution>>,
    pub slack: Vec<Slack>,
    /// What another run gives to the first loop.
    pub warm: Option<WarmStart>,
}

pub struct Planner<'a> {
    pub setup: &'a Setup<'a>,
    pub journal: &'a Journal<'a>,
}

impl Planner<'_> {
    /// The first loop, as the store has it if it has begun.
    pub fn first(&self, origin: Option<&Origin>) -> Result<BegunLoop> {
        let Setup { problem, scan, .. } = self.setup;
        let started = Instant::now();
        let warm = match origin {
            Some(origin) => WarmStart::new(problem, origin, scan, self.setup.goals())?,
            None => None,
        };
        let begun = match (self.journal.plan()?, &warm) {
            (Some(stored), _) => self.admit(self.tightened(stored, None), None)?,
            (None, Some(warm)) => {
                let plan = warm.plan(self.newton_tolerance(None), problem.time_resolution());
                let plan = LoopPlan { adapt_seconds: started.elapsed().as_secs_f64(), ..plan };
                self.record(self.admit(self.tightened(plan, None), None)?)?
            }
            (None, None) => {
                self.begin(slabs::first(problem, scan)?, None, started.elapsed().as_secs_f64())?
            }
        };
        Ok(BegunLoop { warm, ..begun })
    }

    /// The first loop with lower degrees where the pilot allows them, unless an earlier process has begun to solve it.
    pub fn after_pilot(&self, first: BegunLoop, pilot: &FinishedLoop) -> Result<BegunLoop> {
        let slabs = degrees::after_pilot(self.setup.problem, pilot, &first.plan.slabs);
        if slabs.iter().zip(&first.plan.slabs).all(|(new, old)| new.degrees == old.degrees)
            || self.journal.has_slabs()?
        {
            return Ok(first);
        }
        self.record(self.admit(LoopPlan { slabs, ..first.plan }, None)?)
    }

    /// The loop after one that an earlier process finished.
    pub fn resume(&self, judge: &Judge, last: FinishedLoop) -> Result<BegunLoop> {
        match self.journal.plan()? {
            Some(stored) => self.admit(self.tightened(stored, Some(&last)), Some(last)),
            None => self.refine(judge, last),
        }
    }

    /// Marks the meshes of the last loop, and begins the next one.
    pub fn refine(&self, judge: &Judge, last: FinishedLoop) -> Result<BegunLoop> {
        let started = Instant::now();
        let slabs = Alternatives { setup: self.setup, judge, last: &last }.best()?;
        self.begin(slabs, Some(last), started.elapsed().as_secs_f64())
    }

    /// Begins the loop after `last` on these slabs, if the budgets allow it.
    pub fn begin(
        &self,
        slabs: Vec<Slab>,
        last: Option<FinishedLoop>,
        adapt_seconds: f64,
    ) -> Result<BegunLoop> {
        let plan = LoopPlan {
            slabs,
            newton_tolerance: self.newton_tolerance(last.as_ref()),
            time_resolution: self.setup.problem.time_resolution(),
            adapt_seconds,
        };
        self.record(self.admit(plan, last)?)
    }

    /// A plan of an earlier process or run, solved no less exactly than this run asks.
    fn tightened(&self, plan: LoopPlan, last: Option<&FinishedLoop>) -> LoopPlan {
        let problem = self.setup.problem;
        LoopPlan {
            newton_tolerance: tolerances::resumed(
                problem,
                self.newton_tolerance(last),
                plan.newton_tolerance,
            ),
            time_resolution: plan.time_resolution.min(problem.time_resolution()),
            ..plan
        }
    }

    fn admit(&self, plan: LoopPlan, last: Option<FinishedLoop>) -> Result<BegunLoop> {
        let problem = self.setup.problem;
        let admission = budget::admit(problem, &plan.slabs)?;
        let slack = match &last {
            Some(last) => tolerances::slack(problem, plan.newton_tolerance, last),
            None => Vec::new(),
        };
        Ok(BegunLoop { plan, admission, guess: last.and_then(|last| last.steady), slack, warm: None })
    }

    fn record(&self, begun: BegunLoop) -> Result<BegunLoop> {
        budget::admit_disk(self.setup.problem, &begun.plan.slabs, &*self.journal.store)?;
        self.journal.begin(&begun.plan)?;
        Ok(begun)
    }

    fn newton_tolerance(&self, last: Option<&FinishedLoop>) -> f64 {
        match last {
            Some(last) => tolerances::next(self.setup.problem, last.plan.newton_tolerance, &last.goals),
            None => tolerances::first(self.setup.problem),
        }
    }
}
