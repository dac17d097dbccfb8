//! `slabflow study`, through the real binary.

use std::collections::HashMap;
use std::fs;

use crate::common::{CHANNEL, Sandbox};

const GRID: &str =
    "case = \"flow.toml\"\n[vary]\n\"time.degree\" = [0, 1]\nweights.name = [\"patch\", \"enriched\"]\n";

fn with_study(study: impl AsRef<[u8]>) -> Sandbox {
    let sandbox = Sandbox::new(CHANNEL);
    sandbox.write("s.toml", study);
    sandbox
}

fn rows(sandbox: &Sandbox, path: &str) -> Vec<HashMap<String, String>> {
    csv::Reader::from_path(sandbox.path(path)).unwrap().deserialize().map(Result::unwrap).collect()
}

fn column(sandbox: &Sandbox, path: &str, name: &str) -> Vec<String> {
    rows(sandbox, path).iter().map(|row| row[name].clone()).collect()
}

#[test]
fn a_grid_gives_the_numbers_of_single_runs() {
    let sandbox = with_study(GRID);
    sandbox.check("study s.toml --jobs 2", 0, &["time.degree=1, weights.name=patch", "results/s"]);
    let table = rows(&sandbox, "results/s/study.csv");
    let settings: Vec<_> = table.iter().map(|row| [&row["time.degree"], &row["weights.name"]]).collect();
    assert_eq!(settings, [["0", "patch"], ["0", "enriched"], ["1", "patch"], ["1", "enriched"]]);
    for (row, [degree, weights]) in table.iter().zip(settings) {
        let line =
            format!("run flow.toml --set time.degree={degree} --set weights.name={weights} --overwrite");
        sandbox.check(&line, 0, &[]);
        let single = rows(&sandbox, "results/flow/loops.csv").remove(0);
        assert!(
            ["total_dofs", "mean-drag.value", "mean-drag.eta"].iter().all(|&name| row[name] == single[name])
        );
        assert_eq!(row["status"], "finished");
        assert!(sandbox.path(&format!("results/s/{}/report.html", row["folder"])).exists());
    }
    assert!(sandbox.path("results/s/study.html").exists());
}

#[test]
fn listed_runs_meet_the_grid_and_keep_their_text() {
    let sandbox = Sandbox::new(CHANNEL);
    sandbox.write(
        "-in/s.toml",
        r#"case = "../flow.toml"
           vary = { time.slabs = [1, 2], output.frames = [0] }
           [[run]]
           label = "=../<b>é,\"x\""
           goal = { name = "integral", integrand = "-vx" }
           [[run]]
           constants.half = -0.5"#,
    );
    sandbox.check("study --out=-out -- -in/s.toml", 0, &[]);
    let column = |name| column(&sandbox, "-out/study.csv", name);
    assert_eq!(column("run")[1..3], ["'=../<b>é,\"x\", time.slabs=2", "constants.half=-0.5, time.slabs=1"]);
    assert_eq!(column("folder")[0], "run-..-b-é-x-time.slabs-1");
    assert_eq!(column("slabs"), ["1", "2", "1", "2"]);
    assert_eq!(column("constants.half"), ["", "", "-0.5", "-0.5"]);
    assert_eq!(
        column("integral.value").iter().map(String::is_empty).collect::<Vec<_>>(),
        [false, false, true, true]
    );
    assert!(!fs::read_to_string(sandbox.path("-out/study.html")).unwrap().contains("<b>"));
}

