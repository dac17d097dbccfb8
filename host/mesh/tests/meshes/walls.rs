//! Regions, and walls of no thickness.

use slabflow_fem::mesh::Face;
use slabflow_mesh::{Draft, Fault, MeshFile, Shape};

use crate::{assert_close, check, load_as, msh};

/// Unit squares in 3 columns and 2 rows, the lower row in group 7 and the upper in 8, with more nodes and elements.
fn grid(nodes: &[&str], elements: &[&str]) -> String {
    let points = (0..12).map(|i| format!("{} {} 0", i % 4, i / 4));
    let cells = [1, 2, 3, 5, 6, 7].map(|n| format!("3 {} {n} {} {} {}", 7 + n / 4, n + 1, n + 5, n + 4));
    let owned = |texts: &[&str]| Vec::from_iter(texts.iter().map(|&text| text.to_owned()));
    msh(&[points.collect(), owned(nodes)].concat(), &[cells.into(), owned(elements)].concat())
}

fn load(file: &str, regions: &[&str], tables: &[&str]) -> Result<Draft, Fault> {
    let owned = |names: &[&str]| Vec::from_iter(names.iter().map(|&name| name.to_owned()));
    let regions = (!regions.is_empty()).then(|| owned(regions));
    load_as("msh", file, |file| MeshFile { regions, tables: owned(tables), ..file })
}

#[track_caller]
fn warns(draft: &Draft, expected: &[&str]) {
    let found = draft.warnings();
    assert!(
        found.len() == expected.len() && found.iter().zip(expected).all(|(a, b)| a.contains(b)),
        "{found:?}"
    );
}

const BOTH: &[&str] = &["7", "8"];

#[test]
fn regions_pick_the_cells() {
    let file = grid(&[], &["1 1 5 6", "1 1 6 7"]);
    let upper = load(&file, &["8"], &[]).unwrap();
    check(&upper, &[], 3.0, &[("1", 2.0), ("untagged", 6.0)], 1e-14);
    warns(&upper, &[]);
    warns(&load(&file, &[], &[]).unwrap(), &["more than one region (`7`, `8`)", "faces of `1` lie inside"]);
    let message = load(&file, &["9"], &[]).unwrap_err().message;
    assert!(message.contains("no region `9`. Its groups of cells are `7`, `8`"), "{message}");
    // Format 2 lists a cell again for a second group.
    check(&load(&grid(&[], &["3 9 1 2 6 5"]), &["9"], &[]).unwrap(), &[], 1.0, &[], 1e-14);
}

#[test]
fn inner_faces_with_a_table_are_a_wall_with_two_sides() {
    // One edge with two free tips has no vertex that could tell its sides apart.
    for (edges, length) in [(&["1 1 6 7"][..], 1.0), (&["1 1 5 6", "1 1 6 7", "1 1 7 11"], 3.0)] {
        let draft = load(&grid(&[], edges), BOTH, &["1"]).unwrap();
        check(&draft, &[], 6.0, &[("1", 2.0 * length), ("untagged", 10.0)], 1e-14);
        warns(&draft, &[]);
    }
}

#[test]
fn a_wall_may_go_on_from_the_face_of_a_dropped_region() {
    let file = grid(&[], &["1 1 5 6", "1 1 6 7"]).replace("3 1 7 1 2 6 5", "3 1 9 1 2 6 5");
    let draft = load(&file, BOTH, &["1"]).unwrap();
    check(&draft, &[], 5.0, &[("1", 3.0)], 1e-14);
    warns(&draft, &[]);
}

#[test]
fn a_group_with_outer_faces_leaves_its_inner_ones_open() {
    let draft = load(&grid(&[], &["1 1 1 2", "1 1 6 7"]), BOTH, &["1"]).unwrap();
    check(&draft, &[], 6.0, &[("1", 1.0)], 1e-14);
    warns(&draft, &["Some faces of `1`"]);
    let draft = load(&grid(&[], &["1 1 1 2", "1 1 6 7", "1 2 6 7"]), BOTH, &["1", "2"]).unwrap();
    check(&draft, &[], 6.0, &[("1", 1.0), ("2", 2.0)], 1e-14);
    warns(&draft, &[]);
}

#[test]
fn a_crack_is_a_wall_if_a_side_is_in_a_group() {
    let cracked = |edges: &[&str]| grid(&["0 1 0"], edges).replace("3 1 7 1 2 6 5", "3 1 7 1 2 6 13");
    for edges in [&["1 1 5 6"][..], &["1 1 5 6", "1 1 13 6"]] {
        let draft = load(&cracked(edges), BOTH, &["1"]).unwrap();
        check(&draft, &[], 6.0, &[("1", 2.0), ("untagged", 10.0)], 1e-14);
        warns(&draft, &[]);
    }
    warns(&load(&cracked(&["1 1 5 6"]), BOTH, &[]).unwrap(), &["split along `1`"]);
    assert!(load(&cracked(&[]), BOTH, &[]).unwrap_err().message.contains("are duplicates at (0, 1)"));
}

#[test]
fn a_wall_between_tetrahedra_has_both_sides() {
    let file =
        msh(&["0 0 0", "1 0 0", "0 1 0", "0 0 1", "0 0 -1"], &["4 7 1 2 3 4", "4 7 1 2 3 5", "2 1 1 2 3"]);
    let draft = load(&file, &[], &["1"]).unwrap();
    check(&draft, &[], 1.0 / 3.0, &[("1", 1.0)], 1e-14);
    let mesh = draft.finish(&[], &[]).unwrap().coarse;
    let faces = (0..8).flat_map(|tree| (0..6).map(move |number| Face { tree, number }));
    assert_eq!(faces.filter(|&face| mesh.boundary(face).is_some()).count(), 2 * 4 * 3);
}

#[test]
fn a_shape_bends_both_sides_of_a_wall_alike() {
    let draft = load(&grid(&[], &["1 1 6 7"]), BOTH, &["1"]).unwrap();
    let found = crate::measure(&draft, &[("1", Shape::Circle { center: [1.5, 0.5], radius: 0.5f64.sqrt() })]);
    assert_close(found.volume, 6.0, 1e-13);
    assert_close(found.boundaries[0].size, std::f64::consts::PI * 0.5f64.sqrt(), 1e-13);
}
