//! Every rank reads the case for itself, in its own environment and from its own disk. Ranks that have read different
//! things would add up parts of different problems, and nothing in the result would show it.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;

use slabflow_core::Ranks;
use toml::{Table, Value};

use crate::case::fault::join;
use crate::{Case, Error};

/// The most differences that an error names.
const MAX_NAMED: usize = 5;

/// A text for each setting by its dotted key, where a file's content stands for its path.
type Input = BTreeMap<String, String>;

/// Refuses a case, or `flags` of the command, that are not the first rank's on all.
pub(crate) fn compare_input(ranks: &Ranks, case: &Case, flags: &[(&str, bool)]) -> Result<(), Error> {
    if ranks.size() == 1 {
        return Ok(());
    }
    let mut own = super::agree(ranks, describe(case))?;
    own.extend(
        flags
            .iter()
            .filter(|(_, is_given)| *is_given)
            .map(|(flag, _)| (flag.to_string(), "given".to_owned())),
    );
    let first = ranks.broadcast(serde_json::to_vec(&own).unwrap_or_default());
    let compared =
        serde_json::from_slice(&first).map_err(Error::failed).and_then(|first| compare(&own, &first));
    super::agree(ranks, compared)
}

fn describe(case: &Case) -> Result<Input, Error> {
    let mut input = Input::new();
    let settings: Table = case.settings().parse().map_err(Error::failed)?;
    flatten("", &settings.into(), &mut input);

    // The definition has checksums in place of the paths of the mesh and the tables.
    let definition = serde_json::to_value(case.definition()).map_err(Error::failed)?;
    for (key, value) in definition.as_object().into_iter().flatten() {
        input.extend(value.as_str().map(|text| (key.clone(), text.to_owned())));
    }
    let mut libraries = BTreeSet::new();
    for path in case.libraries() {
        let bytes = fs::read(path)
            .map_err(|error| Error::input(format!("cannot read {}: {error}", path.display())))?;
        let name = path.file_name().unwrap_or_default().display();
        libraries.insert(format!("{name} with checksum {:08x}", crc32fast::hash(&bytes)));
    }
    if !libraries.is_empty() {
        input.insert("plugins".to_owned(), Vec::from_iter(libraries).join(" and "));
    }

    // Each rank marks the meshes for itself, and another rounding could tip a tie.
    let fused = if slabflow_core::simd::instruction_set() == "portable" { "without" } else { "with" };
    let program = format!("version {} on {} {fused} FMA", env!("CARGO_PKG_VERSION"), std::env::consts::ARCH);
    input.insert("slabflow".to_owned(), program);
    Ok(input)
}

fn flatten(key: &str, value: &Value, input: &mut Input) {
    match value {
        Value::Table(table) => table.iter().for_each(|(name, value)| flatten(&join(key, name), value, input)),
        Value::Array(items) if items.iter().any(Value::is_table) => {
            items.iter().enumerate().for_each(|(index, item)| flatten(&join(key, index), item, input))
        }
        _ => drop(input.insert(key.to_owned(), value.to_string())),
    }
}

fn compare(own: &Input, first: &Input) -> Result<(), Error> {
    let keys: BTreeSet<&String> = own.keys().chain(first.keys()).collect();
    let describe = |key: &String| {
        let [here, there] = [own, first].map(|input| input.get(key).map_or("left out", String::as_str));
        (here != there).then(|| format!("`{key}` is {here} here, and {there} on rank 0"))
    };
    let mut differences: Vec<String> = keys.into_iter().filter_map(describe).collect();
    if differences.is_empty() {
        return Ok(());
    }
    if let more @ 1.. = differences.len().saturating_sub(MAX_NAMED) {
        differences.splice(MAX_NAMED.., [format!("and {more} more")]);
    }
    Err(Error::input(format!("the ranks have different input: {}", differences.join("; "))).with_help(
        "give all the same files and SLABFLOW variables; `mpirun` passes a variable to other machines only with `-x NAME`"
            .to_owned(),
    ))
}
