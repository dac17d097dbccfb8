//! Random problems with exact solutions, on default settings: a check of the claim that a tolerance is met.

mod dice;
mod engineering;
mod flows;
mod heat;
mod reference;

use std::fmt;

use slabflow_core::uncertainty::Params;
use slabflow_core::{LoopReport, Outcome, Problem};

use crate::WHOLE;
use dice::{Dice, Drawn, Units};

/// A run with more unknowns than this counts as not finished.
const MOST_UNKNOWNS: u64 = 20_000_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Family {
    /// Manufactured waves in a box, steady or not.
    Smooth,
    /// Vortices and shear waves that a stream carries through a periodic box.
    Carried,
    /// The singular flow round a re-entrant corner.
    Singular,
    /// Slots, valves and kicks in the data, and small vortices that flare up.
    Pulses,
    /// Waves of the temperature, a hot lid and the onset of convection, in kelvin too.
    Heat,
    /// Pressures and tractions with a large constant or hydrostatic part.
    Open,
    /// Power laws in a channel, and manufactured waves in a Carreau fluid.
    Rheology,
    /// Manufactured waves round an axis.
    Axis,
    /// The largest, least, last or root mean square of a flow rate.
    Statistics,
    /// The length of a wall on which the shear is below a level.
    Fronts,
    /// Manufactured waves in a cube.
    ThreeD,
}

impl Family {
    /// The order in which they take turns. The costly ones come less often.
    pub const TURNS: [Self; 20] = {
        use Family::*;
        [
            Smooth, Carried, Singular, Pulses, Heat, Open, Rheology, Axis, Statistics, Fronts, ThreeD, Heat,
            Smooth, Heat, Singular, Pulses, Open, Rheology, Axis, Statistics,
        ]
    };

    fn draw(self, dice: &mut Dice) -> Drawn {
        let units = Units { length: dice.logarithmic(1e-3, 1e3), speed: dice.logarithmic(1e-3, 1e3) };
        match self {
            Self::Smooth => flows::smooth(units, dice),
            Self::Carried => flows::with_goal(flows::carried(units, dice), units, dice),
            Self::Singular => flows::singular(units, dice),
            Self::Pulses => flows::pulse(units, dice),
            Self::Heat => heat::draw(units, dice),
            Self::Open => engineering::open(units, dice),
            Self::Rheology => engineering::rheology(units, dice),
            Self::Axis => engineering::axis(units, dice),
            Self::Statistics => engineering::statistic(units, dice),
            Self::Fronts => engineering::front(units, dice),
            Self::ThreeD => engineering::three_d(units, dice),
        }
    }
}

/// The cells that a problem is solved on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cells {
    /// Those of its generator.
    Cubes,
    /// Those [triangulated](crate::Grid::triangulated).
    Whole,
    /// The same simplices, each cut into cubes.
    Cut,
}

/// A case file with a tolerance, whose goal has its exact value as the reference.
pub struct RandomProblem {
    pub family: Family,
    pub case: String,
    pub tolerance: f64,
    /// That of the exact value.
    uncertainty: f64,
    /// The seed of its simplices.
    mesh_seed: u64,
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
    /// The families take turns, and each problem depends on its seed and index alone. Every third tolerance is loose.
    pub fn new(seed: u64, index: u64) -> Self {
        Self::of(Family::TURNS[index as usize % Family::TURNS.len()], [seed, index], index.is_multiple_of(3))
    }

    /// A loose tolerance lies between 1% and 30% of the goal's size, and any other below.
    pub fn of(family: Family, [seed, index]: [u64; 2], is_loose: bool) -> Self {
        let mut dice = Dice::new(seed, index);
        let Drawn { case, exact, scale, digits, accuracy } = family.draw(&mut dice);
        let digits = if is_loose { dice.between(-0.3f64.log10(), 2.0) } else { dice.between(2.0, digits) };
        let tolerance = scale * 10f64.powf(-digits);
        let case = format!(
            "{case}goal.reference = {exact:e}\nadapt = {{ tolerance = {tolerance:e}, max_dofs = {MOST_UNKNOWNS} }}\n"
        );
        Self {
            family,
            case,
            tolerance,
            uncertainty: accuracy * scale,
            mesh_seed: dice.below(usize::MAX) as u64,
        }
    }

    pub fn solve(&self, params: Params) -> Verdict {
        self.solve_on(Cells::Cubes, params)
    }

    pub fn solve_on(&self, cells: Cells, params: Params) -> Verdict {
        let load = |settings: &str| crate::problem(&self.case, settings);
        let problem = match cells {
            Cells::Cubes => load(""),
            Cells::Whole => crate::triangulated(load, self.mesh_seed, WHOLE),
            Cells::Cut => crate::triangulated(load, self.mesh_seed, "mesh.simplices=cut"),
        };
        Verdict::of(&problem, params, self.tolerance, self.uncertainty)
    }
}

impl Verdict {
    /// Runs a problem whose first goal has a reference, which is known to within `uncertainty`.
    pub fn of(problem: &Problem, params: Params, tolerance: f64, uncertainty: f64) -> Self {
        let problem = Problem { frames: 0, uncertainty: params, ..problem.clone() };
        let mut loops: Vec<LoopReport> = Vec::new();
        let failure = match slabflow_core::run(&problem, &mut loops) {
            Ok(Outcome::Converged) => None,
            other => Some(format!("{other:?}")),
        };
        let goal = loops.last().map(|last| last.goals[0]).unwrap_or_default();
        let error = (goal.error().unwrap_or(f64::NAN).abs() - uncertainty).max(0.0);
        Self { failure, loops: loops.len(), error, uncertainty: goal.uncertainty, tolerance }
    }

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
