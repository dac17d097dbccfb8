//! `slabflow study`: one case, run over a grid or a list of settings.

mod job;
mod plan;
mod results;

use std::collections::{BTreeSet, VecDeque};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use crate::folder::Folder;
use crate::signals;
use crate::terminal::{self, Ending};
use crate::{Error, ErrorKind, Status};
use job::Job;
use plan::Study;
use results::Record;

/// How often the children are asked whether they have ended, and how often the tables are renewed at most.
const POLL: Duration = Duration::from_millis(10);
const RENEW: Duration = Duration::from_secs(1);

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

pub(crate) fn run(arguments: &Arguments, libraries: &[PathBuf]) -> Result<Ending, Error> {
    // All input is checked before a folder is made.
    let plan = Study::load(&arguments.file, libraries)?;
    signals::watch(true)?;
    let folder = claim(arguments, &plan)?;
    let records = execute(&plan, &folder, arguments.jobs.into(), libraries)?;
    let warnings: BTreeSet<String> = plan.runs.iter().flat_map(|run| run.warnings.clone()).collect();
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

/// Takes the study's folder, with the lock of a run's folder.
fn claim(arguments: &Arguments, plan: &Study) -> Result<Folder, Error> {
    let (parent, name) = (Path::new("results"), arguments.file.file_stem().unwrap_or_default());
    let path = match &arguments.out {
        Some(path) => path.clone(),
        None if arguments.resume => Folder::latest(parent, name),
        None => return Folder::numbered(parent, name),
    };
    let folder = Folder::claim(&path, false).map_err(|error| match error.kind() {
        ErrorKind::Input => error.with_help("choose another folder with --out".to_owned()),
        _ => error,
    })?;
    let mut names = plan.runs.iter().map(|run| run.folder.as_str()).chain([results::TABLE, results::PAGE]);
    if !arguments.resume && names.any(|name| path.join(name).exists()) {
        return Err(Error::input(format!("{} already holds results", path.display()))
            .with_help("choose another folder, or finish that study with --resume".to_owned()));
    }
    Ok(folder)
}

/// Does the unfinished runs, `jobs` at a time, and keeps the tables up to date.
fn execute(plan: &Study, folder: &Folder, jobs: usize, libraries: &[PathBuf]) -> Result<Vec<Record>, Error> {
    let (runs, all) = (&plan.runs, plan.runs.len());
    let mut records: Vec<_> =
        runs.iter().map(|run| Record::read(&folder.path().join(&run.folder), run, all)).collect();
    let mut waiting: VecDeque<_> = (0..all).filter(|&index| !records[index].is_finished()).collect();
    let (jobs, mut done) = (jobs.min(waiting.len()), all - waiting.len());
    log(&format!("{all} runs, {} to do, in {}", waiting.len(), folder.path().display()));
    results::write(folder, runs, &records)?;

    let (mut running, mut changed, mut is_stopping) = (Vec::<Job>::new(), None, false);
    while !(running.is_empty() && waiting.is_empty()) {
        if signals::asked_to_stop() && !std::mem::replace(&mut is_stopping, true) {
            waiting.clear();
            running.iter().for_each(Job::stop);
        }
        let mut ended = Vec::new();
        while running.len() < jobs
            && let Some(index) = waiting.pop_front()
        {
            match Job::start(plan, index, folder.path(), libraries, rayon::current_num_threads() / jobs) {
                Ok(job) => running.push(job),
                Err(error) => ended.push((index, Record::failed(format!("cannot start the run: {error}")))),
            }
            (records[index].status, records[index].reason) = (Some(Status::Running), None);
            changed.get_or_insert_with(Instant::now);
        }
        std::thread::sleep(POLL);
        running.retain_mut(|job| {
            job.poll(&runs[job.index], all).map(|record| ended.push((job.index, record))).is_none()
        });
        for (index, record) in ended {
            done += 1;
            let reason = record.reason.as_ref().map_or(String::new(), |reason| format!(": {reason}"));
            log(&format!("[{done}/{all}] {}: {}{reason}", runs[index].label, record.status_name()));
            records[index] = record;
            changed.get_or_insert_with(Instant::now);
        }
        if changed.take_if(|since| since.elapsed() > RENEW).is_some() {
            results::write(folder, runs, &records)?;
        }
    }
    results::write(folder, runs, &records).map(|()| records)
}

fn log(line: &str) {
    // The files hold the same, so a study goes on without its standard error.
    let _ = writeln!(std::io::stderr(), "{line}");
}

/// A line for each run, with its last loop and first goal.
fn overview(plan: &Study, records: &[Record]) -> String {
    let header = ["run", "status", "loops", "unknowns", "value", "eta", "error", "seconds"];
    let mut rows = vec![header.map(str::to_owned).to_vec()];
    for (run, record) in plan.runs.iter().zip(records) {
        let mut row = vec![run.label.clone(), record.status_name()];
        if let Some(summary) = &record.summary
            && let Some(pass) = summary.loops.last()
            && let Some(goal) = pass.goals.first()
        {
            row.extend([
                summary.loops.len().to_string(),
                pass.total_dofs.to_string(),
                format!("{:.8e}", goal.value),
                format!("{:.2e}", goal.eta),
                goal.error.map_or("-".to_owned(), |error| format!("{error:.2e}")),
                format!("{:.2}", results::seconds(summary)),
            ]);
        }
        rows.push(row);
    }
    terminal::columns(&rows)
}
