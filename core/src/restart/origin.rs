//! What a run takes from another one: its last meshes, and as far as they still hold, its solution and its estimates.
//!
//! A solution that is taken over is not trusted. Before a new adjoint weighs it, its residual is computed again, so that whatever
//! it lacks for the present equations shows in η_rest.

use std::sync::Arc;

use slabflow_fem::mesh::Mesh;
use slabflow_fem::space::{Interval, Space};
use slabflow_fem::{Degrees, Ranks, Result};

use super::journal::{Inheritance, KnownEstimates, StoredLoop};
use super::pilot::PilotStore;
use crate::Problem;
use crate::goal::Goal;
use crate::results::LoopPlan;
use crate::slab::{Slab, Solution};
use crate::store::{InMemory, Log, Store};
use crate::sweep::{Kept, KeptSlab};
use crate::uncertainty::{DataScan, FIRST_SLABS, SAME_TIME};

/// Another run on the same coarse mesh. Its store is only read.
#[derive(Clone)]
pub struct Origin {
    pub store: Arc<dyn Store>,
    /// Whether it solved the same discrete equations, up to whatever time.
    pub has_same_equations: bool,
    /// Whether it asked for as many slabs.
    pub has_same_slab_count: bool,
    /// Whether its solution may stand in for a steady problem's own first guess.
    pub gives_guess: bool,
    /// For each goal, its number in that run, if that had it with the same sensitivities.
    pub goals: Vec<Option<usize>>,
}

impl Origin {
    /// The first rank's, on all ranks.
    pub(crate) fn share(own: Option<Self>, ranks: &Ranks) -> Option<Self> {
        let numbers = own.iter().flat_map(|origin| {
            let goals = origin.goals.iter().map(|goal| goal.map_or(0, |number| number + 1));
            [origin.has_same_equations, origin.has_same_slab_count, origin.gives_guess]
                .map(usize::from)
                .into_iter()
                .chain(goals)
        });
        let numbers = ranks.broadcast(numbers.collect());
        let (&[equations, slabs, guess], goals) = numbers.split_first_chunk()?;
        Some(Self {
            store: own.map_or_else(|| Arc::new(InMemory::default()) as _, |origin| origin.store),
            has_same_equations: equations == 1,
            has_same_slab_count: slabs == 1,
            gives_guess: guess == 1,
            goals: goals.iter().map(|number| number.checked_sub(1)).collect(),
        })
    }

    /// Its pilot, as the origin of another.
    pub(crate) fn pilot(&self) -> Self {
        Self { store: Arc::new(PilotStore(self.store.clone())), ..self.clone() }
    }
}

/// The first loop of a run that has an origin.
pub struct WarmStart {
    stored: StoredLoop,
    slabs: Vec<Slab>,
    /// How many of the first slabs need no solve.
    kept: usize,
    /// Whether that is all of them, and all that the origin has.
    is_whole: bool,
    gives_guess: bool,
    goals: Vec<Option<usize>>,
    /// For each kept slab, the longest that resolves the flow, unless that may have changed.
    longest: Vec<Option<f64>>,
    /// If the origin has all goals.
    pub estimates: Option<KnownEstimates>,
}

