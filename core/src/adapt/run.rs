//! The steps of the adaptive loop.

use std::ops::ControlFlow::{self, Break, Continue};
use std::sync::Arc;
use std::time::Instant;

use slabflow_plugin_api::Marks;

use super::alternatives::Alternatives;
use super::budget::{self, Admission};
use super::evidence::Pilot;
use super::journal::{AdjointLog, Journal, KnownEstimates, PrimalLog, StoredSolutions};
use super::judge::Judge;
use super::listeners::{Estimates, FrameTaker, Keeper, ProgressReporter, Stopwatch, Tally};
use super::marking::LoopIndicators;
use super::origin::{Origin, WarmStart};
use super::pilot::{self, PilotObserver, PilotStore};
use super::results::{FinishedLoop, LoopPlan, LoopResults};
use super::survey::Survey;
use super::{history, newton_tolerance, slabs, snapshots};
use crate::estimate::{Goal, SlabEstimate, Varied};
use crate::mesh::Mesh;
use crate::operator::{Discretization, Equations};
use crate::slab::{Resolution, Slab, Solution};
use crate::store::Store;
use crate::store::arrays::{Layout, to_record};
use crate::sweep::{Adjoint, Context, Effort, Previous, Primal, Slack, Sweep};
use crate::{Error, GoalReport, LastState, LoopReport, Observer, Outcome, Phase, Problem, Result};

pub struct Run<'a> {
    problem: &'a Problem,
    /// The goals, then the monitors.
    goals: Vec<Goal>,
    survey: Arc<Survey>,
    judge: Judge<'a>,
    journal: Journal<'a>,
    origin: Option<Origin>,
    /// What it gives, until the first loop has ended.
    warm: Option<WarmStart>,
    observer: &'a mut dyn Observer,
}

/// A loop that the budgets allow, and that the store knows of.
pub struct BegunLoop {
    plan: LoopPlan,
    admission: Admission,
    /// A steady problem's solution in the loop before.
    guess: Option<Arc<Solution>>,
    slack: Vec<Slack>,
}

/// A loop between its two sweeps.
pub struct SolvedLoop {
    /// With the slabs as they were solved.
    plan: LoopPlan,
    allowance: f64,
    results: LoopResults,
}

/// The marking plugin's answer, with the cells that it is about.
pub struct Marked {
    indicators: LoopIndicators,
    marks: Marks,
    started: Instant,
}

impl<'a> Run<'a> {
    pub fn new(
        problem: &'a Problem,
        store: Arc<dyn Store>,
        origin: Option<Origin>,
        observer: &'a mut dyn Observer,
    ) -> Result<Self> {
        let equations = Equations::new(problem, 1.0)?;
        let goals = Goal::all_of(problem)?;
        let survey = Arc::new(Survey::new(problem, &goals[..problem.goals.len()])?);
        Ok(Self {
            problem,
            judge: Judge::new(problem, &equations, &goals),
            goals,
            survey,
            journal: Journal::new(problem, store),
            origin,
            warm: None,
            observer,
        })
    }

    /// The first loop that the store has not finished, unless the run is over.
    pub fn start(&mut self) -> Result<ControlFlow<Outcome, BegunLoop>> {
        let last = self.restore()?;
        if last.is_some()
            && let Some(outcome) = self.judge()
        {
            return Ok(Break(outcome));
        }
        let is_first = last.is_none();
        let mut first = self.go_on(last)?;
        if is_first {
            if self.origin.is_some() && self.warm.is_none() {
                tracing::warn!(
                    "the earlier run has no meshes that fit, so this one starts from the first mesh"
                );
            }
            let started = Instant::now();
            self.judge.evidence.pilot = self.pilot()?;
            self.inherit();
            first.plan.adapt_seconds += started.elapsed().as_secs_f64();
        }
        Ok(Continue(first))
    }

    /// The latest finished loop that is whole. The observer is told of it and of all before it.
    fn restore(&mut self) -> Result<Option<FinishedLoop>> {
        let Some(mut restored) = self.journal.restore()? else { return Ok(None) };
        self.judge.restore(&mut restored);
        for (report, number) in restored.reports.into_iter().zip(1..) {
            self.check_finite(&report.goals, number)?;
            self.observer.loop_restored(report)?;
        }
        Ok(Some(restored.last))
    }

    /// Adds to the evidence what the origin knows of the same solution.
    fn inherit(&mut self) {
        let Some(warm) = &self.warm else { return };
        let inheritance = warm.inheritance(self.problem);
        self.judge.evidence.inherited = inheritance.measurements;
        if let Some((pilot, calm)) = self.judge.evidence.pilot.as_mut().zip(inheritance.calm_jumps) {
            (pilot.jumps, pilot.time_degree) = calm;
        }
    }

