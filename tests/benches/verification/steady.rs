//! Steady flows in two dimensions.

use std::f64::consts::PI;
use std::process::Command;

use slabflow::{Status, Summary};
use slabflow_tests::flows::COUETTE;
use slabflow_tests::{Grid, cases};

use crate::run::{Run, compare};
use crate::table::Targets;

pub fn benchmarks(targets: &mut Targets) {
    for name in ["dfg-2d-1", "gmsh-cylinder", "kovasznay", "cavity"] {
        Run::shown(name, "").truly_meets(name, targets);
    }

    let torque = -1.6 * PI / 3.0;
    let settings = format!("element={{}}; goal.reference={torque}; adapt.tolerance={}", -1e-6 * torque);
    let couette =
        Run::of(Grid::annulus(2, 8).case(COUETTE, &settings), "Couette flow from 8 straight cells".into());
    couette.print();
    targets.at_most("Couette flow: relative error of the torque", couette.error() / -torque, 1e-6);

    let gartling = Run::shown("gartling", "");
    let [before, after] = [0, 1].map(|goal| gartling.last().goals[goal].value);
    targets.within("gartling: lower reattachment", 6.05 + 0.1 * before / (before - after), 6.10, 0.061);
}

/// Adaptive against uniform refinement at a re-entrant corner. No value is published, so a run to a
/// thousandth of the tolerance, one degree higher, stands for it.
pub fn step(targets: &mut Targets) {
    let finest = Run::shown("step", "element.degree=5; adapt.tolerance=1e-9; adapt.max_loops=20");
    let reference = finest.last().goals[0].corrected;
    let adaptive = Run::shown("step", &format!("goal.reference={reference}"));
    let uniform = Run::quiet("step", "marking.name=uniform; adapt={max_loops=5}");
    compare(&adaptive, &uniform, reference);
    adaptive.truly_meets("step", targets);
}

/// The real command, with a tolerance that its unknowns cannot meet.
pub fn budget(targets: &mut Targets) {
    let folder = tempfile::tempdir().unwrap();
    let output = Command::new(env!("CARGO"))
        .args(["run", "--quiet", "--release", "--bin", "slabflow", "--", "run", "cases/step.toml", "--out"])
        .arg(folder.path())
        .args(["--set", "adapt.tolerance=1e-12", "--set", "adapt.max_dofs=20000"])
        .current_dir(cases().join(".."))
        .output()
        .unwrap();
    println!("```text\n{}```\n", String::from_utf8_lossy(&output.stderr));
    let code = output.status.code().unwrap_or(-1);
    targets.add("exit status", &code.to_string(), "3", code == 3);
    let summary: Summary =
        serde_json::from_slice(&std::fs::read(folder.path().join("summary.json")).unwrap()).unwrap();
    targets.add("status", &format!("{:?}", summary.status), "Budget", summary.status == Status::Budget);
    let has_fields = folder.path().join("fields.pvd").exists();
    let kept = format!("{} loops, {} fields", summary.loops.len(), if has_fields { "with" } else { "no" });
    targets.add("results kept", &kept, "loops and fields", has_fields && !summary.loops.is_empty());
}
