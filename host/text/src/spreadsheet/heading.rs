//! The lines above the numbers, and the columns that they name. A line names columns only if it is as wide as the rows.

use super::rows::{Delimiter, Row};
use super::{Column, number};
use crate::suggest;

pub(super) struct Headings<'a> {
    /// The nearest to the numbers first.
    lines: Vec<Row<'a>>,
    data: &'a [Row<'a>],
    delimiter: Delimiter,
    /// The columns of the first row up to its last number, and all of those of the longest row.
    widths: [usize; 2],
    /// Whether each row starts with its name, over which R writes no heading.
    has_row_names: bool,
}

impl<'a> Headings<'a> {
    pub fn new(above: &[Row<'a>], data: &'a [Row<'a>], delimiter: Delimiter) -> Self {
        let widths = [data[0].width(), data.iter().map(|row| row.fields.len()).max().unwrap_or(0)];
        let mut lines = Vec::from_iter(above.iter().rev().cloned());
        if delimiter == Delimiter::Space {
            lines = probes_of_openfoam(&lines).unwrap_or(lines);
            lines.iter_mut().for_each(|line| join_words(line, widths[1]));
        }
        let has_row_names = lines.first().is_some_and(|line| line.fields.len() + 1 == widths[1])
            && widths[1] > 2
            && data.iter().all(|row| row.text.starts_with('"') && !row.text.ends_with('"'));
        if has_row_names {
            lines[0].fields.insert(0, String::new());
        }
        Self { lines, data, delimiter, widths, has_row_names }
    }

    /// Those of the argument and the value, counted from zero.
    pub fn columns(&self, wanted: Option<&[Column; 2]>) -> Result<[usize; 2], String> {
        let columns = match wanted {
            Some([argument, value]) => [self.find(argument)?, self.find(value)?],
            None => self.first_two()?,
        };
        // Rows that are wider than their heading may have numbers that were cut in two.
        let mut headings = self.lines.iter().filter(|line| !line.is_comment && names(line).count() >= 2);
        match headings.clone().next() {
            Some(nearest) if headings.all(|line| line.fields.len() < self.widths[0]) => {
                Err(self.misfit(nearest))
            }
            _ => Ok(columns),
        }
    }

    fn fits(&self, line: &Row) -> bool {
        let named = line.fields.iter().rposition(|field| !field.is_empty()).map_or(0, |last| last + 1);
        self.widths[0] <= line.fields.len() && named <= self.widths[1]
    }

    fn first_two(&self) -> Result<[usize; 2], String> {
        let heading = self.lines.iter().find(|line| self.fits(line));
        let is_used =
            |&column: &usize| self.data.iter().chain(heading).any(|row| !row.field(column).is_empty());
        let mut used = (usize::from(self.has_row_names)..self.widths[1]).filter(is_used);
        let columns = [(); 2].map(|()| used.next().unwrap_or(self.widths[1]));
        // pandas writes its index there, which may be the argument or only a count.
        let is_unnamed = |line: &Row| line.field(columns[0]).is_empty();
        let fitting = || self.lines.iter().filter(|line| self.fits(line));
        if let Some(line) = heading.filter(|_| fitting().all(is_unnamed))
            && let [first, second, ..] = Vec::from_iter(names(line))[..]
        {
            return Err(format!(
                "its first column has no heading, so it can be read in two ways: with `columns = [{}, {}]`, or with \
                 `columns = [\"{first}\", \"{second}\"]`. State which one is meant in its table",
                columns[0] + 1,
                columns[1] + 1
            ));
        }
        Ok(columns)
    }

    fn find(&self, column: &Column) -> Result<usize, String> {
        let name = match column {
            Column::Numbered(number) => return Ok(number - 1),
            Column::Named(name) => name.trim(),
        };
        let is_same = |field: &str| field.to_lowercase() == name.to_lowercase();
        let tests: [&dyn Fn(&str) -> bool; 3] = [&|field| field == name, &is_same, &|field| {
            field.split_once(['[', '(']).is_some_and(|(bare, _)| is_same(bare.trim()))
        }];
        let (fitting, others): (Vec<&Row>, Vec<&Row>) = self.lines.iter().partition(|line| self.fits(line));
        for (test, line) in tests.iter().flat_map(|test| fitting.iter().map(move |line| (test, line))) {
            match Vec::from_iter((0..line.fields.len()).filter(|&column| test(line.field(column))))[..] {
                [] => {}
                [only] => return Ok(only),
                [first, second, ..] => {
                    let (first, second) = (first + 1, second + 1);
                    return Err(format!(
                        "`{name}` may be column {first} or column {second}. Give its number"
                    ));
                }
            }
        }
        let has_name = |line: &&&Row| line.text.to_lowercase().contains(&name.to_lowercase());
        Err(match (fitting.iter().max_by_key(|line| names(line).count()), others.iter().find(has_name)) {
            (Some(line), _) => format!("it has no column `{name}`; {}", suggest::help(name, names(line))),
            (None, Some(line)) => self.misfit(line),
            (None, None) => format!("it has no headings, so give the column's number in place of `{name}`"),
        })
    }

    fn misfit(&self, heading: &Row) -> String {
        let (count, first) = (heading.fields.len(), &self.data[0]);
        let remedy = if count < first.width() {
            format!(
                "{}. If row {} is only a title, start it with #",
                cut_numbers(self.delimiter),
                heading.line
            )
        } else {
            "Put each heading in quotes, or give the columns' numbers".to_owned()
        };
        format!(
            "the heading in row {} has {count} columns, and row {} has {}. {remedy}",
            heading.line,
            first.line,
            first.fields.len()
        )
    }
}

/// Refuses a row that has more or fewer columns than the first.
pub(super) fn check_widths(data: &[Row], delimiter: Delimiter) -> Result<(), String> {
    let (first, width) = (&data[0], data[0].width());
    match data.iter().find(|row| row.fields.len() < width || row.width() > first.fields.len()) {
        Some(row) => Err(format!(
            "row {} has {} columns, and row {} has {}: `{}`. {}",
            row.line,
            row.fields.len(),
            first.line,
            first.fields.len(),
            String::from_iter(row.text.trim().chars().take(60)),
            cut_numbers(delimiter)
        )),
        None => Ok(()),
    }
}

fn cut_numbers(delimiter: Delimiter) -> &'static str {
    match delimiter {
        Delimiter::Comma => {
            "A comma there may part two columns, group thousands or be a decimal one. Save the numbers with points and without grouping"
        }
        Delimiter::Space => {
            "A space there may part two columns or group thousands. Fill every column, and group no digits"
        }
        _ => "Give every row all columns",
    }
}

fn names<'a>(line: &'a Row) -> impl Iterator<Item = &'a str> {
    line.fields.iter().map(String::as_str).filter(|field| !field.is_empty())
}