impl WarmStart {
    /// `None` if the origin has solved nothing.
    pub fn new(problem: &Problem, origin: &Origin, scan: &DataScan, goals: &[Goal]) -> Result<Option<Self>> {
        let Some(stored) = StoredLoop::read(problem, origin.store.clone())? else { return Ok(None) };
        let is_kept = origin.has_same_equations && stored.is_kept();
        // A window may end within a slab, as a statistic's time does. That is no reason to solve the flow again.
        let window_ends = goals.iter().filter(|_| is_kept).filter_map(|goal| goal.window).flatten();
        let mut slabs = spanning(problem, &stored)?;
        if !has_steps_as_asked(problem, &stored, origin.has_same_slab_count) {
            slabs = on_intervals(&slabs, &scan.intervals);
        }
        let slabs = fitted(problem, scan, &Vec::from_iter(window_ends), slabs)?;
        let is_same =
            |(new, old): &(&Slab, &Slab)| new.interval == old.interval && new.shares_spaces_with(old);
        let kept = if is_kept { slabs.iter().zip(&stored.slabs).take_while(is_same).count() } else { 0 };
        let is_whole = stored.has_ended() && kept == slabs.len() && kept == stored.slabs.len();
        tracing::info!(slabs = slabs.len(), kept, "starting from another run");

        let goals = if is_whole { origin.goals.clone() } else { Vec::new() };
        let estimates = match goals.iter().copied().collect::<Option<Vec<usize>>>() {
            Some(numbers) if is_whole && !numbers.is_empty() => stored.estimates(problem, &numbers)?,
            _ => None,
        };
        let longest = (0..kept).map(|index| stored.longest(problem, index).filter(|_| is_whole)).collect();
        Ok(Some(Self {
            stored,
            slabs,
            kept,
            is_whole,
            gives_guess: origin.gives_guess,
            goals,
            longest,
            estimates,
        }))
    }

    /// Given the tolerance and the resolution that the run itself would begin with. Newton's tolerance is the origin's, if that
    /// was chosen for a goal's.
    pub fn plan(&self, newton_tolerance: f64, time_resolution: f64) -> LoopPlan {
        let measured = if self.is_whole { self.stored.time_resolution } else { time_resolution };
        LoopPlan {
            slabs: self.slabs.clone(),
            newton_tolerance: if self.stored.had_tolerance() {
                self.stored.newton_tolerance
            } else {
                newton_tolerance
            },
            time_resolution: time_resolution.min(measured),
            adapt_seconds: 0.0,
        }
    }

    /// A steady problem's first guess, if the origin has the same fields.
    pub fn guess(&self, problem: &Problem) -> Option<Arc<Solution>> {
        let slab = self.stored.last_slab().over(Interval::instant(0.0));
        let space = (problem.model.time.is_none() && self.kept == 0 && self.gives_guess)
            .then(|| slab.space(&problem.model).ok())??;
        Some(Arc::new(Solution { values: self.stored.last_values(&space)?, slab, residual: Vec::new() }))
    }

    pub fn keeps_any(&self) -> bool {
        self.kept > 0
    }

    pub fn inheritance(&self, problem: &Problem) -> Inheritance {
        if self.is_whole { self.stored.inheritance(problem, &self.goals) } else { Inheritance::default() }
    }

    /// Whether the origin's frames could be copied, with their adjoints.
    pub fn copy_frames(&self, count: usize, store: &dyn Store, log: Log) -> Result<bool> {
        let goals: Vec<usize> = self.goals.iter().flatten().copied().collect();
        Ok(self.is_whole && self.stored.copy_frames(count, &goals, store, log)?.is_some())
    }
}

impl Kept for WarmStart {
    fn slab(&self, index: usize, slab: &Slab, space: &Space) -> Result<Option<KeptSlab>> {
        let planned = self.slabs[..self.kept].get(index);
        if !planned
            .is_some_and(|planned| planned.interval == slab.interval && planned.shares_spaces_with(slab))
        {
            return Ok(None);
        }
        let is_estimated = self.estimates.is_some() || self.is_whole && self.goals.is_empty();
        Ok(self.stored.solution(index, space)?.map(|Solution { values, residual, .. }| KeptSlab {
            values,
            residual: Some(residual).filter(|residual| is_estimated && !residual.is_empty()),
            longest: self.longest[index],
        }))
    }
}

