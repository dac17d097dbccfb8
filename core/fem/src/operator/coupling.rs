//! Forms between functions on two meshes, integrated exactly on their common refinement.

use std::sync::Arc;

use slabflow_kernels::simd::Matrix;

use super::{Discretization, Geometry, Linearization, Operator};
use crate::Result;
use crate::space::{Space, Transfer};

/// The mass term (m u, ψ) of a spatial vector of `source` with the test functions of `target`.
/// It carries the primal solution forward and, being symmetric, the adjoint back.
pub fn carry(source: &Arc<Space>, values: &[f64], target: &Discretization) -> Result<Vec<f64>> {
    carry_form(source, values, target, &|common| {
        Ok(Linearization::of_mass(common, &Matrix::from_fn(1, 1, |_, _| 1.0)))
    })
}

/// The same for any spatial form. Boundary faces have the sizes of the target's.
pub fn carry_form(
    source: &Arc<Space>,
    values: &[f64],
    target: &Discretization,
    form: &dyn Fn(&Discretization) -> Result<Linearization<f64>>,
) -> Result<Vec<f64>> {
    if Arc::ptr_eq(source, &target.space) {
        return Ok(Operator::new(form(target)?).apply(values));
    }
    let mesh = &target.space.mesh;
    let union = Arc::new(source.mesh.union(mesh));
    let higher = if source.degree() > target.space.degree() { source } else { &target.space };
    let space = if union == higher.mesh { higher.clone() } else { Arc::new(higher.on(&union)) };
    let geometry = if union == *mesh {
        target.geometry.clone()
    } else {
        Arc::new(Geometry::new(&union, target.geometry.rule.clone(), mesh))
    };
    let common = Discretization { space, geometry };
    let embedded = Transfer::new(source, &common.space).apply(values);
    let load = Operator::new(form(&common)?).apply(&embedded);
    Ok(Transfer::new(&target.space, &common.space).apply_transposed(&load))
}
