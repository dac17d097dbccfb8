//! Trials on child processes, which the tests run briefly and the benchmark in full.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;
use std::process::{Child, Command, Output, Stdio};
use std::time::{Duration, Instant};

use slabflow::Summary;

/// A cavity whose lid swings. Its first slabs are halved to follow the flow, and its meshes then change
/// from slab to slab. Its tolerance is out of reach.
pub const CAVITY: &str = r#"
mesh = { generator = "box", cells = [4, 4] }
time = { end = 4, degree = 1 }
element.degree = 2
physics.viscosity = 0.02
boundary.ymax = { type = "velocity", value = ["16*x^2*(1 - x)^2*sin(t)", 0] }
boundary.default.type = "no-slip"
goal = { name = "mean-drag", boundary = "ymin" }
monitor = { name = "integral", integrand = "vx^2 + vy^2" }
marking.name = "fixed-fraction"
adapt = { tolerance = 1e-7, max_loops = 3 }
output.frames = 7
"#;

/// Its cells are 30 times as long as they are wide.
pub const DUCT: &str = r#"
mesh = { generator = "box", cells = [8, 8, 8], upper = [30, 1, 1] }
element.degree = 2
physics.viscosity = 1
boundary.xmin = { type = "velocity", value = ["y*(1 - y)*z*(1 - z)", 0, 0] }
boundary.xmax.type = "do-nothing"
boundary.default.type = "no-slip"
goal = { name = "mean-drag", boundary = "ymin" }
adapt.max_loops = 1
"#;

fn msh(nodes: Vec<String>, elements: Vec<String>) -> String {
    let [nodes, elements] = [nodes, elements].map(|rows| {
        rows.iter()
            .zip(1..)
            .fold(format!("{}\n", rows.len()), |text, (row, tag)| text + &format!("{tag} {row}\n"))
    });
    format!(
        "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n{nodes}$EndNodes\n$Elements\n{elements}$EndElements\n"
    )
}

/// The unit square, with twice `count`² triangles.
pub fn triangles(count: u32) -> String {
    let width = count + 1;
    let place = |i: u32| f64::from(i) / f64::from(count);
    let nodes = (0..width * width).map(|i| format!("{} {} 0", place(i % width), place(i / width)));
    let corners = (0..count * count).map(|i| i + i / count + 1);
    let cells = corners.flat_map(|a| [[a, a + 1, a + width], [a + 1, a + width + 1, a + width]]);
    msh(nodes.collect(), cells.map(|[a, b, c]| format!("2 0 {a} {b} {c}")).collect())
}

/// A case, and its `strip.msh`: a row of squares, whose long sides lie in so many groups with a condition each.
pub fn many_boundaries(cells: u32, groups: u32) -> (String, String) {
    let nodes = (0..2 * cells + 2).map(|i| format!("{} {} 0", i / 2, i % 2));
    let squares = (0..cells).map(|i| 2 * i + 1).map(|a| format!("3 0 {a} {} {} {}", a + 2, a + 3, a + 1));
    let sides = (0..2 * cells).map(|i| format!("1 1 {} {} {}", 1 + i % groups, i + 1, i + 3));
    let conditions = (1..=groups).map(|group| {
        format!("boundary.{group} = {{ type = 'velocity', value = ['y + 1e-6*{group}', 0] }}\n")
    });
    let case = "mesh.file = 'strip.msh'\nelement.degree = 2\nphysics.viscosity = 1\nboundary.default.type = 'do-nothing'\n\
                goal = { name = 'integral', integrand = 'vx^2' }\nadapt.max_loops = 1\n";
    (
        conditions.fold(case.to_owned(), |case, line| case + &line),
        msh(nodes.collect(), squares.chain(sides).collect()),
    )
}

/// Starts `slabflow` in a folder, after the shell commands `before`, such as `ulimit`. Words are split at spaces.
pub fn start(folder: &Path, before: &str, line: &str) -> Child {
    let mut command = Command::new("sh");
    command.args(["-c", &format!("{before}\nexec \"$@\""), "sh", env!("CARGO_BIN_EXE_slabflow")]);
    command.args(line.split_whitespace()).current_dir(folder).env_remove("SLABFLOW_PLUGIN_PATH");
    command.stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap()
}

