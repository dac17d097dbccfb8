//! One run of a case, and what is measured of it.

use std::fs;
use std::time::Instant;

use slabflow::{Case, GoalSummary, LoopSummary, Status, Summary};
use slabflow_tests::shipped;

use crate::table::{Targets, count, table};

pub struct Run {
    pub summary: Summary,
    /// CPU time where the system tells it, and wall-clock time elsewhere.
    pub seconds: f64,
    wall_seconds: f64,
    /// The rows of history.csv.
    history: Vec<Vec<f64>>,
    title: String,
    case: Case,
}

impl Run {
    /// Runs a shipped case with these overrides, and prints its loops.
    pub fn shown(name: &str, settings: &str) -> Self {
        let run = Self::quiet(name, settings);
        run.print();
        run
    }

    pub fn quiet(name: &str, settings: &str) -> Self {
        let title =
            if settings.is_empty() { format!("`{name}`") } else { format!("`{name}` with `{settings}`") };
        Self::of(shipped(name, &format!("output.frames=0; {settings}")), title)
    }

    /// A run that fails is kept too, with its status and the loops that it finished.
    pub fn of(case: Case, title: String) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let read = |name: &str| fs::read_to_string(folder.path().join(name));
        let (start, before) = (Instant::now(), cpu_seconds());
        let summary = case.run(folder.path()).unwrap_or_else(|error| {
            serde_json::from_str(&read("summary.json").unwrap_or_else(|_| panic!("{title}: {error}")))
                .unwrap()
        });
        let wall_seconds = start.elapsed().as_secs_f64();
        let seconds = cpu_seconds().zip(before).map_or(wall_seconds, |(now, before)| now - before);
        let row = |line: &str| line.split(',').map(|cell| cell.parse().unwrap_or(f64::NAN)).collect();
        let history = read("history.csv").unwrap_or_default().lines().skip(1).map(row).collect();
        Self { summary, seconds, wall_seconds, history, title, case }
    }

    pub fn print(&self) {
        let reason = self.summary.reason.as_ref().map_or(String::new(), |reason| format!(" ({reason})"));
        println!("{}: {:?}{reason}, {:.1} s.\n", self.title, self.summary.status, self.seconds);
        let rows = self.summary.loops.iter().zip(1..).flat_map(|(pass, number)| {
            pass.goals.iter().map(move |goal| {
                format!(
                    "{number} | {} | {} | {} | {:.9} | {:.1e} | {:.2e} | {:.2e} | {:.0e} | {} | {} | {:.1} | {:.1}",
                    pass.slabs,
                    count(pass.total_dofs),
                    goal.name,
                    goal.value,
                    goal.uncertainty.unwrap_or(f64::NAN),
                    goal.eta_time,
                    goal.eta_space,
                    goal.eta_rest,
                    goal.error.map_or(String::new(), |error| format!("{error:.2e}")),
                    goal.effectivity.map_or(String::new(), |ratio| format!("{ratio:.2}")),
                    steps_per_slab(pass),
                    iterations_per_step(pass)
                )
            })
        });
        table(
            "loop | slabs | unknowns | goal | value | ± | η_time | η_space | η_rest | error | effectivity | Newton | FGMRES",
            rows,
        );
    }

    pub fn last(&self) -> &LoopSummary {
        self.summary.loops.last().unwrap_or_else(|| panic!("{}: {:?}", self.title, self.summary.reason))
    }

    /// The size of the first goal's error in the last loop.
    pub fn error(&self) -> f64 {
        self.last().goals[0].error.unwrap().abs()
    }

    /// The share of the time up to the end of each loop, by the loops' own clocks, in the units of `seconds`.
    pub fn elapsed(&self) -> Vec<f64> {
        let own = |pass: &LoopSummary| {
            pass.seconds.primal + pass.seconds.dual + pass.seconds.estimate + pass.seconds.adapt
        };
        let loops = &self.summary.loops;
        let until = |end: usize| loops[..end].iter().map(own).sum::<f64>();
        (1..=loops.len()).map(|end| self.seconds * until(end) / self.wall_seconds).collect()
    }

    /// The time and the value of each local maximum of a goal or monitor after `start`, from the parabola
    /// through three samples. The first goal is column 1.
    pub fn peaks(&self, column: usize, start: f64) -> Vec<[f64; 2]> {
        let samples: Vec<[f64; 2]> = self.history.iter().map(|row| [row[0], row[column]]).collect();
        let peak = |&[[t0, a], [t1, b], [t2, c]]: &[[f64; 2]; 3]| {
            let (rise, fall) = ((b - a) / (t1 - t0), (c - b) / (t2 - t1));
            let bend = (fall - rise) / (t2 - t0);
            let time = 0.5 * (t0 + t1 - rise / bend);
            (t1 >= start && a <= b && b > c).then_some([time, a + (time - t0) * (rise + bend * (time - t1))])
        };
        samples.array_windows().filter_map(peak).collect()
    }

    pub fn maximum(&self, column: usize, start: f64) -> f64 {
        self.peaks(column, start).iter().map(|peak| peak[1]).fold(f64::NAN, f64::max)
    }

    /// The targets that the run converges and that each goal's true error is within its tolerance.
    pub fn truly_meets(&self, what: &str, targets: &mut Targets) {
        if self.summary.status != Status::Converged {
            targets.add(what, &format!("{:?}", self.summary.status), "Converged", false);
        }
        for (goal, quantity) in self.last().goals.iter().zip(&self.case.problem().goals) {
            targets.at_most(
                &format!("{what}: error of {}", goal.name),
                goal.error.unwrap().abs(),
                quantity.allowed(0.0).unwrap(),
            );
        }
    }
}

