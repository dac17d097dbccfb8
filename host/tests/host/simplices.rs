//! The choice between whole and cut simplices, and the meshes that are made for whole ones, through the binary.

use std::f64::consts::PI;
use std::fs;

use crate::common::Sandbox;
use crate::formats::{DRIVEN, assert_close, gmsh, run, value};

/// The channel of [`DRIVEN`] in triangles, 2 long.
fn triangles(columns: usize, rows: usize, height: f64) -> String {
    let node = |i: usize, j: usize| 1 + i + j * (columns + 1);
    let points = (0..=rows).flat_map(|j| (0..=columns).map(move |i| (i, j)));
    let place = |(i, j)| {
        format!("{} {} {} 0\n", node(i, j), 2.0 * i as f64 / columns as f64, height * j as f64 / rows as f64)
    };
    let mut elements = Vec::new();
    for (i, j) in points.clone().filter(|&(_, j)| j < rows) {
        elements.extend((i % columns == 0).then(|| format!("1 1 1 {} {}", node(i, j), node(i, j + 1))));
        for third in [node(i + 1, j), node(i, j + 1)].into_iter().filter(|_| i < columns) {
            elements.push(format!("2 1 2 {} {} {third}", node(i, j), node(i + 1, j + 1)));
        }
    }
    format!(
        "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$PhysicalNames\n1\n1 1 \"ends\"\n$EndPhysicalNames\n$Nodes\n{}\n{}$EndNodes\n\
         $Elements\n{}\n{}$EndElements\n",
        node(columns, rows),
        String::from_iter(points.map(place)),
        elements.len(),
        String::from_iter(elements.iter().zip(1..).map(|(element, tag)| format!("{tag} {element}\n")))
    )
}

fn on_many_triangles() -> Sandbox {
    let sandbox = Sandbox::new(DRIVEN.replace("shape.geo", "many.msh"));
    sandbox.write("many.msh", triangles(20, 8, 1.0));
    sandbox
}

#[test]
fn many_triangles_stay_whole_unless_the_case_or_its_plugins_cut_them() {
    let (sandbox, cut) = (on_many_triangles(), "960 coarse cells");
    sandbox.write("few.msh", triangles(4, 2, 1.0));
    sandbox.check("check flow.toml", 0, &["320 coarse triangles", "taylor-hood"]);
    sandbox.check("check flow.toml --set mesh.simplices=cut", 0, &[cut, "qk-pdisc"]);
    sandbox.check("check flow.toml --set mesh.file=few.msh", 0, &["48 coarse cells", "qk-pdisc"]);
    sandbox.check(
        "check flow.toml --set mesh.file=few.msh --set mesh.simplices=whole",
        0,
        &["16 coarse triangles"],
    );
    for (plugin, cause) in [("element.name=qk-pdisc", "has no bases"), ("weights.name=patch", "need patches")]
    {
        sandbox.check(&format!("check flow.toml --set {plugin}"), 0, &[cut]);
        sandbox.check(&format!("check flow.toml --set {plugin} --set mesh.simplices=whole"), 2, &[cause]);
    }
    sandbox.check("check flow.toml --set mesh.size=0.1", 2, &["only for a geometry"]);
}

#[test]
fn whole_triangles_give_the_flow_in_a_channel_and_in_a_pipe() {
    let sandbox = on_many_triangles();
    assert_close(value(&sandbox, ""), 2.0 / 12.0, 1e-9);
    assert_close(value(&sandbox, "--set mesh.axisymmetric=x"), 2.0 * PI / 8.0, 1e-9);
}

#[test]
fn a_run_that_began_on_cut_cells_goes_on_there() {
    let sandbox = on_many_triangles();
    sandbox.check("run flow.toml --out first --set mesh.simplices=cut", 0, &[]);
    run(&sandbox, "--from first");
    sandbox.check("run flow.toml --out o --resume", 0, &[]);
    let settings = fs::read_to_string(sandbox.path("o/case.toml")).unwrap();
    assert!(settings.contains("simplices = \"cut\"") && settings.contains("qk-pdisc"), "{settings}");
    sandbox.check("run flow.toml --out o --resume --set mesh.simplices=whole", 2, &["mesh.simplices"]);
}

/// A channel that is three times as high has its vertices in another order along any oblique direction.
#[test]
fn a_run_starts_from_one_whose_nodes_lay_elsewhere() {
    let sandbox = on_many_triangles();
    sandbox.check("run flow.toml --out first", 0, &[]);
    sandbox.write("many.msh", triangles(20, 8, 3.0));
    assert_close(value(&sandbox, "--from first"), 2.0 * 27.0 / 12.0, 1e-9);
    sandbox.check("run flow.toml --out o --resume", 0, &[]);
}

/// The number of coarse tetrahedra and the volume that `check` reports, without a warning.
fn tetrahedra(sandbox: &Sandbox, options: &str) -> (usize, f64) {
    let report = sandbox.check(format!("check flow.toml {options}").trim_end(), 0, &["coarse tetrahedra"]);
    assert!(!report.contains("warning"), "{report}");
    let after = |word: &str| report.split_once(word).unwrap().1.split_whitespace().next().unwrap().to_owned();
    (after("cells from").parse().unwrap(), after("\nvolume").parse().unwrap())
}

