//! A record for each slab of the primal sweep. It also is the home of solutions that memory cannot hold.

use std::sync::Arc;

use slabflow_fem::space::{Interval, Space};
use slabflow_fem::{Error, Result};
use slabflow_solver::PreconditionerState;

use super::convert::{
    or_damaged, {self},
};
use super::loops::Journal;
use super::solver::SolverTrail;
use super::spaces::Spaces;
use crate::results::{LoopResults, SolvedSlab};
use crate::slab::{Slab, Solution};
use crate::store::arrays::{Indexing, from_record, to_record};
use crate::store::records::{Primal1, Record};
use crate::store::{Store, Topic};
use crate::sweep::{AHEAD, Listener, Passed, Previous, Primal, Sweep, Trajectory, Waiting};
use crate::uncertainty::{StepLimit, StepLimiter};

/// The primal sweep of the current loop.
pub struct PrimalLog<'a> {
    journal: &'a Journal<'a>,
    limiter: &'a StepLimiter,
    solver: SolverTrail,
    /// The samples of the history that are on record.
    samples: usize,
}

impl<'a> PrimalLog<'a> {
    pub fn new(journal: &'a Journal, limiter: &'a StepLimiter) -> Self {
        Self { journal, limiter, solver: SolverTrail::default(), samples: 0 }
    }

    /// Moves a new sweep past the slabs on record. Only the last solution stays in memory.
    pub fn restore(&mut self, sweep: &mut Sweep<Primal>, results: &mut LoopResults) -> Result<()> {
        let mut spaces = Spaces::new(self.journal.problem);
        while self.restore_slab(sweep, results, &mut spaces)?.is_some() {}
        if sweep.queue.remaining() > 0 {
            for topic in [Topic::Adjoint, Topic::Frames] {
                self.journal.store.remove(topic.of(self.journal.loops()))?;
            }
        }
        sweep.inherited = self.solver.0.clone();
        self.samples = results.report.history.len();
        Ok(())
    }

    fn restore_slab(
        &mut self,
        sweep: &mut Sweep<Primal>,
        results: &mut LoopResults,
        spaces: &mut Spaces,
    ) -> Result<Option<()>> {
        let problem = self.journal.problem;
        let next = or_damaged!(sweep.queue.next());
        let (record, limit) = or_damaged!(read(self.journal, sweep.done)?);
        let space = spaces.on(&next.mesh, next.degrees.space)?;

        let [start, end] = record.report.interval;
        let slab = next.over(Interval { start, end });
        let mut parts = Vec::new();
        let mut reached = end;
        for &(end, failures) in record.halves.iter().rev() {
            parts.push(Waiting { slab: next.over(Interval { start: reached, end }), failures });
            reached = end;
        }
        parts.reverse();
        let fits = start == next.interval.start
            && (end > start || problem.model.time.is_none() && end == start)
            && parts.iter().all(|part| part.slab.interval.length() > 0.0)
            && [limit.by_growth, limit.by_waves].iter().all(|&longest| convert::is_longest(problem, longest))
            && record.shares.len() == problem.goals.len() + problem.monitors.len();
        or_damaged!(fits.then_some(()));
        let layout = Indexing::Unknowns(&space, slab.degrees.time_nodes());
        let values = or_damaged!(from_record(layout, record.values));
        let residual = or_damaged!(from_record(layout, record.residual));
        let history = or_damaged!(convert::history(problem, record.history));
        or_damaged!(sweep.queue.replace_until(reached, parts));

        self.solver.restore(&space, record.solver);
        let solution = Arc::new(Solution { slab: slab.clone(), values, residual });
        if let Some(before) = results.solutions.last_mut() {
            *before = None;
        }
        results.solutions.push(Some(solution.clone()));
        results.slabs.push(SolvedSlab { slab, shares: record.shares, limit });
        results.report.history.extend(history);
        results.report.slabs.push(convert::slab(record.report));
        results.report.seconds = convert::seconds(record.seconds);
        sweep.carried = Some(Previous { solution, space, limit });
        sweep.done += 1;
        Ok(Some(()))
    }
}