#[test]
fn faults_are_found_before_any_run() {
    let values = format!("[{}]", "1,".repeat(1000));
    let vast: String = (0..50).map(|index| format!("constants.c{index} = {values}\n")).collect();
    let table: &[(&str, &[&str])] = &[
        ("[vary]\n\"time.degre\" = [0]", &["s.toml:3:1", "did you mean `degree`?"]),
        ("[vary]\ntime.degree = [0,\n  9]", &["s.toml:4:3", "4"]),
        ("[vary]\nweights.name = [\"patch\", \"enrichd\"]", &["s.toml:3:26", "did you mean `enriched`?"]),
        ("[[run]]\n[[run]]\nphysics.viscosity = \"1/\"", &["s.toml:4:21"]),
        ("[[run]]\nmesh.cells = [2, 2, 2]", &["flow.toml:19:", "in the run `mesh.cells=[2, 2, 2]`"]),
        ("[vary]\ntime.degree = 1", &["s.toml:3:15", "a list of values"]),
        ("[vary]\ntime.degree = []", &["s.toml:3:15", "no values"]),
        ("[vary]\ntime.degree = [0]\n\"time.degree\" = [1]", &["set twice"]),
        ("[vary]\ntime.degree = [0]\n[[run]]\ntime.degree = 1", &["s.toml:5:", "also in [vary]"]),
        ("[vary]\n\"time.degree=1\" = [0]", &["s.toml:3:1", "`=`"]),
        ("[vary]\ntime.end = { from = 1, to = 2 }", &["s.toml:3:12", "no `count`"]),
        ("[vary]\ntime.end = { from = 1, to = 2, step = 1 }", &["s.toml:3:32", "`step`"]),
        ("[vary]\ntime.end = { from = 1, to = 2, count = 1 }", &["s.toml:3:40", "from 2 to 1000, not 1"]),
        ("[vary]\ntime.end = { from = 1, to = 2, count = 9999999999 }", &["from 2 to 1000"]),
        ("[vary]\ntime.end = { from = 1, to = inf, count = 2 }", &["s.toml:3:29", "a number"]),
        ("[vary]\ntime.end = { from = 0, to = 2, count = 3, log = true }", &["s.toml:3:21", "above 0"]),
        ("[vary]\ntime.end = { from = 1, to = 1, count = 3 }", &["3 different numbers"]),
        ("[vary]\ntime.slabs = { from = 1, to = 2, count = 3 }", &["s.toml:3:14", "whole"]),
        ("warm_start = 0\n[[run]]", &["s.toml:2:14", "true or false"]),
        ("[varry]", &["s.toml:2:2", "did you mean `vary`?"]),
        ("[run]", &["s.toml:2:", "[[run]]"]),
        ("run = [1]", &["s.toml:2:8", "a table"]),
        ("[vary]\ntime.end = 0,5", &["s.toml:3:", "decimal comma"]),
        ("[vary]", &["s.toml", "no runs"]),
        (&format!("[vary]\n{vast}"), &["s.toml:2:", "limit of 1000"]),
        (&"[[run]]\n".repeat(1001), &["limit of 1000"]),
    ];
    let sandbox = Sandbox::new(CHANNEL);
    for (body, expected) in table {
        sandbox.write("s.toml", format!("case = \"flow.toml\"\n{body}"));
        sandbox.check("study s.toml", 2, expected);
    }
    sandbox.write("s.toml", GRID.replace("flow", "flaw"));
    sandbox.check("study s.toml", 2, &["s.toml:1:8", "flaw.toml"]);
    sandbox.check("study flow.toml", 2, &["`slabflow run`"]);
    assert!(!sandbox.path("results").exists());
}

#[test]
fn files_from_any_editor_are_read() {
    let text = "# Größe\r\ncase = \"flow.toml\"\r\n[[run]]\r\noutput.frames = 0\r\n";
    let utf16 = format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let latin1 = text.chars().map(|letter| letter as u8).collect();
    for bytes in [format!("\u{feff}{text}").into_bytes(), utf16, latin1] {
        with_study(bytes).check("study s.toml", 0, &["output.frames=0  finished"]);
    }
}

#[test]
fn a_failure_stops_no_other_run() {
    let failing =
        "case = \"flow.toml\"\n[[run]]\nsolver = { max_newton_iterations = 1, newton_tolerance = 1e-300 }\n";
    let others = "[[run]]\nadapt.tolerance = 1e-14\n[[run]]\n";
    let sandbox = with_study([failing, others].concat());
    sandbox.check("study s.toml --out o", 1, &["1 of 3 runs failed"]);
    assert_eq!(column(&sandbox, "o/study.csv", "status"), ["failed", "budget", "finished"]);
    assert!(column(&sandbox, "o/study.csv", "reason")[0].contains("Newton"));
    sandbox.write("s.toml", format!("case = \"flow.toml\"\n{others}"));
    sandbox.check("study s.toml --out o --resume", 3, &["0 to do", "1 of 2 runs"]);
}

