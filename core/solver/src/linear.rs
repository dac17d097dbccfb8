//! Linear solves on one mesh: cycles of FGMRES, with the preconditioner that the policy supplies.

use slabflow_fem::operator::{Discretization, Equations};
use slabflow_fem::{Model, Result};
use slabflow_kernels::simd::Real;
use slabflow_kernels::vector;

use super::jacobian::Jacobian;
use super::krylov::{Cycle, Limits, fgmres};
use super::null_space::NullSpace;
use super::policy::{Policy, PreconditionerState};
use super::scales::Scales;
use super::system::{SmootherCost, System};
use crate::SolverSettings;

/// Down to this reduction of the residual, a slab's Jacobian is applied in single precision. Its mass term keeps it well
/// conditioned, which a steady problem's is not.
const SINGLE_JACOBIAN: f64 = 0.9e-4;
/// The residual that such a Jacobian's round-off leaves, as a share of the solution.
const SINGLE_NOISE: f64 = 1e-7;
/// The powers of two by which fields may be weighted, which single precision must hold.
const MOST_WEIGHT: f64 = 64.0;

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
    pub discretization: Discretization,
    pub policy: Policy<'a>,
    null_space: NullSpace,
    /// The discretization in single precision, while Jacobians have that.
    single: Option<Discretization<f32>>,
}

impl<'a> LinearSolver<'a> {
    /// Its preconditioner takes at most `allowance` bytes on all ranks together, if any can.
    pub fn new(
        model: &'a Model,
        settings: &'a SolverSettings,
        equations: &Equations,
        discretization: Discretization,
        allowance: f64,
    ) -> Self {
        let null_space = NullSpace::new(&discretization, &equations.enclosures);
        Self { discretization, policy: Policy::new(model, settings, allowance), null_space, single: None }
    }

    /// Starts afresh on another mesh.
    pub fn move_to(&mut self, equations: &Equations, discretization: Discretization, allowance: f64) {
        self.null_space = NullSpace::new(&discretization, &equations.enclosures);
        self.discretization = discretization;
        self.single = None;
        self.policy.reset(allowance);
    }

    /// Makes a new solver go on exactly where another one on its mesh left off.
    pub fn inherit(&mut self, state: Option<PreconditionerState>) {
        self.policy.inherited = state;
    }

    /// Makes sure of a preconditioner for the system.
    pub fn prepare(&mut self, system: &System) -> Result<()> {
        self.policy.prepare(&self.discretization, system)
    }

    /// The operator for solves that reduce a residual by no more than this.
    pub fn jacobian(&mut self, system: &System, reduction: f64) -> Result<Jacobian> {
        let on = &self.discretization;
        if system.scheme.is_instant() || reduction < SINGLE_JACOBIAN {
            return Jacobian::double(system, on);
        }
        let single = || Discretization::with_rule(on.space.clone(), on.geometry.rule.clone());
        Jacobian::single(system, self.single.get_or_insert_with(single))
    }

    /// The norm of a residual with each row divided by its size, so that the boundary penalty does not outweigh the rest, and
    /// times its field's [weight](Self::weigh). It needs a [prepared](Self::prepare) solver.
    pub fn norm(&self, residual: &[f64]) -> f64 {
        self.discretization.space.norm(&self.scaled(vector::copy(residual)))
    }

    /// The scales of the fields in a state, of which none is below `least`.
    pub fn scales(&self, state: &[f64], least: &[f64]) -> Scales {
        Scales::new(&self.discretization.space, self.policy.strengths(), state, least)
    }

    /// Makes residuals of these sizes, one for each field, count alike in the norm, and returns that of the field whose weight is one.
    /// The constraint's rows have the units of the main field.
    pub(super) fn weigh(&mut self, equations: &Equations, sizes: &[f64]) -> f64 {
        let (space, main) = (&self.discretization.space, equations.main_field);
        let fields = [main].into_iter().chain(space.free_fields());
        let unit = fields.map(|field| sizes[field]).find(|size| size.is_normal()).unwrap_or(0.0);
        let mut weights = vec![1.0; sizes.len()];
        for field in space.free_fields().filter(|&field| sizes[field].is_normal()) {
            weights[field] = (unit / sizes[field]).log2().round().clamp(-MOST_WEIGHT, MOST_WEIGHT).exp2();
        }
        self.policy.set_weights(space, weights);
        unit
    }

    /// Prepares for a tangent or an adjoint system. A tangent is judged as the state is, and an adjoint by the residuals that it will weigh.
    pub fn prepare_linear(&mut self, system: &System) -> Result<()> {
        self.prepare(system)?;
        let space = &self.discretization.space;
        if space.free_fields().count() > 1 {
            let variations = Vec::from_iter(space.sizes(system.state).iter().map(|size| size.variation));
            let mut sizes = self.scales(system.state, &variations).targets(1.0, 1.0);
            for (field, size) in sizes.iter_mut().enumerate().filter(|_| system.transposed) {
                *size = (*size * self.policy.strengths().own(field)).recip();
            }
            self.weigh(system.equations, &sizes);
        }
        Ok(())
    }

    /// For each field, the root mean square of its scaled residual. The constraint's counts to the main field.
    pub(super) fn errors(&self, equations: &Equations, residual: &[f64]) -> Vec<f64> {
        let space = &self.discretization.space;
        let entries = (space.total * residual.len() / space.len) as f64;
        let mut errors = vec![0.0; space.fields.len()];
        for (field, norms) in space.field_norms(&self.scaled(vector::copy(residual))).into_iter().enumerate()
        {
            let own = if space.fields[field].0.is_constraint() { equations.main_field } else { field };
            let norm = norms.into_iter().fold(0.0, f64::hypot) / self.policy.weights()[field];
            errors[own] = f64::hypot(errors[own], norm / entries.sqrt());
        }
        errors
    }

