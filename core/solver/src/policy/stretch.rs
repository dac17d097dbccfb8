//! What the cost of a solver owes to a mesh's proportions: the cells that the smoother joins into clusters, which take far more memory
//! than single cells, and the narrow passages that make elimination cheap.

use slabflow_fem::mesh::Mesh;
use slabflow_kernels::simd::Real;

use crate::multigrid::{STRETCHED, STRETCHED_IF_SPLIT, aspects, rounded};

/// About so many cells are looked at.
const SAMPLES: usize = 4096;

#[derive(Clone, Copy, Debug, Default)]
pub struct Stretch {
    /// The shares of cubes that are thin along one axis and along two, for dense blocks and for split ones.
    shares: [[f64; 2]; 2],
    /// In a mesh of simplices, the faces on the boundary over those that a cube of as many cells has, less one.
    slenderness: f64,
    /// The share of the batches that hold only straight simplices.
    pub(super) straight: f64,
}

impl Stretch {
    /// The same on all ranks.
    pub fn of(mesh: &Mesh) -> Self {
        // An odd step meets all children of a family in turn.
        let sample = mesh.cells().iter().step_by((mesh.cells().len() / SAMPLES) | 1);
        let (share, mut shares) = ((sample.len() as f64).recip(), [[0.0; 2]; 2]);
        if mesh.shape().is_simplex() {
            let (shape, cells) = (mesh.shape(), mesh.cells().len() as f64);
            let outer =
                |&cell| (0..shape.face_count()).filter(|&face| mesh.boundary(cell, face).is_some()).count();
            // A cube of n cubes along each side has 2/n faces on its boundary for each simplex.
            let side = (cells / shape.per_cube() as f64).powf((mesh.dim() as f64).recip());
            let slenderness = 0.5 * side * share * sample.map(outer).sum::<usize>() as f64 - 1.0;
            let batches = mesh.cells().chunks(f64::LANES).step_by((mesh.cells().len() / SAMPLES) | 1);
            let count = batches.len() as f64;
            let straight = batches.filter(|cells| cells.iter().all(|&cell| mesh.is_straight_simplex(cell)));
            return Self {
                shares,
                slenderness: slenderness.max(0.0),
                straight: straight.count() as f64 / count,
            };
        }
        for aspects in sample.map(|&cell| aspects(mesh, cell)) {
            for (shares, least) in shares.iter_mut().zip([STRETCHED, STRETCHED_IF_SPLIT]) {
                let thin = aspects[..mesh.dim()].iter().filter(|&&aspect| rounded(aspect) >= rounded(least));
                if let axes @ 1.. = thin.count() {
                    shares[axes - 1] += share;
                }
            }
        }
        Self { shares, ..Self::default() }
    }

    /// The side of a cube whose elimination costs as much for each cell, as a share of that of a cube with all cells.
    pub(super) fn width(self) -> f64 {
        (1.0 + self.slenderness).recip()
    }

    /// The shares of the cells that are joined into lines and into planes.
    pub(super) fn shares(self, splits: bool) -> [f64; 2] {
        self.shares[usize::from(splits)]
    }
}
