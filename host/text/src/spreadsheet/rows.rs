//! Lines, cut into fields.

use std::io::{Cursor, SeekFrom};

use super::number;

/// What parts the columns.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Delimiter {
    Comma,
    Semicolon,
    Tab,
    /// Any run of spaces and tabs.
    Space,
}

impl Delimiter {
    pub const ALL: [Self; 4] = [Self::Comma, Self::Semicolon, Self::Tab, Self::Space];

    /// As a case states it.
    pub fn word(self) -> &'static str {
        [",", ";", "\\t", " "][self as usize]
    }

    pub fn byte(self) -> u8 {
        b",;\t "[self as usize]
    }
}

/// A line that is not blank.
#[derive(Clone)]
pub(super) struct Row<'a> {
    pub line: usize,
    /// Without the sign of a comment.
    pub text: &'a str,
    pub fields: Vec<String>,
    pub is_comment: bool,
}

impl Row<'_> {
    pub fn field(&self, column: usize) -> &str {
        self.fields.get(column).map_or("", String::as_str)
    }

    pub fn numbers(&self) -> usize {
        self.fields.iter().filter(|field| number::is_number(field)).count()
    }

    pub fn is_data(&self) -> bool {
        !self.is_comment && self.numbers() >= 2
    }

    /// The columns up to its last number. Notes may follow.
    pub fn width(&self) -> usize {
        self.fields.iter().rposition(|field| number::is_number(field)).map_or(0, |last| last + 1)
    }
}

pub(super) fn of(text: &str, delimiter: Delimiter) -> impl Iterator<Item = Row<'_>> {
    let (mut reader, is_spaced) = (None, delimiter == Delimiter::Space);
    // Each line is read by itself, so that a stray quote spoils no other.
    let mut split = move |line: &str| -> Vec<String> {
        let line = if is_spaced { line.replace('\t', " ") } else { line.to_owned() };
        let fields: Vec<String> = if line.contains('"') {
            quoted_fields(reader.get_or_insert_with(|| line_reader(delimiter.byte())), &line)
        } else {
            line.split(char::from(delimiter.byte())).map(str::to_owned).collect()
        };
        let trimmed = fields.iter().map(|field| field.trim().trim_matches('"').to_owned());
        trimmed
            .filter(|field| !is_spaced || !field.is_empty())
            .take_while(|field| !is_spaced || field != "#")
            .collect()
    };
    (1..).zip(text.lines()).filter_map(move |(line, text)| {
        // A spreadsheet's errors, such as #REF!, are no comments.
        let is_error = |rest: &str| {
            rest.starts_with(|c: char| c.is_ascii_uppercase())
                && rest.contains(['!', '?', '/'])
                && !rest.contains(' ')
        };
        let comment = text.trim_start().strip_prefix('#').filter(|rest| !is_error(rest));
        let text = comment.unwrap_or(text);
        // Fluent puts the headings in brackets.
        let text = text
            .strip_prefix('(')
            .and_then(|rest| rest.trim_end().strip_suffix(')'))
            .filter(|rest| rest.starts_with('"'))
            .unwrap_or(text);
        let row = Row { line, text, fields: split(text), is_comment: comment.is_some() };
        row.fields.iter().any(|field| !field.is_empty()).then_some(row)
    })
}

/// It takes far longer to make than to read a line with.
type LineReader = csv::Reader<Cursor<Vec<u8>>>;

fn line_reader(delimiter: u8) -> LineReader {
    let mut builder = csv::ReaderBuilder::new();
    builder.delimiter(delimiter).has_headers(false).flexible(true).from_reader(Cursor::default())
}

fn quoted_fields(reader: &mut LineReader, line: &str) -> Vec<String> {
    *reader.get_mut().get_mut() = line.into();
    reader.seek_raw(SeekFrom::Start(0), csv::Position::new()).expect("text in memory has a start");
    reader.records().flatten().flat_map(|record| Vec::from_iter(record.iter().map(str::to_owned))).collect()
}
