//! `slabflow study`: one case, run over a grid or a list of settings.

use std::path::PathBuf;

use crate::Error;
use crate::cli::Ending;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The study file
    file: PathBuf,
    /// The folder for all runs [default: results/<study name>, numbered if that is taken]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// The number of runs at a time, which share the cores
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u16).range(1..=1024))]
    jobs: u16,
    /// Keep the finished runs in the folder, and do the rest
    #[arg(long)]
    resume: bool,
}

pub(crate) fn run(_arguments: &Arguments, _libraries: &[PathBuf]) -> Result<Ending, Error> {
    Err(Error::failed(format!("studies are not implemented yet: no {} is written", crate::output::SUMMARY)))
}
