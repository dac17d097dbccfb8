//! Two columns of numbers from a text file, as spreadsheets and instruments save them.
//!
//! The file is read with each delimiter and each decimal mark that it may have. All readings that succeed must agree.

mod heading;
mod number;
mod rows;
#[cfg(test)]
mod tests;

use crate::encoding;
use heading::Headings;
pub use number::Mark;
pub use rows::Delimiter;
use rows::Row;

pub const MAX_BYTES: usize = 16 << 20;
pub const MAX_ROWS: usize = 100_000;
/// How the files of Excel and LibreOffice start: as a ZIP archive, or as a compound file.
const WORKBOOKS: [&[u8]; 2] = [b"PK\x03\x04", b"\xD0\xCF\x11\xE0"];
/// The lines that tell the delimiter.
const FIRST_LINES: usize = 200;

#[derive(Clone, Debug)]
pub enum Column {
    /// Its heading, in any case, with or without its unit.
    Named(String),
    /// Counted from one.
    Numbered(usize),
}

/// What a case says about its file.
#[derive(Clone, Debug, Default)]
pub struct Layout {
    /// Left out, they are the first two that hold anything.
    pub columns: Option<[Column; 2]>,
    pub delimiter: Option<Delimiter>,
    pub decimal: Option<Mark>,
}

/// One way to read a file.
struct Reading {
    delimiter: Delimiter,
    mark: Mark,
    /// Each with the number of its line.
    pairs: Vec<(usize, [f64; 2])>,
}

/// The rows by rising argument. An error is the end of a sentence about the file.
pub fn read(bytes: &[u8], layout: &Layout) -> Result<Vec<[f64; 2]>, String> {
    if bytes.len() > MAX_BYTES {
        return Err(format!("it is larger than the limit of {} MiB for a table", MAX_BYTES >> 20));
    }
    if WORKBOOKS.iter().any(|mark| bytes.starts_with(mark)) {
        return Err("it is a workbook. Save its sheet as CSV".to_owned());
    }
    let text = encoding::normalize(&encoding::decode(bytes));
    let (mut readings, mut first_fault) = (Vec::new(), None);
    let mut delimiters = layout.delimiter.map_or_else(|| delimiters(&text), |stated| vec![stated]);
    // A comma is both only where quotes tell the two apart.
    if layout.decimal == Some(Mark::Comma) && delimiters.len() > 1 && !text.contains('"') {
        delimiters.retain(|&delimiter| delimiter != Delimiter::Comma);
    }
    for delimiter in delimiters {
        match read_with(&text, delimiter, layout) {
            Ok(found) => readings.extend(found),
            Err(fault) => _ = first_fault.get_or_insert(fault),
        }
        // Spaces only stand in for tabs that align the columns.
        if delimiter == Delimiter::Tab && !readings.is_empty() {
            break;
        }
    }
    let Some((first, others)) = readings.split_first() else { return Err(first_fault.unwrap_or_default()) };
    match others.iter().find(|other| other.pairs != first.pairs) {
        Some(other) => Err(ambiguity(first, other)),
        None => in_order(&first.pairs),
    }
}

/// The likeliest first. A comma or a space may lie within a number, so a semicolon or a tab that parts numbers rules them out.
fn delimiters(text: &str) -> Vec<Delimiter> {
    let score = |delimiter: Delimiter| -> usize {
        let of_row = |row: Row| {
            if row.is_data() { (4 * row.numbers()).saturating_sub(row.fields.len()).max(1) } else { 0 }
        };
        rows::of(text, delimiter).take(FIRST_LINES).map(of_row).sum()
    };
    if score(Delimiter::Semicolon) > 0 {
        vec![Delimiter::Semicolon]
    } else if score(Delimiter::Tab) > 0 {
        vec![Delimiter::Tab, Delimiter::Space]
    } else if score(Delimiter::Space) > score(Delimiter::Comma) {
        vec![Delimiter::Space, Delimiter::Comma]
    } else {
        vec![Delimiter::Comma, Delimiter::Space]
    }
}