    /// The loop after `last`, as the store has it if it has begun.
    fn go_on(&mut self, last: Option<FinishedLoop>) -> Result<BegunLoop> {
        let started = Instant::now();
        if let Some(origin) = self.origin.as_ref().filter(|_| last.is_none()) {
            self.warm = WarmStart::new(self.problem, origin, &self.survey, self.goals())?;
        }
        match (self.journal.plan()?, last) {
            (Some(stored), last) => {
                let wanted = self.newton_tolerance(last.as_ref());
                let newton_tolerance =
                    newton_tolerance::resumed(self.problem, wanted, stored.newton_tolerance);
                let time_resolution = stored.time_resolution.min(self.judge.time_resolution());
                self.admit(LoopPlan { newton_tolerance, time_resolution, ..stored }, last)
            }
            (None, Some(last)) => {
                let marked = self.mark(&last)?;
                self.refine(last, marked)
            }
            (None, None) => match &self.warm {
                Some(warm) => {
                    let plan = warm.plan(self.problem, self.judge.time_resolution());
                    let begun = self
                        .admit(LoopPlan { adapt_seconds: started.elapsed().as_secs_f64(), ..plan }, None)?;
                    self.journal.begin(&begun.plan).map(|()| begun)
                }
                None => self.begin(
                    slabs::first(self.problem, &self.survey)?,
                    None,
                    started.elapsed().as_secs_f64(),
                ),
            },
        }
    }

    /// Runs the [pilot](super::pilot), or finds it in the store. If it fails, a second loop will have to do its job.
    fn pilot(&mut self) -> Result<Option<Pilot>> {
        let Some(problem) = pilot::problem(self.problem)? else { return Ok(None) };
        let mut run = Run {
            problem: &problem,
            goals: self.goals().to_vec(),
            survey: self.survey.clone(),
            judge: Judge::new(&problem, &Equations::new(&problem, 1.0)?, self.goals()),
            journal: Journal::new(&problem, Arc::new(PilotStore(self.journal.store.own.clone()))),
            origin: self.origin.as_ref().map(Origin::pilot),
            warm: None,
            observer: &mut PilotObserver(self.observer),
        };
        let finished = run.restore().and_then(|last| match last {
            Some(last) => Ok(last),
            None => {
                let only = run.go_on(None)?;
                let solved = run.solve(only)?;
                run.estimate(solved)
            }
        });
        match finished {
            Ok(finished) => {
                let time_degree = problem.degrees()?.time;
                Ok(Some(Pilot { goals: run.judge.measure(&finished), jumps: finished.jumps, time_degree }))
            }
            Err(error @ (Error::Interrupted | Error::Storage(_))) => Err(error),
            Err(error) => {
                tracing::info!(%error, "the pilot has failed");
                Ok(None)
            }
        }
    }

    /// The primal sweep, from the first slab that is not in the store.
    pub fn solve(&mut self, begun: BegunLoop) -> Result<SolvedLoop> {
        let BegunLoop { plan, admission, guess, slack } = begun;
        self.goals.iter_mut().for_each(Goal::unsettle);
        let problem = &self.problem.at_degree(plan.degree())?;
        let equations = &Equations::new(problem, 1.0)?;
        let adaptive_loop = self.journal.loops();
        let context = Context { problem, equations, allowance: admission.allowance };
        let admit = |mesh: &Arc<Mesh>| {
            let slab = Slab { mesh: mesh.clone(), ..plan.slabs[0].clone() };
            Ok(budget::admit(problem, &[slab])?.allowance)
        };
        let calm = self.judge.calm();
        let mut pass = Primal {
            context,
            newton_tolerance: plan.newton_tolerance,
            slack: &slack,
            resolution: Resolution {
                nodes_per_scale: self.judge.time_resolution(),
                final_time: problem.time.map_or(0.0, |time| time.end),
                calm: &calm,
            },
            follows_flow: adaptive_loop == 0 && problem.time.is_some_and(|time| time.slabs.is_none()),
            guess: guess.or_else(|| self.warm.as_ref()?.guess(problem)),
            kept: self.warm.as_ref().map(|warm| warm as _),
            admit: &admit,
            spent: Effort::default(),
        };

        let mut results = LoopResults::default();
        results.report.seconds.adapt = plan.adapt_seconds;
        results.report.degree = plan.degree();
        let mut sweep = Sweep::new(&plan.slabs);
        let mut log = PrimalLog::new(&self.journal, &plan);
        log.restore(&mut sweep, &mut results)?;
        let mut stopwatch = Stopwatch::start(Phase::Primal, results.report.seconds);
        let mut progress = ProgressReporter { observer: self.observer, adaptive_loop, problem };
        let mut tally = Tally { context, goals: &self.goals };
        let mut keeper = Keeper { room: admission.room, ranks: problem.ranks.size() };
        let last = sweep.run(
            context,
            &mut pass,
            &mut [&mut progress, &mut tally, &mut keeper, &mut stopwatch, &mut log],
            &mut results,
        )?;

        // The way to a steady state may have refined the mesh.
        let allowance = match problem.time {
            None if last.space.mesh != plan.slabs[0].mesh => admit(&last.space.mesh)?,
            _ => admission.allowance,
        };
        self.sum_up(&last, &mut results)?;
        stopwatch.read(&mut results.report.seconds);
        let slabs = results.slabs.iter().map(|solved| solved.slab.clone()).collect();
        Ok(SolvedLoop { plan: LoopPlan { slabs, ..plan }, allowance, results })
    }

