//! The checkpoint in a results folder.

mod files;
#[cfg(test)]
mod tests;

use std::path::{Path, PathBuf};

use slabflow_core::store::{Store, Topic};

use crate::Error;
use files::{FORMAT, Header};
pub(crate) use files::{Files, is_full, log_named};

/// Its place in the results folder.
pub(crate) const FOLDER: &str = "checkpoint";
/// That of the checkpoint which a run started from, until its own first loop has ended.
pub(crate) const ORIGIN: &str = "checkpoint-origin";
/// That of the folder's own earlier run, while the run that carries it on has no loop.
pub(crate) const EARLIER: &str = "checkpoint-earlier";

/// The checkpoint that belongs to the tables of a results folder.
pub(crate) fn of_result(results: &Path) -> PathBuf {
    results.join(if shows_earlier_run(results) { EARLIER } else { FOLDER })
}

pub(crate) fn shows_earlier_run(results: &Path) -> bool {
    has_loop(&results.join(EARLIER)) && !has_loop(&results.join(FOLDER))
}

/// Whether a checkpoint's folder holds a finished loop.
pub(crate) fn has_loop(folder: &Path) -> bool {
    topics(folder).contains(&Topic::Result)
}

pub(crate) fn topics(folder: &Path) -> Vec<Topic> {
    Files::reading(folder).logs().unwrap_or_default().iter().map(|log| log.topic).collect()
}

/// What each file in a checkpoint's folder says of its problem, the oldest first. Damaged files are left out: a run notices
/// them itself, if it needs them.
pub(crate) fn definitions<T: serde::de::DeserializeOwned>(folder: &Path) -> Result<Vec<T>, Error> {
    let (files, mut definitions) = (Files::reading(folder), Vec::new());
    for log in if folder.exists() { files.logs().map_err(Error::failed)? } else { Vec::new() } {
        let refuse = |cause: String| Error::input(format!("{} {cause}", files.path(log).display()));
        match files.header(log).map_err(Error::failed)? {
            Header::Definition(bytes) => definitions.push(
                serde_json::from_slice(&bytes)
                    .map_err(|error| refuse(format!("does not say what problem it is for: {error}")))?,
            ),
            Header::OtherFormat(format) => {
                return Err(refuse(format!("has format {format}, and this slabflow reads format {FORMAT}"))
                    .with_help("resume with the version that wrote it, or a later one".to_owned()));
            }
            Header::Damaged => {}
        }
    }
    Ok(definitions)
}

/// The definition in the oldest file of a checkpoint's folder, as JSON. It is empty if none can be read, and
/// [`definitions`] then says what is wrong.
pub(crate) fn first_definition(folder: &Path) -> Vec<u8> {
    let files = Files::reading(folder);
    let definition = |log| match files.header(log) {
        Ok(Header::Definition(bytes)) => Some(bytes),
        _ => None,
    };
    files.logs().unwrap_or_default().into_iter().find_map(definition).unwrap_or_default()
}
