//! Builds the preconditioner that the settings, the forecast and the remedies so far ask for.

use std::cell::OnceCell;
use std::sync::Arc;

use slabflow_fem::operator::{CellMatrices, Discretization, assemble};
use slabflow_fem::{Model, Result};
use slabflow_kernels::simd::Real;

use super::cost::{Depth, SpaceSize, smoothing_steps};
use super::escalation::{Escalation, Symptom};
use super::stretch::Stretch;
use crate::ilu::Ilu;
use crate::multigrid::{
    Hierarchy, LevelPlan, {self},
};
use crate::system::{Precondition, Smoothing, System};
use crate::{CoarseSolver, Preconditioner, Smoother, SolverSettings};

/// The cycles after which their rate is believed.
const TRIAL: usize = 5;

/// Convergence may start with a plateau. Levels give way only once they should have gained so many e-folds to break even, which takes
/// about a sixth of their rival's time.
const PATIENCE: f64 = 2.0;

/// The stars of simplices take this share of the damping factor. With all of it, their sweeps may amplify a field that is hardly
/// diffused, and on other flows they gain next to nothing.
const ON_STARS: f64 = 0.7;

/// Factors take about 20 iterations to make, but even new ones seldom keep up the rate that waste is measured against.
const ELIMINATION_CYCLES: f64 = 28.0;

/// The preconditioners of one mesh.
pub struct Builder<'a> {
    pub model: &'a Model,
    pub settings: &'a SolverSettings,
    /// The bytes that the budget leaves for the preconditioner, on all ranks together.
    allowance: f64,
    /// Whether a remedy was passed over for lack of memory.
    lacks_memory: bool,
    /// The levels of the last preconditioner, if it had a smoother, and the length of its cycles.
    levels: Option<LevelPlan>,
    pub restart: usize,
    /// Whether it is the split smoother's, on a slab.
    splits_slab: bool,
    /// The e-folds per cycle below which it should give way to elimination.
    break_even_rate: f64,
    /// The cycles that take as long as building it, if it has a smoother.
    building_cycles: f64,
    stretch: OnceCell<Stretch>,
    single: Kept<f32>,
    double: Kept<f64>,
}

/// A hierarchy that later preconditioners use again.
type Kept<T> = Option<(LevelPlan, Arc<Hierarchy<T>>)>;

impl<'a> Builder<'a> {
    pub fn new(model: &'a Model, settings: &'a SolverSettings, allowance: f64) -> Self {
        Self {
            model,
            settings,
            allowance,
            lacks_memory: false,
            levels: None,
            restart: 0,
            splits_slab: false,
            break_even_rate: 0.0,
            building_cycles: 0.0,
            stretch: OnceCell::new(),
            single: None,
            double: None,
        }
    }

    /// A new preconditioner, with the [sizes](CellMatrices::row_sizes) of the system's rows.
    pub fn build(
        &mut self,
        on: &Discretization,
        system: &System,
        escalation: Escalation,
    ) -> Result<(Box<dyn Precondition>, Vec<f64>)> {
        let (model, settings) = (self.model, self.settings);
        let depth = self.depth(on, system, escalation)?;
        self.restart = depth.restart(self.allowance);
        self.splits_slab = depth.plan.splits && !system.scheme.is_instant();
        self.building_cycles = match (system.scheme.is_instant(), on.space.shape().is_simplex()) {
            // Its coarse level may be large.
            (true, true) => depth.cost_in_cycles().clamp(4.0, ELIMINATION_CYCLES),
            _ if self.splits_slab => 8.0,
            _ => 4.0,
        };
        if settings.preconditioner == Preconditioner::Ilu {
            let frozen = system.frozen(on, (&system.scheme.basis.mean(system.state), &[]), None)?;
            let sizes =
                CellMatrices::new(&frozen, 1.0, Some(0)).row_sizes(system.diagonalization().largest_shift());
            return Ok((Box::new(Ilu::new(&on.space, assemble(&system.operator(on)?.linearization))), sizes));
        }
        let rival = escalation.rival(depth.plan);
        // On a slab, a slow cycle may as well be due to the flow's change in time, which elimination does not see either.
        let is_comparable =
            system.scheme.is_instant() && self.permits(Escalation { elimination: true, ..rival });
        self.break_even_rate = if is_comparable
            && self.fits(on, system, rival)?
            && self.differs(on, system, [escalation, rival])?
        {
            depth.break_even_rate(&self.depth(on, system, rival)?)
        } else {
            0.0
        };
        if self.is_double(escalation) {
            self.single = None;
            cycle(model, settings.smoother, on, system, depth.plan, &mut self.double, &mut self.levels)
        } else {
            self.double = None;
            cycle(model, settings.smoother, on, system, depth.plan, &mut self.single, &mut self.levels)
        }
    }

    /// About how many iterations take as long as building the last preconditioner.
    pub fn cost_in_iterations(&self) -> f64 {
        match self.levels {
            _ if self.settings.preconditioner == Preconditioner::Ilu => 100.0,
            None => ELIMINATION_CYCLES,
            Some(_) => self.building_cycles,
        }
    }

    /// Frees the hierarchy.
    pub fn release(&mut self) {
        (self.single, self.double) = (None, None);
    }

