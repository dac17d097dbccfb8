//! A validated problem: all that a run needs.

use std::fmt;
use std::sync::Arc;

use slabflow_plugin_api::abi::Instance;
use slabflow_plugin_api::{Arguments, Field, Formula, Pair, Recipe};

use crate::data::Datum;
use crate::mesh::{CoarseMesh, Mesh};
use crate::space::{Interval, Space, TimeScheme};
use crate::{AdaptSettings, Degrees, Error, Ranks, Result, SolverSettings, TimeSettings};

/// The equations, the goals and the settings of a run.
#[derive(Clone)]
pub struct Problem {
    pub mesh: Arc<CoarseMesh>,
    /// How often every tree is halved to make the first mesh.
    pub refine: u8,
    /// `None` for a steady problem.
    pub time: Option<TimeSettings>,
    pub element: Chosen,
    /// A degree in place of the element's own.
    pub other_degree: Option<usize>,
    pub physics: Chosen,
    /// The physics for each further degree to which the loop may rise.
    pub higher_physics: Vec<Chosen>,
    /// The physics' fields.
    pub fields: Vec<Field>,
    /// The condition on each boundary of the mesh; `None` on a periodic one.
    pub boundaries: Vec<Option<Condition>>,
    /// The initial value, or a steady problem's first guess, with one output per component. Without
    /// it the exact solution at time zero is taken, or else zero.
    pub initial: Option<Formula>,
    /// A manufactured solution with one output per component, from which the sources are derived.
    pub exact: Option<Formula>,
    /// The expressions in all these, and in the goals.
    pub data: Vec<Datum>,
    /// Without any, the flow is solved once.
    pub goals: Vec<Quantity>,
    pub monitors: Vec<Quantity>,
    /// One for each constant that the goals are differentiated by.
    pub variations: Vec<Variation>,
    pub weights: Chosen,
    pub marking: Chosen,
    pub adapt: AdaptSettings,
    pub solver: SolverSettings,
    /// How many snapshots to keep of each loop, evenly spaced up to the final time.
    pub frames: usize,
    /// Whether the last loop's solution stays in the store, on all slabs.
    pub keeps_solution: bool,
    /// The processes that share the run. Each holds this whole problem.
    pub ranks: Ranks,
}

impl Problem {
    /// The highest degree in space, which is that of an enriched adjoint.
    pub const MAX_DEGREE: usize = 7;

    /// The degree of the element.
    pub fn degree(&self) -> Result<usize> {
        if let Some(degree) = self.other_degree {
            return Ok(degree);
        }
        self.element.instance.degree().map_err(|error| Error::from_plugin(&self.element.name, error))
    }

    /// The highest degree that a loop may have.
    pub fn max_degree(&self) -> Result<usize> {
        Ok(self.degree()? + self.higher_physics.len())
    }

    /// The problem of a loop whose degree may have risen.
    pub(crate) fn at_degree(&self, degree: usize) -> Result<Self> {
        let mut problem = self.clone();
        if let Some(physics) = problem
            .higher_physics
            .drain(..degree.saturating_sub(self.degree()?).min(self.higher_physics.len()))
            .next_back()
        {
            (problem.physics, problem.other_degree) = (physics, Some(degree));
        }
        Ok(problem)
    }

    /// The element's pair of a degree.
    pub fn pair(&self, degree: usize) -> Result<Pair> {
        let pair = self
            .element
            .instance
            .pair(degree)
            .map_err(|error| Error::from_plugin(&self.element.name, error))?;
        let (primary, constraint) = (pair.primary, pair.constraint);
        let usable =
            primary.is_continuous() && primary.degree() == degree && (2..=Self::MAX_DEGREE).contains(&degree);
        if !usable || !(usize::from(constraint.is_continuous())..=degree).contains(&constraint.degree()) {
            let message = format!(
                "a pair of degree {degree} needs a continuous primary basis of that degree, from 2 to {}, and a constraint of no higher one",
                Self::MAX_DEGREE
            );
            return Err(Error::Plugin { name: self.element.name.clone(), message });
        }
        Ok(pair)
    }

