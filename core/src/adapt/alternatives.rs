//! Other ways to the next loop than the marks alone: one more degree where that is cheaper, and smaller steps where the
//! budgets allow no other.

use slabflow_fem::mesh::CellShape;
use slabflow_fem::{Error, Result};
use slabflow_plugin_api::Marks;

use super::marking::{Demands, LoopIndicators};
use super::setup::Setup;
use super::{budget, slabs};
use crate::results::FinishedLoop;
use crate::slab::Slab;
use crate::uncertainty::Judge;

/// Near the budget, the tolerances are widened by these factors in turn. The default marking aims at half of them, and so next at
/// 85%. The others are worth a try since it underrates what singular cells gain, and they leave the best answer that fits.
const WIDENINGS: [f64; 4] = [1.7, 2.2, 2.9, 3.8];

/// A far aim is widened further, as long as the loop is to leave at most this share of the error.
const FAR_WIDENINGS: [f64; 3] = [10.0, 30.0, 100.0];
const FAR_SHARE: f64 = 0.1;

/// To keep tetrahedra conforming, many neighbours of the marked ones are cut too. A strategy does not count their gain, so it is
/// given tolerances that are this much wider.
const ON_TETRAHEDRA: f64 = 1.5;

/// A loop may cost so many times as much if it aims at a half, a quarter or an eighth of the error.
const WORTH: [f64; 3] = [1.3, 1.43, 1.5];

/// A loop that aims beyond the tolerance must be forecast to cost this many times the last, or it would find nothing new.
const LEAST_GROWTH: f64 = 1.3;

/// One more degree may be forecast to cost this many times as much as halving cells. It adds no hanging nodes, which on
/// cut tetrahedra double the iterations, and it mostly ends further inside the tolerance.
const PREFERENCE: f64 = 1.5;

/// The share of the marked cells that each further try keeps.
const THINNING: f64 = 0.7;

pub struct Alternatives<'a> {
    pub setup: &'a Setup<'a>,
    pub judge: &'a Judge<'a>,
    pub last: &'a FinishedLoop,
}

/// Marks with the cells that they are about.
struct Marked {
    indicators: LoopIndicators,
    marks: Marks,
}

/// A smaller step than the marks ask for.
enum Retreat {
    /// The marks for tolerances that are so many times wider, at the same degree or at the next.
    Widened { factor: f64, raises_degree: bool },
    /// So many of the marked cells, those with the largest indicators first, are halved once.
    Thinned(usize),
}

