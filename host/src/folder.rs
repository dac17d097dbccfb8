//! The results folder: one run at a time, no file replaced that a run did not write or that this one reads, and none left
//! half written.

use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::fs::{self, File, TryLockError};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use crate::{Error, Summary, checkpoint, durable};

pub(crate) const SUMMARY: &str = "summary.json";
pub(crate) const LOOPS: &str = "loops.csv";
pub(crate) const HISTORY: &str = "history.csv";
pub(crate) const SLABS: &str = "slabs.csv";
pub(crate) const COLLECTION: &str = "fields.pvd";
pub(crate) const REPORT: &str = "report.html";
/// What the `gmsh` program made of the case's file. No mesh of a user's own is likely to have this name.
pub(crate) const MESH: &str = "slabflow-mesh.msh";
pub(crate) const CASE: &str = "case.toml";
/// The last two tell that the others are a run's, and so are the last to go.
const FILES: [&str; 8] = [LOOPS, HISTORY, SLABS, COLLECTION, REPORT, MESH, SUMMARY, CASE];
/// Where a finished result lies while the run that overwrites it has none.
const PREVIOUS: &str = "slabflow-previous";
const FRAMES: &str = "fields";
const PROBES: &str = "probes";
const LOCK: &str = ".slabflow-lock";
/// Where a file is written before it takes its name.
const PARTIAL: &str = ".slabflow-partial";
/// The first line of our `case.toml`, which tells it from a user's own.
const CASE_HEADER: &str = "# All settings of a slabflow run.";
/// The start of a line below that, which names the file of a probe before it is written.
const PROBE_LINE: &str = "# It writes probes/";

/// The files that matter to a run, beside those that all runs write.
#[derive(Default)]
pub(crate) struct Footprint<'a> {
    /// The files and folders that it reads.
    pub inputs: Vec<&'a Path>,
    /// The names of its probes' files.
    pub probes: Vec<&'a str>,
}

/// A folder that this run has to itself.
pub(crate) struct Folder {
    path: PathBuf,
    /// The system releases the lock when the process ends, however it ends.
    _lock: File,
}

/// The name of a frame's file, relative to the folder.
pub(crate) fn frame_name(index: usize, ending: &str) -> String {
    format!("{FRAMES}/frame-{index:04}{ending}")
}

/// Writes a file as [`Folder::write`] does, for one of the ranks that write to the folder at the same time.
pub(crate) fn write_piece(
    folder: &Path,
    rank: usize,
    name: &str,
    content: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>,
) -> Result<(), Error> {
    let (path, partial) = (folder.join(name), folder.join(format!("{PARTIAL}-{rank}")));
    durable::replace(&path, &partial, content).map_err(|error| unwritable(&path, error))
}

/// That of a probe's file.
pub(crate) fn probe_name(file: &str) -> String {
    format!("{PROBES}/{file}")
}

impl Folder {
    /// Takes a folder, and makes it if need be. With `overwrite`, earlier results in it make way.
    pub fn claim(path: &Path, overwrite: bool, footprint: &Footprint) -> Result<Self, Error> {
        let folder = Self::lock(path)?;
        let earlier = folder.replaceable(footprint)?;
        if !earlier.is_empty() && !overwrite {
            return Err(Error::input(format!("{} already holds results", path.display())).with_help(
                "choose another folder, go on with --resume, or replace them with --overwrite".to_owned(),
            ));
        }
        let set_aside = |file: &PathBuf| {
            let target = path.join(PREVIOUS).join(file.strip_prefix(path).unwrap_or(file));
            target.parent().map_or(Ok(()), fs::create_dir_all).and_then(|()| fs::rename(file, target))
        };
        let has_result = folder.summary().is_some_and(|summary| !summary.loops.is_empty());
        let make_way = |file| if has_result { set_aside(file) } else { fs::remove_file(file) };
        earlier.iter().try_for_each(make_way).map_err(|error| unwritable(path, error))?;
        Ok(folder)
    }

