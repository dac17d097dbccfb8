//! What a checkpoint says of its case: every setting but the [harmless](super::roles) ones, and the content of its files.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use slabflow_core::Problem;
use slabflow_core::mesh::CoarseMesh;
use slabflow_mesh::Simplices;
use slabflow_plugin_api::Kind;
use toml::{Table, Value};

use super::document::Document;
use super::fault::{Fault, Result, join};
use super::roles::{self, Role};
use super::simplices;
use super::tables::REPEATABLE;
use super::uses::words;
use super::values::show;
use crate::plugins::Registry;

const FILE: &str = "mesh.file";
/// What follows this in the text of a mesh file tells the mesh, whichever file names it.
const MADE: &str = ", meshed by gmsh";
/// No key of a case: it tells if a generator has changed between versions.
pub(super) const CELLS: &str = "mesh";
/// The most changes that an error names.
const MAX_NAMED: usize = 5;

const STABILIZATION: &str = "physics.stabilization";
const ORDER: &str = "mesh.order";
const SIMPLICES: &str = "mesh.simplices";
const MAX_DEGREE: &str = "adapt.max_degree";

/// Checkpoints hold it, so nothing in it may change its spelling.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Definition {
    /// The text of each value by its dotted key.
    #[serde(flatten)]
    values: BTreeMap<String, String>,
    /// The keys that the user did not type. The first release did not tell.
    #[serde(rename = "(defaults)", default)]
    defaults: Option<BTreeSet<String>>,
    /// For each plugin from a library, that file's checksum.
    #[serde(rename = "(libraries)", default, skip_serializing_if = "BTreeMap::is_empty")]
    pub(super) libraries: BTreeMap<String, String>,
    /// The keys that say how exactly the flow is solved. The first two releases did not tell.
    #[serde(rename = "(accuracy)", default)]
    pub(super) accuracy: Option<BTreeMap<String, String>>,
    /// Whether the user typed any of those.
    #[serde(skip)]
    pub(super) states_accuracy: bool,
    /// The order in which the elements of a mesh file are taken, unless it is the file's.
    #[serde(rename = "(order)", default, skip_serializing_if = "Option::is_none")]
    pub order: Option<Arc<[u32]>>,
    /// The order in which whole simplices list their vertices.
    #[serde(rename = "(vertex order)", default, skip_serializing_if = "Option::is_none")]
    pub vertex_order: Option<Arc<[u32]>>,
}

impl Definition {
    /// `settings` are all those in force.
    pub(super) fn new(
        settings: &Table,
        document: &Document,
        mesh: &CoarseMesh,
        [order, vertex_order]: [Option<Arc<[u32]>>; 2],
    ) -> Result<Self> {
        let mut entries = defining(settings);
        let written = defining(&document.values);
        let defaults = entries.keys().filter(|key| !written.contains_key(*key)).cloned().collect();
        // A mesh file may move, but not change.
        if let Some(path) = settings.get("mesh").and_then(|mesh| mesh.get("file")?.as_str()) {
            let bytes =
                fs::read(path).map_err(|error| Fault::new(FILE, format!("cannot read {path}: {error}")))?;
            let text =
                format!("a file of {} bytes with checksum {:08x}", bytes.len(), crc32fast::hash(&bytes));
            entries.insert(FILE.to_owned(), text);
        }
        let mut hasher = crc32fast::Hasher::new();
        let vertices = mesh.trees().iter().flat_map(|tree| &tree.vertices);
        vertices.for_each(|&vertex| hasher.update(&(vertex as u64).to_le_bytes()));
        let text = format!("{} coarse cells with checksum {:08x}", mesh.trees().len(), hasher.finalize());
        entries.insert(CELLS.to_owned(), text);
        Ok(Self {
            values: entries,
            defaults: Some(defaults),
            libraries: BTreeMap::new(),
            accuracy: Some(with_roles(settings, &[Role::Accuracy])),
            states_accuracy: !with_roles(&document.values, &[Role::Accuracy]).is_empty(),
            order,
            vertex_order,
        })
    }

    /// With a text for the content of each table's file in place of its path.
    pub(super) fn with_files(mut self, contents: Vec<(String, String)>) -> Self {
        self.values.extend(contents);
        self
    }

