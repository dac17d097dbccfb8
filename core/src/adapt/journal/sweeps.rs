//! A record for each slab of each sweep.

use std::sync::Arc;

use super::{Journal, Spaces, convert, or_damaged};
use crate::adapt::adjoint::Backward;
use crate::adapt::primal::{Forward, Solution};
use crate::adapt::{Frame, Slab};
use crate::estimate::Neighbour;
use crate::solver::{Escalation, Inheritance};
use crate::space::{Interval, Space};
use crate::store::arrays::{Layout, from_record, to_record};
use crate::store::records::{Adjoint1, Primal1, Record, Solver1};
use crate::store::{Log, Store, Topic};
use crate::{Error, LoopReport, Result};

/// The primal sweep of the current loop. It also serves as the home of solutions that memory cannot hold.
pub struct PrimalLog<'a> {
    journal: &'a Journal<'a>,
    log: Log,
    solver: SolverTrail,
    spaces: Spaces<'a>,
}

impl<'a> PrimalLog<'a> {
    pub fn new(journal: &'a Journal) -> Result<Self> {
        let (log, spaces) = (Topic::Primal.of(journal.reports.len()), Spaces::primal(journal.problem)?);
        Ok(Self { journal, log, solver: SolverTrail::default(), spaces })
    }

    /// Moves a new sweep past the slabs on record, and returns what the next one's solver inherits. Only
    /// the last solution is brought into memory.
    pub fn restore(&mut self, sweep: &mut Forward) -> Result<Option<Inheritance>> {
        while self.restore_slab(sweep)?.is_some() {}
        if !sweep.waiting.is_empty() {
            for topic in [Topic::Adjoint, Topic::Frames] {
                self.journal.store.remove(topic.of(self.log.adaptive_loop))?;
            }
        }
        self.spaces.last = None;
        Ok(self.solver.0.clone())
    }

    fn restore_slab(&mut self, sweep: &mut Forward) -> Result<Option<()>> {
        let problem = self.journal.problem;
        let next = &or_damaged!(sweep.waiting.last()).0;
        let record = or_damaged!(self.read(sweep.solutions.len())?);
        let (mesh, space) = (next.mesh.clone(), self.spaces.on(&next.mesh)?);

        // The slab and its halves take the place of all that waits up to their end.
        let [start, end] = record.report.interval;
        let (mut halves, mut reached) = (Vec::new(), end);
        for &(end, splits) in record.halves.iter().rev() {
            halves.push((Slab { interval: Interval { start: reached, end }, mesh: mesh.clone() }, splits));
            reached = end;
        }
        let replaced = or_damaged!(sweep.waiting.iter().rposition(|(slab, _)| slab.interval.end == reached));
        let fits = start == next.interval.start
            && (end > start || problem.time.is_none() && end == start)
            && halves.iter().all(|(slab, _)| slab.interval.length() > 0.0)
            && convert::is_longest(problem, record.longest)
            && record.shares.len() == problem.goals.len() + problem.monitors.len();
        or_damaged!(fits.then_some(()));

        let layout = Layout::Unknowns(&space, problem.time_nodes());
        let slab = Slab { interval: Interval { start, end }, mesh };
        let mut solution = Solution::stored(slab, record.shares, record.longest);
        solution.values = or_damaged!(from_record(layout, record.values));
        solution.residual = or_damaged!(from_record(layout, record.residual));
        let history = or_damaged!(convert::history(problem, record.history));

        self.solver.restore(&space, record.solver);
        sweep.waiting.splice(replaced.., halves.into_iter().rev());
        sweep.untouched = sweep.untouched.min(replaced);
        sweep.solutions.last_mut().into_iter().for_each(Solution::release);
        sweep.solutions.push(solution);
        sweep.last_space = Some(space);
        sweep.history.samples.extend(history);
        sweep.report.slabs.push(convert::slab(record.report));
        sweep.report.seconds = convert::seconds(record.seconds);
        Ok(Some(()))
    }

    /// Records the sweep's last solution, whose history begins at `first_sample`.
    pub fn save(
        &mut self,
        sweep: &Forward,
        space: &Space,
        first_sample: usize,
        solver: Option<Inheritance>,
    ) -> Result<()> {
        let index = sweep.solutions.len() - 1;
        let (solution, layout) =
            (&sweep.solutions[index], Layout::Unknowns(space, self.journal.problem.time_nodes()));
        let halves = sweep.waiting[sweep.untouched..].iter();
        let record = Primal1 {
            report: convert::slab_record(&sweep.report.slabs[index]),
            values: to_record(layout, &solution.values),
            residual: to_record(layout, &solution.residual),
            shares: solution.shares.clone(),
            longest: solution.longest,
            history: convert::history_record(&sweep.history.samples[first_sample..]),
            halves: halves.map(|(slab, splits)| (slab.interval.end, *splits)).collect(),
            solver: self.solver.record(space, solver),
            seconds: convert::seconds_record(sweep.report.seconds),
        };
        Record::Primal1(record).write(&*self.journal.store, self.log, 1 + index)
    }

    /// Brings a solution back into memory, unless it is there. `at_hand` is a primal space on any mesh.
    pub fn load(&mut self, index: usize, solution: &mut Solution, at_hand: &Arc<Space>) -> Result<()> {
        if !solution.is_released() {
            return Ok(());
        }
        self.spaces.last = Some(at_hand.clone());
        let space = self.spaces.on(&solution.slab.mesh)?;
        let layout = Layout::Unknowns(&space, self.journal.problem.time_nodes());
        let arrays = self.read(index)?.and_then(|record| {
            Some((from_record(layout, record.values)?, from_record(layout, record.residual)?))
        });
        (solution.values, solution.residual) = arrays.ok_or_else(|| {
            let slab = index + 1;
            Error::Storage(format!(
                "the stored solution of slab {slab} is damaged; `--resume` computes it again"
            ))
        })?;
        Ok(())
    }