#[test]
fn results_are_kept_and_a_folder_is_not_shared() {
    let sandbox = with_study("case = \"flow.toml\"\nvary.time.slabs = [2]\nvary.time.degree = [1, 0]");
    sandbox.check("study s.toml", 0, &[]);
    let summary = || fs::read(sandbox.path("results/s/run-time.degree-1/summary.json")).unwrap();
    let before = summary();
    sandbox.check("study s.toml --out results/s", 2, &["already holds results", "--resume"]);

    let lock = fs::File::open(sandbox.path("results/s/.slabflow-lock")).unwrap();
    lock.lock().unwrap();
    sandbox.check("study s.toml --resume", 2, &["is writing to"]);
    drop(lock);

    // The grid grows at its front, and only the new run is done.
    sandbox.write("s.toml", "case = \"flow.toml\"\nvary.time.slabs = [2]\nvary.time.degree = [2, 1, 0]");
    sandbox.check("study s.toml --resume", 0, &[]);
    assert_eq!(column(&sandbox, "results/s/study.csv", "status"), ["finished"; 3]);

    // Results of another flow are neither shown as this one's nor replaced.
    sandbox.write("flow.toml", CHANNEL.replace("viscosity = 1.0", "viscosity = 2.0"));
    sandbox.check("study s.toml --resume", 1, &["3 of 3 runs failed"]);
    assert_eq!(column(&sandbox, "results/s/study.csv", "total_seconds"), [""; 3]);
    sandbox.check("study s.toml", 0, &["results/s-2"]);
    assert_eq!(summary(), before);
}

#[cfg(unix)]
#[test]
fn an_interrupted_study_goes_on_where_it_stopped() {
    use std::process::{Command, Stdio};

    use rustix::process::{Pid, Signal, kill_process};

    let sandbox = with_study("case = \"flow.toml\"\nvary.time.slabs = [1, 500, 2]");
    let mut study = Command::new(env!("CARGO_BIN_EXE_slabflow"));
    study.args(["study", "s.toml"]).current_dir(sandbox.path("")).stdout(Stdio::null()).stderr(Stdio::null());
    let mut study = study.spawn().unwrap();
    while !sandbox.path("results/s/run-time.slabs-500/summary.json").exists() {
        assert_eq!(study.try_wait().unwrap(), None);
        std::thread::sleep(std::time::Duration::from_millis(1));
    }
    kill_process(Pid::from_child(&study), Signal::TERM).unwrap();
    assert_eq!(study.wait().unwrap().code(), Some(130));
    let column = |name| column(&sandbox, "results/s/study.csv", name);
    assert_eq!(column("status"), ["finished", "interrupted", "pending"]);

    let seconds = column("total_seconds");
    sandbox.check("study s.toml --resume", 0, &[]);
    assert_eq!(column("slabs"), ["1", "500", "2"]);
    assert_eq!(column("total_seconds")[0], seconds[0]);
}

#[test]
fn a_range_is_a_list_however_it_is_written() {
    for range in [
        "vary.time.slabs = { from = 1, to = 4, count = 3, log = true }",
        "[vary.time.slabs]\nfrom = 1\nto = 4\ncount = 3\nlog = true",
    ] {
        let sandbox = with_study(format!("case = \"flow.toml\"\n{range}"));
        sandbox.check("study s.toml --out o", 0, &["time.slabs=4  finished"]);
        assert_eq!(column(&sandbox, "o/study.csv", "slabs"), ["1", "2", "4"]);
    }
}