impl Alternatives<'_> {
    /// The slabs of the next loop. If the budgets allow none, they are those that the marks give.
    pub fn best(&self) -> Result<Vec<Slab>> {
        let problem = self.setup.problem;
        let mut marked = self.mark(self.demands(false), self.usual_widening())?;
        // A strategy has nothing to go by where all indicators vanish.
        if self.judge.awaits_confirmation() && marked.marks.cells.iter().all(|&change| change <= 0) {
            marked.marks.cells.fill(1);
        }
        budget::admit_marks(problem, &marked.indicators.slabs, &marked.marks)?;
        let slabs = self.slabs(&marked.indicators, &marked.marks)?;
        let fits = self.fits(&slabs)?;

        if self.may_raise() {
            let raised = self.mark(self.demands(true), self.usual_widening())?;
            if let Some(higher) = self.within_budget(&raised.indicators, &raised.marks)? {
                // Either may be one of several loops, so it is the last of those that are compared.
                let own = raised.indicators.growth_left(&raised.marks) * budget::time(problem, &higher)?;
                let other = marked.indicators.growth_left(&marked.marks) * budget::time(problem, &slabs)?;
                tracing::info!(cost = own / other, cells = ?[&slabs, &higher].map(|it| it[0].mesh.cells().len()), "one more degree");
                if own < PREFERENCE * other || !fits {
                    return Ok(higher);
                }
            }
        }
        if !problem.has_tolerance() {
            return Ok(slabs);
        } else if fits {
            let is_last = marked.indicators.growth_left(&marked.marks) == 1.0;
            return if is_last { self.surer(slabs) } else { Ok(slabs) };
        }
        for retreat in self.retreats(&marked) {
            if let Some(fewer) = self.attempt(retreat, &marked)? {
                return Ok(fewer);
            }
        }
        Ok(slabs)
    }

    /// These slabs, or others that aim further inside the tolerances at little more cost. A near miss would cost a whole loop.
    fn surer(&self, mut slabs: Vec<Slab>) -> Result<Vec<Slab>> {
        let time = |slabs: &[Slab]| budget::time(self.setup.problem, slabs);
        let least = time(&slabs)?;
        for (halvings, worth) in (1..).zip(WORTH) {
            let marked = self.mark(self.demands(false), self.usual_widening() * 0.5f64.powi(halvings))?;
            let Some(finer) = self.within_budget(&marked.indicators, &marked.marks)? else { break };
            let growth = time(&finer)? / least;
            if !(1.0..=WORTH[WORTH.len() - 1]).contains(&growth) {
                break;
            } else if growth <= worth {
                slabs = finer;
            }
        }
        Ok(slabs)
    }

    fn usual_widening(&self) -> f64 {
        if self.setup.problem.model.mesh.shape() == CellShape::Tetrahedron { ON_TETRAHEDRA } else { 1.0 }
    }

    /// From the largest to the smallest. Halving only some cells is of use if nothing but a confirmation is lacking.
    fn retreats(&self, marked: &Marked) -> impl Iterator<Item = Retreat> {
        let share = self.judge.aims(false).iter().filter_map(|aim| aim.share).fold(1.0, f64::min);
        let widened = WIDENINGS
            .into_iter()
            .chain(FAR_WIDENINGS.into_iter().filter(move |factor| factor * share <= FAR_SHARE))
            .flat_map(|factor| [false, true].map(|raises_degree| Retreat::Widened { factor, raises_degree }));
        let count = marked.marks.cells.iter().filter(|&&change| change > 0).count();
        let first = self.judge.only_awaits_confirmation().then_some(count);
        let counts = std::iter::successors(first, |&count| Some((THINNING * count as f64) as usize));
        widened.chain(counts.take_while(|&count| count > 0).map(Retreat::Thinned))
    }

    /// The slabs of a retreat, if the budgets allow them and they are worth a loop.
    fn attempt(&self, retreat: Retreat, Marked { indicators, marks }: &Marked) -> Result<Option<Vec<Slab>>> {
        match retreat {
            Retreat::Widened { factor, raises_degree } => {
                if raises_degree && !self.may_raise() {
                    return Ok(None);
                }
                let demands =
                    Demands { may_merge: self.judge.allows_merging(), ..self.demands(raises_degree) };
                let widened = self.mark(demands, factor)?;
                let Some(slabs) = self.within_budget(&widened.indicators, &widened.marks)? else {
                    return Ok(None);
                };
                let time = |slabs: &[Slab]| budget::time(self.setup.problem, slabs);
                let is_large =
                    factor == WIDENINGS[0] || time(&slabs)? > LEAST_GROWTH * time(&self.last.plan.slabs)?;
                Ok((is_large && self.is_new(&slabs)).then_some(slabs))
            }
            Retreat::Thinned(count) => {
                let mut cells: Vec<usize> =
                    (0..marks.cells.len()).filter(|&cell| marks.cells[cell] > 0).collect();
                cells.sort_by(|&a, &b| indicators.urgency(b).total_cmp(&indicators.urgency(a)));
                let mut fewer = Marks { slabs: marks.slabs.clone(), cells: vec![0; marks.cells.len()] };
                cells[..count].iter().for_each(|&cell| fewer.cells[cell] = 1);
                self.within_budget(indicators, &fewer)
            }
        }
    }

    /// One more degree is proof enough of an estimate.
    fn demands(&self, raises_degree: bool) -> Demands<'_> {
        Demands {
            goals: self.judge.aims(!raises_degree),
            may_merge: !raises_degree && self.judge.allows_merging(),
            fixed_times: &self.setup.scan.fixed_times,
            raises_degree,
        }
    }

    /// The degree stays while a corner has yet to show how its error falls with the cells' width.
    fn may_raise(&self) -> bool {
        let problem = self.setup.problem;
        self.last.plan.degree().max(problem.model.degree) < problem.model.max_degree()
            && problem.has_tolerance()
            && self.judge.latest().iter().all(|goal| !goal.has_open_corner)
    }

    fn mark(&self, mut demands: Demands, widening: f64) -> Result<Marked> {
        demands.goals.iter_mut().flat_map(|aim| &mut aim.share).for_each(|share| *share *= widening);
        let indicators = LoopIndicators::new(self.setup, self.last, &demands)?;
        Ok(Marked { marks: indicators.marks(self.setup.problem)?, indicators })
    }

    /// The slabs that marks give, if the budgets allow them.
    fn within_budget(&self, indicators: &LoopIndicators, marks: &Marks) -> Result<Option<Vec<Slab>>> {
        if !is_admitted(budget::admit_marks(self.setup.problem, &indicators.slabs, marks))? {
            return Ok(None);
        }
        let slabs = self.slabs(indicators, marks)?;
        Ok(self.fits(&slabs)?.then_some(slabs))
    }

    fn slabs(&self, indicators: &LoopIndicators, marks: &Marks) -> Result<Vec<Slab>> {
        slabs::next(self.setup.problem, &self.setup.scan, &self.setup.corners, self.last, indicators, marks)
    }

    fn fits(&self, slabs: &[Slab]) -> Result<bool> {
        let answer = budget::admit(self.setup.problem, slabs);
        if let Err(Error::Budget(reason)) = &answer {
            let cells: usize = slabs.iter().map(|slab| slab.mesh.cells().len()).sum();
            tracing::info!(
                degree = Slab::highest_degree(slabs),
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
