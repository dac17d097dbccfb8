//! Reads numbers and lines from a text or binary file, and knows where it is.

use std::fmt::Display;
use std::str::FromStr;

use crate::file::text::{CUT_OFF, excerpt, line_at};
use crate::file::{COARSEN, MAX_COUNT, Result};

pub(super) struct Cursor<'a> {
    bytes: &'a [u8],
    at: usize,
    /// `None` while numbers are text.
    pub binary: Option<Binary>,
    pub section: String,
    /// The last node or element that was begun in this section.
    pub item: Option<(&'static str, u64)>,
}

#[derive(Clone, Copy)]
pub(super) struct Binary {
    pub big_endian: bool,
    /// Whether sizes have 8 bytes and not 4.
    pub wide: bool,
}

impl<'a> Cursor<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, at: 0, binary: None, section: String::new(), item: None }
    }

    pub fn int(&mut self) -> Result<i32> {
        if self.binary.is_some() { self.raw().map(i32::from_le_bytes) } else { self.text("an integer") }
    }

    pub fn size(&mut self) -> Result<u64> {
        match self.binary {
            Some(Binary { wide: true, .. }) => self.raw().map(u64::from_le_bytes),
            _ => self.short_size(),
        }
    }

    /// A size of 4 bytes, as the formats before 4.1 have for the numbers of nodes and elements.
    pub fn short_size(&mut self) -> Result<u64> {
        match self.binary {
            Some(_) => self.raw().map(|bytes| u32::from_le_bytes(bytes).into()),
            None => self.text("a whole number"),
        }
    }

    pub fn real(&mut self) -> Result<f64> {
        if self.binary.is_some() { self.raw().map(f64::from_le_bytes) } else { self.text("a number") }
    }

    pub fn count(&mut self, what: &str) -> Result<u64> {
        let count = self.size()?;
        self.limited(count, what)
    }

    /// A count on a line of its own, which is text in a binary file too.
    pub fn count_line(&mut self, what: &str) -> Result<u64> {
        let count = self.text("a count")?;
        let count = self.limited(count, what)?;
        self.line();
        Ok(count)
    }

    pub fn limited(&self, count: u64, what: &str) -> Result<u64> {
        if count > MAX_COUNT {
            let cause = format!("the file claims {count} {what}, and the limit is {MAX_COUNT}");
            return Err(format!("{}: {cause}. {COARSEN}", self.place()));
        }
        Ok(count)
    }

    /// The next word as a number, whatever the file's mode.
    pub fn text<T: FromStr>(&mut self, expected: &str) -> Result<T> {
        let word = self.word().ok_or_else(|| self.cut_off())?;
        let number = str::from_utf8(word).ok().and_then(|word| word.parse().ok());
        number.ok_or_else(|| self.unexpected(expected, word))
    }

    pub fn word(&mut self) -> Option<&'a [u8]> {
        let rest = self.bytes[self.at..].trim_ascii_start();
        let length = rest.iter().position(u8::is_ascii_whitespace).unwrap_or(rest.len());
        self.at = self.bytes.len() - rest.len() + length;
        (length > 0).then(|| &rest[..length])
    }

    /// The rest of the line, trimmed.
    pub fn line(&mut self) -> &'a [u8] {
        let rest = &self.bytes[self.at..];
        let length = rest.iter().position(|&byte| byte == b'\n').map_or(rest.len(), |end| end + 1);
        self.at += length;
        rest[..length].trim_ascii()
    }

    /// The next bytes, in little-endian order.
    pub fn raw<const N: usize>(&mut self) -> Result<[u8; N]> {
        let mut bytes = *self.bytes[self.at..].first_chunk().ok_or_else(|| self.cut_off())?;
        self.at += N;
        if self.binary.is_some_and(|binary| binary.big_endian) {
            bytes.reverse();
        }
        Ok(bytes)
    }

    pub fn end_section(&mut self) -> Result<()> {
        let (end, word) = (format!("$End{}", self.section), self.word().ok_or_else(|| self.cut_off())?);
        if word == end.as_bytes() { Ok(()) } else { Err(self.unexpected(&format!("`{end}`"), word)) }
    }

    pub fn skip_section(&mut self) -> Result<()> {
        let end = format!("$End{}", self.section);
        while self.at < self.bytes.len() {
            if self.line() == end.as_bytes() {
                return Ok(());
            }
        }
        Err(self.cut_off())
    }

    pub fn damaged(&self, cause: impl Display) -> String {
        format!("{}: {cause}. Save the mesh again from Gmsh", self.place())
    }

    fn unexpected(&self, expected: &str, word: &[u8]) -> String {
        if self.at == self.bytes.len() {
            return self.cut_off();
        }
        let found = excerpt(word);
        match word[0] {
            _ if found.replace(',', ".").parse::<f64>().is_ok() && word.contains(&b',') => {
                format!("{}: `{found}` has a decimal comma. Write numbers with a point", self.place())
            }
            b'$' => self.damaged(format!("found `{found}` before all that the section's counts promise")),
            _ => self.damaged(format!("expected {expected}, found `{found}`")),
        }
    }

    fn cut_off(&self) -> String {
        format!("{}: {CUT_OFF}", self.place())
    }

    pub fn place(&self) -> String {
        let position = match self.binary {
            Some(_) => format!("byte {}", self.at),
            None => format!("line {}", line_at(self.bytes, self.at)),
        };
        let item = self.item.map(|(what, tag)| format!(", at or after {what} {tag}")).unwrap_or_default();
        format!("{position}, in ${}{item}", self.section)
    }
}