#[test]
fn the_command_line_reaches_every_run_but_cannot_make_them_alike() {
    let sandbox = with_study("case = \"flow.toml\"\nvary.time.slabs = [2]\nvary.goal.scale = [1, 2]");
    sandbox.check("study s.toml --out o --threads 1 --set time.slabs=3 --set goal.0.label=d", 0, &[]);
    assert_eq!(column(&sandbox, "o/study.csv", "slabs"), ["3", "3"]);
    assert!(column(&sandbox, "o/study.csv", "d.value").iter().all(|value| !value.is_empty()));
    for set in ["goal.scale=3", "goal.0.scale=3", "goal={name='mean-drag',boundary='ymax'}"] {
        sandbox.check(&format!("study s.toml --set {set}"), 2, &["s.toml:3:", "tells the runs apart"]);
    }
    sandbox.check("study s.toml --set time.slaps=3", 2, &["--set", "did you mean `slabs`?"]);
    assert!(!sandbox.path("results").exists());
}

#[test]
fn overwriting_removes_the_runs_and_nothing_else() {
    let sandbox = with_study("case = \"flow.toml\"\nvary.time.slabs = [1, 2, 3]");
    sandbox.check("study s.toml", 0, &[]);
    let own = ["notes.txt", "run-time.slabs-2/plot.png", "run-mine/summary.json"];
    own.iter().for_each(|name| sandbox.write(&format!("results/s/{name}"), "mine"));
    sandbox.check("study s.toml --overwrite --set time.end=-1", 2, &[]);
    assert!(sandbox.path("results/s/run-time.slabs-3/summary.json").exists());

    sandbox.write("s.toml", "case = \"flow.toml\"\nvary.time.slabs = [1, 4]");
    sandbox.check("study s.toml --overwrite --set physics.viscosity=2", 0, &["Results are in results/s\n"]);
    assert_eq!(column(&sandbox, "results/s/study.csv", "slabs"), ["1", "4"]);
    let is_there = |name: &str| sandbox.path(&format!("results/s/{name}")).exists();
    assert!(own.iter().all(|name| is_there(name)));
    assert!(!is_there("run-time.slabs-3") && !is_there("run-time.slabs-2/summary.json"));
}

/// What the runs have printed. A run that is started again adds to it.
fn logs(sandbox: &Sandbox) -> Vec<String> {
    let log = |folder: &String| fs::read_to_string(sandbox.path(&format!("o/{folder}/run.log"))).unwrap();
    column(sandbox, "o/study.csv", "folder").iter().map(log).collect()
}

#[test]
fn a_study_that_grows_keeps_its_runs() {
    let sandbox = Sandbox::new(CHANNEL);
    let grow = |vary: &str, flags: &str| {
        sandbox.write("s.toml", format!("case = \"flow.toml\"\n[vary]\n{vary}"));
        sandbox.check(&format!("study s.toml --out o --resume{flags}"), 0, &[]);
        logs(&sandbox)
    };
    let one = grow("time.slabs = [2]", "");
    let two = grow("time.slabs = [1, 2]", "");
    assert_eq!(column(&sandbox, "o/study.csv", "folder"), ["run-time.slabs-1", "run-base"]);
    assert_eq!(two[1], one[0]);

    // A new key, one of whose values the case had anyway.
    let four = grow("constants.half = [0.25, 0.5]\ntime.slabs = [1, 2]", " --jobs 2");
    assert_eq!(four[2..], two);
    assert_eq!(grow("time.slabs = [2]\nconstants.half = [0.25]", ""), four[1..2]);

    // It grows and asks for more at once, and the run goes on in its folder.
    grow("constants.half = [0.25, 1]\ntime.slabs = [2]", " --set adapt.max_loops=2");
    assert_eq!(column(&sandbox, "o/study.csv", "folder")[0], "run-constants.half-0.25-time.slabs-2");
    assert_eq!(column(&sandbox, "o/study.csv", "loop"), ["2", "2"]);
}