    /// One sweep of the finest smoother, for benchmarks.
    pub fn smooth(&self, residual: &[f32], x: &mut [f32]) -> Option<SmootherCost> {
        self.policy.preconditioner()?.smooth(residual, x)
    }

    /// Solves `operator` x = `load` from zero. In an enclosure a multiplier absorbs the load's net
    /// flux, and the constraint field of x has mean zero. The operator is made anew if its precision proves too low.
    pub fn solve(
        &mut self,
        system: &System,
        operator: &mut Jacobian,
        load: &[f64],
        accuracy: Accuracy,
    ) -> Result<SolveInfo> {
        assert_eq!(load.len(), system.state.len());
        let settings = *self.policy.settings();
        self.prepare(system)?;
        let target = accuracy.absolute.max(accuracy.reduction * self.norm(load));
        // Newton's method will go on to the absolute accuracy, if this solve does not.
        let final_norm = if accuracy.absolute > 0.0 { accuracy.absolute } else { target };
        self.policy.begin_solve(&self.discretization.space, system, final_norm);

        let mut info = SolveInfo { solution: vector::zeros(load.len()), iterations: 0, converged: false };
        let mut residual = vector::copy(load);
        loop {
            let scaled = self.scaled(residual);
            let limits = Limits { target, iterations: settings.max_linear_iterations - info.iterations };
            let cycle = self.cycle(operator, scaled, limits);
            self.policy.record(&cycle, target);
            info.iterations += cycle.iterations;
            if cycle.last.is_finite() {
                vector::add(&mut info.solution, 1.0, &cycle.correction);
            }
            info.converged = cycle.last <= target;
            let is_single = matches!(operator, Jacobian::Single(_));
            if is_single && (self.policy.needs_double(1.0) || self.is_in_noise(&info.solution, target)) {
                self.single = None;
                *operator = Jacobian::double(system, &self.discretization)?;
                residual = vector::difference(load, &operator.apply(&info.solution));
                continue;
            }
            let is_over = info.converged
                || info.iterations >= settings.max_linear_iterations
                || !cycle.first.is_finite();
            if is_over || !self.policy.recover(&self.discretization, system, &cycle, target)? {
                // Directions in single precision have lost the last digits of their means.
                self.remove_means(&mut info.solution);
                return Ok(info);
            }
            residual = vector::difference(load, &operator.apply(&info.solution));
        }
    }

    /// Whether single precision has left a solution with a residual beyond the target, which FGMRES does not see.
    fn is_in_noise(&self, solution: &[f64], target: f64) -> bool {
        let (space, weights) = (&self.discretization.space, self.policy.weights());
        let norms = space.field_norms(solution);
        let weighted = |field: usize| norms[field].iter().map(move |norm| weights[field] * norm);
        SINGLE_NOISE * space.free_fields().flat_map(weighted).fold(0.0, f64::hypot) > target
    }

    /// One cycle of FGMRES, within the memory that the policy has for it.
    fn cycle(&self, operator: &Jacobian, scaled: Vec<f64>, limits: Limits) -> Cycle {
        let limits = Limits { iterations: limits.iterations.min(self.policy.restart()), ..limits };
        if self.policy.needs_double(limits.target / self.discretization.space.norm(&scaled)) {
            self.cycle_in::<f64>(operator, scaled, limits)
        } else {
            self.cycle_in::<f32>(operator, scaled, limits)
        }
    }

    fn cycle_in<T: Real>(&self, operator: &Jacobian, scaled: Vec<f64>, limits: Limits) -> Cycle {
        let space = &self.discretization.space;
        let scales = self.policy.scales().expect("the solver is prepared");
        let apply = |direction: &[T]| {
            let mut image = operator.apply_scaled(direction, scales);
            self.null_space.remove_scaled_net_fluxes(space, &mut image, scales);
            image
        };
        let precondition = |unit: &[T], norms: &[f64]| {
            let mut direction = self.policy.precondition(unit, norms)?;
            self.null_space.remove_means(space, &mut direction);
            Some(direction)
        };
        fgmres(space, scaled, limits, apply, precondition)
    }

    /// Where a residual that could not be removed is largest, and what was tried, as the end of a sentence.
    pub fn diagnosis(&self, residual: &[f64]) -> String {
        let space = &self.discretization.space;
        let scaled = self.scaled(vector::copy(residual));
        let by_unknown: Vec<f64> =
            scaled.chunks(scaled.len() / space.len).map(|run| vector::dot(run, run)).collect();
        let by_cell = space.of_all_cells(space.distribute(&by_unknown));
        let worst =
            (0..by_cell.len()).max_by(|&a, &b| by_cell[a].abs().total_cmp(&by_cell[b].abs())).unwrap_or(0);
        let place = space.mesh.place_of(space.mesh.cells()[worst]);
        format!(
            "the residual is largest in the cell at {place}, and the linear solver tried {}",
            self.policy.attempts()
        )
    }

    /// Gives the constraint field the mean zero in each enclosure.
    pub(super) fn remove_means(&self, solution: &mut [f64]) {
        self.null_space.remove_means(&self.discretization.space, solution);
    }

    /// Takes each enclosure's net flux out of a residual.
    pub fn remove_net_fluxes(&self, residual: &mut [f64]) {
        self.null_space.remove_net_fluxes(&self.discretization.space, residual);
    }

    pub(super) fn scaled(&self, mut residual: Vec<f64>) -> Vec<f64> {
        self.remove_net_fluxes(&mut residual);
        if let Some(scales) = self.policy.scales() {
            vector::zip(&mut residual, scales, |value, scale| *value *= scale);
        }
        residual
    }
}
