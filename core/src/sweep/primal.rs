//! The primal pass: the nonlinear problem on each slab, from the state that the slab before it leaves.

use std::sync::Arc;

use slabflow_fem::operator::Discretization;
use slabflow_fem::space::{Interval, Space, TimeBasis, Transfer};
use slabflow_fem::{Error, Result};
use slabflow_kernels::vector;
use slabflow_solver::{Guess, LinearSolver, NewtonInfo, function_of, incoming_load};

use super::driver::{Context, Pass, Step, Visit};
use crate::slab::{Direction, Slab, SlabProblem, Solution, extrapolate, inflow_advice};
use crate::uncertainty::{StepLimit, StepLimiter};

/// How often a slab on which Newton's method fails is halved before the run gives up.
const MOST_FAILURES: u32 = 8;

pub struct Primal<'a> {
    pub context: Context<'a>,
    pub newton_tolerance: f64,
    /// In the order of time.
    pub slack: &'a [Slack],
    pub limiter: &'a StepLimiter,
    /// Whether slabs are halved until they resolve the flow.
    pub follows_flow: bool,
    pub kept: Option<&'a dyn Kept>,
    /// Spent on slabs that were then halved. It is booked to the next one that is solved.
    pub spent: Effort,
}

/// Solutions that are known already.
pub trait Kept {
    fn slab(&self, index: usize, slab: &Slab, space: &Space) -> Result<Option<KeptSlab>>;
}

/// What is `None` is computed again.
pub struct KeptSlab {
    pub values: Vec<f64>,
    pub residual: Option<Vec<f32>>,
    pub longest: Option<f64>,
}

/// A time during which Newton's tolerance may be so many times larger.
pub struct Slack {
    pub interval: Interval,
    pub factor: f64,
}

/// The slab that was solved last.
pub struct Previous {
    pub solution: Arc<Solution>,
    pub space: Arc<Space>,
    pub limit: StepLimit,
}

#[derive(Clone, Copy, Default)]
pub struct Effort {
    pub newton_iterations: u64,
    pub linear_iterations: u64,
}

impl Pass for Primal<'_> {
    const DIRECTION: Direction = Direction::Forward;
    type Spaces = ();
    type Carried = Previous;
    type Output = Effort;

    fn set_up(&self, slab: &Slab, previous: Option<&mut Previous>) -> Result<((), Discretization)> {
        let space = match previous {
            Some(previous) if previous.solution.slab.shares_spaces_with(slab) => previous.space.clone(),
            _ => slab.space(self.context.model)?,
        };
        Ok(((), Discretization::new(space)))
    }

    fn keeps_slabs(&self) -> bool {
        !self.follows_flow
    }

    fn solve(&mut self, visit: &Visit<Self>, solver: &mut LinearSolver) -> Result<Step<Self>> {
        let Context { model, equations, .. } = self.context;
        if let Some(known) = self.kept
            && let Some(kept) = known.slab(visit.index, visit.slab, &solver.discretization.space)?
        {
            return Ok(Step::Solved(self.take_over(kept, visit, solver)?, Effort::default()));
        }
        let length = visit.slab.interval.length();
        if self.follows_flow && visit.incoming.is_some_and(|previous| length > previous.longest(self.limiter))
        {
            return Ok(Step::TooLong);
        }
        let (values, info) = self.step(visit, solver)?;
        self.spent.newton_iterations += info.iterations as u64;
        self.spent.linear_iterations += info.linear_iterations as u64;
        if let Some(cause) = info.failure {
            if visit.failures >= MOST_FAILURES || length == 0.0 {
                let start = TimeBasis::new(visit.slab.degrees.time).evaluate(&values, 0.0);
                let advice = inflow_advice(&solver.discretization, equations, &start);
                return Err(diverged(cause, &solver.diagnosis(&info.residual), advice, visit));
            }
            tracing::info!(visit.slab.interval.start, visit.slab.interval.end, cause, "halving a slab");
            solver.policy.start_afresh();
            return Ok(Step::Failed);
        }

        let discretization = &solver.discretization;
        let scheme = &visit.slab.time_scheme(model);
        let limit =
            self.limiter.measure(&SlabProblem { equations, discretization, scheme }, &values, Some(&info))?;
        let residual = vector::map(&info.residual, |entry| entry as f32);
        let solution = Arc::new(Solution { slab: visit.slab.clone(), values, residual });
        let solved = Previous { solution, space: discretization.space.clone(), limit };
        if self.follows_flow && !self.limiter.limits.accept(length, solved.longest(self.limiter)) {
            solver.policy.start_afresh();
            return Ok(Step::TooLong);
        }
        Ok(Step::Solved(solved, std::mem::take(&mut self.spent)))
    }
}

