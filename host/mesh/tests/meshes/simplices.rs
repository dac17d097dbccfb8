//! Whole triangles and tetrahedra, and other cells that are divided into such.

use std::f64::consts::{FRAC_PI_2, PI, TAU};
use std::fs;

use slabflow_fem::mesh::{CellShape, CoarseMesh};
use slabflow_mesh::{Draft, MeshFile, NO_ROOM, Shape, Simplices, describe};

use crate::gmsh::warp;
use crate::mending::{
    BALL, CIRCLE, Kind, PRISMS, ROD, TETRAHEDRA, TRIANGLES, check_disc, grid, layers, sector,
};
use crate::smooth::curve;
use crate::{assert_close, assert_conforming, check, fixture, load_as, measure, msh};

/// A shape is matched to about 10⁻⁹ of its radius.
const CLOSE: f64 = 2e-9;

const fn whole((number, elements, _): Kind) -> Kind {
    (number, elements, Simplices::Whole)
}

fn load_with(ending: &str, bytes: impl AsRef<[u8]>, simplices: Option<Simplices>) -> Draft {
    load_as(ending, bytes, |file| MeshFile { simplices, ..file }).unwrap()
}

fn load(bytes: impl AsRef<[u8]>) -> Draft {
    load_with("msh", bytes, Some(Simplices::Whole))
}

fn open(name: &str) -> Draft {
    load(fs::read(fixture(name)).unwrap())
}

fn coarse(draft: &Draft) -> CoarseMesh {
    draft.finish(&[], &[]).unwrap().coarse
}

#[test]
fn a_mixed_mesh_has_its_exact_measures() {
    let (draft, hexagon) = (open("plate-4.1"), 1.5 * 3f64.sqrt() * 0.2 * 0.2);
    assert_eq!(draft.shape(), CellShape::Triangle);
    let sizes = [("entrée", 1.0), ("side walls", 4.0), ("hole", 1.2), ("untagged", 1.0)];
    check(&draft, &[], 2.0 - hexagon, &sizes, 1e-8);
    assert!(coarse(&draft).trees().iter().all(|tree| tree.map.highest_degree() == 1));
}

/// Those of each file are apart, straight before they were warped, and of every family between them.
#[test]
fn elements_of_every_family_and_order_have_the_nodes_of_gmsh() {
    let all = ["2", "2-incomplete", "3", "3-incomplete", "4", "4-incomplete", "5", "5-incomplete"];
    let pyramids = ["2", "2-incomplete", "3-incomplete", "5"];
    for (name, orders, volume) in
        [("cells-2d", &all[..], 5400.0), ("cells-3d", &all, 360_000.0), ("pyramid", &pyramids, 72_000.0)]
    {
        let straight = coarse(&open(&format!("{name}-1")));
        assert_close(describe(&straight).volume, volume, 1e-13);
        for order in orders {
            let curved = coarse(&open(&format!("{name}-{order}")));
            assert_eq!(curved.trees().len(), straight.trees().len());
            for (curved, straight) in curved.trees().iter().zip(straight.trees()) {
                let [found, before] = [curved, straight].map(|tree| tree.map.at([0.21, 0.33, 0.17]).position);
                let gaps = found.into_iter().zip(warp(before)).map(|(a, b)| (a - b).abs());
                assert!(gaps.fold(0.0, f64::max) < 1e-7, "{name}-{order}");
            }
        }
    }
}

#[test]
fn a_straight_element_of_a_high_order_is_affine() {
    let nodes = ["0 0 0", "2 0 0", "0 2 0", "1 0 0", "1 1 0", "0 1 0", "2 2 0", "2 1 0", "1 2.3 0"];
    let mesh = coarse(&load(msh(&nodes, &["9 1 1 2 3 4 5 6", "9 1 2 7 3 8 9 5"])));
    assert_eq!(Vec::from_iter(mesh.trees().iter().map(|tree| tree.map.highest_degree())), [1, 2]);
    // A parabola encloses two thirds of its box.
    assert_close(describe(&mesh).volume, 4.0 + 2.0 / 3.0 * 2.0 * 0.3, 1e-14);
}

