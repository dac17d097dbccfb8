//! Linear solves on one mesh, with a preconditioner that is kept while it serves.

use std::sync::Arc;
use std::time::Instant;

use super::diagonalization::Diagonalization;
use super::escalation::Symptom;
use super::fgmres::fgmres;
use super::null_space::NullSpace;
use super::policy::Policy;
use super::reuse::{Built, Inheritance};
use crate::operator::{Discretization, Equations, Linearization, Operator, Terms, Upwinding};
use crate::parallel::vector;
use crate::simd::{Matrix, Real};
use crate::space::Clock;
use crate::{Preconditioner, Problem, Result};

/// After how many steps FGMRES starts afresh. With a weak preconditioner, short cycles stall.
pub fn restart(preconditioner: Preconditioner) -> usize {
    if preconditioner == Preconditioner::Ilu { 400 } else { 40 }
}

/// A linearised slab problem.
#[derive(Clone, Copy)]
pub struct System<'a> {
    pub equations: &'a Equations,
    pub clock: &'a Clock,
    pub state: &'a [f64],
    pub terms: Terms,
    pub transposed: bool,
    /// The state for a new preconditioner, if that is to serve later slabs too.
    pub outlook: Option<&'a dyn Fn() -> Vec<f64>>,
}

impl System<'_> {
    pub fn operator(&self, discretization: &Discretization) -> Result<Operator<f64>> {
        let linearization =
            Linearization::new(discretization, self.equations, self.clock, self.state, self.terms)?;
        Ok(Operator::new(linearization.transposed_if(self.transposed)))
    }

    /// The spatial derivative at a mean state, with the data of the slab's middle.
    pub(super) fn frozen<T: Real>(
        &self,
        discretization: &Discretization<T>,
        mean: &[T],
        upwinding: Option<Upwinding>,
    ) -> Result<Linearization<T>> {
        let clock = Clock::instant(self.clock.interval.at(0.5), 0.0);
        let mut frozen = Linearization::new(discretization, self.equations, &clock, mean, self.terms)?;
        if let Some(upwinding) = upwinding {
            frozen = frozen.with_upwinding(upwinding);
        }
        Ok(frozen.transposed_if(self.transposed))
    }

    pub(super) fn diagonalization(&self) -> Diagonalization {
        let mass = if self.transposed { self.clock.mass.transposed() } else { self.clock.mass.clone() };
        Diagonalization::new(&mass, &self.weights())
    }

    fn weights(&self) -> Vec<f64> {
        self.clock.basis.nodes.weights.iter().map(|weight| weight * self.clock.interval.measure()).collect()
    }
}

/// An approximate inverse.
pub trait Precondition: Send + Sync {
    /// `damping` is the factor of a smoother, if there is one.
    fn apply(&self, residual: &[f64], damping: f64) -> Vec<f64>;

    /// About how many iterations take as long as building it.
    fn cost_in_iterations(&self) -> f64;

    /// Runs one sweep of the finest smoother, if there is one in single precision, and returns its
    /// [cost](super::vanka::Vanka::cost).
    fn sweep(&self, _residual: &[f32], _x: &mut [f32]) -> Option<[f64; 3]> {
        None
    }
}

/// When a solve stops. Both bound the [scaled](LinearSolver::norm) residual, and either is enough.
#[derive(Clone, Copy, Debug)]
pub struct Accuracy {
    /// As a fraction of the first residual.
    pub reduction: f64,
    pub absolute: f64,
}

/// The outcome of a solve.
#[derive(Clone, Debug)]
pub struct SolveInfo {
    pub solution: Vec<f64>,
    pub iterations: usize,
    pub converged: bool,
}

/// Solves the systems of all slabs that share one discretization.
pub struct LinearSolver<'a> {
    problem: &'a Problem,
    pub discretization: Discretization,
    null_space: NullSpace,
    policy: Policy<'a>,
    built: Option<Built>,
    /// Set on a new solver, makes it go on exactly where another one on its mesh left off.
    pub inherited: Option<Inheritance>,
    /// How many slabs, from the present one, a preconditioner that is built now could serve.
    pub slabs_left: usize,
    /// The time spent on building preconditioners.
    pub setup_seconds: f64,
}

