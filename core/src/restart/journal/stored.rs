//! The last loop of another run, whose goals and monitors need not be those of the problem in hand.

use std::sync::Arc;

use slabflow_fem::Result;
use slabflow_fem::space::{Interval, Space};

use super::convert::{
    or_damaged, {self},
};
use super::evidence;
use super::head::Head;
use crate::slab::{Slab, Solution};
use crate::store::arrays::{Indexing, from_record};
use crate::store::records::{Frame1, Plan1, Primal1, Record};
use crate::store::{Log, Shared, Store, Topic};
use crate::uncertainty::{Jump, Jumps, Measurement, SlabEstimate};
use crate::{Frame, LastState, Problem};

pub struct StoredLoop {
    store: Arc<Shared>,
    adaptive_loop: usize,
    /// As they were solved. A first loop that did not end has only those that it got through.
    pub slabs: Vec<Slab>,
    pub newton_tolerance: f64,
    pub time_resolution: f64,
    /// `None` if the loop did not end.
    head: Option<Head>,
    logs: Vec<Log>,
}

/// What a loop knows of goals that a later run has too.
#[derive(Default)]
pub struct Inheritance {
    /// For each goal, its measurements between the pilot's and this loop's.
    pub measurements: Vec<Vec<Measurement>>,
    /// Those that allowed longer steps.
    pub jumps: Option<Jumps>,
}

/// What an adjoint sweep would give, in the order of time.
pub struct KnownEstimates {
    /// For each slab and goal.
    pub estimates: Vec<Vec<SlabEstimate>>,
    pub jumps: Vec<Jump>,
}

/// The final time of the run in a store, which is zero for a steady one. There is none if no loop has begun.
pub fn final_time(store: &dyn Store) -> Result<Option<f64>> {
    let plan = match latest_head(store, &store.logs()?)? {
        Some((_, head)) => head.finished.plan,
        None => or_damaged!(convert::read_plan(store, 0)?).0,
    };
    Ok(plan.groups.last().and_then(|group| group.ends.last().copied()))
}

fn latest_head(store: &dyn Store, logs: &[Log]) -> Result<Option<(usize, Head)>> {
    for log in logs.iter().rev().filter(|log| log.topic == Topic::Result) {
        if let Some(head) = Head::read(store, log.adaptive_loop)? {
            return Ok(Some((log.adaptive_loop, head)));
        }
    }
    Ok(None)
}

impl StoredLoop {
    /// The latest finished loop, or else what there is of the first. `None` if nothing was solved on the problem's coarse mesh.
    pub fn read(problem: &Problem, store: Arc<dyn Store>) -> Result<Option<Self>> {
        let store = Arc::new(Shared { own: store, ranks: problem.ranks.clone() });
        let mut logs = store.logs()?;
        logs.sort_unstable();
        let (adaptive_loop, mut head) = latest_head(&*store, &logs)?.unzip();
        let (plan, degrees) = match &mut head {
            Some(Head { finished, degrees, .. }) => (
                Plan1 { groups: std::mem::take(&mut finished.plan.groups), ..finished.plan },
                degrees.clone(),
            ),
            None => or_damaged!(convert::read_plan(&*store, 0)?),
        };
        let mut stored = Self {
            store,
            adaptive_loop: adaptive_loop.unwrap_or(0),
            slabs: or_damaged!(convert::slabs(problem, plan.groups, &degrees)),
            newton_tolerance: or_damaged!(Some(plan.newton_tolerance).filter(|&tolerance| tolerance > 0.0)),
            time_resolution: plan.time_resolution,
            head,
            logs,
        };
        if stored.head.is_none() {
            stored.slabs = stored.solved_slabs()?;
        }
        Ok(Some(stored).filter(|stored| !stored.slabs.is_empty()))
    }

    /// The slabs on record, each of which lies within a planned one.
    fn solved_slabs(&self) -> Result<Vec<Slab>> {
        let (mut solved, mut reached) = (Vec::new(), 0.0);
        while let Some(record) = self.primal(solved.len())? {
            let [start, end] = record.report.interval;
            let is_next = start == reached && (end > start || self.is_steady() && solved.is_empty());
            match self.slabs.get(self.slabs.partition_point(|planned| planned.interval.end < end)) {
                Some(planned) if is_next => solved.push(planned.over(Interval { start, end })),
                _ => break,
            }
            reached = end;
        }
        Ok(solved)
    }

