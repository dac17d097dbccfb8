//! The problem as it was understood: the settings in force, and what the mesh made of them.

use serde_json::{Value as Json, json};
use slabflow_core::Problem;
use toml::{Table, Value};

use crate::case::REPEATABLE;
use crate::case::fault::join;
use crate::{Case, Summary};

/// The tables that state the flow.
const FLOW: [&str; 8] = ["constants", "tables", "mesh", "time", "physics", "initial", "exact", "sensitivity"];

pub(super) fn describe(case: &Case) -> Json {
    let problem = case.problem();
    let settings: Table = case.settings().parse().unwrap_or_default();
    let (dim, measures) = (problem.model.mesh.dim(), slabflow_mesh::describe(&problem.model.mesh));
    let boundary = |(index, name): (usize, &String)| match &problem.model.boundaries[index] {
        Some(condition) => {
            let table =
                condition.key.strip_prefix("boundary.").and_then(|name| settings.get("boundary")?.get(name));
            let mut entries = table.map(entries).unwrap_or_default();
            entries.retain(|[key, _]| key != "type");
            let size = measures.boundaries[index].size;
            Some(json!({ "name": name, "size": size, "type": condition.kind, "entries": entries }))
        }
        None => case.is_periodic(index).then(|| json!({ "name": name, "type": "periodic", "entries": [] })),
    };
    let tables = |names: &[&str]| -> Vec<Json> {
        let tables = names.iter().filter_map(|&name| Some((name, settings.get(name)?)));
        let each = tables.flat_map(|(name, value)| {
            let list = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
            list.iter().map(move |table| json!({ "name": name, "entries": entries(table) }))
        });
        each.collect()
    };
    json!({
        "extent": (0..dim).map(|axis| [measures.lower[axis], measures.upper[axis]]).collect::<Vec<_>>(),
        "volume": measures.volume,
        "at_rest": problem.model.time.is_some() && !settings.contains_key("initial") && problem.model.exact.is_none(),
        "boundaries": problem.model.mesh.boundary_names().iter().enumerate().filter_map(boundary).collect::<Vec<_>>(),
        "flow": tables(&FLOW),
        "asked": tables(&REPEATABLE),
    })
}

/// The dotted keys of a table, each with its value as text.
fn entries(table: &Value) -> Vec<[String; 2]> {
    let entry = |(key, value): (&String, &Value)| match value {
        Value::Table(_) => entries(value).into_iter().map(|[inner, text]| [join(key, inner), text]).collect(),
        _ => vec![[key.clone(), text(value)]],
    };
    table.as_table().into_iter().flatten().flat_map(entry).collect()
}

fn text(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Float(number) => format!("{number:?}").trim_end_matches(".0").to_owned(),
        Value::Array(items) => format!("[{}]", items.iter().map(text).collect::<Vec<_>>().join(", ")),
        other => other.to_string(),
    }
}

/// What the page needs to read the summary and the curves.
pub(super) fn facts(problem: &Problem, summary: &Summary) -> Json {
    let last = summary.loops.last();
    let method = problem.model.time.map_or("steady".to_owned(), |time| format!("dG({})", time.degree));
    let degree = match (problem.model.degree, last.map_or(0, |pass| pass.degree)) {
        (first, last) if last > first => format!(" of degree {first} to {last}"),
        (first, last) if (1..first).contains(&last) => format!(" of degree {last}"),
        (first, _) => format!(" of degree {first}"),
    };
    let mut method = vec![
        format!("{}D {}", problem.model.mesh.dim(), problem.model.physics.name),
        method,
        format!("{}{degree}", problem.model.element.name),
    ];
    if !problem.goals.is_empty() {
        method.extend([
            format!("{} weights", problem.weights.0.name),
            format!("{} marking", problem.marking.name),
        ]);
    }
    let found = problem.goals.iter().zip(last.into_iter().flat_map(|pass| &pass.goals));
    json!({
        "method": method,
        "end": problem.model.time.map(|time| time.end),
        "labels": problem.goals.iter().chain(&problem.monitors).map(|quantity| &quantity.label).collect::<Vec<_>>(),
        "tolerances": found.map(|(goal, found)| goal.allowed(found.value)).collect::<Vec<_>>(),
    })
}