#[test]
fn a_run_is_not_kept_if_a_file_that_it_read_has_changed() {
    let sandbox =
        with_study("case = 'flow.toml'\n[vary]\ninitial.from = ['start']\ntables.f.file = ['f.csv']");
    let table = |last: u8| sandbox.write("f.csv", format!("0,0\n1,{last}\n"));
    let start = |half: u8| {
        sandbox.check(&format!("run flow.toml --out start --overwrite --set constants.half={half}"), 0, &[]);
    };
    let study = "study s.toml --out o --resume";
    table(1);
    start(1);
    sandbox.check(study, 0, &[]);

    table(2);
    sandbox.check(study, 1, &["`tables.f.file` was"]);
    table(1);
    sandbox.check(study, 0, &[]);
    start(2);
    sandbox.check(study, 1, &["`initial.from` was"]);
}

#[test]
fn a_folder_of_the_first_release_keeps_its_runs() {
    let sandbox = Sandbox::new(CHANNEL);
    let released = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/released-study");
    for name in ["study.csv", "run-l/case.toml", "run-l/summary.json", "run-l/loops.csv"] {
        sandbox.write(&format!("o/{name}"), fs::read(released.join(name)).unwrap());
    }
    sandbox.write("o/run-l/run.log", "");
    let before = logs(&sandbox);
    let study = "case = \"flow.toml\"\n[[run]]\nlabel = \"Öl\"\n";
    sandbox.write("s.toml", study);
    sandbox.check("study s.toml --out o --resume", 0, &["Öl   finished"]);
    assert_eq!(logs(&sandbox), before);

    sandbox.write("s.toml", format!("{study}[vary]\nconstants.half = [1, 0.5]"));
    sandbox.check("study s.toml --out o --resume", 0, &[]);
    assert_eq!(column(&sandbox, "o/study.csv", "folder"), ["run-Öl-constants.half-1", "run-l"]);
    assert_eq!(logs(&sandbox)[1], before[0]);
}

#[test]
fn jobs_share_the_memory_and_a_run_that_needs_more_goes_on_alone() {
    let sandbox =
        with_study("case = \"flow.toml\"\nvary.mesh.cells = [[24, 24], [2, 2]]\nvary.time.slabs = [1]");
    let mut starved = std::process::Command::new(env!("CARGO_BIN_EXE_slabflow"));
    starved
        .args("run flow.toml --set mesh.cells=[24,24] --set time.slabs=1 --set adapt.memory=1MB".split(' '));
    let refusal = String::from_utf8(starved.current_dir(sandbox.path("")).output().unwrap().stderr).unwrap();
    let need = refusal.split_once("about ").unwrap().1.split_once(" MB").unwrap().0;
    let budget = (1.5 * need.parse::<f64>().unwrap()).round();
    let line = format!("study s.toml --out o --resume --set adapt.memory={budget}MB");
    sandbox.check(&format!("{line} --jobs 2"), 0, &[]);
    let memory = |folder: &String| {
        let case = fs::read_to_string(sandbox.path(&format!("o/{folder}/case.toml"))).unwrap();
        case.parse::<toml::Table>().unwrap()["adapt"]["memory"].as_str().unwrap().to_owned()
    };
    let memories: Vec<_> = column(&sandbox, "o/study.csv", "folder").iter().map(memory).collect();
    assert_eq!(memories, [format!("{budget}MB"), format!("{} MB", budget / 2.0)]);
    let before = logs(&sandbox);
    assert!(before[0].contains("adapt.memory"));
    sandbox.check(&line, 0, &[]);
    assert_eq!(logs(&sandbox), before);
}

/// A steady cavity that takes several loops.
const CAVITY: &str = r#"
    constants = { Re = 10, n = 2 }
    mesh = { generator = "box", cells = ["n", "n"] }
    element.degree = 2
    physics.viscosity = "1/Re"
    boundary.ymax = { type = "velocity", value = ["16*x^2*(1 - x)^2", 0] }
    boundary.default.type = "no-slip"
    goal = { name = "mean-drag", boundary = "ymin" }
    adapt.tolerance = 1e-4
    output.frames = 0
"#;

