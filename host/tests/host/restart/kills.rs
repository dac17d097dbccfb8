//! Runs that are killed at random moments and resumed, which the tests do a few times and the benchmark often.

use std::fs;
use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};

use super::trials::{CAVITY, assert_same};

#[derive(Clone, Copy)]
pub struct Trial {
    pub name: &'static str,
    pub case: &'static str,
    /// The options of the run, split at spaces.
    pub options: &'static str,
    /// Its exit status.
    pub status: i32,
    /// The options of a run that is finished beforehand, and where its results are.
    pub earlier: Option<(&'static str, Earlier)>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Earlier {
    /// In the folder `earlier`.
    Beside,
    /// In the run's own folder.
    Within,
}

pub const PLAIN: Trial = Trial { name: "unsteady", case: CAVITY, options: "", status: 3, earlier: None };

pub const TRIALS: &[Trial] = &[
    PLAIN,
    Trial { name: "steady", case: STEADY, ..PLAIN },
    Trial { name: "a table, statistics and sensitivities", case: DRIVEN, ..PLAIN },
    Trial { name: "thermal flow", case: THERMAL, ..PLAIN },
    Trial { name: "no goal, with probes", case: FORWARD, status: 0, ..PLAIN },
    Trial {
        name: "a new goal on a kept solution",
        options: "--from earlier --set goal.boundary=xmax --set adapt.max_loops=2 --set output.keep_solution=true",
        earlier: Some(("--set adapt.max_loops=2 --set output.keep_solution=true", Earlier::Beside)),
        ..PLAIN
    },
    Trial {
        name: "new probes and frames on a kept solution",
        options: "--from earlier --set adapt.max_loops=1 --set output.frames=5 --set probe={label='a',boundary='ymin',values=['wss']}",
        earlier: Some(("--set output.keep_solution=true", Earlier::Beside)),
        ..PLAIN
    },
    Trial {
        name: "a steady flow from another's",
        case: STEADY,
        options: "--from earlier --set physics.viscosity=0.004 --set adapt.max_loops=3",
        earlier: Some(("--set adapt.max_loops=3", Earlier::Beside)),
        ..PLAIN
    },
    Trial {
        name: "the last state of another run",
        options: "--set initial.from=earlier --set adapt.max_loops=2",
        earlier: Some((
            "--set time.end=3.14 --set mesh.cells=[5,3] --set adapt.max_loops=1",
            Earlier::Beside,
        )),
        ..PLAIN
    },
    Trial {
        name: "a later final time",
        options: "--set adapt.max_loops=2 --set output.keep_solution=true",
        earlier: Some((
            "--set time.end=2.5 --set adapt.max_loops=2 --set output.keep_solution=true",
            Earlier::Within,
        )),
        ..PLAIN
    },
];

const STEADY: &str = r#"
mesh = { generator = "box", cells = [8, 8] }
element.degree = 2
physics.viscosity = 0.005
boundary.ymax = { type = "velocity", value = ["16*x^2*(1 - x)^2", 0] }
boundary.default.type = "no-slip"
goal = { name = "mean-drag", boundary = "ymin" }
marking.name = "fixed-fraction"
adapt = { tolerance = 1e-12, max_loops = 5 }
"#;

const DRIVE: &str = "t,rate\n0,0\n0.5,0.3\n1,1\n1.5,0.8\n2,0.2\n";
const DRIVEN: &str = r#"
constants = { nu = 0.05, Q = 1 }
tables.drive = { file = "drive.csv", interpolation = "cubic" }
mesh = { generator = "box", cells = [8, 6] }
time = { end = 2, slabs = 6, degree = 1 }
element.degree = 2
physics.viscosity = "nu"
boundary.xmin = { type = "velocity", flow_rate = "Q*drive(t)" }
boundary.xmax = { type = "pressure", value = 0, resistance = 2 }
boundary.default.type = "no-slip"
goal = [
    { name = "mean-drag", boundary = "ymin", statistic = "max" },
    { name = "integral", integrand = "p", statistic = "rms" },
]
sensitivity.constants = ["nu", "Q"]
marking.name = "fixed-fraction"
adapt = { tolerance = 1e-9, max_loops = 2 }
output.frames = 3
"#;

const THERMAL: &str = r#"
constants.Ra = 1e4
mesh = { generator = "box", cells = [8, 6] }
time = { end = 0.1, slabs = 6, degree = 1 }
element.degree = 2
physics = { name = "thermal", viscosity = 0.71, diffusivity = 1, expansion = "0.71*Ra", gravity = [0, -1] }
boundary.xmin = { type = "no-slip", temperature = "sin(10*t)" }
boundary.xmax = { type = "no-slip", temperature = 0 }
boundary.default.type = "no-slip"
goal = { name = "heat-flux", boundary = "xmax", statistic = "final" }
sensitivity.constants = ["Ra"]
marking.name = "fixed-fraction"
adapt = { tolerance = 1e-9, max_loops = 2 }
output.frames = 3
"#;

const FORWARD: &str = r#"
mesh = { generator = "box", cells = [12, 12] }
time = { end = 12, degree = 1 }
element.degree = 2
physics.viscosity = 0.02
boundary.ymax = { type = "velocity", value = ["16*x^2*(1 - x)^2*sin(2*t)", 0] }
boundary.default.type = "no-slip"
monitor = { name = "mean-drag", boundary = "ymin" }
probe = [
    { label = "centre", line = [[0.5, 0], [0.5, 1]], values = ["vx", "p"] },
    { label = "floor", boundary = "ymin", values = ["wss"] },
]
output.frames = 4
"#;

/// What a series of kills has taken.
pub struct Tally {
    /// How many runs were carried to their end.
    pub runs: usize,
    /// The time of an undisturbed one.
    pub whole: Duration,
}

impl Trial {
    /// Kills the run with SIGKILL and resumes it, again and again until `kills` have hit, and expects the results of an
    /// undisturbed run, which are left in `whole`. A single process gets one thread or two at random.
    pub fn kill_and_resume(&self, folder: &Path, ranks: usize, kills: u32) -> Tally {
        fs::write(folder.join("flow.toml"), self.case).unwrap();
        fs::write(folder.join("drive.csv"), DRIVE).unwrap();
        let prepare = |out: &str, place: Earlier| {
            if let Some((options, _)) = self.earlier.filter(|(_, own)| *own == place) {
                let output =
                    start(folder, ranks, &format!("{options} --out {out}")).wait_with_output().unwrap();
                assert!(matches!(output.status.code(), Some(0 | 3)), "{}: {output:?}", self.name);
            }
        };
        let resume = |out: &str, threads: u8| {
            start(folder, ranks, &format!("{} --out {out} --resume --threads {threads}", self.options))
        };
        prepare("earlier", Earlier::Beside);
        prepare("whole", Earlier::Within);
        // The second time, there is nothing to do but to start and to end.
        let [whole, idle] = [(); 2].map(|()| {
            let begun = Instant::now();
            assert!(self.has_finished(resume("whole", 1), false));
            begun.elapsed()
        });
        let span = idle + whole.saturating_sub(idle).mul_f64((12.0 / f64::from(kills)).min(0.8));

        let (mut random, mut hits, mut runs) = (fastrand::Rng::with_seed(7), 0, 0);
        while hits < kills {
            runs += 1;
            let out = format!("killed-{runs}");
            prepare(&out, Earlier::Within);
            loop {
                let mut child = resume(&out, if ranks == 1 { random.u8(1..=2) } else { 1 });
                if hits < kills {
                    // Most of an idle run on several ranks is the start of MPI.
                    let least = if ranks == 1 { Duration::ZERO } else { idle / 2 };
                    std::thread::sleep(least + (span - least).mul_f64(random.f64()));
                    if ranks == 1 { child.kill().unwrap() } else { kill_ranks(&mut child, &mut random) }
                }
                if self.has_finished(child, hits < kills) {
                    break;
                }
                hits += 1;
            }
            assert_same(&folder.join(out), &folder.join("whole"));
        }
        Tally { runs, whole }
    }