impl<'a> LinearSolver<'a> {
    pub fn new(problem: &'a Problem, equations: &Equations, discretization: Discretization) -> Self {
        Self {
            problem,
            null_space: NullSpace::new(&discretization, &equations.enclosures),
            discretization,
            policy: Policy::new(problem),
            built: None,
            inherited: None,
            slabs_left: usize::MAX,
            setup_seconds: 0.0,
        }
    }

    /// Limits the preconditioner to so many bytes on all ranks together.
    pub fn within(mut self, allowance: f64) -> Self {
        self.policy.allowance = allowance;
        self
    }

    /// What the next slab on this mesh would start from.
    pub fn bequeath(&self) -> Option<Inheritance> {
        let Built { origin, fresh_rate, wasted, .. } = self.built.as_ref()?;
        let ((interval, nodes, state), escalation) = (origin.clone(), self.policy.escalation);
        Some(Inheritance { interval, nodes, state, fresh_rate: *fresh_rate, wasted: *wasted, escalation })
    }

    /// Makes the next solve build a new preconditioner.
    pub fn discard(&mut self) {
        self.built = None;
    }

    /// The same after a failure, whose remedies an easier system may not need.
    pub fn start_afresh(&mut self) {
        self.discard();
        self.policy.escalation = Default::default();
    }

    /// Builds a preconditioner, unless the last one [serves](Built::serves).
    pub fn prepare(&mut self, system: &System) -> Result<()> {
        if let Some(old) = self.inherited.take().filter(|old| old.state.len() == system.state.len()) {
            let clock = Clock { interval: old.interval, ..system.clock.clone() };
            self.policy.escalation = old.escalation;
            self.prepare(&System { clock: &clock, state: &old.state, outlook: None, ..*system })?;
            self.built = self.built.take().map(|built| Built {
                fresh_rate: old.fresh_rate,
                wasted: old.wasted,
                ..built
            });
        }
        self.built.take_if(|built| !built.serves(system, self.slabs_left));
        if self.built.is_some() {
            return Ok(());
        }
        let start = Instant::now();
        let state = system.outlook.map_or_else(|| vector::copy(system.state), |outlook| outlook());
        let system = &System { state: &state, ..*system };
        let (inverse, sizes) = self.policy.build(&self.discretization, system)?;
        let weights = system.weights();
        let inverses = Matrix::from_fn(weights.len(), 1, |i, _| weights[i].recip());
        let scales = vector::map_runs(&inverses, &vector::map(&sizes, f64::recip));
        let made_for = (system.terms, system.transposed);
        let origin = (system.clock.interval, system.clock.basis.count(), Arc::new(state));

        self.built = Some(Built { origin, inverse, scales, made_for, fresh_rate: None, wasted: 0.0 });
        self.setup_seconds += start.elapsed().as_secs_f64();
        tracing::trace!(
            seconds = start.elapsed().as_secs_f64(),
            unknowns = self.discretization.space.len,
            "preconditioner built"
        );
        Ok(())
    }

    /// The norm of a residual with each row divided by its size, so that the boundary penalty does not
    /// outweigh the rest. It needs a [prepared](Self::prepare) solver.
    pub fn norm(&self, residual: &[f64]) -> f64 {
        self.discretization.space.norm(&self.scaled(vector::copy(residual)))
    }

    /// One sweep of the finest smoother, for benchmarks: its operations, the bytes of its blocks, and its other bytes.
    pub fn sweep(&self, residual: &[f32], x: &mut [f32]) -> Option<[f64; 3]> {
        self.built.as_ref()?.inverse.sweep(residual, x)
    }

