//! The checkpoint that a run starts from: another run's with `--from`, or its own when it is carried on to a later time.
//!
//! It lies in the run's own folder until the first loop has ended, so that resuming needs nothing else.

use std::fs;
use std::path::Path;
use std::sync::Arc;

use slabflow_core::Origin;
use slabflow_core::store::{Store, Topic};

use crate::case::comparison::Comparison;
use crate::case::definition::Definition;
use crate::case::earlier::definition_in;
use crate::checkpoint::{self, EARLIER, FOLDER, Files, ORIGIN, has_loop};
use crate::folder::{Folder, unwritable};
use crate::{Case, Error};

/// Where the files gather before the folder takes its name.
const PARTIAL: &str = ".slabflow-origin";

/// Refuses a run that a case cannot start from.
pub(crate) fn check(case: &Case, from: &Path) -> Result<(), Error> {
    let earlier = definition_in(from)?;
    match Comparison::new(case.definition(), &earlier).change_of_cells() {
        Some(change) => {
            Err(Error::input(format!("cannot start on the meshes of {}: {change}", from.display()))
                .with_help(
                    "`from` in [initial] takes a run's last state to any mesh of the same domain".to_owned(),
                ))
        }
        None => Ok(()),
    }
}

/// Makes another run the origin of the one in a folder, unless that has begun. Files are linked where the system can.
pub(crate) fn adopt(from: &Path, folder: &Folder) -> Result<(), Error> {
    if [FOLDER, EARLIER, ORIGIN].iter().any(|name| has_logs(&folder.path().join(name))) {
        return Ok(());
    }
    let (target, partial) = (folder.path().join(ORIGIN), folder.path().join(PARTIAL));
    let (source, copy) = (Files::reading(&checkpoint::of_result(from)), Files::reading(&partial));
    let logs = source.logs().map_err(Error::failed)?;
    let attempt = || {
        remove(&partial)?;
        fs::create_dir(&partial)?;
        for log in logs.into_iter().filter(|log| ![Topic::Adjoint, Topic::PilotAdjoint].contains(&log.topic))
        {
            let (from, to) = (source.path(log), copy.path(log));
            fs::hard_link(&from, &to).or_else(|_| fs::copy(&from, &to).map(drop))?;
        }
        remove(&target)?;
        fs::rename(&partial, &target)
    };
    attempt().map_err(|error| unwritable(&target, error))
}

/// What a run reads from and writes to.
pub(crate) struct Checkpoints {
    pub own: Files,
    pub origin: Option<Origin>,
    /// Why the flow is solved again although the run has an origin, in a whole sentence.
    pub reason_to_solve: Option<String>,
    /// A warning for a run that only shows its checkpoint's loops, which were solved otherwise than the case says.
    pub unheeded: Option<String>,
}

/// The folder's own checkpoint and its origin. If the case cannot go on from what the folder holds, nothing is changed.
pub(crate) fn open(case: &Case, folder: &Folder) -> Result<Checkpoints, Error> {
    make_way(case, folder.path())?;
    let own = folder.checkpoint()?;
    let unheeded = checkpoint::definitions(&own)?.last().and_then(|last| change_of_accuracy(case, last));
    let mut checkpoints = Checkpoints {
        own: Files::new(&own, serde_json::to_vec(case.definition()).map_err(Error::failed)?),
        origin: None,
        reason_to_solve: None,
        unheeded: unheeded.map(|change| {
            format!("No loop was needed, so one setting has had no effect: {change}. A run with `--from` solves again.")
        }),
    };
    let origin = folder.path().join(if has_logs(&folder.path().join(EARLIER)) { EARLIER } else { ORIGIN });
    let all: Vec<Definition> = checkpoint::definitions(&origin)?;
    let comparison = all.first().map(|earlier| Comparison::new(case.definition(), earlier));
    let Some(comparison) = comparison.filter(|comparison| comparison.change_of_cells().is_none()) else {
        return Ok(checkpoints);
    };

    // A run that was resumed may have had several settings.
    let change = all.iter().find_map(|earlier| {
        let comparison = Comparison::new(case.definition(), earlier);
        let unknown = || "that run does not tell how exactly it was solved".to_owned();
        let change = comparison.change_of_equations().or_else(|| change_of_accuracy(case, earlier));
        change.or(comparison.is_accuracy_unknown().then(unknown))
    });
    let other_slabs = comparison.change_of_slab_count();
    checkpoints.origin = Some(Origin {
        store: Arc::new(Files::reading(&origin)),
        has_same_equations: change.is_none(),
        has_same_slab_count: other_slabs.is_none(),
        gives_guess: !comparison.has_new_start(),
        goals: comparison.goals(case.problem().goals.len()),
    });
    let is_kept = case.problem().model.time.is_none() || checkpoint::topics(&origin).contains(&Topic::Primal);
    let cause = change
        .or(other_slabs.filter(|_| !ends_later(case, &origin).unwrap_or(false)))
        .or((!is_kept).then(|| "that run did not keep its solution (`output.keep_solution`)".to_owned()));
    checkpoints.reason_to_solve =
        cause.map(|cause| format!("The flow is solved again on the earlier run's meshes: {cause}."));
    Ok(checkpoints)
}

