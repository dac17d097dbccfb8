//! The beginning and the end of a loop.

use std::time::Instant;

use super::{Journal, Spaces, convert, or_damaged};
use crate::adapt::primal::Solution;
use crate::adapt::{Finished, Frame, Plan};
use crate::store::arrays::{Layout, from_record, to_record};
use crate::store::records::{Finished1, Record, Report1};
use crate::store::{Store, Topic};
use crate::{LoopReport, Observer, Result};

impl Journal<'_> {
    /// The latest finished loop that is whole. The observer is told of it and of all before it.
    pub fn restore(&mut self, observer: &mut dyn Observer) -> Result<Option<Finished>> {
        let mut logs = self.store.logs()?;
        logs.sort_unstable();
        let mut last = None;
        for log in logs.iter().rev().filter(|log| log.topic == Topic::Result) {
            let has_frames = logs.contains(&Topic::Frames.of(log.adaptive_loop));
            let Some((finished, reports)) = self.finished(log.adaptive_loop, has_frames)? else {
                tracing::warn!("the checkpoint of loop {} is not whole; going back", log.adaptive_loop + 1);
                continue;
            };
            self.reports =
                reports.iter().map(|report| convert::report_record(self.problem, report)).collect();
            reports.into_iter().try_for_each(|report| observer.loop_restored(report))?;
            last = Some(finished);
            break;
        }
        self.prune()?;
        Ok(last)
    }

    fn finished(
        &self,
        adaptive_loop: usize,
        has_frames: bool,
    ) -> Result<Option<(Finished, Vec<LoopReport>)>> {
        let problem = self.problem;
        let mut records =
            (0..).map(|index| Record::read(&*self.store, Topic::Result.of(adaptive_loop), index));
        let mut next = || records.next().unwrap_or(Ok(None));
        let Some(Record::Finished1(head)) = next()? else { return Ok(None) };
        let plan = or_damaged!(convert::plan(problem, head.plan));
        let are_longest = head.longest.iter().all(|&longest| convert::is_longest(problem, longest));
        or_damaged!((are_longest && head.longest.len() == plan.slabs.len()).then_some(()));

        let mut reports = Vec::new();
        for _ in 0..=adaptive_loop {
            let Some(Record::Report1(report)) = next()? else { return Ok(None) };
            reports.push(or_damaged!(convert::report(problem, report)));
        }
        let (mut solutions, mut estimates) = (Vec::new(), Vec::new());
        for (slab, longest) in plan.slabs.iter().zip(head.longest) {
            let Some(Record::Estimates1(records)) = next()? else { return Ok(None) };
            estimates.push(or_damaged!(convert::estimates(problem, &slab.mesh, records)));
            solutions.push(Solution::stored(slab.clone(), Vec::new(), longest));
        }
        if problem.time.is_none() {
            let space = Spaces::primal(problem)?.on(&plan.slabs[0].mesh)?;
            solutions[0].values =
                or_damaged!(from_record(Layout::Unknowns(&space, 1), or_damaged!(head.steady)));
        }

        let report = &mut reports[adaptive_loop];
        let mut spaces = Spaces::primal(problem)?;
        for slab in plan.slabs.iter().filter(|_| has_frames) {
            for frame in Frame::within(problem, &self.store, adaptive_loop, head.frames as usize, slab)? {
                or_damaged!(frame.load(&*spaces.on(&slab.mesh)?)?);
                report.frames.push(frame);
            }
        }
        let finished = Finished::new(plan, solutions, estimates, report);
        Ok(Some((finished, reports)))
    }

    /// The plan of the current loop, if that has begun.
    pub fn plan(&self) -> Result<Option<Plan>> {
        Ok(match Record::read(&*self.store, Topic::Primal.of(self.reports.len()), 0)? {
            Some(Record::Plan1(plan)) => convert::plan(self.problem, plan),
            _ => None,
        })
    }

    /// Begins the current loop afresh.
    pub fn begin(&self, plan: &Plan) -> Result<()> {
        Record::Plan1(convert::plan_record(plan)).write(&*self.store, Topic::Primal.of(self.reports.len()), 0)
    }

    /// Ends the current loop. The observer has its results before anything that they came from is removed.
    pub fn end(
        &mut self,
        finished: &Finished,
        report: LoopReport,
        observer: &mut dyn Observer,
    ) -> Result<()> {
        let (store, adaptive_loop) = (&*self.store, self.reports.len());
        let (record, frames) = (convert::report_record(self.problem, &report), report.frames.len());
        observer.loop_done(report)?;
        self.reports.push(record);

        let first = &finished.solutions[0];
        let steady = match self.problem.time {
            Some(_) => None,
            None => {
                let space = Spaces::primal(self.problem)?.on(&first.slab.mesh)?;
                Some(to_record(Layout::Unknowns(&space, 1), &first.values))
            }
        };
        let head = Finished1 {
            plan: convert::plan_record(&finished.plan),
            longest: finished.solutions.iter().map(|solution| solution.longest).collect(),
            frames: frames as u64,
            steady,
        };
        let reports = self.reports.iter().map(Report1::clone).map(Record::Report1);
        let estimates = finished.plan.slabs.iter().zip(&finished.estimates);
        let estimates = estimates
            .map(|(slab, estimates)| Record::Estimates1(convert::estimates_record(&slab.mesh, estimates)));
        let log = Topic::Result.of(adaptive_loop);
        for (index, record) in
            [Record::Finished1(head)].into_iter().chain(reports).chain(estimates).enumerate()
        {
            record.write(store, log, index)?;
        }
        let start = Instant::now();
        store.sync(Topic::Frames.of(adaptive_loop))?;
        store.sync(log)?;
        self.prune()?;
        tracing::debug!(saving_seconds = start.elapsed().as_secs_f64(), "loop on disk");
        Ok(())
    }
}