    /// Takes a folder with all that it holds. One with no results is as good as one with a checkpoint.
    pub fn resume(path: &Path, footprint: &Footprint) -> Result<Self, Error> {
        let folder = Self::lock(path)?;
        folder.replaceable(footprint)?;
        if folder.checkpoint_files().next().is_none() && path.join(LOOPS).exists() {
            return Err(Error::input(format!("{} holds results, but no checkpoint", path.display()))
                .with_help("choose another folder, or replace them with --overwrite".to_owned()));
        }
        Ok(folder)
    }

    /// Refuses what [`claim`](Self::claim) would with `overwrite`, and touches no result.
    pub fn check(path: &Path, footprint: &Footprint) -> Result<(), Error> {
        Self::lock(path)?.replaceable(footprint).map(drop)
    }

    fn lock(path: &Path) -> Result<Self, Error> {
        let unwritable = |error| unwritable(path, error);
        fs::create_dir_all(path).map_err(unwritable)?;
        // Windows locks only a file that is open to read or to write, and appending is neither.
        let lock = File::options().read(true).write(true).create(true).truncate(false).open(path.join(LOCK));
        let lock = lock.map_err(unwritable)?;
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
        folder.tidy().map(|()| folder)
    }

    /// Takes a new folder `name` in `parent`, or `name-2`, `name-3`, ... if that is taken.
    pub fn numbered(parent: &Path, name: &OsStr) -> Result<Self, Error> {
        fs::create_dir_all(parent).map_err(|error| unwritable(parent, error))?;
        let (mut path, mut number) = (parent.join(name), 1);
        loop {
            match fs::create_dir(&path) {
                Ok(()) => return Self::lock(&path),
                Err(error) if error.kind() == io::ErrorKind::AlreadyExists => number += 1,
                Err(error) => return Err(unwritable(&path, error)),
            }
            path = parent.join(name);
            path.as_mut_os_string().push(format!("-{number}"));
        }
    }

    /// The folder with the highest number among those that [`numbered`](Self::numbered) makes.
    pub fn latest(parent: &Path, name: &OsStr) -> PathBuf {
        let number = |path: &Path| -> Option<usize> {
            let rest = path.file_name()?.as_encoded_bytes().strip_prefix(name.as_encoded_bytes())?;
            str::from_utf8(rest).ok()?.strip_prefix('-')?.parse().ok()
        };
        // A gap ends the series, since `name-100` may well be the folder of another case.
        let mut numbered: BTreeMap<_, _> =
            entries(parent).filter_map(|path| Some((number(&path)?, path))).collect();
        (2..).map_while(|number| numbered.remove(&number)).last().unwrap_or(parent.join(name))
    }

    /// The folder of the checkpoint, which is made if need be.
    pub(crate) fn checkpoint(&self) -> Result<PathBuf, Error> {
        let path = self.path.join(checkpoint::FOLDER);
        fs::create_dir_all(&path).map_err(|error| unwritable(&path, error))?;
        Ok(path)
    }

    /// Removes the frames of an earlier loop, so that none is ever shown among a later one's.
    pub(crate) fn remove_fields(&self) -> Result<(), Error> {
        let mut files =
            Some(self.path.join(COLLECTION)).into_iter().filter(|path| path.exists()).chain(self.frames());
        files.try_for_each(|path| fs::remove_file(&path).map_err(|error| unwritable(&path, error)))
    }

    /// Whether the collection is there, with every frame that it names.
    pub(crate) fn has_fields(&self) -> bool {
        let collection = fs::read_to_string(self.path.join(COLLECTION)).unwrap_or_default();
        let mut names = collection.split("file=\"").skip(1).filter_map(|rest| rest.split('"').next());
        !collection.is_empty()
            && names.all(|name| fs::metadata(self.path.join(name)).is_ok_and(|file| file.len() > 0))
    }

    /// The result that this run overwrites, if that is still kept.
    pub(crate) fn previous(&self) -> Option<PathBuf> {
        Some(self.path.join(PREVIOUS)).filter(|path| path.is_dir())
    }

