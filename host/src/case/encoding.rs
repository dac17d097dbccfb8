//! Reads text as editors on any system save it.

use std::fs::File;
use std::io::Read;
use std::path::Path;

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

/// Decodes UTF-8 or UTF-16. Bytes of any other encoding become U+FFFD, which is harmless in a comment
/// and refused anywhere else.
pub(super) fn decode(name: &str, bytes: &[u8]) -> Result<String, Error> {
    if bytes.len() > MAX_FILE_SIZE {
        return Err(too_large(name));
    }
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        let (pairs, rest) = bytes.as_chunks();
        if !rest.is_empty() {
            return Err(Error::input(format!("{name} ends in the middle of a UTF-16 character")));
        }
        Ok(String::from_utf16_lossy(&pairs.iter().copied().map(unit).collect::<Vec<_>>()))
    };
    match bytes[..] {
        [0xFF, 0xFE, 0, 0, ..] | [0, 0, ..] | [_, 0, 0, 0, ..] => {
            Err(Error::input(format!("{name} is not text in UTF-8 or UTF-16"))
                .with_help("save it as UTF-8".to_owned()))
        }
        [0xFF, 0xFE, ..] | [_, 0, ..] => utf16(u16::from_le_bytes),
        [0xFE, 0xFF, ..] | [0, _, ..] => utf16(u16::from_be_bytes),
        _ => Ok(String::from_utf8_lossy(bytes).into_owned()),
    }
}

pub(super) fn too_large(name: &str) -> Error {
    Error::input(format!("{name} is larger than the limit of {} MiB for a case file", MAX_FILE_SIZE >> 20))
}

/// Drops byte-order marks and DOS's end-of-file mark, and ends every line with a line feed.
pub(super) fn normalize(text: &str) -> String {
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}');
    text.replace("\r\n", "\n").replace('\r', "\n")
}