const AT_REST: &str =
    "physics.viscosity = 1\nboundary.default.type = 'no-slip'\nelement.degree = 2\noutput.frames = 0";

#[test]
#[ignore = "needs gmsh"]
fn solids_get_coarse_tetrahedra_that_match_them() {
    let sandbox = Sandbox::new(format!("mesh.file = 'a.geo'\n{AT_REST}"));
    let less = "BooleanDifference{ Volume{1}; Delete; }{ Volume{2}; Delete; }";
    let layers = "Rectangle(1) = {0, 0, 0, 4, 2}; Disk(2) = {1, 1, 0, 0.3};\n\
                  BooleanDifference(3) = { Surface{1}; Delete; }{ Surface{2}; Delete; };\n\
                  Extrude{0, 0, 1}{ Surface{3}; Layers{3}; Recombine; }";
    let solids = [
        ("Torus(1) = {0, 0, 0, 3, 1};".to_owned(), 6.0 * PI * PI),
        ("Cylinder(1) = {0, 0, 0, 0, 0, 30, 1};".to_owned(), 30.0 * PI),
        (
            format!("Box(1) = {{0, 0, 0, 4, 2, 2}}; Sphere(2) = {{1.5, 1, 0.52, 0.5}}; {less}"),
            16.0 - PI / 6.0,
        ),
        (
            format!(
                "Cylinder(1) = {{0, 0, 0, 0, 0, 2, 1}}; Cylinder(2) = {{0.45, 0, 0, 0, 0, 2, 0.5}}; {less}"
            ),
            1.5 * PI,
        ),
        (layers.to_owned(), 8.0 - 0.09 * PI),
        // Pyramids stand on the quadrilaterals.
        ("Cylinder(1) = {0, 0, 0, 0, 0, 2, 1}; Recombine Surface{2};".to_owned(), 2.0 * PI),
    ];
    for (solid, exact) in solids {
        sandbox.write("a.geo", format!("SetFactory(\"OpenCASCADE\");\n{solid}\n"));
        let (count, volume) = tetrahedra(&sandbox, "");
        assert!(count < 1500, "{count} in {solid}");
        assert_close(volume, exact, 5e-6);
    }
}

#[test]
#[ignore = "needs gmsh"]
fn the_size_is_in_the_scaled_units_and_belongs_to_the_kept_mesh() {
    let sandbox =
        Sandbox::new(format!("mesh = {{ file = 'a.step', scale = 0.1, simplices = 'whole' }}\n{AT_REST}"));
    sandbox.write("a.geo", "SetFactory(\"OpenCASCADE\"); Box(1) = {0, 0, 0, 10, 10, 10}; Save \"a.step\";\n");
    gmsh(&sandbox, "a.geo -parse_and_exit");
    let [large, usual, small] =
        ["--set mesh.size=0.5", "", "--set mesh.size=0.1"].map(|size| tetrahedra(&sandbox, size).0);
    // A regular tetrahedron has 0.118 of the volume of a cube.
    assert!(large < usual / 3 && (4000..12_000).contains(&small), "{large}, {usual} and {small}");
    sandbox.check("check flow.toml --set mesh.size=1e-5", 2, &["`mesh.size` is so small"]);
    run(&sandbox, "--set mesh.size=0.5");
    sandbox.check("PATH=nowhere run flow.toml --out o --resume --set mesh.size=0.5", 0, &[]);
    sandbox.check(
        "run flow.toml --out other --from o --set mesh.size=0.3",
        2,
        &["cannot start on the meshes"],
    );
}

fn driven_in_3d(geometry: &str) -> Sandbox {
    let sandbox = Sandbox::new(DRIVEN.replace("[1, 0]", "[1, 0, 0]").replace("degree = 2", "degree = 3"));
    sandbox.write("shape.geo", geometry);
    sandbox
}

#[test]
#[ignore = "needs gmsh"]
fn a_pipe_has_the_flow_of_hagen_and_poiseuille_on_its_kept_mesh_too() {
    let sandbox = driven_in_3d(
        "SetFactory(\"OpenCASCADE\"); Cylinder(1) = {0, 0, 0, 8, 0, 0, 1}; Physical Surface(\"ends\") = {2, 3};\n",
    );
    let first = value(&sandbox, "");
    assert_close(first, PI, 1e-3);
    assert_eq!(value(&sandbox, "--set mesh.file=o/slabflow-mesh.msh"), first);
}

/// The profile in a triangular duct is a cubic.
#[test]
#[ignore = "needs gmsh"]
fn prisms_of_a_high_order_may_be_cut_or_divided() {
    let sandbox = driven_in_3d(
        "Point(1) = {0, 0, 0}; Point(2) = {0, 1, 0}; Point(3) = {0, 0.5, Sqrt(3)/2};\n\
         Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 1}; Curve Loop(1) = {1:3}; Plane Surface(1) = {1};\n\
         Transfinite Curve{1:3} = 3; e() = Extrude{1, 0, 0}{ Surface{1}; Layers{1}; Recombine; };\n\
         Physical Surface(\"ends\") = {1, e(0)};\n",
    );
    for simplices in ["cut", "whole"] {
        assert_close(
            value(&sandbox, &format!("--set mesh.simplices={simplices}")),
            3f64.sqrt() / 320.0,
            1e-6,
        );
    }
}
