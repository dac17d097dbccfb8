//! The checkpoint in a results folder, and whether a case may go on from it.

mod files;
#[cfg(test)]
mod tests;

use std::path::Path;

use slabflow_core::store::Store;

use crate::case::definition::Definition;
use crate::{Case, Error};
use files::{FORMAT, Header};
pub(crate) use files::{Files, is_full, log_named};

/// Its place in the results folder.
pub(crate) const FOLDER: &str = "checkpoint";

/// The definition in the oldest file of a results folder's checkpoint, as JSON. It is empty if none can be read, and
/// [`open`] then says what is wrong.
pub(crate) fn first_definition(results: &Path) -> Vec<u8> {
    let files = Files::new(&results.join(FOLDER), Vec::new());
    let definition = |log| match files.header(log) {
        Ok(Header::Definition(bytes)) => Some(bytes),
        _ => None,
    };
    files.logs().unwrap_or_default().into_iter().find_map(definition).unwrap_or_default()
}

/// Opens the checkpoint in `folder`, which may be empty. It changes nothing there.
pub(crate) fn open(folder: &Path, case: &Case) -> Result<Files, Error> {
    let definition = case.definition();
    let files = Files::new(folder, serde_json::to_vec(definition).map_err(Error::failed)?);
    for log in files.logs().map_err(Error::failed)? {
        let refuse = |cause: String| Error::input(format!("{} {cause}", files.path(log).display()));
        match files.header(log).map_err(Error::failed)? {
            Header::Definition(bytes) => {
                let earlier: Definition = serde_json::from_slice(&bytes)
                    .map_err(|error| refuse(format!("does not say what problem it is for: {error}")))?;
                case.continues(&earlier)?;
            }
            Header::OtherFormat(format) => {
                return Err(refuse(format!("has format {format}, and this slabflow reads format {FORMAT}"))
                    .with_help("resume with the version that wrote it, or a later one".to_owned()));
            }
            // The run notices that itself, if it needs the file.
            Header::Damaged => {}
        }
    }
    Ok(files)
}
