//! What all commands share: how they print, and how they end.

use std::io::{self, Write};

use crate::Error;

/// The columns that tables are made for.
pub(crate) const WIDTH: usize = 80;

/// How a command ended, if it did not fail.
pub enum Ending {
    /// It did all that was asked.
    Done,
    /// This budget ran out before the tolerance was met.
    Budget(String),
}

/// Writes whole lines to standard output. A reader that has left, such as `head`, is no error.
pub(crate) fn print(text: &str) -> Result<(), Error> {
    match writeln!(io::stdout(), "{}", text.trim_end()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Error::failed(format!("cannot write to standard output: {error}")))
        }
        _ => Ok(()),
    }
}

/// Writes a line to standard error, if that can be done.
pub(crate) fn remark(text: &str) {
    let _ = writeln!(io::stderr(), "{text}");
}

/// A paragraph for each warning, after an empty line.
pub(crate) fn warnings(texts: &[String]) -> String {
    texts.iter().map(|text| format!("\nwarning: {text}\n")).collect()
}

/// Lines up rows of cells in columns.
pub(crate) fn columns(rows: &[Vec<String>]) -> String {
    let width =
        |column: usize| rows.iter().filter_map(|row| row.get(column)).map(|cell| cell.chars().count()).max();
    let line = |row: &Vec<String>| {
        let cells =
            row.iter().enumerate().map(|(column, cell)| format!("{cell:0$}  ", width(column).unwrap_or(0)));
        cells.collect::<String>().trim_end().to_owned() + "\n"
    };
    rows.iter().map(line).collect()
}

/// A number with this many significant digits.
pub(crate) fn digits(value: f64, count: usize) -> String {
    let scientific = format!("{value:.*e}", count - 1);
    match scientific.split_once('e').and_then(|(_, power)| power.parse::<i32>().ok()) {
        Some(power @ -3..=6) => format!("{value:.*}", (count as i32 - 1 - power).max(0) as usize),
        _ => scientific,
    }
}

/// A text of at most `most` letters. It loses its middle, since names often differ only at their ends.
pub(crate) fn shortened(text: &str, most: usize) -> String {
    let letters: Vec<char> = text.chars().collect();
    if letters.len() <= most {
        return text.to_owned();
    }
    letters[..most / 2].iter().chain(&['…']).chain(&letters[letters.len() - (most - 1) / 2..]).collect()
}

/// Indented lines that fit the terminal, unless a single word does not.
pub(crate) fn wrapped(text: &str, indent: &str) -> String {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split(' ') {
        match lines.last_mut().filter(|line| line.chars().count() + word.chars().count() < WIDTH) {
            Some(line) => *line += &format!(" {word}"),
            None => lines.push(format!("{indent}{word}")),
        }
    }
    lines.join("\n") + "\n"
}
