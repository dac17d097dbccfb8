//! How many of a mesh's cells the smoother will join into clusters, which take far more memory than single cells.

use slabflow_fem::mesh::Mesh;

use crate::multigrid::{STRETCHED, STRETCHED_IF_SPLIT, aspects, rounded};

/// About so many cells are looked at.
const SAMPLES: usize = 4096;

/// The shares of cells that are thin along one axis and along two, for dense blocks and for split ones.
#[derive(Clone, Copy, Debug, Default)]
pub struct Stretch([[f64; 2]; 2]);

impl Stretch {
    /// The same on all ranks.
    pub fn of(mesh: &Mesh) -> Self {
        // An odd step meets all children of a family in turn.
        let sample = mesh.cells().iter().step_by((mesh.cells().len() / SAMPLES) | 1);
        let (share, mut shares) = ((sample.len() as f64).recip(), [[0.0; 2]; 2]);
        for aspects in sample.map(|&cell| aspects(mesh, cell)) {
            for (shares, least) in shares.iter_mut().zip([STRETCHED, STRETCHED_IF_SPLIT]) {
                let thin = aspects[..mesh.dim()].iter().filter(|&&aspect| rounded(aspect) >= rounded(least));
                if let axes @ 1.. = thin.count() {
                    shares[axes - 1] += share;
                }
            }
        }
        Self(shares)
    }

    /// The shares of the cells that are joined into lines and into planes.
    pub(super) fn shares(self, splits: bool) -> [f64; 2] {
        self.0[usize::from(splits)]
    }
}
