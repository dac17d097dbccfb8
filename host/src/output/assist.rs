//! The part in a run of the ranks after the first: they compute, and write their pieces of the fields.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use slabflow_core::store::InMemory;
use slabflow_core::{Frame, LoopReport, Observer, Progress, Ranks};

use super::fields;
use crate::{Case, Error, ranks, signals};

/// Mirrors [`run`](super::run). Whatever goes wrong, the first rank hears of it and tells the user.
pub(crate) fn assist(case: &Case) -> Result<(), Error> {
    let (problem, mut frames) = (case.problem(), LastFrames::default());
    ranks::agree(&problem.ranks, Ok(()))?;
    let _ = slabflow_core::resume(problem, Arc::new(InMemory::default()), &mut frames);
    let folder = problem.ranks.broadcast::<u8>(Vec::new());
    if folder.is_empty() {
        return Ok(());
    }
    fields::write_pieces(&path_of(folder), problem, &frames.0).map(drop)
}

/// The first rank's duty to tell the others, once, where to write their pieces or that there are none.
pub(super) struct Assistants<'a>(pub Option<&'a Ranks>);

impl Assistants<'_> {
    pub fn call_to(&mut self, folder: &Path) {
        self.0.take().map(|ranks| ranks.broadcast(folder.as_os_str().as_encoded_bytes().to_vec()));
    }
}

impl Drop for Assistants<'_> {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            self.call_to(Path::new(""));
        }
    }
}

fn path_of(bytes: Vec<u8>) -> PathBuf {
    #[cfg(unix)]
    return <std::ffi::OsString as std::os::unix::ffi::OsStringExt>::from_vec(bytes).into();
    #[cfg(not(unix))]
    String::from_utf8_lossy(&bytes).into_owned().into()
}

#[derive(Default)]
struct LastFrames(Vec<Frame>);

impl Observer for LastFrames {
    fn progress(&mut self, _: Progress) -> slabflow_core::Result<()> {
        if signals::asked_to_stop() { Err(slabflow_core::Error::Interrupted) } else { Ok(()) }
    }

    fn loop_done(&mut self, report: LoopReport) -> slabflow_core::Result<()> {
        self.0 = report.frames;
        Ok(())
    }
}