    pub(crate) fn remove_previous(&self) -> Result<(), Error> {
        self.previous()
            .map_or(Ok(()), |path| fs::remove_dir_all(&path).map_err(|error| unwritable(&path, error)))
    }

    pub(crate) fn summary(&self) -> Option<Summary> {
        serde_json::from_slice(&fs::read(self.path.join(SUMMARY)).ok()?).ok()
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
        let path = self.path.join(name);
        durable::replace(&path, &self.path.join(PARTIAL), content).map_err(|error| unwritable(&path, error))
    }

    /// Makes the names of the results last through a crash of the machine.
    pub(crate) fn sync_names(&self) -> Result<(), Error> {
        [&self.path.join(FRAMES), &self.path]
            .into_iter()
            .try_for_each(|path| durable::sync_names(path).map_err(|error| unwritable(path, error)))
    }

    /// It first removes the files of the probes that a resumed case no longer has.
    pub(crate) fn write_case(&self, settings: &str, probes: &[&str]) -> Result<(), Error> {
        let mut stale = self.probes().filter(|path| !probes.iter().any(|file| path.ends_with(file)));
        stale.try_for_each(|path| fs::remove_file(&path).map_err(|error| unwritable(&path, error)))?;
        let probes = String::from_iter(probes.iter().map(|file| format!("{PROBE_LINE}{file}\n")));
        self.write(CASE, |out| write!(out, "{CASE_HEADER}\n{probes}\n{settings}"))
    }

    /// Removes what a crash has left half written, and refuses a `case.toml` that is the user's own.
    fn tidy(&self) -> Result<(), Error> {
        let is_partial = |path: &PathBuf| {
            path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(PARTIAL.as_bytes()))
        };
        let mut useless: Vec<PathBuf> = entries(&self.path).filter(is_partial).collect();
        let case = self.path.join(CASE);
        match fs::read(&case) {
            // A file whose name reached the disk before its content is empty, or holds zeros.
            Ok(bytes) if bytes.iter().all(|&byte| byte == 0) => useless.push(case),
            Ok(bytes) if !bytes.starts_with(CASE_HEADER.as_bytes()) => return Err(foreign(&case)),
            _ => {}
        }
        useless.iter().try_for_each(|path| fs::remove_file(path).map_err(|error| unwritable(path, error)))
    }

    /// The files here that runs have written. It refuses a folder in which this run would replace any other file, or its own input.
    fn replaceable(&self, footprint: &Footprint) -> Result<Vec<PathBuf>, Error> {
        let inputs = Vec::from_iter(footprint.inputs.iter().filter_map(|input| input.canonicalize().ok()));
        let is_input = |path: &Path| {
            path.canonicalize().is_ok_and(|path| inputs.iter().any(|input| input.starts_with(&path)))
        };
        if self.path.canonicalize().is_ok_and(|own| inputs.contains(&own)) {
            return Err(Error::input(format!(
                "a run cannot write to {}, which it starts from",
                self.path.display()
            ))
            .with_help("choose another folder for the results".to_owned()));
        }
        // A run's mesh that a case names stays as it is.
        let files = FILES.iter().map(|name| self.path.join(name));
        let files = files.filter(|path| path.exists() && !(path.ends_with(MESH) && is_input(path)));
        let all =
            Vec::from_iter(self.checkpoint_files().chain(self.probes()).chain(self.frames()).chain(files));

        // A run writes its `case.toml` first, and only where none of these names was taken.
        let is_a_runs = self.path.join(CASE).exists()
            || self.checkpoint_files().next().is_some()
            || self.summary().is_some();
        let real = |path: &PathBuf| path.canonicalize().ok();
        let probes = footprint.probes.iter().map(|file| self.path.join(probe_name(file)));
        let mut others =
            probes.filter(|path| path.exists() && !self.probes().any(|own| real(&own) == real(path)));
        if let Some(file) = all.first().filter(|_| !is_a_runs).cloned().or_else(|| others.next()) {
            return Err(foreign(&file));
        }
        match all.iter().cloned().chain(self.previous()).find(|path| is_input(path)) {
            Some(input) => Err(Error::input(format!(
                "the run reads {}, which its results would replace",
                input.display()
            ))
            .with_help("copy that elsewhere, or choose another folder for the results".to_owned())),
            None => Ok(all),
        }
    }

    /// Only `case.toml` and the summary tell them from a user's own files.
    fn probes(&self) -> impl Iterator<Item = PathBuf> {
        let case = fs::read_to_string(self.path.join(CASE)).unwrap_or_default();
        let named = case.lines().skip(1).map_while(|line| Some(line.strip_prefix(PROBE_LINE)?.to_owned()));
        let listed = self.summary().into_iter().flat_map(|summary| summary.probes).map(|probe| probe.file);
        let known = Vec::from_iter(named.chain(listed));
        entries(&self.path.join(PROBES))
            .filter(move |path| known.iter().any(|file| path.file_name() == Some(file.as_ref())))
    }

    fn frames(&self) -> impl Iterator<Item = PathBuf> {
        entries(&self.path.join(FRAMES)).filter(|path| {
            let numbers = || path.file_stem()?.to_str()?.strip_prefix("frame-");
            path.extension().is_some_and(|ending| ending == "vtu" || ending == "pvtu")
                && numbers().is_some_and(|numbers| {
                    numbers.splitn(2, '-').all(|number| number.parse::<usize>().is_ok())
                })
        })
    }

    fn checkpoint_files(&self) -> impl Iterator<Item = PathBuf> {
        let folders =
            [checkpoint::FOLDER, checkpoint::ORIGIN, checkpoint::EARLIER].map(|name| self.path.join(name));
        (folders.into_iter().flat_map(|folder| entries(&folder)))
            .filter(|path| path.file_name().and_then(|name| checkpoint::log_named(name.to_str()?)).is_some())
    }
}

