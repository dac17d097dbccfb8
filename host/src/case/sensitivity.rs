//! The `[sensitivity]` table: the case once more for each constant, with that a little larger.

use slabflow_core::{Problem, Variation};
use slabflow_expression::Scope;

use super::document::Document;
use super::fault::{Fault, Result, join};
use super::tables::{MAX_SENSITIVITIES, SHAPE_KEYS};
use super::uses::{keys_using, used_constants, words};
use super::values::{Section, mismatch};

const KEY: &str = "sensitivity.constants";
/// The share by which a constant is raised, which is also about the error of the difference.
const STEP: f64 = 1e-7;
/// The functions that jump, as comparisons do.
const JUMPING: [&str; 3] = ["sign", "floor", "ceil"];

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
    let used = used_constants(&root.values);
    let mut chosen: Vec<Chosen> = Vec::new();
    for (index, item) in
        list.as_array().filter(|items| items.len() <= MAX_SENSITIVITIES).ok_or_else(wrong)?.iter().enumerate()
    {
        let (key, name) = (join(KEY, index), item.as_str().ok_or_else(wrong)?);
        if !constants.has(name) {
            return Err(Fault::unknown(&key, "constant", name, constants.values.keys()));
        }
        let uses = keys_using(name, &root.values);
        if let Some(cause) = uses.iter().find_map(|(key, _)| obstacle(key)) {
            return Err(Fault::new(&key, format!("no derivative by `{name}` can be given: {cause}")));
        }
        if let Some(key) = uses.into_iter().find_map(|(key, text)| has_jump(text).then_some(key)) {
            warnings.push(format!(
                "If `{name}` moves a jump of `{key}`, the derivatives by it lack what that changes."
            ));
        }
        if !used.contains(name) {
            warnings.push(format!("Nothing uses the constant `{name}`, so the derivatives by it are 0."));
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
        let scale = if value == 0.0 { 1.0 } else { value.abs() };
        let raised = value + STEP * scale;
        let is_in_cells = keys_using(&name, &document.values)
            .iter()
            .any(|(key, _)| key.starts_with("physics.") || key.starts_with("exact."));
        let mut other = document.clone();
        other.values.remove("sensitivity");
        other.values["constants"][name.as_str()] = raised.into();
        let problem = build(&other).map_err(|fault| Fault {
            message: format!("with `{name}` a little larger, for its derivative: {}", fault.message),
            ..fault
        })?;
        Ok(Variation {
            constant: name,
            scale,
            step: raised - value,
            model: problem.model,
            goals: problem.goals,
            is_in_cells,
        })
    }
}

/// Why there is no derivative by a constant that this key uses.
fn obstacle(key: &str) -> Option<String> {
    let parts: Vec<&str> = key.split('.').collect();
    let what = match parts[0] {
        "mesh" => "the mesh",
        "boundary" if parts.iter().skip(2).any(|part| SHAPE_KEYS.contains(part)) => "the mesh",
        "time" => "the slabs",
        "goal" if parts.contains(&"window") => "the slabs",
        _ => return None,
    };
    Some(format!("it moves {what}, through `{key}`"))
}

fn has_jump(expression: &str) -> bool {
    let is_called = |call: &str| words(call.trim_end()).last().is_some_and(|name| JUMPING.contains(&name));
    expression.contains(['<', '>']) || expression.split('(').rev().skip(1).any(is_called)
}