#[test]
fn shapes_are_matched() {
    let hole = Shape::Circle { center: [0.5, 0.5], radius: 0.2 };
    for name in ["plate-4.1", "plate-curved"] {
        check(&open(name), &[("hole", hole)], 2.0 - PI * 0.04, &[("hole", 0.4 * PI)], CLOSE);
    }
    check(&open("pipe"), &[("wall", ROD)], TAU, &[("wall", 4.0 * PI), ("top", PI)], CLOSE);
    let outer = Shape::Cylinder { center: [0.0; 3], axis: [0.0, 0.0, 1.0], radius: 2.0 };
    check(&open("ring"), &[("inner", ROD), ("outer", outer)], 3.0 * PI, &[("untagged", 6.0 * PI)], CLOSE);
    let (height, floor) = (1.3, PI * (1.0 - 0.09));
    let volume = PI * height * height * (1.0 - height / 3.0);
    check(&open("dome"), &[("dome", BALL)], volume, &[("dome", TAU * height), ("floor", floor)], 1e-7);
    let sizes = [("ball", 4.0 * PI), ("untagged", 6.0 * 2.4 * 2.4)];
    check(&open("caged"), &[("ball", BALL)], 2.4f64.powi(3) - 4.0 * PI / 3.0, &sizes, 1e-7);
}

/// The derivatives of order k of a map must fall as hᵏ, or elements of a high degree lose their order.
#[test]
fn a_bent_map_is_smooth_and_of_a_low_degree_on_a_fine_mesh() {
    let bent = |angle: f64| {
        let draft = grid(&[1, 1, 1], whole(TETRAHEDRA), |[i, j, k]| {
            let [radius, longitude, latitude] = [1.0 + angle * i as f64, angle * j as f64, angle * k as f64];
            [longitude.cos() * latitude.cos(), longitude.sin() * latitude.cos(), latitude.sin()]
                .map(|x| radius * x)
        });
        draft.finish(&[(0, BALL)], &[]).unwrap().coarse
    };
    let third_difference = |mesh: &CoarseMesh| {
        let of_tree = mesh.trees().iter().map(|tree| {
            let at =
                |step: f64| tree.map.at([0.05 + 0.1 * step, 0.5 - 0.15 * step, 0.1 + 0.12 * step]).position;
            (0..3).map(|i| (at(3.0)[i] - 3.0 * at(2.0)[i] + 3.0 * at(1.0)[i] - at(0.0)[i]).abs()).sum::<f64>()
        });
        of_tree.fold(0.0, f64::max)
    };
    let [coarse, fine] = [0.1, 0.05].map(bent);
    assert!(third_difference(&coarse) > 7.0 * third_difference(&fine));
    assert!(fine.trees().iter().all(|tree| tree.map.highest_degree() <= 4));
}

#[test]
fn a_corner_that_a_shape_flattens_is_divided() {
    [TRIANGLES, TETRAHEDRA].into_iter().for_each(|kind| check_disc(whole(kind), CLOSE));
}

#[test]
fn thin_layers_follow_a_shape_and_leave_periodic_ends_alike() {
    let sizes = [("1", FRAC_PI_2), ("2", 12.0 * (PI / 12.0).sin()), ("3", 1.0), ("4", 1.0)];
    for (kind, shape) in [(TRIANGLES, CIRCLE), (PRISMS, ROD), (TETRAHEDRA, ROD)] {
        check(&sector(whole(kind), &layers(), 0.0), &[("1", shape)], 3.0 - PI / 4.0, &sizes, CLOSE);
    }
    let mesh = sector(whole(PRISMS), &layers(), 0.0).finish(&[(0, ROD)], &[(4, 5)]).unwrap().coarse;
    assert_conforming(&mesh);
    assert_close(describe(&mesh).volume, 3.0 - PI / 4.0, CLOSE);

    let fault = sector(whole(TRIANGLES), &[1.0, 1.001, 1.01], 0.0).finish(&[(0, CIRCLE)], &[]).unwrap_err();
    assert!(fault.message.contains(NO_ROOM) && fault.boundary == Some(0), "{fault}");
}

