//! The constant parts of a first guess.
//!
//! From zero, Newton's first step would have to find an atmosphere, a hydrostatic pressure or 293 K, beside a flow that is many
//! digits smaller. Those parts are therefore fitted first, by least squares on the residual: a constant for each scalar field
//! of a steady problem, and then a linear function for the constraint.

use slabflow_fem::Result;
use slabflow_kernels::simd::Matrix;
use slabflow_kernels::vector;

use super::linear::LinearSolver;
use super::system::System;

/// A shape is left out if the equations see less than this share of it, as of a constant pressure in an enclosure.
const UNSEEN: f64 = 1e-9;

/// The state of a system with its levels fitted. The solver must be prepared.
pub(super) fn fit(
    solver: &LinearSolver,
    system: &System,
    residual_of: &dyn Fn(&[f64]) -> Result<Vec<f64>>,
) -> Result<Vec<f64>> {
    let (on, mut state) = (&solver.discretization, vector::copy(system.state));
    let (space, operator) = (&on.space, system.operator(on)?);
    let at_all_times = Matrix::from_fn(system.scheme.basis.count(), 1, |_, _| 1.0);
    let mut scalars =
        Vec::from_iter(space.components_of_fields().filter(|it| it.len() == 1).map(|it| it.start));
    scalars.retain(|&scalar| space.components[scalar].is_constraint || system.scheme.is_instant());
    scalars.sort_by_key(|&scalar| space.components[scalar].is_constraint);

    for scalar in scalars {
        let (field, is_constraint) = (space.components[scalar].field, space.components[scalar].is_constraint);
        let (rows, axes) =
            if is_constraint { (system.equations.main_field, space.dim()) } else { (field, 0) };
        let measured = |residual: Vec<f64>| {
            let mut scaled = solver.scaled(residual);
            space
                .scale_fields(&mut scaled, |other| f64::from(other == rows) / solver.policy.weights()[other]);
            scaled
        };
        let residual = measured(residual_of(&state)?);

        // Gram and Schmidt's method makes the shapes' images orthonormal.
        let mut known: Vec<[Vec<f64>; 2]> = Vec::new();
        for axis in [None].into_iter().chain((0..axes).map(Some)) {
            let shape = space.interpolate(scalar, |position| axis.map_or(1.0, |axis| position[axis]));
            let mut shape: Vec<f64> = vector::map_runs(&at_all_times, &shape);
            let expected = solver.policy.strengths().response(rows, field) * space.norm(&shape);
            solver.remove_means(&mut shape);
            let mut image = measured(operator.apply(&shape));
            for [other, its_image] in &known {
                let share = space.dot(&image, its_image);
                vector::add(&mut shape, -share, other);
                vector::add(&mut image, -share, its_image);
            }
            let length = space.norm(&image);
            if length > UNSEEN * expected {
                vector::add(&mut state, space.dot(&image, &residual) / (length * length), &shape);
                let mut pair = [shape, image];
                pair.iter_mut().for_each(|vector| vector::scale(vector, length.recip()));
                known.push(pair);
            }
        }
    }
    Ok(state)
}
