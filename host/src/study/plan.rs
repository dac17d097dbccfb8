//! A study file: from its text to runs that have all been validated.

use std::path::{Path, PathBuf};

use toml::{Table, Value};

use super::in_force::InForce;
use super::range;
use crate::case::document::{Document, Place, describe};
use crate::case::fault::{self, Fault, join};
use crate::case::file;
use crate::{Case, Error, Options};

const MAX_RUNS: usize = 1000;
/// The most settings of one run.
const MAX_SETTINGS: usize = 100;

pub(super) struct Study {
    pub case: PathBuf,
    /// At least one.
    pub runs: Vec<Run>,
    pub warm_start: bool,
    /// The overrides of the command line.
    set: Vec<String>,
}

pub(super) struct Run {
    pub label: String,
    /// Its name within the study's folder; empty until that is known.
    pub folder: String,
    pub settings: Vec<Setting>,
    pub in_force: InForce,
    /// Its budget in bytes, if it runs alone.
    pub memory: Option<u64>,
    pub warnings: Vec<String>,
    pub inputs: Vec<PathBuf>,
}

impl Run {
    pub fn setting(&self, key: &str) -> Option<&Setting> {
        self.settings.iter().find(|setting| setting.key == key)
    }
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

    pub fn number(&self) -> Option<f64> {
        range::number(&self.value)
    }

    /// Whether an override of the command line would take its place.
    fn is_replaced_by(&self, assignment: &str) -> bool {
        let parts = |key: &str| -> Vec<String> {
            let parts = key.split('.').map(|part| part.trim().trim_matches('"').to_owned());
            // A lone `[goal]` answers to `goal.0` too.
            parts
                .enumerate()
                .filter(|(index, part)| (*index, part.as_str()) != (1, "0"))
                .map(|(_, part)| part)
                .collect()
        };
        let Some((key, _)) = assignment.split_once('=') else { return false };
        let (own, theirs) = (parts(&self.key), parts(key));
        own == theirs || own.starts_with(&theirs) && !key.trim().ends_with(".0")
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
    pub fn load(path: &Path, set: &[String], libraries: &[PathBuf]) -> Result<Self, Error> {
        let document = Document::parse(&path.display().to_string(), &file::read(path)?)?;
        let folder = path.parent().unwrap_or(Path::new(""));
        let mut study = Self::read(&document, folder, set).map_err(|fault| document.locate(fault))?;
        for index in 0..study.runs.len() {
            let set = study.overrides(&study.runs[index]);
            let options =
                Options { set, plugins: libraries.to_vec(), environment: true, ..Options::default() };
            let checked = Case::load(&study.case, &options).and_then(|case| case.check().map(|_| case));
            let run = &mut study.runs[index];
            let case = checked.map_err(|error| blame(error, run, &document))?;
            run.in_force = InForce::of_case(&case);
            run.memory = case.problem().adapt.memory.map(|budget| budget.0);
            run.warnings = case.warnings().to_vec();
            run.inputs = case.inputs().to_vec();
        }
        Ok(study)
    }

    /// All that a run changes in the case, as `--set` takes it.
    pub fn overrides(&self, run: &Run) -> Vec<String> {
        run.settings.iter().map(Setting::assignment).chain(self.set.iter().cloned()).collect()
    }

    pub fn read(document: &Document, folder: &Path, set: &[String]) -> fault::Result<Self> {
        const KEYS: [&str; 4] = ["case", "warm_start", "vary", "run"];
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

        let warm_start = match root.get("warm_start") {
            Some(value) => value.as_bool().ok_or_else(|| mistyped("warm_start", "true or false", value))?,
            None => true,
        };
        Ok(Self { case, runs: runs(document, set)?, warm_start, set: set.to_vec() })
    }
}

/// Each listed run with each combination of `[vary]`.
fn runs(document: &Document, set: &[String]) -> fault::Result<Vec<Run>> {
    let (listed, mut axes) = (listed(document)?, axes(document)?);
    if listed.is_empty() && axes.is_empty() {
        return Err(Fault::new("", "the study has no runs").with_help("add a [vary] table or [[run]] tables"));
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

    // The command line may replace what all runs share, but not what tells them apart.
    let is_replaced = |setting: &Setting| set.iter().any(|assignment| setting.is_replaced_by(assignment));
    axes.retain(|axis| axis.len() > 1 || !is_replaced(&axis[0]));
    let mut telling = runs.iter().flat_map(|(_, settings)| settings).chain(axes.iter().map(|axis| &axis[0]));
    if let Some(Setting { key, written, .. }) = telling.find(|setting| is_replaced(setting)) {
        let fault =
            Fault::new(&written[0], format!("`--set` would replace `{key}`, which tells the runs apart"));
        return Err(fault.at_key().with_help("change it in the study file"));
    }

    // A setting that all runs share is left out of their labels.
    for axis in &axes {
        let combine = |(label, settings): &Listed, setting: &Setting| {
            let longer = |label| if axis.len() > 1 { format!("{label}, {}", list([setting])) } else { label };
            (label.clone().map(longer), settings.iter().chain([setting]).cloned().collect())
        };
        runs = runs.iter().flat_map(|run| axis.iter().map(|setting| combine(run, setting))).collect();
    }
    let is_shared = |setting: &Setting| axes.iter().any(|axis| axis.len() == 1 && axis[0].key == setting.key);
    let run = |(label, settings): Listed| {
        let label = label.unwrap_or_else(|| list(settings.iter().filter(|setting| !is_shared(setting))));
        let label = if label.is_empty() { "base".to_owned() } else { label };
        Run {
            label,
            folder: String::new(),
            settings,
            in_force: InForce::default(),
            memory: None,
            warnings: Vec::new(),
            inputs: Vec::new(),
        }
    };
    Ok(runs.into_iter().map(run).collect())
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
        let is_list = value.is_array();
        let values = match value {
            Value::Table(table) if range::is_range(&table) => range::values(&name, &table, MAX_RUNS)?,
            Value::Array(values) if values.is_empty() => {
                return Err(Fault::new(&name, format!("`{key}` has no values")));
            }
            Value::Array(values) => values,
            other => {
                return Err(mistyped(&name, "a list of values or a range", &other)
                    .with_help("put a single value in brackets too"));
            }
        };
        let setting = |(index, value)| {
            let written = [name.clone(), if is_list { join(&name, index) } else { name.clone() }];
            Setting { key: key.clone(), value, written }
        };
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
        let is_range = |table: &Table| top == "vary" && range::is_range(table);
        match value {
            Value::Table(inner) if !document.place(&written).is_some_and(in_braces) && !is_range(inner) => {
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