/// One reading for each decimal mark that fits all rows.
fn read_with(text: &str, delimiter: Delimiter, layout: &Layout) -> Result<Vec<Reading>, String> {
    let mut rows = rows::of(text, delimiter);
    let mut above: Vec<Row> = Vec::new();
    let first = rows.by_ref().take(MAX_ROWS).find_map(|row| {
        if row.is_data() {
            return Some(row);
        }
        above.push(row);
        None
    });
    let first = first
        .ok_or("no row holds two numbers. Separate the columns by commas, semicolons, tabs or spaces")?;
    let data =
        Vec::from_iter([first].into_iter().chain(rows.filter(|row| !row.is_comment)).take(MAX_ROWS + 1));
    if data.len() > MAX_ROWS {
        return Err(format!("it has more rows than the limit of {MAX_ROWS}"));
    }
    let columns = Headings::new(&above, &data, delimiter).columns(layout.columns.as_ref())?;

    // A row with a slip in it must not pass for a heading.
    let has_number = |row: &&Row| columns.iter().any(|&column| number::is_number(row.field(column)));
    let slip = above.iter().rev().filter(|row| !row.is_comment).take_while(has_number).last();
    let fields = || data.iter().flat_map(|row| columns.map(|column| row.field(column)));
    // Only a spreadsheet groups thousands by points.
    let may_group = matches!(delimiter, Delimiter::Semicolon | Delimiter::Tab);
    let marks = layout.decimal.map_or_else(|| Mark::candidates(fields(), may_group), |stated| vec![stated]);
    let with = |mark: Mark| {
        let pair = |row: &Row| {
            let [argument, value] = columns.map(|column| {
                let number = mark.parse(row.field(column));
                number.map_err(|cause| format!("row {}, column {}: {cause}", row.line, column + 1))
            });
            Ok((row.line, [argument?, value?]))
        };
        let pairs = slip.into_iter().chain(&data).map(pair).collect::<Result<_, String>>()?;
        Ok(Reading { delimiter, mark, pairs })
    };
    let readings = marks.into_iter().map(with).collect::<Result<_, String>>()?;
    heading::check_widths(&data, delimiter).map(|()| readings)
}

fn ambiguity(one: &Reading, other: &Reading) -> String {
    let index = one.pairs.iter().zip(&other.pairs).take_while(|(a, b)| a == b).count();
    let [one, other] = [one, other].map(|reading| {
        let (line, [argument, value]) = reading.pairs[index.min(reading.pairs.len() - 1)];
        let delimiter = if one.delimiter == other.delimiter {
            String::new()
        } else {
            format!("`delimiter = \"{}\"` and ", reading.delimiter.word())
        };
        format!(
            "with {delimiter}`decimal = \"{}\"`, row {line} holds {argument} and {value}",
            reading.mark.word()
        )
    });
    format!("it can be read in two ways: {one}; {other}. State which one is meant in its table")
}

fn in_order(rows: &[(usize, [f64; 2])]) -> Result<Vec<[f64; 2]>, String> {
    let [(_, first), .., (_, last)] = rows else {
        return Err("it has only one row of numbers, and a table needs two".to_owned());
    };
    let sign = (last[0] - first[0]).signum();
    for [(_, before), (line, own)] in rows.array_windows() {
        let step = sign * (own[0] - before[0]);
        if step <= 0.0 {
            return Err(format!(
                "row {line}: the argument {} follows {}, but they must all rise or all fall",
                own[0], before[0]
            ));
        } else if !(step + (own[1] - before[1]) / step).is_finite() {
            return Err(format!("row {line}: the step from the row before is too large to compute with"));
        }
    }
    let mut pairs = Vec::from_iter(rows.iter().map(|&(_, pair)| pair));
    if sign < 0.0 {
        pairs.reverse();
    }
    Ok(pairs)
}
