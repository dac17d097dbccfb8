//! Declared parameters in words, for `slabflow plugins` and for the case reference.

use slabflow_plugin_api::{Parameter, ValueKind};
use slabflow_text::suggest;

use super::values::{default_of, show};

/// The values that a parameter takes, and its default or else "required" or "optional".
pub(crate) fn describe(parameter: &Parameter) -> (String, String) {
    let kind = match parameter.kind() {
        ValueKind::TEXT if parameter.choices().next().is_some() => &suggest::list(parameter.choices()),
        ValueKind::REAL => "number",
        ValueKind::INTEGER => "whole number",
        ValueKind::FLAG => "true or false",
        ValueKind::TEXT => "text",
        ValueKind::PAIR => "two numbers",
        ValueKind::VECTOR => "a number per axis",
        ValueKind::POINTS => "list of points",
        ValueKind::BOUNDARY => "boundary",
        ValueKind::FLOW_RATE => "expression in t",
        ValueKind::FORMULA => "expression",
        ValueKind::VECTOR_FORMULA => "an expression per axis",
        ValueKind::INTEGRAND | ValueKind::WALL_INTEGRAND => "integrand",
        _ => "unknown type",
    };
    let [least, most] = parameter.range().map(|end| end.is_finite().then(|| show(end)));
    let range = match (parameter.is_positive() && parameter.range()[0] <= 0.0, least, most) {
        (true, _, Some(most)) => format!(", above 0, at most {most}"),
        (true, _, None) => ", above 0".to_owned(),
        (false, Some(least), Some(most)) => format!(", {least} to {most}"),
        (false, Some(least), None) => format!(", at least {least}"),
        (false, None, Some(most)) => format!(", at most {most}"),
        (false, None, None) => String::new(),
    };
    let default = match default_of(parameter) {
        Some(toml::Value::Float(number)) => format!("`{}`", show(number)),
        Some(value) => format!("`{value}`"),
        None => if parameter.is_optional() { "optional" } else { "required" }.to_owned(),
    };
    (format!("{kind}{range}"), default)
}

/// The case reference is `reference.md` with its `{{...}}` filled in from the declarations.
#[cfg(all(test, feature = "stock-plugins"))]
mod tests {
    use std::collections::BTreeSet;
    use std::path::Path;

    use slabflow_expression::{MAX_DEPTH, MAX_LENGTH, function_names};
    use slabflow_plugin_api::{Field, Kind};

    use super::super::{document, file, probes, tables};
    use super::*;
    use crate::plugins::Registry;

    #[test]
    fn the_case_reference_has_not_drifted() {
        let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../docs/case-reference.md");
        let registry = Registry::new(&[]).unwrap();
        let pieces = include_str!("reference.md").split("{{").map(|piece| match piece.split_once("}}") {
            Some((name, rest)) => fill(name, &registry).trim_end().to_owned() + rest,
            None => piece.to_owned(),
        });
        let page: String = pieces.collect();
        if std::env::var_os("UPDATE_DOCS").is_some() {
            std::fs::write(&path, &page).unwrap();
        }
        let committed = std::fs::read_to_string(&path).unwrap();
        assert!(
            committed == page,
            "run `UPDATE_DOCS=1 cargo test --release -p slabflow --lib case_reference`"
        );
    }

    #[test]
    fn the_limits_of_the_case_reference_are_as_stated() {
        let page = std::fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join("../docs/limits.md"));
        let page = page.unwrap().replace(',', "");
        for row in [
            format!("| size | {} MiB |", file::MAX_FILE_SIZE >> 20),
            format!("dotted key | {} |", document::MAX_KEY_LENGTH),
            format!("| bytes | {} |", MAX_LENGTH),
            format!("powers | {} |", MAX_DEPTH),
            format!("first mesh | {} |", tables::MAX_FIRST_CELLS),
            format!("monitors | {} each |", tables::MAX_QUANTITIES),
            format!("constants | {} |", tables::MAX_CONSTANTS),
            format!("tables | {} |", tables::MAX_TABLES),
            format!("| size | {} MiB |", slabflow_text::spreadsheet::MAX_BYTES >> 20),
            format!("| rows | {} |", slabflow_text::spreadsheet::MAX_ROWS),
        ] {
            assert!(page.contains(&row), "{row}");
        }
    }

    fn fill(name: &str, registry: &Registry) -> String {
        match name {
            "mesh" => table(&tables::mesh()),
            "table" => table(&tables::table()),
            "time" => table(&tables::time()),
            "adapt" => table(&tables::adapt()),
            "solver" => table(&tables::solver()),
            "output" => table(&tables::output()),
            "quantity" => table(&tables::quantity(true)),
            "probe" => table(&probes::parameters()),
            "periodic" => table(&tables::periodic()),
            "shape" => table(&tables::shape("cylinder")),
            "boundary types" => boundary_types(registry),
            "element" => plugins(registry, Kind::ELEMENT),
            "physics" => plugins(registry, Kind::PHYSICS),
            "goal" => plugins(registry, Kind::GOAL),
            "weights" => plugins(registry, Kind::WEIGHTS),
            "marking" => plugins(registry, Kind::MARKING),
            "functions" => suggest::list(function_names()),
            _ => panic!("nothing fills `{name}`"),
        }
    }

    fn plugins(registry: &Registry, kind: Kind) -> String {
        let mut text = String::new();
        for plugin in registry.entries().iter().map(|entry| &entry.plugin).filter(|it| it.kind() == kind) {
            let default = if tables::default_plugin(kind) == Some(plugin.name()) { " (default)" } else { "" };
            text += &format!("### `name = \"{}\"`{default}\n\n{}", plugin.name(), plugin.summary());
            if !plugin.fields().is_empty() {
                text += &format!(" Fields: {}.", suggest::list(plugin.fields().iter().map(Field::name)));
            }
            text += &format!("\n\n{}", table(plugin.parameters()));
        }
        text
    }

    fn boundary_types(registry: &Registry) -> String {
        let mut seen = BTreeSet::new();
        let types = registry.entries().iter().flat_map(|entry| entry.plugin.boundary_types());
        (types.filter(|kind| seen.insert(kind.name())))
            .map(|kind| {
                format!(
                    "### `type = \"{}\"`\n\n{}\n\n{}",
                    kind.name(),
                    kind.summary(),
                    table(kind.parameters())
                )
            })
            .collect()
    }

    fn table(parameters: &[Parameter]) -> String {
        if parameters.is_empty() {
            return String::new();
        }
        let row = |parameter: &Parameter| {
            let ((kind, default), summary) = (describe(parameter), parameter.summary().replace('|', "\\|"));
            format!("| `{}` | {kind} | {default} | {summary} |\n", parameter.name())
        };
        let rows: String = parameters.iter().map(row).collect();
        format!("| key | value | default | meaning |\n|---|---|---|---|\n{rows}\n")
    }
}