/// Prints what an adaptive and a uniform run need for equal errors. The uniform cost is interpolated between
/// its loops as a power of the error, or extrapolated from its last two.
pub fn compare(adaptive: &Run, uniform: &Run, reference: f64) {
    let costs = |run: &Run| -> Vec<[f64; 3]> {
        let cost = |(pass, seconds): (&LoopSummary, f64)| {
            [(reference - pass.goals[0].value).abs(), pass.total_dofs as f64, seconds]
        };
        run.summary.loops.iter().zip(run.elapsed()).map(cost).collect()
    };
    let (adaptive, uniform) = (costs(adaptive), costs(uniform));
    let show =
        |[error, dofs, seconds]: [f64; 3]| format!("{error:.2e} | {} | {seconds:.1}", count(dofs as u64));
    table("uniform: error | unknowns | seconds so far", uniform.iter().copied().map(show));
    let rows = adaptive.iter().skip(1).map(|&own| {
        let after = uniform.iter().position(|cost| cost[0] <= own[0]);
        let index = after.unwrap_or(uniform.len() - 1).max(1);
        let (coarse, fine) = (uniform[index - 1], uniform[index]);
        let share = (own[0] / coarse[0]).ln() / (fine[0] / coarse[0]).ln();
        let [dofs, seconds] = [1, 2].map(|i| coarse[i] * (fine[i] / coarse[i]).powf(share) / own[i]);
        let how = if after.is_some_and(|after| after > 0) { "interpolated" } else { "extrapolated" };
        format!("{} | {dofs:.1} | {seconds:.1} | {how}", show(own))
    });
    table(
        "adaptive: error | unknowns | seconds so far | uniform / adaptive unknowns | uniform / adaptive seconds | uniform cost is",
        rows,
    );
}

/// By what share of its parts' magnitudes an estimate differs from the error, beyond the reference's uncertainty.
pub fn estimate_error(goal: &GoalSummary, uncertainty: f64) -> f64 {
    let magnitudes = goal.eta_time.abs() + goal.eta_space.abs() + goal.eta_rest.abs();
    ((goal.eta - goal.error.unwrap()).abs() - uncertainty).max(0.0) / magnitudes
}

pub fn steps_per_slab(pass: &LoopSummary) -> f64 {
    pass.newton_iterations as f64 / pass.slabs as f64
}

pub fn iterations_per_step(pass: &LoopSummary) -> f64 {
    pass.primal_iterations as f64 / pass.newton_iterations.max(1) as f64
}

/// The most memory that this process has held, in GB, on Linux.
pub fn peak_memory() -> Option<f64> {
    crate::memory::peak_bytes(std::process::id()).map(|bytes| bytes * 1e-9)
}

/// The user and system time of this process on Linux, which counts it in hundredths of a second.
fn cpu_seconds() -> Option<f64> {
    let stat = fs::read_to_string("/proc/self/stat").ok()?;
    let ticks = stat.rsplit_once(')')?.1.split_whitespace().skip(11).take(2);
    ticks.map(|ticks| Some(ticks.parse::<f64>().ok()? / 100.0)).sum()
}
