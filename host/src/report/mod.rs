//! `report.html`. The page itself keeps the earlier loops' curves, so a resumed run needs no other state.

use slabflow_core::{Frame, LoopReport, Problem};

use crate::output::Folder;
use crate::{Error, Summary};

pub(crate) const FILE: &str = "report.html";

/// Adds the summary's last loop to the page. Not implemented yet.
pub(crate) fn add_loop(
    _folder: &Folder,
    _problem: &Problem,
    _summary: &Summary,
    _report: &LoopReport,
    _frames: &[Frame],
) -> Result<(), Error> {
    Ok(())
}

/// Shows how the run ended. Not implemented yet.
pub(crate) fn conclude(_folder: &Folder, _summary: &Summary) -> Result<(), Error> {
    Ok(())
}
