//! Runs that start from another one, that go on to a later time, or that have no goal.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use crate::common::{CHANNEL, Sandbox};
use slabflow::{LoopSummary, Results, Status};

const MONITOR: &str = "[[monitor]]\nname = \"point-value\"\nintegrand = \"vx^2\"\npoint = [0.7, 0.4]\n";
const GOAL: &str = "[goal]\nname = \"mean-drag\"\nboundary = \"ymin\"\n";
const KEEP: &str = "--set output.keep_solution=true";

fn steady() -> String {
    CHANNEL.replace("[time]\nend = 1.0\nslabs = 2\ndegree = 1\n", "").replace("sin(t)*", "")
}

/// Runs `flow.toml` into a folder.
#[track_caller]
fn run(sandbox: &Sandbox, out: &str, flags: &str) -> Results {
    sandbox.check(format!("run flow.toml --out {out} {flags}").trim_end(), 0, &[]);
    Results::open(sandbox.path(out)).unwrap()
}

fn last(results: &Results) -> &LoopSummary {
    results.summary().loops.last().unwrap()
}

fn files(folder: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    paths
        .flat_map(
            |path| {
                if path.is_dir() { files(&path) } else { [(path.clone(), fs::read(path).unwrap())].into() }
            },
        )
        .collect()
}

#[track_caller]
fn assert_close(found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() <= tolerance * expected.abs(), "{found} is not {expected}");
}

#[test]
fn a_new_monitor_needs_no_solve_and_leaves_the_verdict_as_it_was() {
    for case in [CHANNEL.to_owned(), steady()] {
        let sandbox = Sandbox::new(&case);
        let adaptive = "--set adapt.max_loops=9 --set adapt.tolerance=2e-3";
        let first = run(&sandbox, "a", &format!("{adaptive} {KEEP}"));
        let before = files(&sandbox.path("a"));
        sandbox.write("flow.toml", format!("{case}{MONITOR}"));
        let (direct, taken) =
            (run(&sandbox, "b", adaptive), run(&sandbox, "c", &format!("{adaptive} --from a")));

        assert!(first.summary().loops.len() > 1 && files(&sandbox.path("a")) == before);
        assert_eq!((taken.summary().status, taken.summary().loops.len()), (Status::Converged, 1));
        assert_eq!((last(&taken).newton_iterations, last(&taken).dual_iterations), (0, 0));
        assert_eq!(
            (&last(&taken).goals, &last(&taken).monitors),
            (&last(&direct).goals, &last(&direct).monitors)
        );
        for file in ["history.csv", "fields/frame-0000.vtu"] {
            assert!(
                fs::read(sandbox.path("b").join(file)).unwrap()
                    == fs::read(sandbox.path("c").join(file)).unwrap()
            );
        }
        assert!(!sandbox.path("c/checkpoint-origin").exists());

        // It is a run like any other: it resumes, and has other frames to give.
        assert_eq!(last(&run(&sandbox, "c", &format!("{adaptive} --resume"))).goals, last(&direct).goals);
        let framed = run(&sandbox, "d", &format!("{adaptive} --from a --set output.frames=5"));
        let sample = |results: &Results| {
            results.sample(&["vx", "p"], &[[0.3, 0.6]], case.contains("[time]").then_some(0.4))
        };
        assert_eq!(sample(&framed).unwrap(), sample(&first).unwrap());
    }
}

#[test]
fn a_new_goal_is_estimated_as_in_a_run_of_its_own() {
    for case in [CHANNEL.to_owned(), steady()] {
        // A loose solve leaves an η_rest to compare.
        let (sandbox, loose) = (Sandbox::new(&case), "--set solver.newton_tolerance=1e-3");
        run(&sandbox, "a", &format!("{loose} {KEEP}"));
        sandbox.write("flow.toml", case.replace(GOAL, &MONITOR.replace("[[monitor]]", "[goal]")));
        let (direct, taken) = (run(&sandbox, "b", loose), run(&sandbox, "c", &format!("{loose} --from a")));
        let (expected, found) = (&last(&direct).goals[0], &last(&taken).goals[0]);
        assert!(last(&taken).newton_iterations == 0 && found.value == expected.value);
        assert_close(found.eta_space, expected.eta_space, 1e-6);
        assert_close(found.eta_rest, expected.eta_rest, 1e-4);

        // With a tolerance it goes on from there, and its claim holds.
        let adaptive = "--set adapt.max_loops=9 --set adapt.tolerance=1e-4";
        let [direct, taken] =
            [run(&sandbox, "d", adaptive), run(&sandbox, "e", &format!("{adaptive} --from a"))];
        assert_eq!(
            (taken.summary().status, taken.summary().loops[0].newton_iterations),
            (Status::Converged, 0)
        );
        assert!((last(&taken).goals[0].value - last(&direct).goals[0].corrected).abs() < 1e-4);
    }
}

