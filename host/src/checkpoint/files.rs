//! The core's store as files that only ever grow at their end.
//!
//! A file is a preamble and then blocks: the definition of the problem, and each record in turn.
//!
//! ```text
//! preamble   "slabflow"   format: u32   CRC-32 of both
//! block      length: u64   CRC-32 of the length   bytes   CRC-32 of the bytes
//! ```
//!
//! Numbers are little-endian. A block's checksums also cover the file's name and the block's number, so
//! none is taken for another. A block counts once its last checksum is there, which makes it atomic.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::fs::{self, File};
use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use slabflow_core::store::{Log, Store, Topic};
use slabflow_core::{Error, Result};

use crate::durable;

pub const FORMAT: u32 = 1;
const PREAMBLE: usize = 16;
/// The bytes of a block before and after its content.
const HEAD: usize = 12;
const TAIL: usize = 4;
/// A killed process loses no record, but a machine that fails loses those that are not yet on its disk.
const SYNC_INTERVAL: Duration = Duration::from_secs(60);
const TOPICS: [(Topic, &str); 7] = [
    (Topic::PilotPrimal, "pilot-primal"),
    (Topic::PilotAdjoint, "pilot-adjoint"),
    (Topic::PilotResult, "pilot-result"),
    (Topic::Primal, "primal"),
    (Topic::Adjoint, "adjoint"),
    (Topic::Frames, "frames"),
    (Topic::Result, "result"),
];

pub struct Files {
    folder: PathBuf,
    /// The first block of every new file.
    definition: Vec<u8>,
    may_write: bool,
    state: Mutex<State>,
}

struct State {
    open: BTreeMap<Log, Blocks>,
    synced: Instant,
}

/// What a file says of itself.
pub enum Header {
    Definition(Vec<u8>),
    OtherFormat(u32),
    Damaged,
}

impl Files {
    pub fn new(folder: &Path, definition: Vec<u8>) -> Self {
        let state = State { open: BTreeMap::new(), synced: Instant::now() };
        Self { folder: folder.to_owned(), definition, may_write: true, state: Mutex::new(state) }
    }

    /// Those of another run, which may be write-protected.
    pub fn reading(folder: &Path) -> Self {
        let mut files = Self::new(folder, Vec::new());
        files.may_write = false;
        files
    }

    pub fn path(&self, log: Log) -> PathBuf {
        self.folder.join(name(log))
    }

    pub fn header(&self, log: Log) -> Result<Header> {
        let attempt = || Blocks::new(File::open(self.path(log))?, log).header();
        attempt().map_err(|error| failure("read", &self.path(log), error))
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn blocks<'a>(&self, state: &'a mut State, log: Log, create: bool) -> io::Result<&'a mut Blocks> {
        Ok(match state.open.entry(log) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(entry) => {
                let file =
                    File::options().read(true).write(self.may_write).create(create).open(self.path(log))?;
                entry.insert(Blocks::new(file, log))
            }
        })
    }
}

/// A run that ends, in order or not, leaves its records on the disk.
impl Drop for Files {
    fn drop(&mut self) {
        let open = std::mem::take(&mut self.state().open);
        if open.is_empty() || !self.may_write {
            return;
        }
        let closed = open.into_values().try_for_each(|blocks| durable::close(blocks.file));
        if let Err(error) = closed.and_then(|()| durable::sync_names(&self.folder)) {
            tracing::warn!(
                "{}; --resume may have to repeat some slabs",
                failure("write to", &self.folder, error)
            );
        }
    }
}

impl Store for Files {
    fn logs(&self) -> Result<Vec<Log>> {
        let names = fs::read_dir(&self.folder)
            .and_then(|entries| entries.map(|entry| Ok(entry?.file_name())).collect::<io::Result<Vec<_>>>())
            .map_err(|error| failure("read", &self.folder, error))?;
        let mut logs: Vec<Log> = names.iter().filter_map(|name| log_named(name.to_str()?)).collect();
        logs.sort_unstable();
        Ok(logs)
    }

