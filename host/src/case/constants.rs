//! The `[constants]` table.

use slabflow_expression::Scope;
use slabflow_plugin_api::Field;

use super::fault::{Fault, Result};
use super::tables;
use super::uses::words;
use super::values::{self, Section};

/// Adds them to a scope. They may use each other in any order.
pub(super) fn evaluate(section: &Section, fields: &[Field], mut scope: Scope) -> Result<Scope> {
    if section.values.len() > tables::MAX_CONSTANTS {
        return Err(Fault::new(
            &section.key,
            format!("more constants than the limit of {}", tables::MAX_CONSTANTS),
        ));
    }
    let reserved = Scope::default().with_coordinates().with_solution(3, fields);
    for name in section.values.keys() {
        values::check_name(&section.key_of(name), name, "constant", reserved.contains(name))?;
    }

    // Depth first: a constant waits on the stack for those that it mentions.
    for first in section.values.keys() {
        let mut waiting = vec![first.as_str()];
        while let Some(&name) = waiting.last() {
            let (key, value) = (section.key_of(name), &section.values[name]);
            let mut mentioned = words(value.as_str().unwrap_or_default());
            match mentioned.find(|word| section.has(word) && !scope.contains(word)) {
                Some(needed) if waiting.contains(&needed) => {
                    return Err(Fault::new(&key, format!("the constant `{needed}` depends on itself")));
                }
                Some(needed) => waiting.push(needed),
                None => {
                    scope.define(name, values::number(&scope, &key, value)?);
                    waiting.pop();
                }
            }
        }
    }
    Ok(scope)
}
