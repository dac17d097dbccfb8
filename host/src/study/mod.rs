//! `slabflow study`: one case, run over a grid or a list of settings.

mod folders;
pub(crate) mod fuzzing;
mod in_force;
mod job;
mod plan;
mod range;
mod results;
mod schedule;
mod warm;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use crate::folder::{Folder, Footprint};
use crate::terminal::{self, Ending, digits};
use crate::{Error, ErrorKind, Status, signals};
use plan::Study;
use results::Record;
use schedule::Means;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The study file
    file: PathBuf,
    /// The folder for all runs [default: results/<study name>, numbered if that is taken]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Override a setting in all runs, as in adapt.tolerance=1e-4
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// The number of threads of all runs together [default: one per core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
    /// The number of runs at a time, which share the threads and the memory budget
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u16).range(1..=1024))]
    jobs: u16,
    /// Replace the results that the folder holds
    #[arg(long)]
    overwrite: bool,
    /// Keep the finished runs in the folder, and do the rest
    #[arg(long, conflicts_with = "overwrite")]
    resume: bool,
}

pub(crate) fn run(arguments: &Arguments, libraries: &[PathBuf]) -> Result<Ending, Error> {
    // All input is checked before a folder is made.
    let mut plan = Study::load(&arguments.file, &arguments.set, libraries)?;
    signals::watch(true)?;
    let folder = claim(arguments, &mut plan)?;
    let threads = arguments.threads.map_or_else(rayon::current_num_threads, usize::from);
    let records =
        schedule::execute(&plan, &folder, &Means { jobs: arguments.jobs.into(), threads, libraries })?;
    let warnings = plan.runs.iter().zip(&records).flat_map(|(run, record)| record.warnings(run));
    let warnings = BTreeSet::from_iter(warnings.map(str::to_owned));
    let warnings = terminal::warnings(&Vec::from_iter(warnings));
    terminal::print(&format!(
        "{}{warnings}\nResults are in {}",
        overview(&plan, &records),
        folder.path().display()
    ))?;

    let count = |status: Status| records.iter().filter(|record| record.status == Some(status)).count();
    let (failed, budget, all) = (count(Status::Failed), count(Status::Budget), records.len());
    let again = format!("--resume --out {}", folder.path().display());
    if failed + records.iter().filter(|record| record.is_finished()).count() < all {
        Err(Error::new(ErrorKind::Interrupted, "the study was interrupted")
            .with_help(format!("continue with {again}")))
    } else if failed > 0 {
        Err(Error::failed(format!("{failed} of {all} runs failed"))
            .with_help(format!("{} gives the reasons; {again} tries them again", results::TABLE)))
    } else if budget > 0 {
        Ok(Ending::Budget(format!("a budget ran out in {budget} of {all} runs")))
    } else {
        Ok(Ending::Done)
    }
}

/// Takes the study's folder, with the lock of a run's folder, and gives each run its place in it.
fn claim(arguments: &Arguments, plan: &mut Study) -> Result<Folder, Error> {
    let (parent, name) = (Path::new("results"), arguments.file.file_stem().unwrap_or_default());
    let take = |path: &Path| {
        Folder::claim(path, false, &Footprint::default()).map_err(|error| match error.kind() {
            ErrorKind::Input => error.with_help("choose another folder with --out".to_owned()),
            _ => error,
        })
    };
    let folder = match &arguments.out {
        Some(path) => take(path)?,
        None if arguments.resume => take(&Folder::latest(parent, name))?,
        None if arguments.overwrite => take(&parent.join(name))?,
        None => Folder::numbered(parent, name)?,
    };
    let path = folder.path();
    folders::check_tables(path, &plan.runs)?;
    if arguments.resume {
        folders::find(&mut plan.runs, path);
    } else {
        folders::name_all(&mut plan.runs);
        if arguments.overwrite {
            folders::clear(path, &plan.runs)?;
        } else if folders::holds_results(path, &plan.runs) {
            let help =
                "choose another folder, finish that study with --resume, or replace it with --overwrite";
            return Err(
                Error::input(format!("{} already holds results", path.display())).with_help(help.to_owned())
            );
        }
    }
    Ok(folder)
}

/// A line for each run, with its last loop and its first goal, or else its first monitor.
fn overview(plan: &Study, records: &[Record]) -> String {
    const HEADER: [&str; 7] = ["run", "status", "loops", "value", "±", "error", "seconds"];
    let small = |value: Option<f64>| value.map_or(String::new(), |value| format!("{value:.1e}"));
    let mut rows = vec![HEADER.map(str::to_owned).to_vec()];
    for (run, record) in plan.runs.iter().zip(records) {
        let mut row = vec![run.label.clone(), record.status_name()];
        if let Some(summary) = &record.summary
            && let Some(pass) = summary.loops.last()
        {
            let goal = pass.goals.first();
            let value = goal.map(|goal| goal.value).or(pass.monitors.first().map(|monitor| monitor.value));
            row.extend([
                summary.loops.len().to_string(),
                value.map_or(String::new(), |value| digits(value, 9)),
                small(goal.and_then(|goal| goal.uncertainty)),
                small(goal.and_then(|goal| goal.error)),
                format!("{:.2}", results::seconds(summary)),
            ]);
        }
        row.resize(HEADER.len(), String::new());
        rows.push(row);
    }
    for column in (0..HEADER.len()).rev() {
        if rows[1..].iter().all(|row| row[column].is_empty()) {
            rows.iter_mut().for_each(|row| drop(row.remove(column)));
        }
    }
    terminal::columns(&rows)
}
