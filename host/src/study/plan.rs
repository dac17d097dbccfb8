//! A study file: from its text to runs that have all been validated.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use toml::{Table, Value};

use crate::case::document::{Document, Place, describe};
use crate::case::encoding;
use crate::case::fault::{self, Fault, join};
use crate::{Case, Error, Options};

const MAX_RUNS: usize = 1000;
/// The most settings of one run.
const MAX_SETTINGS: usize = 100;
/// The most bytes that a folder's name takes from its run's label.
const MAX_NAME_LENGTH: usize = 100;

pub(super) struct Study {
    pub case: PathBuf,
    pub runs: Vec<Run>,
}

pub(super) struct Run {
    pub label: String,
    /// Its name within the study's folder.
    pub folder: String,
    pub settings: Vec<Setting>,
    /// All settings in force, as in the run's `case.toml`.
    pub in_force: String,
    pub warnings: Vec<String>,
}

/// One override of the case.
#[derive(Clone)]
pub(super) struct Setting {
    pub key: String,
    value: Value,
    /// The document's keys for where the name and the value were written.
    written: [String; 2],
}

impl Setting {
    /// As `--set` takes it.
    pub fn assignment(&self) -> String {
        format!("{}={}", self.key, self.value)
    }

    /// The value, with a string as a bare word.
    pub fn text(&self) -> String {
        match &self.value {
            Value::String(text) => text.clone(),
            Value::Float(number) => format!("{number:?}"),
            other => other.to_string(),
        }
    }
}

/// Some settings in one line.
pub(super) fn list<'a>(settings: impl IntoIterator<Item = &'a Setting>) -> String {
    settings
        .into_iter()
        .map(|setting| format!("{}={}", setting.key, setting.text()))
        .collect::<Vec<_>>()
        .join(", ")
}

impl Study {
    pub fn load(path: &Path, libraries: &[PathBuf]) -> Result<Self, Error> {
        let document = Document::parse(&path.display().to_string(), &encoding::read(path)?)?;
        let folder = path.parent().unwrap_or(Path::new(""));
        let mut plan = Self::read(&document, folder).map_err(|fault| document.locate(fault))?;
        for run in &mut plan.runs {
            let set = run.settings.iter().map(Setting::assignment).collect();
            let case = Case::load(
                &plan.case,
                &Options { set, plugins: libraries.to_vec(), environment: true, ..Options::default() },
            );
            let checked = case.and_then(|case| {
                case.check().map(|_| (case.settings().to_owned(), case.warnings().to_vec()))
            });
            (run.in_force, run.warnings) = checked.map_err(|error| blame(error, run, &document))?;
        }
        Ok(plan)
    }

    fn read(document: &Document, folder: &Path) -> fault::Result<Self> {
        const KEYS: [&str; 3] = ["case", "vary", "run"];
        let root = &document.values;
        if let Some(key) = root.keys().find(|key| !KEYS.contains(&key.as_str())) {
            let fault = Fault::unknown(key, "key", key, KEYS).at_key();
            let is_case = root.contains_key("mesh") && !root.contains_key("case");
            return Err(if is_case {
                fault.with_help("this looks like a case, which `slabflow run` takes")
            } else {
                fault
            });
        }
        let case = match root.get("case") {
            Some(Value::String(name)) => folder.join(name),
            Some(other) => return Err(mistyped("case", "a file name", other)),
            None => {
                return Err(Fault::new("", "`case` is missing").with_help("start with case = \"flow.toml\""));
            }
        };
        std::fs::metadata(&case)
            .map_err(|error| Fault::new("case", format!("cannot read {}: {error}", case.display())))?;

        let (listed, axes) = (listed(document)?, axes(document)?);
        if listed.is_empty() && axes.is_empty() {
            return Err(
                Fault::new("", "the study has no runs").with_help("add a [vary] table or [[run]] tables")
            );
        }
        let mut runs = if listed.is_empty() { vec![(None, Vec::new())] } else { listed };
        if axes.iter().fold(runs.len(), |count, axis| count.saturating_mul(axis.len())) > MAX_RUNS {
            let message = format!("the study has more runs than the limit of {MAX_RUNS}");
            return Err(Fault::new(if axes.is_empty() { "run" } else { "vary" }, message).at_key());
        }
        for axis in &axes {
            let mut own = runs.iter().flat_map(|(_, settings)| settings);
            if let Some(Setting { key, written, .. }) = own.find(|setting| setting.key == axis[0].key) {
                return Err(Fault::new(&written[0], format!("`{key}` is also in [vary]")).at_key());
            }
        }

        // A setting that all runs share is left out of their labels.
        for axis in &axes {
            let combine = |(label, settings): &Listed, setting: &Setting| {
                let longer =
                    |label| if axis.len() > 1 { format!("{label}, {}", list([setting])) } else { label };
                (label.clone().map(longer), settings.iter().chain([setting]).cloned().collect())
            };
            runs = runs.iter().flat_map(|run| axis.iter().map(|setting| combine(run, setting))).collect();
        }
        let is_shared =
            |setting: &Setting| axes.iter().any(|axis| axis.len() == 1 && axis[0].key == setting.key);
        let mut taken = HashSet::new();
        let run = |(label, settings): Listed| {
            let label = label.unwrap_or_else(|| list(settings.iter().filter(|setting| !is_shared(setting))));
            let label = if label.is_empty() { "base".to_owned() } else { label };
            Run {
                folder: folder_name(&label, &mut taken),
                label,
                settings,
                in_force: String::new(),
                warnings: Vec::new(),
            }
        };
        Ok(Self { case, runs: runs.into_iter().map(run).collect() })
    }
}

