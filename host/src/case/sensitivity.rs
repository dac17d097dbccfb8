//! The `[sensitivity]` table: the case once more for each constant, with that a little larger.

use std::collections::BTreeSet;

use slabflow_core::{Problem, Variation};
use toml::{Table, Value};

use super::document::Document;
use super::fault::{Fault, Result, join};
use super::tables::{MAX_SENSITIVITIES, SHAPE_KEYS};
use super::values::{Section, mismatch};
use crate::expression::Scope;

const KEY: &str = "sensitivity.constants";
/// The share by which a constant is raised, which is also about the error of the difference.
const STEP: f64 = 1e-7;

/// A constant to differentiate by, and its value.
pub(super) struct Chosen {
    name: String,
    value: f64,
}

pub(super) fn choose(root: &Section, scope: &Scope, warnings: &mut Vec<String>) -> Result<Vec<Chosen>> {
    let (section, constants) = (root.child("sensitivity")?, root.child("constants")?);
    section.allow_only(&["constants"])?;
    let Some(list) = section.values.get("constants") else { return Ok(Vec::new()) };
    let wrong = || mismatch(KEY, &format!("a list of up to {MAX_SENSITIVITIES} names of constants"), list);
    let mut chosen: Vec<Chosen> = Vec::new();
    for (index, item) in
        list.as_array().filter(|items| items.len() <= MAX_SENSITIVITIES).ok_or_else(wrong)?.iter().enumerate()
    {
        let (key, name) = (join(KEY, index), item.as_str().ok_or_else(wrong)?);
        if !constants.has(name) {
            return Err(Fault::unknown(&key, "constant", name, constants.values.keys()));
        }
        let uses = Uses::of(name, &root.values);
        if let Some(cause) = uses.obstacle() {
            return Err(Fault::new(&key, format!("no derivative by `{name}` can be given: {cause}")));
        }
        if let Some(key) = uses.keys().into_iter().find_map(|(key, text)| has_jump(text).then_some(key)) {
            warnings.push(format!(
                "if `{name}` moves a jump of `{key}`, the derivatives by it lack what that changes"
            ));
        }
        if chosen.iter().all(|known| known.name != name) {
            chosen.push(Chosen { name: name.to_owned(), value: scope.number(name).unwrap_or(f64::NAN) });
        }
    }
    Ok(chosen)
}

impl Chosen {
    /// `build` makes the problem of a document.
    pub fn vary(
        self,
        document: &Document,
        build: impl FnOnce(&Document) -> Result<Problem>,
    ) -> Result<Variation> {
        let Self { name, value } = self;
        let raised = value + STEP * if value == 0.0 { 1.0 } else { value.abs() };
        let is_in_cells = Uses::of(&name, &document.values)
            .keys()
            .iter()
            .any(|(key, _)| key.starts_with("physics.") || key.starts_with("exact."));
        let mut other = document.clone();
        other.values.remove("sensitivity");
        other.values["constants"][name.as_str()] = raised.into();
        let problem = build(&other).map_err(|fault| Fault {
            message: format!("with `{name}` a little larger, for its derivative: {}", fault.message),
            ..fault
        })?;
        Ok(Variation { constant: name, step: raised - value, problem, is_in_cells })
    }
}

/// A constant and those that depend on it, in a case.
struct Uses<'a> {
    names: BTreeSet<&'a str>,
    case: &'a Table,
}

impl<'a> Uses<'a> {
    fn of(name: &'a str, case: &'a Table) -> Self {
        let mut uses = Self { names: BTreeSet::from([name]), case };
        let constants = || case.get("constants").and_then(Value::as_table).into_iter().flatten();
        while let Some((next, _)) = constants().find(|(other, value)| {
            !uses.names.contains(other.as_str()) && value.as_str().is_some_and(|text| uses.is_in(text))
        }) {
            uses.names.insert(next);
        }
        uses
    }

    fn is_in(&self, text: &str) -> bool {
        text.split(|c: char| !c.is_alphanumeric() && c != '_').any(|word| self.names.contains(word))
    }

    /// The dotted keys whose expressions use one, each with its text.
    fn keys(&self) -> Vec<(String, &'a str)> {
        const NO_EXPRESSIONS: [&str; 9] =
            ["file", "generator", "regions", "axisymmetric", "name", "type", "label", "boundary", "partner"];
        let (mut found, mut waiting) =
            (Vec::new(), Vec::from_iter(self.case.iter().map(|(key, value)| (key.clone(), value))));
        while let Some((key, value)) = waiting.pop() {
            match value {
                Value::String(text) if self.is_in(text) => found.push((key, text.as_str())),
                Value::Array(items) => {
                    waiting.extend(items.iter().enumerate().map(|(index, item)| (join(&key, index), item)))
                }
                Value::Table(table) => {
                    let entries = table
                        .iter()
                        .filter(|(name, _)| key == "boundary" || !NO_EXPRESSIONS.contains(&name.as_str()));
                    waiting.extend(entries.map(|(name, item)| (join(&key, name), item)));
                }
                _ => {}
            }
        }
        found
    }

    fn obstacle(&self) -> Option<String> {
        self.keys().into_iter().find_map(|(key, _)| {
            let parts: Vec<&str> = key.split('.').collect();
            let what = match parts[0] {
                "mesh" => "the mesh",
                "boundary" if parts.iter().skip(2).any(|part| SHAPE_KEYS.contains(part)) => "the mesh",
                "time" => "the slabs",
                "goal" if parts.contains(&"window") => "the slabs",
                _ => return None,
            };
            Some(format!("it moves {what}, through `{key}`"))
        })
    }
}

fn has_jump(expression: &str) -> bool {
    expression.contains(['<', '>'])
        || ["sign(", "floor(", "ceil("].iter().any(|function| expression.contains(function))
}
