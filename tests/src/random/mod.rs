//! Random problems with exact solutions, on default settings: a check of the claim that a tolerance is met.

mod flows;
mod reference;

use std::fmt;

use slabflow::{Case, Options};
use slabflow_core::{LoopReport, Outcome};

use flows::Dice;

/// A run with more unknowns than this counts as not finished.
const MOST_UNKNOWNS: u64 = 20_000_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Family {
    /// Manufactured waves in a box, steady or not.
    Smooth,
    /// Vortices and shear waves that a stream carries through a periodic box.
    Carried,
    /// The singular flow round a re-entrant corner.
    Singular,
    /// Slots, valves and kicks in the data, and small vortices that flare up.
    Pulses,
}

impl Family {
    pub const ALL: [Self; 4] = [Self::Smooth, Self::Carried, Self::Singular, Self::Pulses];
}

/// A case file with a tolerance, whose goal has its exact value as the reference.
pub struct RandomProblem {
    pub family: Family,
    pub case: String,
    pub tolerance: f64,
    /// The size of the goal's integrand, against which round-off is measured.
    scale: f64,
}

/// How a run ended.
#[derive(Clone, Debug)]
pub struct Verdict {
    /// Why it made no claim, if it made none.
    pub failure: Option<String>,
    pub loops: usize,
    /// Beyond what the exact value is known to.
    pub error: f64,
    pub uncertainty: f64,
    pub tolerance: f64,
}

impl RandomProblem {
    /// The families take turns, and each problem depends on its seed and index alone.
    pub fn new(seed: u64, index: u64) -> Self {
        let mut dice = Dice::new(seed, index);
        let family = Family::ALL[index as usize % Family::ALL.len()];
        let flows::Drawn { case, exact, scale, digits } = flows::draw(family, &mut dice);
        let tolerance = scale * 10f64.powf(-dice.between(2.0, digits));
        let case = format!(
            "{case}goal.reference = {exact:e}\nadapt = {{ tolerance = {tolerance:e}, max_dofs = {MOST_UNKNOWNS} }}\n"
        );
        Self { family, case, tolerance, scale }
    }

    pub fn solve(&self) -> Verdict {
        let case = Case::parse(&self.case, &Options::default())
            .unwrap_or_else(|error| panic!("{error}\n{}", self.case));
        let problem = slabflow_core::Problem { frames: 0, ..case.problem().clone() };
        let mut loops: Vec<LoopReport> = Vec::new();
        let failure = match slabflow_core::run(&problem, &mut loops) {
            Ok(Outcome::Converged) => None,
            other => Some(format!("{other:?}")),
        };
        let goal = loops.last().map(|last| last.goals[0]).unwrap_or_default();
        let error = (goal.error().unwrap_or(f64::NAN).abs() - reference::ACCURACY * self.scale).max(0.0);
        Verdict {
            failure,
            loops: loops.len(),
            error,
            uncertainty: goal.uncertainty,
            tolerance: self.tolerance,
        }
    }
}

impl Verdict {
    pub fn is_false(&self) -> bool {
        self.failure.is_none() && self.error > self.tolerance
    }

    pub fn is_understated(&self) -> bool {
        self.failure.is_none() && self.error > self.uncertainty
    }
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { loops, error, uncertainty, tolerance, .. } = self;
        write!(f, "{loops} loops, error {error:.1e}, ± {uncertainty:.1e}, tolerance {tolerance:.1e}")?;
        self.failure.iter().try_for_each(|failure| write!(f, ", {failure}"))
    }
}
