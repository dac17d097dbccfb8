//! The cards of an Abaqus file: a line with a keyword and its parameters, and rows of data.

use crate::file::text::{Line, decode_name, lines};

pub(super) struct Card<'a> {
    pub line: Line<'a>,
    /// In capitals and without spaces, as are the names of the parameters.
    pub keyword: String,
    parameters: Vec<(String, String)>,
    pub rows: Vec<Line<'a>>,
}

pub(super) fn cards(bytes: &[u8]) -> impl Iterator<Item = Card<'_>> {
    let mut lines = lines(bytes).filter(|line| !line.text.starts_with(b"**")).peekable();
    std::iter::from_fn(move || {
        let line = lines.find(|line| line.text.starts_with(b"*"))?;
        let mut header = line.text[1..].to_vec();
        let goes_on = |next: &Line| !next.text.starts_with(b"*") && next.text.contains(&b'=');
        while header.ends_with(b",")
            && let Some(next) = lines.next_if(goes_on)
        {
            header.extend(next.text);
        }
        let mut parameters = fields(&header).map(|field| {
            let mut halves = field.splitn(2, |&byte| byte == b'=');
            let key = decode_name(halves.next().unwrap_or_default()).replace(' ', "").to_uppercase();
            (key, name(halves.next().unwrap_or_default()))
        });
        let keyword = parameters.next().unwrap_or_default().0;
        let rows = std::iter::from_fn(|| lines.next_if(|row| !row.text.starts_with(b"*"))).collect();
        Some(Card { line, keyword, parameters: parameters.collect(), rows })
    })
}

impl Card<'_> {
    /// The value of a parameter, which is empty for a flag.
    pub fn get(&self, key: &str) -> Option<&str> {
        self.parameters.iter().find(|(known, _)| known == key).map(|(_, value)| &value[..])
    }
}

/// What stands between the commas of a line, without an empty last field. A comma within quotes is text.
pub(super) fn fields(line: &[u8]) -> impl Iterator<Item = &[u8]> {
    let mut is_quoted = false;
    let fields = line.strip_suffix(b",").unwrap_or(line).split(move |&byte| {
        is_quoted ^= byte == b'"';
        byte == b',' && !is_quoted
    });
    fields.map(<[u8]>::trim_ascii)
}

pub(super) fn name(field: &[u8]) -> String {
    decode_name(field).replace('"', "")
}