    fn read(&self, slab: usize) -> Result<Option<Primal1<'static>>> {
        Ok(match Record::read(&*self.journal.store, self.log, 1 + slab)? {
            Some(Record::Primal1(record)) => Some(record),
            _ => None,
        })
    }
}

/// The adjoint sweep of the current loop.
pub struct AdjointLog<'a> {
    journal: &'a Journal<'a>,
    log: Log,
    solver: SolverTrail,
}

impl<'a> AdjointLog<'a> {
    pub fn new(journal: &'a Journal) -> Self {
        Self { journal, log: Topic::Adjoint.of(journal.reports.len()), solver: SolverTrail::default() }
    }

    /// Moves a new sweep past the slabs on record, and returns what the next one's solver inherits.
    pub fn restore(
        &mut self,
        sweep: &mut Backward,
        solutions: &[Solution],
        report: &mut LoopReport,
    ) -> Result<Option<Inheritance>> {
        let problem = self.journal.problem;
        let mut spaces = [Spaces::primal(problem)?, Spaces::adjoint(problem)?];
        for solution in solutions.iter().rev() {
            if self.restore_slab(sweep, &solution.slab, &mut spaces, report)?.is_none() {
                break;
            }
        }
        Ok(self.solver.0.clone())
    }

    fn restore_slab(
        &mut self,
        sweep: &mut Backward,
        slab: &Slab,
        [primal, adjoint]: &mut [Spaces; 2],
        report: &mut LoopReport,
    ) -> Result<Option<()>> {
        let (problem, store, done) = (self.journal.problem, &self.journal.store, sweep.estimates.len());
        let Some(Record::Adjoint1(record)) = Record::read(&**store, self.log, done)? else { return Ok(None) };
        or_damaged!((record.frames == problem.frames as u64).then_some(()));
        let estimates = or_damaged!(convert::estimates(problem, &slab.mesh, record.estimates));
        let space = adjoint.on(&slab.mesh)?;
        let mut later = Vec::new();
        for start in record.starts {
            let values = or_damaged!(from_record(Layout::Unknowns(&space, 1), start));
            later.push(Some(Neighbour::Values(space.clone(), values)));
        }
        or_damaged!((later.len() == problem.goals.len()).then_some(()));
        let mut frames = Vec::new();
        for frame in Frame::within(problem, store, self.log.adaptive_loop, problem.frames, slab)?.rev() {
            or_damaged!(frame.load(&*primal.on(&slab.mesh)?)?);
            frames.push(frame);
        }

        self.solver.restore(&space, record.solver);
        sweep.later = later;
        sweep.estimates.push(estimates);
        let index = report.slabs.len() - 1 - done;
        (report.slabs[index].dual_dofs, report.slabs[index].dual_iterations) =
            (record.dofs, record.iterations);
        report.frames.extend(frames);
        report.seconds = convert::seconds(record.seconds);
        Ok(Some(()))
    }

    /// Records the slab that the sweep has just passed, whose adjoint lives in `space`.
    pub fn save(
        &mut self,
        sweep: &Backward,
        space: &Space,
        report: &LoopReport,
        solver: Option<Inheritance>,
    ) -> Result<()> {
        let index = sweep.estimates.len() - 1;
        let slab = &report.slabs[report.slabs.len() - 1 - index];
        let starts = sweep.later.iter().filter_map(|later| match later {
            Some(Neighbour::Values(space, values)) => Some(to_record(Layout::Unknowns(space, 1), values)),
            _ => None,
        });
        let record = Adjoint1 {
            dofs: slab.dual_dofs,
            iterations: slab.dual_iterations,
            estimates: convert::estimates_record(&space.mesh, &sweep.estimates[index]),
            starts: starts.collect(),
            frames: self.journal.problem.frames as u64,
            solver: self.solver.record(space, solver),
            seconds: convert::seconds_record(report.seconds),
        };
        Record::Adjoint1(record).write(&*self.journal.store, self.log, index)
    }
}

/// The solver as of a log's last record. A preconditioner's state is written only once.
#[derive(Default)]
struct SolverTrail(Option<Inheritance>);

impl SolverTrail {
    fn record(&mut self, space: &Space, solver: Option<Inheritance>) -> Option<Solver1<'_>> {
        let before = std::mem::replace(&mut self.0, solver);
        let solver = self.0.as_ref()?;
        let is_new = before.is_none_or(|before| !Arc::ptr_eq(&before.state, &solver.state));
        let (Interval { start, end }, nodes) = (solver.interval, solver.nodes);
        Some(Solver1 {
            built_for: is_new.then(|| {
                ([start, end], nodes as u8, to_record(Layout::Unknowns(space, nodes), &solver.state))
            }),
            fresh_rate: solver.fresh_rate,
            wasted: solver.wasted,
            caution: solver.escalation.to_byte(),
        })
    }

    fn restore(&mut self, space: &Space, record: Option<Solver1>) {
        let before = self.0.take();
        self.0 = record.and_then(|Solver1 { built_for, fresh_rate, wasted, caution }| {
            let (interval, nodes, state) = match built_for {
                Some(([start, end], nodes, state)) => {
                    let state = from_record(Layout::Unknowns(space, nodes.into()), state)?;
                    (Interval { start, end }, nodes.into(), Arc::new(state))
                }
                None => before.map(|before| (before.interval, before.nodes, before.state))?,
            };
            Some(Inheritance {
                interval,
                nodes,
                state,
                fresh_rate,
                wasted,
                escalation: Escalation::from_byte(caution),
            })
        });
    }
}