    pub fn smoothing(&self, escalation: Escalation) -> Smoothing {
        let settings = self.settings;
        let steps =
            smoothing_steps(settings, self.model.mesh.shape(), self.splits_slab && escalation.halvings == 0);
        let share = if self.model.mesh.shape().is_simplex() { ON_STARS } else { 1.0 };
        Smoothing { damping: escalation.damping(share * settings.damping), steps }
    }

    pub fn is_double(&self, escalation: Escalation) -> bool {
        escalation.double_precision || self.settings.preconditioner != Preconditioner::Multigrid
    }

    /// The next remedy that the settings and the memory allow, if there is one.
    pub fn remedy(
        &mut self,
        on: &Discretization,
        system: &System,
        escalation: Escalation,
        symptom: Symptom,
    ) -> Result<Option<Escalation>> {
        // Unless its precision has failed it before, what slows down the elimination of a slab is the flow's change in time,
        // which no remedy here mends.
        let is_sound = self.levels.is_none() && !escalation.double_precision;
        if is_sound && !system.scheme.is_instant() && symptom == Symptom::Slow {
            return Ok(None);
        }
        for remedy in escalation.remedies(symptom, self.levels) {
            if !self.permits(remedy) {
                continue;
            }
            if !self.fits(on, system, remedy)? || !self.differs(on, system, [escalation, remedy])? {
                self.lacks_memory = true;
                continue;
            }
            tracing::info!(?symptom, steps = remedy.steps().join(", "), "the linear solver escalates");
            return Ok(Some(remedy));
        }
        Ok(None)
    }

    /// Whether a new preconditioner's residual norms so far show that elimination would be faster.
    pub fn is_outdone(&self, norms: &[f64]) -> bool {
        let cycles = norms.len().saturating_sub(1);
        let due = self.break_even_rate * cycles as f64;
        self.levels.is_some() && cycles >= TRIAL && due >= PATIENCE && (norms[0] / norms[cycles]).ln() < due
    }

    /// What was tried, in words.
    pub fn attempts(&self, escalation: Escalation) -> String {
        let first = match self.settings.preconditioner {
            Preconditioner::Ilu => "ILU",
            _ if self.levels.is_some() || escalation.elimination => "multigrid",
            _ => "elimination",
        };
        let mut steps = escalation.steps();
        steps.retain(|&step| {
            first == "multigrid" || ["double precision", "more stabilisation"].contains(&step)
        });
        steps.insert(0, first);
        let rest = if self.lacks_memory { "; more would need a larger `adapt.memory`" } else { "" };
        format!("{}{rest}", steps.join(", "))
    }

    /// A case that names its preconditioner, its smoother or its levels gets those.
    fn permits(&self, remedy: Escalation) -> bool {
        let settings = self.settings;
        let aggregates = settings.coarse_solver == CoarseSolver::Aggregation;
        settings.preconditioner == Preconditioner::Multigrid
            && !(remedy.elimination && (settings.coarse_cells.is_some() || aggregates))
            && !(remedy.coarse_elimination && aggregates)
            && !(remedy.dense_blocks && settings.smoother == Smoother::SplitVanka)
    }

    /// Larger patches on simplices only choose other levels, and there may be none.
    fn differs(&self, on: &Discretization, system: &System, [old, new]: [Escalation; 2]) -> Result<bool> {
        if !on.space.shape().is_simplex() || old.large_patches == new.large_patches && old != new {
            return Ok(true);
        }
        let [old, new] = [self.depth(on, system, old)?.plan, self.depth(on, system, new)?.plan];
        Ok(LevelPlan { large_patches: new.large_patches, ..old } != new)
    }

    fn fits(&self, on: &Discretization, system: &System, remedy: Escalation) -> Result<bool> {
        let room = self.depth(on, system, Escalation::default())?.room(self.allowance);
        Ok(self.depth(on, system, remedy)?.bytes() <= room)
    }

    fn depth(&self, on: &Discretization, system: &System, escalation: Escalation) -> Result<Depth> {
        let finest = SpaceSize::new(self.model, on.space.degree(), on.space.mesh.cells().len() as f64)?;
        Depth::choose(
            self.model,
            self.settings,
            finest.stretched(*self.stretch.get_or_init(|| Stretch::of(&on.space.mesh))),
            system.scheme.basis.count(),
            self.allowance,
            escalation,
        )
    }
}

fn cycle<T: Real>(
    model: &Model,
    smoother: Smoother,
    on: &Discretization,
    system: &System,
    plan: LevelPlan,
    kept: &mut Kept<T>,
    levels: &mut Option<LevelPlan>,
) -> Result<(Box<dyn Precondition>, Vec<f64>)> {
    kept.take_if(|(known, _)| *known != plan);
    let (_, hierarchy) = match kept {
        Some(kept) => kept,
        None => {
            let hierarchy = Hierarchy::new(model, smoother, on, &system.equations.enclosures, plan)?;
            tracing::debug!(
                smoothed_levels = hierarchy.levels.len(),
                on.space.total,
                ?plan,
                "hierarchy built"
            );
            kept.insert((plan, Arc::new(hierarchy)))
        }
    };
    *levels = (!hierarchy.levels.is_empty()).then_some(plan);
    let (cycle, sizes) = multigrid::build(hierarchy, system)?;
    Ok((Box::new(cycle), sizes))
}
