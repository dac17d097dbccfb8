//! The sweep itself, which is the same for every pass.

use slabflow_fem::operator::{Discretization, Equations};
use slabflow_fem::{Model, Result};
use slabflow_solver::{LinearSolver, PreconditionerState, SolverSettings};

use super::queue::{Queue, Waiting};
use crate::estimate::Weights;
use crate::slab::{Direction, Slab};

/// What all slabs of a sweep share.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub model: &'a Model,
    pub equations: &'a Equations,
    pub solver: &'a SolverSettings,
    pub weights: &'a Weights,
    /// The bytes that a preconditioner may take, on all ranks together.
    pub allowance: f64,
}

impl<'a> Context<'a> {
    pub fn solver_on(self, discretization: Discretization) -> LinearSolver<'a> {
        LinearSolver::new(self.model, self.solver, self.equations, discretization, self.allowance)
    }
}

/// What a sweep solves on each slab.
pub trait Pass {
    const DIRECTION: Direction;
    /// What slabs with one mesh share, beside their solver.
    type Spaces;
    /// What a slab hands on to the next.
    type Carried;
    /// What else it gives to listeners.
    type Output;

    /// The spaces of a slab, and the one to solve in.
    ///
    /// Two numberings of one space differ by the round-off of a transfer. If what is `carried` has been restored on
    /// this same mesh, it must therefore end up in the very space that is returned.
    fn set_up(
        &self,
        slab: &Slab,
        carried: Option<&mut Self::Carried>,
    ) -> Result<(Self::Spaces, Discretization)>;

    fn solve(&mut self, visit: &Visit<Self>, solver: &mut LinearSolver) -> Result<Step<Self>>;

    /// Whether most slabs will be solved as they are planned.
    fn keeps_slabs(&self) -> bool {
        true
    }
}

/// A slab that is to be solved.
pub struct Visit<'a, P: Pass + ?Sized> {
    pub slab: &'a Slab,
    /// Its place in the order of time, and the number of slabs so far.
    pub index: usize,
    pub slabs: usize,
    /// How often it was halved after a failure.
    pub failures: u32,
    pub spaces: &'a P::Spaces,
    /// `None` on the first slab of the sweep.
    pub incoming: Option<&'a P::Carried>,
}

/// What became of a slab. Only a forward pass may halve one.
pub enum Step<P: Pass + ?Sized> {
    Solved(P::Carried, P::Output),
    TooLong,
    Failed,
}

/// A slab that has been solved.
pub struct Passed<'a, P: Pass> {
    pub visit: &'a Visit<'a, P>,
    pub outgoing: &'a P::Carried,
    pub output: &'a P::Output,
    pub solver: &'a LinearSolver<'a>,
    /// The slabs after it.
    pub queue: &'a Queue,
}

impl<P: Pass> Passed<'_, P> {
    /// What the solver of the next slab starts from, unless that has another mesh.
    pub fn inheritance(&self) -> Option<PreconditionerState> {
        self.queue.next().filter(|next| next.shares_spaces_with(self.visit.slab))?;
        self.solver.policy.state()
    }
}

/// Makes the results `R` of a sweep from its slabs.
pub trait Collector<P: Pass, R> {
    /// Before and after the spaces of a mesh are set up.
    fn mesh_begins(&mut self) {}
    fn mesh_is_ready(&mut self, _results: &mut R) {}

    fn collect(&mut self, passed: &Passed<P>, results: &mut R) -> Result<()>;
}

/// Follows a sweep, and can only read its results. An error ends the sweep.
pub trait Listener<P: Pass, R> {
    fn slab_begins(&mut self, _slab: &Slab, _done: usize, _slabs: usize, _results: &R) -> Result<()> {
        Ok(())
    }

    fn slab_is_done(&mut self, _passed: &Passed<P>, _results: &R) -> Result<()> {
        Ok(())
    }
}

/// A sweep between two slabs. This is all that it needs to go on.
pub struct Sweep<P: Pass> {
    pub queue: Queue,
    pub done: usize,
    pub carried: Option<P::Carried>,
    /// The solver as an earlier process left it.
    pub inherited: Option<PreconditionerState>,
}

impl<P: Pass> Sweep<P> {
    /// At the start. The slabs are given in the order of time.
    pub fn new(slabs: &[Slab]) -> Self {
        let queue = match P::DIRECTION {
            Direction::Forward => Queue::new(slabs.iter()),
            Direction::Backward => Queue::new(slabs.iter().rev()),
        };
        Self { queue, done: 0, carried: None, inherited: None }
    }

    /// Goes through all slabs that are left, and returns what leaves the last.
    pub fn run<R>(
        mut self,
        context: Context,
        pass: &mut P,
        collector: &mut dyn Collector<P, R>,
        listeners: &mut [&mut dyn Listener<P, R>],
        results: &mut R,
    ) -> Result<P::Carried> {
        while let Some(first) = self.queue.next().cloned() {
            collector.mesh_begins();
            let (spaces, discretization) = pass.set_up(&first, self.carried.as_mut())?;
            let mut solver = context.solver_on(discretization);
            solver.inherit(self.inherited.take());
            collector.mesh_is_ready(results);
            while self.queue.next().is_some_and(|next| next.shares_spaces_with(&first)) {
                self.advance(pass, &spaces, &mut solver, collector, listeners, results)?;
            }
        }
        Ok(self.carried.expect("a sweep has a slab"))
    }

    /// Solves the next slab, or else puts its halves in its place.
    fn advance<R>(
        &mut self,
        pass: &mut P,
        spaces: &P::Spaces,
        solver: &mut LinearSolver,
        collector: &mut dyn Collector<P, R>,
        listeners: &mut [&mut dyn Listener<P, R>],
        results: &mut R,
    ) -> Result<()> {
        let slabs = self.done + self.queue.remaining();
        let Waiting { slab, failures } = self.queue.pop().expect("a slab is waiting");
        for listener in listeners.iter_mut() {
            listener.slab_begins(&slab, self.done, slabs, results)?;
        }
        if pass.keeps_slabs() {
            solver.policy.slabs_left = self.queue.streak(&slab);
        }
        let index = match P::DIRECTION {
            Direction::Forward => self.done,
            Direction::Backward => self.queue.remaining(),
        };
        let visit = Visit { slab: &slab, index, slabs, failures, spaces, incoming: self.carried.as_ref() };
        let failures = match pass.solve(&visit, solver)? {
            Step::TooLong => failures,
            Step::Failed => failures + 1,
            Step::Solved(outgoing, output) => {
                solver.policy.end_slab(slab.interval);
                if !self.queue.next().is_some_and(|next| next.shares_spaces_with(&slab)) {
                    solver.policy.release();
                }
                let passed = Passed {
                    visit: &visit,
                    outgoing: &outgoing,
                    output: &output,
                    solver,
                    queue: &self.queue,
                };
                collector.collect(&passed, results)?;
                for listener in listeners.iter_mut() {
                    listener.slab_is_done(&passed, results)?;
                }
                self.carried = Some(outgoing);
                self.done += 1;
                return Ok(());
            }
        };
        assert!(P::DIRECTION == Direction::Forward && slab.interval.length() > 0.0);
        self.queue.push_halves(Waiting { slab, failures });
        Ok(())
    }
}