    pub(crate) fn recipe(&self) -> Result<Recipe> {
        let recipe =
            self.weights.instance.recipe().map_err(|error| Error::from_plugin(&self.weights.name, error))?;
        let least = f64::from(recipe.enrich_time || recipe.enrich_space);
        if !(least..=1.0).contains(&recipe.primal_share) {
            let message =
                "the primal residual's share must lie between 0 and 1, and be 1 with an enriched adjoint"
                    .into();
            return Err(Error::Plugin { name: self.weights.name.clone(), message });
        }
        Ok(recipe)
    }

    /// The degrees that the case asks for, which every slab starts with.
    pub fn degrees(&self) -> Result<Degrees> {
        Ok(Degrees { space: self.degree()?, time: self.time.map_or(0, |time| time.degree) })
    }

    /// The degrees of the adjoint on a slab with these primal ones.
    pub(crate) fn adjoint_degrees(&self, primal: Degrees) -> Result<Degrees> {
        let recipe = self.recipe()?;
        Ok(Degrees {
            space: if recipe.enrich_space { self.pair(primal.space)?.higher } else { primal.space },
            time: primal.time + usize::from(recipe.enrich_time && self.time.is_some()),
        })
    }

    /// Whether the weights need every cell to come with all its siblings.
    pub(crate) fn needs_patches(&self) -> Result<bool> {
        Ok(!self.recipe()?.enrich_space)
    }

    /// The element's space of a degree on a mesh.
    pub fn space(&self, mesh: &Arc<Mesh>, degree: usize) -> Result<Arc<Space>> {
        Ok(Arc::new(Space::of_pair(mesh, &self.fields, &self.pair(degree)?)))
    }

    /// The primal method of a degree on an interval.
    pub fn time_scheme(&self, interval: Interval, degree: usize) -> TimeScheme {
        match self.time {
            Some(time) => TimeScheme::new(interval, degree, time.quadrature, time.boundary_data),
            None => TimeScheme::instant(0.0, 0.0),
        }
    }

    /// Whether the run is to vouch for an answer. If not, its meshes are those that the case and the marking ask for.
    pub(crate) fn has_tolerance(&self) -> bool {
        self.goals.iter().any(|goal| goal.tolerance.is_some())
    }

    /// Whether the first meshes must resolve the data, and the slabs the flow. Without a goal no estimate would tell that they do not.
    pub(crate) fn needs_resolution(&self) -> bool {
        self.has_tolerance() || self.goals.is_empty()
    }

    /// The initial value, unless that is zero.
    pub(crate) fn initial_value(&self) -> Option<&Formula> {
        self.initial.as_ref().or(self.exact.as_ref())
    }
}

/// A problem with one constant a little larger, and the same mesh.
#[derive(Clone)]
pub struct Variation {
    pub constant: String,
    pub step: f64,
    pub problem: Problem,
    /// Whether the form in the cells may have changed.
    pub is_in_cells: bool,
}

/// A built plugin with the name to blame if it fails.
#[derive(Clone)]
pub struct Chosen {
    pub name: String,
    pub instance: Instance,
}

/// One of the physics' boundary types with its arguments.
#[derive(Clone, Debug)]
pub struct Condition {
    /// The dotted key of its table, which may stand for several boundaries.
    pub key: String,
    pub kind: String,
    pub arguments: Arguments,
}

/// A goal or a monitor.
#[derive(Clone)]
pub struct Quantity {
    /// The name in results.
    pub label: String,
    /// Its dotted key in the case file, for errors.
    pub key: String,
    pub plugin: Chosen,
    pub statistic: Statistic,
    pub tolerance: Option<Tolerance>,
    pub reference: Option<f64>,
}

impl Quantity {
    /// The most uncertainty that is allowed of a value.
    pub fn allowed(&self, value: f64) -> Option<f64> {
        self.tolerance.map(|tolerance| match tolerance {
            Tolerance::Absolute(most) => most,
            Tolerance::Relative(share) => (share * value.abs()).max(f64::MIN_POSITIVE),
        })
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Tolerance {
    Absolute(f64),
    /// A share of the value.
    Relative(f64),
}

impl fmt::Display for Tolerance {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Absolute(most) => write!(f, "{most:e}"),
            Self::Relative(share) => write!(f, "{}%", (100.0 * share) as f32),
        }
    }
}

/// What is taken of a quantity's course in its window of time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Statistic {
    #[default]
    Mean,
    Final,
    Max,
    Min,
    Rms,
}
