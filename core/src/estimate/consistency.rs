//! The error of a physics whose terms with the cell's size do not vanish for the exact solution, such as h²(∇p, ∇q).
//!
//! The weighted residual measures the distance to the solution of the equations as they stand, with that term S. The distance from
//! there to the solution without it is S(u_h)(z), where S is the form less the form at size zero (Becker and Rannacher 2001).

use slabflow_fem::Result;
use slabflow_fem::operator::{Discretization, Equations, Points, Sampler};
use slabflow_fem::space::TimeScheme;
use slabflow_plugin_api::Form;

/// Whether S differs from zero on made-up states that keep the constraint. A form sees no second derivatives, so a consistent term
/// cannot.
pub fn is_inconsistent(on: &Discretization, equations: &Equations, time: f64) -> bool {
    let (space, cells) = (&on.space, on.geometry.cells());
    let Some(form) = equations.form(cells) else { return false };
    let count_points = |at: &Points, row: &mut [f64]| {
        let arbitrary = |index: usize| 0.5 + (index as f64 * 0.618_033_988_75).powi(2).fract();
        let (made_up, zeros) =
            (Vec::from_iter((0..space.slots() * at.count).map(arbitrary)), vec![0.0; at.count]);
        let mut state = made_up.clone();
        at.with_state(&made_up).with_sizes(&zeros).derivatives(form, |output, input, slopes| {
            let [is_of_constraint, is_constraint] =
                [output, input].map(|it| space.component_of(it).is_constraint);
            if is_of_constraint && !is_constraint && slopes.iter().any(|&slope| slope != 0.0) {
                state[input * at.count..][..at.count].fill(0.0);
            }
        })?;
        let mut terms = vec![0.0; state.len()];
        sized_terms(&at.with_state(&state), form, &mut terms)?;
        row.fill(f64::from(terms.iter().any(|&term| term != 0.0)));
        Ok(())
    };
    // A plugin that refuses such states is tried on the solution.
    let sums = Sampler::new(space, cells, &TimeScheme::instant(time, 0.0), None).sums(1, &count_points);
    space.ranks().total(sums.map_or(1.0, |sums| sums[0][0])) > 0.0
}

/// S(u_h)(z) in each cell of all ranks.
pub fn errors(
    on: &Discretization,
    equations: &Equations,
    scheme: &TimeScheme,
    [state, adjoint]: [&[f64]; 2],
) -> Result<Vec<f64>> {
    let (space, cells) = (&on.space, on.geometry.cells());
    let (form, mut sums) =
        (equations.form(cells).expect("the cells have a form"), vec![0.0; space.cell_count()]);
    let sampler = Sampler::new(space, cells, scheme, Some(state));
    let tested = sampler.test_by_cell(1.0, &|at, rows| sized_terms(at, form, rows), adjoint, &mut sums);
    space.ranks().agree(tested.map_err(|error| equations.blame(error)))?;
    Ok(space.of_all_cells(sums))
}

/// A term that has no limit at size zero counts for nothing.
fn sized_terms(at: &Points, form: &Form, rows: &mut [f64]) -> slabflow_plugin_api::Result<()> {
    let (sized, plain) = (at.values(form)?, at.with_sizes(&vec![0.0; at.count]).values(form)?);
    for (row, (sized, plain)) in rows.iter_mut().zip(sized.into_iter().zip(plain)) {
        *row = if plain.is_finite() { sized - plain } else { 0.0 };
    }
    Ok(())
}
