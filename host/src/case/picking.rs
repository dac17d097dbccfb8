//! Picks plugins by name, and builds them from their tables.

use std::path::PathBuf;

use slabflow_core::Chosen;
use slabflow_plugin_api::{Arguments, Kind, Parameter, Plugin, Setup};
use slabflow_text::suggest;

use super::fault::{Fault, Result};
use super::values::{Reader, Section, mismatch};
use super::{Options, tables};
use crate::plugins::Registry;

pub(super) fn registry(
    root: &Section,
    options: &Options,
    resolve: impl Fn(&str, &str) -> PathBuf,
) -> Result<Registry> {
    let mut paths = options.plugins.clone();
    if let Some(value) = root.values.get("plugins") {
        let wrong = || mismatch("plugins", "a list of paths", value);
        for path in value.as_array().ok_or_else(wrong)? {
            paths.push(resolve("plugins", path.as_str().ok_or_else(wrong)?));
        }
    }
    Registry::new(&paths).map_err(|error| Fault::new("plugins", error))
}

pub(super) fn names(registry: &Registry, kind: Kind) -> impl Iterator<Item = &str> {
    registry
        .entries()
        .iter()
        .map(|entry| &entry.plugin)
        .filter(move |plugin| plugin.kind() == kind)
        .map(Plugin::name)
}

/// The plugin that a table names, or the default one.
pub(super) fn pick<'a>(registry: &'a Registry, kind: Kind, section: &mut Section) -> Result<&'a Plugin> {
    let Some(name) = section.text("name")?.or(tables::default_plugin(kind)).map(str::to_owned) else {
        return Err(
            section.missing("name", &format!("expected one of {}", suggest::list(names(registry, kind))))
        );
    };
    let Some(entry) = registry.find(kind, &name) else {
        let fault =
            Fault::unknown(&section.key_of("name"), &format!("{kind} plugin"), &name, names(registry, kind));
        let help = suggest::help(&name, names(registry, kind));
        return Err(fault.with_help(format!(
            "{help}\nif it is not built in, load a library with --plugin, or list that in `plugins`"
        )));
    };
    section.values.insert("name".to_owned(), name.into());
    Ok(&entry.plugin)
}

/// Builds a plugin from its table, which may also hold the host's `own` keys.
pub(super) fn create(
    plugin: &Plugin,
    section: &mut Section,
    own: &[Parameter],
    reader: Reader,
    setup: &Setup,
) -> Result<(Chosen, Arguments)> {
    let arguments = reader.arguments(section, &[plugin.parameters(), own].concat(), &["name"])?;
    Ok((instantiate(plugin, &section.key, &arguments, setup)?, arguments))
}

pub(super) fn instantiate(
    plugin: &Plugin,
    key: &str,
    arguments: &Arguments,
    setup: &Setup,
) -> Result<Chosen> {
    let instance =
        plugin.create(arguments, setup).map_err(|error| Fault::from_plugin(key, plugin.name(), &error))?;
    Ok(Chosen { name: plugin.name().to_owned(), instance })
}
