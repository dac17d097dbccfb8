//! What docs/restart.md and docs/limits.md state, measured on child processes. Linux only.
//!
//! `cargo bench --bench restart -- NAME` runs one of `kills`, `long-kills`, `slabs`, `forecast`, `large-check`, `cost` and `limits`.

#[path = "../tests/host/restart/kills.rs"]
mod kills;
#[path = "common/memory.rs"]
mod memory;
#[path = "../tests/host/restart/trials.rs"]
mod trials;

use std::fs;
use std::path::Path;

use std::time::{Duration, Instant};

use kills::{PLAIN, TRIALS, Tally, Trial};
use slabflow::{Case, Options};
use trials::{CAVITY, DUCT, finish, many_boundaries, start, summary, triangles};

const DFG: &str = include_str!("../../cases/dfg-2d-3.toml");

fn main() {
    let wanted: Vec<String> = std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    type Part = fn(&Path);
    let parts: [(&str, Part); 7] = [
        ("kills", kills),
        ("long-kills", long_kills),
        ("slabs", slabs),
        ("forecast", forecast),
        ("large-check", large_check),
        ("cost", cost),
        ("limits", limits),
    ];
    for (name, part) in parts {
        if wanted.is_empty() || wanted.iter().any(|word| word == name) {
            let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
            fs::write(folder.path().join("cavity.toml"), CAVITY).unwrap();
            fs::write(folder.path().join("dfg.toml"), DFG).unwrap();
            println!("\n{name}");
            part(folder.path());
        }
    }
}

/// Short runs of every kind, on one rank and, in a build with MPI, on three.
fn kills(folder: &Path) {
    const KILLS: u32 = 15;
    for &ranks in if cfg!(feature = "mpi") { &[1, 3][..] } else { &[1] } {
        for trial in TRIALS {
            let Tally { runs, whole } =
                trial.kill_and_resume(tempfile::tempdir_in(folder).unwrap().path(), ranks, KILLS);
            println!(
                "{KILLS} kills over {runs} runs of {whole:.1?} on {ranks} rank(s), the same to the last bit: {}",
                trial.name
            );
        }
    }
}

fn long_kills(folder: &Path) {
    let Tally { runs, whole } =
        Trial { name: "DFG 2D-3", case: DFG, status: 0, ..PLAIN }.kill_and_resume(folder, 1, 50);
    let loops = summary(&folder.join("whole")).loops.len();
    println!(
        "50 kills over {runs} run(s) of {loops} loops and {whole:.1?}: all results are the same to the last bit"
    );
}

/// The peak resident memory of a run in MB, and its seconds on the processor.
fn usage(folder: &Path, line: &str) -> (f64, f64) {
    usage_of(folder, &format!("run {line} --out out --overwrite --threads 1"), 0)
}

fn usage_of(folder: &Path, line: &str, status: i32) -> (f64, f64) {
    let mut child = start(folder, "", line);
    let (id, mut peak, mut seconds) = (child.id(), 0.0, 0.0);
    let nanoseconds = || {
        fs::read_to_string(format!("/proc/{id}/schedstat"))
            .ok()?
            .split_whitespace()
            .next()?
            .parse::<f64>()
            .ok()
    };
    while child.try_wait().unwrap().is_none() {
        peak = memory::peak_bytes(id).map_or(peak, |bytes| bytes * 1e-6);
        seconds = nanoseconds().map_or(seconds, |nanoseconds| nanoseconds * 1e-9);
        std::thread::sleep(Duration::from_millis(5));
    }
    finish(child, status);
    (peak, seconds)
}

fn flags(settings: &str) -> String {
    settings.split_whitespace().map(|setting| format!(" --set {setting}")).collect()
}

/// Slabs of one length, so that each is as hard to solve, and a frame for each. The short run is
/// repeated round the long one.
fn slabs(folder: &Path) {
    const BUDGET: f64 = 160.0;
    let [before, long, after] = [100, 1000, 100].map(|slabs| {
        let settings = format!(
            "mesh.cells=[16,16] element.degree=3 time.degree=2 time.slabs={slabs} time.end={} output.frames={slabs} \
             adapt={{max_loops=1,memory='{BUDGET}MB'}}",
            f64::from(slabs) / 16.0
        );
        let (peak, processor) = usage(folder, &format!("cavity.toml{}", flags(&settings)));
        let pass = summary(&folder.join("out")).loops.remove(0);
        let wall = pass.seconds.primal + pass.seconds.dual + pass.seconds.estimate;
        let each = [processor, wall].map(|seconds| 1e3 * seconds / f64::from(slabs));
        let stored = 12e-6 * pass.total_dofs as f64;
        println!(
            "{slabs} slabs: {stored:.0} MB of solutions, peak {peak:.0} MB of {BUDGET} MB; per slab {:.1} ms of CPU, {:.1} ms in the sweeps",
            each[0], each[1]
        );
        assert!(peak <= BUDGET);
        each
    });
    let [processor, wall] = [0, 1].map(|clock| 2.0 * long[clock] / (before[clock] + after[clock]));
    println!("per slab, long over short: {processor:.2} in CPU time, {wall:.2} on the wall clock");
    assert!(processor <= 1.2);
}

