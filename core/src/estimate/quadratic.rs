//! The size of the terms that are quadratic in the error e, which the weighted residual leaves out:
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

use slabflow_plugin_api::Basis;

use super::goal::Goal;
use crate::Result;
use crate::operator::{Discretization, Equations, Tested};
use crate::parallel::vector;
use crate::simd::Matrix;
use crate::slab::Trace;
use crate::space::{Rule, Space, TimeBasis, TimeScheme, Transfer};

/// The goal's term tends to have one sign, and in a goal of gradients the modes beyond the next one add several times as much.
const OF_GOAL: f64 = 4.0;
/// The equations' term changes its sign from cell to cell, as the indicators do.
const OF_EQUATIONS: f64 = 0.25;

/// The way to the part of the highest degree, on one mesh.
pub struct Detail {
    down: Transfer<f64>,
    up: Transfer<f64>,
}

impl Detail {
    pub fn new(space: &Arc<Space>) -> Self {
        let lowered = |basis: Basis| {
            basis.with_degree(basis.degree().saturating_sub(1).max(basis.is_continuous().into()))
        };
        let fields = space.fields.iter().map(|(field, basis)| (field.clone(), lowered(*basis)));
        let lower = Arc::new(Space::new(&space.mesh, fields.collect()));
        Self { down: Transfer::new(space, &lower), up: Transfer::new(&lower, space) }
    }

    /// A function less its interpolant of one degree lower.
    pub fn of(&self, values: &[f64]) -> Vec<f64> {
        vector::difference(values, &self.up.apply(&self.down.apply(values)))
    }
}

/// The states u_h ± w on a slab, for the part w of the highest degree in space, and for that in time.
pub struct Perturbed<'a> {
    on: &'a Discretization,
    equations: &'a Equations,
    scheme: &'a TimeScheme,
    /// The slab's middle is enough for sizes in space.
    middle: TimeScheme,
    state: &'a [f64],
    in_space: Vec<f64>,
    /// Two guesses at the error in time. The highest mode vanishes for a pulse in the middle of the slab, and the jump at its
    /// start is not always known.
    in_time: Vec<Vec<f64>>,
}

/// What a goal's estimate may lack on a slab.
pub struct HigherOrder {
    /// For each cell of all ranks.
    pub cells: Vec<f64>,
    pub time: f64,
}

/// For each cell, half the first and the second difference of a function along a perturbation.
struct Differences {
    first: Vec<f64>,
    second: Vec<f64>,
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
            in_space: detail.of(state),
            in_time: next_mode(&on.space, &scheme.basis, state)
                .into_iter()
                .chain(before.map(|before| mean_jump(&on.space, &scheme.basis, state, before)))
                .collect(),
        }
    }

    /// Given the goal's adjoint in the primal space, and the decay of the solution's modes in each cell.
    pub fn margins(&self, goal: &Goal, adjoint: &[f64], decay: &[f64], is_last: bool) -> Result<HigherOrder> {
        let tested = Tested { on: self.on, equations: self.equations, scheme: &self.middle, test: adjoint };
        let of_equations = self.differences(&self.in_space, &|state| tested.cell_fluxes(state))?;
        let mut sizes = vector::map(&of_equations.second, |second| OF_EQUATIONS * second.abs());
        let mut time = 0.0;

        // A norm's goal is linearised about the error itself, and so has no such term. An integrand such as a root need not
        // be defined away from the solution.
        let of_goal = |scheme: &TimeScheme, detail: &[f64]| {
            self.differences(detail, &|state| {
                goal.cell_shares(self.on, self.equations, scheme, state, is_last)
            })
            .ok()
        };
        if !goal.is_norm()
            && let Some(Differences { first, second }) = of_goal(&self.middle, &self.in_space)
        {
            vector::zip(&mut sizes, &second, |size, second| *size += OF_GOAL * second.abs());
            if goal.has_point_terms() {
                vector::zip(&mut sizes, &first, |size, first| *size += first.abs());
            }
            for in_time in self.in_time.iter().filter_map(|detail| of_goal(self.scheme, detail)) {
                time =
                    f64::max(time, OF_GOAL * in_time.second.iter().map(|second| second.abs()).sum::<f64>());
            }
        }
        time += goal.margin_in_time(self.scheme.interval);
        Ok(HigherOrder { cells: vector::combine(&sizes, decay, |size, decay| size * decay * decay), time })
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
fn next_mode(space: &Space, basis: &TimeBasis, state: &[f64]) -> Option<Vec<f64>> {
    let lower = TimeBasis::new(basis.degree().checked_sub(1)?);
    let sizes = space.unconstrained_norms(&vector::map_runs(&basis.to_modes(), state));
    let mut highest = vector::difference(state, &lower.convert(&basis.convert(state, &lower), basis));
    // The mean says nothing of the decay.
    let ratio =
        if basis.degree() == 1 { 0.5 } else { (sizes[basis.degree()] / sizes[lower.degree()]).min(1.0) };
    vector::scale(&mut highest, ratio);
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