fn entries(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path())
}

pub(crate) fn foreign(file: &Path) -> Error {
    Error::input(format!("{} was not written by a run", file.display()))
        .with_help("the results would replace it: move it, or choose another folder".to_owned())
}

pub(crate) fn unwritable(path: &Path, error: io::Error) -> Error {
    let help = if checkpoint::is_full(&error) {
        "the disk is full: free some space, and go on with --resume"
    } else {
        "choose a folder that you can write to with --out"
    };
    Error::failed(format!("cannot write to {}: {error}", path.display())).with_help(help.to_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_runs_cannot_share_a_folder() {
        let dir = tempfile::tempdir().unwrap();
        let first = Folder::claim(dir.path(), false, &Footprint::default()).unwrap();
        assert!(
            Folder::claim(dir.path(), true, &Footprint::default())
                .is_err_and(|error| error.to_string().contains("another run"))
        );
        drop(first);
        assert!(Folder::claim(dir.path(), false, &Footprint::default()).is_ok());
    }

    #[test]
    fn the_lock_is_open_as_windows_needs_it() {
        let dir = tempfile::tempdir().unwrap();
        assert!(
            io::read_to_string(&Folder::claim(dir.path(), false, &Footprint::default()).unwrap()._lock)
                .is_ok()
        );
    }

    #[test]
    fn a_full_disk_leaves_the_earlier_file_whole() {
        let dir = tempfile::tempdir().unwrap();
        let folder = Folder::claim(dir.path(), false, &Footprint::default()).unwrap();
        folder.write(SUMMARY, |out| write!(out, "whole")).unwrap();
        let error =
            folder.write(SUMMARY, |out| write!(out, "ha").and(Err(io::ErrorKind::StorageFull.into())));
        assert!(error.unwrap_err().to_string().contains("the disk is full"));
        assert_eq!(fs::read_to_string(dir.path().join(SUMMARY)).unwrap(), "whole");
        assert!(!dir.path().join(PARTIAL).exists());
    }
}
