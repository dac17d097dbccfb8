//! Lines, numbers and names, as programs on any system write them.

use std::fmt::Display;

use slabflow_text::encoding;

use super::Result;

pub(super) const CUT_OFF: &str = "the file is cut off. Copy or save it again";

/// A line that is not empty, trimmed.
#[derive(Clone, Copy)]
pub(super) struct Line<'a> {
    /// From 1.
    pub number: usize,
    pub text: &'a [u8],
}

/// Lines end with LF or CRLF, or with CR in a file that has no LF. DOS's end-of-file mark is dropped.
pub(super) fn lines(bytes: &[u8]) -> impl Iterator<Item = Line<'_>> {
    let end = if bytes.contains(&b'\n') { b'\n' } else { b'\r' };
    let lines = bytes.strip_suffix(b"\x1a").unwrap_or(bytes).split(move |&byte| byte == end);
    lines
        .zip(1..)
        .map(|(text, number)| Line { number, text: text.trim_ascii() })
        .filter(|line| !line.text.is_empty())
}

impl Line<'_> {
    pub fn fault(&self, cause: impl Display) -> String {
        format!("line {}: {cause}", self.number)
    }

    /// The line without its comment, if anything is left.
    pub fn before(self, comment: u8) -> Option<Self> {
        let text = self.text.split(|&byte| byte == comment).next()?.trim_ascii();
        (!text.is_empty()).then_some(Self { text, ..self })
    }
}

/// The number of the line of the last word before an offset.
pub(super) fn line_at(bytes: &[u8], offset: usize) -> usize {
    1 + bytes[..offset.min(bytes.len())].trim_ascii_end().iter().filter(|&&byte| byte == b'\n').count()
}

pub(super) fn find(bytes: &[u8], part: &[u8]) -> Option<usize> {
    bytes.windows(part.len()).position(|window| window == part)
}

pub(super) fn whole(word: &[u8]) -> Result<u64> {
    str::from_utf8(word)
        .ok()
        .and_then(|word| word.parse().ok())
        .ok_or_else(|| unexpected("a whole number", word))
}

/// Fortran writes a `D` before the exponent.
pub(super) fn real(word: &[u8]) -> Result<f64> {
    let text = str::from_utf8(word).unwrap_or_default();
    text.parse().or_else(|_| text.replace(['d', 'D'], "e").parse()).map_err(|_| {
        match text.replace(',', ".").parse::<f64>() {
            Ok(_) => format!("`{}` has a decimal comma. Write numbers with a point", excerpt(word)),
            Err(_) => unexpected("a number", word),
        }
    })
}

fn unexpected(expected: &str, word: &[u8]) -> String {
    match word {
        [] => format!("{expected} is missing. Copy or save the file again"),
        _ => format!("expected {expected}, found `{}`. Copy or save the file again", excerpt(word)),
    }
}

/// The start of a word, safe to print.
pub(super) fn excerpt(word: &[u8]) -> String {
    word.iter()
        .take(40)
        .map(|&byte| if byte.is_ascii_graphic() || byte == b' ' { char::from(byte) } else { '?' })
        .collect()
}

/// A name in any encoding, without control characters.
pub(super) fn decode_name(bytes: &[u8]) -> String {
    encoding::decode(bytes).replace(char::is_control, " ").trim().to_owned()
}
