//! The margin for the terms that are quadratic in the error e, which the weighted residual leaves out (Becker and Rannacher 2001):
//!
//! ```text
//! J(u) − J(u_h) = ρ(z) + ½ J″(e, e) − ½ A″(e, e)(z) + …
//! ```
//!
//! In each cell, e is taken to be the solution's part w of the highest degree, times the factor by which its modes decay.
//! The second derivatives are second differences along w, so that they hold for any goal and physics.
//!
//! A value at a point also sees each mode by itself, and the one that the weights add may vanish just there. The mode after it
//! is as large as w times the square of the decay, and so is counted here too.

use std::sync::Arc;

use slabflow_fem::Result;
use slabflow_fem::operator::{Discretization, Equations, Tested};
use slabflow_fem::space::{Rule, Space, TimeBasis, TimeScheme, Transfer};
use slabflow_kernels::simd::Matrix;
use slabflow_kernels::vector;

use crate::estimate::Detail;
use crate::goal::Goal;
use crate::slab::Trace;

#[derive(Clone, Copy, Debug)]
pub struct HigherOrder {
    /// The goal's term tends to have one sign, and in a goal of gradients the modes beyond the next one add several times as much.
    pub of_goal: f64,
    /// The equations' term changes its sign from cell to cell, as the indicators do.
    pub of_equations: f64,
}

/// The states u_h ± w on a slab, for the part w of the highest degree in space, and for that in time.
pub struct Perturbed<'a> {
    pub on: &'a Discretization,
    equations: &'a Equations,
    pub scheme: &'a TimeScheme,
    /// The slab's middle is enough for sizes in space.
    middle: TimeScheme,
    pub state: &'a [f64],
    in_space: Vec<f64>,
    /// Two guesses at the error in time. The highest mode vanishes for a pulse in the middle of the slab, and the jump at its
    /// start is not always known.
    in_time: Vec<Vec<f64>>,
}

/// For each cell, half the first and the second difference of a function along a perturbation.
struct Differences {
    first: Vec<f64>,
    second: Vec<f64>,
}

impl HigherOrder {
    /// For each cell of all ranks, and in time, given the goal's adjoint in the primal space and the decay of the
    /// solution's modes in each cell.
    pub fn margins(
        &self,
        around: &Perturbed,
        goal: &Goal,
        adjoint: &[f64],
        decay: &[f64],
        is_last: bool,
    ) -> Result<(Vec<f64>, f64)> {
        let tested =
            Tested { on: around.on, equations: around.equations, scheme: &around.middle, test: adjoint };
        let of_equations = around.differences(&around.in_space, &|state| tested.cell_fluxes(state))?;
        let mut sizes = vector::map(&of_equations.second, |second| self.of_equations * second.abs());
        let mut time = 0.0;

        // A norm's goal is linearised about the error itself, and so has no such term. An integrand such as a root need not
        // be defined away from the solution.
        let of_goal = |scheme: &TimeScheme, detail: &[f64]| {
            around
                .differences(detail, &|state| {
                    goal.cell_shares(around.on, around.equations, scheme, state, is_last)
                })
                .ok()
        };
        if !goal.is_norm()
            && let Some(Differences { first, second }) = of_goal(&around.middle, &around.in_space)
        {
            vector::zip(&mut sizes, &second, |size, second| *size += self.of_goal * second.abs());
            if goal.has_point_terms() {
                vector::zip(&mut sizes, &first, |size, first| *size += first.abs());
            }
            for in_time in around.in_time.iter().filter_map(|detail| of_goal(around.scheme, detail)) {
                time = f64::max(
                    time,
                    self.of_goal * in_time.second.iter().map(|second| second.abs()).sum::<f64>(),
                );
            }
        }
        Ok((vector::combine(&sizes, decay, |size, decay| size * decay * decay), time))
    }
}

impl<'a> Perturbed<'a> {
    /// `before` is the state that the slab before it left.
    pub fn new(
        on: &'a Discretization,
        equations: &'a Equations,
        scheme: &'a TimeScheme,
        state: &'a [f64],
        before: Option<&Trace>,
        detail: &Detail,
    ) -> Self {
        let middle = if scheme.is_instant() { scheme.clone() } else { scheme.with_rule(Rule::point(0.5)) };
        Self {
            on,
            equations,
            scheme,
            middle,
            state,
            in_space: detail.of(&equations.background.shifted(&on.space, state, -1.0)),
            in_time: next_mode(&on.space, equations.main_field, &scheme.basis, state)
                .into_iter()
                .chain(before.map(|before| mean_jump(&on.space, &scheme.basis, state, before)))
                .collect(),
        }
    }

    /// A′(u_h)(w, w) in each cell of all ranks, without the terms on faces.
    pub fn energies(&self, detail: &[f64]) -> Result<Vec<f64>> {
        let tested = Tested { on: self.on, equations: self.equations, scheme: &self.middle, test: detail };
        Ok(vector::map(&self.differences(detail, &|state| tested.cell_fluxes(state))?.first, f64::abs))
    }

    fn differences(
        &self,
        detail: &[f64],
        by_cell: &dyn Fn(&[f64]) -> Result<Vec<f64>>,
    ) -> Result<Differences> {
        let moved =
            |sign: f64| by_cell(&vector::combine(self.state, detail, |value, detail| value + sign * detail));
        let (above, own, below) = (moved(1.0)?, by_cell(self.state)?, moved(-1.0)?);
        let second = vector::difference(&vector::combine(&above, &below, |a, b| 0.5 * (a + b)), &own);
        Ok(Differences { first: vector::combine(&above, &below, |a, b| 0.5 * (a - b)), second })
    }
}

/// The part of a slab's vector of the highest degree in time, times its ratio to the part before it.
fn next_mode(space: &Space, main_field: usize, basis: &TimeBasis, state: &[f64]) -> Option<Vec<f64>> {
    let lower = TimeBasis::new(basis.degree().checked_sub(1)?);
    let sizes = space.field_norms(&vector::map_runs(&basis.to_modes(), state));
    let mut highest = vector::difference(state, &lower.convert(&basis.convert(state, &lower), basis));
    // The mean says nothing of the decay.
    let ratio = |field: usize| {
        let sizes = &sizes[if space.fields[field].0.is_constraint() { main_field } else { field }];
        if basis.degree() == 1 { 0.5 } else { (sizes[basis.degree()] / sizes[lower.degree()]).min(1.0) }
    };
    space.scale_fields(&mut highest, ratio);
    Some(highest)
}

/// The error is about the jump times the Radau polynomial of degree r + 1, whose mean square is (r + 1) / ((2r + 1)(2r + 3)).
/// This is a constant of that size.
fn mean_jump(space: &Arc<Space>, basis: &TimeBasis, state: &[f64], before: &Trace) -> Vec<f64> {
    let jump = vector::difference(
        &Transfer::new(&before.space, space).apply(&before.values),
        &basis.evaluate(state, 0.0),
    );
    let r = basis.degree() as f64;
    let size = ((r + 1.0) / ((2.0 * r + 1.0) * (2.0 * r + 3.0))).sqrt();
    vector::map_runs(&Matrix::from_fn(basis.count(), 1, |_, _| size), &jump)
}