    fn read(&self, log: Log, index: usize) -> Result<Option<Vec<u8>>> {
        let attempt = || {
            let mut state = self.state();
            let blocks = self.blocks(&mut state, log, false)?;
            if blocks.starts.len() == 1 && !matches!(blocks.header()?, Header::Definition(_)) {
                return Err(io::ErrorKind::InvalidData.into());
            }
            blocks.read(1 + index)
        };
        attempt().or_else(|error| match error.kind() {
            io::ErrorKind::NotFound => Ok(None),
            _ if is_damage(&error) => {
                let path = self.path(log);
                tracing::warn!("{} is cut off or damaged at record {}", path.display(), index + 1);
                Ok(None)
            }
            _ => Err(failure("read", &self.path(log), error)),
        })
    }

    fn write(&self, log: Log, index: usize, record: &[u8]) -> Result<()> {
        let attempt = || {
            let mut state = self.state();
            let blocks = self.blocks(&mut state, log, true)?;
            if index == 0 {
                blocks.file.rewind()?;
                blocks.file.write_all(&preamble(FORMAT))?;
                blocks.write(0, &self.definition)?;
            }
            blocks.write(1 + index, record)?;
            if state.synced.elapsed() > SYNC_INTERVAL {
                state.open.values().try_for_each(|blocks| durable::sync(&blocks.file))?;
                durable::sync_names(&self.folder)?;
                state.synced = Instant::now();
            }
            Ok(())
        };
        attempt().map_err(|error| failure("write to", &self.path(log), error))
    }

    fn remove(&self, log: Log) -> Result<()> {
        self.state().open.remove(&log);
        match fs::remove_file(self.path(log)) {
            Err(error) if error.kind() != io::ErrorKind::NotFound => {
                Err(failure("remove", &self.path(log), error))
            }
            _ => Ok(()),
        }
    }

    fn sync(&self, log: Log) -> Result<()> {
        if let Some(blocks) = self.state().open.get(&log) {
            let synced = durable::sync(&blocks.file).and_then(|()| durable::sync_names(&self.folder));
            synced.map_err(|error| failure("write to", &self.path(log), error))?;
        }
        Ok(())
    }

    /// A file system that does not count its blocks says that it has none.
    #[cfg(unix)]
    fn free_bytes(&self) -> Option<u64> {
        let disk = rustix::fs::statvfs(&self.folder).ok().filter(|disk| disk.f_blocks > 0)?;
        Some(disk.f_bavail.saturating_mul(disk.f_frsize))
    }
}

/// One open file.
struct Blocks {
    file: File,
    name: String,
    /// Where each block starts, as far as is known.
    starts: Vec<u64>,
}

impl Blocks {
    fn new(file: File, log: Log) -> Self {
        Self { file, name: name(log), starts: vec![PREAMBLE as u64] }
    }

    fn header(&mut self) -> io::Result<Header> {
        let mut attempt = || {
            self.file.rewind()?;
            let found: [u8; PREAMBLE] = self.take()?;
            Ok(match u32::from_le_bytes(found.as_chunks().0[2]) {
                format if found != preamble(format) => Header::Damaged,
                FORMAT => self.read(0)?.map_or(Header::Damaged, Header::Definition),
                format => Header::OtherFormat(format),
            })
        };
        let header =
            attempt().or_else(|error| if is_damage(&error) { Ok(Header::Damaged) } else { Err(error) })?;
        if !matches!(header, Header::Definition(_)) {
            self.starts.truncate(1);
        }
        Ok(header)
    }