/// Between spaces, a heading may have several words: those between wider gaps, or a name and its unit in brackets.
fn join_words(line: &mut Row, width: usize) {
    let parts =
        line.text.split('\t').flat_map(|part| part.split("  ")).map(|part| part.trim().trim_matches('"'));
    let parts = Vec::from_iter(parts.filter(|part| !part.is_empty()).map(str::to_owned));
    if parts.len() == width {
        line.fields = parts;
    } else if !line.text.contains('"') && !line.field(0).starts_with(['[', '(']) {
        let mut names: Vec<String> = Vec::new();
        for word in line.fields.drain(..) {
            let is_open = |name: &str| name.matches(['[', '(']).count() > name.matches([']', ')']).count();
            match names.last_mut() {
                Some(name) if word.starts_with(['[', '(']) || is_open(name) => *name += &format!(" {word}"),
                _ => names.push(word),
            }
        }
        line.fields = names;
    }
}

/// OpenFOAM numbers the columns in a line that starts with `Probe`, and names the first one in the next. They answer to `0` and
/// to `Probe 0`.
fn probes_of_openfoam<'a>(lines: &[Row<'a>]) -> Option<Vec<Row<'a>>> {
    let [time, probes, ..] = lines else { return None };
    let (word, numbers) = probes.fields.split_first()?;
    (time.fields == ["Time"] && word == "Probe" && numbers.iter().all(|it| number::is_number(it)))
        .then_some(())?;
    let heading = |prefix: &str| {
        let names = numbers.iter().map(|number| format!("{prefix}{number}"));
        Row { fields: time.fields.iter().cloned().chain(names).collect(), ..time.clone() }
    };
    Some(vec![heading(""), heading("Probe ")])
}
