use std::fs;

use slabflow_mesh::{Draft, MeshFile, Shape, Simplices, Source, describe};

use crate::{Random, find_boundary, fixture, load, load_as, msh};

#[track_caller]
fn refused(file: impl AsRef<[u8]>, cause: &str) {
    let message = load(file).map(drop).unwrap_err().message;
    assert!(message.contains(".msh: ") && message.contains(cause), "{message}");
}

/// The unit square, followed by more nodes.
fn square(more: &[&str], elements: &[&str]) -> String {
    msh(&[&["0 0 0", "1 0 0", "1 1 0", "0 1 0"], more].concat(), elements)
}

#[test]
fn an_unusable_element_is_named() {
    refused(square(&["0.5 0.5 1"], &["3 1 1 2 3 4", "7 1 1 2 3 4 5"]), "element 2 is a pyramid");
    refused(square(&[], &["34 1 1 2 3 4"]), "element 1 has the type 34");
    refused(square(&[], &["3 1 1 2 4 3"]), "element 1 at (0.5, 0.5) is flat or folded");
    refused(square(&["0.3 0.3 0"], &["3 1 1 2 5 4"]), "is flat or folded");
    refused(square(&["2 0 0"], &["2 1 1 2 5"]), "is flat or folded");
    refused(square(&["0.5 0.9 0", "0.5 0.5 0", "0 0.5 0"], &["9 1 1 2 4 5 6 7"]), "HighOrderOptimize");
    refused(square(&[], &["3 1 1 2 3 3"]), "has node 3 twice");
    refused(square(&[], &["3 1 1 2 3 9"]), "element 1: node 9 is not in $Nodes");
    refused(square(&[], &["1 1 1 2"]), "Physical Surface");
    refused(
        square(&["0 0 1"], &["3 1 1 2 3 4", "2 1 1 2 5"]),
        "element 2 at (0, 0, 1) leaves the plane z = 0",
    );
}

#[test]
fn cells_that_do_not_fit_are_named() {
    let quad = "3 1 1 2 3 4";
    let hanging = square(&["2 0 0", "2 0.4 0", "1 0.4 0", "2 1 0"], &[quad, "3 1 2 5 6 7", "3 1 7 6 8 3"]);
    refused(hanging, "not conforming: at (1, 0.2), element 2 touches or overlaps element 1");
    refused(
        square(&["1 0 0", "2 0 0", "2 1 0"], &[quad, "3 1 5 6 7 3"]),
        "nodes 5 and 2 are duplicates at (1, 0)",
    );
    refused(square(&["0.4 0.4 0", "0.6 0.4 0", "0.5 0.6 0"], &[quad, "2 1 5 6 7"]), "overlaps element 1");
    refused(square(&[], &["2 1 1 2 3", "2 1 2 1 4"]), "elements 1 and 2 at (0.75, 0) lie on the same side");
    refused(
        square(&["2 0 0", "3 0 0"], &[quad, "2 1 2 5 3", "2 1 2 6 3"]),
        "elements 1, 2 and 3 share one face",
    );
    let curved = square(&["0.5 0 0", "0.55 0.55 0", "0 0.5 0"], &["9 1 1 2 4 5 6 7", "2 1 2 3 4"]);
    refused(curved, "different shapes");
    let solid = ["0 0 1", "1 0 1", "1 1 1", "0 1 1", "0.5 0.5 -1"];
    refused(square(&solid, &["5 1 1 2 3 4 5 6 7 8", "4 1 1 2 3 9", "4 1 1 3 4 9"]), "not conforming");
}

