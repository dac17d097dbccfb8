//! The progress bar: the simulated time, the present value, and how long the sweep will still take.

use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use slabflow_core::{Phase, Problem, Progress};

use crate::terminal::{digits, shortened};

/// The bar's length in steps.
const STEPS: f64 = 1000.0;
/// No time left is given before a sweep has taken this long.
const LEAST_SECONDS: f64 = 1.0;
const MAX_LABEL: usize = 12;

pub(super) struct Bar {
    /// On standard error, and only if that is a terminal.
    bar: ProgressBar,
    /// Of the goals, then of the monitors.
    labels: Vec<String>,
    sweep: Option<Sweep>,
}

/// A sweep as this process first saw it, which for a resumed one is not its start.
struct Sweep {
    name: String,
    seen: Instant,
    work_done: f64,
}

impl Bar {
    pub fn new(problem: &Problem, is_shown: bool) -> Self {
        let bar = if is_shown { ProgressBar::new(STEPS as u64) } else { ProgressBar::hidden() };
        let template = if problem.model.time.is_some() {
            "{prefix:14} {bar:14} {wide_msg}"
        } else {
            "{prefix} [{elapsed}]"
        };
        let style = ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
        let labels = problem.goals.iter().chain(&problem.monitors).map(|quantity| quantity.label.clone());
        Self {
            bar: bar.with_style(style).with_finish(ProgressFinish::AndClear),
            labels: labels.collect(),
            sweep: None,
        }
    }

    pub fn show(&mut self, progress: Progress) {
        if self.bar.is_hidden() {
            return;
        }
        let name = sweep_name(&progress);
        self.sweep.take_if(|sweep| sweep.name != name);
        let sweep = self.sweep.get_or_insert_with(|| {
            self.bar.set_prefix(name.clone());
            self.bar.enable_steady_tick(Duration::from_millis(200));
            Sweep { name, seen: Instant::now(), work_done: work_done(&progress) }
        });
        let left = seconds_left(sweep.seen.elapsed().as_secs_f64(), sweep.work_done, work_done(&progress));
        self.bar.set_position((STEPS * progress.share_done()) as u64);
        self.bar.set_message(message(&progress, &self.labels, left));
    }

    /// Hides the bar while something else is printed.
    pub fn suspend<T>(&self, print: impl FnOnce() -> T) -> T {
        self.bar.suspend(print)
    }
}

fn sweep_name(progress: &Progress) -> String {
    let sweep = if progress.phase == Phase::Primal { "flow" } else { "adjoint" };
    if progress.is_pilot {
        format!("pilot {sweep}")
    } else {
        format!("loop {} {sweep}", progress.adaptive_loop + 1)
    }
}

/// The share of the sweep's work. Slabs measure it best, but the first sweep makes its slabs as it goes.
fn work_done(progress: &Progress) -> f64 {
    match (progress.adaptive_loop, progress.phase) {
        (0, Phase::Primal) => progress.share_done(),
        _ => progress.slabs_done as f64 / progress.slabs as f64,
    }
}

fn seconds_left(seconds: f64, done_at_first: f64, done: f64) -> Option<f64> {
    (seconds >= LEAST_SECONDS && done > done_at_first)
        .then(|| seconds * (1.0 - done) / (done - done_at_first))
}

fn message(progress: &Progress, labels: &[String], seconds_left: Option<f64>) -> String {
    let Some(end) = progress.final_time else { return String::new() };
    let mut text = format!("t = {} of {}", digits(progress.time, 3), digits(end, 3));
    text.extend(seconds_left.map(|seconds| match seconds {
        ..100.0 => format!(", {} s left", seconds.ceil()),
        ..6000.0 => format!(", {:.0} min left", seconds / 60.0),
        _ => format!(", {:.1} h left", seconds / 3600.0),
    }));
    let latest = progress.history.last().filter(|_| progress.phase == Phase::Primal);
    let mut values = labels.iter().zip(latest.into_iter().flat_map(|sample| &sample.values));
    if let Some((label, value)) = values.find_map(|(label, value)| Some((label, (*value)?))) {
        text += &format!(", {} {}", shortened(label, MAX_LABEL), digits(value, 4));
    }
    text
}

#[cfg(test)]
mod tests {
    use slabflow_core::Sample;

    use super::*;

    #[test]
    fn the_first_sweep_is_measured_by_time_and_later_ones_by_slabs() {
        let history = [Sample { time: 2.0, values: vec![None, Some(2.95092)] }];
        let labels = ["final", "mean-drag"].map(str::to_owned);
        let first = Progress {
            adaptive_loop: 0,
            is_pilot: false,
            phase: Phase::Primal,
            slabs_done: 74,
            slabs: 80,
            time: 2.0,
            final_time: Some(8.0),
            history: &history,
        };
        let shown = |progress: Progress, seconds: f64, done_at_first: f64| {
            let left = seconds_left(seconds, done_at_first, work_done(&progress));
            format!("{}: {}", sweep_name(&progress), message(&progress, &labels, left))
        };
        assert_eq!(shown(first, 10.0, 0.0), "loop 1 flow: t = 2.00 of 8.00, 30 s left, mean-drag 2.951");
        assert!(shown(first, 10.0, 0.2).contains(", 3 min left"), "a resumed sweep counts its own work");
        assert!(shown(first, 10.0, 0.25).ends_with("8.00, mean-drag 2.951"));
        let adjoint = Progress { phase: Phase::Adjoint, slabs_done: 40, ..first };
        assert_eq!(shown(adjoint, 7200.0, 0.0), "loop 1 adjoint: t = 2.00 of 8.00, 2.0 h left");
        assert_eq!((first.share_done(), adjoint.share_done()), (0.25, 0.75));
    }
}
