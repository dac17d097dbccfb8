//! The equations on their domain, with the elements that discretise them.

use std::sync::Arc;

use slabflow_plugin_api::abi::Instance;
use slabflow_plugin_api::{Arguments, Field, Formula, Pair, Patch};

use crate::data::Datum;
use crate::mesh::{CoarseMesh, Mesh};
use crate::space::{Interval, Space, TimeScheme};
use crate::{Degrees, Error, Result, TimeSettings};

/// All that a flow depends on. It knows no goal, no tolerance and no solver.
#[derive(Clone)]
pub struct Model {
    pub mesh: Arc<CoarseMesh>,
    /// `None` for a steady problem.
    pub time: Option<TimeSettings>,
    pub element: Chosen,
    /// In space.
    pub degree: usize,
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
}

impl Model {
    /// The highest degree in space, which is that of an enriched adjoint.
    pub const MAX_DEGREE: usize = 7;

    /// The highest degree that a loop may have.
    pub fn max_degree(&self) -> usize {
        self.degree + self.higher_physics.len()
    }

    /// The model of a loop whose degree may have risen.
    pub fn at_degree(&self, degree: usize) -> Self {
        let mut model = self.clone();
        let steps = degree.saturating_sub(self.degree).min(self.higher_physics.len());
        if let Some(physics) = model.higher_physics.drain(..steps).next_back() {
            (model.physics, model.degree) = (physics, degree);
        }
        model
    }

    /// The degrees that every slab starts with.
    pub fn degrees(&self) -> Degrees {
        Degrees { space: self.degree, time: self.time.map_or(0, |time| time.degree) }
    }

    /// Zero in a steady problem.
    pub fn final_time(&self) -> f64 {
        self.time.map_or(0.0, |time| time.end)
    }

    /// The element's pair of a degree.
    pub fn pair(&self, degree: usize) -> Result<Pair> {
        let Chosen { name, instance } = &self.element;
        let is_simplex = self.mesh.shape().is_simplex();
        let pair = if is_simplex { instance.simplex_pair(degree) } else { instance.pair(degree).map(Some) };
        let fits =
            |pair: &Pair| [pair.primary, pair.constraint].iter().all(|it| it.is_simplex() == is_simplex);
        let Some(pair) = pair.map_err(|error| Error::from_plugin(name, error))?.filter(fits) else {
            let message = format!("it has no bases for a {}", self.mesh.shape());
            return Err(Error::Plugin { name: name.clone(), message });
        };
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
        // The cells round a vertex are the only patches of simplices.
        Ok(Pair { patch: if is_simplex { Patch::VertexStar } else { pair.patch }, ..pair })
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

    /// The initial value, unless that is zero.
    pub fn initial_value(&self) -> Option<&Formula> {
        self.initial.as_ref().or(self.exact.as_ref())
    }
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
