//! The data in `report.html`. What a browser makes of them is checked by `.ci/browser`.

mod common;

use std::fs;

use common::{CHANNEL, Sandbox};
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
