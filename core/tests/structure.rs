//! The invariants of docs/architecture.md that can be read off the source: no circles among modules, and no long functions.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

const LONGEST_FUNCTION: usize = 80;

/// The source folders of the crate in a top-level folder, and of the crates within that.
fn sources_in(name: &str) -> Vec<PathBuf> {
    let top = Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(name);
    let folders = fs::read_dir(&top).unwrap().map(|entry| entry.unwrap().path()).chain([top.clone()]);
    let crates = folders.filter(|folder| folder.join("Cargo.toml").exists());
    crates.map(|folder| folder.join("src")).collect()
}

/// The source files at or below a path.
fn files(path: &Path) -> Vec<PathBuf> {
    match fs::read_dir(path) {
        Ok(entries) => entries.flat_map(|entry| files(&entry.unwrap().path())).collect(),
        Err(_) => Vec::from_iter(path.extension().filter(|ending| *ending == "rs").map(|_| path.to_owned())),
    }
}

/// A file without its comments and tests.
fn code(file: &Path) -> String {
    let text = if file.ends_with("tests.rs") { String::new() } else { fs::read_to_string(file).unwrap() };
    let lines = text.split("#[cfg(test)]\nmod tests {").next().unwrap().lines();
    lines.filter(|line| !line.trim_start().starts_with("//")).collect::<Vec<_>>().join("\n")
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !c.is_alphanumeric() && c != '_').filter(|word| !word.is_empty())
}

/// The names that follow a prefix such as `super::`, alone or in a list.
fn names_after<'a>(text: &'a str, prefix: &str) -> Vec<&'a str> {
    let names = |rest: &'a str| match rest.strip_prefix('{') {
        Some(list) => list
            .split([';', '{', '}'])
            .next()
            .unwrap()
            .split(',')
            .filter_map(|item| words(item).next())
            .collect(),
        None => Vec::from_iter(words(rest).next()),
    };
    text.split(prefix).skip(1).flat_map(names).collect()
}

/// Asserts that the modules of a folder, which has this path in its crate, can be put in layers.
fn assert_layered(folder: &Path, path: &str) {
    let mut modules = BTreeMap::new();
    for entry in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        let name = entry.file_stem().unwrap().to_str().unwrap().to_owned();
        if entry.join("mod.rs").exists() {
            assert_layered(&entry, &format!("{path}{name}::"));
        }
        if !["mod", "lib", "main"].contains(&name.as_str()) && !files(&entry).is_empty() {
            modules.insert(name, entry);
        }
    }
    // A name that the folder passes on belongs to the module that defines it.
    let owner = |name: &str| {
        let defines = |file: &PathBuf| {
            let lines = code(file);
            let mut items = lines.lines().filter(|line| line.starts_with("pub") && !line.contains(" use "));
            items.any(|line| words(line).find(|word| !KEYWORDS.contains(word)) == Some(name))
        };
        let mut owners = modules.iter().filter(|(_, entry)| files(entry).iter().any(defines));
        modules
            .get_key_value(name)
            .or_else(|| owners.next().filter(|_| owners.next().is_none()))
            .map(|(module, _)| module)
    };
    let mut uses: BTreeMap<&String, BTreeSet<&String>> = BTreeMap::new();
    for (module, entry) in &modules {
        for file in files(entry) {
            let text = code(&file);
            let is_child = file == *entry || file == entry.join("mod.rs");
            let mut names = names_after(&text, path);
            names.extend(names_after(&text, "super::").into_iter().filter(|_| is_child));
            uses.entry(module)
                .or_default()
                .extend(names.into_iter().filter_map(owner).filter(|&other| other != module));
        }
    }
    while let Some(&lowest) =
        uses.keys().find(|module| uses[**module].iter().all(|other| !uses.contains_key(other)))
    {
        uses.remove(lowest);
    }
    assert!(uses.is_empty(), "a circle in {}: {uses:#?}", folder.display());
}

const KEYWORDS: [&str; 10] =
    ["pub", "crate", "super", "struct", "enum", "trait", "fn", "type", "const", "static"];

#[test]
fn no_modules_use_each_other() {
    let sources = ["core", "host", "plugins", "plugin-api", "python"].map(sources_in).concat();
    assert!(sources.len() >= 16, "only {sources:?} were found");
    sources.iter().for_each(|source| assert_layered(source, "crate::"));
}

#[test]
fn no_function_of_the_core_is_long() {
    let mut functions = 0;
    for file in sources_in("core").iter().flat_map(|source| files(source)) {
        let text = fs::read_to_string(&file).unwrap();
        let lines: Vec<&str> = text.lines().collect();
        for (start, line) in lines.iter().enumerate() {
            if words(line).find(|word| !["pub", "crate", "super", "const", "unsafe"].contains(word))
                != Some("fn")
            {
                continue;
            }
            let end = format!("{}}}", &line[..line.len() - line.trim_start().len()]);
            let has_body =
                lines[start..].iter().find(|line| line.ends_with(['{', ';', '}'])).unwrap().ends_with('{');
            if has_body {
                let length = 1 + lines[start..].iter().position(|line| *line == end).unwrap();
                assert!(length <= LONGEST_FUNCTION, "{}:{}: {length} lines", file.display(), start + 1);
                functions += 1;
            }
        }
    }
    assert!(functions > 500, "only {functions} functions were found");
}