/// The stored slabs, cut off or carried on so that they end at the problem's final time. New ones get the largest mesh, since
/// the last is often coarse only because the run was about to end.
fn spanning(problem: &Problem, stored: &StoredLoop) -> Result<Vec<Slab>> {
    let first = problem.model.degrees();
    let highest = Slab::highest_degree(&stored.slabs).clamp(first.space, problem.model.max_degree());
    let lowest = if highest == first.space { problem.min_degree() } else { highest };
    let degrees = Degrees { space: highest, ..first };
    let fitted =
        |slab: &Slab| Slab { degrees, ..slab.clone() }.at_degree(slab.degrees.space.clamp(lowest, highest));
    let largest = stored.slabs.iter().max_by_key(|slab| slab.mesh.cells().len()).expect("a loop has a slab");
    let largest = Slab { degrees, ..largest.clone() };
    let Some(time) = problem.model.time else { return Ok(vec![largest.over(Interval::instant(0.0))]) };

    let nearly_end = time.end * (1.0 - SAME_TIME);
    let within =
        stored.slabs.iter().take_while(|slab| !stored.is_steady() && slab.interval.start < nearly_end);
    let mut slabs: Vec<Slab> = within.map(fitted).collect();
    let reached = slabs.last().map_or(0.0, |slab| slab.interval.end);
    if let Some(last) = slabs.last_mut().filter(|_| reached >= nearly_end) {
        last.interval.end = time.end;
        return Ok(slabs);
    }
    let mut step = time.end / time.slabs.unwrap_or(FIRST_SLABS) as f64;
    if time.slabs.is_some() {
        step = step.min(slabs.iter().map(|slab| slab.interval.length()).reduce(f64::max).unwrap_or(step));
    }
    let rest = Interval { start: reached, end: time.end };
    let count = (rest.length() / step * (1.0 - 1e-6)).ceil().clamp(1.0, 1e6) as usize;
    slabs.extend(rest.split(count).map(|interval| largest.over(interval)));
    Ok(slabs)
}

/// Whether the stored slabs honour the problem's number of slabs. In a run of another length, they do if they are short enough.
fn has_steps_as_asked(problem: &Problem, stored: &StoredLoop, has_same_count: bool) -> bool {
    let Some(time) = problem.model.time else { return true };
    let reached = stored.last_slab().interval.end;
    let are_short = |count: usize| {
        stored.slabs.iter().all(|slab| slab.interval.length() * count as f64 <= time.end * (1.0 + 1e-6))
    };
    match time.slabs {
        Some(count) if reached > time.end => are_short(count),
        Some(count) if reached < time.end => has_same_count || are_short(count),
        _ => has_same_count,
    }
}

/// Each interval with the largest mesh of the slabs that it overlaps.
fn on_intervals(slabs: &[Slab], intervals: &[Interval]) -> Vec<Slab> {
    let slab = |&interval: &Interval| {
        let first = slabs.partition_point(|slab| slab.interval.end <= interval.start).min(slabs.len() - 1);
        let others = slabs[first + 1..].iter().take_while(|slab| slab.interval.start < interval.end);
        others
            .chain([&slabs[first]])
            .max_by_key(|slab| slab.mesh.cells().len())
            .unwrap_or(&slabs[first])
            .over(interval)
    };
    intervals.iter().map(slab).collect()
}

/// The slabs, refined and cut as the data ask, but not at the times that are `spared`.
fn fitted(problem: &Problem, scan: &DataScan, spared: &[f64], slabs: Vec<Slab>) -> Result<Vec<Slab>> {
    let in_patches = problem.weights.need_patches()?;
    let covering = |mesh: &Arc<Mesh>, least: &Mesh| {
        let union = if in_patches { mesh.parents().union(least).children() } else { mesh.union(least) };
        if union == **mesh { mesh.clone() } else { Arc::new(union) }
    };
    let mut fitted = Vec::new();
    for group in slabs.chunk_by(Slab::shares_spaces_with) {
        let mesh = covering(&group[0].mesh, &scan.mesh);
        for slab in group {
            let mesh = if fitted.is_empty() { covering(&mesh, &scan.initial_mesh) } else { mesh.clone() };
            let mut parts = scan.cut(slab.interval);
            if parts[1..].iter().all(|part| spared.contains(&part.start)) {
                parts = vec![slab.interval];
            }
            fitted.extend(parts.into_iter().map(|interval| Slab { interval, mesh: mesh.clone(), ..*slab }));
        }
    }
    Ok(fitted)
}