    /// Ends a loop with its estimates and frames. There is no adjoint sweep if there is no goal, or if the origin has made it.
    pub fn estimate(&mut self, solved: SolvedLoop) -> Result<FinishedLoop> {
        let SolvedLoop { plan, allowance, mut results } = solved;
        let steady = results.solutions[0].clone().filter(|_| self.problem.time.is_none());
        let mut warm = self.warm.take();
        let known = match self.problem.goals.is_empty() {
            true => Some(KnownEstimates { estimates: vec![Vec::new(); plan.slabs.len()], jumps: Vec::new() }),
            false => warm.as_mut().and_then(|warm| warm.estimates.take()),
        };
        match known.filter(|known| known.estimates.len() == plan.slabs.len()) {
            Some(KnownEstimates { estimates, jumps }) => {
                results.estimates = estimates;
                results.jumps = jumps;
                snapshots::take(self.problem, &self.journal, warm.as_ref(), &plan.slabs, &mut results)?;
            }
            None => self.sweep_back(&plan, allowance, &mut results)?,
        }

        let LoopResults { mut report, slabs, estimates, jumps, .. } = results;
        add_up(&estimates, &mut report);
        let longest = slabs.iter().map(|solved| solved.longest).collect();
        let mut finished =
            FinishedLoop { jumps, ..FinishedLoop::new(plan, longest, estimates, steady, &report) };
        self.judge.add(&finished, &mut report);
        self.judge.learn_calm(&mut finished);
        // A result that is not finite is neither reported nor kept.
        self.check_finite(&report.goals, self.journal.loops() + 1)?;
        self.journal.end(&finished, &self.judge.evidence, report, self.observer)?;
        Ok(finished)
    }

    /// The adjoint sweep, from the last slab that is not in the store. It estimates as it goes, so that no adjoint is kept, and
    /// leaves its results in the order of time.
    fn sweep_back(&mut self, plan: &LoopPlan, allowance: f64, results: &mut LoopResults) -> Result<()> {
        let problem = &self.problem.at_degree(plan.degree())?;
        let equations = &Equations::new(problem, 1.0)?;
        let adaptive_loop = self.journal.loops();
        let context = Context { problem, equations, allowance };
        let goals = &self.goals[..problem.goals.len()];
        let mut trajectory =
            StoredSolutions::new(&self.journal, &plan.slabs, std::mem::take(&mut results.solutions));
        let mut pass = Adjoint { context, goals, trajectory: &mut trajectory };

        let mut sweep = Sweep::new(&plan.slabs);
        let mut log = AdjointLog::new(&self.journal);
        log.restore(&mut sweep, results)?;
        let mut stopwatch = Stopwatch::start(Phase::Adjoint, results.report.seconds);
        let mut progress = ProgressReporter { observer: self.observer, adaptive_loop, problem };
        let varied = &Varied::all_of(problem, goals)?;
        let mut estimator = Estimates {
            context,
            goals,
            corners: &self.judge.corners,
            kinks: &self.survey.kinks,
            varied,
            estimator: None,
        };
        let mut frames = FrameTaker { problem, store: &self.journal.store, adaptive_loop };
        sweep.run(
            context,
            &mut pass,
            &mut [&mut progress, &mut estimator, &mut frames, &mut stopwatch, &mut log],
            results,
        )?;
        results.jumps.reverse();
        results.estimates.reverse();
        results.report.frames.reverse();
        stopwatch.read(&mut results.report.seconds);
        Ok(())
    }

    /// How the run ends after the last loop, if it does.
    pub fn judge(&self) -> Option<Outcome> {
        self.judge.outcome()
    }

    pub fn mark(&self, last: &FinishedLoop) -> Result<Marked> {
        let started = Instant::now();
        let demands = self.judge.demands(&self.survey);
        let indicators = LoopIndicators::new(self.problem, self.goals(), last, &demands)?;
        let mut marks = indicators.marks(self.problem)?;
        // A strategy has nothing to go by where all indicators vanish.
        if self.judge.awaits_confirmation() && marks.cells.iter().all(|&change| change <= 0) {
            marks.cells.fill(1);
        }
        budget::admit_marks(self.problem, &indicators.slabs, &marks)?;
        Ok(Marked { indicators, marks, started })
    }

