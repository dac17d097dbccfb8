//! Whole runs against each other.

use crate::process::{Measured, run};
use crate::{CAVITY, cube};

const DFG: &str = include_str!("../../../cases/dfg-2d-3.toml");
const VORTEX: &str = include_str!("../../../cases/vortex.toml");

pub fn cylinder() {
    let [one, two] = [1, 2].map(|threads| run(DFG, "adapt.tolerance=1e-4", 1, threads));
    let goal = &one.last().goals[0];
    println!(
        "{} loops, mean drag {:.7}, estimate {:.1e}, error {:.1e}",
        one.loops.len(),
        goal.value,
        goal.eta,
        goal.error.unwrap()
    );
    println!(
        "{:.1} s on one thread, {:.1} s on two: {:.2} times as fast",
        one.seconds,
        two.seconds,
        one.seconds / two.seconds
    );
    shares(&one);

    let both = twice_at_once(|| run(DFG, "adapt.tolerance=1e-4", 1, 2));
    println!("two runs at once, on two threads each: {:.2} times as long as one", both / two.seconds);
}

pub fn cylinder_3d() {
    let [one, two] =
        [1, 2].map(|threads| run(include_str!("../../../cases/dfg-3d-3z.toml"), "", 1, threads).seconds);
    println!("{one:.1} s on one thread, {two:.1} s on two: {:.2} times as fast", one / two);
}

/// Derivatives by five constants: their cost, and two of them against differences of runs.
pub fn derivatives() {
    let constants = "constants={H=0.41,nu=1e-3,U=1,rho=1,f=0,s=20} physics={viscosity='nu',density='rho',force=['f',0]} \
                     goal={name='mean-drag',boundary='cylinder',scale='s'} monitor=[]";
    for (name, case, inflow, tolerance) in [
        ("DFG 2D-1", include_str!("../../../cases/dfg-2d-1.toml"), "1.2", 1e-6),
        ("DFG 2D-3", DFG, "6*sin(pi*t/8)", 1e-3),
    ] {
        let settings = format!(
            "{constants} boundary.inlet.value=['U*{inflow}*y*(H-y)/H^2',0] adapt.tolerance={tolerance:e}"
        );
        let with = |more: &str| run(case, &format!("{settings} {more}"), 1, 1);
        let [plain, derived] = ["", "sensitivity.constants=['nu','U','rho','f','s']"].map(with);
        println!(
            "{name}: {:.1} s, and {:.2} times that with five constants",
            plain.seconds,
            derived.seconds / plain.seconds
        );
        for (constant, value) in [("nu", 1e-3), ("U", 1.0)] {
            let [below, above] = [0.97, 1.03].map(|factor| {
                let measured = with(&format!("constants.{constant}={:e}", factor * value));
                measured.last().goals[0].value + measured.last().goals[0].eta
            });
            let (found, difference) =
                (derived.last().goals[0].sensitivities[constant], (above - below) / (0.06 * value));
            println!(
                "  by {constant}: {found:.5e}, which is {:.1e} off the difference {difference:.5e}",
                (found / difference - 1.0).abs()
            );
        }
    }
}

/// The seconds until both have ended.
fn twice_at_once(run: impl Fn() -> Measured + Sync) -> f64 {
    let twins = std::thread::scope(|scope| {
        [(); 2].map(|()| scope.spawn(&run)).map(|twin| twin.join().unwrap().seconds)
    });
    twins[0].max(twins[1])
}

pub fn patch() {
    // With no tolerance, Newton's method goes on to round-off. The second setting is what a tolerance of 1e-4 asks.
    for newton in ["", "solver.newton_tolerance=1e-6"] {
        let settings = format!("weights.name=patch adapt={{max_loops=1}} time.slabs=128 {newton}");
        println!("{settings}");
        shares(&run(DFG, &settings, 1, 1));
    }
}

