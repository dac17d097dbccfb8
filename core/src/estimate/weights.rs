//! The weights u − u_h and z − z_h, split into a part in time and a part in space.

use std::sync::{Arc, OnceLock};

use slabflow_fem::mesh::CellShape;
use slabflow_fem::operator::{Discretization, Geometry};
use slabflow_fem::space::{Rule, Space, TimeBasis, TimeScheme, Transfer};
use slabflow_fem::{Degrees, Error, Model, Result};
use slabflow_kernels::simd::Matrix;
use slabflow_kernels::vector::{
    map_runs, {self},
};
use slabflow_plugin_api::Recipe;
use slabflow_solver::{SpaceSize, function_of};

use super::recipe::Weights;
use super::reconstruction::Reconstructor;
use crate::slab::{Direction, Slab, Trace};

/// The spaces of one mesh that an estimate needs, and the maps between them.
///
/// Residuals are tested in one *wide* space, which holds the primal space and all weights: the
/// adjoint's if that is enriched, and the reconstruction's if not. In time it is one degree higher.
pub struct WeightSpaces<'a> {
    weights: &'a Weights,
    pub recipe: Recipe,
    pub primal: Arc<Space>,
    pub adjoint: Discretization,
    wide_space: Arc<Space>,
    wide_rule: Rule,
    /// It is made when the first estimate asks, by when a steady problem's solver has given its memory back.
    wide: OnceLock<Discretization>,
    pub embedding: Transfer<f64>,
    in_space: InSpace,
}

enum InSpace {
    /// From the adjoint's space to the primal one.
    Interpolate(Transfer<f64>),
    Reconstruct(Reconstructor),
}

/// A function of the primal space and its two weights, all as vectors of the wide space.
pub struct Split {
    /// The function itself, as a vector of the primal space.
    pub coarse: Vec<f64>,
    pub embedded: Vec<f64>,
    pub in_time: Vec<f64>,
    pub in_space: Vec<f64>,
}

impl Split {
    /// The function with both its weights.
    pub fn whole(&self) -> Vec<f64> {
        let mut whole = vector::copy(&self.embedded);
        vector::add_all(&mut whole, &[1.0, 1.0], &[&self.in_space, &self.in_time]);
        whole
    }
}

/// The bases in time of a function, of the primal solution and of the wide space.
#[derive(Clone, Copy)]
pub struct Bases<'a> {
    pub own: &'a TimeBasis,
    pub primal: &'a TimeBasis,
    pub wide: &'a TimeBasis,
}

/// A function's value across the end of the slab where it jumps.
#[derive(Clone)]
pub enum Neighbour {
    /// In another slab's space.
    Values(Trace),
    /// Its mass term, for the test functions at hand.
    Load(Vec<f64>),
}

impl Neighbour {
    pub fn trace(&self) -> Option<&Trace> {
        match self {
            Self::Values(trace) => Some(trace),
            Self::Load(_) => None,
        }
    }

    /// Its mass term, for these test functions.
    pub fn load(&self, target: &Discretization) -> Result<Vec<f64>> {
        match self {
            Self::Values(trace) => trace.load(target),
            Self::Load(load) => Ok(load.clone()),
        }
    }
}

const MANY_TETRAHEDRA: usize = 6000;

/// The Gauss points along an axis for an enriched adjoint, and for the residuals that it weighs.
///
/// A quadratic flux multiplies two functions of the adjoint's space by one of the primal space. That rule has about twice the
/// points that the adjoint needs to keep its order, and only a steady problem in 2D can afford it.
fn enriched_points(model: &Model, primal: usize, adjoint: usize) -> [usize; 2] {
    let exact = (2 * adjoint + primal + 1).div_ceil(2);
    // The rules of simplices grow faster, and the primal solution has a lower one there.
    let exact = if model.mesh.shape() == CellShape::Tetrahedron { exact.min(adjoint + 1) } else { exact };
    let own = match (model.time, model.mesh.shape()) {
        (None, CellShape::Quadrilateral | CellShape::Triangle) => exact,
        // Without a mass term, this keeps the order too. It is for meshes so fine that they have the lowest degree.
        (None, CellShape::Tetrahedron) if primal == 2 && model.mesh.trees().len() > MANY_TETRAHEDRA => {
            adjoint
        }
        _ => adjoint + 1,
    };
    [own, exact]
}

impl<'a> WeightSpaces<'a> {
    pub fn new(model: &Model, weights: &'a Weights, slab: &Slab) -> Result<Self> {
        let recipe = weights.recipe()?;
        let primal = slab.space(model)?;
        let (adjoint, wide_space, wide_rule, in_space) = if recipe.enrich_space {
            let higher = model.space(&slab.mesh, weights.adjoint_degrees(model, slab.degrees)?.space)?;
            let [own, wide] = enriched_points(model, primal.degree(), higher.degree()).map(Rule::gauss);
            let interpolation = Transfer::new(&higher, &primal);
            (
                Discretization::with_rule(higher.clone(), own),
                higher,
                wide,
                InSpace::Interpolate(interpolation),
            )
        } else {
            let reconstructor = Reconstructor::new(&weights.0, &primal)?;
            let wide = reconstructor.wide.clone();
            let rule = Rule::gauss((wide.degree() + 1).max(Rule::cubic_points(primal.degree()) + 1));
            (Discretization::new(primal.clone()), wide, rule, InSpace::Reconstruct(reconstructor))
        };
        let embedding = Transfer::new(&primal, &wide_space);
        Ok(Self {
            weights,
            recipe,
            embedding,
            primal,
            adjoint,
            wide_space,
            wide_rule,
            wide: OnceLock::new(),
            in_space,
        })
    }