/// Waits for this exit status, and returns standard error.
#[track_caller]
pub fn finish(child: Child, status: i32) -> String {
    let Output { status: found, stderr, .. } = child.wait_with_output().unwrap();
    let stderr = String::from_utf8(stderr).unwrap();
    assert_eq!(found.code(), Some(status), "{stderr}");
    stderr
}

pub fn summary(results: &Path) -> Summary {
    serde_json::from_slice(&fs::read(results.join("summary.json")).unwrap()).unwrap()
}

/// Expects the same meshes, values, iterations, history, probes and frames, to the last bit.
#[track_caller]
pub fn assert_same(results: &Path, expected: &Path) {
    let timeless = |results| {
        let mut summary = summary(results);
        summary.loops.iter_mut().for_each(|pass| pass.seconds = Default::default());
        summary
    };
    assert_eq!(timeless(results), timeless(expected));
    let files = |results: &Path| -> BTreeMap<_, _> {
        let within = |folder| {
            fs::read_dir(results.join(folder)).into_iter().flatten().map(|entry| entry.unwrap().path())
        };
        let tables = ["slabs.csv", "history.csv", "fields.pvd"].map(|name| results.join(name));
        let paths = within("fields").chain(within("probes")).chain(tables);
        paths.map(|path| (path.strip_prefix(results).unwrap().to_owned(), fs::read(path).unwrap())).collect()
    };
    let (found, expected) = (files(results), files(expected));
    assert!(found.keys().eq(expected.keys()), "{:?}", found.keys());
    found.iter().for_each(|(name, bytes)| assert!(*bytes == expected[name], "{name:?} differs"));
}

/// Gives input beyond each main limit to a process with 1 GB of address space, expects a refusal that
/// names the limit, and returns how long each took.
pub fn exceed_limits(folder: &Path) -> Vec<(&'static str, Duration)> {
    let header = "$MeshFormat\n4.1 0 8\n$EndMeshFormat\n$Nodes\n1 1000000000000 1 1000000000000\n";
    fs::write(folder.join("claims.msh"), header).unwrap();
    fs::File::create(folder.join("large.msh")).unwrap().set_len(2 << 30).unwrap();
    fs::write(folder.join("flow.toml"), CAVITY).unwrap();
    let with = |old: &str, new: &str| CAVITY.replacen(old, new, 1);
    let mesh = |new: &str| with("generator = \"box\", cells = [4, 4]", new);
    let values: Vec<usize> = (1..=1000).collect();
    let axes = ["time.slabs", "time.end", "physics.viscosity", "output.frames"]
        .map(|key| format!("'{key}' = {values:?}"));
    let trials = [
        ("refine = 40", "run", with("[4, 4]", "[4, 4], refine = 40"), 2, "at most 12"),
        ("10^12 cells", "run", with("[4, 4]", "[1e6, 1e6]"), 2, "over the limit"),
        ("10^12 slabs", "run", with("end = 4", "end = 4, slabs = 1e12"), 2, "at most 1000000"),
        ("a header with 10^12 nodes", "run", mesh("file = 'claims.msh'"), 2, "limit"),
        ("a mesh file of 2 GiB", "run", mesh("file = 'large.msh'"), 2, "limit"),
        ("100,000 brackets in an expression", "run", with("16*", &"(".repeat(100_000)), 2, "limit"),
        ("100,000 brackets in TOML", "run", with("0.02", &"[".repeat(100_000)), 2, "input.toml:5:"),
        ("a case file of 2 MiB", "run", CAVITY.to_owned() + &"#".repeat(2 << 20), 2, "limit"),
        (
            "a study of 10^12 runs",
            "study",
            format!("case = 'flow.toml'\n[vary]\n{}", axes.join("\n")),
            2,
            "limit",
        ),
        (
            "4 million cells, beyond the memory",
            "run",
            with("[4, 4]", "[4, 4], refine = 9"),
            3,
            "would need about",
        ),
    ];
    let attempt = |(name, command, input, status, expected): (&'static str, &str, String, i32, &str)| {
        fs::write(folder.join("input.toml"), input).unwrap();
        let begun = Instant::now();
        // Every thread reserves address space, however many cores there are.
        let before = "ulimit -v 976562 && export RAYON_NUM_THREADS=2 || exit 99";
        let stderr = finish(start(folder, before, &format!("{command} input.toml")), status);
        assert!(stderr.contains(expected), "{name}: {stderr}");
        (name, begun.elapsed())
    };
    trials.map(attempt).into()
}
