//! One slab's share of the error estimate, split by cause and by cell.
//!
//! The residual is taken twice in the wide space, both times with the unprojected jump: with the
//! *scheme's* rule and boundary data in time, and with the *true* ones. What the scheme's residual
//! shows is an error in space, or else Newton's; all that the true one adds is an error in time.

use super::weights::Split;
use super::{Goal, Neighbour, Weigher};
use crate::Result;
use crate::operator::{Equations, Terms};
use crate::parallel::vector;
use crate::simd::Matrix;
use crate::solver::System;
use crate::space::{Clock, Rule};

/// A goal's estimate on one slab.
#[derive(Clone, Debug)]
pub struct SlabEstimate {
    pub time: f64,
    pub rest: f64,
    /// The shares of all ranks' cells, which sum to the slab's η_space.
    pub cells: Vec<f64>,
}

/// The primal residuals of a slab, which all goals share.
pub struct SlabResiduals<'a> {
    weigher: &'a Weigher<'a>,
    equations: &'a Equations,
    /// The scheme's clock, and the true one, for the wide basis.
    clocks: [Clock; 2],
    residuals: [Vec<f64>; 2],
    /// The primal solution in the wide space.
    state: Vec<f64>,
    /// What Newton's method left, in the primal space.
    algebraic: &'a [f32],
}

impl<'a> SlabResiduals<'a> {
    /// `incoming` is the mass term of the state before the slab, in the wide space.
    pub fn new(
        weigher: &'a Weigher<'a>,
        equations: &'a Equations,
        clock: &Clock,
        solution: &[f64],
        algebraic: &'a [f32],
        incoming: Option<Vec<f64>>,
    ) -> Result<Self> {
        let degree = clock.basis.degree();
        let scheme = clock.with_degree(degree + 1);
        let mut exact = scheme.clone();
        if !clock.is_instant() {
            let rule = Rule::gauss((3 * degree + 2).div_ceil(2).max(degree + 3));
            exact = Clock { rule, source_rule: Rule::for_data(degree), data: None, ..exact };
        }
        let state = clock.basis.convert(&weigher.embedding.apply(solution), &scheme.basis);
        let wide = &weigher.wide;
        let source = wide.source(equations, &scheme)?;
        let mut common = wide.less_mass(&scheme, &state, &source);
        incoming
            .iter()
            .for_each(|incoming| vector::add(&mut common, 1.0, &scheme.basis.test_at(incoming, 0.0)));
        let of_scheme = wide.less_fluxes(equations, &scheme, &state, vector::copy(&common))?;
        if exact.source_rule != scheme.source_rule {
            vector::add_all(&mut common, &[-1.0, 1.0], &[source, wide.source(equations, &exact)?]);
        }
        let of_exact = match clock.is_instant() {
            true => vector::copy(&of_scheme),
            false => wide.less_fluxes(equations, &exact, &state, common)?,
        };
        Ok(Self {
            weigher,
            equations,
            clocks: [scheme, exact],
            residuals: [of_scheme, of_exact],
            state,
            algebraic,
        })
    }

    /// The clock of the wide space, with the scheme's rules.
    pub fn clock(&self) -> &Clock {
        &self.clocks[0]
    }

    /// The adjoint residual ρ*(u_h, z_h) in the wide space, given the adjoint after the slab.
    pub fn dual(&self, goal: &Goal, adjoint: &Split, later: Option<&Neighbour>) -> Result<Vec<f64>> {
        let (wide, clock) = (&self.weigher.wide, &self.clocks[1]);
        let mut residual = goal.derivative(wide, self.equations, clock, &self.state, later.is_none())?;
        if let Some(later) = later {
            vector::add(&mut residual, 1.0, &clock.basis.test_at(&later.load(wide)?, 1.0));
        }
        let system = System {
            equations: self.equations,
            clock,
            state: &self.state,
            terms: Terms::All,
            transposed: true,
            outlook: None,
        };
        vector::add(&mut residual, -1.0, &system.operator(wide)?.apply(&adjoint.embedded));
        Ok(residual)
    }

    /// Weighs the residuals. `share` is what the slab added to the goal's value, and `dual` the adjoint
    /// residual with the primal solution's weights, if the recipe uses them.
    pub fn estimate(
        &self,
        goal: &Goal,
        share: f64,
        adjoint: &Split,
        dual: Option<(Vec<f64>, &Split)>,
    ) -> Result<SlabEstimate> {
        let (wide, primal_share) = (&self.weigher.wide, self.weigher.recipe.primal_share);
        let [scheme, exact] = &self.residuals;
        let (ranks, dot) = (wide.space.ranks(), |a: &[f64], b: &[f64]| wide.space.dot(a, b));
        let products = |residual: &[f64], weight: &[f64], factor: f64| -> Vec<f64> {
            let sum = Matrix::from_fn(1, self.clocks[0].basis.count(), |_, _| factor);
            vector::map_runs(&sum, &vector::combine(residual, weight, |residual, weight| residual * weight))
        };
        // The goal's own quadrature and data differ between the clocks just as the residual's do.
        let [goal_scheme, goal_exact] =
            [0, 1].map(|i| goal.share(wide, self.equations, &self.clocks[i], &self.state));
        let (goal_scheme, goal_exact) = (goal_scheme?, goal_exact?);

        let defect = vector::difference(exact, scheme);
        let mut time = goal_exact - goal_scheme
            + dot(&defect, &adjoint.embedded)
            + primal_share * (dot(&defect, &adjoint.in_space) + dot(exact, &adjoint.in_time));
        let mut by_dof = products(scheme, &adjoint.in_space, primal_share);
        if let Some((residual, primal)) = dual {
            time += (1.0 - primal_share) * dot(&residual, &primal.in_time);
            vector::add(&mut by_dof, 1.0, &products(&residual, &primal.in_space, 1.0 - primal_share));
        }
        let algebraic: Vec<f64> = vector::map(self.algebraic, f64::from);
        let rest = self.weigher.primal.dot(&algebraic, &adjoint.coarse);

        // The projection at a change of mesh and the quadrature in space leave a remainder that has no
        // place of its own. The cells share it in proportion to their indicators.
        let remainder = goal_scheme - share + dot(scheme, &adjoint.embedded) - rest;
        let mut cells = ranks.broadcast(ranks.gather(wide.space.distribute(&by_dof)));
        let (total, count) = (cells.iter().map(|cell| cell.abs()).sum::<f64>(), cells.len() as f64);
        cells.iter_mut().for_each(|cell| {
            *cell += remainder * if total > 0.0 { cell.abs() / total } else { count.recip() }
        });
        Ok(SlabEstimate { time, rest, cells })
    }
}
