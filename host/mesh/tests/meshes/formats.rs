//! The readers of SU2, Abaqus and VTK, on files that Gmsh, VTK and meshio wrote.

use std::fs;
use std::path::{Path, PathBuf};

use slabflow_mesh::{Draft, describe};

use crate::{assert_close, assert_same_geometry, check, fixture, load_as, open};

fn sample(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/formats").join(name)
}

fn text(name: &str) -> String {
    fs::read_to_string(sample(name)).unwrap()
}

fn load(ending: &str, bytes: impl AsRef<[u8]>) -> Draft {
    load_as(ending, bytes, |file| file).unwrap()
}

#[track_caller]
fn refused(ending: &str, bytes: impl AsRef<[u8]>, cause: &str) {
    let message = load_as(ending, bytes, |file| file).map(drop).unwrap_err().message;
    assert!(message.contains(&format!(".{ending}: ")) && message.contains(cause), "{message}");
}

#[track_caller]
fn is_the_duct(draft: &Draft) {
    check(draft, &[], 1.75, &[("1", 1.0), ("2", 0.75), ("3", 2.0 + 2f64.hypot(0.25))], 1e-10);
    assert_eq!(draft.warnings(), [""; 0]);
}

#[test]
fn text_is_read_however_it_was_saved() {
    for name in ["duct.su2", "duct.inp", "duct.vtk", "duct-5.1.vtk", "duct-ascii.vtu", "duct-inline.vtu"] {
        let (text, ending) = (text(name), &name[name.len() - 3..]);
        let utf16 = format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
        let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
        for bytes in [windows.into_bytes(), utf16, text.trim_end().into()] {
            is_the_duct(&load(&ending.to_uppercase(), bytes));
        }
        if ending != "vtu" {
            is_the_duct(&load(ending, text.to_lowercase()));
            is_the_duct(&load(ending, text.to_uppercase()));
        }
    }
    is_the_duct(&load(
        "su2",
        text("duct.su2").replace("NPOIN= 15", "% nodes\n\nNPOIN = 15\t15") + "FFD_NBOX= 1\n0 0\n",
    ));
    is_the_duct(&load("mesh", text("duct.msh")));
}

#[test]
fn second_order_cells_keep_their_shape() {
    for cells in ["cells-2d-2", "cells-3d-2"] {
        for (kind, ending) in [("", "vtk"), ("-incomplete", "vtk"), ("-incomplete", "inp")] {
            let drafts =
                [open(sample(&format!("{cells}{kind}.{ending}"))), open(fixture(&format!("{cells}{kind}")))];
            let [ours, theirs] = drafts.map(|draft| draft.finish(&[], &[]).unwrap().coarse);
            assert_same_geometry(&ours, &theirs);
        }
    }
}

/// Two bricks of the sizes 1 × 2 × 3, as Abaqus/CAE writes them.
const BRICKS: &str = "*Heading\n** Job name: bricks\n*Part, name=Part-1\n*Node\n\
    1, 0., 0., 0.\n2, 1., 0., 0.\n3, 1., 2., 0.\n4, 0., 2., 0.\n5, 0., 0., 3.\n6, 1., 0., 3.\n7, 1., 2., 3.\n8, 0., 2., 3.\n\
    9, 2.D0, 0., 0.\n10, 2., 2., 0.\n11, 2., 0., 3.\n12, 2., 2., 3.\n\
    *Element, type=C3D8R\n1, 1, 2, 3, 4,\n5, 6, 7, 8\n2, 2, 9, 10, 3, 6, 11, 12, 7\n*End Part\n\
    *Assembly, name=Assembly\n*Instance, name=Part-1-1, part=Part-1\n*End Instance\n\
    *Nset, nset=Outlet, instance=Part-1-1, generate\n9, 12, 1\n*Elset, elset=Outlet, instance=Part-1-1\n2,\n\
    *Elset, elset=_Top_S2, internal, instance=Part-1-1, generate\n1, 2, 1\n\
    *Surface, type=ELEMENT,\n name=\"Top, flat\"\n_TOP_S2, S2\n*Surface, name=Inlet\nPart-1-1.1, S6\n*End Assembly\n";

