//! Builds the preconditioner that the settings, the forecast and the remedies so far ask for.

use std::sync::Arc;

use super::cost::{Depth, SpaceSize};
use super::escalation::{Escalation, Symptom};
use crate::operator::{CellMatrices, Discretization, assemble};
use crate::simd::Real;
use crate::solver::ilu::Ilu;
use crate::solver::multigrid::{self, Hierarchy, Layout};
use crate::solver::system::{Precondition, System};
use crate::{Preconditioner, Problem, Result};

/// The memory of clusters over that of single cells' blocks, which are mostly stored in 16 bits.
const LARGE_PATCHES: f64 = 3.0;

/// The cycles after which their rate is believed.
const TRIAL: usize = 5;

/// The preconditioners of one mesh.
pub struct Builder<'a> {
    pub problem: &'a Problem,
    /// The bytes that the budget leaves for the preconditioner, on all ranks together.
    allowance: f64,
    /// Whether a remedy was passed over for lack of memory.
    lacks_memory: bool,
    /// Whether the last preconditioner had a smoother.
    has_levels: bool,
    /// The e-folds per cycle below which it should give way to elimination.
    break_even_rate: f64,
    single: Kept<f32>,
    double: Kept<f64>,
}

/// A hierarchy that later preconditioners use again.
type Kept<T> = Option<(Layout, Arc<Hierarchy<T>>)>;

impl<'a> Builder<'a> {
    pub fn new(problem: &'a Problem, allowance: f64) -> Self {
        Self {
            problem,
            allowance,
            lacks_memory: false,
            has_levels: false,
            break_even_rate: 0.0,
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
        let problem = self.problem;
        if problem.solver.preconditioner == Preconditioner::Ilu {
            let frozen = system.frozen(on, &system.scheme.basis.mean(system.state), None)?;
            let sizes =
                CellMatrices::new(&frozen, 1.0, Some(0)).row_sizes(system.diagonalization().largest_shift());
            return Ok((Box::new(Ilu::new(&on.space, assemble(&system.operator(on)?.linearization))), sizes));
        }
        let depth = self.depth(on, system, escalation)?;
        let elimination = Escalation { elimination: true, ..escalation };
        // On a slab, a slow cycle may as well be due to the flow's change in time, which elimination does not see either.
        let is_comparable = system.scheme.is_instant() && self.permits(elimination);
        self.break_even_rate = match is_comparable && self.fits(on, system, elimination)? {
            true => depth.break_even_rate(problem, &self.depth(on, system, elimination)?),
            false => 0.0,
        };
        let coarsest = depth.coarsest;
        let cells = problem.solver.coarse_cells.map_or(coarsest.cells, |cells| cells as f64);
        let is_asked = problem.solver.preconditioner == Preconditioner::Multigrid;
        let layout = Layout {
            coarsest_degree: coarsest.degree,
            coarsest_cells: if is_asked { cells } else { coarsest.cells },
            large_patches: escalation.large_patches,
        };
        if escalation.double_precision || problem.solver.preconditioner == Preconditioner::Direct {
            self.single = None;
            cycle(problem, on, system, layout, &mut self.double, &mut self.has_levels)
        } else {
            self.double = None;
            cycle(problem, on, system, layout, &mut self.single, &mut self.has_levels)
        }
    }

    /// The next remedy that the settings and the memory allow, if there is one.
    pub fn remedy(
        &mut self,
        on: &Discretization,
        system: &System,
        escalation: Escalation,
        symptom: Symptom,
    ) -> Result<Option<Escalation>> {
        // What is left to slow down the elimination of a slab is the flow's change in time, which no remedy here mends.
        if !self.has_levels && !system.scheme.is_instant() && symptom == Symptom::Slow {
            return Ok(None);
        }
        for remedy in escalation.remedies(symptom, self.has_levels) {
            if !self.permits(remedy) {
                continue;
            }
            if !self.fits(on, system, remedy)? {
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
        self.has_levels
            && cycles >= TRIAL
            && (norms[0] / norms[cycles]).ln() < self.break_even_rate * cycles as f64
            && self.break_even_rate > 0.0
    }

    /// What was tried, in words.
    pub fn attempts(&self, escalation: Escalation) -> String {
        let first = match self.problem.solver.preconditioner {
            Preconditioner::Ilu => "ILU",
            _ if self.has_levels || escalation.elimination => "multigrid",
            _ => "elimination",
        };
        let mut steps = escalation.steps();
        steps.retain(|&step| first == "multigrid" || step == "double precision");
        steps.insert(0, first);
        let rest = if self.lacks_memory { "; more would need a larger `adapt.memory`" } else { "" };
        format!("{}{rest}", steps.join(", "))
    }

    /// A case that names its preconditioner, or its levels, gets those.
    fn permits(&self, remedy: Escalation) -> bool {
        let settings = &self.problem.solver;
        settings.preconditioner == Preconditioner::Multigrid
            && !(remedy.elimination && settings.coarse_cells.is_some())
    }

    /// Stored solutions may take half of what the first preconditioner leaves.
    fn fits(&self, on: &Discretization, system: &System, remedy: Escalation) -> Result<bool> {
        let first = self.bytes(on, system, Escalation::default())?;
        Ok(self.bytes(on, system, remedy)? <= 0.5 * (first + self.allowance))
    }

    fn depth(&self, on: &Discretization, system: &System, escalation: Escalation) -> Result<Depth> {
        let finest = SpaceSize::new(self.problem, on.space.degree(), on.space.mesh.cells().len() as f64)?;
        let nodes = system.scheme.basis.count();
        match escalation.elimination {
            true => Ok(Depth::none(self.problem, finest, nodes)),
            false => Depth::choose(self.problem, finest, nodes, self.allowance),
        }
    }

    fn bytes(&self, on: &Discretization, system: &System, escalation: Escalation) -> Result<f64> {
        let precision = if escalation.double_precision { 2.0 } else { 1.0 };
        let patches = if escalation.large_patches && !escalation.elimination { LARGE_PATCHES } else { 1.0 };
        Ok(precision * patches * self.depth(on, system, escalation)?.bytes)
    }
}

fn cycle<T: Real>(
    problem: &Problem,
    on: &Discretization,
    system: &System,
    layout: Layout,
    kept: &mut Kept<T>,
    has_levels: &mut bool,
) -> Result<(Box<dyn Precondition>, Vec<f64>)> {
    kept.take_if(|(known, _)| *known != layout);
    let (_, hierarchy) = match kept {
        Some(kept) => kept,
        None => {
            let hierarchy = Hierarchy::new(problem, &on.space, &system.equations.enclosures, layout)?;
            tracing::debug!(smoothed_levels = hierarchy.levels.len(), on.space.total, "hierarchy built");
            kept.insert((layout, Arc::new(hierarchy)))
        }
    };
    *has_levels = !hierarchy.levels.is_empty();
    let (cycle, sizes) = multigrid::build(hierarchy, system, &problem.solver)?;
    Ok((Box::new(cycle), sizes))
}