#[test]
fn a_fan_follows_a_smooth_curve_and_is_faceted_without_it() {
    let polygon = curve(24, |t| [2.0 * t.cos(), t.sin()]);
    let nodes = Vec::from_iter(polygon.iter().map(|[x, y]| format!("{x} {y} 0")).chain(["0 0 0".to_owned()]));
    let sides = (1..=24).map(|a| (a, a % 24 + 1));
    let elements =
        Vec::from_iter(sides.flat_map(|(a, b)| [format!("1 1 {a} {b}"), format!("2 2 {a} {b} 25")]));
    let draft = load(msh(&nodes, &elements));
    check(&draft, &[("1", Shape::Smooth)], TAU, &[], CLOSE);
    assert!(draft.faceting(0).is_some());
    let pipe = open("pipe");
    let is_faceted = |name: &str| pipe.faceting(pipe.boundaries_named(name)[0]).is_some();
    assert_eq!(["wall", "top"].map(is_faceted), [true, false]);
}

#[test]
fn a_box_is_periodic_in_all_directions_in_any_order_of_its_cells() {
    for kind in [TRIANGLES, PRISMS, TETRAHEDRA] {
        let dim = if kind.0 == 2 { 2 } else { 3 };
        let mut draft = grid(&[3, 2, 2][..dim], whole(kind), |node| node.map(|i| i as f64));
        draft.order_along_curve();
        let mesh = draft.finish(&[], &[(0, 1), (2, 3), (4, 5)][..dim]).unwrap().coarse;
        let found = describe(&mesh);
        assert_close(found.volume, 6.0 * (dim - 1) as f64, 1e-14);
        assert!(found.boundaries.iter().all(|boundary| boundary.faces == 0));
    }
}

/// A unit cube, a pyramid of height 1 on it, and a prism beside it. The pyramid's base is in group 2.
fn house() -> String {
    let cube = (0..8).map(|i| format!("{} {} {}", (i + i / 2) % 2, i / 2 % 2, i / 4));
    let nodes = Vec::from_iter(cube.chain(["0.5 0.5 2", "2 0 0", "2 1 0"].map(String::from)));
    let cells = ["5 1 1 2 3 4 5 6 7 8", "7 1 5 6 7 8 9", "6 1 2 10 6 3 11 7", "3 2 5 6 7 8"];
    msh(&nodes, &cells.map(String::from))
}

#[test]
fn hexahedra_pyramids_and_prisms_fit_and_may_have_a_wall_between_them() {
    let outside = 6.0 + 2f64.sqrt() + 5f64.sqrt();
    let draft = load_with("msh", house(), None);
    assert_eq!(coarse(&draft).trees().len(), 6 + 2 + 3);
    check(&draft, &[], 11.0 / 6.0, &[("untagged", outside)], 1e-14);
    let with_wall = |file| MeshFile { simplices: None, tables: vec!["2".into()], ..file };
    check(
        &load_as("msh", house(), with_wall).unwrap(),
        &[],
        11.0 / 6.0,
        &[("2", 2.0), ("untagged", outside)],
        1e-14,
    );
}

#[test]
fn every_reader_knows_pyramids() {
    let su2 = "NDIME=3\nNELEM=1\n14 0 1 2 3 4\nNPOIN=5\n0 0 0\n2 0 0\n2 2 0\n0 2 0\n0 0 3\nNMARK=1\nMARKER_TAG=a\n\
               MARKER_ELEMS=1\n5 0 1 4\n";
    let abaqus = "*NODE\n1,0,0,0\n2,2,0,0\n3,2,2,0\n4,0,2,0\n5,0,0,3\n*ELEMENT,TYPE=C3D5\n1,1,2,3,4,5\n*SURFACE,NAME=a\n1,S2\n";
    for (ending, text) in [("su2", su2), ("inp", abaqus)] {
        check(&load_with(ending, text, None), &[], 4.0, &[("a", 3.0)], 1e-14);
    }
    let vtk = "# vtk DataFile Version 2.0\n\nASCII\nDATASET UNSTRUCTURED_GRID\nPOINTS 13 double\n0 0 0 2 0 0 2 2 0 0 2 0 0 0 3\n\
               1 0 0 2 1 0 1 2 0 0 1 0 0 0 1.5 1 0 1.5 1 1 1.5 0 1 1.5\nCELLS 1 14\n13 0 1 2 3 4 5 6 7 8 9 10 11 12\nCELL_TYPES 1\n27\n";
    check(&load_with("vtk", vtk, None), &[], 4.0, &[], 1e-14);
}

