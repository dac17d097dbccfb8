//! No result is stale, and no file is lost.

use std::fs;
use std::ops::ControlFlow::{Break, Continue};

use crate::common::{CHANNEL, Sandbox};
use crate::restart::trials::{start, summary};
use rustix::process::{Pid, Signal, kill_process};
use slabflow::{Case, Options, Results, RunOptions, Status};

const KEEP: &str = "--set output.keep_solution=true";

/// The goal of a run of `flow.toml`.
#[track_caller]
fn value(sandbox: &Sandbox, out: &str, flags: &str) -> f64 {
    sandbox.check(format!("run flow.toml --out {out} --threads 1 {flags}").trim_end(), 0, &[]);
    summary(&sandbox.path(out)).loops.last().unwrap().goals[0].value
}

fn wait_until(is_there: impl Fn() -> bool) {
    let mut tries = (0..30_000).inspect(|_| std::thread::sleep(std::time::Duration::from_millis(1)));
    assert!(tries.any(|_| is_there()));
}

#[test]
fn other_time_steps_or_a_tighter_solve_are_not_read_back() {
    for (earlier, later) in
        [("time.slabs=2", "time.slabs=20"), ("solver.newton_tolerance=1e-2", "solver.newton_tolerance=1e-11")]
    {
        let sandbox = Sandbox::new(CHANNEL);
        let old = value(&sandbox, "a", &format!("--set {earlier} {KEEP}"));
        let cold = value(&sandbox, "b", &format!("--set {later}"));
        let warm = value(&sandbox, "c", &format!("--set {later} --from a"));
        assert!((warm - cold).abs() < 1e-3 * (old - cold).abs(), "{later}: {old} {cold} {warm}");
    }
    let sandbox = Sandbox::new(CHANNEL);
    value(&sandbox, "a", "--set solver.newton_tolerance=1e-2");
    sandbox.check("run flow.toml --out a --resume", 0, &["no effect: `solver.newton_tolerance` was 0.01"]);
}

/// A fluid at rest between two plates that is heated from below has several steady states, and the first guess picks one.
#[test]
fn a_steady_run_from_another_takes_its_own_first_guess() {
    let sandbox = Sandbox::new(
        r#"
        mesh = { generator = "box", cells = [3, 3] }
        element.degree = 3
        physics = { name = "thermal", viscosity = 1, diffusivity = 1, expansion = 5000, gravity = [0, -1] }
        boundary.ymin = { type = "no-slip", temperature = 1 }
        boundary.ymax = { type = "no-slip", temperature = 0 }
        boundary.default.type = "no-slip"
        constants.A = 15
        initial.velocity = ["A*sin(pi*x)^2*sin(2*pi*y)", "-A*sin(2*pi*x)*sin(pi*y)^2"]
        initial.temperature = "1 - y - A/60*cos(pi*x)*sin(pi*y)"
        goal = { name = "point-value", integrand = "vx", point = [0.5, 0.25] }
        adapt.max_loops = 1
        "#,
    );
    let (one, other) = (value(&sandbox, "a", ""), value(&sandbox, "b", "--from a --set constants.A=-15"));
    assert!(one > 1.0 && (one + other).abs() < 1e-6, "{one} {other}");
}

#[test]
fn a_finished_run_outlasts_a_longer_one_that_is_stopped() {
    let sandbox = Sandbox::new(CHANNEL);
    let first = value(&sandbox, "a", KEEP);
    let sample =
        || Results::open(sandbox.path("a")).unwrap().sample(&["vx"], &[[0.3, 0.4]], Some(0.5)).unwrap();
    let (before, sampled) = (summary(&sandbox.path("a")), sample());
    let stop_a_longer_run = || {
        let child =
            start(&sandbox.path(""), "", "run flow.toml --out a --resume --threads 1 --set time.end=100000");
        wait_until(|| summary(&sandbox.path("a")).status == Status::Running);
        kill_process(Pid::from_child(&child), Signal::TERM).unwrap();
        child.wait_with_output().unwrap();
        let after = summary(&sandbox.path("a"));
        assert!(after.status == Status::Interrupted && after.loops == before.loops && sample() == sampled);
    };
    stop_a_longer_run();
    assert_eq!(
        (value(&sandbox, "a", &format!("--resume {KEEP}")), summary(&sandbox.path("a"))),
        (first, before.clone())
    );
    stop_a_longer_run();
    sandbox.check("run flow.toml --out a --resume --set time.end=0.5", 2, &["`time.end` was 1,"]);
    let longer = "--set time.end=2 --set time.slabs=4";
    assert!(
        (value(&sandbox, "a", &format!("--resume {longer}")) - value(&sandbox, "b", longer)).abs() < 1e-9
    );
    assert!(!sandbox.path("a/checkpoint-earlier").exists());
}

