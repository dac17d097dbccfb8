//! Meshes of all formats, geometries, walls and warnings, through the binary.
//!
//! The tests that need the `gmsh` program are ignored by default. `.ci/gmsh` runs them.

use std::fs;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::common::Sandbox;
use slabflow::{Case, Options, RunOptions, Summary};

const DUCT: &str = r#"
    mesh.file = "duct.msh"
    element.degree = 2
    physics.viscosity = 0.1
    boundary.1 = { type = "velocity", value = ["y*(1 - y)", 0] }
    boundary.2.type = "do-nothing"
    boundary.3.type = "no-slip"
    goal = { name = "mean-drag", boundary = 3 }
    adapt.max_loops = 1
    solver.newton_tolerance = 1e-12
    output.frames = 0
"#;

/// Flow along x under a unit force. Between walls that are h apart, the integral of `vx` is h³/12 for each unit of their area.
pub const DRIVEN: &str = r#"
    mesh.file = "shape.geo"
    element.degree = 2
    physics = { name = "stokes", viscosity = 1, force = [1, 0] }
    boundary.ends.type = "do-nothing"
    boundary.default.type = "no-slip"
    goal = { name = "integral", integrand = "vx" }
    adapt.max_loops = 1
    solver.newton_tolerance = 1e-12
    output.frames = 0
"#;

const PLATE: &str = "--set boundary.plate.type=no-slip";

fn samples() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("mesh/tests/formats")
}

pub fn run(sandbox: &Sandbox, options: &str) -> Summary {
    sandbox.check(format!("run flow.toml --out o --threads 1 --overwrite {options}").trim_end(), 0, &[]);
    summary(sandbox)
}

fn summary(sandbox: &Sandbox) -> Summary {
    serde_json::from_slice(&fs::read(sandbox.path("o/summary.json")).unwrap()).unwrap()
}

/// The goal of a run that has no warnings.
#[track_caller]
pub fn value(sandbox: &Sandbox, options: &str) -> f64 {
    let summary = run(sandbox, options);
    assert_eq!(summary.warnings, [""; 0], "{options}");
    summary.loops.last().unwrap().goals[0].value
}

#[track_caller]
pub fn assert_close(found: f64, exact: f64, tolerance: f64) {
    assert!((found / exact - 1.0).abs() < tolerance, "found {found}, expected {exact}");
}

