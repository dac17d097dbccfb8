//! The core on a store of the test's own, which can stop it or fail it at every single step.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use slabflow::{Case, Options};
use slabflow_core::store::{InMemory, Log, Store, Topic};
use slabflow_core::{Bytes, Error, LoopReport, Observer, Outcome, Phase, Problem, Progress, Result, resume};

use super::trials::CAVITY;

fn problem(settings: &str) -> Problem {
    let mut options = Options::default();
    options.set.extend(
        format!("mesh.cells=[2,2] adapt.max_loops=2 {settings}").split_whitespace().map(str::to_owned),
    );
    let steady = CAVITY.replace("time =", "# time =").replace("*sin(t)", "");
    Case::parse(if settings.contains("time.") { CAVITY } else { &steady }, &options)
        .unwrap()
        .problem()
        .clone()
}

/// All results but the seconds, as text with every digit.
#[derive(Default, PartialEq, Debug)]
struct Results {
    loops: Vec<String>,
    last_frames: String,
}

struct Watcher {
    results: Results,
    one_slab: bool,
    first: Option<(usize, Phase, usize)>,
}

impl Observer for Watcher {
    fn progress(&mut self, progress: Progress) -> Result<()> {
        let place = (progress.adaptive_loop, progress.phase, progress.slabs_done);
        if self.one_slab && *self.first.get_or_insert(place) != place {
            Err(Error::Interrupted)
        } else {
            Ok(())
        }
    }

    fn loop_done(&mut self, report: LoopReport) -> Result<()> {
        let LoopReport { goals, monitors, slabs, history, frames, .. } = report;
        self.results.loops.push(format!("{goals:?} {monitors:?} {slabs:?} {history:?}"));
        let frames: Vec<_> = frames.iter().map(|frame| (frame.time, frame.sample(1).unwrap())).collect();
        self.results.last_frames = format!("{frames:?}");
        Ok(())
    }
}

/// Runs to the end, or through one slab.
fn attempt(problem: &Problem, store: Arc<dyn Store>, one_slab: bool) -> Result<Results> {
    let mut watcher = Watcher { results: Results::default(), one_slab, first: None };
    resume(problem, store, &mut watcher).map(|_| watcher.results)
}

#[derive(Default)]
struct Disk {
    records: InMemory,
    /// It is full at this write, and has room again afterwards.
    full_at: Option<usize>,
    writes: AtomicUsize,
    solutions_read: AtomicUsize,
}

impl Store for Disk {
    fn logs(&self) -> Result<Vec<Log>> {
        self.records.logs()
    }

    fn read(&self, log: Log, index: usize) -> Result<Option<Vec<u8>>> {
        let record = self.records.read(log, index)?;
        self.solutions_read.fetch_add(usize::from(log.topic == Topic::Primal && record.is_some()), Relaxed);
        Ok(record)
    }

    fn write(&self, log: Log, index: usize, record: &[u8]) -> Result<()> {
        if Some(self.writes.fetch_add(1, Relaxed)) == self.full_at {
            return Err(Error::Storage("full".into()));
        }
        self.records.write(log, index, record)
    }

    fn remove(&self, log: Log) -> Result<()> {
        self.records.remove(log)
    }

    fn sync(&self, log: Log) -> Result<()> {
        self.records.sync(log)
    }
}

#[test]
fn a_run_that_stops_after_every_slab_ends_with_the_same_bits() {
    for settings in [
        "time.end=4",
        "time.slabs=3 weights.name=patch solver.coarse_cells=4 goal.1={name='mean-lift',boundary='xmin'}",
        "time.slabs=3 time.degree=0 element.name=taylor-hood solver.preconditioner=direct",
        "time.slabs=2 mesh.cells=[1,1,1] boundary.ymax.value=['x*(1-x)*t',0,0]",
        "adapt.max_loops=3",
    ] {
        let (problem, store) = (problem(settings), Arc::new(InMemory::default()));
        let whole = attempt(&problem, Arc::new(InMemory::default()), false).unwrap();
        let mut attempts = (1..500).map(|count| (count, attempt(&problem, store.clone(), true)));
        let (count, pieced) = attempts.find(|(_, end)| !matches!(end, Err(Error::Interrupted))).unwrap();
        assert!(pieced.unwrap() == whole && count > 1, "{settings}");
    }
}

#[test]
fn a_disk_that_is_full_at_any_write_loses_nothing() {
    let (problem, disk) = (problem("time.slabs=2 time.end=0.5 output.frames=3"), Arc::new(Disk::default()));
    let whole = attempt(&problem, disk.clone(), false).unwrap();
    for write in 0..disk.writes.load(Relaxed) {
        let disk = Arc::new(Disk { full_at: Some(write), ..Disk::default() });
        assert!(matches!(attempt(&problem, disk.clone(), false), Err(Error::Storage(_))));
        assert!(attempt(&problem, disk, false).unwrap() == whole, "write {write}");
    }
}

#[test]
fn past_the_budget_solutions_come_back_from_the_store() {
    // With its levels given, the solver is the same under any budget.
    let mut problem = problem("time.slabs=6 time.end=1 adapt.max_loops=1 solver.coarse_cells=4");
    problem.adapt.memory = Some(Bytes(0));
    let need = slabflow_core::check(&problem).unwrap().memory;
    let mut within = |budget| {
        problem.adapt.memory = Some(Bytes(budget));
        let disk = Arc::new(Disk::default());
        (attempt(&problem, disk.clone(), false).unwrap(), disk.solutions_read.load(Relaxed))
    };
    let ((roomy, none), (tight, all_but_the_last)) = (within(u64::MAX), within(need.0));
    assert!(tight == roomy);
    assert_eq!((none, all_but_the_last), (0, 5));

    problem.adapt.memory = Some(Bytes(need.0 - 1));
    let outcome = slabflow_core::run(&problem, &mut Vec::new()).unwrap();
    assert!(matches!(outcome, Outcome::Budget(reason) if reason.contains(&need.to_string())));
}
