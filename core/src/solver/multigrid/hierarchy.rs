//! What the levels of multigrid owe to the mesh alone. Slabs with one mesh share it.

use std::sync::Arc;

use slabflow_plugin_api::{Pair, Patch};

use super::clusters::find_clusters;
use super::patches::Patches;
use crate::mesh::Enclosures;
use crate::operator::Discretization;
use crate::simd::Real;
use crate::solver::direct::Dissection;
use crate::space::{Space, Transfer};
use crate::threads;
use crate::{Problem, Result};

pub struct Hierarchy<T: Real> {
    /// From the finest down, all but the coarsest.
    pub levels: Vec<Level<T>>,
    pub coarsest: Discretization<T>,
    pub dissection: Arc<Dissection>,
}

pub struct Level<T: Real> {
    pub discretization: Discretization<T>,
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

/// The shape of a hierarchy.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Layout {
    /// The coarsest level has at most this degree and, if that is the lowest, about this many cells.
    pub coarsest_degree: usize,
    pub coarsest_cells: f64,
    pub large_patches: bool,
}

impl<T: Real> Hierarchy<T> {
    pub fn new(
        problem: &Problem,
        finest: &Arc<Space>,
        enclosures: &Enclosures,
        layout: Layout,
    ) -> Result<Self> {
        let mut pair = problem.pair(finest.degree())?;
        let (mut space, mut steps) = (finest.clone(), Vec::new());
        while space.degree() > layout.coarsest_degree
            || space.mesh.cells().len() as f64 > layout.coarsest_cells
        {
            // A patch that fills an enclosure would be singular.
            let patch_cells = if pair.patch == Patch::Cell { 1 } else { 1 << space.dim() };
            if enclosures.sizes(space.mesh.cells()).into_iter().any(|cells| cells <= patch_cells) {
                break;
            }
            let patch = pair.patch;
            let mut mesh = space.mesh.clone();
            match Coarsening::below(&pair) {
                Coarsening::Degree(lower) => pair = problem.pair(lower)?,
                Coarsening::Mesh => {
                    mesh = Arc::new(mesh.adapted(&vec![-1; mesh.cells().len()]));
                    if mesh == space.mesh {
                        break;
                    }
                }
            }
            let coarser = Arc::new(Space::of_pair(&mesh, &problem.fields, &pair));
            steps.push((std::mem::replace(&mut space, coarser.clone()), coarser, patch));
        }
        let level = |(space, coarser, patch): (Arc<Space>, Arc<Space>, Patch)| {
            let patches = || {
                let clusters = match patch {
                    Patch::Cell => find_clusters(&space.mesh, enclosures, layout.large_patches),
                    Patch::VertexStar => Vec::new(),
                };
                Arc::new(Patches::new(&space, patch, problem.solver.smoother, &clusters))
            };
            let transfers = || (Arc::new(Transfer::new(&coarser, &space)), Transfer::new(&space, &coarser));
            let (patches, (prolongation, interpolation)) = threads::join(patches, transfers);
            Level { discretization: Discretization::new(space), patches, prolongation, interpolation }
        };
        let ((levels, coarsest), dissection) = threads::join(
            || (steps.into_iter().map(level).collect(), Discretization::new(space.clone())),
            || Arc::new(Dissection::new(&space, enclosures)),
        );
        Ok(Self { levels, coarsest, dissection })
    }
}