#[test]
fn a_bad_file_is_explained() {
    let good = square(&[], &["3 1 1 2 3 4"]);
    refused("", "not a Gmsh mesh");
    refused("Point(1) = {0, 0, 0};", "gmsh -2");
    refused("$NOD\n1\n", "format 1");
    refused(good.replace("2.2", "3"), "format 3");
    refused(
        good.replace("2 1 0 0", "2 1,5 0 0"),
        "line 7, in $Nodes, at or after node 2: `1,5` has a decimal comma",
    );
    refused(good.replace("2 1 0 0", "2 nan 0 0"), "node 2: a coordinate is not finite");
    refused(good.replace("2 1 0 0", "1 1 0 0"), "two nodes have the number 1");
    refused(good.replace("$Nodes\n4", "$Nodes\n5"), "found `$EndNodes` before");
    refused(good.replace("$Nodes\n4", "$Nodes\n3"), "expected `$EndNodes`, found `4`");
    refused(&good[..good.len() - 18], "element 1: the file is cut off");
    let fault = |path, scale| {
        Draft::load(&Source::File(MeshFile { scale, ..MeshFile::new(path) })).unwrap_err().message
    };
    assert!(fault(fixture("absent"), 1.0).contains("absent.msh: cannot read"));
    assert!(fault(fixture("pipe"), 0.0).contains("`scale` is 0"));
    assert!(fault(env!("CARGO_MANIFEST_DIR").into(), 1.0).contains("not a regular file"));
}

#[test]
fn a_huge_count_is_refused_at_once() {
    let (huge, cause) = (1_000_000_000_000_u64, "claims 1000000000000 nodes, and the limit is 50000000");
    refused(format!("$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n{huge}\n"), cause);
    refused(format!("$MeshFormat\n4.1 0 8\n$EndMeshFormat\n$Nodes\n1 {huge} 1 {huge}\n"), cause);
    let binary = b"$MeshFormat\n4.1 1 8\n\x01\0\0\0\n$EndMeshFormat\n$Nodes\n";
    refused([&binary[..], &1_u64.to_le_bytes(), &huge.to_le_bytes()].concat(), cause);
}

#[test]
fn a_file_cut_anywhere_is_called_cut_off() {
    for name in ["plate-2.2", "plate-2.2-binary", "plate-4.0", "plate-4.1", "plate-4.1-binary"] {
        let bytes = fs::read(fixture(name)).unwrap();
        (11..bytes.len() - 1).step_by(7).for_each(|length| refused(&bytes[..length], "cut off"));
    }
}

#[test]
fn a_mutated_file_never_panics() {
    let words =
        ["0", "-1", "1", "7", "4294967295", "49999999", "1e308", "1e-320", "nan", "$Nodes", "\n", "\""];
    let names = "plate-2.2 plate-2.2-binary plate-2.2-parametric plate-4.0 plate-4.0-binary plate-4.1 \
                 plate-4.1-binary plate-4.1-partitioned ring cells-2d-3 cells-3d-2-incomplete pyramid-2";
    let rounds = std::env::var("SLABFLOW_MUTATIONS").map_or(200, |count| count.parse().unwrap());
    let (mut random, mut accepted, mut rejected) = (Random(2), 0, 0);
    for name in names.split(' ') {
        let original = fs::read(fixture(name)).unwrap();
        for round in 0..rounds {
            let mut bytes = original.clone();
            for _ in 0..=random.below(3) {
                let at = random.below(bytes.len());
                let end =
                    at + bytes[at..].iter().take(20).take_while(|byte| !byte.is_ascii_whitespace()).count();
                match random.below(4) {
                    0 => bytes[at] = random.below(256) as u8,
                    1 => bytes[at] ^= 1 << random.below(3),
                    2 => drop(bytes.drain(at..end)),
                    _ => drop(bytes.splice(at..end, words[random.below(words.len())].bytes())),
                }
            }
            let simplices = Some([Simplices::Cut, Simplices::Whole][round % 2]);
            let Ok(draft) = load_as("msh", bytes, |file| MeshFile { simplices, ..file }) else {
                rejected += 1;
                continue;
            };
            accepted += 1;
            assert!(describe(&draft.finish(&[], &[]).unwrap().coarse).volume > 0.0);
            let hole = find_boundary(&draft, "hole")
                .map(|hole| (hole, Shape::Circle { center: [0.5; 2], radius: 0.2 }));
            let _ = draft.finish(hole.as_slice(), &[(0, draft.boundary_names().len() - 1)]);
        }
    }
    assert!(accepted > rounds / 4 && rejected > rounds, "{accepted} accepted, {rejected} rejected");
}
