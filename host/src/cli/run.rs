//! `slabflow run`, on one rank or on several.

use std::path::{Path, PathBuf};

use clap::Args;
use slabflow_core::Ranks;

use super::console::{self, Console};
use super::{CaseArguments, Ending, print};
use crate::folder::Folder;
use crate::ranks::{Machine, agree};
use crate::start::{Destination, Request, start};
use crate::{Error, Status, output, signals, terminal};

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
    /// Start on the last meshes of another run, and with its solution as far as that holds
    #[arg(long, value_name = "DIR")]
    from: Option<PathBuf>,
    /// End as soon as standard input does, which a study holds open while it lives
    #[arg(long, hide = true)]
    in_study: bool,
}

pub(super) fn run(
    arguments: &RunArguments,
    libraries: &[PathBuf],
    show_progress: bool,
    ranks: &Ranks,
    machine: Machine,
) -> Result<Ending, Error> {
    if arguments.in_study {
        signals::end_with_input()?;
    }
    agree(ranks, start_threads(arguments.threads, machine))?;
    let request = Request {
        destination: arguments.destination(),
        resume: arguments.resume,
        overwrite: arguments.overwrite,
        from: arguments.from.as_deref(),
        ranks,
        ranks_on_machine: machine.ranks,
    };
    let load = |inherited| arguments.case.load(libraries, inherited);
    let (case, folder) = start(&request, load, || signals::watch(ranks.is_first()))?;
    let Some(folder) = folder else {
        return output::assist(&case).map(|()| Ending::Done);
    };

    // They come again under the answer, but a long run is better stopped at once.
    case.warnings().iter().for_each(|text| terminal::remark(&format!("warning: {text}")));
    let summary = output::run(&case, &folder, &mut Console::new(case.problem(), !show_progress))?;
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
fn start_threads(wanted: Option<u16>, machine: Machine) -> Result<(), Error> {
    let threads = machine.threads(wanted.map(usize::from));
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).use_current_thread();
    pool.build_global().map_err(|error| Error::failed(format!("cannot start {threads} threads: {error}")))?;
    tracing::info!(threads = rayon::current_num_threads(), "started");
    Ok(())
}

impl RunArguments {
    fn destination(&self) -> Destination<'_> {
        let (parent, name) = (Path::new(RESULTS), self.case.case.file_stem().unwrap_or_default());
        match &self.out {
            Some(path) => Destination::Folder(path.clone()),
            None if self.resume => Destination::Folder(Folder::latest(parent, name)),
            None if self.overwrite => Destination::Folder(parent.join(name)),
            None => Destination::Numbered { parent, name },
        }
    }
}
