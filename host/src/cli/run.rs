//! `slabflow run`, on one rank or on several.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use clap::Args;
use slabflow_core::Ranks;

use super::console::{self, Console};
use super::{CaseArguments, Ending, print};
use crate::folder::Folder;
use crate::output;
use crate::ranks::agree;
use crate::{Error, Status, checkpoint, signals};

/// Where results go that are given no folder.
const RESULTS: &str = "results";

#[derive(Args)]
pub(super) struct RunArguments {
    #[command(flatten)]
    case: CaseArguments,
    /// The results folder [default: results/<case name>, numbered if that is taken]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// The number of threads [default: one per core, shared among the ranks on a machine]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
    /// Replace the results that the folder holds
    #[arg(long)]
    overwrite: bool,
    /// Go on from the folder's checkpoint, also to a tighter tolerance
    #[arg(long, conflicts_with = "overwrite")]
    resume: bool,
}

pub(super) fn run(
    arguments: &RunArguments,
    libraries: &[PathBuf],
    show_progress: bool,
    ranks: &Ranks,
    on_machine: usize,
) -> Result<Ending, Error> {
    // All input is checked before a folder is made or emptied.
    let case = start_threads(arguments.threads, on_machine).and_then(|()| arguments.case.load(libraries));
    let mut case = agree(ranks, case)?;
    if arguments.resume {
        let definition = ranks.is_first().then(|| checkpoint::first_definition(&arguments.resumed_path()));
        if let Ok(earlier) = serde_json::from_slice(&ranks.broadcast(definition.unwrap_or_default())) {
            case = agree(ranks, case.with_defaults_of(&earlier))?;
        }
    }
    case.share(ranks, on_machine);
    agree(ranks, case.check().and_then(|_| signals::watch(ranks.is_first())))?;
    let Some(folder) = agree(ranks, ranks.is_first().then(|| arguments.folder()).transpose())? else {
        return output::assist(&case).map(|()| Ending::Done);
    };

    let summary = output::run(&case, &folder, &mut Console::new(show_progress))?;
    print(&format!(
        "{}\nResults are in {}",
        console::answer(case.problem(), &summary),
        folder.path().display()
    ))?;
    Ok(match summary.status {
        Status::Budget => Ending::Budget(summary.reason.unwrap_or_default()),
        _ => Ending::Done,
    })
}

/// This thread joins the pool, or every parallel loop would be handed over and waited for.
fn start_threads(threads: Option<u16>, on_machine: usize) -> Result<(), Error> {
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    // Zero leaves the choice to rayon.
    let threads = threads.map_or(if on_machine > 1 { (cores / on_machine).max(1) } else { 0 }, usize::from);
    rayon::ThreadPoolBuilder::new()
        .num_threads(threads)
        .use_current_thread()
        .build_global()
        .map_err(Error::failed)
}

impl RunArguments {
    fn folder(&self) -> Result<Folder, Error> {
        let (parent, name) = (Path::new(RESULTS), self.name());
        match &self.out {
            _ if self.resume => Folder::resume(&self.resumed_path()),
            Some(path) => Folder::claim(path, self.overwrite),
            None if self.overwrite => Folder::claim(&parent.join(name), true),
            None => Folder::numbered(parent, name),
        }
    }

    fn resumed_path(&self) -> PathBuf {
        self.out.clone().unwrap_or_else(|| Folder::latest(Path::new(RESULTS), self.name()))
    }

    fn name(&self) -> &OsStr {
        self.case.case.file_stem().unwrap_or_default()
    }
}
