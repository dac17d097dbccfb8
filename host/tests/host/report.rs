//! The data in `report.html`. What a browser makes of them is checked by `.ci/browser`.

use std::fs;
use std::process::{Command, Stdio};
use std::time::Duration;

use crate::common::{CHANNEL, Sandbox};
use serde_json::Value;

/// The loop and the data of each part of one kind.
fn parts(sandbox: &Sandbox, kind: &str) -> Vec<(usize, Value)> {
    let page = fs::read_to_string(sandbox.path("o/report.html")).unwrap();
    let opening = format!("<script type=\"application/json\" data-kind=\"{kind}\" data-loop=\"");
    let part = |line: &str| {
        let (number, json) = line.strip_prefix(&opening)?.strip_suffix("</script>")?.split_once("\">")?;
        Some((number.parse().unwrap(), serde_json::from_str(json).unwrap()))
    };
    let mut parts: Vec<_> = page.lines().filter_map(part).collect();
    parts.sort_by_key(|part| part.0);
    parts
}

fn check_loops(sandbox: &Sandbox, count: usize) {
    let summary: Value = serde_json::from_slice(&fs::read(sandbox.path("o/summary.json")).unwrap()).unwrap();
    assert_eq!(parts(sandbox, "summary"), [(0, summary)]);
    let slabs = |(number, curves): &(usize, Value)| (*number, curves["tau"].as_array().unwrap().len());
    let cells = |(number, frame): &(usize, Value)| (*number, frame["cells"].as_u64().unwrap());
    assert!(parts(sandbox, "curves").iter().map(slabs).eq((1..=count).map(|number| (number, 1 << number))));
    assert!(parts(sandbox, "frame").iter().map(cells).eq((1..=count).flat_map(|n| [(n, 1 << (2 * n)); 2])));
}

#[test]
fn the_page_holds_every_loop_of_its_run_and_no_other() {
    let sandbox = Sandbox::new(CHANNEL);
    let run = "run flow.toml --out o --set marking.name=uniform --set goal.label=</script><!--";
    sandbox.check(&format!("{run} --set adapt.max_loops=2"), 0, &[]);
    check_loops(&sandbox, 2);
    sandbox.check(&format!("{run} --set adapt.max_loops=3 --resume"), 0, &[]);
    check_loops(&sandbox, 3);
    sandbox.check(&format!("{run} --overwrite"), 0, &[]);
    check_loops(&sandbox, 1);
}

#[test]
fn the_history_and_the_page_grow_during_the_first_loop() {
    let sandbox = Sandbox::new(CHANNEL);
    let mut run = Command::new(env!("CARGO_BIN_EXE_slabflow"));
    run.args("run flow.toml --out o --threads 1 --set time.slabs=50000".split(' '))
        .current_dir(sandbox.path(""));
    let mut run = run.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
    let curve = || {
        let unfinished = sandbox.path("o/report.html").exists().then(|| parts(&sandbox, "unfinished"))?;
        unfinished.first()?.1["histories"][0].as_array().filter(|points| points.len() > 1).cloned()
    };
    while curve().is_none() && run.try_wait().unwrap().is_none() {
        std::thread::sleep(Duration::from_millis(20));
    }
    run.kill().unwrap();
    run.wait().unwrap();

    assert_eq!(parts(&sandbox, "summary")[0].1["loops"], Value::Array(Vec::new()));
    assert_eq!(parts(&sandbox, "problem")[0].1["boundaries"].as_array().unwrap().len(), 4);
    let history = fs::read_to_string(sandbox.path("o/history.csv")).unwrap();
    let time = |row: &str| row.split_once(',').unwrap().0.parse::<f64>().unwrap();
    let drawn = curve().unwrap().last().unwrap()[0].as_f64().unwrap();
    assert!(history.starts_with("t,mean-drag\n") && time(history.lines().last().unwrap()) > 0.999 * drawn);
}

#[test]
fn a_first_loop_that_fails_leaves_its_history() {
    let sandbox = Sandbox::new(CHANNEL.replace("U*sin(t)", "U*sin(t)*exp(1000*max(t - 0.5, 0))"));
    sandbox.check("run flow.toml --out o --set solver.max_newton_iterations=4", 1, &[]);
    let history = fs::read_to_string(sandbox.path("o/history.csv")).unwrap();
    assert!(history.lines().any(|row| row.starts_with("0.5,")), "{history}");
    assert!(parts(&sandbox, "unfinished")[0].1["time"].as_f64().unwrap() >= 0.5);
}

#[test]
fn the_terminal_has_80_columns_unless_it_logs() {
    let sandbox = Sandbox::new(format!("{CHANNEL}[[monitor]]\nname = 'mean-lift'\nboundary = 'ymin'\n"));
    let run = "run flow.toml --overwrite --set goal.reference=0.1";
    let text = sandbox.check(run, 0, &["eta_time eta_space    error seconds", "\n  min ", ", rms "]);
    assert!(text.lines().all(|line| line.chars().count() <= 80), "{text}");
    sandbox.check(&format!("{run} -v"), 0, &["eta_rest", "effect.", "FGMRES"]);
}