    /// Solves `operator` x = `load` from zero. In a closed domain a multiplier absorbs the load's net
    /// flux, and the constraint field of x has mean zero.
    pub fn solve(
        &mut self,
        system: &System,
        operator: &Operator<f64>,
        load: &[f64],
        accuracy: Accuracy,
    ) -> Result<SolveInfo> {
        let (limit, most) =
            (self.problem.solver.max_linear_iterations, restart(self.problem.solver.preconditioner));
        let mut info = SolveInfo { solution: vector::zeros(load.len()), iterations: 0, converged: false };
        let mut residual = vector::copy(load);
        self.prepare(system)?;
        let target = accuracy.absolute.max(accuracy.reduction * self.norm(load));
        let mut is_fresh = self.built.as_ref().is_some_and(|built| built.fresh_rate.is_none());
        while let Some(built) = &self.built {
            let scaled = self.scaled(residual);
            let first = self.discretization.space.norm(&scaled);
            let steps = most.min(limit - info.iterations);
            // Newton's method will go on to the absolute accuracy, if this solve does not.
            let end = if accuracy.absolute > 0.0 { accuracy.absolute } else { target };
            let (mut escalation, mut norms) = (self.policy.escalation, Vec::new());
            let cycle = fgmres(&self.discretization.space, scaled, target, steps, |unit, norm| {
                norms.push(norm);
                if is_fresh {
                    escalation.watch(&norms);
                    if self.policy.is_outdone(&norms) {
                        return None;
                    }
                } else if built.is_spent(&norms, end) {
                    return None;
                }
                let unscaled = vector::combine(unit, &built.scales, |value, scale| value / scale);
                let mut direction =
                    built.inverse.apply(&unscaled, escalation.damping(self.problem.solver.damping));
                self.remove_means(&mut direction);
                let image = self.scaled(operator.apply(&direction));
                Some([direction, image])
            });
            self.policy.escalation = escalation;
            tracing::trace!(cycle.iterations, first, last = cycle.residual, is_fresh, "FGMRES");
            info.iterations += cycle.iterations;
            if cycle.residual.is_finite() {
                vector::add(&mut info.solution, 1.0, &cycle.correction);
            }
            let gained = (first / cycle.residual.max(1e-3 * target)).ln();
            if let Some(built) = self.built.as_mut().filter(|_| cycle.iterations > 0) {
                built.record(cycle.iterations, gained);
            }
            info.converged = cycle.residual <= target;
            if info.converged || info.iterations >= limit || !first.is_finite() {
                break;
            }
            let is_stalled = gained.is_nan() || gained < 0.1;
            // Half as many iterations again would not be enough.
            let is_slow = (cycle.residual / target).ln() > 0.5 * gained;
            let symptom = match (self.policy.is_outdone(&norms), is_stalled, is_slow) {
                (true, ..) => Some(Symptom::Outdone),
                (_, true, _) => Some(Symptom::Breakdown),
                (.., is_slow) => is_slow.then_some(Symptom::Slow),
            };
            let rebuilds = match symptom {
                Some(symptom) if is_fresh => self.policy.escalate(&self.discretization, system, symptom)?,
                _ => !is_fresh,
            };
            if rebuilds {
                self.discard();
                self.prepare(system)?;
                is_fresh = true;
            } else if is_stalled {
                break;
            }
            residual = vector::difference(load, &operator.apply(&info.solution));
        }
        Ok(info)
    }

    /// Where a residual that could not be removed is largest, and what was tried, as the end of a sentence.
    pub fn diagnosis(&self, residual: &[f64]) -> String {
        let space = &self.discretization.space;
        let scaled = self.scaled(vector::copy(residual));
        let squares = Matrix::from_fn(1, scaled.len() / space.len, |_, _| 1.0);
        let by_dof: Vec<f64> = vector::map_runs(&squares, &vector::map(&scaled, |entry| entry * entry));
        let by_cell = space.ranks().broadcast(space.ranks().gather(space.distribute(&by_dof)));
        let worst =
            (0..by_cell.len()).max_by(|&a, &b| by_cell[a].abs().total_cmp(&by_cell[b].abs())).unwrap_or(0);
        let place = space.mesh.place_of(space.mesh.cells()[worst]);
        format!(
            "the residual is largest in the cell at {place}, and the linear solver tried {}",
            self.policy.attempts()
        )
    }

    /// Gives the constraint field the mean zero in each closed region.
    pub(super) fn remove_means(&self, solution: &mut [f64]) {
        self.null_space.remove_means(&self.discretization.space, solution);
    }

    /// Takes each closed region's net flux out of a residual.
    pub(super) fn remove_net_fluxes(&self, residual: &mut [f64]) {
        self.null_space.remove_net_fluxes(&self.discretization.space, residual);
    }

    fn scaled(&self, mut residual: Vec<f64>) -> Vec<f64> {
        self.remove_net_fluxes(&mut residual);
        if let Some(built) = &self.built {
            vector::zip(&mut residual, &built.scales, |value, scale| *value *= scale);
        }
        residual
    }
}
