//! The readers of a study without its runs, for the targets in `fuzz/`.

use std::path::Path;

use super::folders;
use super::plan::Study;
use super::results::Record;
use crate::Error;
use crate::case::document::Document;

/// Reads the text of a study file that lies in a folder, and gives the overrides of each run. If the folder is `resumed`, it
/// also reads what the runs have left there.
pub fn read_study(text: &str, folder: &Path, resumed: bool) -> Result<Vec<Vec<String>>, Error> {
    let document = Document::parse("study", text)?;
    let mut study = Study::read(&document, folder, &[]).map_err(|fault| document.locate(fault))?;
    folders::name_all(&mut study.runs);
    if resumed {
        folders::find(&mut study.runs, folder);
        for run in &study.runs {
            Record::read(&folder.join(&run.folder), study.runs.len());
        }
    }
    Ok(study.runs.iter().map(|run| study.overrides(run)).collect())
}