/// The label and the settings of a `[[run]]`.
type Listed = (Option<String>, Vec<Setting>);

fn listed(document: &Document) -> fault::Result<Vec<Listed>> {
    let tables = match document.values.get("run") {
        None => return Ok(Vec::new()),
        Some(Value::Array(tables)) => tables,
        Some(other) => return Err(mistyped("run", "a list of tables", other).with_help("write [[run]]")),
    };
    let one = |(index, table): (usize, &Value)| {
        let key = join("run", index);
        let mut settings = settings(document, &key, table)?;
        let label = settings.extract_if(.., |setting| setting.key == "label").last();
        Ok((label.map(|label| label.text()), settings))
    };
    tables.iter().enumerate().map(one).collect()
}

/// For each key of `[vary]`, a setting for each of its values.
fn axes(document: &Document) -> fault::Result<Vec<Vec<Setting>>> {
    let Some(table) = document.values.get("vary") else { return Ok(Vec::new()) };
    let axis = |Setting { key, value, written: [name, _] }| {
        let values = match value {
            Value::Array(values) if values.is_empty() => {
                return Err(Fault::new(&name, format!("`{key}` has no values")));
            }
            Value::Array(values) => values,
            other => {
                return Err(mistyped(&name, "a list of values", &other)
                    .with_help("put a single value in brackets too"));
            }
        };
        let setting =
            |(index, value)| Setting { key: key.clone(), value, written: [name.clone(), join(&name, index)] };
        Ok(values.into_iter().enumerate().map(setting).collect())
    };
    settings(document, "vary", table)?.into_iter().map(axis).collect()
}

/// The entries of the table at `top`, in the order of the file.
fn settings(document: &Document, top: &str, table: &Value) -> fault::Result<Vec<Setting>> {
    let mut found = Vec::new();
    flatten(document, top, "", table.as_table().ok_or_else(|| mistyped(top, "a table", table))?, &mut found);
    if found.len() > MAX_SETTINGS {
        return Err(Fault::new(
            top,
            format!("this table has more settings than the limit of {MAX_SETTINGS}"),
        )
        .at_key());
    }
    found.sort_by_key(|setting| document.place(&setting.written[0]).map(|place| place.key.start));
    for (index, Setting { key, written, .. }) in found.iter().enumerate() {
        if key.contains('=') {
            return Err(Fault::new(&written[0], "a key cannot hold a `=`").at_key());
        }
        if found[..index].iter().any(|earlier| earlier.key == *key) {
            return Err(Fault::new(&written[0], format!("`{key}` is set twice")).at_key());
        }
    }
    Ok(found)
}

/// Dotted keys mean the same with and without quotes. A table in braces is one value, as for `--set`.
fn flatten(document: &Document, top: &str, prefix: &str, table: &Table, found: &mut Vec<Setting>) {
    for (name, value) in table {
        let key = join(prefix, name);
        let written = join(top, &key);
        let in_braces = |place: &Place| place.text.content[place.value.clone()].starts_with('{');
        match value {
            Value::Table(inner) if !document.place(&written).is_some_and(in_braces) => {
                flatten(document, top, &key, inner, found);
            }
            _ => found.push(Setting { key, value: value.clone(), written: [written.clone(), written] }),
        }
    }
}

fn mistyped(key: &str, expected: &str, value: &Value) -> Fault {
    Fault::new(key, format!("`{key}` must be {expected}, not {}", describe(value)))
}

/// Points an error in an override at the study's line, and says of any other in which run it arose.
fn blame(error: Error, run: &Run, document: &Document) -> Error {
    let in_study = error.place().and_then(|(text, offset)| {
        let setting = run.settings.iter().find(|setting| setting.assignment() == text.content)?;
        let in_value = offset > setting.key.len();
        let place = document.place(&setting.written[usize::from(in_value)])?;
        Some((&place.text, if in_value { place.value.clone() } else { place.key.clone() }))
    });
    match in_study {
        Some((text, span)) => error.at(text, span),
        None => error.noting(format!("in the run `{}`", run.label)),
    }
}

/// A name that is safe on every system and in every shell, and that differs from the taken ones by more
/// than its case. It follows from the label, so it stays the same when the study gains runs.
fn folder_name(label: &str, taken: &mut HashSet<String>) -> String {
    let words = label.split(|c: char| !c.is_ascii_alphanumeric() && !".-_".contains(c));
    // A hyphen in front of a number is its sign, and stays.
    let words = words.map(|word| if word.parse::<f64>().is_ok() { word } else { word.trim_matches('-') });
    let mut stem =
        words.filter(|word| !word.is_empty()).fold("run".to_owned(), |stem, word| stem + "-" + word);
    stem.truncate(MAX_NAME_LENGTH);
    let stem = stem.trim_end_matches('.');
    let (mut name, mut number) = (stem.to_owned(), 1);
    while !taken.insert(name.to_lowercase()) {
        number += 1;
        name = format!("{stem}~{number}");
    }
    name
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn folder_names_are_plain_and_distinct() {
        let mut taken = HashSet::new();
        let labels = ["time.degree=0, a=-1", "../../up/..", "NUL", "nul", "流れ", "", &"x".repeat(300)];
        let names = labels.map(|label| folder_name(label, &mut taken));
        assert_eq!(
            names[..6],
            ["run-time.degree-0-a--1", "run-..-..-up-", "run-NUL", "run-nul~2", "run", "run~2"]
        );
        assert_eq!(names[6].len(), MAX_NAME_LENGTH);
    }
}
