//! The plugins that a case can name.

use std::env::consts::DLL_EXTENSION;
use std::path::{Path, PathBuf};
use std::{fs, io};

use slabflow_plugin_api::{Kind, Plugin, abi};

use super::library;

/// The stock plugins whose names are taken. A library may have had the name of any later one first, and wins over it.
const FIRST_RELEASE: [&str; 18] = [
    "qk-pdisc",
    "taylor-hood",
    "navier-stokes",
    "stokes",
    "integral",
    "l2-final",
    "mean-drag",
    "mean-lift",
    "mean-torque",
    "point-value",
    "pressure-difference",
    "enriched",
    "patch",
    "bulk",
    "equilibrate",
    "fixed-fraction",
    "slab-fraction",
    "uniform",
];

/// The linked plugins and those of the libraries that the user named.
pub(crate) struct Registry {
    entries: Vec<Entry>,
    libraries: Vec<PathBuf>,
}

/// A plugin with its origin.
#[derive(Clone)]
pub(crate) struct Entry {
    pub(crate) plugin: Plugin,
    /// `None` if it is linked in.
    pub(crate) library: Option<PathBuf>,
}

/// Why a library or a folder of libraries cannot be used.
#[derive(Debug, thiserror::Error)]
#[error("cannot load plugins from {}: {cause}", path.display())]
pub(crate) struct LoadError {
    pub(crate) path: PathBuf,
    pub(crate) cause: String,
}

impl Registry {
    /// Loads these libraries, and every library in these folders. A file named twice is loaded once.
    pub(crate) fn new(paths: &[PathBuf]) -> Result<Self, LoadError> {
        let linked = abi::linked().into_iter().map(|plugin| Entry { plugin, library: None });
        let mut registry = Self { entries: linked.collect(), libraries: Vec::new() };
        for path in paths {
            for file in library_files(path)? {
                if !registry.libraries.contains(&file) {
                    let plugins = load(&file)?;
                    registry.add(file, plugins)?;
                }
            }
        }
        registry.entries.sort_by_cached_key(|entry| (entry.plugin.kind(), entry.plugin.name().to_owned()));
        Ok(registry)
    }

    /// All plugins, by kind and name.
    pub(crate) fn entries(&self) -> &[Entry] {
        &self.entries
    }

    pub(crate) fn find(&self, kind: Kind, name: &str) -> Option<&Entry> {
        self.entries.iter().find(|entry| entry.plugin.kind() == kind && entry.plugin.name() == name)
    }

    /// The absolute paths of the loaded libraries.
    pub(crate) fn libraries(&self) -> &[PathBuf] {
        &self.libraries
    }

    fn add(&mut self, file: PathBuf, plugins: Vec<Plugin>) -> Result<(), LoadError> {
        for plugin in plugins {
            let is_later =
                |entry: &Entry| entry.library.is_none() && !FIRST_RELEASE.contains(&entry.plugin.name());
            self.entries.retain(|entry| {
                !(is_later(entry)
                    && (entry.plugin.kind(), entry.plugin.name()) == (plugin.kind(), plugin.name()))
            });
            if let Some(earlier) = self.find(plugin.kind(), plugin.name()) {
                let owner = match &earlier.library {
                    None => "a built-in plugin".to_owned(),
                    Some(path) if *path == file => "another plugin of the same library".to_owned(),
                    Some(path) => path.display().to_string(),
                };
                let cause = format!("the {} name `{}` is taken by {owner}", plugin.kind(), plugin.name());
                return Err(LoadError::new(&file, cause));
            }
            self.entries.push(Entry { plugin, library: Some(file.clone()) });
        }
        self.libraries.push(file);
        Ok(())
    }
}

impl LoadError {
    fn new(path: &Path, cause: String) -> Self {
        Self { path: path.to_owned(), cause }
    }
}

/// The plugins of a library or a folder, whether or not their names are free.
pub(super) fn read_libraries(path: &Path) -> Result<Vec<Plugin>, LoadError> {
    let plugins: Result<Vec<_>, _> = library_files(path)?.iter().map(|file| load(file)).collect();
    Ok(plugins?.concat())
}

fn load(file: &Path) -> Result<Vec<Plugin>, LoadError> {
    library::load(file).map_err(|cause| LoadError::new(file, cause))
}

/// The file itself or a folder's libraries, as absolute paths: the system would search for a bare name.
fn library_files(path: &Path) -> Result<Vec<PathBuf>, LoadError> {
    let fault = |path: &Path, error: io::Error| match error.kind() {
        io::ErrorKind::NotFound => LoadError::new(path, "there is no such file or folder".to_owned()),
        _ => LoadError::new(path, error.to_string()),
    };
    let mut files = vec![path.to_owned()];
    if path.is_dir() {
        let listed = fs::read_dir(path).and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
        files = listed.map_err(|error| fault(path, error))?;
        files.retain(|file| file.extension().is_some_and(|end| end == DLL_EXTENSION) && !file.is_dir());
        files.sort();
    }
    files.iter().map(|file| file.canonicalize().map_err(|error| fault(file, error))).collect()
}
