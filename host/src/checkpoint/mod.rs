//! The checkpoint in a results folder.

mod files;
#[cfg(test)]
mod tests;

use std::path::Path;

use slabflow_core::store::Store;

use crate::Error;
use files::{FORMAT, Header};
pub(crate) use files::{Files, is_full, log_named};

/// Its place in the results folder.
pub(crate) const FOLDER: &str = "checkpoint";
/// That of the checkpoint which a run started from, until its own first loop has ended.
pub(crate) const ORIGIN: &str = "checkpoint-origin";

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

/// The definition in the oldest file of a results folder's checkpoint, as JSON. It is empty if none can be read, and
/// [`definitions`] then says what is wrong.
pub(crate) fn first_definition(results: &Path) -> Vec<u8> {
    let files = Files::reading(&results.join(FOLDER));
    let definition = |log| match files.header(log) {
        Ok(Header::Definition(bytes)) => Some(bytes),
        _ => None,
    };
    files.logs().unwrap_or_default().into_iter().find_map(definition).unwrap_or_default()
}