/// Each run gets the least budget that admits it, and then just what it is forecast to take where memory is ample.
fn forecast(folder: &Path) {
    let (strip, mesh) = many_boundaries(1000, 2000);
    fs::write(folder.join("strip.msh"), mesh).unwrap();
    fs::write(folder.join("strip.toml"), strip).unwrap();
    fs::write(folder.join("duct.toml"), DUCT).unwrap();
    let cavity = |settings: &str| {
        ("cavity.toml", format!("time.slabs=2 time.end=0.1 adapt={{max_loops=1}} output.frames=2 {settings}"))
    };
    let duct = |settings: &str| ("duct.toml", settings.to_owned());
    let in_3d = "boundary.ymax.value=['x*(1-x)*t',0,0]";
    let mut worst: f64 = 0.0;
    for (case, settings) in [
        cavity("mesh.cells=[16,16] element.degree=5 time.degree=3"),
        cavity("mesh.cells=[64,64]"),
        cavity("mesh.cells=[64,64] element.degree=3 time.degree=2"),
        cavity("mesh.cells=[64,64] weights.name=patch"),
        cavity("mesh.cells=[32,32] element.name=taylor-hood solver.coarse_cells=16"),
        cavity("mesh.cells=[32,32] solver.preconditioner=direct"),
        cavity("mesh.cells=[12,12] solver.preconditioner=ilu"),
        cavity(&format!("mesh.cells=[4,4,4] {in_3d}")),
        cavity(&format!("mesh.cells=[8,8,8] {in_3d}")),
        cavity(&format!("mesh.cells=[4,4,4] element.degree=3 time.degree=2 {in_3d}")),
        cavity("mesh.cells=[8,256]"),
        cavity("mesh.cells=[16,128] element.degree=3 time.degree=2"),
        cavity("mesh.cells=[256,8] element.degree=4 solver.coarse_cells=32"),
        cavity(&format!("mesh.cells=[2,32,2] {in_3d}")),
        duct(""),
        duct("mesh.upper=[5,1,1]"),
        duct("mesh.cells=[4,4,4] element.degree=3"),
        duct("mesh.cells=[32,4,4] mesh.upper=[100,1,1]"),
        duct("mesh.cells=[4,4,32] mesh.upper=[2,1,1]"),
        duct("mesh.cells=[4,4,4] time={end=0.1,slabs=2,degree=1}"),
        ("strip.toml", String::new()),
        ("strip.toml", "element.degree=4 time={end=0.1,slabs=2,degree=1}".to_owned()),
        cavity("output.frames=200 probe={line=[[0,0],[1,1]],values=['vx'],points=10000,times='frames'}"),
    ] {
        let need = |budget: f64| {
            let mut options = Options::default();
            options.set.extend(
                settings.split_whitespace().map(str::to_owned).chain([format!("adapt.memory={budget}MB")]),
            );
            let case = Case::load(folder.join(case), &options).unwrap();
            1e-6 * slabflow_core::check(case.problem()).unwrap().memory.0 as f64
        };
        let [least, ample] = [20.0, 1e6].map(need);
        let least = std::iter::successors(Some(least.ceil()), |budget| Some((1.03 * budget).ceil()));
        let budgets = [least.into_iter().find(|&budget| need(budget) <= budget).unwrap(), ample.ceil()];
        let shares = budgets.map(|budget| {
            usage(folder, &format!("{case}{} --set adapt.memory={budget}MB", flags(&settings))).0 / budget
        });
        println!(
            "{:.2} of {} MB, {:.2} of {} MB: {case} {settings}",
            shares[0], budgets[0], shares[1], budgets[1]
        );
        worst = worst.max(shares[0]).max(shares[1]);
    }
    assert!(worst <= 1.1);
}

/// With a budget that refuses the loop, and with one that has room for it.
fn large_check(folder: &Path) {
    fs::write(folder.join("large.msh"), triangles(548)).unwrap();
    let line = "check cavity.toml --set mesh={file='large.msh'} --set boundary={default={type='no-slip'}} --set goal.boundary=untagged";
    for (budget, status) in [("2GB", 2), ("9TB", 0)] {
        let (peak, seconds) = usage_of(folder, &format!("{line} --set adapt.memory={budget}"), status);
        println!("600,608 triangles with a budget of {budget}: {peak:.0} MB, {seconds:.0} s");
    }
}

/// Adds up what the log says of each record and each flush.
fn cost(folder: &Path) {
    let begun = Instant::now();
    let log = finish(start(folder, "", "run dfg.toml --out out --threads 1 -vv"), 0);
    let whole = begun.elapsed().as_secs_f64();
    let sum = |name| {
        log.split_whitespace().filter_map(|word| word.strip_prefix(name)?.parse::<f64>().ok()).sum::<f64>()
    };
    let files = fs::read_dir(folder.join("out/checkpoint")).unwrap();
    let left: u64 = files.map(|entry| entry.unwrap().metadata().unwrap().len()).sum();
    let unknowns: u64 = summary(&folder.join("out")).loops.iter().map(|pass| pass.total_dofs).sum();
    println!(
        "{:.1}% of {whole:.1} s; {:.0} MB written, {:.0} bytes per unknown; {:.2} MB left at the end",
        100.0 * sum("saving_seconds=") / whole,
        sum("bytes=") / 1e6,
        sum("bytes=") / unknowns as f64,
        left as f64 / 1e6
    );
}

fn limits(folder: &Path) {
    for (name, time) in trials::exceed_limits(folder) {
        println!("{:>8.3} s  {name}", time.as_secs_f64());
        assert!(time < Duration::from_secs(2));
    }
}