    pub fn refine(&self, last: FinishedLoop, marked: Marked) -> Result<BegunLoop> {
        let Self { problem, survey, judge, .. } = self;
        let alternatives = Alternatives { problem, goals: self.goals(), survey, judge, last: &last };
        let slabs = alternatives.best(&marked.indicators, &marked.marks)?;
        self.begin(slabs, Some(last), marked.started.elapsed().as_secs_f64())
    }

    /// Begins the loop after `last` on these slabs, if the budgets allow it.
    pub fn begin(
        &self,
        slabs: Vec<Slab>,
        last: Option<FinishedLoop>,
        adapt_seconds: f64,
    ) -> Result<BegunLoop> {
        let newton_tolerance = self.newton_tolerance(last.as_ref());
        let plan = LoopPlan {
            slabs,
            newton_tolerance,
            time_resolution: self.judge.time_resolution(),
            adapt_seconds,
        };
        let begun = self.admit(plan, last)?;
        self.journal.begin(&begun.plan)?;
        Ok(begun)
    }

    fn admit(&self, plan: LoopPlan, last: Option<FinishedLoop>) -> Result<BegunLoop> {
        let admission = budget::admit(self.problem, &plan.slabs)?;
        let slack = match &last {
            Some(last) => newton_tolerance::slack(self.problem, plan.newton_tolerance, last),
            None => Vec::new(),
        };
        Ok(BegunLoop { plan, admission, guess: last.and_then(|last| last.steady), slack })
    }

    /// Without the monitors.
    fn goals(&self) -> &[Goal] {
        &self.goals[..self.problem.goals.len()]
    }

    fn newton_tolerance(&self, last: Option<&FinishedLoop>) -> f64 {
        match last {
            Some(last) => newton_tolerance::next(self.problem, last.plan.newton_tolerance, &last.goals),
            None => newton_tolerance::first(self.problem),
        }
    }

    /// The values of the goals and monitors, with their terms at the final time.
    fn sum_up(&mut self, last: &Previous, results: &mut LoopResults) -> Result<()> {
        let LoopResults { report, slabs, .. } = results;
        let end = last.solution.end();
        let whole = to_record(Layout::Unknowns(&last.space, 1), &end).into_owned();
        report.last = Some(LastState::new(&last.solution.slab, whole));
        let on = Discretization::new(last.space.clone());
        let scheme = last.solution.slab.time_scheme(self.problem);
        let quantities = self.problem.goals.iter().chain(&self.problem.monitors);
        for (index, (goal, quantity)) in self.goals.iter_mut().zip(quantities).enumerate() {
            let (at_end, own_reference) = goal.finish(&on, &scheme, &last.solution.values)?;
            let courses = || history::courses(report, last.solution.slab.degrees.time, index);
            let value = match goal.settle(quantity, courses) {
                Some((value, shares)) => {
                    slabs.iter_mut().zip(shares).for_each(|(solved, share)| solved.shares[index] = share);
                    value
                }
                None => slabs.iter().map(|solved| solved.shares[index]).sum::<f64>() + at_end,
            };
            match self.problem.goals.get(index) {
                Some(quantity) => {
                    let reference = quantity.reference.or(own_reference);
                    report.goals.push(GoalReport { value, reference, ..GoalReport::default() });
                }
                None => report.monitors.push(value),
            }
        }
        let busiest: usize = slabs.iter().map(|solved| solved.slab.mesh.largest_share()).sum();
        let all: usize = slabs.iter().map(|solved| solved.slab.mesh.cells().len()).sum();
        report.imbalance = (busiest * self.problem.ranks.size()) as f64 / all as f64;
        Ok(())
    }

    fn check_finite(&self, reports: &[GoalReport], number: usize) -> Result<()> {
        match self
            .goals
            .iter()
            .zip(reports)
            .find(|(_, report)| !(report.value + report.uncertainty).is_finite())
        {
            Some((goal, _)) => Err(Error::Diverged(format!(
                "`{}` or its estimate is not finite in loop {number}",
                goal.label
            ))),
            None => Ok(()),
        }
    }
}

/// Enters the estimates of each slab and goal in the report.
fn add_up(estimates: &[Vec<SlabEstimate>], report: &mut LoopReport) {
    for (slab, estimates) in report.slabs.iter_mut().zip(estimates) {
        for (goal, estimate) in report.goals.iter_mut().zip(estimates) {
            let space = estimate.cells.iter().sum();
            slab.eta_time.push(estimate.time);
            slab.eta_space.push(space);
            goal.eta_time += estimate.time;
            goal.eta_space += space;
            goal.eta_rest += estimate.rest;
        }
    }
}