/// How a case goes on from a checkpoint in its own folder.
#[derive(PartialEq)]
enum Sequel {
    Resumes,
    /// It is a new run, whose origin that is.
    Succeeds,
}

/// Leaves the folder with a checkpoint that the case resumes, or with none. A run that is succeeded is set aside, and comes back if
/// its own case is resumed before the successor has a loop.
fn make_way(case: &Case, results: &Path) -> Result<(), Error> {
    let [own, earlier, origin] = [FOLDER, EARLIER, ORIGIN].map(|name| results.join(name));
    let is_same_flow =
        |other: &Definition| Comparison::new(case.definition(), other).differs_only_in_duration();
    let moved = match sequel(case, &own) {
        Ok(Sequel::Resumes) if has_logs(&own) || !has_logs(&earlier) => Ok(()),
        _ if has_logs(&earlier) && !has_loop(&own) => {
            let is_back = sequel(case, &earlier)? == Sequel::Resumes;
            remove(&own).and_then(|()| if is_back { fs::rename(&earlier, &own) } else { Ok(()) })
        }
        // An origin knows more than the start that was made from it.
        _ if has_logs(&origin)
            && !has_loop(&own)
            && checkpoint::definitions(&own)?.iter().all(is_same_flow) =>
        {
            remove(&own)
        }
        found => {
            found?;
            remove(&origin).and_then(|()| remove(&earlier)).and_then(|()| fs::rename(&own, &earlier))
        }
    };
    moved.map_err(|error| unwritable(&own, error))
}

/// A later final time makes a new run, and so does a plugin's new code. So does another accuracy, where no ± tells what the old one
/// has cost. Any other change is refused.
fn sequel(case: &Case, checkpoint: &Path) -> Result<Sequel, Error> {
    let all: Vec<Definition> = checkpoint::definitions(checkpoint)?;
    for earlier in &all {
        let comparison = Comparison::new(case.definition(), earlier);
        match case.continues(earlier) {
            Ok(()) if comparison.change_of_code().is_none() => {}
            Err(refusal) if !(comparison.differs_only_in_duration() && ends_later(case, checkpoint)?) => {
                return Err(refusal);
            }
            _ => return Ok(Sequel::Succeeds),
        }
    }
    let is_final = case.problem().goals.is_empty() && has_loop(checkpoint);
    let is_outdated = is_final && all.last().is_some_and(|last| change_of_accuracy(case, last).is_some());
    Ok(if is_outdated { Sequel::Succeeds } else { Sequel::Resumes })
}

fn change_of_accuracy(case: &Case, earlier: &Definition) -> Option<String> {
    let has_tolerance = case.problem().goals.iter().any(|goal| goal.tolerance.is_some());
    Comparison::new(case.definition(), earlier).change_of_accuracy(has_tolerance)
}

/// Once the run has a loop of its own.
pub(crate) fn discard(folder: &Folder) -> Result<(), Error> {
    let folders = [ORIGIN, EARLIER].map(|name| folder.path().join(name));
    folders.iter().try_for_each(|path| remove(path).map_err(|error| unwritable(path, error)))
}

fn ends_later(case: &Case, checkpoint: &Path) -> Result<bool, Error> {
    let reached = slabflow_core::final_time(&Files::reading(checkpoint)).map_err(Error::failed)?;
    Ok(case.problem().model.time.is_some_and(|time| reached.is_none_or(|reached| reached < time.end)))
}

fn has_logs(folder: &Path) -> bool {
    !checkpoint::topics(folder).is_empty()
}

fn remove(folder: &Path) -> std::io::Result<()> {
    if folder.exists() { fs::remove_dir_all(folder) } else { Ok(()) }
}