#[test]
fn polyhedra_and_polygons_are_read_in_all_formats_of_vtk() {
    for ending in ["vtk", "vtu"] {
        let bytes = fs::read(fixture("").with_file_name(format!("../formats/polyhedra.{ending}"))).unwrap();
        let sizes = [("1", 3.0), ("untagged", 3.0 + 3.0 * (4.0 + 8f64.sqrt()))];
        check(&load_with(ending, bytes, None), &[], 9.0, &sizes, 1e-14);
    }
    let older = |points: &str, cells: &[(&str, &str)]| {
        let array = |(name, values): &(&str, &str)| format!("<DataArray Name='{name}'>{values}</DataArray>");
        format!(
            "<VTKFile type='UnstructuredGrid'><Piece NumberOfPoints='5' NumberOfCells='1'><Points>{}</Points><Cells>{}</Cells>\
             </Piece></VTKFile>",
            array(&("", points)),
            String::from_iter(
                [("connectivity", "0 1 2 3 4"), ("offsets", "5")].iter().chain(cells).map(array)
            )
        )
    };
    let pyramid = |end: &str| {
        let faces = ("faces", "5 4 0 1 2 3 3 0 1 4 3 1 2 4 3 2 3 4 3 3 0 4");
        older("0 0 0 2 0 0 2 2 0 0 2 0 0 0 3", &[("types", "42"), faces, ("faceoffsets", end)])
    };
    check(&load_with("vtu", pyramid("22"), None), &[], 4.0, &[], 1e-14);
    assert!(load_as("vtu", pyramid("21"), |file| file).unwrap_err().message.contains("element 0 is damaged"));
    let pentagon = older("0 0 0 2 0 0 2 1 0 1 2 0 0 1 0", &[("types", "7")]);
    check(&load_with("vtu", pentagon, None), &[], 3.0, &[], 1e-14);
}

#[test]
fn simplices_that_do_not_fit_are_named() {
    let refusal = |nodes: &[&str], elements: &[&str]| {
        let nodes = [&["0 0 0", "1 0 0", "0 1 0", "0 0 1"], nodes].concat();
        let whole = |file| MeshFile { simplices: Some(Simplices::Whole), ..file };
        load_as("msh", msh(&nodes, &[&["4 1 1 2 3 4"], elements].concat()), whole).unwrap_err().message
    };
    assert!(refusal(&["1 1 0"], &["4 1 1 2 3 5"]).contains("element 2 at (0.5, 0.5, 0) is flat"));
    assert!(refusal(&["0.2 0.2 0.2"], &["4 1 1 2 3 5"]).contains("lie on the same side"));
    assert!(refusal(&["0 0 -1", "0 1 0"], &["4 1 1 2 6 5"]).contains("are duplicates"));
    assert!(refusal(&["0 0 -1", "0 0.5 0"], &["4 1 1 2 6 5"]).contains("not conforming"));
}

#[test]
fn simplices_stay_whole_once_they_are_many() {
    let strip = |count: usize| {
        let nodes = Vec::from_iter((0..count + 2).map(|i| format!("{} {} 0", i / 2, i % 2)));
        msh(&nodes, &Vec::from_iter((1..=count).map(|i| format!("2 1 {i} {} {}", i + 1, i + 2))))
    };
    let choices = [20, 2000].map(|count| load_with("msh", strip(count), None).simplices());
    assert_eq!(choices, [Simplices::Cut, Simplices::Whole].map(Some));
    let square = load(msh(&["0 0 0", "1 0 0", "1 1 0", "0 1 0"], &["3 1 1 2 3 4"]));
    assert_eq!((square.simplices(), square.shape()), (None, CellShape::Quadrilateral));
    assert_close(measure(&load(strip(2)), &[]).worst_quality, 1.0, 1e-14);
}