    fn primal(&self, index: usize) -> Result<Option<Primal1<'static>>> {
        Ok(match Record::read(&*self.store, Topic::Primal.of(self.adaptive_loop), 1 + index)? {
            Some(Record::Primal1(record) | Record::Primal2(record, _)) => Some(record),
            _ => None,
        })
    }

    pub fn last_slab(&self) -> &Slab {
        &self.slabs[self.slabs.len() - 1]
    }

    pub fn is_steady(&self) -> bool {
        self.last_slab().interval.end == 0.0
    }

    pub fn has_ended(&self) -> bool {
        self.head.is_some()
    }

    /// Whether the solution on all slabs was kept.
    pub fn is_kept(&self) -> bool {
        self.is_steady() || self.logs.contains(&Topic::Primal.of(self.adaptive_loop))
    }

    /// Whether any goal had a tolerance.
    pub fn had_tolerance(&self) -> bool {
        let goals = self.head.as_ref().and_then(|head| head.evidence.as_ref()?.loops.last());
        goals.is_some_and(|goals| goals.iter().any(|goal| goal.tolerance.is_some()))
    }

    /// The longest slab that resolved the flow at one of them.
    pub fn longest(&self, problem: &Problem, index: usize) -> Option<f64> {
        let longest = *self.head.as_ref()?.finished.longest.get(index)?;
        convert::is_longest(problem, longest).then_some(longest)
    }

    pub fn last_state(&self) -> Option<LastState> {
        Some(LastState::new(self.last_slab(), self.head.as_ref()?.finished.last.as_ref()?.to_vec()))
    }

    /// This rank's part of the solution at the final time, if that is of this space.
    pub fn last_values(&self, space: &Space) -> Option<Vec<f64>> {
        from_record(Indexing::Unknowns(space, 1), self.head.as_ref()?.finished.last.as_deref()?.into())
    }

    /// A slab's solution, if it was kept and is of this space. A steady one may lack its residual.
    pub fn solution(&self, index: usize, space: &Space) -> Result<Option<Solution>> {
        let slab = self.slabs[index].clone();
        if self.is_steady() && self.has_ended() {
            return Ok(self.last_values(space).map(|values| Solution { slab, values, residual: Vec::new() }));
        }
        let record = or_damaged!(self.primal(index)?);
        or_damaged!((record.report.interval == [slab.interval.start, slab.interval.end]).then_some(()));
        let layout = Indexing::Unknowns(space, slab.degrees.time_nodes());
        let values = or_damaged!(from_record(layout, record.values));
        Ok(Some(Solution { slab, values, residual: or_damaged!(from_record(layout, record.residual)) }))
    }

    /// `goals` has, for each goal of the problem, its number in this loop.
    pub fn inheritance(&self, problem: &Problem, goals: &[Option<usize>]) -> Inheritance {
        let Some(Head { evidence: Some(known), inherited, .. }) = &self.head else {
            return Inheritance::default();
        };
        let of_goal = |goal: &Option<usize>| {
            let Some(goal) = *goal else { return Vec::new() };
            let own = known.loops.iter().take(self.adaptive_loop).filter_map(|goals| goals.get(goal));
            evidence::series(problem, inherited.get(goal).into_iter().flatten().chain(own).cloned().collect())
        };
        Inheritance {
            measurements: goals.iter().map(of_goal).collect(),
            jumps: (known.pilot.as_ref()).map(|(_, jumps, degree)| Jumps {
                slabs: jumps.iter().copied().map(evidence::jump).collect(),
                time_degree: (*degree).into(),
            }),
        }
    }

    /// Those of these goals.
    pub fn estimates(&self, problem: &Problem, goals: &[usize]) -> Result<Option<KnownEstimates>> {
        let head = or_damaged!(&self.head);
        let (log, mut estimates) = (Topic::Result.of(self.adaptive_loop), Vec::new());
        for (slab, index) in self.slabs.iter().zip(self.adaptive_loop + 2..) {
            let Some(Record::Estimates3(records, margins)) = Record::read(&*self.store, log, index)? else {
                return Ok(None);
            };
            let (records, margins) = (or_damaged!(pick(&records, goals)), or_damaged!(pick(&margins, goals)));
            estimates.push(or_damaged!(convert::estimates(problem, &slab.mesh, records, margins)));
        }
        Ok(Some(KnownEstimates {
            estimates,
            jumps: head.jumps.iter().copied().map(evidence::jump).collect(),
        }))
    }

    /// Those that it has, in the order of time.
    pub fn frames(&self, problem: &Problem) -> Result<Vec<Frame>> {
        let mut frames = Vec::new();
        if let Some(head) =
            self.head.as_ref().filter(|_| self.logs.contains(&Topic::Frames.of(self.adaptive_loop)))
        {
            for slab in &self.slabs {
                frames.extend(Frame::within(
                    &problem.model,
                    &self.store,
                    self.adaptive_loop,
                    head.finished.frames as usize,
                    slab,
                )?);
            }
        }
        Ok(frames)
    }

    /// Makes its frames those of another log, with the adjoints and indicators of these goals, if it has just `count` whole ones.
    pub fn copy_frames(
        &self,
        count: usize,
        goals: &[usize],
        store: &dyn Store,
        log: Log,
    ) -> Result<Option<()>> {
        or_damaged!(self.head.as_ref().filter(|head| head.finished.frames == count as u64));
        for index in 0..count {
            let Some(Record::Frame1(frame)) =
                Record::read(&*self.store, Topic::Frames.of(self.adaptive_loop), index)?
            else {
                return Ok(None);
            };
            let adjoints = pick(&frame.adjoints, goals).unwrap_or_default();
            let indicators = or_damaged!(pick(&frame.indicators, goals));
            Record::Frame1(Frame1 { primal: frame.primal, adjoints, indicators }).write(store, log, index)?;
        }
        Ok(Some(()))
    }
}

fn pick<T: Clone>(items: &[T], indices: &[usize]) -> Option<Vec<T>> {
    indices.iter().map(|&index| items.get(index).cloned()).collect()
}
