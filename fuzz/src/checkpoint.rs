//! The checkpoint reader, in its two layers: files with damaged bytes, and damaged records whose
//! checksums are right. Each is resumed or started from, up to the first slab that would be solved, or else sampled.

#[allow(dead_code)]
#[path = "../../host/src/checkpoint/files.rs"]
mod files;

use std::fs;
use std::sync::Arc;

use files::Files;
use slabflow::{Case, Options};
use slabflow_core::store::{InMemory, Log, Store};
use slabflow_core::{Error, LoopReport, Observer, Origin, Problem, Progress, Result, StoredRun};
use tempfile::TempDir;

use crate::Target;

/// Tiny, so that most bytes are structure and few are coefficients.
const CASE: &str = "
    mesh = { generator = 'box', cells = [1, 1] }
    element.degree = 2
    physics.viscosity = 1
    boundary.ymax = { type = 'velocity', value = ['x*(1 - x)', 0] }
    boundary.default.type = 'no-slip'
    goal = { name = 'mean-drag', boundary = 'ymin' }
    marking.name = 'uniform'
    adapt.max_loops = 2
    output.frames = 2";

type Records = Vec<(Log, usize, Vec<u8>)>;

/// The readers of a store.
const USES: [Use; 3] = [resume, start_from, sample];
type Use = fn(&Problem, Arc<dyn Store>, &mut Stop) -> Result<()>;

/// An input is a byte that picks a use, one that picks a slot, and then what takes the place of that slot's bytes.
pub fn checkpoint() -> Target {
    let stages = Stages::new();
    Target::new(stages.seeds(), "", move |input| {
        let (picks, bytes) = input.split_first_chunk().ok_or("no slot")?;
        let [purpose, slot] = picks.map(usize::from);
        stages.read_with(USES[purpose % USES.len()], slot % stages.slots.len(), bytes)
    })
}

fn resume(problem: &Problem, store: Arc<dyn Store>, stop: &mut Stop) -> Result<()> {
    slabflow_core::resume(problem, store, stop).map(drop)
}

fn start_from(problem: &Problem, store: Arc<dyn Store>, stop: &mut Stop) -> Result<()> {
    let origin = Origin {
        store,
        has_same_equations: true,
        has_same_slab_count: true,
        gives_guess: true,
        goals: vec![Some(0)],
    };
    slabflow_core::resume_from(problem, Arc::new(InMemory::default()), Some(origin), stop).map(drop)
}

fn sample(problem: &Problem, store: Arc<dyn Store>, stop: &mut Stop) -> Result<()> {
    let Some(run) = StoredRun::open(problem, store)? else { return Ok(()) };
    for share in [0.3, 0.5, 1.0] {
        if run.state(share * run.final_time())?.and_then(|state| state.at([0.3, 0.6, 0.0])).is_some() {
            stop.seen += "sample ";
        }
    }
    run.frame_times().map(drop)
}

/// Runs that were stopped at several points.
struct Stages {
    stages: Vec<(Case, Records)>,
    /// For each slot: a stage, and a record of it or else a whole log.
    slots: Vec<(usize, Log, Option<usize>)>,
    dir: TempDir,
}

/// Stops a run after this many slabs, and looks at all that it is given.
struct Stop {
    slabs: usize,
    seen: String,
}

impl Observer for Stop {
    fn progress(&mut self, progress: Progress) -> Result<()> {
        self.seen += &format!("{:?} {}", progress.phase, "slab".repeat(progress.slabs_done.min(9)));
        self.slabs = self.slabs.checked_sub(1).ok_or(Error::Interrupted)?;
        Ok(())
    }

    fn loop_done(&mut self, report: LoopReport) -> Result<()> {
        self.seen += "loop ";
        report.frames.iter().try_for_each(|frame| frame.sample(1).map(drop))
    }
}

impl Stages {
    fn new() -> Self {
        let unsteady = "time = { end = 1, slabs = 2, degree = 0 }";
        let following = "time = { end = 9, degree = 0 }\nadapt.tolerance = 1e-9";
        let stops = [
            (unsteady, 3),
            (unsteady, 4),
            (unsteady, 6),
            (unsteady, 99),
            ("time = { end = 1, slabs = 2, degree = 0 }\noutput.keep_solution = true", 99),
            (following, 6),
            ("", 3),
            ("weights.name = 'patch'", 3),
        ];
        let (mut stages, mut slots) = (Vec::new(), Vec::new());
        for (stage, (settings, slabs)) in stops.into_iter().enumerate() {
            let case = Case::parse(&format!("{CASE}\n{settings}"), &Options::default()).unwrap();
            let store = Arc::new(InMemory::default());
            let outcome = slabflow_core::resume(
                case.problem(),
                store.clone(),
                &mut Stop { slabs, seen: String::new() },
            );
            assert!(matches!(outcome, Ok(_) | Err(Error::Interrupted)), "{outcome:?}");
            let mut records = Records::new();
            for log in store.logs().unwrap() {
                slots.push((stage, log, None));
                for (index, bytes) in (0..).map_while(|index| store.read(log, index).unwrap()).enumerate() {
                    slots.push((stage, log, Some(records.len())));
                    records.push((log, index, bytes));
                }
            }
            stages.push((case, records));
        }
        Self { stages, slots, dir: tempfile::tempdir().unwrap() }
    }

    fn seeds(&self) -> Vec<Vec<u8>> {
        let bytes = |&(stage, log, record): &(usize, Log, Option<usize>)| match record {
            Some(record) => self.stages[stage].1[record].2.clone(),
            None => fs::read(self.on_disk(stage).path(log)).unwrap(),
        };
        let numbered = (0..=u8::MAX).zip(&self.slots).map(|(number, slot)| (number, bytes(slot)));
        let for_each_use = |(number, bytes): (u8, Vec<u8>)| {
            (0..USES.len() as u8).map(move |purpose| [&[purpose, number][..], &bytes].concat())
        };
        numbered.flat_map(for_each_use).collect()
    }

    fn read_with(&self, read: Use, slot: usize, input: &[u8]) -> std::result::Result<String, String> {
        let (stage, log, replaced) = self.slots[slot];
        let (case, records) = &self.stages[stage];
        let store: Arc<dyn Store> = if replaced.is_some() {
            let store = InMemory::default();
            for (record, (log, index, bytes)) in records.iter().enumerate() {
                store.write(*log, *index, if Some(record) == replaced { input } else { bytes }).unwrap();
            }
            Arc::new(store)
        } else {
            let files = self.on_disk(stage);
            files.remove(log).unwrap();
            fs::write(files.path(log), input).unwrap();
            files.header(log).unwrap();
            Arc::new(files)
        };
        let mut stop = Stop { slabs: 0, seen: "stage".repeat(stage) };
        match read(case.problem(), store, &mut stop) {
            Ok(()) | Err(Error::Interrupted) => Ok(stop.seen),
            Err(error) => Err(error.to_string()),
        }
    }

    fn on_disk(&self, stage: usize) -> Files {
        let open = || Files::new(self.dir.path(), b"{}".to_vec());
        let files = open();
        files.logs().unwrap().into_iter().for_each(|log| files.remove(log).unwrap());
        self.stages[stage].1.iter().for_each(|(log, index, bytes)| files.write(*log, *index, bytes).unwrap());
        open()
    }
}
