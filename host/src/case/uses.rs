//! Where a constant is used, and the overrides of constants that change nothing.

use std::collections::BTreeSet;

use slabflow_text::suggest;
use toml::{Table, Value};

use super::document::Document;
use super::fault::{Fault, Result, join};

/// The keys whose text is a name or a path.
const NO_EXPRESSIONS: &str =
    "file from plugins columns generator regions axisymmetric name type label boundary partner sensitivity";

/// Refuses a new constant that nothing uses if its name is near to that of a used one, and warns of any other unused override.
pub(super) fn check_overrides(document: &Document) -> Result<Vec<String>> {
    let case = &document.values;
    let used = used_constants(case);
    let mut warnings = Vec::new();
    for (name, _) in constants(case).filter(|(name, _)| !used.contains(name.as_str())) {
        let key = join("constants", name);
        if !document.is_override(&key) {
            continue;
        }
        let used = Vec::from_iter(used.iter().copied());
        if let Some(meant) = suggest::nearest(name, &used).filter(|_| !document.is_in_file(&key)) {
            let fault = Fault::new(&key, format!("nothing uses the constant `{name}`"));
            return Err(fault.with_help(format!("did you mean `{meant}`?")).at_key());
        }
        let others = if used.is_empty() { "none".to_owned() } else { suggest::list(used) };
        warnings.push(format!(
            "`{key}` is overridden, but nothing uses it, so that changes nothing. Of its constants, the case uses {others}."
        ));
    }
    Ok(warnings)
}

/// Those that a setting mentions, and those that they mention.
pub(super) fn used_constants(case: &Table) -> BTreeSet<&str> {
    let mut used = BTreeSet::new();
    let settings = expressions(case).into_iter().filter(|(key, _)| !key.starts_with("constants."));
    let mut unread: Vec<&str> = settings.map(|(_, text)| text).collect();
    while let Some(text) = unread.pop() {
        for word in words(text) {
            if let Some(value) = case.get("constants").and_then(|constants| constants.get(word))
                && used.insert(word)
            {
                unread.extend(value.as_str());
            }
        }
    }
    used
}

/// The dotted keys whose expressions use a constant, or one that depends on it, each with its text.
pub(super) fn keys_using<'a>(name: &'a str, case: &'a Table) -> Vec<(String, &'a str)> {
    let mut names = BTreeSet::from([name]);
    let mentions = |text: &str, names: &BTreeSet<&str>| words(text).any(|word| names.contains(word));
    while let Some((next, _)) = constants(case).find(|(other, value)| {
        !names.contains(other.as_str()) && value.as_str().is_some_and(|text| mentions(text, &names))
    }) {
        names.insert(next);
    }
    expressions(case).into_iter().filter(|(_, text)| mentions(text, &names)).collect()
}

fn constants(case: &Table) -> impl Iterator<Item = (&String, &Value)> {
    case.get("constants").and_then(Value::as_table).into_iter().flatten()
}

/// The names in an expression, among other runs of letters and digits.
pub(crate) fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !c.is_alphanumeric() && c != '_')
}

/// The strings that may be expressions, by dotted key.
fn expressions(case: &Table) -> Vec<(String, &str)> {
    let may_be = |name: &str| !NO_EXPRESSIONS.split(' ').any(|known| known == name);
    let tables = case.iter().filter(|(name, _)| *name == "boundary" || may_be(name));
    let mut waiting = Vec::from_iter(tables.map(|(key, value)| (key.clone(), value)));
    let mut found = Vec::new();
    while let Some((key, value)) = waiting.pop() {
        match value {
            Value::String(text) => found.push((key, text.as_str())),
            Value::Array(items) => {
                waiting.extend(items.iter().enumerate().map(|(index, item)| (join(&key, index), item)))
            }
            Value::Table(table) => {
                let has_users_names = ["boundary", "constants"].contains(&key.as_str());
                let entries = table.iter().filter(|(name, _)| has_users_names || may_be(name));
                waiting.extend(entries.map(|(name, item)| (join(&key, name), item)));
            }
            _ => {}
        }
    }
    found
}