    /// Forecasts the bytes that the adjoint's operator and the estimate hold on a slab, given the size of the adjoint's space.
    pub(crate) fn bytes(
        model: &Model,
        weights: &Weights,
        primal: Degrees,
        adjoint: &SpaceSize,
        nodes: usize,
    ) -> Result<[f64; 2]> {
        /// The vectors of a reconstruction, each with as many entries as a patch has cells.
        const RECONSTRUCTED: f64 = 16.0;
        let (recipe, dim) = (weights.recipe()?, model.mesh.dim());
        let cubic = model.mesh.shape().flux_points(primal.space);
        let [own, wide] = if recipe.enrich_space {
            enriched_points(model, primal.space, adjoint.degree)
        } else {
            [cubic, 2 * primal.space + 1]
        };
        let geometry =
            |per_axis: usize| Geometry::<f64>::bytes_per_point(dim) * adjoint.geometry_points(per_axis);
        let form = model
            .physics
            .instance
            .cell(1.0)
            .map_err(|error| Error::from_plugin(&model.physics.name, error))?;
        let times = nodes + usize::from(!recipe.enrich_time && model.time.is_some());
        let operator =
            geometry(own) + (size_of::<f64>() * form.stored() * times) as f64 * adjoint.points(own);

        let estimate = if !recipe.enrich_space {
            RECONSTRUCTED * (dim as f64).exp2() * adjoint.vector_bytes(primal.time_nodes() + 1)
                + geometry(cubic)
        } else if model.time.is_none() {
            // A steady problem's solver is gone by then.
            0.0
        } else {
            geometry(cubic) + if wide > own { geometry(wide) } else { 0.0 }
        };
        Ok([operator, estimate])
    }

    pub fn wide(&self) -> &Discretization {
        if self.recipe.enrich_space && self.adjoint.geometry.rule.points == self.wide_rule.points {
            return &self.adjoint;
        }
        self.wide.get_or_init(|| Discretization::with_rule(self.wide_space.clone(), self.wide_rule.clone()))
    }

    /// A vector of the primal space, as one of the adjoint's.
    pub fn as_adjoint(&self, values: &[f64]) -> Vec<f64> {
        if self.recipe.enrich_space { self.embedding.apply(values) } else { vector::copy(values) }
    }

    /// The adjoint's scheme on a slab with this primal one.
    pub fn adjoint_scheme(&self, primal: &TimeScheme) -> TimeScheme {
        if self.recipe.enrich_time && !primal.is_instant() {
            // The weights need the adjoint to its order only, which its own nodes integrate well enough.
            primal.collocated(Rule::gauss(primal.basis.count() + 1))
        } else {
            primal.clone()
        }
    }

    /// Splits a function z of the adjoint's space into iΠz, z − Πz and Πz − iΠz, where Π projects to the primal degree in
    /// time and i interpolates to that in space. Where z is not enriched, a reconstruction or a lifting stands for it. The
    /// lifting needs the `neighbour` at the end where `direction` enters the slab.
    pub(crate) fn split(
        &self,
        values: &[f64],
        bases: Bases,
        neighbour: Option<&Neighbour>,
        direction: Direction,
    ) -> Result<Split> {
        let Bases { own, primal, wide } = bases;
        let projected = own.convert(values, primal);
        let (coarse, fine) = match &self.in_space {
            InSpace::Interpolate(interpolation) => {
                (interpolation.apply(&projected), vector::copy(&projected))
            }
            InSpace::Reconstruct(reconstructor) => {
                (vector::copy(&projected), reconstructor.apply(&projected))
            }
        };
        let embedded = self.embedding.apply(&coarse);
        let in_time = match neighbour.filter(|_| own.count() < wide.count()) {
            None => vector::difference(&own.convert(values, wide), &primal.convert(&projected, wide)),
            Some(neighbour) => self.lift(values, own, wide, neighbour, direction.entry())?,
        };
        Ok(Split {
            in_time: if self.recipe.enrich_space { in_time } else { self.embedding.apply(&in_time) },
            in_space: primal.convert(&vector::difference(&fine, &embedded), wide),
            embedded: primal.convert(&embedded, wide),
            coarse,
        })
    }

    /// What the lifting adds in order to remove the jump.
    fn lift(
        &self,
        values: &[f64],
        own: &TimeBasis,
        wide: &TimeBasis,
        neighbour: &Neighbour,
        side: f64,
    ) -> Result<Vec<f64>> {
        let space = &self.adjoint.space;
        let across = match neighbour {
            Neighbour::Values(trace) => Transfer::new(&trace.space, space).apply(&trace.values),
            Neighbour::Load(load) => function_of(&self.adjoint, load),
        };
        let mut jump = vector::difference(&across, &own.evaluate(values, side));
        vector::zip(&mut jump, &space.is_constraint, |jump, is_constraint| {
            *jump *= f64::from(!is_constraint)
        });
        let weights = &self.weights.0;
        let points: Vec<f64> = wide.nodes.points.iter().map(|point| (point - side).abs()).collect();
        let lifting = weights
            .instance
            .lifting(own.degree(), &points)
            .map_err(|error| Error::from_plugin(&weights.name, error))?;
        if lifting.len() != points.len() {
            return Err(Error::Plugin {
                name: weights.name.clone(),
                message: "its lifting needs one value per point".into(),
            });
        }
        Ok(map_runs(&Matrix::from_fn(points.len(), 1, |i, _| lifting[i]), &jump))
    }
}
