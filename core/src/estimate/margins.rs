//! What a slab's indicators do not see: the rest of the error at singularities, what quadrature leaves at fronts, and the
//! terms that are quadratic in the error.

use super::quadratic::HigherOrder;
use super::smoothness::decay;
use crate::mesh::{Corners, Mesh};
use crate::space::Space;

/// The causes for which a cell's error may differ from its indicator, beyond the doubt that all cells share.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Margins {
    /// The sum of the three for each cell of all ranks.
    pub cells: Vec<f64>,
    /// That of the slab's length.
    pub time: f64,
    /// The cells whose error falls only like their width.
    pub singular_cells: Vec<u32>,
    /// For each [site](sites), the magnitudes of its cells' sensitivities to the penalty.
    pub site_penalties: Vec<f64>,
    /// The share of the other cells' indicators that one more degree is expected to leave. Each is a product of a primal and an
    /// adjoint error, which fall as their modes do.
    pub decay: f64,
    /// The root mean square of the adjoint, by which an error on this slab bears on the goal; zero if that is not known.
    pub adjoint_size: f64,
    /// The sum for each cause.
    pub singular: f64,
    pub fronts: f64,
    pub quadratic: f64,
}

/// Modes that fall by less than this times the degree are slow. Those of a crack fall by about 0.3 at degree 3, and 0.5 at 5.
const SLOW_DECAY: f64 = 0.06;
/// At a crack, the error halves with the cell's size, and a doubled penalty does about as much as that.
const OF_PENALTY: f64 = 2.0;
/// A cell in which one of a family has this share of the indicators may hold a singularity of an unknown origin.
const DOMINANT: f64 = 0.9;

/// A slab's cells, as one goal sees them.
pub struct Cells<'a> {
    pub mesh: &'a Mesh,
    pub corners: &'a Corners,
    pub indicators: &'a [f64],
    /// What a [larger penalty](super::penalty) would change.
    pub penalty: &'a [f64],
    /// For each cell, whether a front of the data meets it.
    pub at_fronts: Option<&'a [bool]>,
    pub primal_decay: &'a [f64],
    pub degree: usize,
}

impl Margins {
    pub fn none(cells: usize) -> Self {
        Self { cells: vec![0.0; cells], decay: 1.0, ..Self::default() }
    }

    /// Finds the singular cells, given the adjoint's mean over the slab.
    pub fn add_singular(&mut self, cells: &Cells, space: &Space, adjoint: &[f64]) {
        let adjoint_decay = decay(space, adjoint);
        self.adjoint_size = space.unconstrained_norms(adjoint)[0] / (space.total as f64).sqrt();
        self.site_penalties = vec![0.0; cells.corners.count() + 1];
        let factor = unseen_share(cells.degree);
        let slow = SLOW_DECAY * cells.degree as f64;
        let (mut smooth, mut left) = (0.0, 0.0);
        for (index, is_suspect) in cells.suspects().into_iter().enumerate() {
            // A smooth part of the adjoint can hide its singular one from the modes, but not from the penalty.
            let (indicator, penalty) = (cells.indicators[index].abs(), cells.penalty[index].abs());
            let is_singular = is_suspect
                && cells.primal_decay[index] > slow
                && (adjoint_decay[index] > slow || OF_PENALTY * penalty > indicator);
            for site in sites(cells.mesh, cells.corners, index, is_singular) {
                self.site_penalties[site] += penalty;
            }
            if !is_singular {
                smooth += indicator;
                left += indicator * cells.primal_decay[index] * adjoint_decay[index];
            }
            if !is_suspect {
                continue;
            }
            let margin = OF_PENALTY * penalty + if is_singular { factor * indicator } else { 0.0 };
            self.cells[index] += margin;
            self.singular += margin;
            self.singular_cells.extend(is_singular.then_some(index as u32));
        }
        self.decay = if smooth > 0.0 { left / smooth } else { 1.0 };
        tracing::trace!(self.decay, "of the indicators with one more degree");
    }

    /// A cell in which quadrature leaves much of the error converges as slowly as a singular one.
    pub fn add_fronts(&mut self, margins: &[f64], indicators: &[f64]) {
        for (index, margin) in margins.iter().enumerate() {
            self.cells[index] += margin;
            self.fronts += margin;
            if *margin > 0.1 * indicators[index].abs() {
                self.singular_cells.push(index as u32);
            }
        }
        self.singular_cells.sort_unstable();
        self.singular_cells.dedup();
    }

    pub fn add_quadratic(&mut self, margins: &HigherOrder) {
        self.cells.iter_mut().zip(&margins.cells).for_each(|(sum, margin)| *sum += margin);
        self.time += margins.time;
        self.quadratic += margins.cells.iter().sum::<f64>() + margins.time;
    }
}

/// The places whose errors are followed from loop to loop, and that a cell belongs to: its corners by their numbers. All
/// other singular cells on the boundary, as at a jump of the data, are one more site.
pub fn sites(mesh: &Mesh, corners: &Corners, index: usize, is_singular: bool) -> impl Iterator<Item = usize> {
    let cell = mesh.cells()[index];
    let is_elsewhere = is_singular
        && corners.of(cell).next().is_none()
        && (0..2 * mesh.dim()).any(|face| mesh.boundary(cell, face).is_some());
    corners.of(cell).chain(is_elsewhere.then_some(corners.count()))
}

/// The error at a singularity beyond the indicator, as a multiple of that. It falls like 1/k², so degree k + 1 keeps
/// most of it.
fn unseen_share(degree: usize) -> f64 {
    let kept = (degree as f64 / (degree + 1) as f64).powi(2);
    kept / (1.0 - kept)
}

impl Cells<'_> {
    /// For each cell, whether there is a reason for a singularity. A layer or a vortex that is too thin for its cell has
    /// modes that decay as slowly, but is soon resolved.
    fn suspects(&self) -> Vec<bool> {
        let at_corner = self.mesh.cells().iter().map(|&cell| self.corners.of(cell).next().is_some());
        let mut suspects: Vec<bool> = at_corner.collect();
        for (is_suspect, at_front) in suspects.iter_mut().zip(self.at_fronts.unwrap_or_default()) {
            *is_suspect |= at_front;
        }
        let size = 1 << self.mesh.dim();
        for first in (0..suspects.len())
            .filter(|&cell| self.mesh.starts_family(cell) && self.mesh.cells()[cell].level >= 2)
        {
            let family = &self.indicators[first..first + size];
            let total: f64 = family.iter().map(|indicator| indicator.abs()).sum();
            for (is_suspect, indicator) in suspects[first..].iter_mut().zip(family) {
                *is_suspect |= indicator.abs() > DOMINANT * total;
            }
        }
        suspects
    }
}
