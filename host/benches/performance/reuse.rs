//! A new monitor and a new goal on a run whose solution was kept.

use std::fs;
use std::process::Command;

use slabflow::Results;

use crate::process::finish;

const MONITOR: &str = "monitor=[{name='point-value',integrand='vy',point=[0.5,0.2]}]";
const GOAL: &str = "goal={name='integral',integrand='speed^2',tolerance='1%'}";

pub fn cylinder() {
    let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    fs::write(folder.path().join("case.toml"), include_str!("../../../cases/dfg-2d-3.toml")).unwrap();
    let run = |out: &str, flags: &[&str]| {
        let mut command = Command::new(env!("CARGO_BIN_EXE_slabflow"));
        command.args(["run", "case.toml", "--threads", "1", "--out", out]).args(flags);
        let seconds = finish(&mut command, folder.path()).seconds;
        (seconds, Results::open(folder.path().join(out)).unwrap().summary().loops.clone())
    };
    let (whole, _) = run("kept", &["--set", "output.keep_solution=true"]);
    println!("DFG 2D-3: {whole:.1} s");
    for (what, setting) in [("monitor", MONITOR), ("goal", GOAL)] {
        let (seconds, loops) = run(what, &["--from", "kept", "--set", setting]);
        println!(
            "a new {what}: {:.3} of that time, in {} loops; the first has {} Newton steps",
            seconds / whole,
            loops.len(),
            loops[0].newton_iterations
        );
    }
}
