//! The values of a case, and the place that each came from.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::sync::Arc;

use slabflow_text::encoding;
use toml::de::{DeTable, DeValue};
use toml::{Spanned, Table, Value};

use super::fault::{Fault, Part, join};
use super::{file, habits};
use crate::Error;
use crate::error::Text;

/// The most bytes in a dotted key.
pub(super) const MAX_KEY_LENGTH: usize = 400;

/// The last parts of the keys that hold paths.
const PATHS: [&str; 4] = ["file", "from", "plugins", "case"];

#[derive(Clone)]
pub(crate) struct Document {
    pub values: Table,
    file: Arc<Text>,
    /// By dotted key.
    places: BTreeMap<String, Place>,
    /// The dotted keys that the file itself has.
    written: BTreeSet<String>,
}

#[derive(Clone)]
pub(crate) struct Place {
    pub text: Arc<Text>,
    pub key: Range<usize>,
    pub value: Range<usize>,
}

impl Document {
    pub fn parse(name: &str, content: &str) -> Result<Self, Error> {
        if content.len() > file::MAX_FILE_SIZE {
            return Err(file::too_large(name));
        }
        let file = Arc::new(Text { name: name.to_owned(), content: encoding::normalize(content) });
        let spanned = DeTable::parse(&file.content).map_err(|error| syntax_error(&file, &error))?;
        let values = file.content.parse().map_err(|error| syntax_error(&file, &error))?;
        let mut document =
            Self { values, file: file.clone(), places: BTreeMap::new(), written: BTreeSet::new() };
        for (name, value) in spanned.get_ref() {
            document.record(name.get_ref().to_string(), name.span(), value)?;
        }
        document.written = document.places.keys().cloned().collect();
        Ok(document)
    }

    fn record(&mut self, key: String, span: Range<usize>, value: &Spanned<DeValue>) -> Result<(), Error> {
        if key.len() > MAX_KEY_LENGTH {
            let message = format!("the dotted key is longer than the limit of {MAX_KEY_LENGTH} bytes");
            return Err(Error::input(message).at(&self.file, span));
        }
        let undecoded = |text: &str| text.contains(char::REPLACEMENT_CHARACTER);
        if undecoded(&key) || value.get_ref().as_str().is_some_and(undecoded) {
            let error = Error::input("this text is in a legacy code page, not in UTF-8");
            let span = if undecoded(&key) { span } else { value.span() };
            return Err(error.with_help("save the file as UTF-8".to_owned()).at(&self.file, span));
        }
        for (name, entry) in value.get_ref().as_table().into_iter().flatten() {
            self.record(join(&key, name.get_ref()), name.span(), entry)?;
        }
        for (index, item) in value.get_ref().as_array().into_iter().flatten().enumerate() {
            self.record(join(&key, index), item.span(), item)?;
        }
        self.places.insert(key, Place { text: self.file.clone(), key: span, value: value.span() });
        Ok(())
    }

    /// Notes that all under `key` now comes from `place`, as do the tables that were made for it.
    pub fn overridden(&mut self, key: &str, place: &Place) {
        let below = format!("{key}.");
        self.places.retain(|known, _| !known.starts_with(&below));
        self.places.insert(key.to_owned(), place.clone());
        for (dot, _) in key.match_indices('.') {
            self.places.entry(key[..dot].to_owned()).or_insert_with(|| place.clone());
        }
    }

    pub fn place(&self, key: &str) -> Option<&Place> {
        self.places.get(key)
    }

    /// Whether the value at `key` was not written in the file.
    pub fn is_override(&self, key: &str) -> bool {
        self.nearest(key).is_some_and(|(_, place)| !Arc::ptr_eq(&place.text, &self.file))
    }

    /// Whether the file has a key, whatever has become of its value.
    pub fn is_in_file(&self, key: &str) -> bool {
        self.written.contains(key)
    }

    /// The dotted key that a plugin may have meant by the bare name of a parameter.
    pub fn complete(&self, key: &str) -> String {
        let ending = format!(".{key}");
        let mut matches = self.places.keys().filter(|known| known.ends_with(&ending));
        match (self.places.contains_key(key), matches.next(), matches.next()) {
            (false, Some(only), None) => only.clone(),
            _ => key.to_owned(),
        }
    }