#[test]
fn an_overwritten_result_stays_until_there_is_a_new_one_and_is_never_mixed_with_that() {
    let sandbox = Sandbox::new(CHANNEL);
    value(&sandbox, "a", "");
    let first = Results::open(sandbox.path("a")).unwrap();
    let history = first.history().unwrap();
    let case = Case::parse(&CHANNEL.replace("half = 0.5", "half = 1"), &Options::default()).unwrap();
    let mut options = RunOptions::default();
    options.overwrite = true;
    for _ in 0..2 {
        case.run_with(sandbox.path("a"), &options, |_| Break(())).unwrap_err();
        assert_eq!(Results::open(sandbox.path("a/slabflow-previous")).unwrap().history().unwrap(), history);
    }
    case.run_with(sandbox.path("a"), &options, |_| Continue(())).unwrap();
    assert!(!sandbox.path("a/slabflow-previous").exists());
    for error in [first.history().unwrap_err(), first.sample(&["vx"], &[[0.5, 0.5]], None).unwrap_err()] {
        assert!(error.to_string().contains("a later run has replaced"));
    }
}

#[test]
fn a_users_own_file_is_never_replaced() {
    let case = format!("{CHANNEL}[[probe]]\nboundary = 'ymin'\nvalues = ['wss']");
    for file in ["history.csv", "report.html", "summary.json", "fields/frame-0000.vtu", "probes/probe.csv"] {
        let sandbox = Sandbox::new(&case);
        sandbox.write(file, "mine");
        for flag in [" --resume", " --overwrite", ""] {
            sandbox.check(&format!("run flow.toml --out .{flag}"), 2, &[file, "not written by a run"]);
        }
        assert_eq!(fs::read(sandbox.path(file)).unwrap(), b"mine");
    }
    let sandbox = Sandbox::new(CHANNEL);
    value(&sandbox, "a", "");
    sandbox.write("flow.toml", case);
    for file in ["a/probes/probe.csv", "study.csv"] {
        sandbox.write(file, "mine");
    }
    sandbox.check("run flow.toml --out a --resume", 2, &["probe.csv was not written by a run"]);
    sandbox.write("s.toml", "case = 'flow.toml'\n[[run]]");
    sandbox.check("study s.toml --out . --resume", 2, &["study.csv was not written by a run"]);
}

#[test]
fn a_run_never_replaces_what_it_reads() {
    let sandbox = Sandbox::new(CHANNEL);
    sandbox.write("s.toml", "case = 'flow.toml'\n[[run]]\nlabel = 'a'");
    sandbox.check("study s.toml --out o", 0, &[]);
    let before = summary(&sandbox.path("o/run-a"));
    for command in ["run flow.toml --out o/run-a", "study s.toml --out o"] {
        for (input, message) in [
            ("initial.from=o/run-a", "which it starts from"),
            ("tables.f.file=o/run-a/history.csv", "the run reads"),
        ] {
            sandbox.check(&format!("{command} --overwrite --set {input}"), 2, &[message]);
        }
    }
    assert_eq!(summary(&sandbox.path("o/run-a")), before);
}

