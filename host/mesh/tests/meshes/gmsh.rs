use std::f64::consts::PI;
use std::fs;
use std::path::{Path, PathBuf};

use slabflow_fem::mesh::CoarseMesh;
use slabflow_mesh::{Draft, MeshFile, Source, describe};

use crate::{assert_close, assert_same_geometry, check, find_boundary, fixture, load, measure, msh, open};

fn coarse(draft: &Draft) -> CoarseMesh {
    draft.finish(&[], &[]).unwrap().coarse
}

#[test]
fn a_mixed_mesh_has_its_exact_measures() {
    let hexagon = 1.5 * 3f64.sqrt() * 0.2 * 0.2;
    let sizes =
        [("entrée", 1.0), ("side walls", 4.0), ("2", 4.0), ("9", 2.0), ("hole", 1.2), ("untagged", 1.0)];
    check(&open(fixture("plate-4.1")), &[], 2.0 - hexagon, &sizes, 1e-8);
    let in_millimetres =
        Draft::load(&Source::File(MeshFile { scale: 1e-3, ..MeshFile::new(fixture("plate-4.1")) })).unwrap();
    let found = measure(&in_millimetres, &[]);
    assert_eq!(in_millimetres.dim(), 2);
    assert_close(found.upper[0], 2e-3, 1e-14);
    assert_eq!([found.lower[2], found.upper[2]], [0.0; 2]);
}

#[test]
fn overlapping_groups_are_split_and_inner_ones_ignored() {
    let draft = open(fixture("plate-4.1"));
    assert_eq!(draft.boundary_names(), ["entrée", "side walls-only", "9", "hole", "untagged"]);
    assert_eq!(draft.boundaries_named("side walls"), [1, 2]);
    assert_eq!(["1", "hole", "side walls-only"].map(|name| find_boundary(&draft, name)), [0, 3, 1].map(Some));
    assert_eq!(["side walls", "cut", "4", "fluid"].map(|name| find_boundary(&draft, name)), [None; 4]);
}

#[test]
fn every_boundary_has_a_name_of_its_own() {
    let elements = ["3 0 1 4 3 2", "1 0 1 2", "1 1 2 3", "1 2 3 4"];
    let square = msh(&["0 0 0", "1 0 0", "1 1 0", "0 1 0"], &elements);
    assert_eq!(load(&square).unwrap().boundary_names(), ["0", "1", "2", "untagged"]);
    let draft = load(square + "$PhysicalNames\n2\n1 1 \"0\"\n1 2 \"untagged\"\n$EndPhysicalNames\n").unwrap();
    assert_eq!(draft.boundary_names()[1..3], ["0", "untagged"]);
    for (boundary, name) in draft.boundary_names().iter().enumerate() {
        assert_eq!(find_boundary(&draft, name), Some(boundary));
    }
}

#[test]
fn all_formats_give_the_same_mesh() {
    let expected = coarse(&open(fixture("plate-4.1")));
    let formats = "2.2 2.2-binary 2.2-parametric 4.0 4.0-binary 4.0-big-endian 4.1-binary 4.1-parametric 4.1-partitioned";
    for format in formats.split(' ') {
        assert_same_geometry(&coarse(&open(fixture(&format!("plate-{format}")))), &expected);
    }
}

#[test]
fn the_nodes_of_a_volume_may_have_three_parameters() {
    let file = "$MeshFormat\n4.1 0 8\n$EndMeshFormat\n$Nodes\n1 4 1 4\n3 1 1 4\n1\n2\n3\n4\n\
                0 0 0 7 7 7\n1 0 0 8 8 8\n0 2 0 9 9 9\n0 0 3 6 6 6\n$EndNodes\n\
                $Elements\n1 1 1 1\n3 1 4 1\n1 1 2 3 4\n$EndElements\n";
    assert_close(describe(&coarse(&load(file).unwrap())).volume, 1.0, 1e-14);
}

#[test]
fn all_encodings_give_the_same_mesh() {
    for name in ["plate-2.2", "plate-4.1"] {
        let text = fs::read_to_string(fixture(name)).unwrap();
        let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
        let files: [Vec<u8>; 6] = [
            windows.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            windows.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            text.chars().map(|latin| latin as u8).collect(),
            format!(
                "$Comments\n$Nodes follow\n$EndComments\n\n{}",
                text.replace("$Nodes", "$Mine\n1\n$EndMine\n$Nodes").trim()
            )
            .into(),
            windows.into(),
        ];
        for file in files {
            assert_same_geometry(&coarse(&load(file).unwrap()), &coarse(&open(fixture(name))));
        }
    }
}

/// Gmsh placed the nodes on straight cells, and this quadratic map then moved them. Every element of order 2
/// and up reproduces it, but only if each node is taken for the right one.
pub fn warp([x, y, z]: [f64; 3]) -> [f64; 3] {
    [x + y * y / 400.0, y + x * (x + z) / 4000.0, z + z * y / 400.0]
}

#[test]
fn elements_of_every_family_and_order_have_the_nodes_of_gmsh() {
    for dim in [2, 3] {
        let straight = coarse(&open(fixture(&format!("cells-{dim}d-1"))));
        assert_close(describe(&straight).volume, [1.5 * 3600.0, 5.0 / 3.0 * 216_000.0][dim - 2], 1e-14);
        for name in
            (2..=5).flat_map(|order| ["", "-incomplete"].map(|kind| format!("cells-{dim}d-{order}{kind}")))
        {
            let curved = coarse(&open(fixture(&name)));
            assert_eq!(curved.trees().len(), straight.trees().len());
            for (curved, straight) in curved.trees().iter().zip(straight.trees()) {
                let xi = [0.23, 0.61, 0.87];
                let (found, exact) = (curved.map.at(xi).position, warp(straight.map.at(xi).position));
                assert!(
                    (0..3).all(|i| (found[i] - exact[i]).abs() < 1e-7),
                    "{name}: {found:?}, not {exact:?}"
                );
            }
        }
    }
}

#[test]
fn a_fourth_order_mesh_is_curved() {
    check(&open(fixture("plate-curved")), &[], 2.0 - PI * 0.04, &[("hole", 0.4 * PI)], 1e-5);
}

#[test]
fn the_ends_of_an_unstructured_pipe_are_periodic() {
    let draft = open(fixture("pipe"));
    let [bottom, top] = ["bottom", "top"].map(|name| find_boundary(&draft, name).unwrap());
    let found = describe(&draft.finish(&[], &[(bottom, top)]).unwrap().coarse);
    assert_eq!(found.boundaries.iter().map(|info| info.faces).collect::<Vec<_>>(), [64, 0, 0]);
}

/// Meshes from other projects, which are not part of this one.
#[test]
fn sample_meshes_load_if_they_are_there() {
    let beside = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../shared/meshes");
    let named = std::env::var_os("SLABFLOW_SAMPLE_MESHES").map(PathBuf::from);
    let Some(folder) = named.or(beside.is_dir().then_some(beside)) else { return };
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    for path in paths.filter(|path| path.extension().is_some_and(|extension| extension == "msh")) {
        let draft = open(path.clone());
        let found = measure(&draft, &[]);
        println!("{}: {:?} {found:?}", path.display(), draft.boundary_names());
        assert!(found.worst_quality > 0.0 && found.boundaries.iter().all(|info| info.size > 0.0));
    }
}