/// Runs a study of the cavity, and gives the folder that each run has started from.
fn sources(sandbox: &Sandbox, study: &str) -> Vec<String> {
    sandbox.write("s.toml", format!("case = \"flow.toml\"\n{study}"));
    sandbox.check("study s.toml --out o --overwrite --threads 1", 0, &[]);
    let source =
        |log: &String| Some(log.strip_prefix("This run starts from ")?.split_once(".\n")?.0.to_owned());
    logs(sandbox).iter().map(|log| source(log).unwrap_or_default()).collect()
}

#[test]
fn a_run_starts_from_its_finer_neighbour_and_finds_the_same_answer() {
    let (sandbox, vary) = (Sandbox::new(CAVITY), "vary.constants.Re = [2, 9, 10, 11, 14]");
    let numbers = |name: &str| -> Vec<f64> {
        column(&sandbox, "o/study.csv", name).iter().map(|cell| cell.parse().unwrap()).collect()
    };
    let results = || ["loop", "mean-drag.value", "mean-drag.uncertainty"].map(numbers);
    assert_eq!(sources(&sandbox, &format!("warm_start = false\n{vary}")), [""; 5]);
    let [cold_loops, cold, cold_bounds] = results();
    // The middle one is first, then the ends. Each of the others starts from the neighbour that has the finer mesh.
    let found = sources(&sandbox, vary);
    let (middle, unknowns) = ("run-constants.Re-10", numbers("total_dofs"));
    let finer = |end: usize, name| if unknowns[end] > unknowns[2] { name } else { middle };
    assert_eq!(found, [middle, finer(0, "run-constants.Re-2"), "", finer(4, "run-constants.Re-14"), middle]);
    assert!(
        unknowns[0] > unknowns[2],
        "the most viscous flow has the largest drag, and needs the finest mesh for it"
    );
    let [warm_loops, warm, warm_bounds] = results();
    for run in [1, 3, 4] {
        assert!(warm_loops[run] < cold_loops[run], "{warm_loops:?} {cold_loops:?}");
        assert!((warm[run] - cold[run]).abs() < warm_bounds[run] + cold_bounds[run]);
    }
}

#[test]
fn runs_start_cold_where_a_neighbour_would_change_what_is_compared() {
    let sandbox = Sandbox::new(CAVITY.replace("1e-4", "1e-2"));
    for vary in [
        "adapt.tolerance = [1e-2, 2e-2]",
        "constants.n = [2, 3]",
        "constants.Re = [10, 11]\nweights.name = ['enriched', 'patch']",
        "constants.Re = [10, 11]\nadapt = [{ max_loops = 2 }]",
        "initial.velocity = [[0, 0], ['y', 0]]",
    ] {
        assert!(sources(&sandbox, &format!("[vary]\n{vary}")).iter().all(String::is_empty), "{vary}");
    }
}

#[test]
fn a_warm_start_that_is_refused_costs_no_result() {
    let sandbox = with_study("case = \"flow.toml\"\nvary.constants.Re = [10]");
    sandbox.write("flow.toml", CAVITY);
    sandbox.check("study s.toml --out o", 0, &[]);
    fs::remove_dir_all(sandbox.path("o/run-base/checkpoint")).unwrap();
    sandbox.write("s.toml", "case = \"flow.toml\"\nvary.constants.Re = [10, 11]");
    sandbox.check("study s.toml --out o --resume", 0, &[]);
    assert!(logs(&sandbox)[1].starts_with("This run starts from run-base."));
    assert_eq!(column(&sandbox, "o/study.csv", "status"), ["converged"; 2]);
}

#[test]
fn a_study_without_a_goal_gives_its_monitors() {
    let sandbox = with_study("case = \"flow.toml\"\nvary.constants.half = [0.5, 1]");
    sandbox.write("flow.toml", CHANNEL.replace("[goal]", "[[monitor]]"));
    let table = sandbox.check("study s.toml --out o", 0, &["value"]);
    let drags = column(&sandbox, "o/study.csv", "mean-drag.value");
    assert!(drags[0] != drags[1] && table.contains(&drags[1][..5]) && !table.contains('±'), "{table}");
    assert!(column(&sandbox, "o/study.csv", "mean-drag.rms").iter().all(|cell| !cell.is_empty()));
}
