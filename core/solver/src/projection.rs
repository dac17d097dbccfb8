//! What a slab takes over from the one before it.
//!
//! Besier and Wollner (2012) show why the pressure needs a projection where the mesh changes.

use std::sync::Arc;

use slabflow_fem::operator::{
    CellMatrices, Discretization, Equations, Linearization, Operator, Terms, carry, carry_form,
};
use slabflow_fem::space::{Space, TimeScheme, Transfer};
use slabflow_fem::{Error, Result};
use slabflow_kernels::simd::Matrix;
use slabflow_kernels::vector;

use super::jacobian::Jacobian;
use super::krylov::{Limits, fgmres};
use super::linear::{Accuracy, LinearSolver};
use super::system::System;
use crate::Projection;

/// The mass term (m P u, ψ) of the state `values` at `time`, for the solver's test functions.
///
/// On a new mesh or at a new degree the state breaks the discrete constraint, which the pressure would mend by an impulse.
/// P is the projection onto the fields that keep it, boundary data included.
pub fn incoming_load(
    solver: &mut LinearSolver,
    equations: &Equations,
    projection: Projection,
    source: &Arc<Space>,
    values: &[f64],
    time: f64,
) -> Result<Vec<f64>> {
    let target = solver.discretization.clone();
    let mut load = carry(source, values, &target)?;
    if projection == Projection::None
        || (source.mesh == target.space.mesh && source.degree() == target.space.degree())
        || !target.space.components.iter().any(|component| component.is_constraint)
    {
        return Ok(load);
    }

    // The derivative at rest holds the viscous form and the constraint. A viscous form with no wall
    // does not see constants, so there it gets the mass term too.
    let mut forms = target.geometry.sets[1..].iter().filter_map(|set| equations.form(set));
    let walled = forms.any(|form| !form.couplings().is_empty());
    let walled = target.space.ranks().total(walled.into()) > 0.0;
    let stokes = projection == Projection::Stokes;
    let scheme = TimeScheme::instant(time, f64::from(!stokes || !walled));
    let rest = vec![0.0; target.space.len];
    let at_rest = |on: &Discretization, scheme: &TimeScheme, terms: Terms| {
        Linearization::new(on, equations, scheme, &vec![0.0; on.space.len], terms)
    };
    let mut right = if stokes {
        carry_form(source, values, &target, &|common| at_rest(common, &scheme, Terms::Unconstrained))?
    } else {
        load.clone()
    };
    let data = target.residual(equations, &scheme, &rest, &target.source(equations, &scheme)?)?;
    let mut state = Transfer::new(source, &target.space).apply(values);
    for dof in (0..rest.len()).filter(|&dof| target.space.is_constraint[dof]) {
        (right[dof], state[dof]) = (data[dof], 0.0);
    }

    let terms = if stokes { Terms::All } else { Terms::Constraint };
    let system = System { terms, ..System::new(equations, &scheme, &rest) };
    let mut operator = Jacobian::double(&system, &target)?;
    let mut defect = vector::difference(&right, &operator.apply(&state));
    // The constraint leaves the other fields alone, and these have units of their own.
    let space = &target.space;
    let is_constrained =
        |field: usize| field == equations.main_field || space.fields[field].0.is_constraint();
    space.scale_fields(&mut defect, |field| is_constrained(field).into());
    solver.weigh(equations, &vec![1.0; space.fields.len()]);
    let absolute = 1e-13 * space.field_norms(&state)[equations.main_field][0];
    let accuracy = Accuracy { reduction: if stokes { 1e-8 } else { 1e-4 }, absolute };
    let step = solver.solve(&system, &mut operator, &defect, accuracy)?;
    if !step.converged {
        return Err(Error::Diverged(format!(
            "the projection onto a new mesh at t = {time} did not converge: {}. Try `solver.projection = \"none\"`",
            solver.diagnosis(&vector::difference(&defect, &operator.apply(&step.solution)))
        )));
    }
    vector::add(&mut state, 1.0, &step.solution);
    if stokes {
        let mut change = vector::difference(&carry(space, &state, &target)?, &load);
        space.scale_fields(&mut change, |field| is_constrained(field).into());
        vector::add(&mut load, 1.0, &change);
        return Ok(load);
    }
    // The Helmholtz projection takes away a discrete gradient. Doing just that leaves the velocity of
    // the slab untouched by whatever error the solve has left.
    let gradient = Operator::new(at_rest(&target, &TimeScheme::instant(time, 0.0), Terms::Gradient)?);
    vector::add(&mut load, -1.0, &gradient.apply(&state));
    Ok(load)
}

/// The function whose mass term is `load`: its L2 projection, in the fields that have a mass.
pub fn function_of(discretization: &Discretization, load: &[f64]) -> Vec<f64> {
    let mass = Operator::new(Linearization::of_mass(discretization, &Matrix::from_fn(1, 1, |_, _| 1.0)));
    // Gauss–Lobatto nodes make the mass matrix nearly diagonal; the cells' sizes scale that diagonal.
    let mut sums = mass.apply(&vec![1.0; load.len()]);
    if discretization.space.shape().is_simplex() {
        // There the rows of vertices sum to zero or less.
        sums = CellMatrices::new(&mass.linearization, 0.0, None).row_sizes(1.0);
    } else if discretization.space.mesh.coarse().radial_axis().is_some() {
        lift_on_axis(&discretization.space, &mut sums);
    }
    let scaled = |mut x: Vec<f64>| {
        vector::zip(&mut x, &sums, |x, sum| *x = if sum == 0.0 { 0.0 } else { *x / sum.abs() });
        x
    };
    let load = scaled(load.to_vec());
    let space = &discretization.space;
    let limits = Limits { target: 1e-10 * space.norm(&load), iterations: 60 };
    fgmres::<f64>(space, load, limits, |x| scaled(mass.apply(x)), |unit, _| Some(unit.to_vec())).correction
}

/// The row of a node on the axis sums to zero, while its diagonal is about a thousandth of the largest sum in its cell.
fn lift_on_axis(space: &Space, sums: &mut [f64]) {
    let given = sums.to_vec();
    for dofs in (0..space.cell_count()).map(|cell| space.cell_dofs(cell)) {
        let least = 1e-3 * dofs.iter().map(|&dof| given[dof as usize].abs()).fold(0.0, f64::max);
        for dof in dofs.iter().map(|&dof| dof as usize).filter(|&dof| !space.is_constraint[dof]) {
            sums[dof] = sums[dof].abs().max(least);
        }
    }
    space.update_ghosts(sums);
}
