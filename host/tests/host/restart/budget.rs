//! Memory and disk space: what is forecast, and what happens if they run out all the same.

use super::trials::{CAVITY, DUCT, finish, many_boundaries, start, summary, triangles};
use crate::common::{CHANNEL, Sandbox};

/// Runs a command line with so many MB of address space, and returns standard error.
#[track_caller]
fn within(sandbox: &Sandbox, megabytes: u32, line: &str, status: i32) -> String {
    finish(
        start(&sandbox.path(""), &format!("ulimit -v {megabytes}000 && export RAYON_NUM_THREADS=1"), line),
        status,
    )
}

fn forecast(sandbox: &Sandbox, flags: &str) -> f64 {
    let report = sandbox.check(&format!("check flow.toml{flags}"), 0, &[]);
    let line = report.lines().find(|line| line.starts_with("memory")).unwrap();
    line.split_once("about ").unwrap().1.split_once(" MB").unwrap().0.parse().unwrap()
}

#[test]
fn the_forecast_sees_stretched_cells_and_boundaries() {
    let sandbox = Sandbox::new(DUCT);
    sandbox.check("check flow.toml --set adapt.memory=200MB --set mesh.upper=[1,1,1]", 0, &[]);
    sandbox.check("run flow.toml --set adapt.memory=200MB", 3, &["would need about"]);

    let [few, many] = [2, 2000].map(|groups| {
        let (case, mesh) = many_boundaries(1000, groups);
        let sandbox = Sandbox::new(case);
        sandbox.write("strip.msh", mesh);
        forecast(&sandbox, "")
    });
    assert!(many > 1.5 * few, "{few} {many}");
}

#[test]
fn slow_a_probe_is_not_held_in_memory() {
    let sandbox = Sandbox::new(format!(
        "{CHANNEL}[[probe]]\nline = [[0, 0], [1, 1]]\nvalues = ['vx']\npoints = 10000\ntimes = 'frames'"
    ));
    within(
        &sandbox,
        120,
        "run flow.toml --out o --threads 1 --set output.frames=100 --set adapt.memory=40MB",
        0,
    );
    assert_eq!(
        std::fs::read_to_string(sandbox.path("o/probes/probe.csv")).unwrap().lines().count(),
        1_000_001
    );
}

#[test]
fn check_forecasts_before_it_allocates() {
    let sandbox =
        Sandbox::new("mesh.file = 'a.msh'\nphysics.viscosity = 1\nboundary.default.type = 'no-slip'");
    sandbox.write("a.msh", triangles(150));
    let refusal = within(&sandbox, 200, "check flow.toml", 2);
    assert!(refusal.contains("the first loop would need about"), "{refusal}");
    for (options, cells) in [("10MB", 45_000), ("50MB --set mesh.simplices=cut", 135_000)] {
        let refusal = within(&sandbox, 100, &format!("check flow.toml --set adapt.memory={options}"), 2);
        assert!(refusal.contains(&format!("{cells} coarse cells, which alone")), "{refusal}");
    }
}

#[test]
fn a_run_that_runs_out_of_memory_says_so_and_can_be_resumed() {
    let sandbox = Sandbox::new(CAVITY);
    let line = "run flow.toml --out o --resume --threads 1 --set mesh.cells=[128,128] --set time={end=0.01,slabs=1,degree=0} \
                --set adapt={max_loops=1,memory='9GB'} --set output.frames=0";
    assert!(within(&sandbox, 150, line, 1).contains("no memory left"));
    finish(start(&sandbox.path(""), "", line), 0);
    assert_eq!(summary(&sandbox.path("o")).loops.len(), 1);
}

#[test]
fn a_loop_beyond_the_disk_is_not_started() {
    let sandbox = Sandbox::new(CHANNEL);
    sandbox.check("check flow.toml", 0, &["kB in the first loop"]);
    // Its checkpoint would take 30 TB.
    let flags = "--set mesh.refine=5 --set element.degree=6 --set time={end=1,slabs=1000000,degree=4} --set adapt.memory=9000TB";
    sandbox.check(&format!("run flow.toml {flags}"), 3, &["of disk space"]);
}
