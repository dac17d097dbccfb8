//! Starting a new plugin crate.
//!
//! The files in `scaffold/` are links to the examples and to the plugin interface, which is not
//! published and so travels inside this program. The build script says where each link leads.

use std::env::consts::{DLL_PREFIX, DLL_SUFFIX};
use std::io::Write;
use std::path::Path;
use std::{fs, io};

use slabflow_plugin_api::abi;
use slabflow_text::suggest;

use crate::durable;

/// Writes a crate for a plugin of this kind, named after its folder, and returns the text to print.
pub(crate) fn scaffold(kind: &str, dir: &Path) -> Result<String, String> {
    let template = TEMPLATES.iter().find(|template| template.kind == kind).ok_or_else(|| {
        let help = suggest::help(kind, TEMPLATES.iter().map(|template| template.kind));
        format!("unknown kind of plugin `{kind}`: {help}")
    })?;
    let shown = dir.display();
    let fault = |error: io::Error| format!("cannot write a plugin to {shown}: {error}");
    fs::create_dir_all(dir).map_err(fault)?;
    if fs::read_dir(dir).map_err(fault)?.next().is_some() {
        return Err(format!("{shown} is not empty; name a new folder"));
    }
    let name = plugin_name(&dir.canonicalize().map_err(fault)?);
    let package = format!("{name}-plugin");

    let write = |file: &str, text: &str| {
        let path = dir.join(file);
        let file = path.parent().map_or(Ok(()), fs::create_dir_all).and_then(|()| fs::File::create(path));
        file.and_then(|file| durable::fill(file, |out| out.write_all(text.as_bytes()))).map_err(fault)
    };
    let renamed = |text: &str| text.replace(&format!("\"{}\"", template.name), &format!("\"{name}\""));
    write("Cargo.toml", &PLUGIN_MANIFEST.replace("{package}", &package))?;
    write("src/lib.rs", &renamed(template.source))?;
    write("case.toml", &renamed(template.case))?;
    write(".gitignore", "target/\nresults/\n")?;
    write("slabflow-plugin-api/Cargo.toml", &API_MANIFEST.replace("{version}", abi::VERSION))?;
    for (file, text) in API {
        write(&format!("slabflow-plugin-api/src/{file}"), text)?;
    }

    let library = format!("target/release/{DLL_PREFIX}{}{DLL_SUFFIX}", package.replace('-', "_"));
    Ok(format!(
        "Wrote the {kind} plugin `{name}` to {shown}. Edit src/lib.rs there, and then:\n\n  \
         cargo test --release\n  \
         cargo build --release\n  \
         slabflow plugins --verify {library}\n  \
         slabflow run case.toml --plugin {library}\n"
    ))
}

/// The folder's name as one that Cargo accepts and no built-in plugin has.
fn plugin_name(dir: &Path) -> String {
    let folder = dir.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    let words = folder.split(|letter: char| !letter.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
    let name = words.collect::<Vec<_>>().join("-");
    let taken = abi::linked().iter().any(|plugin| plugin.name() == name);
    match name.chars().next() {
        None => "custom".to_owned(),
        Some(first) if taken || first.is_ascii_digit() => format!("my-{name}"),
        Some(_) => name,
    }
}

struct Template {
    kind: &'static str,
    /// The example's name, which the new plugin's replaces.
    name: &'static str,
    source: &'static str,
    case: &'static str,
}

macro_rules! templates {
    ($($kind:literal: $name:literal),*) => {
        [$(Template {
            kind: $kind,
            name: $name,
            source: include_str!(env!(concat!("SCAFFOLD_", $kind, ".rs"))),
            case: include_str!(env!(concat!("SCAFFOLD_", $kind, ".toml"))),
        }),*]
    };
}

macro_rules! api_files {
    ($($module:ident)*) => {
        &[$((
            concat!(stringify!($module), ".rs"),
            include_str!(concat!(env!("SCAFFOLD_api"), "/", stringify!($module), ".rs")),
        )),*]
    };
}

const TEMPLATES: [Template; 5] = templates! {
    "element": "qk-qdisc", "physics": "carreau", "goal": "kinetic-energy", "weights": "lifted", "marking": "maximum"
};
const API: &[(&str, &str)] = api_files! {
    abi basis element error form formula goal instance lib marking parameter physics plugin pointwise
    polynomial registration setup slots testing weights
};
const API_MANIFEST: &str = include_str!("../../scaffold/api-manifest.toml");
const PLUGIN_MANIFEST: &str = include_str!("../../scaffold/plugin-manifest.toml");

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_suit_cargo_and_case_files() {
        let names = ["Wall Shear_2", "3d", "流れ", "a\"b"].map(|folder| plugin_name(Path::new(folder)));
        assert_eq!(names, ["wall-shear-2", "my-3d", "custom", "a-b"]);
    }

    #[test]
    fn every_file_of_the_interface_is_carried() {
        let folder = fs::read_dir(env!("SCAFFOLD_api")).unwrap();
        let mut files: Vec<_> = folder.map(|entry| entry.unwrap().file_name()).collect();
        files.sort();
        assert_eq!(files, API.iter().map(|(file, _)| *file).collect::<Vec<_>>());
    }
}