    pub(super) fn with_libraries(mut self, problem: &Problem, registry: &Registry) -> Self {
        let mut plugins = vec![
            ("element".to_owned(), Kind::ELEMENT, &problem.model.element),
            ("physics".to_owned(), Kind::PHYSICS, &problem.model.physics),
            ("weights".to_owned(), Kind::WEIGHTS, &problem.weights.0),
        ];
        for (table, quantities) in [("goal", &problem.goals), ("monitor", &problem.monitors)] {
            let numbered = quantities.iter().enumerate();
            plugins.extend(numbered.map(|(index, it)| (join(table, index), Kind::GOAL, &it.plugin)));
        }
        for (table, kind, plugin) in plugins {
            if let Some(path) = registry.find(kind, &plugin.name).and_then(|entry| entry.library.as_ref()) {
                let checksum = crc32fast::hash(&fs::read(path).unwrap_or_default());
                self.libraries
                    .insert(join(&table, "(library)"), format!("a file with checksum {checksum:08x}"));
            }
        }
        self
    }

    /// Adds the mesh that the `gmsh` program made of the file, which another version of it would make differently.
    pub(super) fn with_made_mesh(mut self, mesh: Option<&[u8]>) -> Self {
        if let Some((text, mesh)) = self.values.get_mut(FILE).zip(mesh) {
            *text += &format!("{MADE} to the checksum {:08x}", crc32fast::hash(mesh));
            for (checksum, file) in slabflow_mesh::included_files(mesh) {
                *text += &format!(", including {file} with checksum {checksum}");
            }
        }
        self
    }

    /// The keys and values of the defaults that `earlier` had and that have changed since, unless the case states them now.
    pub(super) fn defaults_to_keep(&self, earlier: &Self, document: &Document) -> Vec<(String, String)> {
        // Those of other cells may not even be valid here.
        if self.simplices() != earlier.simplices() {
            return Vec::new();
        }
        let written = defining(&document.values);
        let was_default = |key: &String, value: &String| match &earlier.defaults {
            Some(defaults) => defaults.contains(key) || !earlier.values.contains_key(key),
            None => self.is_default(key) || key.ends_with(".inflow") && value == "false",
        };
        // A default of a table that is gone, or of another plugin, says nothing of this case.
        let has_table = |key: &str| {
            let table = key.rsplit_once('.').map_or("", |(table, _)| table);
            let kinds = ["name", "type"].map(|kind| join(table, kind));
            self.values.keys().any(|known| known.starts_with(&join(table, "")))
                && kinds.iter().all(|kind| {
                    !written.contains_key(kind) || self.values.get(kind) == earlier.values.get(kind)
                })
        };
        let mut values = earlier.completed(self);
        values.retain(|key, value| {
            self.values.get(key) != Some(value)
                && !written.contains_key(key)
                && was_default(key, value)
                && has_table(key)
        });
        values.into_iter().collect()
    }

    /// Notes that these values are still not the user's.
    pub(super) fn add_defaults(&mut self, keys: impl Iterator<Item = String>) {
        self.defaults.get_or_insert_default().extend(keys);
    }

    /// What became of the simplices of its mesh file, if that had any. The releases that do not tell cut them all.
    pub fn simplices(&self) -> Option<Simplices> {
        let stated = self.values.get(SIMPLICES).and_then(|word| simplices::named(word.trim_matches('"')));
        stated.or(self.values.contains_key(FILE).then_some(Simplices::Cut))
    }

    /// Whether it tells which of its values the user typed.
    pub(super) fn tells_defaults(&self) -> bool {
        self.defaults.is_some()
    }

    /// Whether it tells that the user typed a key.
    pub fn is_typed(&self, key: &str) -> bool {
        self.tells_defaults() && self.values.contains_key(key) && !self.is_default(key)
    }

    pub(super) fn is_default(&self, key: &str) -> bool {
        self.defaults.as_ref().is_some_and(|defaults| defaults.contains(key))
    }

    /// Its values, with what its version did where the `later` one has a new key that does otherwise by default.
    pub(super) fn completed(&self, later: &Self) -> BTreeMap<String, String> {
        let mut values = self.values.clone();
        let physics = self.values.get("physics.name").map_or("", |name| name.trim_matches('"'));
        if ["navier-stokes", "stokes"].contains(&physics) && later.values.contains_key(STABILIZATION) {
            values.entry(STABILIZATION.to_owned()).or_insert("\"none\"".to_owned());
        }
        if self.values.contains_key(FILE) && later.values.contains_key(ORDER) {
            values.entry(ORDER.to_owned()).or_insert("\"file\"".to_owned());
        }
        if self.values.contains_key(FILE) && later.values.contains_key(SIMPLICES) {
            values.entry(SIMPLICES.to_owned()).or_insert("\"cut\"".to_owned());
        }
        let made = |of: &Self| Some(of.values.get(FILE)?.split_once(MADE)?.1.to_owned());
        if made(self).is_some() && made(self) == made(later) {
            values.insert(FILE.to_owned(), later.values[FILE].clone());
        }
        if let Some(degree) = self.values.get("element.degree") {
            values.entry(MAX_DEGREE.to_owned()).or_insert(degree.clone());
        }
        values
    }

