//! Which preconditioner a solver has, when that is rebuilt, what is tried next, and what all that costs in memory.

mod builder;
mod cost;
mod escalation;
mod reuse;
mod stretch;

use std::cell::Cell;
use std::sync::Arc;
use std::time::Instant;

use builder::Builder;
use bytemuck::{cast_slice, cast_vec};
pub use cost::{Depth, SpaceSize};
pub use escalation::Escalation;
use escalation::Symptom;
use reuse::{Purpose, Reuse};
use slabflow_fem::operator::{Discretization, Strengths};
use slabflow_fem::space::{Interval, Space, TimeScheme};
use slabflow_fem::{Model, Result};
use slabflow_kernels::simd::{Matrix, Real};
use slabflow_kernels::vector;
pub use stretch::Stretch;

use super::krylov::Cycle;
use super::system::{Precondition, System};
use crate::SolverSettings;

/// A cycle that gains fewer e-folds has stalled.
const STALLED: f64 = 0.1;

/// A fresh preconditioner is slow if so many iterations in all would not be enough.
const PATIENCE: f64 = 60.0;

/// Down to this reduction, a cycle may keep its vectors in single precision.
const SINGLE_REDUCTION: f64 = 0.99e-5;

/// All that a solver carries from one slab to the next. The preconditioner can be built again from it.
#[derive(Clone)]
pub struct PreconditionerState {
    /// The slab, its time nodes and the state that the preconditioner was built for.
    pub interval: Interval,
    pub nodes: usize,
    pub state: Arc<Vec<f64>>,
    /// See [`Reuse`].
    pub fresh_rate: Option<f64>,
    pub wasted: f64,
    pub escalation: Escalation,
}

/// The decisions of the solver on one mesh.
pub struct Policy<'a> {
    builder: Builder<'a>,
    /// It may change within a cycle.
    escalation: Cell<Escalation>,
    built: Option<Built>,
    /// For each field. They are powers of two, so that changing them rounds nothing.
    weights: Vec<f64>,
    pub(super) inherited: Option<PreconditionerState>,
    /// Whether the preconditioner is new to the solve in hand, and the norm that this is on its way to.
    is_fresh: bool,
    final_norm: f64,
    /// How many slabs, from the present one, a preconditioner that is built now could serve.
    pub slabs_left: usize,
    /// The time spent on building preconditioners so far.
    pub setup_seconds: f64,
}

struct Built {
    inverse: Box<dyn Precondition>,
    /// For each row, its field's weight over its size.
    scales: Vec<f64>,
    strengths: Strengths,
    /// The state that it was built for, and its time nodes.
    state: Arc<Vec<f64>>,
    nodes: usize,
    reuse: Reuse,
}

impl Built {
    /// Whether a new one would be the same, as it is for a steady problem's further goals.
    fn is_for(&self, space: &Space, system: &System) -> bool {
        system.scheme.is_instant()
            && self.reuse.purpose == Purpose::of(system)
            && self.reuse.interval == system.scheme.interval
            && space.ranks().total(f64::from(**self.state != *system.state)) == 0.0
    }
}

impl<'a> Policy<'a> {
    pub(super) fn new(model: &'a Model, settings: &'a SolverSettings, allowance: f64) -> Self {
        Self {
            builder: Builder::new(model, settings, allowance),
            escalation: Cell::default(),
            built: None,
            weights: vec![1.0; model.fields.len()],
            inherited: None,
            is_fresh: true,
            final_norm: 0.0,
            slabs_left: usize::MAX,
            setup_seconds: 0.0,
        }
    }

    /// Forgets all that it knows of its mesh.
    pub(super) fn reset(&mut self, allowance: f64) {
        *self = Self {
            setup_seconds: self.setup_seconds,
            ..Self::new(self.builder.model, self.builder.settings, allowance)
        };
    }

    /// Makes the next solve build a new preconditioner.
    pub fn discard(&mut self) {
        self.built = None;
    }

