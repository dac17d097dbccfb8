//! The margin for singularities.
//!
//! At a corner, the error of a goal falls only like 1/k² with the degree k (Babuška and Suri 1987), so weights of degree k + 1 see
//! only a part of it. A cell that may hold a singularity adds
//!
//! ```text
//! of_penalty · |ΔJ by a doubled penalty|  +  k² / (2k + 1) · |η_K|,
//! ```
//!
//! the second term only if its Legendre modes decay slowly. [`penalty`](super::penalty) gives the reason for the first term.

use slabflow_fem::Result;
use slabflow_fem::mesh::{Corners, Mesh};

use super::sums::Margins;

#[derive(Clone, Copy, Debug)]
pub struct Singularity {
    /// Modes that fall by less than this times the degree are slow. Those of a crack fall by about 0.3 at degree 3, and 0.5 at 5.
    pub slow_decay: f64,
    /// At a crack, the error halves with the cell's size, and a doubled penalty does about as much as that.
    pub of_penalty: f64,
    /// A cell that has this share of its family's indicators may hold a singularity of an unknown origin.
    pub dominant: f64,
}

/// A slab's cells, as one goal sees them.
pub struct Cells<'a> {
    pub mesh: &'a Mesh,
    pub corners: &'a Corners,
    pub indicators: &'a [f64],
    /// For each cell, whether a discontinuity of the data meets it. It may be empty.
    pub at_discontinuities: &'a [bool],
    /// The factors by which the modes of the field with the largest indicator fall from one degree to the next.
    pub primal_decay: &'a [f64],
    pub adjoint_decay: &'a [f64],
    pub degree: usize,
}

impl Singularity {
    /// Finds the singular cells. It comes before the other margins, and asks what a doubled penalty would change in each cell only if
    /// any is suspect.
    pub fn add_to(
        &self,
        margins: &mut Margins,
        cells: &Cells,
        penalty: impl FnOnce() -> Result<Vec<f64>>,
    ) -> Result<()> {
        assert!(margins.singular_cells.is_empty());
        margins.point_penalties = vec![0.0; cells.corners.count() + 1];
        let suspects = self.suspects(cells);
        if !suspects.contains(&true) {
            return Ok(());
        }
        let penalty = penalty()?;
        let factor = unseen_share(cells.degree);
        let slow = self.slow_decay * cells.degree as f64;
        for (index, is_suspect) in suspects.into_iter().enumerate() {
            // A smooth part of the adjoint can hide its singular one from the modes, but not from the penalty.
            let (indicator, penalty) = (cells.indicators[index].abs(), penalty[index].abs());
            let is_singular = is_suspect
                && cells.primal_decay[index] > slow
                && (cells.adjoint_decay[index] > slow || self.of_penalty * penalty > indicator);
            for point in singular_points(cells.mesh, cells.corners, index, is_singular) {
                margins.point_penalties[point] += penalty;
            }
            if is_suspect {
                let margin = self.of_penalty * penalty + if is_singular { factor * indicator } else { 0.0 };
                margins.cells[index] += margin;
                margins.singular += margin;
                margins.singular_cells.extend(is_singular.then_some(index as u32));
            }
        }
        Ok(())
    }

    /// For each cell, whether there is a reason for a singularity. A layer or a vortex that is too thin for its cell has
    /// modes that decay as slowly, but is soon resolved.
    fn suspects(&self, cells: &Cells) -> Vec<bool> {
        let Cells { mesh, corners, indicators, .. } = cells;
        let mut suspects = Vec::from_iter(mesh.cells().iter().map(|&cell| corners.of(cell).next().is_some()));
        suspects
            .iter_mut()
            .zip(cells.at_discontinuities)
            .for_each(|(is_suspect, is_met)| *is_suspect |= is_met);
        for first in
            (0..suspects.len()).filter(|&cell| mesh.starts_family(cell) && mesh.cells()[cell].level >= 2)
        {
            let family = &indicators[first..first + (1 << mesh.dim())];
            let total: f64 = family.iter().map(|indicator| indicator.abs()).sum();
            for (is_suspect, indicator) in suspects[first..].iter_mut().zip(family) {
                *is_suspect |= indicator.abs() > self.dominant * total;
            }
        }
        suspects
    }
}

impl Cells<'_> {
    /// See [`Margins::decay`].
    pub fn smooth_decay(&self, singular_cells: &[u32]) -> f64 {
        let (mut smooth, mut left) = (0.0, 0.0);
        for (index, indicator) in self.indicators.iter().enumerate() {
            if singular_cells.binary_search(&(index as u32)).is_err() {
                smooth += indicator.abs();
                left += indicator.abs() * self.primal_decay[index] * self.adjoint_decay[index];
            }
        }
        if smooth > 0.0 { left / smooth } else { 1.0 }
    }
}

/// The points whose errors are followed from loop to loop, and that a cell belongs to: its corners by their numbers. All
/// other singular cells on the boundary, as at a jump of the data, are one more point.
pub fn singular_points(
    mesh: &Mesh,
    corners: &Corners,
    index: usize,
    is_singular: bool,
) -> impl Iterator<Item = usize> {
    let cell = mesh.cells()[index];
    let is_elsewhere = is_singular
        && corners.of(cell).next().is_none()
        && (0..mesh.shape().face_count()).any(|face| mesh.boundary(cell, face).is_some());
    corners.of(cell).chain(is_elsewhere.then_some(corners.count()))
}

/// The error at a singularity beyond the indicator, as a multiple of that. It falls like 1/k², so degree k + 1 keeps
/// most of it.
fn unseen_share(degree: usize) -> f64 {
    let kept = (degree as f64 / (degree + 1) as f64).powi(2);
    kept / (1.0 - kept)
}
