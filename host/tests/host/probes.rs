//! Probes and the statistics of monitors, on flows that are known exactly.

use std::collections::BTreeMap;
use std::f64::consts::{PI, TAU};

use crate::common::Sandbox;
use slabflow::Results;

/// The pressure falls by 8 μ per length, and the walls feel a shear of 4 μ.
const POISEUILLE: &str = r#"
mesh = { generator = "box", upper = [2, 1], cells = [3, 2] }
physics.viscosity = 0.5
boundary.xmin = { type = "velocity", value = ["4*y*(1 - y)", 0] }
boundary.xmax.type = "do-nothing"
boundary.default.type = "no-slip"
"#;

fn columns(sandbox: &Sandbox, label: &str) -> BTreeMap<String, Vec<f64>> {
    Results::open(sandbox.path("out")).unwrap().probe(label).unwrap().into_iter().collect()
}

#[track_caller]
fn assert_follows(
    columns: &BTreeMap<String, Vec<f64>>,
    name: &str,
    exact: impl Fn(f64, f64) -> f64,
    tolerance: f64,
) {
    assert!(columns[name].len() > 3);
    for ((&x, &y), &found) in columns["x"].iter().zip(&columns["y"]).zip(&columns[name]) {
        let exact = exact(x, y);
        assert!(
            (found - exact).abs() < tolerance || found.is_nan() && exact.is_nan(),
            "{name} is {found} at ({x}, {y}), not {exact}"
        );
    }
}

#[test]
fn lines_and_walls_give_the_exact_profiles() {
    let probes = r#"probe = [
        { label = "../a:b", line = [[0, -0.25], [2, 1.25]], values = ["vx", "p", "-vx_y", "log(y - 0.51)"], points = 40 },
        { label = "walls", boundary = ["ymin", "ymax"], values = ["wss", "fx", "fy", "ny"] },
        { label = "Walls", boundary = "xmin", values = "vx" },
    ]"#;
    let sandbox = Sandbox::new(format!("{POISEUILLE}{probes}"));
    sandbox.write("out/probes/measured.csv", "the user's own");
    sandbox.check("run flow.toml --out out", 0, &["walls  (probe", "wss: min 2.0000"]);

    let line = columns(&sandbox, "../a:b");
    let inside = |y: f64, value: f64| if (0.0..=1.0).contains(&y) { value } else { f64::NAN };
    assert_follows(&line, "vx", |_, y| inside(y, 4.0 * y * (1.0 - y)), 1e-9);
    assert_follows(&line, "p", |x, y| inside(y, 4.0 * (2.0 - x)), 1e-8);
    assert_follows(&line, "-vx_y", |_, y| inside(y, 8.0 * y - 4.0), 1e-8);
    assert_follows(&line, "log(y - 0.51)", |_, y| inside(y, (y - 0.51).ln()), 1e-9);
    assert_follows(&line, "s", |x, _| 1.25 * x, 1e-12);

    let walls = columns(&sandbox, "walls");
    assert_follows(&walls, "wss", |_, _| 2.0, 1e-7);
    assert_follows(&walls, "fx", |_, _| 2.0, 1e-7);
    assert_follows(&walls, "fy", |x, y| (2.0 * y - 1.0) * 4.0 * (2.0 - x), 1e-7);
    assert_follows(&walls, "ny", |_, y| 2.0 * y - 1.0, 1e-12);
    assert!(
        walls["s"].is_sorted()
            && walls["s"].iter().zip(&walls["x"]).all(|(s, x)| (s % 2.0 - x).abs() < 1e-12)
    );
    assert_follows(&columns(&sandbox, "Walls-2"), "s", |_, y| y, 1e-12);

    // A finished run takes other probes, and only its own files go.
    let exists = |name: &str| sandbox.path("out/probes").join(name).exists();
    assert!(exists("_._a_b.csv"));
    sandbox.write("flow.toml", format!("{POISEUILLE}probe = {{ boundary = \"xmax\", values = [\"vx\"] }}"));
    sandbox.check("run flow.toml --out out --resume", 0, &[]);
    assert_follows(&columns(&sandbox, "probe"), "vx", |_, y| 4.0 * y * (1.0 - y), 1e-9);
    sandbox.write("flow.toml", POISEUILLE);
    sandbox.check("run flow.toml --out out --overwrite", 0, &[]);
    assert_eq!(["walls.csv", "probe.csv", "measured.csv"].map(exists), [false, false, true]);
}

#[test]
fn a_body_is_followed_from_its_nose_over_its_top() {
    let sandbox = Sandbox::new(
        r#"
        mesh.generator = "dfg-2d"
        physics.viscosity = 1
        exact = { velocity = ["y", "x"], pressure = "x" }
        boundary.default.type = "velocity"
        probe = [{ label = "body", boundary = "cylinder", values = ["vx"] }, { line = [[0, 0.2], [0.4, 0.2]], values = ["vy"], points = 9 }]
        "#,
    );
    sandbox.check("run flow.toml --out out", 0, &[]);
    let body = columns(&sandbox, "body");
    assert_follows(&body, "s", |x, y| 0.05 * (y - 0.2).atan2(0.2 - x).rem_euclid(TAU), 2e-3 * 0.1 * PI);
    assert_follows(&body, "vx", |_, y| y, 1e-4);
    assert_follows(
        &columns(&sandbox, "probe"),
        "vy",
        |x, _| if (x - 0.2).abs() < 0.04 { f64::NAN } else { x },
        1e-4,
    );
}

