//! Gmsh files: parse the sections, split the cells into trees, check that they fit, and name the boundaries.
//!
//! Everything in here fails with a sentence that gives the place, the cause and a remedy.

mod conformity;
mod cursor;
mod element;
mod groups;
mod parse;
mod split;

use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::{Draft, Fault};

type Result<T> = std::result::Result<T, String>;

const MAX_BYTES: u64 = 1 << 30;

pub(super) fn load(path: &Path, scale: f64) -> std::result::Result<Draft, Fault> {
    let origin = path.display().to_string();
    read(path).and_then(|bytes| draft(&origin, &bytes, scale)).map_err(|cause| Fault::new(origin, cause))
}

fn read(path: &Path) -> Result<Vec<u8>> {
    let unreadable = |error| format!("cannot read the mesh file: {error}");
    let metadata = path.metadata().map_err(unreadable)?;
    if !metadata.is_file() {
        return Err("this is not a regular file. Name a .msh file".into());
    }
    if metadata.len() > MAX_BYTES {
        return Err(format!("the file has {} bytes, and the limit is 1 GiB. {COARSEN}", metadata.len()));
    }
    let mut bytes = Vec::new();
    File::open(path).and_then(|file| file.take(MAX_BYTES).read_to_end(&mut bytes)).map_err(unreadable)?;
    Ok(bytes)
}

const COARSEN: &str = "Mesh more coarsely: the solver refines where the goal needs it";

fn draft(origin: &str, bytes: &[u8], scale: f64) -> Result<Draft> {
    if !(scale.is_finite() && scale > 0.0) {
        return Err(format!("`scale` is {scale}. Give a positive number, such as 0.001 for millimetres"));
    }
    let contents = parse::parse(&cursor::without_encoding(bytes))?;
    let pieces = split::split(&contents, scale)?;
    let outer = conformity::outer_faces(&pieces)?;
    let groups::Boundaries { names, faces, aliases } = groups::boundaries(&contents, &pieces, &outer);
    let split::Pieces { dim, trees, provenance, .. } = pieces;
    Ok(Draft { origin: origin.to_owned(), dim, trees, refine: 0, names, faces, aliases, provenance })
}