    /// Points a fault at its key, or at the nearest table round it that was written down.
    pub fn locate(&self, fault: Fault) -> Error {
        let Some((key, place)) = self.nearest(&fault.key) else {
            return Error::new(fault.kind, format!("{}: {}", self.file.name, fault.message))
                .with_help(fault.help);
        };
        let written = &place.text.content[place.value.clone()];
        let span = match fault.part {
            Part::Key => place.key.clone(),
            Part::Within(span) if key == fault.key && !written.contains('\\') && !written.contains('\n') => {
                let quotes = written.len() - written.trim_start_matches(['"', '\'']).len();
                let start = place.value.start + quotes;
                start + span.start..start + span.end
            }
            _ => place.value.clone(),
        };
        let is_path = PATHS.iter().any(|name| fault.key.rsplit('.').next() == Some(name));
        if let Some(help) = habits::of_path(written).filter(|_| is_path && fault.message.contains("cannot "))
        {
            let message = fault.message.replace(char::is_control, "?");
            return Error::new(fault.kind, message).with_help(help).at(&place.text, span);
        }
        Error::new(fault.kind, fault.message).with_help(fault.help).at(&place.text, span)
    }

    fn nearest<'a>(&self, key: &'a str) -> Option<(&'a str, &Place)> {
        std::iter::successors(Some(key), |key| key.rsplit_once('.').map(|(parent, _)| parent))
            .find_map(|key| Some((key, self.places.get(key)?)))
    }
}

/// What a value is, for "must be ..., not ...".
pub(crate) fn describe(value: &Value) -> String {
    match value {
        Value::Table(_) => "a table".to_owned(),
        Value::Array(_) => "a list".to_owned(),
        Value::String(text) if text.len() > 60 => "a string".to_owned(),
        _ => value.to_string(),
    }
}

/// The parser's complaint, or the habit of typing behind it.
fn syntax_error(file: &Arc<Text>, error: &toml::de::Error) -> Error {
    let span = error.span().unwrap_or(0..0);
    let around = file.line_around(span.start);
    let line = &file.content[around.clone()];
    if let Some(help) = habits::of_line(&file.content[..around.start], line, span.start - around.start) {
        return Error::input(error.message()).with_help(help).at(file, span);
    }
    let code = line.split('#').next().unwrap_or_default();
    let value = code.split_once('=').map_or("", |(_, value)| value.trim());
    let numeric = |c: char| c.is_ascii_digit() || "+-.,eE_".contains(c);
    let comma_in_number = value.as_bytes().windows(3).any(|w| w[1] == b',' && w[2].is_ascii_digit());
    let (cause, help) = if comma_in_number && value.chars().all(numeric) {
        (
            format!("`{value}` has a decimal comma"),
            Some("write a decimal point, and no separator of thousands"),
        )
    } else if code.contains(['“', '”', '„', '‘', '’']) {
        ("typographic quotes".to_owned(), Some("write plain quotes: \""))
    } else if code.contains(['\u{a0}', '\u{202f}', '\u{200b}', '\u{feff}']) {
        ("a no-break or invisible space".to_owned(), Some("replace it with a plain space"))
    } else if code.starts_with("```") {
        ("a Markdown fence".to_owned(), Some("remove the lines with backquotes"))
    } else if code.contains(char::REPLACEMENT_CHARACTER) {
        ("this line is in a legacy code page, not in UTF-8".to_owned(), Some("save the file as UTF-8"))
    } else {
        let help = if value.contains('\\') {
            Some("write a path with `/`: in double quotes, a backslash starts a special character")
        } else if value.contains(['−', '–']) {
            Some("write the plain minus sign `-`")
        } else if !value.contains(['"', '\'']) && value.contains(['*', '/', '^', '(']) {
            Some("an expression goes in quotes")
        } else if code.trim_start().starts_with('[') && !code.is_ascii()
            || code.trim().starts_with("[boundary.")
        {
            Some(
                "a name with spaces or accents goes in quotes, as in [boundary.\"side wall\"]; no table may come twice",
            )
        } else {
            None
        };
        (error.message().to_owned(), help)
    };
    Error::input(cause).with_help(help.map(str::to_owned)).at(file, span)
}