    /// `None` past the last block.
    fn read(&mut self, number: usize) -> io::Result<Option<Vec<u8>>> {
        let size = self.file.metadata()?.len();
        let mut length = 0;
        for number in number.min(self.starts.len() - 1)..=number {
            let start = self.starts[number];
            if start == size {
                return Ok(None);
            }
            self.file.seek(SeekFrom::Start(start))?;
            let (bytes, checksum) = (self.take()?, self.take()?);
            length = u64::from_le_bytes(bytes);
            let end = length.saturating_add(start + (HEAD + TAIL) as u64);
            if checksum != self.checksum(number, &bytes) || end > size {
                return Err(io::ErrorKind::InvalidData.into());
            }
            if self.starts.len() == number + 1 {
                self.starts.push(end);
            }
        }
        let mut content = vec![0; length as usize];
        self.file.read_exact(&mut content)?;
        if self.take()? != self.checksum(number, &content) {
            return Err(io::ErrorKind::InvalidData.into());
        }
        Ok(Some(content))
    }

    /// Makes this block the last.
    fn write(&mut self, number: usize, content: &[u8]) -> io::Result<()> {
        let start = *self.starts.get(number).ok_or(io::ErrorKind::InvalidInput)?;
        self.starts.truncate(number + 1);
        if self.file.seek(SeekFrom::End(0))? != start {
            self.file.set_len(start)?;
            self.file.seek(SeekFrom::Start(start))?;
        }
        let length = (content.len() as u64).to_le_bytes();
        let parts = [&length[..], &self.checksum(number, &length), content, &self.checksum(number, content)];
        let mut out = BufWriter::new(&self.file);
        let written = parts.iter().try_for_each(|part| out.write_all(part)).and_then(|()| out.flush());
        drop(out);
        // On a full disk, half a block would only take the room that the summary needs.
        written.inspect_err(|_| drop(self.file.set_len(start)))?;
        self.starts.push(start + (HEAD + content.len() + TAIL) as u64);
        Ok(())
    }

    fn take<const N: usize>(&mut self) -> io::Result<[u8; N]> {
        let mut bytes = [0; N];
        self.file.read_exact(&mut bytes).map(|()| bytes)
    }

    fn checksum(&self, number: usize, bytes: &[u8]) -> [u8; 4] {
        let mut hasher = crc32fast::Hasher::new();
        [self.name.as_bytes(), &(number as u64).to_le_bytes(), bytes]
            .iter()
            .for_each(|part| hasher.update(part));
        hasher.finalize().to_le_bytes()
    }
}

fn preamble(format: u32) -> [u8; PREAMBLE] {
    let start = [&b"slabflow"[..], &format.to_le_bytes()].concat();
    let whole = [&start[..], &crc32fast::hash(&start).to_le_bytes()].concat();
    std::array::from_fn(|index| whole[index])
}

fn name(log: Log) -> String {
    let topic = TOPICS.iter().find(|(topic, _)| *topic == log.topic).map_or("", |(_, name)| name);
    format!("loop-{:04}.{topic}", log.adaptive_loop + 1)
}

/// The log that a file of this name holds, if it is one of ours.
pub fn log_named(file: &str) -> Option<Log> {
    let (number, topic) = file.strip_prefix("loop-")?.split_once('.')?;
    let (topic, _) = TOPICS.iter().find(|(_, name)| *name == topic)?;
    Some(topic.of(number.parse::<usize>().ok()?.checked_sub(1)?)).filter(|&log| name(log) == file)
}

fn is_damage(error: &io::Error) -> bool {
    matches!(error.kind(), io::ErrorKind::InvalidData | io::ErrorKind::UnexpectedEof)
}

/// Whether a disk, a quota or the limit on a file's size has no room left.
pub fn is_full(error: &io::Error) -> bool {
    use io::ErrorKind::{FileTooLarge, QuotaExceeded, StorageFull};
    matches!(error.kind(), StorageFull | QuotaExceeded | FileTooLarge)
}

fn failure(action: &str, path: &Path, error: io::Error) -> Error {
    let help =
        if is_full(&error) { "; the disk is full: free some space, and go on with --resume" } else { "" };
    Error::Storage(format!("cannot {action} {}: {error}{help}", path.display()))
}
