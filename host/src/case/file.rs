//! The text of a case or study file, within its limit.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use slabflow_text::encoding;

use crate::Error;

/// The most bytes in a case file.
pub(super) const MAX_FILE_SIZE: usize = 1 << 20;

pub(crate) fn read(path: &Path) -> Result<String, Error> {
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(MAX_FILE_SIZE as u64 + 1).read_to_end(&mut bytes))
        .map_err(|error| Error::input(format!("cannot read {}: {error}", path.display())))?;
    decode(&path.display().to_string(), &bytes)
}

/// Bytes that are not Unicode become U+FFFD, which is harmless in a comment and refused anywhere else.
pub(super) fn decode(name: &str, bytes: &[u8]) -> Result<String, Error> {
    if bytes.len() > MAX_FILE_SIZE {
        return Err(too_large(name));
    }
    Ok(encoding::decode_unicode(bytes).into_owned())
}

pub(super) fn too_large(name: &str) -> Error {
    Error::input(format!("{name} is larger than the limit of {} MiB for a case file", MAX_FILE_SIZE >> 20))
}
