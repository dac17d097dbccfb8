//! The beginning and the end of a loop.

use std::sync::Arc;
use std::time::Instant;

use slabflow_fem::Result;

use super::convert::{
    or_damaged, {self},
};
use super::evidence;
use super::head::Head;
use super::spaces::Spaces;
use crate::results::{FinishedLoop, LoopPlan};
use crate::slab::Solution;
use crate::store::arrays::{Indexing, from_record};
use crate::store::records::{Finished1, Record, Report1};
use crate::store::{Shared, Store, Topic};
use crate::uncertainty::Evidence;
use crate::{Frame, LastState, LoopReport, Observer, Problem};

/// A run's view of its store.
pub struct Journal<'a> {
    pub(super) problem: &'a Problem,
    pub store: Arc<Shared>,
    /// Of the finished loops.
    reports: Vec<Report1>,
}

/// The latest finished loop that is whole.
pub struct Restored {
    pub last: FinishedLoop,
    /// Of it and of all before it.
    pub reports: Vec<LoopReport>,
    /// The first version of the records has none.
    pub evidence: Option<Evidence>,
}

impl<'a> Journal<'a> {
    pub fn new(problem: &'a Problem, store: Arc<dyn Store>) -> Self {
        Self {
            problem,
            store: Arc::new(Shared { own: store, ranks: problem.ranks.clone() }),
            reports: Vec::new(),
        }
    }

    /// The number of finished loops.
    pub fn loops(&self) -> usize {
        self.reports.len()
    }

    /// Removes all but the current loop's sweeps, the last frames, and the results of the last two loops. A solution that is kept
    /// is the last loop's and the pilot's.
    fn prune(&self, keeps_solution: bool) -> Result<()> {
        let current = self.reports.len();
        for log in self.store.logs()?.into_iter().rev() {
            let ages = match log.topic {
                Topic::Primal if keeps_solution => 0..=1,
                Topic::PilotPrimal if keeps_solution => 0..=usize::MAX,
                Topic::PilotResult if keeps_solution || self.problem.model.time.is_none() => 0..=usize::MAX,
                Topic::Primal | Topic::Adjoint | Topic::PilotPrimal | Topic::PilotAdjoint => 0..=0,
                Topic::Frames | Topic::PilotResult => 0..=1,
                Topic::Result => 1..=2,
            };
            if !current.checked_sub(log.adaptive_loop).is_some_and(|age| ages.contains(&age)) {
                self.store.remove(log)?;
            }
        }
        Ok(())
    }

    /// Goes on after the latest finished loop that is whole.
    pub fn restore(&mut self) -> Result<Option<Restored>> {
        let mut logs = self.store.logs()?;
        logs.sort_unstable();
        let mut last = None;
        for log in logs.iter().rev().filter(|log| log.topic == Topic::Result) {
            let has_frames = logs.contains(&Topic::Frames.of(log.adaptive_loop));
            let Some(restored) = self.finished(log.adaptive_loop, has_frames)? else {
                tracing::warn!("the checkpoint of loop {} is not whole; going back", log.adaptive_loop + 1);
                continue;
            };
            self.reports =
                restored.reports.iter().map(|report| convert::report_record(self.problem, report)).collect();
            last = Some(restored);
            break;
        }
        // A solution that was kept stays until there is a better one.
        self.prune(true)?;
        Ok(last)
    }