#[test]
fn surfaces_and_sets_of_nodes_are_boundaries() {
    let draft = load("inp", BRICKS);
    check(
        &draft,
        &[],
        12.0,
        &[("Inlet", 6.0), ("Outlet", 6.0), ("Top, flat", 4.0), ("untagged", 16.0)],
        1e-14,
    );
    assert_eq!(draft.warnings(), [""; 0]);

    // The faces of a tetrahedron and a prism, each with another area.
    let nodes = "*NODE\n1,0,0,0\n2,3,0,0\n3,0,4,0\n4,0,0,2\n5,3,0,2\n6,0,4,2\n";
    let slanted = (36.0 + 9.0 + 16.0_f64).sqrt();
    for (cell, areas) in [
        ("C3D4\n1,1,2,3,4", &[6.0, 3.0, slanted, 4.0][..]),
        ("C3D6\n1,1,2,3,4,5,6", &[6.0, 6.0, 6.0, 10.0, 8.0]),
    ] {
        let surfaces: String = (1..=areas.len()).map(|i| format!("*SURFACE,NAME=F{i}\n1,S{i}\n")).collect();
        let draft = load("inp", format!("{nodes}*ELEMENT,TYPE={cell}\n{surfaces}"));
        let found = describe(&draft.finish(&[], &[]).unwrap().coarse).boundaries;
        assert_eq!(found.len(), areas.len());
        found.iter().zip(areas).for_each(|(found, &area)| assert_close(found.size, area, 1e-14));
    }
}

#[test]
fn a_fault_is_named_with_its_place() {
    let (su2, vtk, vtu) = (text("duct.su2"), text("duct.vtk"), text("duct-ascii.vtu"));
    refused(
        "su2",
        su2.replace("NELEM= 12", "NELEM= 13"),
        "line 15: a keyword comes before all the rows that line 2",
    );
    refused(
        "su2",
        su2.replace("NELEM= 12", "NELEM= 99999999999"),
        "line 2: the file claims 99999999999 elements",
    );
    refused("su2", su2.replace("0.75", "0,75"), "`0,75` has a decimal comma");
    refused("su2", format!("NZONE= 2\n{su2}"), "line 1: the file has several zones");
    refused("su2", "NDIME=3\nNELEM=1\n15 0 1 2 3 4\n", "line 3: the element has the type 15");
    refused(
        "inp",
        BRICKS.replace("11, 12, 7", "11, 12, 70"),
        "line 20: element 2 has node 70, which is not in the file",
    );
    refused("inp", BRICKS.replace("C3D8R", "SPRING2"), "line 17: the element type `SPRING2` is not read");
    refused(
        "inp",
        BRICKS.replace("*End Instance", "1., 0., 0.\n*End Instance"),
        "`*INSTANCE` moves the nodes",
    );
    refused("inp", BRICKS.replace("*End Part", "*Part, name=b"), "line 21: the file has more than one part");
    refused("inp", BRICKS.replace("S6", "S7"), "element 1 has no face `S7`");
    refused("inp", "*INCLUDE, INPUT=other.inp", "line 1: another file is included");
    refused("vtk", vtk.replace("POINTS 15", "POINTS 99999999999"), "line 5: the file claims");
    refused("vtk", vtk.replace("UNSTRUCTURED_GRID", "POLYDATA"), "line 4: the data set is `POLYDATA`");
    refused(
        "vtu",
        vtu.replace("Points=\"15\"", "Points=\"16\""),
        "there are 45 values, and the piece needs 48",
    );
    refused("vtu", vtu.replace("ZLib", "LZ4"), "`vtkLZ4DataCompressor` is not read");
}

#[test]
fn a_file_cut_within_its_mesh_is_refused() {
    for name in [
        "duct.su2",
        "duct.vtk",
        "duct-binary.vtk",
        "duct.vtu",
        "duct-raw.vtu",
        "duct-ascii.vtu",
        "duct-meshio.vtu",
    ] {
        let bytes = fs::read(sample(name)).unwrap();
        // The cell data are optional in a .vtk file, and come last.
        let end =
            bytes.windows(10).position(|word| word == b"CELL_TYPES").map_or(bytes.len() - 40, |at| at + 30);
        (0..end).step_by(11).for_each(|length| refused(&name[name.len() - 3..], &bytes[..length], ""));
    }
}

#[test]
fn other_formats_are_named() {
    refused(
        "msh",
        "(0 \"Created by : Fluent_V6\")\n(2 3)\n",
        "Fluent mesh, which is not read. Export it as CGNS",
    );
    refused("cas.h5", b"\x89HDF", "Fluent");
    refused("exo", b"CDF\x02", "Exodus mesh");
    refused("points", "/* */\nFoamFile\n{", "OpenFOAM mesh");
    refused("mesh", "MFEM mesh v1.0", "MFEM");
    refused("msh.gz", b"\x1f\x8b", "Unpack it");
}
