//! Two columns of numbers from a text file, as spreadsheets and instruments save them.

mod number;
#[cfg(test)]
mod tests;

use std::io::{Cursor, SeekFrom};

use crate::{encoding, suggest};
use number::Mark;

pub const MAX_BYTES: usize = 16 << 20;
pub const MAX_ROWS: usize = 100_000;
/// How the files of Excel and LibreOffice start: as a ZIP archive, or as a compound file.
const WORKBOOKS: [&[u8]; 2] = [b"PK\x03\x04", b"\xD0\xCF\x11\xE0"];
/// The lines that tell the delimiter.
const FIRST_LINES: usize = 200;

#[derive(Clone, Debug)]
pub enum Column {
    /// Its heading, in any case.
    Named(String),
    /// Counted from one.
    Numbered(usize),
}

/// A line that is not blank and no comment.
struct Row {
    line: usize,
    fields: Vec<String>,
}

impl Row {
    fn field(&self, column: usize) -> &str {
        self.fields.get(column).map_or("", String::as_str)
    }

    fn numbers(&self) -> usize {
        self.fields.iter().filter(|field| number::is_number(field)).count()
    }
}

/// The rows by rising argument. Without `columns`, they are the first two that hold anything. An error is the end of a sentence
/// about the file.
pub fn read(bytes: &[u8], columns: Option<&[Column; 2]>) -> Result<Vec<[f64; 2]>, String> {
    if bytes.len() > MAX_BYTES {
        return Err(format!("it is larger than the limit of {} MiB for a table", MAX_BYTES >> 20));
    }
    if WORKBOOKS.iter().any(|mark| bytes.starts_with(mark)) {
        return Err("it is a workbook. Save its sheet as CSV".to_owned());
    }
    let text = encoding::normalize(&encoding::decode(bytes));
    let delimiter = delimiter(&text);
    let rows: Vec<Row> = rows(&text, delimiter).take(MAX_ROWS + FIRST_LINES).collect();
    let Some(first) = rows.iter().position(|row| row.numbers() >= 2) else {
        return Err(
            "no row holds two numbers. Separate the columns by commas, semicolons, tabs or spaces".to_owned()
        );
    };
    let columns = match columns {
        Some([argument, value]) => [find(&rows[..first], argument)?, find(&rows[..first], value)?],
        None => {
            let mut used = (0..).filter(|&column| {
                rows[first.saturating_sub(1)..].iter().any(|row| !row.field(column).is_empty())
            });
            [(); 2].map(|()| used.next().expect("a row holds two numbers"))
        }
    };
    // A row with a slip in it must not pass for a heading.
    let has_number = |row: &Row| columns.iter().any(|&column| number::is_number(row.field(column)));
    let data =
        &rows[rows[..first].iter().rposition(|row| !has_number(row)).map_or(0, |heading| heading + 1)..];
    if data.len() > MAX_ROWS {
        return Err(format!("it has more rows than the limit of {MAX_ROWS}"));
    }
    let mark =
        Mark::of(data.iter().flat_map(|row| columns.map(|column| row.field(column))), delimiter == b',')?;
    let mut pairs = Vec::new();
    for row in data {
        let [argument, value] = columns.map(|column| {
            mark.parse(row.field(column))
                .map_err(|cause| format!("row {}, column {}: {cause}", row.line, column + 1))
        });
        pairs.push([argument?, value?]);
    }
    in_order(pairs, data)
}

fn in_order(mut pairs: Vec<[f64; 2]>, rows: &[Row]) -> Result<Vec<[f64; 2]>, String> {
    let [first, .., last] = pairs[..] else {
        return Err("it has only one row of numbers, and a table needs two".to_owned());
    };
    let sign = (last[0] - first[0]).signum();
    for (index, [before, own]) in pairs.array_windows().enumerate() {
        let (step, line) = (sign * (own[0] - before[0]), rows[index + 1].line);
        if step <= 0.0 {
            return Err(format!(
                "row {line}: the argument {} follows {}, but they must all rise or all fall",
                own[0], before[0]
            ));
        } else if !(step + (own[1] - before[1]) / step).is_finite() {
            return Err(format!("row {line}: the step from the row before is too large to compute with"));
        }
    }
    if sign < 0.0 {
        pairs.reverse();
    }
    Ok(pairs)
}

fn find(headings: &[Row], column: &Column) -> Result<usize, String> {
    let name = match column {
        Column::Numbered(number) => return Ok(number - 1),
        Column::Named(name) => name.trim(),
    };
    let place = |is_same: &dyn Fn(&str) -> bool| {
        headings.iter().rev().find_map(|row| row.fields.iter().position(|field| is_same(field)))
    };
    place(&|field| field == name)
        .or_else(|| place(&|field| field.to_lowercase() == name.to_lowercase()))
        .ok_or_else(|| {
            match headings
                .iter()
                .rev()
                .max_by_key(|row| row.fields.iter().filter(|field| !field.is_empty()).count())
            {
                Some(row) => format!(
                    "it has no column `{name}`; {}",
                    suggest::help(name, row.fields.iter().filter(|field| !field.is_empty()))
                ),
                None => format!("it has no headings, so give the column's number in place of `{name}`"),
            }
        })
}

/// A comma may be a decimal one, so a semicolon or a tab that parts numbers comes first.
fn delimiter(text: &str) -> u8 {
    let score = |delimiter: u8| -> usize {
        let of_row = |row: Row| {
            if row.numbers() >= 2 { (4 * row.numbers()).saturating_sub(row.fields.len()).max(1) } else { 0 }
        };
        rows(text, delimiter).take(FIRST_LINES).map(of_row).sum()
    };
    let sure = [b';', b'\t'].into_iter().find(|&delimiter| score(delimiter) > 0);
    sure.unwrap_or_else(|| if score(b' ') > score(b',') { b' ' } else { b',' })
}

fn rows(text: &str, delimiter: u8) -> impl Iterator<Item = Row> {
    let mut reader = None;
    // Each line is read by itself, so that a stray quote spoils no other.
    let mut split = move |line: &str| -> Vec<String> {
        let fields: Vec<String> = if line.contains('"') {
            quoted_fields(reader.get_or_insert_with(|| line_reader(delimiter)), line)
        } else {
            line.split(char::from(delimiter)).map(str::to_owned).collect()
        };
        let trimmed = fields.iter().map(|field| field.trim().trim_matches('"').to_owned());
        trimmed.filter(|field| delimiter != b' ' || !field.is_empty()).collect()
    };
    (1..).zip(text.lines()).filter_map(move |(number, line)| {
        // A comment may hold the headings, as NumPy writes them.
        let comment = line
            .trim_start()
            .strip_prefix('#')
            .filter(|rest| !rest.starts_with(|c: char| c.is_ascii_uppercase()) || rest.contains(' '));
        let row = Row { line: number, fields: split(comment.unwrap_or(line)) };
        let is_blank = row.fields.iter().all(String::is_empty);
        (!is_blank && (comment.is_none() || (number == 1 && row.numbers() == 0))).then_some(row)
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