    /// After each slab of an unsteady problem.
    pub fn end_slab(&mut self, interval: Interval) {
        self.built.take_if(|built| built.reuse.is_worn(interval, self.slabs_left.saturating_sub(1)));
    }

    /// Frees all its memory.
    pub fn release(&mut self) {
        self.discard();
        self.builder.release();
    }

    /// Asks for a new preconditioner after a failure, whose remedies an easier system may not need.
    pub fn start_afresh(&mut self) {
        self.discard();
        self.escalation.take();
    }

    /// What the next slab on this mesh would start from.
    pub fn state(&self) -> Option<PreconditionerState> {
        let Built { state, nodes, reuse, .. } = self.built.as_ref()?;
        Some(PreconditionerState {
            interval: reuse.interval,
            nodes: *nodes,
            state: state.clone(),
            fresh_rate: reuse.fresh_rate,
            wasted: reuse.wasted,
            escalation: self.escalation.get(),
        })
    }

    pub fn settings(&self) -> &SolverSettings {
        self.builder.settings
    }

    /// After how many steps FGMRES starts afresh.
    pub(super) fn restart(&self) -> usize {
        self.builder.restart
    }

    /// Whether a cycle that aims at this reduction needs its vectors in double precision.
    pub(super) fn needs_double(&self, reduction: f64) -> bool {
        reduction < SINGLE_REDUCTION || self.builder.is_double(self.escalation.get())
    }

    pub(super) fn preconditioner(&self) -> Option<&dyn Precondition> {
        self.built.as_ref().map(|built| &*built.inverse)
    }

    pub(super) fn scales(&self) -> Option<&[f64]> {
        self.built.as_ref().map(|built| &built.scales[..])
    }

    pub(super) fn strengths(&self) -> &Strengths {
        &self.built.as_ref().expect("the solver is prepared").strengths
    }

    pub(super) fn weights(&self) -> &[f64] {
        &self.weights
    }

    pub(super) fn set_weights(&mut self, space: &Space, weights: Vec<f64>) {
        if let Some(built) = self.built.as_mut().filter(|_| weights != self.weights) {
            space.scale_fields(&mut built.scales, |field| weights[field] / self.weights[field]);
        }
        self.weights = weights;
    }

    /// What was tried, in words.
    pub(super) fn attempts(&self) -> String {
        self.builder.attempts(self.escalation.get())
    }

    /// Builds a preconditioner, unless the last one [serves](Reuse::serves).
    pub(super) fn prepare(&mut self, on: &Discretization, system: &System) -> Result<()> {
        if let Some(old) = self.inherited.take().filter(|old| old.state.len() == system.state.len()) {
            self.escalation.set(old.escalation);
            let scheme = TimeScheme { interval: old.interval, ..system.scheme.clone() };
            let reuse = self.build(on, &System { scheme: &scheme, ..*system }, vector::copy(&old.state))?;
            reuse.fresh_rate = old.fresh_rate;
            reuse.wasted = old.wasted;
        }
        self.built.take_if(|built| {
            !built.reuse.serves(system.scheme.interval, Purpose::of(system), self.slabs_left)
                && !built.is_for(&on.space, system)
        });
        if self.built.is_none() {
            let state = match system.preconditioner_state {
                Some(state) => state(),
                None => vector::copy(system.state),
            };
            self.build(on, system, state)?;
        }
        Ok(())
    }

