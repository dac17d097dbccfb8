//! Generators, the Gmsh reader, true shapes and periodic pairs, against exact geometry.

// The module is private to the library, and depends on nothing else in it.
#[path = "../src/mesh/mod.rs"]
#[allow(dead_code, unused_imports)]
mod mesh;

#[path = "meshes/generators.rs"]
mod generators;

use std::collections::HashMap;

use mesh::{Description, Draft, Shape, describe};
use slabflow_core::mesh::{CoarseMesh, Tree};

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
    let dim = mesh.dim();
    let name = |tree: &Tree, at: [usize; 3]| {
        let weight =
            |corner: usize| (0..dim).map(|a| if corner >> a & 1 == 1 { at[a] } else { 5 - at[a] }).product();
        let mut weights: Vec<(usize, usize)> = (0..1 << dim).map(|c| (tree.vertices[c], weight(c))).collect();
        weights.retain(|&(_, weight)| weight > 0);
        weights.sort_unstable();
        weights
    };
    let steps = [0, 1, 4, 5];
    let line = steps.map(|step| step as f64 / 5.0);
    let mut seen = HashMap::new();
    for tree in mesh.trees() {
        for (i, mapped) in tree.map.on_grid([&line; 3]).iter().enumerate() {
            let at = [i % 4, i / 4 % 4, i / 16].map(|step| steps[step]);
            let (here, there) = (mapped.position, *seen.entry(name(tree, at)).or_insert(mapped.position));
            let agree = (0..3).all(|i| (here[i] - there[i]).abs() < 1e-12 * (1.0 + here[i].abs()));
            assert!(agree, "a gap between {here:?} and {there:?}");
        }
    }
}
