//! A run on threads of its own, which never touch Python. The caller waits for it in short steps, and so sees Ctrl-C.

use std::cell::OnceCell;
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use pyo3::prelude::*;
use slabflow::{Case, Error, Options, Progress, RunOptions};

use crate::{RunError, exception};

/// That of a process's first thread.
const STACK: usize = 8 << 20;

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Request {
    /// The case file, or else its text.
    path: Option<PathBuf>,
    text: String,
    set: Vec<String>,
    plugins: Vec<PathBuf>,
    out: PathBuf,
    resume: bool,
    overwrite: bool,
    start_from: Option<PathBuf>,
    /// Zero for one per core.
    threads: usize,
}

#[derive(Default)]
struct Shared {
    stop: AtomicBool,
    lacks_memory: AtomicBool,
    /// Since it was last asked for.
    progress: Mutex<Vec<Progress>>,
}

thread_local! {
    /// That of the run which this thread works for.
    static SHARED: OnceCell<Arc<Shared>> = const { OnceCell::new() };
}

pub fn pool() -> rayon::ThreadPoolBuilder {
    rayon::ThreadPoolBuilder::new().stack_size(STACK)
}

/// A thread cannot go on after a failed allocation. It sleeps for ever, so that Python lives to tell of it.
fn give_up(_bytes: usize) {
    let report = |own: &OnceCell<Arc<Shared>>| {
        own.get().map(|shared| shared.lacks_memory.store(true, Ordering::Relaxed))
    };
    while SHARED.try_with(report).is_ok_and(|found| found.is_some()) {
        std::thread::sleep(Duration::from_secs(3600));
    }
}

/// The fields of a [`Progress`].
type Step = (usize, bool, f64, f64, Vec<(String, f64)>);

#[pyclass(frozen)]
pub struct Run {
    shared: Arc<Shared>,
    outcome: Mutex<Receiver<Result<(), Error>>>,
}

#[pymethods]
impl Run {
    #[new]
    fn start(request: Request) -> PyResult<Self> {
        slabflow::allocator::when_out_of_memory(give_up);
        let (shared, (sender, outcome)) = (Arc::<Shared>::default(), mpsc::channel());
        let (seen, of_threads) = (shared.clone(), shared.clone());
        let enlist = move |_| SHARED.with(|own| _ = own.set(of_threads.clone()));
        let pool = pool().num_threads(request.threads).start_handler(enlist).panic_handler(drop).build();
        let pool = pool.map_err(|error| RunError::new_err(error.to_string()))?;
        pool.spawn(move || drop(sender.send(request.run(&seen))));
        Ok(Self { shared, outcome: Mutex::new(outcome) })
    }

    /// Whether the run has ended within so many seconds. It raises the run's error.
    fn wait(&self, py: Python, seconds: f64) -> PyResult<bool> {
        match py.detach(|| lock(&self.outcome).recv_timeout(Duration::from_secs_f64(seconds))) {
            Ok(outcome) => outcome.map(|()| true).map_err(exception),
            Err(_) if self.shared.lacks_memory.load(Ordering::Relaxed) => Err(RunError::new_err(
                "the system has no memory left. Every finished slab is saved: lower `adapt.memory`, and resume in a new Python process",
            )),
            Err(RecvTimeoutError::Timeout) => Ok(false),
            Err(RecvTimeoutError::Disconnected) => Err(RunError::new_err("the run has ended unexpectedly")),
        }
    }

    fn progress(&self) -> Vec<Step> {
        let steps = std::mem::take(&mut *lock(&self.shared.progress)).into_iter();
        steps.map(|now| (now.adaptive_loop, now.is_adjoint, now.time, now.share_done, now.values)).collect()
    }

    /// The run ends after the slab in hand.
    fn stop(&self) {
        self.shared.stop.store(true, Ordering::Relaxed);
    }
}

impl Request {
    fn run(self, shared: &Shared) -> Result<(), Error> {
        let mut options = Options::default();
        (options.set, options.plugins, options.environment) = (self.set, self.plugins, true);
        let load = |options: &Options| match &self.path {
            Some(path) => Case::load(path, options),
            None => Case::parse(&self.text, options),
        };
        let mut how = RunOptions::default();
        (how.resume, how.overwrite, how.from) = (self.resume, self.overwrite, self.start_from);
        let watch = |progress: &Progress| {
            lock(&shared.progress).push(progress.clone());
            if shared.stop.load(Ordering::Relaxed) {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        };
        Case::load_and_run(load, &options, &self.out, &how, watch).map(drop)
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