#[test]
fn other_equations_are_solved_on_the_last_meshes() {
    for case in [CHANNEL.to_owned(), steady()] {
        let sandbox = Sandbox::new(&case);
        let first = run(&sandbox, "a", &format!("--set adapt.max_loops=3 {KEEP}"));
        // The inflow is a constant away from this one.
        let warm = run(&sandbox, "b", "--from a --set constants.half=0.55");
        assert_eq!(last(&warm).total_dofs, last(&first).total_dofs);
        assert!(last(&warm).newton_iterations > 0);
        assert_close(last(&warm).goals[0].value, 1.1 * last(&first).goals[0].value, 1e-2);

        let again = run(&sandbox, "c", "--from b");
        assert_close(last(&again).goals[0].value, last(&first).goals[0].value, 1e-8);
    }

    // Between steady and unsteady, to an earlier time, and at other degrees.
    let sandbox = Sandbox::new(steady());
    run(&sandbox, "steady", "--set element.degree=3");
    sandbox.write("unsteady.toml", CHANNEL);
    sandbox.check("run unsteady.toml --out long --from steady", 0, &[]);
    sandbox.check("run unsteady.toml --out short --from long --set time.end=0.7", 0, &[]);
    assert_eq!(Results::open(sandbox.path("short")).unwrap().history().unwrap()[0].1.last(), Some(&0.7));
    let cold = last(&run(&sandbox, "cold", "")).goals[0].value;
    for from in ["steady", "short"] {
        assert_close(
            last(&run(&sandbox, "warm", &format!("--from {from} --overwrite"))).goals[0].value,
            cold,
            1e-8,
        );
    }
}

#[test]
fn a_start_that_cannot_be_is_refused_and_changes_nothing() {
    let sandbox = Sandbox::new(CHANNEL);
    run(&sandbox, "a", "");
    fs::create_dir(sandbox.path("empty")).unwrap();
    let before = files(&sandbox.path(""));
    for (flags, message) in [
        ("--out b --from nowhere", "no results folder nowhere"),
        ("--out b --from empty", "empty holds no checkpoint"),
        ("--out b --from a --set mesh.cells=[3,3]", "and now has 9 coarse cells"),
        ("--out b --from a --set mesh.cells=[4,4]", "`mesh.cells` was [2, 2]"),
        ("--out b --from a --set mesh.refine=2", "`mesh.refine` was"),
        ("--out ./a --from a --overwrite", "which it starts from"),
        ("--out a --resume --set time.end=0.5", "`time.end` was 1, and is now 0.5"),
        ("--out a --resume --set time.end=2 --set physics.viscosity=2", "`physics.viscosity` was 1"),
        ("--out b --set initial.from=empty", "empty holds no checkpoint"),
        ("--out b --set initial.from=a --set mesh.upper=[3,1]", "has another domain"),
    ] {
        sandbox.check(&format!("run flow.toml {flags}"), 2, &[message]);
    }
    assert!(files(&sandbox.path("")) == before);

    let sandbox = Sandbox::new(steady());
    run(&sandbox, "a", "");
    sandbox.check("run flow.toml --out a --resume --set time.end=1", 2, &["`time.end` was left out"]);
}