    fn build(&mut self, on: &Discretization, system: &System, state: Vec<f64>) -> Result<&mut Reuse> {
        let start = Instant::now();
        let (inverse, sizes) =
            self.builder.build(on, &System { state: &state, ..*system }, self.escalation.get())?;
        let weights = system.weights();
        let inverse_weights = Matrix::from_fn(weights.len(), 1, |i, _| weights[i].recip());
        let mut scales = vector::map_runs(&inverse_weights, &vector::map(&sizes, f64::recip));
        on.space.scale_fields(&mut scales, |field| self.weights[field]);
        let (middle, mean) = (system.scheme.interval.at(0.5), system.scheme.basis.mean(&state));
        let shift = system.diagonalization().largest_shift();
        let strengths = Strengths::new(on, system.equations, middle, &mean, shift)?;
        let reuse =
            Reuse::new(system.scheme.interval, Purpose::of(system), self.builder.cost_in_iterations());

        let seconds = start.elapsed().as_secs_f64();
        self.setup_seconds += seconds;
        tracing::trace!(seconds, unknowns = on.space.len, "preconditioner built");
        let built = Built { inverse, scales, strengths, state: Arc::new(state), nodes: weights.len(), reuse };
        Ok(&mut self.built.insert(built).reuse)
    }

    /// `final_norm` is that of the residual at which this solve and those that follow it on the slab will end.
    pub(super) fn begin_solve(&mut self, space: &Space, system: &System, final_norm: f64) {
        self.is_fresh = self
            .built
            .as_ref()
            .is_some_and(|built| built.reuse.fresh_rate.is_none() || built.is_for(space, system));
        self.final_norm = final_norm;
    }

    /// Applies the preconditioner to a scaled residual, unless the cycle's norms so far show that another would be faster.
    pub(super) fn precondition<T: Real>(&self, scaled: &[T], norms: &[f64]) -> Option<Vec<T>> {
        let built = self.built.as_ref().expect("the solver is prepared");
        if self.is_fresh {
            // Stars are damped enough, and more would only slow them down.
            if !self.builder.model.mesh.shape().is_simplex() {
                self.escalation.set(self.escalation.get().after(norms));
            }
            if self.builder.is_outdone(norms) {
                return None;
            }
        } else if built.reuse.is_spent(norms, self.final_norm) {
            return None;
        }
        let residual = vector::combine(scaled, &built.scales, |value, scale| value / T::of(scale));
        let smoothing = self.builder.smoothing(self.escalation.get());
        Some(if size_of::<T>() == size_of::<f32>() {
            cast_vec(built.inverse.apply_single(cast_slice(&residual), smoothing))
        } else {
            cast_vec(built.inverse.apply(cast_slice(&residual), smoothing))
        })
    }

    pub(super) fn record(&mut self, cycle: &Cycle, target: f64) {
        tracing::trace!(cycle.iterations, cycle.first, cycle.last, self.is_fresh, "FGMRES");
        if let Some(built) = &mut self.built
            && cycle.iterations > 0
        {
            built.reuse.record(cycle.iterations, gain(cycle, target));
        }
    }

    /// After a cycle that has missed its target: replaces the preconditioner if that promises more, and says whether
    /// another cycle is worth its cost.
    pub(super) fn recover(
        &mut self,
        on: &Discretization,
        system: &System,
        cycle: &Cycle,
        target: f64,
    ) -> Result<bool> {
        let gained = gain(cycle, target);
        let is_stalled = gained.is_nan() || gained < STALLED;
        if self.is_fresh {
            let symptom = if self.builder.is_outdone(&cycle.norms) {
                Symptom::Outdone
            } else if is_stalled {
                Symptom::Breakdown
            } else if (cycle.first / target).ln() > gained * (PATIENCE / cycle.iterations as f64).max(1.5) {
                Symptom::Slow
            } else {
                return Ok(true);
            };
            match self.builder.remedy(on, system, self.escalation.get(), symptom)? {
                Some(remedy) => self.escalation.set(remedy),
                None => return Ok(!is_stalled),
            }
        }
        self.discard();
        self.prepare(on, system)?;
        self.is_fresh = true;
        Ok(true)
    }
}

/// The e-folds by which a cycle reduced the residual. A lucky last step far below the target does not count, and a
/// cycle that broke down has gained nothing.
fn gain(cycle: &Cycle, target: f64) -> f64 {
    if cycle.last.is_finite() { (cycle.first / cycle.last.max(1e-3 * target)).ln() } else { 0.0 }
}
