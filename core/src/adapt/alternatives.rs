//! Other ways to the next loop than the marks alone: one more degree where that is cheaper, and smaller steps where the
//! budgets allow no other.

use slabflow_plugin_api::Marks;

use super::judge::Judge;
use super::marking::{Demands, LoopIndicators};
use super::results::FinishedLoop;
use super::survey::Survey;
use super::{budget, slabs};
use crate::estimate::Goal;
use crate::slab::Slab;
use crate::{Error, Problem, Result};

/// Near the budget, the tolerances are widened by these factors in turn. The default marking aims at half of them, and so next at
/// 85%. The others are worth a try since it underrates what singular cells gain, and they leave the best answer that fits.
const WIDENINGS: [f64; 4] = [1.7, 2.2, 2.9, 3.8];

/// A loop that aims beyond the tolerance must be forecast to cost this many times the last, or it would find nothing new.
const LEAST_GROWTH: f64 = 1.3;

/// One more degree may be forecast to cost this many times as much as halving cells. It adds no hanging nodes, which on
/// tetrahedra double the iterations, and it mostly ends further inside the tolerance.
const PREFERENCE: f64 = 1.5;

/// The share of the marked cells that each further try keeps.
const THINNING: f64 = 0.7;

pub struct Alternatives<'a> {
    pub problem: &'a Problem,
    pub goals: &'a [Goal],
    pub survey: &'a Survey,
    pub judge: &'a Judge<'a>,
    pub last: &'a FinishedLoop,
}

struct Proposal {
    slabs: Vec<Slab>,
    /// See [`LoopIndicators::growth_left`].
    growth_left: f64,
}

impl Alternatives<'_> {
    /// The slabs of the next loop. If the budgets allow none, they are those that the marks give.
    pub fn best(&self, indicators: &LoopIndicators, marks: &Marks) -> Result<Vec<Slab>> {
        let marked = self.slabs(indicators, marks)?;
        let may_raise = self.last.plan.degree() < self.problem.max_degree()?;
        let raised = || self.judge.demands_if_raised(self.survey).filter(|_| may_raise);
        let fits = self.fits(&marked)?;
        if let Some(demands) = raised()
            && let Some(Proposal { slabs, growth_left }) = self.plan(&demands)?
        {
            // Either may be one of several loops, so it is the last of those that are compared.
            let own = growth_left * budget::time(self.problem, &slabs)?;
            let other = indicators.growth_left(marks) * budget::time(self.problem, &marked)?;
            tracing::info!(cost = own / other, "one more degree");
            if own < PREFERENCE * other || !fits {
                return Ok(slabs);
            }
        }
        if fits || !self.problem.has_tolerance() {
            return Ok(marked);
        }
        let last_time = budget::time(self.problem, &self.last.plan.slabs)?;
        for widening in WIDENINGS {
            let own = self.judge.demands(self.survey);
            let raised = raised().map(|demands| Demands { may_merge: own.may_merge, ..demands });
            for mut demands in [own].into_iter().chain(raised) {
                demands.tolerances.iter_mut().flatten().for_each(|tolerance| *tolerance *= widening);
                if let Some(Proposal { slabs, .. }) = self.plan(&demands)?
                    && self.is_new(&slabs)
                    && (widening == WIDENINGS[0]
                        || budget::time(self.problem, &slabs)? > LEAST_GROWTH * last_time)
                {
                    return Ok(slabs);
                }
            }
        }
        let thinned =
            if self.judge.only_awaits_confirmation() { self.thinned(indicators, marks)? } else { None };
        Ok(thinned.unwrap_or(marked))
    }

    /// What the marking makes of some demands, if the budgets allow that.
    fn plan(&self, demands: &Demands) -> Result<Option<Proposal>> {
        let indicators = LoopIndicators::new(self.problem, self.goals, self.last, demands)?;
        let marks = indicators.marks(self.problem)?;
        if !is_admitted(budget::admit_marks(self.problem, &indicators.slabs, &marks))? {
            return Ok(None);
        }
        let slabs = self.slabs(&indicators, &marks)?;
        Ok(self.fits(&slabs)?.then(|| Proposal { slabs, growth_left: indicators.growth_left(&marks) }))
    }

    /// Halves as many of the marked cells as the budgets allow, those with the largest indicators first.
    fn thinned(&self, indicators: &LoopIndicators, marks: &Marks) -> Result<Option<Vec<Slab>>> {
        let mut cells: Vec<usize> = (0..marks.cells.len()).filter(|&cell| marks.cells[cell] > 0).collect();
        cells.sort_by(|&a, &b| indicators.urgency(b).total_cmp(&indicators.urgency(a)));
        while !cells.is_empty() {
            let mut fewer = Marks { slabs: marks.slabs.clone(), cells: vec![0; marks.cells.len()] };
            cells.iter().for_each(|&cell| fewer.cells[cell] = 1);
            let slabs = self.slabs(indicators, &fewer)?;
            if self.fits(&slabs)? {
                return Ok(Some(slabs));
            }
            cells.truncate((THINNING * cells.len() as f64) as usize);
        }
        Ok(None)
    }

    fn slabs(&self, indicators: &LoopIndicators, marks: &Marks) -> Result<Vec<Slab>> {
        slabs::next(self.problem, self.survey, &self.judge.corners, self.last, indicators, marks)
    }

    fn fits(&self, slabs: &[Slab]) -> Result<bool> {
        let answer = budget::admit(self.problem, slabs);
        if let Err(Error::Budget(reason)) = &answer {
            let cells: usize = slabs.iter().map(|slab| slab.mesh.cells().len()).sum();
            tracing::info!(
                degree = slabs[0].degrees.space,
                slabs = slabs.len(),
                cells,
                reason,
                "passed over"
            );
        }
        is_admitted(answer)
    }

    fn is_new(&self, slabs: &[Slab]) -> bool {
        let old = &self.last.plan.slabs;
        slabs.len() != old.len() || slabs.iter().zip(old).any(|(new, old)| !new.is_like(old))
    }
}

fn is_admitted<T>(answer: Result<T>) -> Result<bool> {
    match answer {
        Ok(_) => Ok(true),
        Err(Error::Budget(_)) => Ok(false),
        Err(error) => Err(error),
    }
}