    /// Refuses any change since `earlier`. A key that only this version knows is none, while it has its default.
    pub(super) fn continues(&self, earlier: &Self, document: &Document) -> Result<()> {
        let written = defining(&document.values);
        let earlier = earlier.completed(self);
        let mut changes = changes(&earlier, &self.values, &|key| written.contains_key(key));
        if changes.iter().any(|(key, _)| key.starts_with("mesh.")) {
            changes.retain(|(key, _)| *key != CELLS);
        }
        let Some(&(first, _)) = changes.first() else { return Ok(()) };
        let mut named: Vec<String> = changes.iter().take(MAX_NAMED).map(|(_, text)| text.clone()).collect();
        named.extend((changes.len() > MAX_NAMED).then(|| format!("and {} more", changes.len() - MAX_NAMED)));
        // A lone [goal] has no number in the file.
        let place = match first.split_once(".0.") {
            Some((table, rest)) if document.values.get(table).is_some_and(Value::is_table) => {
                join(table, rest)
            }
            _ => first.clone(),
        };
        let mut help = "undo that, or start afresh: in another folder, or with --overwrite".to_owned();
        if first == FILE && earlier.get(FILE).is_some_and(|text| text.contains(MADE)) {
            help +=
                &format!(". If only Gmsh has changed, name the run's {} as `mesh.file`", crate::folder::MESH);
        }
        Err(Fault::new(&place, format!("the problem has changed since the checkpoint: {}", named.join("; ")))
            .with_help(help))
    }
}

/// Each key whose value differs, with a clause that says how. A key that `earlier` lacks counts only if it `is_typed`.
pub(super) fn changes<'a>(
    earlier: &'a BTreeMap<String, String>,
    now: &'a BTreeMap<String, String>,
    is_typed: &dyn Fn(&str) -> bool,
) -> Vec<(&'a String, String)> {
    let keys: BTreeSet<&String> = now.keys().chain(earlier.keys()).collect();
    let change = |key: &'a String| {
        let (old, new) = (earlier.get(key), now.get(key));
        if old == new || old.is_none() && !is_typed(key) {
            return None;
        }
        let [old, new] = [old, new].map(|value| value.map_or("left out", String::as_str));
        Some((key, format!("`{key}` was {old}, and is now {new}")))
    };
    keys.into_iter().filter_map(change).collect()
}

fn defining(settings: &Table) -> BTreeMap<String, String> {
    with_roles(settings, &[Role::Flow, Role::Evaluation])
}

/// Those settings by their dotted keys, with the constants that they use.
fn with_roles(settings: &Table, wanted: &[Role]) -> BTreeMap<String, String> {
    let mut entries = BTreeMap::new();
    for (name, value) in settings.iter().filter(|(name, _)| *name != "constants") {
        if REPEATABLE.contains(&name.as_str()) {
            let tables = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
            tables
                .iter()
                .enumerate()
                .for_each(|(index, table)| flatten(&join(name, index), table, &mut entries));
        } else {
            flatten(name, value, &mut entries);
        }
    }
    entries.retain(|key, _| wanted.contains(&roles::of(key)));

    let constant = |name: &str| {
        let value = settings.get("constants")?.get(name)?;
        Some((join("constants", name), text(value)))
    };
    add_mentioned(&mut entries, &|name| Vec::from_iter(constant(name)));
    entries
}

/// Adds the entries that define the names in these, and the names in those.
pub(super) fn add_mentioned(
    entries: &mut BTreeMap<String, String>,
    defining: &dyn Fn(&str) -> Vec<(String, String)>,
) {
    let mut unread: Vec<String> = entries.values().cloned().collect();
    while let Some(source) = unread.pop() {
        for (key, value) in words(&source).flat_map(defining) {
            if entries.insert(key, value.clone()).is_none() {
                unread.push(value);
            }
        }
    }
}

fn flatten(key: &str, value: &Value, entries: &mut BTreeMap<String, String>) {
    match value {
        Value::Table(table) => {
            table.iter().for_each(|(name, value)| flatten(&join(key, name), value, entries))
        }
        _ => drop(entries.insert(key.to_owned(), text(value))),
    }
}

/// The same for 1, 1.0 and "1".
fn text(value: &Value) -> String {
    match value {
        Value::Integer(number) => show(*number as f64),
        Value::Float(number) => show(*number),
        Value::String(text) => match text.trim().parse::<f64>() {
            Ok(number) if number.is_finite() => show(number),
            _ => format!("\"{text}\""),
        },
        Value::Array(items) => format!("[{}]", items.iter().map(text).collect::<Vec<_>>().join(", ")),
        _ => value.to_string(),
    }
}