pub fn shares(measured: &Measured) {
    let [primal, dual, estimate] = [
        measured.sum(|pass| pass.seconds.primal),
        measured.sum(|pass| pass.seconds.dual),
        measured.sum(|pass| pass.seconds.estimate),
    ];
    let [primal_share, dual_share, estimate_share] =
        [primal, dual, estimate].map(|part| 100.0 * part / measured.seconds);
    println!("primal {primal_share:.0}%, adjoint {dual_share:.0}%, estimate {estimate_share:.0}%");
    println!("adjoint and estimate: {:.2} times the primal", (dual + estimate) / primal);
    let setup = measured.sum(|pass| pass.seconds.setup + pass.seconds.adapt);
    println!("mesh changes and solver set-up: {:.0}% of the run", 100.0 * setup / measured.seconds);
}

pub fn parallel() {
    let settings = format!("{} time.end=0.2 time.slabs=4 output.frames=0", cube(2, 224));
    on_threads_and_ranks(CAVITY, &settings);
    if cfg!(feature = "mpi") {
        println!(
            "imbalance of four ranks on the cylinder's last loop: {:.3}",
            run(DFG, "", 4, 1).last().imbalance
        );
    }
}

pub fn on_threads_and_ranks(case: &str, settings: &str) {
    let on = |ranks: usize, threads: usize| run(case, settings, ranks, threads);
    let one = on(1, 1);
    println!(
        "slabs of {} unknowns: {:.1} s and {:.0} MB on one thread",
        one.last().max_slab_dofs,
        one.seconds,
        1e-6 * one.peak
    );
    println!("two threads: {:.2} times as fast", one.seconds / on(1, 2).seconds);
    // Two runs that share nothing show what the machine itself allows.
    let both = twice_at_once(|| on(1, 1));
    println!("two separate runs at once: {:.2} times the throughput", 2.0 * one.seconds / both);
    if !cfg!(feature = "mpi") {
        return println!("ranks need --features mpi");
    }
    println!("two ranks: {:.2} times as fast", one.seconds / on(2, 1).seconds);
    let four = on(4, 1);
    println!("four ranks: a peak of at most {:.0}% of one rank's", 100.0 * four.peak / one.peak);
    let traffic = four.log.lines().find_map(|line| line.split_once("in the loop")).unwrap().1;
    println!(
        "the first of them, in {} + {} iterations:{traffic}",
        four.last().primal_iterations,
        four.last().dual_iterations
    );
}

pub fn scaling() {
    let vortex = "adapt={max_loops=1}";
    for (name, case, dim, sizes, settings) in [
        ("vortex", VORTEX, 2, [64, 208], [vortex; 2]),
        (
            "vortex, the larger by multigrid",
            VORTEX,
            2,
            [64, 208],
            [vortex, "adapt={max_loops=1} solver.coarse_cells=2704"],
        ),
        ("cavity", CAVITY, 3, [10, 24], [""; 2]),
    ] {
        println!("{name}");
        let [small, large] = [0, 1].map(|index| {
            let measured =
                run(case, &format!("{} {} output.frames=0", cube(dim, sizes[index]), settings[index]), 1, 1);
            let unknowns = measured.last().total_dofs as f64;
            let (time, memory) = (1e6 * measured.seconds / unknowns, measured.peak / unknowns);
            println!("  {unknowns} unknowns: {time:.1} µs and {memory:.0} B for each");
            [time, memory]
        });
        let [time, memory] = [0, 1].map(|index| large[index] / small[index]);
        println!("  {time:.2} times the time and {memory:.2} times the memory for each");
    }
}

pub fn vortex() {
    for (r, slabs, cells, error) in
        [(0, 5, 4, 9.8e-5), (1, 4, 8, 2.8e-6), (2, 2, 8, 9.1e-7), (3, 2, 8, 4.4e-9)]
    {
        let k = (r + 1).max(2);
        let settings = format!(
            "time.degree={r} element.degree={k} time.slabs={slabs} {} adapt.tolerance={error:e}",
            cube(2, cells)
        );
        let measured = run(VORTEX, &settings, 1, 1);
        println!(
            "dG({r})-Q{k}: error {:.1e} for {error:.1e} in {:.1} s",
            measured.last().goals[0].error.unwrap(),
            measured.seconds
        );
    }
}
