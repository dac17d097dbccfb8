//! What the levels of multigrid owe to the mesh alone. Slabs with one mesh share it.

use std::sync::Arc;

use slabflow_fem::mesh::Enclosures;
use slabflow_fem::operator::Discretization;
use slabflow_fem::space::{Rule, Space, Transfer};
use slabflow_fem::{Model, Result};
use slabflow_kernels::simd::Real;
use slabflow_kernels::threads;
use slabflow_plugin_api::{Pair, Patch};

use super::clusters::{STRETCHED, STRETCHED_IF_SPLIT, find_clusters};
use super::patches::Patches;
use crate::Smoother;
use crate::direct::{Dissection, penalties};

/// A mesh that has not this many times fewer cells is not worth a level above the vertices'.
pub const LEAST_GAIN: f64 = 2.0;

/// The multiple of their stabilisation that aggregates get once they have converged badly.
const CAUTION: f64 = 2.5;

pub struct Hierarchy<T: Real> {
    /// From the finest down, all but the coarsest.
    pub levels: Vec<Level<T>>,
    pub coarsest: Discretization<T>,
    pub coarsest_solver: Coarsest,
}

pub enum Coarsest {
    /// With the [penalty](crate::direct::penalties) of each own cell, if there is any.
    Eliminated(Arc<Dissection>, Vec<f64>),
    /// The level is that of the vertices, with this multiple of its usual stabilisation.
    Aggregated { caution: f64 },
}

pub struct Level<T: Real> {
    pub discretization: Discretization<T>,
    /// Whether the cells of any rank may be split.
    pub splits: bool,
    pub patches: Arc<Patches>,
    /// From the next level up to this one.
    pub prolongation: Arc<Transfer<T>>,
    /// From this level down to the next, for the state.
    pub interpolation: Transfer<T>,
}

/// How a level is made from the one above it.
pub enum Coarsening {
    /// The same mesh with this lower degree.
    Degree(usize),
    /// The same degree, with each family of cells merged.
    Mesh,
}

impl Coarsening {
    /// First the degree falls, as far as the element allows.
    pub fn below(pair: &Pair) -> Self {
        if pair.lower < pair.primary.degree() { Self::Degree(pair.lower) } else { Self::Mesh }
    }
}

/// Whether the split smoother can serve a pair: it needs one constraint, and on cubes a discontinuous one with patches of one cell.
pub fn can_split(model: &Model, pair: &Pair) -> bool {
    let constraints = model.fields.iter().filter(|field| field.is_constraint());
    let components: usize = constraints.map(|field| field.components(model.mesh.dim())).sum();
    components == 1
        && (pair.primary.is_simplex() || pair.patch == Patch::Cell && !pair.constraint.is_continuous())
}

/// The Gauss points along an axis on a level with the split smoother. Without a mass term, simplices can do with half as many in all.
pub fn split_points(model: &Model, degree: usize) -> usize {
    degree + usize::from(!model.mesh.shape().is_simplex() || model.time.is_some())
}

/// A patch that fills an enclosure would be singular.
fn can_smooth(space: &Space, pair: &Pair, enclosures: &Enclosures) -> bool {
    let patch_cells = if pair.patch == Patch::Cell { 1 } else { space.shape().per_cube() << space.dim() };
    enclosures.sizes(space.mesh.cells()).into_iter().all(|cells| cells > patch_cells)
}

/// The shape of a hierarchy.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LevelPlan {
    /// The coarsest level has at most this degree and, if that is the lowest, about this many cells.
    pub coarsest_degree: usize,
    pub coarsest_cells: f64,
    /// Whether that level is smoothed too, and has the vertices' below it.
    pub aggregates: bool,
    /// Whether aggregates get more stabilisation, and an elimination in double precision a penalty in thin cells.
    pub is_cautious: bool,
    pub large_patches: bool,
    /// Whether cells are [split](super::split) where they can be.
    pub splits: bool,
    /// Whether a mesh of simplices has levels below its lowest degree.
    pub is_deep: bool,
}

impl<T: Real> Hierarchy<T> {
    pub fn new(
        model: &Model,
        smoother: Smoother,
        on: &Discretization,
        enclosures: &Enclosures,
        plan: LevelPlan,
    ) -> Result<Self> {
        let finest = &on.space;
        // More points than the system itself has would only set the two apart.
        let rule_of = |space: &Space| {
            Rule::gauss(space.shape().flux_points(space.degree()).min(on.geometry.rule.points.len()))
        };
        let mut pair = model.pair(finest.degree())?;
        let (mut space, mut steps) = (finest.clone(), Vec::new());
        while (space.degree() > plan.coarsest_degree || space.mesh.cells().len() as f64 > plan.coarsest_cells)
            && can_smooth(&space, &pair, enclosures)
        {
            let own = pair;
            let mut mesh = space.mesh.clone();
            match Coarsening::below(&pair) {
                Coarsening::Degree(lower) => pair = model.pair(lower)?,
                Coarsening::Mesh => {
                    mesh = Arc::new(mesh.adapted(&vec![-1; mesh.cells().len()]));
                    let gain = space.mesh.cells().len() as f64 / mesh.cells().len() as f64;
                    if mesh == space.mesh || (plan.aggregates && gain < LEAST_GAIN) {
                        break;
                    }
                }
            }
            let coarser = Arc::new(Space::of_pair(&mesh, &model.fields, &pair));
            steps.push((std::mem::replace(&mut space, coarser.clone()), coarser, own));
        }
        let aggregates = plan.aggregates && can_smooth(&space, &pair, enclosures);
        if aggregates {
            let vertices = Arc::new(Space::on_vertices(&space.mesh, &model.fields));
            steps.push((std::mem::replace(&mut space, vertices.clone()), vertices, pair));
        }
        let level = |(space, coarser, pair): (Arc<Space>, Arc<Space>, Pair)| {
            let splits = plan.splits && can_split(model, &pair);
            let patches = || {
                let stretched = if splits { STRETCHED_IF_SPLIT } else { STRETCHED };
                let clusters = match pair.patch {
                    Patch::Cell => find_clusters(&space.mesh, enclosures, stretched, plan.large_patches),
                    Patch::VertexStar => Vec::new(),
                };
                Arc::new(Patches::new(&space, pair.patch, smoother, splits, &clusters))
            };
            let transfers = || (Arc::new(Transfer::new(&coarser, &space)), Transfer::new(&space, &coarser));
            let (patches, (prolongation, interpolation)) = threads::join(patches, transfers);
            let rule =
                if splits { Rule::gauss(split_points(model, space.degree())) } else { rule_of(&space) };
            Level {
                discretization: Discretization::with_rule(space, rule),
                splits,
                patches,
                prolongation,
                interpolation,
            }
        };
        let ((levels, coarsest), coarsest_solver) = threads::join(
            || {
                (
                    steps.into_iter().map(level).collect(),
                    Discretization::with_rule(space.clone(), rule_of(&space)),
                )
            },
            || {
                if aggregates {
                    Coarsest::Aggregated { caution: if plan.is_cautious { CAUTION } else { 1.0 } }
                } else {
                    let is_penalized = plan.is_cautious && size_of::<T>() == size_of::<f64>();
                    let penalties = if is_penalized { penalties(&space.mesh) } else { Vec::new() };
                    Coarsest::Eliminated(Arc::new(Dissection::new(&space, enclosures)), penalties)
                }
            },
        );
        Ok(Self { levels, coarsest, coarsest_solver })
    }
}
