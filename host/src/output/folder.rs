//! The results folder: one run at a time, nothing overwritten unasked, and no file left half written.

use std::ffi::OsStr;
use std::fs::{self, File, TryLockError};
use std::io::{self, BufWriter, Read, Write};
use std::path::{Path, PathBuf};

use crate::Error;

pub(crate) const SUMMARY: &str = "summary.json";
pub(super) const LOOPS: &str = "loops.csv";
pub(super) const HISTORY: &str = "history.csv";
pub(super) const SLABS: &str = "slabs.csv";
pub(super) const COLLECTION: &str = "fields.pvd";
const CASE: &str = "case.toml";
const FILES: [&str; 7] = [SUMMARY, LOOPS, HISTORY, SLABS, COLLECTION, CASE, crate::report::FILE];
const FRAMES: &str = "fields";
const LOCK: &str = ".slabflow-lock";
/// Where a file is written before it takes its name.
const PARTIAL: &str = ".slabflow-partial";
/// The first line of our `case.toml`, which tells it from a user's own.
const CASE_HEADER: &str = "# All settings of a slabflow run.";

/// A folder that this run has to itself.
pub(crate) struct Folder {
    path: PathBuf,
    /// The system releases the lock when the process ends, however it ends.
    _lock: File,
}

/// The name of a frame's file, relative to the folder.
pub(super) fn frame_name(index: usize) -> String {
    format!("{FRAMES}/frame-{index:04}.vtu")
}

impl Folder {
    /// Takes a folder, and makes it if need be. With `overwrite`, earlier results in it are removed.
    pub fn claim(path: &Path, overwrite: bool) -> Result<Self, Error> {
        let unwritable = |error| unwritable(path, error);
        fs::create_dir_all(path).map_err(unwritable)?;
        let lock = File::options().append(true).create(true).open(path.join(LOCK)).map_err(unwritable)?;
        match lock.try_lock() {
            Ok(()) => {}
            Err(TryLockError::WouldBlock) => {
                return Err(Error::input(format!("another run is writing to {}", path.display()))
                    .with_help("wait for it, or choose another folder".to_owned()));
            }
            // Some cluster file systems have no locks, and a run must still be possible there.
            Err(TryLockError::Error(error)) => tracing::warn!("cannot lock {}: {error}", path.display()),
        }
        let folder = Self { path: path.to_owned(), _lock: lock };
        if folder.holds_foreign_case() {
            return Err(Error::input(format!("{} was not written by a run", path.join(CASE).display()))
                .with_help("the results would replace it: choose another folder".to_owned()));
        }
        let earlier = folder.results();
        if !earlier.is_empty() && !overwrite {
            return Err(Error::input(format!("{} already holds results", path.display()))
                .with_help("choose another folder, or replace them with --overwrite".to_owned()));
        }
        earlier.iter().try_for_each(fs::remove_file).map_err(unwritable)?;
        Ok(folder)
    }

    /// Takes a new folder `name` in `parent`, or `name-2`, `name-3`, ... if that is taken.
    pub fn numbered(parent: &Path, name: &OsStr) -> Result<Self, Error> {
        fs::create_dir_all(parent).map_err(|error| unwritable(parent, error))?;
        let (mut path, mut number) = (parent.join(name), 1);
        loop {
            match fs::create_dir(&path) {
                Ok(()) => return Self::claim(&path, false),
                Err(error) if error.kind() == io::ErrorKind::AlreadyExists => number += 1,
                Err(error) => return Err(unwritable(&path, error)),
            }
            path = parent.join(name);
            path.as_mut_os_string().push(format!("-{number}"));
        }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Replaces a file atomically: if writing fails, the earlier one stays whole.
    pub(crate) fn write(
        &self,
        name: &str,
        content: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>,
    ) -> Result<(), Error> {
        let (path, partial) = (self.path.join(name), self.path.join(PARTIAL));
        let attempt = || {
            fs::create_dir_all(path.parent().unwrap_or(&self.path))?;
            let mut out = BufWriter::new(File::create(&partial)?);
            content(&mut out)?;
            out.flush()?;
            if name == SUMMARY {
                out.get_ref().sync_data()?;
            }
            fs::rename(&partial, &path)
        };
        attempt().map_err(|error| {
            let _ = fs::remove_file(&partial);
            unwritable(&path, error)
        })
    }

    pub(super) fn write_case(&self, settings: &str) -> Result<(), Error> {
        self.write(CASE, |out| write!(out, "{CASE_HEADER}\n\n{settings}"))
    }

    fn holds_foreign_case(&self) -> bool {
        let mut start = [0; CASE_HEADER.len()];
        File::open(self.path.join(CASE))
            .is_ok_and(|mut file| file.read_exact(&mut start).is_err() || start != CASE_HEADER.as_bytes())
    }

    /// The files here that a run writes.
    fn results(&self) -> Vec<PathBuf> {
        let is_frame = |path: &PathBuf| {
            let number = || path.file_name()?.to_str()?.strip_prefix("frame-")?.strip_suffix(".vtu");
            number().is_some_and(|number| number.parse::<usize>().is_ok())
        };
        let frames = fs::read_dir(self.path.join(FRAMES)).into_iter().flatten().flatten();
        let files = FILES.iter().map(|name| self.path.join(name)).filter(|path| path.exists());
        files.chain(frames.map(|entry| entry.path()).filter(is_frame)).collect()
    }
}

fn unwritable(path: &Path, error: io::Error) -> Error {
    let help = match error.kind() {
        io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => {
            "the disk is full: free some space, or lower `output.frames`"
        }
        _ => "choose a folder that you can write to with --out",
    };
    Error::failed(format!("cannot write to {}: {error}", path.display())).with_help(help.to_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_runs_cannot_share_a_folder() {
        let dir = tempfile::tempdir().unwrap();
        let first = Folder::claim(dir.path(), false).unwrap();
        assert!(
            Folder::claim(dir.path(), true).is_err_and(|error| error.to_string().contains("another run"))
        );
        drop(first);
        assert!(Folder::claim(dir.path(), false).is_ok());
    }

    #[test]
    fn a_full_disk_leaves_the_earlier_file_whole() {
        let dir = tempfile::tempdir().unwrap();
        let folder = Folder::claim(dir.path(), false).unwrap();
        folder.write(SUMMARY, |out| write!(out, "whole")).unwrap();
        let error =
            folder.write(SUMMARY, |out| write!(out, "ha").and(Err(io::ErrorKind::StorageFull.into())));
        assert!(error.unwrap_err().to_string().contains("the disk is full"));
        assert_eq!(fs::read_to_string(dir.path().join(SUMMARY)).unwrap(), "whole");
        assert!(!dir.path().join(PARTIAL).exists());
    }
}