    fn finished(&self, adaptive_loop: usize, has_frames: bool) -> Result<Option<Restored>> {
        let problem = self.problem;
        let Head { finished: head, evidence, jumps, inherited, degrees } =
            or_damaged!(Head::read(&*self.store, adaptive_loop)?);
        let evidence = match evidence {
            Some(record) => {
                let known =
                    evidence::restore(problem, record).filter(|known| known.loops.len() == adaptive_loop + 1);
                let inherited = inherited.into_iter().map(|goal| evidence::series(problem, goal)).collect();
                Some(Evidence { inherited, ..or_damaged!(known) })
            }
            None => None,
        };
        let mut records =
            (1..).map(|index| Record::read(&*self.store, Topic::Result.of(adaptive_loop), index));
        let mut next = || records.next().unwrap_or(Ok(None));
        let plan = or_damaged!(convert::plan(problem, head.plan, &degrees));
        let are_longest = head.longest.iter().all(|&longest| convert::is_longest(problem, longest));
        or_damaged!((are_longest && head.longest.len() == plan.slabs.len()).then_some(()));

        let mut reports = Vec::new();
        for _ in 0..=adaptive_loop {
            let Some(Record::Report1(report)) = next()? else { return Ok(None) };
            reports.push(or_damaged!(convert::report(problem, report)));
        }
        let mut estimates = Vec::new();
        for slab in &plan.slabs {
            let (records, margins) = match next()? {
                Some(Record::Estimates1(records)) => (records, Vec::new()),
                Some(Record::Estimates3(records, margins)) => (records, margins),
                _ => return Ok(None),
            };
            estimates.push(or_damaged!(convert::estimates(problem, &slab.mesh, records, margins)));
        }
        let mut spaces = Spaces::new(problem);
        let mut steady = None;
        if problem.model.time.is_none() {
            let slab = plan.slabs[0].clone();
            let space = spaces.on(&slab.mesh, slab.degrees.space)?;
            let values =
                or_damaged!(from_record(Indexing::Unknowns(&space, 1), or_damaged!(head.last.clone())));
            steady = Some(Arc::new(Solution { slab, values, residual: Vec::new() }));
        }

        let report = &mut reports[adaptive_loop];
        report.last =
            head.last.map(|values| LastState::new(&plan.slabs[plan.slabs.len() - 1], values.into_owned()));
        for slab in plan.slabs.iter().filter(|_| has_frames) {
            for frame in
                Frame::within(&problem.model, &self.store, adaptive_loop, head.frames as usize, slab)?
            {
                or_damaged!(frame.load(&*spaces.on(&slab.mesh, slab.degrees.space)?)?);
                report.frames.push(frame);
            }
        }
        let jumps = jumps.into_iter().map(evidence::jump).collect();
        let last = FinishedLoop { jumps, ..FinishedLoop::new(plan, head.longest, estimates, steady, report) };
        Ok(Some(Restored { last, reports, evidence }))
    }

    /// The plan of the current loop, if that has begun.
    pub fn plan(&self) -> Result<Option<LoopPlan>> {
        let (plan, degrees) = or_damaged!(convert::read_plan(&*self.store, self.reports.len())?);
        Ok(convert::plan(self.problem, plan, &degrees))
    }

    /// Whether a slab of the current loop is on record.
    pub fn has_slabs(&self) -> Result<bool> {
        Ok(self.store.read(Topic::Primal.of(self.reports.len()), 1)?.is_some())
    }

    /// Begins the current loop afresh.
    pub fn begin(&self, plan: &LoopPlan) -> Result<()> {
        Record::Plan3(convert::plan_record(plan), convert::degrees_record(plan)).write(
            &*self.store,
            Topic::Primal.of(self.reports.len()),
            0,
        )
    }

    /// Ends the current loop. The observer has its results before anything that they came from is removed.
    pub fn end(
        &mut self,
        finished: &FinishedLoop,
        known: &Evidence,
        report: LoopReport,
        observer: &mut dyn Observer,
    ) -> Result<()> {
        let (store, adaptive_loop) = (&*self.store, self.reports.len());
        let (record, frames) = (convert::report_record(self.problem, &report), report.frames.len());
        let last = report.last.clone();
        observer.loop_done(report)?;
        self.reports.push(record);

        let head = Finished1 {
            plan: convert::plan_record(&finished.plan),
            longest: finished.longest.clone(),
            frames: frames as u64,
            last: last.as_ref().map(|last| last.values().into()),
        };
        let reports = self.reports.iter().map(Report1::clone).map(Record::Report1);
        let estimates = finished.plan.slabs.iter().zip(&finished.estimates);
        let estimates = estimates.map(|(slab, estimates)| {
            Record::Estimates3(
                convert::estimates_record(&slab.mesh, estimates),
                convert::margins_record(&slab.mesh, estimates),
            )
        });
        let head = Record::Finished4(
            head,
            evidence::record(known),
            finished.jumps.iter().map(evidence::jump_record).collect(),
            known.inherited.iter().map(|goal| evidence::measurements_record(goal)).collect(),
            convert::degrees_record(&finished.plan),
        );
        let log = Topic::Result.of(adaptive_loop);
        for (index, record) in [head].into_iter().chain(reports).chain(estimates).enumerate() {
            record.write(store, log, index)?;
        }
        let start = Instant::now();
        store.sync(Topic::Frames.of(adaptive_loop))?;
        let keeps_solution = self.problem.keeps_solution && self.problem.model.time.is_some();
        if keeps_solution {
            store.sync(Topic::Primal.of(adaptive_loop))?;
        }
        store.sync(log)?;
        self.prune(keeps_solution)?;
        tracing::debug!(saving_seconds = start.elapsed().as_secs_f64(), "loop on disk");
        Ok(())
    }
}
