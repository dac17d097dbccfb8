//! Writing a file so that success means that it is on the disk.
//!
//! A network file system may report a full disk only when the file is synced or closed, and dropping a [`File`] ignores that.

use std::fs::{self, File};
use std::io::{self, BufWriter, ErrorKind};
use std::path::Path;

/// Writes to `partial`, which then takes the name `path`. If that fails, an earlier file stays whole.
pub(crate) fn replace(
    path: &Path,
    partial: &Path,
    content: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>,
) -> io::Result<()> {
    path.parent().map_or(Ok(()), fs::create_dir_all)?;
    let written = fill(File::create(partial)?, content).and_then(|()| fs::rename(partial, path));
    written.inspect_err(|_| drop(fs::remove_file(partial)))
}

/// Writes a file's content, and closes it.
pub(crate) fn fill(
    file: File,
    content: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>,
) -> io::Result<()> {
    let mut out = BufWriter::new(file);
    content(&mut out)?;
    close(out.into_inner()?)
}

/// Syncs a file and closes it.
pub(crate) fn close(file: File) -> io::Result<()> {
    sync(&file)?;
    #[cfg(unix)]
    match nix::unistd::close(file) {
        // The file is closed all the same, and has been synced.
        Ok(()) | Err(nix::errno::Errno::EINTR) => {}
        Err(error) => return Err(error.into()),
    }
    Ok(())
}

/// Waits until a file's content is on the disk, on a file system that can tell.
pub(crate) fn sync(file: &File) -> io::Result<()> {
    where_possible(file.sync_data())
}

/// Makes the names of a folder's files last. Not every system can open a folder.
pub(crate) fn sync_names(folder: &Path) -> io::Result<()> {
    File::open(folder).map_or(Ok(()), |folder| where_possible(folder.sync_all()))
}

fn where_possible(synced: io::Result<()>) -> io::Result<()> {
    match synced {
        Err(error) if matches!(error.kind(), ErrorKind::InvalidInput | ErrorKind::Unsupported) => Ok(()),
        _ => synced,
    }
}