#[test]
fn a_probe_in_three_dimensions_follows_the_frames() {
    let sandbox = Sandbox::new(
        r#"
        mesh = { generator = "box", cells = [1, 2, 1], upper = [1, 3, 1] }
        element.degree = 2
        time = { end = 1, slabs = 2 }
        physics.viscosity = 1
        exact = { velocity = ["t*z", 0, 0], pressure = 0 }
        boundary.default.type = "velocity"
        output.frames = 4
        probe = [{ boundary = "zmax", values = ["fx"], times = "frames" }, { label = "up", line = [[0, 0, 0], [1, 3, 1]], values = ["vx"] }]
        "#,
    );
    sandbox.check("run flow.toml --out out", 0, &[]);
    let (wall, line) = (columns(&sandbox, "probe"), columns(&sandbox, "up"));
    assert!(wall["t"].iter().zip(&wall["fx"]).all(|(t, force)| (t + force).abs() < 1e-7));
    assert_eq!((wall["t"][0], wall["t"].len() % 4, wall["t"].last()), (0.25, 0, Some(&1.0)));
    assert!(
        line["t"] == [1.0; 501]
            && line["z"].iter().zip(&line["vx"]).all(|(z, speed)| (z - speed).abs() < 1e-8)
    );
}

#[test]
fn a_probe_that_cannot_be_taken_is_refused() {
    for (probe, message) in [
        ("values = ['vx']", "either a `line` or a `boundary`"),
        ("line = [[0, 0], [1, 1]]", "`probe.values` is missing"),
        ("line = [[0, 0], [0, 0]], values = ['vx']", "two different points"),
        ("line = [[0, 2], [1, 2]], values = ['vx']", "outside the mesh"),
        ("line = [[0, 0], [1, 1]], values = ['wss']", "wss"),
        ("boundary = 'ymn', values = ['vx']", "ymin"),
        ("boundary = 'ymin', values = []", "a list of 1 to 100"),
    ] {
        Sandbox::new(format!("{POISEUILLE}probe = {{ {probe} }}")).check(
            "check flow.toml",
            2,
            &["flow.toml:7:", message],
        );
    }
}

#[test]
fn a_monitor_has_its_extremes_its_rms_and_its_frequency() {
    let sandbox = Sandbox::new(
        r#"
        mesh = { generator = "box", cells = [1, 1] }
        element.degree = 2
        time = { end = 3, slabs = 60, degree = 3 }
        physics.viscosity = 1
        exact = { velocity = ["(2 + 0.5*sin(2*pi*2.5*t))*y", 0], pressure = 0 }
        boundary.default.type = "velocity"
        monitor = [
            { name = "point-value", integrand = "vx", point = [0.5, 1], window = [0.93, 2.93] },
            { name = "point-value", integrand = "t", point = [0.5, 1] },
        ]
        "#,
    );
    sandbox.check("run flow.toml --out out", 0, &[]);
    let results = Results::open(sandbox.path("out")).unwrap();
    let [wave, ramp] = &results.summary().loops[0].monitors[..] else { panic!() };
    let found = [wave.min, wave.max, wave.rms, wave.frequency, ramp.max, ramp.rms].map(Option::unwrap);
    let exact = [1.5, 2.5, 4.125_f64.sqrt(), 2.5, 3.0, 3.0_f64.sqrt()];
    assert!(found.iter().zip(exact).all(|(found, exact)| (found - exact).abs() < 1e-4), "{found:?}");
    assert_eq!(ramp.frequency, None);
}

#[test]
fn one_beat_has_no_frequency_no_false_extreme_and_probes_with_their_time() {
    let sandbox = Sandbox::new(
        r#"
        mesh = { generator = "box", cells = [1, 1] }
        element.degree = 2
        time = { end = 0.8, slabs = 16, degree = 1 }
        physics.viscosity = 1
        exact = { velocity = ["(exp(-((t - 0.25)/0.08)^2) - 0.4*exp(-((t - 0.45)/0.08)^2))*y", 0], pressure = 0 }
        boundary.default.type = "velocity"
        monitor = [
            { name = "point-value", integrand = "vx", point = [0.5, 1] },
            { name = "integral", integrand = "wss", boundary = "ymin", statistic = "min" },
        ]
        probe = { boundary = "ymin", values = ["wss"] }
        "#,
    );
    let printed = sandbox.check("run flow.toml --out out", 0, &[]);
    let results = Results::open(sandbox.path("out")).unwrap();
    let [speed, shear] = &results.summary().loops[0].monitors[..] else { panic!() };
    let found = (
        speed.frequency,
        shear.min >= Some(0.0) && shear.value >= 0.0,
        printed.contains("(probe at t = 0.8,"),
    );
    assert_eq!(found, (None, true, true), "{printed}");
}

#[test]
fn the_cavity_shows_the_velocities_of_botella_and_peyret() {
    let sandbox = Sandbox::new(include_str!("../../../cases/cavity.toml"));
    sandbox.check("run flow.toml --out out", 0, &["vx: min -0.388"]);
    let results = Results::open(sandbox.path("out")).unwrap();
    let [vertical, horizontal] = [0, 1].map(|probe| &results.summary().probes[probe].values[0]);
    for (value, place, published) in [
        (vertical.min, vertical.min_at[1], [-0.3885698, 0.1717]),
        (horizontal.max, horizontal.max_at[0], [0.3769447, 0.1578]),
        (horizontal.min, horizontal.min_at[0], [-0.5270771, 0.9092]),
    ] {
        assert!(
            (value - published[0]).abs() < 1e-4 && (place - published[1]).abs() < 1e-3,
            "{value} at {place}"
        );
    }
}