/// Four by four cells in format 2.2, with the groups 1 at x = 0 and 2 at the other end.
fn grid(width: f64, height: f64) -> String {
    let node = |i: u32| {
        format!("{} {} {} 0\n", i + 1, width * f64::from(i % 5) / 4.0, height * f64::from(i / 5) / 4.0)
    };
    let cell = |i: u32| {
        [0, 1, 6, 5]
            .iter()
            .fold(format!("{} 3 0", i + 1), |row, step| format!("{row} {}", i + i / 4 + 1 + step))
            + "\n"
    };
    let end = |i: u32| {
        format!(
            "{} 1 1 {} {} {}\n",
            17 + i,
            1 + i % 2,
            1 + 5 * (i / 2) + 4 * (i % 2),
            6 + 5 * (i / 2) + 4 * (i % 2)
        )
    };
    let [nodes, cells, ends] =
        [String::from_iter((0..25).map(node)), (0..16).map(cell).collect(), (0..8).map(end).collect()];
    format!(
        "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n25\n{nodes}$EndNodes\n$Elements\n24\n{cells}{ends}$EndElements\n"
    )
}

#[test]
fn cells_that_have_only_moved_are_the_same_cells() {
    let sandbox = Sandbox::new(
        "mesh.file = 'a.msh'\nelement.degree = 2\nphysics.viscosity = 1\nboundary.1 = { type = 'velocity', value = ['sin(3*y)', 0] }\n\
         boundary.2.type = 'do-nothing'\nboundary.default.type = 'no-slip'\ngoal = { name = 'point-value', integrand = 'vx', point = [0.2, 0.3] }",
    );
    sandbox.write("a.msh", grid(1.0, 1.0));
    value(&sandbox, "a", "--set adapt.max_loops=2");
    sandbox.write("a.msh", grid(1.0, 1.01));
    let found = value(&sandbox, "b", "--from a --set adapt.max_loops=1");
    let [old, new] = ["a", "b"].map(|results| summary(&sandbox.path(results)).loops.pop().unwrap());
    assert_eq!(old.total_dofs, new.total_dofs);
    assert!(
        (found - value(&sandbox, "cold", "--set adapt.max_loops=2")).abs()
            < new.goals[0].uncertainty.unwrap()
    );
    // It keeps its order without the other run.
    fs::remove_dir_all(sandbox.path("a")).unwrap();
    let sampled = Results::open(sandbox.path("b")).unwrap().sample(&["vx"], &[[0.2, 0.3]], None).unwrap();
    assert!((sampled[0][0] - found).abs() < 1e-12);
    assert_eq!(value(&sandbox, "b", "--resume --set adapt.max_loops=1"), found);
}

/// The second run of the study starts from the first, and takes long enough to be caught. It returns the study and that run's process.
#[cfg(target_os = "linux")]
fn study_in_a_warm_run(sandbox: &Sandbox) -> (std::process::Child, i32) {
    let case = CHANNEL.replace("max_loops = 1", "tolerance = 1").replace("slabs = 2", "slabs = 600");
    sandbox.write("flow.toml", case);
    sandbox.write("s.toml", "case = 'flow.toml'\nvary.constants.half = [1, 2]");
    let study = start(&sandbox.path(""), "", "study s.toml --out o --threads 1");
    wait_until(|| sandbox.path("o/run-constants.half-1/summary.json").exists());
    let children = fs::read_to_string(format!("/proc/{0}/task/{0}/children", study.id())).unwrap();
    (study, children.trim().parse().unwrap())
}

#[test]
#[cfg(target_os = "linux")]
fn a_warm_run_that_is_killed_goes_on_warm() {
    let sandbox = Sandbox::new("");
    let (study, run) = study_in_a_warm_run(&sandbox);
    kill_process(Pid::from_raw(run).unwrap(), Signal::KILL).unwrap();
    let log = crate::restart::trials::finish(study, 0);
    assert!(log.contains("goes on from its checkpoint") && !log.contains("afresh"), "{log}");
}

#[test]
#[cfg(target_os = "linux")]
fn a_study_that_is_killed_leaves_no_run_behind() {
    let sandbox = Sandbox::new("");
    let (mut study, _) = study_in_a_warm_run(&sandbox);
    study.kill().unwrap();
    study.wait().unwrap();
    let lock = fs::File::open(sandbox.path("o/run-constants.half-1/.slabflow-lock")).unwrap();
    lock.lock().unwrap();
    assert_eq!(summary(&sandbox.path("o/run-constants.half-1")).status, Status::Running);
    drop(lock);
    sandbox.check("study s.toml --out o --resume --threads 1", 0, &["converged"]);
}
