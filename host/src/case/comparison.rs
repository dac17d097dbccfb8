//! What has changed between another run and a case, by their definitions.

use std::collections::BTreeMap;

use super::definition::{CELLS, Definition, add_mentioned, changes};
use super::roles::{self, Role};

type Entries = BTreeMap<String, String>;

/// The keys that say only how long a run is.
const DURATION: [&str; 2] = ["time.end", "time.slabs"];

pub(crate) struct Comparison<'a> {
    definition: &'a Definition,
    other: &'a Definition,
    own: Entries,
    earlier: Entries,
}

impl<'a> Comparison<'a> {
    pub fn new(definition: &'a Definition, earlier: &'a Definition) -> Self {
        let entries =
            |of: &Definition| of.completed(definition).into_iter().chain(of.libraries.clone()).collect();
        Self { definition, other: earlier, own: entries(definition), earlier: entries(earlier) }
    }

    /// What keeps the other run's meshes from being this one's. Their shape may differ.
    pub fn change_of_cells(&self) -> Option<String> {
        let change = self.change(&|key| [CELLS, "mesh.cells", "mesh.refine"].contains(&key));
        change.map(|change| {
            change.replace("`mesh` was", "the mesh had").replace(", and is now", ", and now has")
        })
    }

    pub fn change_of_mesh(&self) -> Option<String> {
        self.change(&|key| table_of(key) == "mesh")
    }

    pub fn change_of_equations(&self) -> Option<String> {
        if self.own.contains_key(DURATION[0]) != self.earlier.contains_key(DURATION[0]) {
            return Some("only one of the two runs is steady".to_owned());
        }
        self.change(&|key| roles::of(key) == Role::Flow && !DURATION.contains(&key))
    }

    pub fn change_of_slab_count(&self) -> Option<String> {
        self.change(&|key| key == DURATION[1])
    }

    /// Whether the case states an initial state that the other run did not have.
    pub fn has_new_start(&self) -> bool {
        let is_start = |key: &str| table_of(key) == "initial";
        self.own.keys().any(|key| is_start(key)) && self.change(&is_start).is_some()
    }

    /// A change in how exactly the flow is solved. A case that `has_tolerance` and leaves Newton's to it is content with any,
    /// since η_rest tells it what is lacking.
    pub fn change_of_accuracy(&self, has_tolerance: bool) -> Option<String> {
        let (earlier, own) = self.other.accuracy.as_ref().zip(self.definition.accuracy.as_ref())?;
        let is_left =
            |key: &String| has_tolerance && key == "solver.newton_tolerance" && !own.contains_key(key);
        changes(earlier, own, &|_| true).into_iter().find(|(key, _)| !is_left(key)).map(|(_, clause)| clause)
    }

    /// Whether the other run does not tell how exactly it was solved, where no goal's η_rest makes up for that.
    pub fn is_accuracy_unknown(&self) -> bool {
        self.other.accuracy.is_none()
            && (self.definition.states_accuracy || !self.own.contains_key("goal.0.name"))
    }

    /// A plugin that both have from a library, with other code.
    pub fn change_of_code(&self) -> Option<String> {
        let changes = changes(&self.other.libraries, &self.definition.libraries, &|_| false).into_iter();
        changes.filter(|(key, _)| self.own.contains_key(*key)).map(|(_, clause)| clause).next()
    }

    /// Whether nothing has changed but the run's length and the windows within it.
    pub fn differs_only_in_duration(&self) -> bool {
        let is_window = |key: &str| ["goal", "monitor"].contains(&table_of(key)) && key.ends_with(".window");
        let is_free = |key: &str| DURATION.contains(&key) || is_window(key) || key.ends_with(".(library)");
        self.earlier.contains_key(DURATION[0])
            && self
                .change(&|key| !["constants", "tables"].contains(&table_of(key)) && !is_free(key))
                .is_none()
    }

    /// For each of so many goals, its number in the other run, if that has estimated it in the same way.
    pub fn goals(&self, count: usize) -> Vec<Option<usize>> {
        let is_alike = self.change(&|key| ["sensitivity", "weights"].contains(&table_of(key))).is_none();
        let goal = |all: &Entries, number: usize| {
            let prefix = format!("goal.{number}.");
            let part = part(all, &|key| key.starts_with(&prefix)).into_iter();
            Entries::from_iter(part.map(|(key, value)| (key.replacen(&prefix, "", 1), value)))
        };
        let earlier = (0..).map(|number| goal(&self.earlier, number)).take_while(|keys| !keys.is_empty());
        let earlier: Vec<Entries> = earlier.filter(|_| is_alike).collect();
        let find = |own: Entries| earlier.iter().position(|known| *known == own);
        (0..count).map(|number| find(goal(&self.own, number))).collect()
    }

    /// The first change among some keys and the names that they use. A key that only this version knows is none, while it has its default.
    fn change(&self, is_wanted: &dyn Fn(&str) -> bool) -> Option<String> {
        let [earlier, own] = [&self.earlier, &self.own].map(|all| part(all, is_wanted));
        let changes = changes(&earlier, &own, &|key| !self.definition.is_default(key));
        changes.into_iter().next().map(|(_, clause)| clause)
    }
}

fn table_of(key: &str) -> &str {
    key.split('.').next().unwrap_or(key)
}

/// Some of the entries, with the constants and tables that they use.
fn part(all: &Entries, is_wanted: &dyn Fn(&str) -> bool) -> Entries {
    let entry = |(key, value): (&String, &String)| (key.clone(), value.clone());
    let mut entries = all.iter().filter(|(key, _)| is_wanted(key)).map(entry).collect();
    add_mentioned(&mut entries, &|name| {
        let table = format!("tables.{name}.");
        let of_table = all.range(table.clone()..).take_while(|(key, _)| key.starts_with(&table));
        of_table.chain(all.get_key_value(&format!("constants.{name}"))).map(entry).collect()
    });
    entries
}
