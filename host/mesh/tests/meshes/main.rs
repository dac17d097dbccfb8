//! Generators, the readers, walls, true shapes and periodic pairs, against exact geometry.

mod formats;
mod generators;
mod gmsh;
mod mending;
mod order;
mod refusals;
mod shapes;
mod simplices;
mod smooth;
mod walls;

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use slabflow_fem::mesh::{CoarseMesh, Face, Tree, lattice};
use slabflow_mesh::describe::Description;
use slabflow_mesh::{Draft, Fault, MeshFile, Shape, Source, describe};

/// The boundary that a name or number stands for, if that is exactly one.
fn find_boundary(draft: &Draft, name: &str) -> Option<usize> {
    <[usize; 1]>::try_from(draft.boundaries_named(name)).ok().map(|[only]| only)
}

fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("tests/fixtures/{name}.msh"))
}

fn open(path: PathBuf) -> Draft {
    Draft::load(&Source::File(MeshFile::new(path))).unwrap()
}

/// Loads the contents of a file.
fn load(bytes: impl AsRef<[u8]>) -> Result<Draft, Fault> {
    load_as("msh", bytes, |file| file)
}

fn load_as(
    ending: &str,
    bytes: impl AsRef<[u8]>,
    with: impl FnOnce(MeshFile) -> MeshFile,
) -> Result<Draft, Fault> {
    let name = format!("{}-{:?}.{ending}", std::process::id(), std::thread::current().id());
    let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
    std::fs::write(&path, bytes).unwrap();
    let draft = Draft::load(&Source::File(with(MeshFile::new(path.clone()))));
    std::fs::remove_file(path).unwrap();
    draft
}

/// A file of format 2.2. Nodes and elements are numbered from 1, and an element is `type group nodes...`.
fn msh<T: AsRef<str>>(nodes: &[T], elements: &[T]) -> String {
    let node = |(i, node): (usize, &T)| format!("{} {}\n", i + 1, node.as_ref());
    let element =
        |(i, element): (usize, &T)| format!("{} {}\n", i + 1, element.as_ref().replacen(' ', " 1 ", 1));
    format!(
        "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n{}\n{}$EndNodes\n$Elements\n{}\n{}$EndElements\n",
        nodes.len(),
        nodes.iter().enumerate().map(node).collect::<String>(),
        elements.len(),
        elements.iter().enumerate().map(element).collect::<String>()
    )
}

/// A seeded linear congruential generator.
struct Random(u64);

impl Random {
    fn below(&mut self, bound: usize) -> usize {
        self.0 = self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        (self.0 >> 33) as usize % bound
    }

    fn shuffle<T>(&mut self, items: &mut [T]) {
        (1..items.len()).for_each(|i| items.swap(i, self.below(i + 1)));
    }
}

/// Checks that two meshes have the same trees, whatever their order and orientation.
#[track_caller]
fn assert_same_geometry(first: &CoarseMesh, second: &CoarseMesh) {
    let samples = |mesh: &CoarseMesh| {
        let line = [0.0, 0.3, 0.7, 1.0];
        let points = mesh.trees().iter().flat_map(|tree| tree.map.on_grid([&line; 3]));
        let mut heights: Vec<f64> =
            points.map(|at| at.position).map(|[x, y, z]| x + 0.77 * y + 0.43 * z).collect();
        heights.sort_by(f64::total_cmp);
        heights
    };
    let (ours, theirs) = (samples(first), samples(second));
    assert_eq!(ours.len(), theirs.len());
    assert!(ours.iter().zip(theirs).all(|(a, b)| (a - b).abs() < 1e-12));
    assert_eq!(first.boundary_names(), second.boundary_names());
    for (ours, theirs) in describe(first).boundaries.iter().zip(describe(second).boundaries) {
        assert_eq!(ours.faces, theirs.faces);
        assert_close(ours.size, theirs.size, 1e-12);
    }
}

#[track_caller]
fn assert_close(found: f64, exact: f64, tolerance: f64) {
    assert!((found - exact).abs() <= tolerance * exact.abs(), "found {found}, expected {exact}");
}

/// Finishes a draft, checks that its maps agree where trees meet, and measures it.
#[track_caller]
fn measure(draft: &Draft, shapes: &[(&str, Shape)]) -> Description {
    let named =
        |&(name, shape): &(&str, Shape)| draft.boundaries_named(name).into_iter().map(move |b| (b, shape));
    let mesh = draft.finish(&shapes.iter().flat_map(named).collect::<Vec<_>>(), &[]).unwrap();
    assert_conforming(&mesh.coarse);
    describe(&mesh.coarse)
}

/// Checks the volume, and the total size of the boundaries that each name stands for.
#[track_caller]
fn check(draft: &Draft, shapes: &[(&str, Shape)], volume: f64, sizes: &[(&str, f64)], tolerance: f64) {
    let found = measure(draft, shapes);
    assert!(found.worst_quality > 0.0);
    assert_close(found.volume, volume, tolerance);
    for &(name, size) in sizes {
        let parts = draft.boundaries_named(name).into_iter();
        assert_close(parts.map(|boundary| found.boundaries[boundary].size).sum(), size, tolerance);
    }
}

/// A point of an edge or face is named by the weights of its vertices, whichever tree it is seen from. The
/// samples are symmetric, so all trees that share the edge or face meet the same names.
#[track_caller]
fn assert_conforming(mesh: &CoarseMesh) {
    let (dim, is_simplex) = (mesh.dim(), mesh.shape().is_simplex());
    let name = |tree: &Tree, at: [usize; 3]| {
        let weight = |corner: usize| match corner {
            _ if !is_simplex => {
                (0..dim).map(|a| if corner >> a & 1 == 1 { at[a] } else { 5 - at[a] }).product()
            }
            0 => 7 - at.iter().sum::<usize>(),
            _ => at[corner - 1],
        };
        let mut weights =
            Vec::from_iter(tree.vertices.iter().enumerate().map(|(c, &vertex)| (vertex, weight(c))));
        weights.retain(|&(_, weight)| weight > 0);
        weights.sort_unstable();
        weights
    };
    let (steps, whole): (&[usize], usize) =
        if is_simplex { (&[0, 1, 3, 6, 7], 7) } else { (&[0, 1, 4, 5], 5) };
    let points = lattice([steps.len(), steps.len(), if dim == 3 { steps.len() } else { 1 }])
        .map(|at| at.map(|i| steps[i]));
    let points = Vec::from_iter(points.filter(|at| !is_simplex || at.iter().sum::<usize>() <= whole));
    let mut seen = HashMap::new();
    for tree in mesh.trees() {
        for &at in &points {
            let here = tree.map.at(at.map(|step| step as f64 / whole as f64)).position;
            let there = *seen.entry(name(tree, at)).or_insert(here);
            let agree = (0..3).all(|i| (here[i] - there[i]).abs() < 1e-12 * (1.0 + here[i].abs()));
            assert!(agree, "a gap between {here:?} and {there:?}");
        }
    }
}