impl Primal<'_> {
    /// One slab, from the one before it or from the initial value.
    fn step(&self, visit: &Visit<Self>, solver: &mut LinearSolver) -> Result<(Vec<f64>, NewtonInfo)> {
        let Context { model, equations, .. } = self.context;
        let discretization = &solver.discretization.clone();
        let scheme = &visit.slab.time_scheme(model);
        let slab = SlabProblem { equations, discretization, scheme };
        let incoming = self.incoming(visit, solver)?;
        let (mut state, guess) = match visit.incoming {
            Some(previous) => (previous.continued(&slab), Guess::Near),
            None => (slab.constant(&function_of(discretization, &incoming)), Guess::Far),
        };
        let tolerance = self.tolerance(scheme.interval);
        let info = slab.solve(solver, &slab.load(&incoming)?, tolerance, &mut state, guess)?;
        Ok((state, info))
    }

    /// The mass term of the state before a slab.
    fn incoming(&self, visit: &Visit<Self>, solver: &mut LinearSolver) -> Result<Vec<f64>> {
        let Context { model, equations, .. } = self.context;
        let Some(Previous { solution, space, .. }) = visit.incoming else {
            // A steady problem has none.
            return solver.discretization.initial_load(model.time.and(model.initial_value()));
        };
        let (projection, time) = (self.context.solver.projection, visit.slab.interval.start);
        incoming_load(solver, equations, projection, space, &solution.end(), time)
    }

    fn take_over(&self, kept: KeptSlab, visit: &Visit<Self>, solver: &mut LinearSolver) -> Result<Previous> {
        let Context { model, equations, .. } = self.context;
        let discretization = &solver.discretization.clone();
        let scheme = &visit.slab.time_scheme(model);
        let slab = SlabProblem { equations, discretization, scheme };
        let KeptSlab { values, residual, longest } = kept;
        let residual = match residual {
            Some(residual) => residual,
            None => {
                let load = slab.load(&self.incoming(visit, solver)?)?;
                let mut residual = slab.residual(&values, &load)?;
                solver.remove_net_fluxes(&mut residual);
                vector::map(&residual, |entry| entry as f32)
            }
        };
        let limit = match longest {
            Some(longest) => StepLimit::fixed(longest),
            None => self.limiter.measure(&slab, &values, None)?,
        };
        let solution = Arc::new(Solution { slab: visit.slab.clone(), values, residual });
        Ok(Previous { solution, space: discretization.space.clone(), limit })
    }

    fn tolerance(&self, interval: Interval) -> f64 {
        let later = &self.slack[self.slack.partition_point(|slack| slack.interval.end <= interval.start)..];
        let overlapping = later.iter().take_while(|slack| slack.interval.start < interval.end);
        self.newton_tolerance * overlapping.map(|slack| slack.factor).reduce(f64::min).unwrap_or(1.0)
    }
}

impl Previous {
    /// The longest slab that resolves the flow at its end.
    pub fn longest(&self, limiter: &StepLimiter) -> f64 {
        limiter.longest(self.limit, self.solution.slab.interval.start)
    }

    /// The first guess on the next slab.
    fn continued(&self, next: &SlabProblem) -> Vec<f64> {
        let Solution { slab, values, .. } = &*self.solution;
        let basis = TimeBasis::new(slab.degrees.time);
        let reach = (next.scheme.interval.length() / slab.interval.length()).min(1.0);
        let mut values = extrapolate(&self.space, next.equations.main_field, &basis, values, reach);
        if basis != next.scheme.basis {
            values = basis.convert(&values, &next.scheme.basis);
        }
        Transfer::new(&self.space, &next.discretization.space).apply(&values)
    }
}

fn diverged(cause: &str, diagnosis: &str, advice: Option<String>, visit: &Visit<Primal>) -> Error {
    let advice = advice.unwrap_or_else(|| "Try a finer first mesh (`mesh.refine`)".to_owned());
    Error::Diverged(format!(
        "{cause} on slab {}, from t = {:.6} to {:.6}, even after halving it {MOST_FAILURES} times: {diagnosis}. \
         {advice}",
        visit.index + 1,
        visit.slab.interval.start,
        visit.slab.interval.end
    ))
}