pub fn gmsh(sandbox: &Sandbox, line: &str) {
    let output = Command::new("gmsh").args(line.split(' ')).current_dir(sandbox.path("")).output().unwrap();
    assert!(
        output.status.success() && output.stderr.is_empty(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
}

#[test]
fn one_mesh_gives_one_value_in_every_format_with_a_reader() {
    let sandbox = Sandbox::new(DUCT);
    let mut values = Vec::new();
    for entry in fs::read_dir(samples()).unwrap().map(Result::unwrap) {
        let name = entry.file_name().into_string().unwrap();
        if name.starts_with("duct") && !name.ends_with(".geo") {
            sandbox.write(&name, fs::read(entry.path()).unwrap());
            values.push(value(&sandbox, &format!("--set mesh.file={name}")));
        }
    }
    assert!(values.len() >= 13);
    values.iter().for_each(|&value| assert_close(value, values[0], 1e-9));
}

/// Two squares, one above the other, with the group `plate` between them. Its name holds markup.
const LAYERS: &str = "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$PhysicalNames\n4\n1 1 \"ends\"\n1 2 \"plate\"\n\
    2 3 \"</script><b>\"\n2 4 \"upper\"\n$EndPhysicalNames\n$Nodes\n6\n1 0 0 0\n2 1 0 0\n3 0 1 0\n4 1 1 0\n5 0 3 0\n6 1 3 0\n\
    $EndNodes\n$Elements\n7\n1 3 1 3 1 2 4 3\n2 3 1 4 3 4 6 5\n3 1 1 2 3 4\n4 1 1 1 1 3\n5 1 1 1 3 5\n6 1 1 1 2 4\n\
    7 1 1 1 4 6\n$EndElements\n";

#[test]
fn a_wall_and_a_region_change_the_flow_and_are_not_passed_over_in_silence() {
    let sandbox = Sandbox::new(DRIVEN.replace("shape.geo", "layers.msh"));
    sandbox.write("layers.msh", LAYERS);
    assert_close(value(&sandbox, &format!("{PLATE} --set mesh.regions=[3,4]")), 9.0 / 12.0, 1e-9);
    assert_close(value(&sandbox, "--set mesh.regions=['upper']"), 8.0 / 12.0, 1e-9);

    let told = [
        "warning: The mesh has more than one region (`</script><b>`, `upper`)",
        "warning: The faces of `plate`",
    ];
    sandbox.check("check flow.toml", 0, &told);
    sandbox.write("study.toml", "case = 'flow.toml'\n[vary]\nphysics.viscosity = [1, 2]");
    sandbox.check("study study.toml --jobs 1", 0, &told);
    sandbox.check("run flow.toml --out o --overwrite", 0, &told);
    let summary = summary(&sandbox);
    assert_close(summary.loops[0].goals[0].value, 27.0 / 12.0, 1e-9);
    assert_eq!(summary.warnings.len(), 2);
    let page = fs::read_to_string(sandbox.path("o/report.html")).unwrap();
    assert!(page.contains("more than one region") && !page.contains("</script><b>"));
    sandbox.check("check flow.toml --set mesh.regions=[]", 2, &["no region is kept"]);
}

#[test]
fn facets_get_a_warning_until_the_case_speaks_of_them() {
    let sandbox = Sandbox::new("");
    let case = sandbox.check("new smooth-ellipse", 0, &[]);
    sandbox.write("flow.toml", case.replace("smooth = true", ""));
    sandbox.check("check flow.toml", 0, &["looks like a faceted curve at `wall`", "the polygon's"]);
    let error = |smooth: bool| {
        let summary =
            run(&sandbox, &format!("--set boundary.wall.smooth={smooth} --set adapt.tolerance=1e-5"));
        assert_eq!(summary.warnings, [""; 0]);
        summary.loops.last().unwrap().goals[0].error.unwrap().abs()
    };
    assert!(error(true) < 1e-5 && error(false) > 1e-4);
}

#[test]
fn new_never_replaces_a_file() {
    let sandbox = Sandbox::new("");
    sandbox.write("baffle.msh", "mine");
    sandbox.check("new baffle", 0, &["baffle.msh"]);
    assert_eq!(fs::read(sandbox.path("baffle.msh")).unwrap(), b"mine");
}

#[test]
fn without_gmsh_the_way_to_get_it_is_told() {
    let sandbox = Sandbox::new(DRIVEN);
    sandbox.write("shape.geo", "");
    sandbox.check("PATH=nowhere check flow.toml", 2, &["shape.geo", "pip install gmsh"]);
}

#[test]
#[ignore = "needs gmsh"]
fn one_mesh_gives_one_value_in_every_format_through_gmsh() {
    let named = DUCT.replace("boundary.1", "boundary.inlet").replace("boundary.2", "boundary.outlet");
    let sandbox = Sandbox::new(DUCT);
    for name in ["duct.msh", "duct.geo"] {
        sandbox.write(name, fs::read(samples().join(name)).unwrap());
    }
    let expected = value(&sandbox, "");
    gmsh(&sandbox, "duct.msh -save -o duct.mesh -setnumber Mesh.SaveElementTagType 2");
    assert_close(value(&sandbox, "--set mesh.file=duct.mesh"), expected, 1e-9);
    sandbox.write("flow.toml", named.replace("boundary.3", "boundary.walls").replace("= 3", "= 'walls'"));
    for ending in ["unv", "med", "cgns"] {
        gmsh(&sandbox, &format!("duct.msh -save -o duct.{ending}"));
    }
    for ending in ["unv", "med", "cgns", "geo"] {
        assert_close(value(&sandbox, &format!("--set mesh.file=duct.{ending}")), expected, 1e-9);
    }
}

#[test]
#[ignore = "needs gmsh"]
fn a_geometry_is_matched_closely() {
    let sandbox = Sandbox::new(
        "mesh.file = 'a'\nphysics.viscosity = 1\nboundary.default.type = 'no-slip'\ngoal = { name = 'integral', integrand = 1 }",
    );
    let solids = [
        ("Disk(1) = {0, 0, 0, 2, 1};", "area", 2.0, 1e-6),
        ("Cylinder(1) = {0, 0, 0, 3, 0, 0, 1};", "volume", 3.0, 1e-5),
    ];
    for (solid, measure, over_pi, tolerance) in solids {
        sandbox.write(
            "a.geo",
            format!("SetFactory(\"OpenCASCADE\");\r\n{solid}\r\nSave \"a.step\"; Save \"a.brep\";\r\n"),
        );
        gmsh(&sandbox, "a.geo -parse_and_exit");
        fs::rename(sandbox.path("a.step"), sandbox.path("a b.Stp")).unwrap();
        for name in ["a.geo", "a~b.Stp", "a.brep"] {
            let report = sandbox.check(&format!("check flow.toml --set mesh.file={name}"), 0, &[]);
            let found = report.lines().find_map(|line| line.strip_prefix(measure)).unwrap();
            assert_close(found.trim().parse().unwrap(), over_pi * std::f64::consts::PI, tolerance);
            assert!(
                !report.contains("warning") && report.contains("script") == (name == "a.geo"),
                "{report}"
            );
        }
    }
    // The built-in kernel's arcs, in a file that includes another and whose last line has no end.
    sandbox.write("parts/body.geo", include_str!("../../../cases/gmsh-cylinder.geo"));
    sandbox.write("a.geo", "Include \"parts/body.geo\";\nlast = 4; Physical Curve(\"last\") = {last};");
    let report = sandbox.check(
        "check flow.toml --set mesh.file=a.geo --set boundary.last.type=no-slip",
        0,
        &["0.3141593"],
    );
    assert!(!report.contains("warning"), "{report}");

    // The first mesh of this narrow gap has a folded element.
    let gap = "Disk(1) = {0, 0, 0, 1}; Disk(2) = {0.49, 0, 0, 0.5}; BooleanDifference{ Surface{1}; Delete; }{ Surface{2}; Delete; }";
    sandbox.write("a.geo", format!("SetFactory(\"OpenCASCADE\");\n{gap}\n"));
    sandbox.check("check flow.toml --set mesh.file=a.geo", 0, &["2.356194"]);

    sandbox.write("a.geo", "Point(1) = {0, 0;\n");
    sandbox.check("check flow.toml --set mesh.file=a.geo", 2, &["gmsh failed", "line 1"]);
    sandbox.write("a.step", "not a solid");
    sandbox.check("check flow.toml --set mesh.file=a.step", 2, &["gmsh failed"]);
}

#[test]
#[ignore = "needs gmsh"]
fn a_run_resumes_on_the_mesh_that_it_kept() {
    let sandbox = Sandbox::new("");
    let case = sandbox.check("new venturi", 0, &[]);
    sandbox.write("flow.toml", case.replace("tolerance = 1e-3", "max_loops = 1\n[element]\ndegree = 2"));
    let first = value(&sandbox, "");
    sandbox.check("PATH=nowhere run flow.toml --out o --resume --set adapt.max_loops=2", 0, &[]);
    assert_eq!(summary(&sandbox).loops.len(), 2);
    assert_eq!(value(&sandbox, "--set mesh.file=o/slabflow-mesh.msh"), first);
    assert!(sandbox.path("o/slabflow-mesh.msh").exists());

    run(&sandbox, "");
    sandbox.write(
        "venturi.geo",
        fs::read_to_string(sandbox.path("venturi.geo")).unwrap().replace("1.25", "1.2"),
    );
    sandbox.check("run flow.toml --out o --resume", 2, &["`mesh.file` was"]);
}

/// Two by two cells, whose height the script takes from a file and a variable.
const READS: &str = "h() = ListFromFile(\"height.txt\"); If (StrCmp(GetEnv(\"TALL\"), \"\")) h(0) = 3; EndIf\n\
    SetFactory(\"OpenCASCADE\"); Rectangle(1) = {0, 0, 0, 1, h(0)}; Transfinite Curve{:} = 3; Transfinite Surface{1};\n\
    Recombine Surface{1}; Physical Curve(\"ends\") = {2, 4}; Physical Surface(1) = {1};\n";

#[test]
#[ignore = "needs gmsh"]
fn whatever_a_script_reads_its_change_is_seen() {
    let sandbox = Sandbox::new(DRIVEN);
    sandbox.write("shape.geo", READS);
    sandbox.write("height.txt", "1\n");
    sandbox.check("run flow.toml --out first", 0, &[]);
    sandbox.check("run flow.toml --out first --resume", 0, &[]);
    sandbox.check(
        "TALL=yes run flow.toml --out first --resume",
        2,
        &["`mesh.file` was", "slabflow-mesh.msh"],
    );
    sandbox.check(
        "TALL=yes run flow.toml --out first --resume --set mesh.file=first/slabflow-mesh.msh",
        0,
        &[],
    );
    sandbox.write("height.txt", "2\n");
    assert_close(value(&sandbox, "--from first"), 8.0 / 12.0, 1e-9);
    sandbox.check("PATH=nowhere run flow.toml --out o --resume", 0, &["taken unchecked"]);

    // A case that a program has read keeps its mesh.
    let case = Case::load(sandbox.path("flow.toml"), &Options::default()).unwrap();
    sandbox.write("height.txt", "1\n");
    let mut options = RunOptions::default();
    options.from = Some(sandbox.path("first"));
    let summary = case.run_with(sandbox.path("third"), &options, |_| ControlFlow::Continue(())).unwrap();
    assert_close(summary.loops[0].goals[0].value, 8.0 / 12.0, 1e-9);
}

#[test]
#[ignore = "needs gmsh"]
fn gmsh_runs_without_the_users_saved_options() {
    let sandbox = Sandbox::new(DRIVEN);
    sandbox.write("shape.geo", READS);
    sandbox.write("height.txt", "1\n");
    sandbox.write("saved/.gmsh-options", "Mesh.ScalingFactor = 0.5;\n");
    for variable in ["HOME", "GMSH_HOME"] {
        sandbox.check(&format!("{variable}=saved check flow.toml"), 0, &["[0, 1] x [0, 1]"]);
    }
}

#[test]
#[ignore = "needs gmsh"]
fn the_warnings_of_gmsh_are_shown() {
    let sandbox = Sandbox::new(DRIVEN.replace("ends", "inlet"));
    sandbox.write("shape.geo", include_str!("../inputs/typo.geo"));
    for command in ["check flow.toml", "run flow.toml"] {
        sandbox.check(
            command,
            0,
            &["warning: Gmsh warns of shape.geo: Skipping unknown curve 44", "unknown curve 33"],
        );
    }
}

#[cfg(unix)]
fn program(sandbox: &Sandbox, name: &str, text: &str) {
    sandbox.write(name, text);
    fs::set_permissions(sandbox.path(name), std::os::unix::fs::PermissionsExt::from_mode(0o755)).unwrap();
}

/// The program stands for a Gmsh without CGNS, which runs whatever it is given.
#[test]
#[cfg(unix)]
fn a_format_that_gmsh_lacks_is_not_run_as_a_script() {
    let sandbox = Sandbox::new(DRIVEN.replace("shape.geo", "x.cgns"));
    sandbox.write("x.cgns", "Point(1) = {0, 0, 0};\n");
    program(
        &sandbox,
        "bin/gmsh",
        "#!/bin/sh\nif [ \"$1\" = -info ]; then echo 'Build options : Mesh Parser' >&2; else : > ran; fi\n",
    );
    sandbox.check("PATH=bin check flow.toml", 2, &["x.cgns", "built without CGNS"]);
    assert!(!sandbox.path("ran").exists());
}

#[test]
#[cfg(unix)]
fn the_script_that_pip_installs_is_run_by_the_python_beside_it() {
    let sandbox = Sandbox::new(DRIVEN);
    sandbox.write("shape.geo", "");
    program(&sandbox, "venv/gmsh", "#!/usr/bin/env python\n");
    program(&sandbox, "venv/python", "#!/bin/sh\necho 'Error   : the right one'\n");
    fs::create_dir(sandbox.path("bin")).unwrap();
    std::os::unix::fs::symlink(sandbox.path("venv/gmsh"), sandbox.path("bin/gmsh")).unwrap();
    sandbox.check("PATH=bin check flow.toml", 2, &["the right one"]);
}

#[test]
#[ignore = "needs gmsh"]
fn a_run_does_not_resume_after_a_change_in_a_file_that_its_script_takes_in() {
    let sandbox = Sandbox::new(DRIVEN);
    let make_solid = |height: f64| {
        let script = format!(
            "SetFactory(\"OpenCASCADE\"); Rectangle(1) = {{0, 0, 0, 1, {height}}}; Save \"a.brep\";\n"
        );
        sandbox.write("parts/solid.geo", script);
        let mut gmsh = Command::new("gmsh");
        assert!(
            gmsh.arg(sandbox.path("parts/solid.geo"))
                .args(["-v", "1", "-parse_and_exit"])
                .status()
                .unwrap()
                .success()
        );
    };
    make_solid(1.0);
    sandbox.write("parts/sizes.geo", "Mesh.MeshSizeMin = 1;\n");
    sandbox.write("parts/all.geo", "Include \"sizes.geo\";\nfaces() = ShapeFromFile(\"a.brep\");\n");
    sandbox.write(
        "shape.geo",
        "SetFactory(\"OpenCASCADE\");\nInclude StrCat(\"parts/\", \"all.geo\");\nPhysical Curve(\"ends\") = {2, 4};\n",
    );
    let resume = "run flow.toml --out o --resume";
    value(&sandbox, "");
    sandbox.check(&format!("PATH=nowhere {resume}"), 0, &[]);

    sandbox.write("parts/sizes.geo", "Mesh.MeshSizeMin = 0.5;\n");
    sandbox.check(resume, 2, &["`mesh.file` was", "including parts/sizes.geo"]);
    sandbox.write("parts/sizes.geo", "Mesh.MeshSizeMin = 1;\n");
    sandbox.check(resume, 0, &[]);
    make_solid(2.0);
    sandbox.check(resume, 2, &["`mesh.file` was", "including parts/a.brep"]);
}

/// A square in format 2.2, with the groups of its sides at x = 0 and x = 1, and of the other two.
fn square(names: &[&str], [inlet, outlet, walls]: [u32; 3]) -> String {
    let listed =
        String::from_iter(names.iter().zip(1..).map(|(name, group)| format!("1 {group} \"{name}\"\n")));
    format!(
        "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$PhysicalNames\n{}\n{listed}$EndPhysicalNames\n\
         $Nodes\n4\n1 0 0 0\n2 1 0 0\n3 1 1 0\n4 0 1 0\n$EndNodes\n$Elements\n5\n1 3 2 0 1 1 2 3 4\n\
         2 1 2 {inlet} 1 4 1\n3 1 2 {outlet} 2 2 3\n4 1 2 {walls} 3 1 2\n5 1 2 {walls} 4 3 4\n$EndElements\n",
        names.len()
    )
}

#[test]
fn a_group_called_default_does_not_silently_lend_its_condition() {
    let sandbox = Sandbox::new(DRIVEN.replace("shape.geo", "square.msh"));
    sandbox.write("square.msh", square(&["ends", "outlet", "default"], [1, 2, 3]));
    sandbox.check("check flow.toml", 0, &["a group called `default`", "also for `outlet`", "[boundary.3]"]);
    for settled in ["boundary.outlet.type=do-nothing", "boundary.3.type=no-slip"] {
        assert!(!sandbox.check(&format!("check flow.toml --set {settled}"), 0, &[]).contains("warning"));
    }
    sandbox.check("check flow.toml --set boundary.default.smooth=true", 2, &["[boundary.3]"]);
}

#[test]
fn groups_that_were_lost_in_saving_are_explained() {
    let sandbox = Sandbox::new(DRIVEN.replace("shape.geo", "square.msh"));
    let only_default = "check flow.toml --set boundary={default={type='no-slip'}}";
    for names in [&["ends"][..], &[]] {
        sandbox.write("square.msh", square(names, [0; 3]));
        sandbox.check("check flow.toml", 2, &["unknown boundary `ends`", "`Mesh.SaveAll`"]);
        sandbox.check(
            "check flow.toml --set mesh.regions=['fluid']",
            2,
            &["no region `fluid`", "`Mesh.SaveAll`"],
        );
        assert_eq!(sandbox.check(only_default, 0, &[]).contains("`Mesh.SaveAll`"), !names.is_empty());
    }
}

#[test]
#[ignore = "needs gmsh"]
fn a_crack_and_a_tagged_wall_give_the_same_flow() {
    let square = "Rectangle(1) = {0, 0, 0, 2, 1}; Point(10) = {0.5, 0.25, 0}; Point(11) = {1.5, 0.5, 0}; Line(20) = {10, 11};\n\
                  BooleanFragments{ Surface{1}; Delete; }{ Curve{20}; Delete; }\n";
    let cube = "Box(1) = {0, 0, 0, 2, 1, 1}; Rectangle(20) = {0.5, 0.2, 0.5, 1, 0.6};\n\
                BooleanFragments{ Volume{1}; Delete; }{ Surface{20}; Delete; }\n";
    for (dim, solid, [face, cell], force) in
        [(2, square, ["Curve", "Surface"], "[1,0]"), (3, cube, ["Surface", "Volume"], "[1,0,0]")]
    {
        let sandbox = Sandbox::new(DRIVEN.replace("[1, 0]", force));
        let geometry = format!(
            "SetFactory(\"OpenCASCADE\");\n{solid}Physical {face}(\"plate\", 1) = {{20}};\n\
             Physical {face}(\"ends\", 2) = {{{face} In BoundingBox{{-1, -1, -1, 0.1, 2, 2}}, {face} In BoundingBox{{1.9, -1, -1, 3, 2, 2}}}};\n\
             Physical {cell}(\"fluid\", 3) = {{{cell}{{:}}}};\nMesh.MeshSizeMin = 0.9; Mesh.MeshSizeMax = 0.9;\n\
             MeshSize{{ PointsOf{{ {face}{{20}}; }} }} = 0.5; Mesh.MeshSizeMin = 0.5;\n"
        );
        sandbox.write("shape.geo", &geometry);
        let (open, tagged) = (run(&sandbox, "").loops[0].goals[0].value, value(&sandbox, PLATE));
        let crack = format!(
            "Mesh {dim};\nPlugin(Crack).Dimension = {}; Plugin(Crack).PhysicalGroup = 1; Plugin(Crack).Run;\n",
            dim - 1
        );
        sandbox.write("shape.geo", geometry + &crack);
        assert_close(value(&sandbox, PLATE), tagged, 1e-8);
        assert!(tagged < 0.7 * open, "{tagged} with the wall, {open} without");
    }
}
