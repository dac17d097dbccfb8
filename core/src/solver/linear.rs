//! Linear solves on one mesh, with a preconditioner that is kept while it serves.

use std::sync::Arc;
use std::time::Instant;

use super::Caution;
use super::diagonalization::Diagonalization;
use super::fgmres::fgmres;
use super::ilu::Ilu;
use super::multigrid::{Hierarchy, Multigrid};
use super::reuse::{Built, Inheritance};
use crate::operator::{CellMatrices, Discretization, Equations, Linearization, Operator, Terms, assemble};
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
    ) -> Result<Linearization<T>> {
        let clock = Clock::instant(self.clock.interval.at(0.5), 0.0);
        Ok(Linearization::new(discretization, self.equations, &clock, mean, self.terms)?
            .transposed_if(self.transposed))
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
    /// In a closed domain, the constant constraint and the integrals of the constraint's functions,
    /// scaled so that their product is one.
    null_space: Option<[Vec<f64>; 2]>,
    single: Option<Arc<Hierarchy<f32>>>,
    /// Used by the direct preconditioner, and once single precision has failed.
    double: Option<Arc<Hierarchy<f64>>>,
    caution: Caution,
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
        let null_space = equations.is_closed.then(|| {
            let (constant, mut integrals) =
                (discretization.space.constant_constraint(), discretization.constraint_integrals());
            let volume = discretization.space.dot(&constant, &integrals);
            vector::scale(&mut integrals, volume.recip());
            [constant, integrals]
        });

        Self {
            problem,
            discretization,
            null_space,
            single: None,
            double: None,
            caution: Caution::default(),
            built: None,
            inherited: None,
            slabs_left: usize::MAX,
            setup_seconds: 0.0,
        }
    }

    /// What the next slab on this mesh would start from.
    pub fn bequeath(&self) -> Option<Inheritance> {
        let Built { origin, fresh_rate, wasted, .. } = self.built.as_ref()?;
        let ((interval, nodes, state), caution) = (origin.clone(), self.caution);
        Some(Inheritance { interval, nodes, state, fresh_rate: *fresh_rate, wasted: *wasted, caution })
    }

    /// Makes the next solve build a new preconditioner.
    pub fn discard(&mut self) {
        self.built = None;
    }

    /// Builds a preconditioner, unless the last one [serves](Built::serves).
    pub fn prepare(&mut self, system: &System) -> Result<()> {
        if let Some(old) = self.inherited.take().filter(|old| old.state.len() == system.state.len()) {
            let clock = Clock { interval: old.interval, ..system.clock.clone() };
            self.caution = old.caution;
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
        let (inverse, sizes): (Box<dyn Precondition>, _) = if self.problem.solver.preconditioner
            == Preconditioner::Ilu
        {
            let frozen = system.frozen(&self.discretization, &system.clock.basis.mean(system.state))?;
            let sizes =
                CellMatrices::new(&frozen, 1.0, Some(0)).row_sizes(system.diagonalization().largest_shift());
            (
                Box::new(Ilu::new(
                    &self.discretization.space,
                    assemble(&system.operator(&self.discretization)?.linearization),
                )),
                sizes,
            )
        } else if self.caution.needs_double || self.problem.solver.preconditioner == Preconditioner::Direct {
            multigrid(self.problem, &self.discretization, &mut self.double, system)?
        } else {
            multigrid(self.problem, &self.discretization, &mut self.single, system)?
        };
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
            let (mut caution, mut norms) = (self.caution, Vec::new());
            let cycle = fgmres(&self.discretization.space, scaled, target, steps, |unit, norm| {
                norms.push(norm);
                if is_fresh {
                    caution.watch(&norms);
                } else if built.is_spent(&norms, end) {
                    return None;
                }
                let unscaled = vector::combine(unit, &built.scales, |value, scale| value / scale);
                let mut direction =
                    built.inverse.apply(&unscaled, caution.damping(self.problem.solver.damping));
                self.project(&mut direction, 0);
                let image = self.scaled(operator.apply(&direction));
                Some([direction, image])
            });
            self.caution = caution;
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
            let stalled = gained.is_nan() || gained < 0.1;
            let can_widen = !self.caution.needs_double
                && system.clock.is_instant()
                && self.problem.solver.preconditioner == Preconditioner::Multigrid;
            if info.converged
                || info.iterations >= limit
                || !first.is_finite()
                || (is_fresh && stalled && !can_widen)
            {
                break;
            }
            if !is_fresh || stalled {
                self.caution.needs_double |= is_fresh;
                self.discard();
                self.prepare(system)?;
                is_fresh = true;
            }
            residual = vector::difference(load, &operator.apply(&info.solution));
        }
        Ok(info)
    }

    /// Takes the net flux out of a residual (`side` 1), or the constraint's mean out of a solution (0).
    pub(super) fn project(&self, x: &mut [f64], side: usize) {
        let Some(null_space) = &self.null_space else { return };
        let (along, measure) = (&null_space[side], &null_space[1 - side]);
        let (space, times) = (&self.discretization.space, x.len() / along.len());
        let mut amounts =
            vector::sum_runs(space.owned(x), space.owned(measure), times, |x, measure| x * measure);
        space.ranks().sum(&mut amounts);
        vector::zip_runs(x, along, |values, along| {
            values.iter_mut().zip(&amounts).for_each(|(value, amount)| *value -= amount * along);
        });
    }

    fn scaled(&self, mut residual: Vec<f64>) -> Vec<f64> {
        self.project(&mut residual, 1);
        if let Some(built) = &self.built {
            vector::zip(&mut residual, &built.scales, |value, scale| *value *= scale);
        }
        residual
    }
}

fn multigrid<T: Real>(
    problem: &Problem,
    discretization: &Discretization,
    kept: &mut Option<Arc<Hierarchy<T>>>,
    system: &System,
) -> Result<(Box<dyn Precondition>, Vec<f64>)> {
    let hierarchy = match kept {
        Some(hierarchy) => hierarchy,
        None => {
            kept.insert(Arc::new(Hierarchy::new(problem, &discretization.space, system.equations.is_closed)?))
        }
    };
    let (cycle, sizes) = Multigrid::new(hierarchy, system, &problem.solver)?;
    Ok((Box::new(cycle), sizes))
}
