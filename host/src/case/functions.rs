//! The `[tables.NAME]` tables, each of which makes a function of a file.

use std::fs::File;
use std::io::Read;
use std::path::PathBuf;

use slabflow_expression::{Scope, Table, function_names};
use slabflow_text::spreadsheet::{self, Column, Delimiter, Layout, Mark};
use toml::Value;

use super::fault::{Fault, Result};
use super::tables::{self, MAX_TABLES};
use super::values::{Reader, Section, check_name, mismatch};

/// A periodic table's last value may differ from its first by this share of its range.
const CLOSED: f64 = 1e-3;

/// The functions, and for each file's key a text that tells its numbers from others.
#[derive(Default)]
pub(super) struct Functions {
    pub scope: Scope,
    pub contents: Vec<(String, String)>,
    pub paths: Vec<PathBuf>,
}

pub(super) fn read(
    all: &mut Section,
    reader: Reader,
    resolve: impl Fn(&str, &str) -> PathBuf,
) -> Result<Functions> {
    if all.values.len() > MAX_TABLES {
        return Err(Fault::new(&all.key, format!("more tables than the limit of {MAX_TABLES}")));
    }
    let mut functions = Functions::default();
    for name in Vec::from_iter(all.values.keys().cloned()) {
        let mut section = all.child(&name)?;
        check_name(&section.key, &name, "table", function_names().any(|known| known == name))?;
        let arguments = reader.arguments(&mut section, &tables::table(), &["columns"])?;
        let key = section.key_of("file");
        let path = resolve(&key, arguments.text("file").unwrap_or_default());
        let blame = |cause: String| Fault::new(&key, format!("{}: {cause}", path.display()));

        let mut bytes = Vec::new();
        File::open(&path)
            .and_then(|file| file.take(spreadsheet::MAX_BYTES as u64 + 1).read_to_end(&mut bytes))
            .map_err(|error| Fault::new(&key, format!("cannot read {}: {error}", path.display())))?;
        let layout = Layout {
            columns: columns(&section)?,
            delimiter: arguments.text("delimiter").ok().map(|word| delimiter(&section, word)).transpose()?,
            decimal: Mark::ALL
                .into_iter()
                .find(|mark| arguments.text("decimal").is_ok_and(|word| word == mark.word())),
        };
        let mut rows = spreadsheet::read(&bytes, &layout).map_err(blame)?;
        let is_periodic = arguments.flag("periodic").unwrap_or(false);
        if is_periodic {
            close(&mut rows).map_err(blame)?;
        }
        let is_cubic = arguments.text("interpolation").is_ok_and(|kind| kind == "cubic");
        functions.scope.add_table(Table::new(&name, &rows, is_cubic, is_periodic));

        let numbers: Vec<u8> = rows.iter().flatten().flat_map(|number| number.to_le_bytes()).collect();
        functions
            .contents
            .push((key, format!("{} rows with checksum {:08x}", rows.len(), crc32fast::hash(&numbers))));
        functions.paths.push(path.clone());
        let absolute = std::path::absolute(&path).unwrap_or(path);
        section.values.insert("file".to_owned(), absolute.to_string_lossy().as_ref().into());
        all.values.insert(name, section.values.into());
    }
    Ok(functions)
}

/// The character itself, or its name.
fn delimiter(section: &Section, word: &str) -> Result<Delimiter> {
    let mut known = Delimiter::ALL.into_iter().zip(["comma", "semicolon", "tab", "space"]);
    let found = known.find(|&(it, name)| word.as_bytes() == [it.byte()] || [it.word(), name].contains(&word));
    found.map(|(delimiter, _)| delimiter).ok_or_else(|| {
        Fault::new(&section.key_of("delimiter"), format!("unknown delimiter `{word}`"))
            .with_help(r#"give ",", ";", "\t" or " ""#)
    })
}

fn columns(section: &Section) -> Result<Option<[Column; 2]>> {
    let Some(value) = section.values.get("columns") else { return Ok(None) };
    let column = |value: &Value| match value {
        Value::String(name) => Some(Column::Named(name.clone())),
        &Value::Integer(number @ 1..) => usize::try_from(number).ok().map(Column::Numbered),
        _ => None,
    };
    let pair = value
        .as_array()
        .and_then(|items| items.iter().map(column).collect::<Option<Vec<_>>>()?.try_into().ok());
    pair.map(Some)
        .ok_or_else(|| mismatch(&section.key_of("columns"), "two headings, or two numbers from 1", value))
}

/// The period runs from the first row to the last.
fn close(rows: &mut [[f64; 2]]) -> std::result::Result<(), String> {
    let (first, last) = (rows[0][1], rows.len() - 1);
    let range = rows.iter().map(|row| (row[1] - first).abs()).fold(0.0, f64::max);
    if (rows[last][1] - first).abs() > CLOSED * range {
        return Err(format!(
            "a periodic table's last row starts the next period, but its value is {} and the first is {first}. Add that row",
            rows[last][1]
        ));
    }
    rows[last][1] = first;
    Ok(())
}
