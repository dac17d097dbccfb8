//! `slabflow study`, through the real binary.

mod common;

use std::collections::HashMap;
use std::fs;

use common::{CHANNEL, Sandbox};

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
    assert_eq!(column("folder")[0], "run-..-b-x-time.slabs-1");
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
