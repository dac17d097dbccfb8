//! Runs a case for a program.

use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use slabflow_core::{Phase, Ranks};

use crate::case::Inherited;
use crate::output::{self, Display};
use crate::start::{Destination, Request, start};
use crate::{Case, Error, Options, Summary};

/// Where a run starts, and what becomes of the results in its folder.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct RunOptions {
    /// Goes on from the folder's checkpoint, as `--resume` does.
    pub resume: bool,
    /// Replaces the folder's results, as `--overwrite` does. It excludes `resume`.
    pub overwrite: bool,
    /// The results folder of another run to start from, as with `--from`.
    pub from: Option<PathBuf>,
}

/// Where a run stands, before a slab of a sweep.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// The adaptive loop, counted from 1. The pilot before the first has the number 0.
    pub adaptive_loop: usize,
    /// Whether this is the loop's second sweep, which goes backwards in time.
    pub is_adjoint: bool,
    /// The simulated time that the sweep has reached; 0 in a steady problem.
    pub time: f64,
    /// The share of the simulated time that the sweep has behind it.
    pub share_done: f64,
    /// In an unsteady primal sweep, the label and the present value of each goal and monitor.
    pub values: Vec<(String, f64)>,
}

impl Case {
    /// Runs the adaptive loop on rayon's current thread pool, and writes the results to a folder
    /// that holds none yet. A budget that runs out is no error: see [`Summary::status`].
    pub fn run(&self, folder: impl AsRef<Path>) -> Result<Summary, Error> {
        self.run_with(folder, &RunOptions::default(), |_| ControlFlow::Continue(()))
    }

    /// The same with options, and with a function that is told of the progress. If that breaks, the run ends with an error of the kind
    /// [`Interrupted`](crate::ErrorKind::Interrupted), and can be resumed with nothing lost.
    pub fn run_with(
        &self,
        folder: impl AsRef<Path>,
        options: &RunOptions,
        watch: impl FnMut(&Progress) -> ControlFlow<()>,
    ) -> Result<Summary, Error> {
        run(|inherited| self.with_inherited(inherited), folder.as_ref(), options, watch)
    }

    /// Reads a case by `load` and runs it. Unlike a case that is read beforehand, it needs no `gmsh` program if the run that it goes
    /// on from has the mesh.
    #[doc(hidden)]
    pub fn load_and_run(
        load: impl Fn(&Options) -> Result<Self, Error>,
        load_options: &Options,
        folder: &Path,
        options: &RunOptions,
        watch: impl FnMut(&Progress) -> ControlFlow<()>,
    ) -> Result<Summary, Error> {
        run(|inherited| load(&Options { inherited, ..load_options.clone() }), folder, options, watch)
    }
}

fn run(
    load: impl Fn(Inherited) -> Result<Case, Error>,
    folder: &Path,
    options: &RunOptions,
    mut watch: impl FnMut(&Progress) -> ControlFlow<()>,
) -> Result<Summary, Error> {
    let request = Request {
        destination: Destination::Folder(folder.to_owned()),
        resume: options.resume,
        overwrite: options.overwrite,
        from: options.from.as_deref(),
        ranks: &Ranks::default(),
        ranks_on_machine: 1,
    };
    let (case, folder) = start(&request, load, || Ok(()))?;
    let folder = folder.expect("a single process is the first rank");
    output::run(&case, &folder, &mut Watcher { case: &case, watch: &mut watch, wants_to_stop: false })
}

struct Watcher<'a> {
    case: &'a Case,
    watch: &'a mut dyn FnMut(&Progress) -> ControlFlow<()>,
    wants_to_stop: bool,
}

impl Display for Watcher<'_> {
    fn progress(&mut self, progress: slabflow_core::Progress) {
        let (problem, is_adjoint) = (self.case.problem(), progress.phase == Phase::Adjoint);
        let latest =
            progress.history.last().filter(|_| !is_adjoint).into_iter().flat_map(|sample| &sample.values);
        let values = problem.goals.iter().chain(&problem.monitors).zip(latest);
        let progress = Progress {
            adaptive_loop: if progress.is_pilot { 0 } else { progress.adaptive_loop + 1 },
            is_adjoint,
            time: progress.time,
            share_done: progress.share_done(),
            values: values.filter_map(|(quantity, &value)| Some((quantity.label.clone(), value?))).collect(),
        };
        self.wants_to_stop = (self.watch)(&progress).is_break();
    }

    fn remark(&mut self, text: &str) {
        tracing::info!("{text}");
    }

    fn wants_to_stop(&self) -> bool {
        self.wants_to_stop
    }
}
