//! Meshes of simplices, by the `gmsh` program.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use tempfile::{NamedTempFile, TempPath};

/// A file beside this one.
pub fn file(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("benches/performance").join(name)
}

/// The straight tetrahedra of `vessel.geo`.
pub fn vessel(size: f64) -> TempPath {
    mesh(&file("vessel.geo"), &["-3", "-setnumber", "size", &size.to_string()])
}

/// The triangles round the cylinder of the shipped case, with their sizes scaled.
pub fn cylinder(scale: f64) -> TempPath {
    mesh(&file("../../cases/gmsh-cylinder.geo"), &["-2", "-clscale", &scale.to_string()])
}

/// The number of straight tetrahedra in one of these meshes.
pub fn tetrahedra(mesh: &Path) -> usize {
    let text = std::fs::read_to_string(mesh).unwrap();
    text.split_once("$Elements").unwrap().1.lines().filter(|line| line.split(' ').nth(1) == Some("4")).count()
}

fn mesh(geometry: &Path, options: &[&str]) -> TempPath {
    let (mesh, mut gmsh) =
        (NamedTempFile::with_suffix(".msh").unwrap().into_temp_path(), Command::new("gmsh"));
    gmsh.arg(geometry).args(options).args(["-format", "msh2", "-o"]).arg(&mesh).stdout(Stdio::null());
    assert!(gmsh.status().expect("`gmsh` is on the path").success());
    mesh
}