impl Listener<Primal<'_>, LoopResults> for PrimalLog<'_> {
    fn slab_is_done(&mut self, passed: &Passed<Primal>, results: &LoopResults) -> Result<()> {
        self.write(passed.outgoing, passed.queue.parts(), passed.inheritance(), results)
    }
}

impl PrimalLog<'_> {
    /// Records the last slab of the results, with what is left of its planned slab and with the solver that the next one inherits.
    pub fn write(
        &mut self,
        solved: &Previous,
        parts: &[Waiting],
        solver: Option<PreconditionerState>,
        results: &LoopResults,
    ) -> Result<()> {
        let Previous { solution, space, limit } = solved;
        let index = results.slabs.len() - 1;
        let layout = Indexing::Unknowns(space, solution.slab.degrees.time_nodes());
        let record = Primal1 {
            report: convert::slab_record(&results.report.slabs[index]),
            values: to_record(layout, &solution.values),
            residual: to_record(layout, &solution.residual),
            shares: results.slabs[index].shares.clone(),
            longest: solved.longest(self.limiter),
            history: convert::history_record(&results.report.history[self.samples..]),
            halves: parts.iter().map(|part| (part.slab.interval.end, part.failures)).collect(),
            solver: self.solver.record(space, solver),
            seconds: convert::seconds_record(results.report.seconds),
        };
        self.samples = results.report.history.len();
        Record::Primal2(record, [limit.by_growth, limit.by_waves]).write(
            &*self.journal.store,
            Topic::Primal.of(self.journal.loops()),
            1 + index,
        )
    }
}

/// The current loop's solutions for a backward sweep: from memory or from the store, and forgotten once they are passed.
pub struct StoredSolutions<'a> {
    journal: &'a Journal<'a>,
    slabs: &'a [Slab],
    in_memory: Vec<Option<Arc<Solution>>>,
}

impl<'a> StoredSolutions<'a> {
    pub fn new(journal: &'a Journal, slabs: &'a [Slab], in_memory: Vec<Option<Arc<Solution>>>) -> Self {
        assert_eq!(slabs.len(), in_memory.len());
        Self { journal, slabs, in_memory }
    }

    fn load(&self, index: usize, at_hand: &Arc<Space>) -> Result<Option<Solution>> {
        let slab = self.slabs[index].clone();
        let mut spaces = Spaces::new(self.journal.problem);
        spaces.last = Some(at_hand.clone());
        let space = spaces.on(&slab.mesh, slab.degrees.space)?;
        let layout = Indexing::Unknowns(&space, slab.degrees.time_nodes());
        let (record, _) = or_damaged!(read(self.journal, index)?);
        let values = or_damaged!(from_record(layout, record.values));
        Ok(Some(Solution { slab, values, residual: or_damaged!(from_record(layout, record.residual)) }))
    }
}

impl Trajectory for StoredSolutions<'_> {
    fn solution(&mut self, index: usize, at_hand: &Arc<Space>) -> Result<Arc<Solution>> {
        self.in_memory.truncate(index + AHEAD + 1);
        if let Some(solution) = &self.in_memory[index] {
            return Ok(solution.clone());
        }
        let solution = self.load(index, at_hand)?.ok_or_else(|| {
            Error::Storage(format!(
                "the stored solution of slab {} is damaged; `--resume` computes it again",
                index + 1
            ))
        })?;
        Ok(self.in_memory[index].insert(Arc::new(solution)).clone())
    }
}

/// A slab's record, which follows the plan's.
fn read(journal: &Journal, slab: usize) -> Result<Option<(Primal1<'static>, StepLimit)>> {
    Ok(match Record::read(&*journal.store, Topic::Primal.of(journal.loops()), 1 + slab)? {
        Some(Record::Primal1(record @ Primal1 { longest, .. })) => Some((record, StepLimit::fixed(longest))),
        Some(Record::Primal2(record, [by_growth, by_waves])) => {
            Some((record, StepLimit { by_growth, by_waves }))
        }
        _ => None,
    })
}
