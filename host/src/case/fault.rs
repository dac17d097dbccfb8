//! A fault in a case, known by its key. The document finds its line.

use std::fmt::Display;
use std::ops::Range;

use slabflow_expression::SyntaxError;
use slabflow_text::suggest;

use crate::ErrorKind;

pub(crate) type Result<T> = std::result::Result<T, Fault>;

#[derive(Debug)]
pub(crate) struct Fault {
    pub kind: ErrorKind,
    /// Dotted, with the indices of lists; empty for the file as a whole.
    pub key: String,
    pub part: Part,
    pub message: String,
    pub help: Option<String>,
}

/// What to underline.
#[derive(Debug)]
pub(crate) enum Part {
    Key,
    Value,
    /// These bytes of a string.
    Within(Range<usize>),
}

impl Fault {
    pub fn new(key: &str, message: impl Display) -> Self {
        let (key, message) = (key.to_owned(), message.to_string());
        Self { kind: ErrorKind::Input, key, part: Part::Value, message, help: None }
    }

    /// A name that is none of the known ones.
    pub fn unknown(
        key: &str,
        what: &str,
        name: &str,
        known: impl IntoIterator<Item = impl AsRef<str>>,
    ) -> Self {
        Self::new(key, format!("unknown {what} `{name}`")).with_help(suggest::help(name, known))
    }

    pub fn syntax(key: &str, error: SyntaxError) -> Self {
        let message = format!("{} at column {} of `{key}`", error.message, error.column);
        Self { part: Part::Within(error.span), help: error.help, ..Self::new(key, message) }
    }

    /// An error of the plugin `name`, which the table at `key` picked.
    pub fn from_plugin(key: &str, name: &str, error: &slabflow_plugin_api::Error) -> Self {
        match error.parameter() {
            Some(whole) if whole.contains('.') || ["exact", "initial", "time"].contains(&whole) => {
                Self::new(whole, error)
            }
            Some(parameter) => Self::new(&join(key, parameter), error),
            None => {
                Self { kind: ErrorKind::Failed, ..Self::new(key, format!("plugin `{name}` failed: {error}")) }
            }
        }
    }

    pub fn with_help(self, help: impl Into<String>) -> Self {
        Self { help: Some(help.into()), ..self }
    }

    pub fn at_key(self) -> Self {
        Self { part: Part::Key, ..self }
    }
}

/// The dotted key of an entry of a table or a list.
pub(crate) fn join(key: &str, name: impl Display) -> String {
    if key.is_empty() { name.to_string() } else { format!("{key}.{name}") }
}
