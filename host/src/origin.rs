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
use crate::checkpoint::{self, Files};
use crate::folder::{Folder, unwritable};
use crate::{Case, Error};

/// Where the files gather before the folder takes its name.
const PARTIAL: &str = ".slabflow-origin";

/// Takes a run's folder by `claim`, with the run in `from` as its origin. If that is refused, nothing is written. `out` is the
/// folder's path, unless it will be a new one.
pub(crate) fn claim_folder(
    case: &Case,
    from: Option<&Path>,
    out: Option<&Path>,
    claim: impl FnOnce() -> Result<Folder, Error>,
) -> Result<Folder, Error> {
    let Some(from) = from else { return claim() };
    check(case, from, out)?;
    let folder = claim()?;
    adopt(from, &folder).map(|()| folder)
}

/// Refuses a run that a case cannot start from.
fn check(case: &Case, from: &Path, out: Option<&Path>) -> Result<(), Error> {
    let earlier = definition_in(from)?;
    if out
        .and_then(|out| out.canonicalize().ok())
        .is_some_and(|out| from.canonicalize().is_ok_and(|from| from == out))
    {
        return Err(Error::input(format!("a run cannot write to {}, which it starts from", from.display()))
            .with_help("choose another folder for the results".to_owned()));
    }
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
fn adopt(from: &Path, folder: &Folder) -> Result<(), Error> {
    let (target, partial) = (folder.path().join(checkpoint::ORIGIN), folder.path().join(PARTIAL));
    if has_log(&folder.path().join(checkpoint::FOLDER), |_| true) || has_log(&target, |_| true) {
        return Ok(());
    }
    let (source, copy) = (Files::reading(&from.join(checkpoint::FOLDER)), Files::reading(&partial));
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
}

/// The folder's own checkpoint and its origin. A checkpoint of the same case up to an earlier time becomes the origin of a new
/// one; that of any other case is refused, and nothing is changed.
pub(crate) fn open(case: &Case, folder: &Folder) -> Result<Checkpoints, Error> {
    let (own, origin) = (folder.path().join(checkpoint::FOLDER), folder.path().join(checkpoint::ORIGIN));
    for earlier in checkpoint::definitions::<Definition>(&own)? {
        let Err(refusal) = case.continues(&earlier) else { continue };
        if !(Comparison::new(case.definition(), &earlier).differs_only_in_duration()
            && ends_later(case, &own)?)
        {
            return Err(refusal);
        }
        // An origin that is still needed knows more than the start that was made from it.
        let outcome = if has_log(&origin, |_| true) && !has_log(&own, |topic| topic == Topic::Result) {
            remove(&own)
        } else {
            remove(&origin).and_then(|()| fs::rename(&own, &origin))
        };
        outcome.map_err(|error| unwritable(&origin, error))?;
        break;
    }
    let files =
        Files::new(&folder.checkpoint()?, serde_json::to_vec(case.definition()).map_err(Error::failed)?);
    let earlier = checkpoint::definitions(&origin)?;
    let comparison = earlier.first().map(|earlier| Comparison::new(case.definition(), earlier));
    let Some(comparison) = comparison.filter(|comparison| comparison.change_of_cells().is_none()) else {
        return Ok(Checkpoints { own: files, origin: None, reason_to_solve: None });
    };

    let change = comparison.change_of_equations();
    let related = Origin {
        store: Arc::new(Files::reading(&origin)),
        has_same_equations: change.is_none(),
        goals: comparison.goals(case.problem().goals.len()),
    };
    let is_kept = case.problem().model.time.is_none() || has_log(&origin, |topic| topic == Topic::Primal);
    let cause = change
        .or((!is_kept).then(|| "that run did not keep its solution (`output.keep_solution`)".to_owned()));
    Ok(Checkpoints {
        own: files,
        origin: Some(related),
        reason_to_solve: cause
            .map(|cause| format!("The flow is solved again on the earlier run's meshes: {cause}.")),
    })
}

/// Once the run has a loop of its own.
pub(crate) fn discard(folder: &Folder) -> Result<(), Error> {
    let origin = folder.path().join(checkpoint::ORIGIN);
    remove(&origin).map_err(|error| unwritable(&origin, error))
}

fn ends_later(case: &Case, checkpoint: &Path) -> Result<bool, Error> {
    let reached = slabflow_core::final_time(&Files::reading(checkpoint)).map_err(Error::failed)?;
    Ok(case.problem().model.time.is_some_and(|time| reached.is_none_or(|reached| reached < time.end)))
}

fn has_log(folder: &Path, is_wanted: fn(Topic) -> bool) -> bool {
    Files::reading(folder).logs().is_ok_and(|logs| logs.iter().any(|log| is_wanted(log.topic)))
}

fn remove(folder: &Path) -> std::io::Result<()> {
    if folder.exists() { fs::remove_dir_all(folder) } else { Ok(()) }
}