#[test]
fn a_later_end_gives_the_run_that_went_there_at_once() {
    let forward = CHANNEL.replace(GOAL, MONITOR);
    for (case, keep, is_kept) in [(CHANNEL, "", false), (CHANNEL, KEEP, true), (&forward, "", true)] {
        let sandbox =
            Sandbox::new(case.replace("end = 1.0", "end = \"T\"").replace("half = 0.5", "half = 0.5\nT = 1"));
        let direct = run(&sandbox, "a", "--set constants.T=2 --set time.slabs=4");
        let short = run(&sandbox, "b", keep);
        let long = run(&sandbox, "b", format!("--resume --set constants.T=2 {keep}").trim_end());
        let skipped = if is_kept { last(&short).newton_iterations } else { 0 };
        assert!(last(&long).newton_iterations <= last(&direct).newton_iterations - skipped + 1);
        for ((_, found), (_, expected)) in long.history().unwrap().iter().zip(&direct.history().unwrap()) {
            assert!(
                found.len() == expected.len()
                    && found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-8)
            );
        }
        for (found, expected) in last(&long).goals.iter().zip(&last(&direct).goals) {
            assert_close(found.eta, expected.eta, 1e-4);
        }
    }
}

#[test]
fn a_run_without_a_goal_solves_once_and_can_be_given_one() {
    let case = CHANNEL.replace("max_loops = 1", "max_loops = 5");
    let sandbox = Sandbox::new(case.replace(GOAL, MONITOR));
    let forward = run(&sandbox, "a", "");
    assert_eq!((forward.summary().status, forward.summary().loops.len()), (Status::Finished, 1));
    assert!(
        last(&forward).goals.is_empty()
            && last(&forward).dual_iterations == 0
            && forward.summary().warnings.is_empty()
    );
    assert!(sandbox.path("a/fields/frame-0001.vtu").exists());
    assert_eq!(last(&run(&sandbox, "a", "--resume")).monitors, last(&forward).monitors);
    assert!(run(&sandbox, "b", "--set adapt.tolerance=1e-3").summary().warnings[0].contains("no [goal]"));

    sandbox.write("flow.toml", format!("{CHANNEL}{MONITOR}"));
    let (direct, taken) = (run(&sandbox, "c", ""), run(&sandbox, "d", "--from a"));
    assert_eq!((&last(&direct).monitors, last(&taken).newton_iterations), (&last(&forward).monitors, 0));
    assert_close(last(&taken).goals[0].corrected, last(&direct).goals[0].corrected, 1e-8);
}

#[test]
fn the_last_state_of_a_run_starts_another_on_another_mesh() {
    // A shear wave decays as exp(−ν π² t), so two runs in a row end where one of their joint length does.
    let wave = r#"
        mesh = { generator = "box", cells = [2, 4] }
        element.degree = 4
        time = { end = 0.5, slabs = 4, degree = 3 }
        physics.viscosity = 0.1
        boundary.xmin = { type = "periodic", partner = "xmax" }
        boundary.default.type = "no-slip"
    "#;
    let sandbox = Sandbox::new(format!("{wave}initial.velocity = [\"sin(pi*y)\", 0]"));
    run(&sandbox, "a", "--set output.keep_solution=false --set output.frames=0");
    sandbox.write("flow.toml", wave);
    run(&sandbox, "b", "--set initial.from=a --set mesh.cells=[3,5]");
    fs::remove_dir_all(sandbox.path("a")).unwrap();
    let third = run(&sandbox, "c", "--set initial.from=b --set element.degree=5");
    let exact = (-0.15 * std::f64::consts::PI.powi(2)).exp() * (0.3 * std::f64::consts::PI).sin();
    assert_close(third.sample(&["vx"], &[[0.4, 0.3]], None).unwrap()[0][0], exact, 1e-5);

    run(&sandbox, "b", "--overwrite");
    sandbox.check(
        "run flow.toml --out c --resume --set initial.from=b --set element.degree=5",
        2,
        &["`initial.from` was a solution"],
    );
}

#[test]
fn resuming_writes_missing_fields_again_or_says_that_it_cannot() {
    let sandbox = Sandbox::new(CHANNEL);
    run(&sandbox, "a", "");
    let fields = files(&sandbox.path("a/fields"));
    sandbox.write("a/fields/frame-0000.vtu", "");
    fs::remove_file(sandbox.path("a/fields/frame-0001.vtu")).unwrap();
    assert!(
        run(&sandbox, "a", "--resume").summary().warnings.is_empty()
            && files(&sandbox.path("a/fields")) == fields
    );

    fs::remove_file(sandbox.path("a/checkpoint/loop-0001.frames")).unwrap();
    assert!(run(&sandbox, "a", "--resume").summary().warnings.is_empty());
    sandbox.write("a/fields/frame-0000.vtu", "");
    assert!(run(&sandbox, "a", "--resume").summary().warnings[0].contains("Fields are missing"));
}
