//! What `slabflow plugins` prints.

use slabflow_plugin_api::{Field, Parameter};
use slabflow_text::suggest;

use crate::Error;
use crate::case::reference::describe;
use crate::plugins::{Entry, Registry};
use crate::terminal::columns;

pub(super) fn plugins(registry: &Registry, name: Option<&str>) -> Result<String, Error> {
    let entries = registry.entries().iter();
    let Some(name) = name else {
        let row = |entry: &Entry| {
            let plugin = &entry.plugin;
            vec![
                plugin.name().to_owned(),
                plugin.kind().to_string(),
                origin(entry),
                plugin.summary().to_owned(),
            ]
        };
        let header = ["name", "kind", "origin", "summary"].map(str::to_owned).to_vec();
        return Ok(columns(&std::iter::once(header).chain(entries.map(row)).collect::<Vec<_>>()));
    };
    let found: Vec<String> =
        entries.clone().filter(|entry| entry.plugin.name() == name).map(details).collect();
    if found.is_empty() {
        let help = suggest::help(name, entries.map(|entry| entry.plugin.name()));
        return Err(Error::input(format!("unknown plugin `{name}`")).with_help(help));
    }
    Ok(found.join("\n"))
}

fn origin(entry: &Entry) -> String {
    entry.library.as_ref().map_or("built-in".to_owned(), |path| path.display().to_string())
}

fn details(entry: &Entry) -> String {
    let plugin = &entry.plugin;
    let mut text =
        format!("{} ({}, {})\n{}\n", plugin.name(), plugin.kind(), origin(entry), plugin.summary());
    text += &parameters(plugin.parameters());
    if !plugin.fields().is_empty() {
        text += &format!("\nfields: {}\n", suggest::list(plugin.fields().iter().map(Field::name)));
    }
    for kind in plugin.boundary_types() {
        text += &format!(
            "\nboundary type `{}`: {}\n{}",
            kind.name(),
            kind.summary(),
            parameters(kind.parameters())
        );
    }
    text
}

fn parameters(parameters: &[Parameter]) -> String {
    let entry = |parameter: &Parameter| {
        let (kind, default) = describe(parameter);
        let lead = if parameter.default_value().is_some() { "default " } else { "" };
        format!("  {}: {kind}; {lead}{default}\n      {}\n", parameter.name(), parameter.summary())
    };
    parameters.iter().map(entry).collect()
}
