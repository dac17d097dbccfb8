//! A JSON schema of case files, made from the same declarations that validate them.

use std::collections::BTreeSet;

use serde_json::{Map, Value, json};
use slabflow_plugin_api::{Kind, Parameter, ValueKind};

use super::values::default_of;
use super::{probes, tables};
use crate::plugins::Registry;

pub(crate) fn of_cases(registry: &Registry) -> Value {
    let plugins = |kind: Kind, own: &[Parameter]| {
        let of_kind = registry.entries().iter().map(|entry| &entry.plugin).filter(|it| it.kind() == kind);
        let variants = of_kind.map(|plugin| {
            let table = table(&[plugin.parameters(), own].concat());
            let is_default = tables::default_plugin(kind) == Some(plugin.name());
            variant(table, "name", plugin.name(), plugin.summary(), !is_default)
        });
        let variants: Vec<Value> = variants.collect();
        if variants.is_empty() { json!(false) } else { json!({ "anyOf": variants }) }
    };
    let one_or_more = |table: Value| json!({ "anyOf": [table, { "type": "array", "items": table }] });
    let state =
        json!({ "type": "object", "additionalProperties": { "anyOf": [scalar(), per_axis(scalar())] } });
    json!({
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "slabflow case",
        "type": "object",
        "required": ["mesh"],
        "additionalProperties": false,
        "properties": {
            "plugins": { "type": "array", "items": { "type": "string" } },
            "constants": { "type": "object", "additionalProperties": scalar() },
            "tables": { "type": "object", "additionalProperties": function() },
            "mesh": mesh(),
            "time": table(&tables::time()),
            "element": plugins(Kind::ELEMENT, &[]),
            "physics": plugins(Kind::PHYSICS, &[]),
            "boundary": { "type": "object", "additionalProperties": boundary(registry) },
            "initial": state,
            "exact": state,
            "goal": one_or_more(plugins(Kind::GOAL, &tables::quantity(true))),
            "monitor": one_or_more(plugins(Kind::GOAL, &tables::quantity(false))),
            "probe": one_or_more(probe()),
            "sensitivity": {
                "type": "object",
                "properties": { "constants": { "type": "array", "items": { "type": "string" } } },
                "additionalProperties": false,
            },
            "weights": plugins(Kind::WEIGHTS, &[]),
            "marking": plugins(Kind::MARKING, &[]),
            "adapt": table(&tables::adapt()),
            "solver": table(&tables::solver()),
            "output": table(&tables::output()),
        },
    })
}

fn function() -> Value {
    let mut table = table(&tables::table());
    table["properties"]["columns"] =
        json!({ "type": "array", "items": { "type": ["string", "integer"] }, "minItems": 2, "maxItems": 2 });
    table
}

fn probe() -> Value {
    let mut table = table(&probes::parameters());
    table["properties"][probes::VALUES] =
        json!({ "type": ["array", "string"], "items": scalar(), "minItems": 1 });
    table["required"] = json!([probes::VALUES]);
    table
}

fn mesh() -> Value {
    let mut mesh = table(&tables::mesh());
    mesh["properties"][tables::REGIONS] = json!({
        "type": "array",
        "items": { "type": ["string", "integer"] },
        "minItems": 1,
        "description": "For `file`: the groups of cells to keep, all if left out.",
    });
    mesh
}

fn boundary(registry: &Registry) -> Value {
    let declared = registry.entries().iter().flat_map(|entry| entry.plugin.boundary_types());
    let declared =
        declared.map(|kind| variant(table(kind.parameters()), "type", kind.name(), kind.summary(), true));
    let periodic =
        variant(table(&tables::periodic()), "type", tables::PERIODIC, "Glued to its partner.", true);
    let mut seen = BTreeSet::new();
    let mut variants: Vec<Value> =
        declared.chain([periodic, table(&[])]).filter(|variant| seen.insert(variant.to_string())).collect();
    for variant in &mut variants {
        variant["properties"][tables::SMOOTH] = json!({ "type": "boolean", "description": "Whether a 2D boundary is a smooth curve through its nodes." });
        for shape in tables::SHAPES {
            variant["properties"][shape] = table(&tables::shape(shape));
        }
    }
    json!({ "anyOf": variants })
}

/// A table that is picked by `key = name`.
fn variant(mut table: Value, key: &str, name: &str, summary: &str, needs_key: bool) -> Value {
    table["properties"][key] = json!({ "const": name, "description": summary });
    if needs_key && let Some(required) = table["required"].as_array_mut() {
        required.push(key.into());
    }
    table
}

fn table(parameters: &[Parameter]) -> Value {
    let properties: Map<_, _> = parameters.iter().map(|it| (it.name().to_owned(), property(it))).collect();
    let required: Vec<&str> = parameters.iter().filter(|it| !it.is_optional()).map(Parameter::name).collect();
    json!({ "type": "object", "properties": properties, "required": required, "additionalProperties": false })
}

fn property(parameter: &Parameter) -> Value {
    let kind = if parameter.kind() == ValueKind::INTEGER { "integer" } else { "number" };
    let mut number = json!({ "type": [kind, "string"] });
    for (keyword, end) in ["minimum", "maximum"].into_iter().zip(parameter.range()) {
        if end.is_finite() {
            number[keyword] = end.into();
        }
    }
    if parameter.is_positive() {
        number["exclusiveMinimum"] = 0.into();
    }
    let choices: Vec<&str> = parameter.choices().collect();
    let mut schema = match parameter.kind() {
        ValueKind::REAL | ValueKind::INTEGER => number,
        ValueKind::FLAG => json!({ "type": "boolean" }),
        ValueKind::TEXT if choices.is_empty() => json!({ "type": "string" }),
        ValueKind::TEXT => json!({ "enum": choices }),
        ValueKind::PAIR => json!({ "type": "array", "items": number, "minItems": 2, "maxItems": 2 }),
        ValueKind::VECTOR => per_axis(number),
        ValueKind::POINTS => json!({ "type": "array", "items": per_axis(number) }),
        ValueKind::BOUNDARY => {
            json!({ "type": ["string", "integer", "array"], "items": { "type": ["string", "integer"] } })
        }
        ValueKind::FORMULA | ValueKind::INTEGRAND | ValueKind::WALL_INTEGRAND | ValueKind::FLOW_RATE => {
            scalar()
        }
        ValueKind::VECTOR_FORMULA => per_axis(scalar()),
        _ => json!({}),
    };
    schema["description"] = parameter.summary().into();
    if let Some(default) = default_of(parameter) {
        schema["default"] = json!(default);
    }
    schema
}

/// A number or an expression.
fn scalar() -> Value {
    json!({ "type": ["number", "string"] })
}

fn per_axis(item: Value) -> Value {
    json!({ "type": "array", "items": item, "minItems": 2, "maxItems": 3 })
}
