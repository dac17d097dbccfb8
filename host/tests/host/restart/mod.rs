//! Runs that are killed, stopped, starved or damaged, and then resumed.

#[cfg(target_os = "linux")]
mod budget;
pub mod kills;
mod store;
pub mod trials;
#[cfg(all(target_os = "linux", target_env = "gnu"))]
pub mod unreliable;

use std::fs;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;

use crate::common::{CHANNEL, Sandbox, copy};
use rustix::process::{Pid, Signal, kill_process_group};
use slabflow::Status;
use trials::{CAVITY, assert_same, finish, start, summary};

fn checkpoint(sandbox: &Sandbox, results: &str) -> Vec<String> {
    let entries = fs::read_dir(sandbox.path(results).join("checkpoint")).unwrap();
    let mut names: Vec<_> = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

#[test]
fn a_run_that_is_killed_again_and_again_ends_as_if_it_were_not() {
    let sandbox = Sandbox::new(CAVITY);
    let kills::Tally { runs, whole } = kills::PLAIN.kill_and_resume(&sandbox.path(""), 1, 10);
    println!("{runs} runs of {whole:?}");
    let kept = ["loop-0002.result", "loop-0003.frames", "loop-0003.result"];
    assert_eq!(checkpoint(&sandbox, "whole"), kept);
    // After a kill just as the last loop ends, its solution stays as if it had been asked for.
    let mut left = checkpoint(&sandbox, "killed-1");
    left.retain(|name| name != "loop-0003.primal");
    assert_eq!(left, kept);
    let curves = |results: &str| {
        fs::read_to_string(sandbox.path(results).join("report.html")).unwrap().matches("\"curves\"").count()
    };
    assert_eq!(curves("killed-1"), curves("whole"));
}

#[test]
fn slow_every_kind_of_run_survives_kills() {
    for trial in &kills::TRIALS[1..] {
        trial.kill_and_resume(&Sandbox::new("").path(""), 1, 2);
    }
}

#[test]
fn slow_a_signal_ends_a_run_in_order_and_a_live_run_keeps_its_folder() {
    let sandbox = Sandbox::new(CAVITY);
    for signal in ["INT", "TERM", "USR1"] {
        let line =
            format!("run flow.toml --out {signal} --set time.slabs=5000 --set adapt.max_loops=1 --threads 1");
        let mut child = start(&sandbox.path(""), "", &line);
        let log = sandbox.path(signal).join("checkpoint/loop-0001.primal");
        let size = || fs::metadata(&log).map_or(0, |file| file.len());
        while size() < 200_000 && child.try_wait().unwrap().is_none() {
            std::thread::sleep(Duration::from_millis(5));
        }
        sandbox.check(&format!("run flow.toml --out {signal} --resume"), 2, &["another run is writing"]);
        Command::new("sh").args(["-c", &format!("kill -{signal} {}", child.id())]).status().unwrap();
        let output = child.wait_with_output().unwrap();
        assert!(String::from_utf8_lossy(&output.stderr).contains("--resume"));
        let expected = if signal == "INT" { (None, Some(2)) } else { (Some(130), None) };
        assert_eq!((output.status.code(), output.status.signal()), expected);
        assert_eq!(summary(&sandbox.path(signal)).status, Status::Interrupted);
        assert!(size() >= 200_000);
    }
}

#[test]
fn a_full_disk_is_named_and_the_run_goes_on_once_there_is_room() {
    let sandbox = Sandbox::new(CAVITY);
    sandbox.check("run flow.toml --out whole --threads 1", 3, &[]);
    let line = "run flow.toml --out full --resume --threads 1";
    // A block is 512 or 1024 bytes, by the shell.
    for blocks in [0, 8, 100, 300] {
        let stderr = finish(start(&sandbox.path(""), &format!("ulimit -f {blocks}"), line), 1);
        assert!(stderr.contains("cannot write to full") && stderr.contains("the disk is full"), "{stderr}");
        assert!(!stderr.contains("damaged"), "{stderr}");
    }
    assert_eq!(summary(&sandbox.path("full")).status, Status::Failed);
    sandbox.check(line, 3, &[]);
    assert_same(&sandbox.path("full"), &sandbox.path("whole"));
}

#[test]
#[cfg(all(target_os = "linux", target_env = "gnu"))]
fn results_are_on_the_disk_before_they_count_and_an_error_at_close_loses_none() {
    let sandbox = Sandbox::new(CHANNEL);
    let preload = format!("LD_PRELOAD={}", unreliable::build(&sandbox.path("")).display()).replace(' ', "~");
    sandbox.check(&format!("{preload} CALLS=calls run flow.toml --out whole"), 0, &[]);
    let results =
        "case.toml summary.json loops.csv history.csv slabs.csv report.html fields.pvd fields/frame-0001.vtu";
    let results: Vec<String> = results.split(' ').map(|name| format!("whole/{name}")).collect();
    unreliable::assert_durable(
        &sandbox.path("calls"),
        &results.iter().map(String::as_str).collect::<Vec<_>>(),
    );

    for (index, (loss, name)) in [
        ("close:<UnstructuredGrid", "fields/frame-0000.vtu"),
        ("sync:<UnstructuredGrid", "fields/frame-0000.vtu"),
        ("close:<Collection", "fields.pvd"),
        ("close:All~settings", "case.toml"),
    ]
    .into_iter()
    .enumerate()
    {
        let (line, results) =
            (format!("run flow.toml --resume --out {index}"), sandbox.path(&index.to_string()));
        sandbox.check(&format!("{preload} LOSE={loss} {line}"), 1, &[name, "the disk is full"]);
        assert!(!results.join(name).exists());
        sandbox.check(&line, 0, &[]);
        assert_same(&results, &sandbox.path("whole"));
    }
}

#[test]
fn what_a_crash_leaves_blocks_nothing() {
    let sandbox = Sandbox::new(CHANNEL);
    for (option, content) in
        [("", &[][..]), (" --resume", &[]), (" --overwrite", &[]), (" --resume", &[0; 600])]
    {
        sandbox.write("out/case.toml", content);
        sandbox.write("out/.slabflow-partial-2", "half a piece");
        sandbox.check(&format!("run flow.toml --out out{option}"), 0, &[]);
        sandbox.check("check out/case.toml", 0, &[]);
        assert!(!sandbox.path("out/.slabflow-partial-2").exists());
    }
    sandbox.write("out/case.toml", "# mine");
    sandbox.check("run flow.toml --out out --overwrite", 2, &["not written by a run"]);
}

#[test]
fn ctrl_c_ends_a_shell_loop() {
    // A background job ignores the signal, and the shell would inherit that. It does not inherit a handler.
    let always = std::sync::Arc::new(true.into());
    signal_hook::flag::register_conditional_default(signal_hook::consts::SIGINT, always).unwrap();
    let sandbox = Sandbox::new(CAVITY);
    let script = r#""$0" run flow.toml --out out --set time.slabs=5000 --threads 1; touch next"#;
    let mut shell = Command::new("bash");
    shell.args(["-c", script, env!("CARGO_BIN_EXE_slabflow")]).current_dir(sandbox.path("")).process_group(0);
    let mut shell = shell.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
    while !sandbox.path("out/summary.json").exists() && shell.try_wait().unwrap().is_none() {
        std::thread::sleep(Duration::from_millis(5));
    }
    kill_process_group(Pid::from_child(&shell), Signal::INT).unwrap();
    shell.wait().unwrap();
    assert_eq!(summary(&sandbox.path("out")).status, Status::Interrupted);
    assert!(!sandbox.path("next").exists());
}

#[test]
fn a_damaged_checkpoint_is_noticed_and_the_one_before_it_is_used() {
    let sandbox = Sandbox::new(CAVITY);
    sandbox.check("run flow.toml --out whole --threads 1", 3, &[]);
    let damages: [fn(&mut Vec<u8>); 3] = [
        |bytes| bytes.truncate(bytes.len() - 1),
        |bytes| bytes.iter_mut().rev().take(1000).for_each(|byte| *byte = 0),
        |bytes| bytes[9] ^= 4,
    ];
    for (index, damage) in damages.into_iter().enumerate() {
        let results = sandbox.path(&index.to_string());
        copy(&sandbox.path("whole"), &results);
        let mut bytes = fs::read(results.join("checkpoint/loop-0003.result")).unwrap();
        damage(&mut bytes);
        fs::write(results.join("checkpoint/loop-0003.result"), bytes).unwrap();

        let line = format!("run flow.toml --out {index} --resume --threads 1");
        sandbox.check(&line, 3, &["loop-0003.result is cut off or damaged"]);
        assert_same(&results, &sandbox.path("whole"));
        // A loop that is computed again takes another time.
        let [again, whole] = [results, sandbox.path("whole")].map(|results| summary(&results).loops);
        assert!(again[..2] == whole[..2] && again[2] != whole[2]);
    }
}

#[test]
fn a_finished_run_goes_on_to_a_tighter_tolerance() {
    let sandbox =
        Sandbox::new(CHANNEL.replace("max_loops = 1", "tolerance = 1").replace("frames = 2", "frames = 5"));
    sandbox.check("run flow.toml --set output.frames=1", 0, &[]);
    sandbox.check("run flow.toml", 0, &["flow-2"]);
    let loose = summary(&sandbox.path("results/flow-2"));
    sandbox.check("run flow.toml --resume", 0, &["flow-2"]);
    assert_eq!(summary(&sandbox.path("results/flow-2")), loose);
    assert!(sandbox.path("results/flow-2/fields/frame-0004.vtu").exists());

    let bound =
        |goal: &slabflow::GoalSummary| goal.eta_time.abs() + goal.eta_space.abs() + goal.eta_rest.abs();
    let tolerance = 0.3 * bound(&loose.loops.last().unwrap().goals[0]);
    sandbox.check(
        &format!("run flow.toml --resume --set adapt.tolerance={tolerance} --set output.frames=3"),
        0,
        &[],
    );
    let tight = summary(&sandbox.path("results/flow-2"));
    assert!(tight.status == Status::Converged && tight.loops.starts_with(&loose.loops));
    assert!(bound(&tight.loops.last().unwrap().goals[0]) < tolerance);
    assert_eq!(fs::read_dir(sandbox.path("results/flow-2/fields")).unwrap().count(), 3);
}

#[test]
fn a_loop_that_had_no_tolerance_vouches_for_none() {
    let sandbox = Sandbox::new(CHANNEL);
    sandbox.check("run flow.toml", 0, &[]);
    sandbox.check("run flow.toml --resume --set adapt.tolerance=10", 3, &["adapt.time_resolution"]);
    sandbox.check("run flow.toml --resume --set adapt.tolerance=10 --set adapt.max_loops=5", 0, &["met"]);
}

#[test]
fn a_changed_problem_is_refused_by_name_and_nothing_is_touched() {
    let sandbox = Sandbox::new(CHANNEL);
    sandbox.check("run flow.toml --out out", 0, &[]);
    let files =
        || ["case.toml", "summary.json"].map(|name| fs::read(sandbox.path("out").join(name)).unwrap());
    let before = files();
    for (setting, expected) in [
        ("physics.viscosity=0.5", "`physics.viscosity` was 1, and is now 0.5"),
        ("constants.half=0.6", "`constants.half` was 0.5, and is now 0.6"),
        ("mesh.cells=[3,2]", "`mesh.cells` was [2, 2], and is now [3, 2]"),
        ("time.degree=2", "`time.degree` was 1, and is now 2"),
        ("goal.boundary=ymax", "`goal.0.boundary` was \"ymin\", and is now \"ymax\""),
        ("initial.velocity=[0,'x']", "`initial.velocity` was left out"),
        ("time={end=1,degree=1}", "`time.slabs` was 2, and is now left out"),
        ("monitor={name='integral',integrand='p'}", "`monitor.0.integrand` was left out"),
        ("weights.name=patch", "`weights.name`"),
    ] {
        sandbox.check(&format!("run flow.toml --out out --resume --set {setting}"), 2, &[expected]);
    }
    assert!(files() == before);

    let harmless = "physics.viscosity=1 constants.unused=3 goal.label=drag goal.reference=0 adapt.memory=1GB \
                    adapt.max_loops=2 solver.preconditioner=direct marking={name='uniform'} output.frames=0";
    sandbox.check(
        &format!("run out/case.toml --out out --resume --set {}", harmless.replace(' ', " --set ")),
        0,
        &[],
    );
    assert!(summary(&sandbox.path("out")).loops.iter().all(|pass| pass.goals[0].error.is_some()));
    assert!(!sandbox.path("out/fields.pvd").exists());

    fs::remove_dir_all(sandbox.path("out/checkpoint")).unwrap();
    sandbox.check("run flow.toml --out out --resume", 2, &["no checkpoint", "--overwrite"]);
}

#[test]
fn a_mesh_file_may_move_but_not_change() {
    let mesh = include_str!("../../../mesh/tests/fixtures/plate-2.2.msh");
    let sandbox = Sandbox::new(
        "mesh.file = 'a.msh'\nelement.degree = 2\nphysics = { viscosity = 1, force = ['y', 0] }\n\
         boundary.default.type = 'no-slip'\ngoal = { name = 'integral', integrand = 'y*vx' }\nadapt.max_loops = 1",
    );
    sandbox.write("a.msh", mesh);
    sandbox.check("run flow.toml", 0, &[]);
    sandbox.write("b.msh", mesh);
    sandbox.check("run flow.toml --resume --set mesh.file=b.msh", 0, &[]);
    sandbox.write("a.msh", include_str!("../../../mesh/tests/fixtures/plate-4.1.msh"));
    sandbox.check("run flow.toml --resume", 2, &["flow.toml:1:", "`mesh.file` was a file of"]);
}

#[test]
fn a_loop_beyond_the_memory_is_not_started_until_it_gets_what_it_needs() {
    let sandbox =
        Sandbox::new(CHANNEL.replace("max_loops = 1", "max_loops = 3\n[marking]\nname = 'uniform'"));
    sandbox.check("check flow.toml --set adapt.memory=1,5~GB", 2, &["decimal comma"]);
    sandbox.write("slip.toml", CHANNEL.replace("max_loops = 1", "memory = '16'"));
    sandbox.check("check slip.toml", 2, &["slip.toml:35:10", "with a unit"]);

    let (mut budget, mut loops) = ("1 MB".to_owned(), 0);
    while loops < 3 {
        let line = format!("run flow.toml --out out --resume --set adapt.memory={}", budget.replace(' ', ""));
        let output = start(&sandbox.path(""), "", &line).wait_with_output().unwrap();
        let after = summary(&sandbox.path("out"));
        assert!(after.loops.len() > loops || budget == "1 MB");
        loops = after.loops.len();
        assert_eq!(output.status.code(), Some(if loops < 3 { 3 } else { 0 }));
        if let Some(reason) = after.reason {
            budget = reason.split("need about ").nth(1).unwrap().split(" of").next().unwrap().to_owned();
        }
    }
}

#[test]
#[cfg(target_os = "linux")]
fn marks_beyond_the_memory_are_refused_before_their_meshes_are_made() {
    // The next meshes would have up to 256 times these cells, and take 220 MB.
    let sandbox = Sandbox::new(
        "mesh = { generator = 'box', cells = [12, 12] }
         time = { end = 1, slabs = 300, degree = 0 }
         element.degree = 2
         physics = { name = 'stokes', viscosity = 1 }
         exact = { velocity = ['sin(3*y)', 'cos(3*x)'], pressure = 0 }
         boundary.default.type = 'velocity'
         goal = { name = 'integral', integrand = 'vx^2' }
         marking = { max_reduction = 1e20, max_levels = 4 }
         solver.newton_tolerance = 1e-4
         adapt = { tolerance = 1e-18, memory = '60 MB' }
         output.frames = 0",
    );
    let stderr = finish(start(&sandbox.path(""), "ulimit -v 200000", "run flow.toml --threads 1"), 3);
    assert!(stderr.contains("GB of memory, and `adapt.memory` is 60 MB"), "{stderr}");
    assert_eq!(summary(&sandbox.path("results/flow")).loops.len(), 1);
}

#[test]
#[cfg(target_os = "linux")]
fn input_beyond_a_limit_is_refused_in_little_memory() {
    trials::exceed_limits(&Sandbox::new("").path(""));
}

/// The first release wrote this fixture on its default settings, which had no stabilisation.
#[test]
fn a_released_run_resumes_with_the_defaults_that_it_began_with() {
    let fixture = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/format-1-defaults");
    let expected = summary(&fixture.join("finished"));
    let value = |summary: &slabflow::Summary, index: usize| summary.loops[index].goals[0].value;
    let sandbox = Sandbox::new("");
    copy(&fixture, &sandbox.path(""));
    sandbox.check(
        "run flow.toml --out stopped --resume --set physics.stabilization=auto",
        2,
        &["was \"none\""],
    );
    // The second time, the checkpoint is this version's.
    for (settings, status) in [("--set adapt.max_loops=3 --set adapt.tolerance=1e-12", 3), ("", 0)] {
        let log = finish(
            start(&sandbox.path(""), "", &format!("run flow.toml --out stopped --resume {settings}")),
            status,
        );
        assert!(!log.contains("WARN"), "{log}");
    }
    let resumed = summary(&sandbox.path("stopped"));
    for (index, pass) in expected.loops.iter().enumerate() {
        assert_eq!(resumed.loops[index].total_dofs, pass.total_dofs);
        assert!((value(&resumed, index) / value(&expected, index) - 1.0).abs() < 1e-6);
    }

    sandbox.check("run flow.toml --out fresh --set adapt.max_loops=1", 3, &[]);
    assert!((value(&summary(&sandbox.path("fresh")), 0) / value(&expected, 0) - 1.0).abs() > 1e-5);
}

/// The first release took a file's elements as they came, and its vectors are in that order.
#[test]
fn a_released_run_on_a_gmsh_mesh_keeps_the_order_of_the_file() {
    let sandbox = Sandbox::new("");
    copy(&Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/format-1-gmsh"), &sandbox.path(""));
    let value = |results: &str| summary(&sandbox.path(results)).loops[0].goals[0].value;
    let line = "run flow.toml --out stopped --resume";
    sandbox.check(&format!("{line} --set mesh.order=curve"), 2, &["`mesh.order` was \"file\""]);
    // The second time, the checkpoint is this version's.
    for slabs in [1..8, 0..1] {
        let log = finish(start(&sandbox.path(""), "", &format!("{line} -vv")), 0);
        assert!(!log.contains("WARN") && slabs.contains(&log.matches("primal slab").count()), "{log}");
    }
    assert!((value("stopped") / value("finished") - 1.0).abs() < 1e-6);

    sandbox.check("run flow.toml --out fresh --set physics.stabilization=none", 0, &[]);
    assert!((value("fresh") / value("finished") - 1.0).abs() < 1e-6);
    sandbox.check("run flow.toml --out fresh --resume --set mesh.order=file", 2, &["was \"curve\""]);
}

/// The second release added records for the pilot, the margins, the derivatives and the degree.
#[test]
fn the_added_records_of_format_1_still_open() {
    let sandbox = Sandbox::new("");
    copy(&Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/format-1-margins"), &sandbox.path(""));
    let [stopped, finished] = ["stopped", "finished"].map(|results| summary(&sandbox.path(results)));
    let answer = |summary: &slabflow::Summary| summary.loops.last().unwrap().goals[0].clone();
    let expected = answer(&finished);

    let log = finish(start(&sandbox.path(""), "", "run flow.toml --out stopped --resume -vv"), 0);
    assert!(!log.contains("WARN"), "{log}");
    let resumed = summary(&sandbox.path("stopped"));
    assert_eq!(resumed.loops[0].seconds, stopped.loops[0].seconds, "the first loop was computed again");
    assert_eq!(resumed.loops[1].goals[0].value, finished.loops[1].goals[0].value);
    assert!((answer(&resumed).value - expected.value).abs() <= expected.uncertainty.unwrap());

    // The first loop's margins exceed the value and the case's tolerance, so it confirms the second only for a wider one.
    let line = "run flow.toml --out finished --resume -vv";
    let log = finish(start(&sandbox.path(""), "", &format!("{line} --set adapt.tolerance=1e-2")), 0);
    assert!(!log.contains("WARN") && !log.contains("primal slab"), "{log}");
    let reopened = answer(&summary(&sandbox.path("finished")));
    assert_eq!((reopened.value, reopened.eta), (expected.value, expected.eta));
    assert_eq!(reopened.sensitivities, expected.sensitivities);

    let rows =
        slabflow::Results::open(sandbox.path("finished")).unwrap().sample(&["vx"], &[[0.5, 1.0]], None);
    assert!((rows.unwrap()[0][0] - 0.5f64.sin()).abs() < 1e-2);

    finish(start(&sandbox.path(""), "", line), 0);
    let confirmed = summary(&sandbox.path("finished"));
    assert_eq!((confirmed.loops.len(), confirmed.loops[1].goals[0].value), (3, expected.value));
}

/// The fixture stopped in the adjoint sweep of its second loop, and so holds every kind of record.
#[test]
fn format_1_still_opens() {
    let sandbox = Sandbox::new("");
    copy(&Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/format-1"), &sandbox.path(""));
    let [stopped, expected] = ["stopped", "finished"].map(|results| summary(&sandbox.path(results)));
    assert_eq!((stopped.format, stopped.loops.len(), expected.status), (1, 1, Status::Finished));

    let line = "run flow.toml --out stopped --resume";
    let log = finish(start(&sandbox.path(""), "", &format!("{line} -vv")), 0);
    assert_eq!(
        ["WARN", "primal slab", "linear slab"].map(|text| log.matches(text).count()),
        [0, 0, 2],
        "{log}"
    );
    let resumed = summary(&sandbox.path("stopped"));
    assert_eq!(resumed.loops[0].seconds, stopped.loops[0].seconds, "the first loop was computed again");
    assert_eq!(resumed.loops.len(), expected.loops.len());
    for (found, expected) in resumed.loops.iter().zip(&expected.loops) {
        assert_eq!(found.total_dofs, expected.total_dofs);
        assert!((found.goals[0].value / expected.goals[0].value - 1.0).abs() < 1e-8);
        assert!((found.monitors[0].value / expected.monitors[0].value - 1.0).abs() < 1e-8);
        assert!((found.goals[0].eta / expected.goals[0].eta - 1.0).abs() < 1e-2);
    }
    assert_eq!(fs::read_dir(sandbox.path("stopped/fields")).unwrap().count(), 4);

    let mut later = [&b"slabflow"[..], &2u32.to_le_bytes()].concat();
    later.extend(crc32fast::hash(&later).to_le_bytes());
    sandbox.write("stopped/checkpoint/loop-0003.primal", later);
    sandbox.check(line, 2, &["has format 2"]);
}