    /// Waits for a run, which must either finish or, if it `may_be_killed`, die of SIGKILL.
    fn has_finished(&self, child: Child, may_be_killed: bool) -> bool {
        let output = child.wait_with_output().unwrap();
        let is_killed = may_be_killed
            && (output.status.signal() == Some(9)
                || String::from_utf8_lossy(&output.stderr).contains("on signal 9")
                || output.status.code() == Some(128 + 9));
        assert!(is_killed || output.status.code() == Some(self.status), "{}: {output:?}", self.name);
        !is_killed
    }
}

fn start(folder: &Path, ranks: usize, options: &str) -> Child {
    let binary = env!("CARGO_BIN_EXE_slabflow");
    let mut command = Command::new(if ranks == 1 { binary } else { "mpirun" });
    if ranks > 1 {
        // Once a rank is dead, `mpirun` need not wait to kill the others.
        command.args(["--oversubscribe", "--mca", "odls_base_sigkill_timeout", "0", "--timeout", "300"]);
        command.args(["-n", &ranks.to_string(), binary]);
    }
    command.args(["run", "flow.toml"]).args(options.split_whitespace()).env_remove("SLABFLOW_PLUGIN_PATH");
    command
        .current_dir(folder)
        .stdin(Stdio::null())
        .stdout(Stdio::null())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap()
}

/// Kills one of the ranks, or all. Only Linux lists a process's children.
fn kill_ranks(mpirun: &mut Child, random: &mut fastrand::Rng) {
    let threads = fs::read_dir(format!("/proc/{}/task", mpirun.id())).unwrap().flatten();
    let children: String =
        threads.flat_map(|thread| fs::read_to_string(thread.path().join("children"))).collect();
    let mut ranks: Vec<Pid> =
        children.split_whitespace().filter_map(|id| Pid::from_raw(id.parse().ok()?)).collect();
    random.shuffle(&mut ranks);
    for &rank in ranks.iter().take(if random.bool() { 1 } else { usize::MAX }) {
        let _ = kill_process(rank, Signal::KILL);
    }
    // Open MPI's `mpirun` may itself crash or hang as it cleans up.
    let killed = Instant::now();
    while !ranks.is_empty() && mpirun.try_wait().unwrap().is_none() {
        std::thread::sleep(Duration::from_millis(5));
        if killed.elapsed() > Duration::from_secs(20) {
            mpirun.kill().unwrap();
        }
    }
}
