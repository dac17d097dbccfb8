//! The one error type of the library, and how it is shown.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use miette::{GraphicalReportHandler, GraphicalTheme, LabeledSpan, MietteDiagnostic, NamedSource};

/// Why a case could not be read or run. For a fault in a case file, its text starts with the file,
/// the line and the column.
#[derive(Clone, Debug)]
pub struct Error(Box<Details>);

#[derive(Clone, Debug)]
struct Details {
    kind: ErrorKind,
    message: String,
    help: Option<String>,
    place: Option<(Arc<Text>, Range<usize>)>,
}

/// Who is to blame for an [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The case, a file that it names, or an option is at fault.
    Input,
    /// A solver, a plugin or the disk failed.
    Failed,
    /// The run was asked to stop.
    Interrupted,
}

/// Input with the name under which errors cite it.
#[derive(Debug)]
pub(crate) struct Text {
    pub name: String,
    pub content: String,
}

/// A line is cited but not shown if it or a neighbour is longer.
const MAX_SHOWN_LINE: usize = 400;

impl Error {
    /// Who is to blame.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    pub(crate) fn new(kind: ErrorKind, message: impl fmt::Display) -> Self {
        Self(Box::new(Details { kind, message: message.to_string(), help: None, place: None }))
    }

    pub(crate) fn input(message: impl fmt::Display) -> Self {
        Self::new(ErrorKind::Input, message)
    }

    pub(crate) fn failed(message: impl fmt::Display) -> Self {
        Self::new(ErrorKind::Failed, message)
    }

    pub(crate) fn with_help(mut self, help: impl Into<Option<String>>) -> Self {
        self.0.help = help.into();
        self
    }

    pub(crate) fn at(mut self, text: &Arc<Text>, span: Range<usize>) -> Self {
        let [start, end] = [span.start, span.end].map(|offset| text.content.floor_char_boundary(offset));
        self.0.place = Some((text.clone(), start..end.max(start)));
        self
    }

    /// Adds a remark to the message.
    pub(crate) fn noting(mut self, remark: impl fmt::Display) -> Self {
        self.0.message += &format!(" ({remark})");
        self
    }

    /// The input that the error points at, and the offset in it.
    pub(crate) fn place(&self) -> Option<(&Text, usize)> {
        self.0.place.as_ref().map(|(text, span)| (&**text, span.start))
    }

    /// The error for a terminal, with the line at fault.
    #[doc(hidden)]
    pub fn render(&self, colours: bool) -> String {
        let mut diagnostic = MietteDiagnostic::new(self.headline());
        diagnostic.help = self.0.help.clone();
        let mut source = NamedSource::new("", String::new());
        if let Some((text, span)) = &self.0.place {
            let line = text.line_around(span.start);
            let before = text.content[..line.start].lines().next_back();
            let mut shown = text.content[line.start..].lines().take(2).chain(before);
            if shown.all(|line| line.len() <= MAX_SHOWN_LINE) {
                diagnostic =
                    diagnostic.with_label(LabeledSpan::underline(span.start..span.end.min(line.end)));
                source = NamedSource::new(&text.name, text.content.clone());
            }
        }
        let theme = if colours { GraphicalTheme::unicode() } else { GraphicalTheme::none() };
        let handler = GraphicalReportHandler::new_themed(theme).with_wrap_lines(false);
        let mut shown = String::new();
        let report = miette::Report::new(diagnostic).with_source_code(source);
        handler.render_report(&mut shown, report.as_ref()).map_or_else(|_| format!("{self}\n"), |()| shown)
    }

    fn headline(&self) -> String {
        let Some((text, span)) = &self.0.place else { return self.0.message.clone() };
        let line = text.content[..span.start].matches('\n').count() + 1;
        let column = text.content[text.line_around(span.start).start..span.start].chars().count() + 1;
        format!("{}:{line}:{column}: {}", text.name, self.0.message)
    }
}

impl Text {
    /// The bytes of the line that holds an offset, without its end.
    pub fn line_around(&self, offset: usize) -> Range<usize> {
        let (before, after) = self.content.split_at(self.content.floor_char_boundary(offset));
        before.rfind('\n').map_or(0, |end| end + 1)..before.len() + after.find('\n').unwrap_or(after.len())
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.headline())?;
        self.0.help.iter().try_for_each(|help| write!(f, "; {help}"))
    }
}

impl std::error::Error for Error {}
