//! All settings of a run by their dotted keys, to compare it with other runs and with what a folder holds.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

use toml::{Table, Value};

use crate::case::definition::Definition;
use crate::case::fault::join;
use crate::case::{REPEATABLE, words};
use crate::{Case, checkpoint};

pub(super) const MEMORY: &str = "adapt.memory";
/// The defaults that have changed: a key that only later releases write, the ending of the key, and the old value.
const OLD_DEFAULTS: [(&str, &str, &str); 5] = [
    ("solver.coarse_solver", ".inflow", "false"),
    ("solver.coarse_solver", "solver.adjoint_tolerance", "0.0001"),
    ("solver.coarse_solver", "solver.smoother", "\"vanka\""),
    ("solver.coarse_solver", "solver.smoothing_steps", "3.0"),
    ("adapt.min_degree", "marking.max_reduction", "60.0"),
];
/// The releases that do not write this key cut all simplices, and had other defaults for the keys that follow it.
const SIMPLICES: &str = "mesh.simplices";
const OF_SHAPE: [&str; 3] = ["element.name", "element.degree", "adapt.max_degree"];

#[derive(Default)]
pub(super) struct InForce {
    values: BTreeMap<String, String>,
    /// The keys that are no defaults. Of a folder, only those in [`OF_SHAPE`] are known.
    typed: BTreeSet<String>,
    /// The checksums of the mesh file, of the tables' files, of plugins' libraries and of the state that the run starts from.
    files: BTreeMap<String, String>,
}

impl InForce {
    pub fn of_case(case: &Case) -> Self {
        let values = flat(&case.settings().parse().unwrap_or_default());
        let typed = flat(case.written()).into_keys().filter(|key| values.contains_key(key)).collect();
        Self { values, typed, files: files(&serde_json::to_vec(case.definition()).unwrap_or_default()) }
    }

    /// Those of the run that last wrote to a folder.
    pub fn of_folder(folder: &Path) -> Option<Self> {
        let values = flat(&fs::read_to_string(folder.join("case.toml")).ok()?.parse().ok()?);
        let definition = checkpoint::first_definition(&checkpoint::of_result(folder));
        let known: Option<Definition> = serde_json::from_slice(&definition).ok();
        let typed =
            OF_SHAPE.into_iter().filter(|key| known.as_ref().is_some_and(|known| known.is_typed(key)));
        Some(Self { values, typed: typed.map(str::to_owned).collect(), files: files(&definition) })
    }

    /// Whether a folder's run had these settings. The version that made it may have had fewer keys and other
    /// defaults, and its memory may have been a share of the budget.
    pub fn are_those_of(&self, kept: &Self) -> bool {
        let was_default = |key: &str, value: &str| {
            OLD_DEFAULTS.iter().any(|&(later, ending, old)| {
                kept.get(later).is_none() && key.ends_with(ending) && value == old
            })
        };
        let was_cut =
            kept.get(SIMPLICES).is_none() && self.get(SIMPLICES).is_some_and(|word| word == "\"whole\"");
        let was_of_cut = |key: &str| was_cut && OF_SHAPE.contains(&key) && !kept.typed.contains(key);
        kept.values
            .iter()
            .all(|(key, value)| self.agrees(kept, key) || was_default(key, value) || was_of_cut(key))
            && self.are_typed_in(kept)
    }

    /// Whether it had those that are no defaults. A run that is resumed keeps the defaults that it began with.
    pub fn are_typed_in(&self, kept: &Self) -> bool {
        self.typed.iter().all(|key| self.agrees(kept, key))
            && kept.files.iter().all(|(key, checksum)| self.files.get(key) == Some(checksum))
    }

    fn agrees(&self, kept: &Self, key: &str) -> bool {
        key == MEMORY || self.get(key) == kept.get(key)
    }

    pub fn get(&self, key: &str) -> Option<&String> {
        self.values.get(key)
    }

    /// The typed settings with chosen keys, and the constants that they depend on.
    pub fn part(&self, is_chosen: fn(&str) -> bool) -> BTreeMap<String, String> {
        let mut unread: Vec<String> = self.typed.iter().filter(|key| is_chosen(key)).cloned().collect();
        let mut part = BTreeMap::new();
        while let Some(key) = unread.pop() {
            if let Some(value) = self.get(&key)
                && part.insert(key, value.clone()).is_none()
            {
                unread.extend(words(value).map(|word| join("constants", word)));
            }
        }
        part
    }
}

fn flat(settings: &Table) -> BTreeMap<String, String> {
    let mut entries = BTreeMap::new();
    settings.iter().for_each(|(name, value)| flatten(name.clone(), value, &mut entries));
    entries
}

fn flatten(key: String, value: &Value, entries: &mut BTreeMap<String, String>) {
    match value {
        Value::Table(_) if REPEATABLE.contains(&key.as_str()) => flatten(join(&key, 0), value, entries),
        Value::Table(table) => {
            table.iter().for_each(|(name, value)| flatten(join(&key, name), value, entries))
        }
        Value::Array(tables) if REPEATABLE.contains(&key.as_str()) => {
            tables.iter().enumerate().for_each(|(index, table)| flatten(join(&key, index), table, entries));
        }
        _ => drop(entries.insert(key, text(value))),
    }
}

/// The same for 1 and 1.0.
fn text(value: &Value) -> String {
    match value {
        Value::Integer(number) => format!("{:?}", *number as f64),
        Value::Float(number) => format!("{number:?}"),
        Value::Array(items) => format!("[{}]", items.iter().map(text).collect::<Vec<_>>().join(", ")),
        _ => value.to_string(),
    }
}

/// What a checkpoint's definition, as JSON, says of files.
fn files(definition: &[u8]) -> BTreeMap<String, String> {
    let entries: BTreeMap<String, serde_json::Value> = serde_json::from_slice(definition).unwrap_or_default();
    let libraries = entries.get("(libraries)").and_then(|it| it.as_object()).into_iter().flatten();
    let files = entries.iter().filter(|(key, _)| key.ends_with(".file") || *key == "initial.from");
    files.chain(libraries).map(|(key, checksum)| (key.clone(), checksum.to_string())).collect()
}
