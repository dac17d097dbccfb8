//! Keeps the elimination of very thin cells within double precision.
//!
//! The fronts take their pivots in a fixed order. With its outer velocities held, a cell of aspect ratio a can move fluid only along
//! its length, so a pressure's pivot is 1/a² of its usual size, and leaves entries of the size a³. From about a = 10⁵ on, their
//! rounding hides the neighbouring cells. A penalty ε on the constraint bounds them by a/ε. FGMRES then removes an error of
//! ε + u a/ε, for the unit round-off u, which is least for ε = √(u a).

use slabflow_fem::mesh::Mesh;
use slabflow_kernels::simd::{Dense, Real};

/// ε for each own cell.
pub fn penalties(mesh: &Mesh) -> Vec<f64> {
    let of_cell = |&cell| {
        let widths = &mesh.centre(cell).widths()[..mesh.dim()];
        let aspect = widths.iter().sum::<f64>() * widths.iter().map(|width| width.recip()).sum::<f64>();
        (f64::EPSILON * aspect).sqrt()
    };
    mesh.own_cells().iter().map(of_cell).collect()
}

/// Adds ε times the diagonal of −B diag(A)⁻¹ G to a cell's matrix [A G; B C].
pub(super) fn penalize<T: Real>(matrix: &mut Dense<T>, is_unconstrained: &[bool], penalty: f64) {
    let places = |wanted: bool| (0..is_unconstrained.len()).filter(move |&at| is_unconstrained[at] == wanted);
    for own in places(false) {
        let mut entry = |row: usize, column: usize| -> f64 { (*matrix.entry(row, column, 0)).into() };
        let terms =
            places(true).map(|other| entry(own, other) * entry(other, own) / entry(other, other).abs());
        let sum: f64 = terms.filter(|term| term.is_finite()).sum();
        *matrix.entry(own, own, 0) -= T::of(penalty * sum);
    }
}
