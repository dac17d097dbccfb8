//! A target for each reader. No input may make one panic, hang or take much memory.
//!
//! `cargo test -p slabflow-fuzz` gives each a short round of seeded mutations, and `fuzz/run` a long one that follows coverage.

// These modules are private to the host. Through them an input reaches its reader with no file and no case round it.
#[allow(dead_code)]
#[path = "../../host/src/durable.rs"]
mod durable;
#[path = "../../host/src/plugins/elf.rs"]
mod elf;

mod cases;
mod checkpoint;
pub mod guard;
mod libraries;
mod meshes;
pub mod mutate;
mod numbers;
mod studies;

use std::fs;
use std::path::Path;

pub struct Target {
    /// Inputs of which most are valid.
    pub seeds: Vec<Vec<u8>>,
    /// Tokens to insert.
    pub words: Vec<String>,
    pub read: Box<Reader>,
}

/// Describes what it made of an input, or says why it refused it.
pub type Reader = dyn Fn(&[u8]) -> Result<String, String> + Send + Sync;

impl Target {
    pub fn named(name: &str) -> Self {
        match name {
            "expression" => numbers::expression(),
            "table" => numbers::table(),
            "mesh" => meshes::gmsh(),
            "su2" => meshes::su2(),
            "abaqus" => meshes::abaqus(),
            "vtk" => meshes::vtk(),
            "vtu" => meshes::vtu(),
            "case" => cases::case(),
            "study" => studies::study(),
            "results" => studies::results(),
            "checkpoint" => checkpoint::checkpoint(),
            "library" => libraries::library(),
            _ => panic!("there is no target `{name}`"),
        }
    }

    /// `words` are split at spaces.
    fn new(
        seeds: impl IntoIterator<Item = impl Into<Vec<u8>>>,
        words: &str,
        read: impl Fn(&[u8]) -> Result<String, String> + Send + Sync + 'static,
    ) -> Self {
        let seeds = seeds.into_iter().map(Into::into).collect();
        Self { seeds, words: words.split(' ').map(str::to_owned).collect(), read: Box::new(read) }
    }
}

/// The contents of the files with an ending in a folder of the repository.
fn samples(folder: &str, ending: &str) -> Vec<Vec<u8>> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(folder);
    let mut paths: Vec<_> = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.retain(|path| path.extension().is_some_and(|extension| extension == ending));
    paths.sort();
    paths.iter().map(|path| fs::read(path).unwrap()).collect()
}
