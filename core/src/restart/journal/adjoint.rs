//! A record for each slab of the adjoint sweep.

use slabflow_fem::Result;

use super::convert::{
    or_damaged, {self},
};
use super::evidence;
use super::loops::Journal;
use super::solver::SolverTrail;
use super::spaces::Spaces;
use crate::Frame;
use crate::results::LoopResults;
use crate::slab::Trace;
use crate::store::arrays::{Indexing, from_record, to_record};
use crate::store::records::{Adjoint1, Record};
use crate::store::{Log, Topic};
use crate::sweep::{Adjoint, Listener, Passed, Sweep};

/// The adjoint sweep of the current loop.
pub struct AdjointLog<'a> {
    journal: &'a Journal<'a>,
    log: Log,
    solver: SolverTrail,
}

impl<'a> AdjointLog<'a> {
    pub fn new(journal: &'a Journal) -> Self {
        Self { journal, log: Topic::Adjoint.of(journal.loops()), solver: SolverTrail::default() }
    }

    /// Moves a new sweep past the slabs on record.
    pub fn restore(&mut self, sweep: &mut Sweep<Adjoint>, results: &mut LoopResults) -> Result<()> {
        let mut primal = Spaces::new(self.journal.problem);
        let mut adjoint = Spaces::new(self.journal.problem);
        while self.restore_slab(sweep, results, &mut primal, &mut adjoint)?.is_some() {}
        sweep.inherited = self.solver.0.clone();
        Ok(())
    }

    fn restore_slab(
        &mut self,
        sweep: &mut Sweep<Adjoint>,
        results: &mut LoopResults,
        primal: &mut Spaces,
        adjoint: &mut Spaces,
    ) -> Result<Option<()>> {
        let Journal { problem, store, .. } = self.journal;
        let slab = or_damaged!(sweep.queue.next());
        let (record, margins, jumps) = match Record::read(&**store, self.log, sweep.done)? {
            Some(Record::Adjoint1(record)) => (record, Vec::new(), Vec::new()),
            Some(Record::Adjoint3(record, margins, jumps)) => (record, margins, jumps),
            _ => return Ok(None),
        };
        or_damaged!(
            (record.frames == problem.frames as u64 && record.starts.len() == problem.adjoints())
                .then_some(())
        );
        let estimates = or_damaged!(convert::estimates(problem, &slab.mesh, record.estimates, margins));
        let space =
            adjoint.on(&slab.mesh, problem.weights.adjoint_degrees(&problem.model, slab.degrees)?.space)?;
        let mut starts = Vec::new();
        for start in record.starts {
            let values = or_damaged!(from_record(Indexing::Unknowns(&space, 1), start));
            starts.push(Trace { space: space.clone(), values });
        }
        let mut frames = Vec::new();
        for frame in Frame::within(&problem.model, store, self.log.adaptive_loop, problem.frames, slab)?.rev()
        {
            or_damaged!(frame.load(&*primal.on(&slab.mesh, slab.degrees.space)?)?);
            frames.push(frame);
        }

        self.solver.restore(&space, record.solver);
        sweep.queue.pop();
        sweep.carried = Some(starts);
        sweep.done += 1;
        results.estimates.push(estimates);
        results.jumps.extend(jumps.into_iter().map(evidence::jump));
        let report = &mut results.report;
        report.slabs[sweep.queue.remaining()].dual_dofs = record.dofs;
        report.slabs[sweep.queue.remaining()].dual_iterations = record.iterations;
        report.frames.extend(frames);
        report.seconds = convert::seconds(record.seconds);
        Ok(Some(()))
    }
}

impl Listener<Adjoint<'_>, LoopResults> for AdjointLog<'_> {
    fn slab_is_done(&mut self, passed: &Passed<Adjoint>, results: &LoopResults) -> Result<()> {
        let space = &passed.solver.discretization.space;
        let index = results.estimates.len() - 1;
        let record = Adjoint1 {
            dofs: passed.output.unknowns,
            iterations: passed.output.iterations,
            estimates: convert::estimates_record(&space.mesh, &results.estimates[index]),
            starts: passed
                .outgoing
                .iter()
                .map(|start| to_record(Indexing::Unknowns(space, 1), &start.values))
                .collect(),
            frames: self.journal.problem.frames as u64,
            solver: self.solver.record(space, passed.inheritance()),
            seconds: convert::seconds_record(results.report.seconds),
        };
        let margins = convert::margins_record(&space.mesh, &results.estimates[index]);
        let jumps = &results.jumps[results.jumps.len() - space.free_fields().count()..];
        Record::Adjoint3(record, margins, jumps.iter().map(evidence::jump_record).collect()).write(
            &*self.journal.store,
            self.log,
            index,
        )
    }
}
