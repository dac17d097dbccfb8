//! What a run shows: a progress bar, a row per loop and goal, and the answer.

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use slabflow_core::{Phase, Problem, Progress};

use crate::output::Display;
use crate::{GoalSummary, LoopSummary, Summary};

pub(super) struct Console {
    /// On standard error, and only if that is a terminal.
    bar: ProgressBar,
}

impl Console {
    pub fn new(show_progress: bool) -> Self {
        let bar = if show_progress { ProgressBar::no_length() } else { ProgressBar::hidden() };
        let style = ProgressStyle::with_template("{msg} {bar:40} slab {pos}/{len} [{elapsed}]");
        let style = style.unwrap_or_else(|_| ProgressStyle::default_bar());
        Self { bar: bar.with_style(style).with_finish(ProgressFinish::AndClear) }
    }
}

impl Display for Console {
    fn progress(&mut self, progress: Progress) {
        let sweep = if progress.phase == Phase::Primal { "primal " } else { "adjoint" };
        let stage = if progress.is_pilot {
            "pilot ".to_owned()
        } else {
            format!("loop {}", progress.adaptive_loop + 1)
        };
        self.bar.set_length(progress.slabs as u64);
        self.bar.set_position(progress.slabs_done as u64);
        self.bar.set_message(format!("{stage} {sweep}"));
    }

    fn wants_to_stop(&self) -> bool {
        crate::signals::asked_to_stop()
    }

    fn loop_done(&mut self, summary: &Summary) {
        let Some(pass) = summary.loops.last() else { return };
        let rows: Vec<_> = pass.goals.iter().map(|goal| row(summary.loops.len(), pass, goal)).collect();
        let line = |row: &[Cell], header: bool| {
            let cells = row
                .iter()
                .map(|(name, width, text)| format!("{:>width$}", if header { *name } else { text }));
            cells.collect::<Vec<_>>().join(" ") + "\n"
        };
        let header = rows.iter().take(usize::from(summary.loops.len() == 1)).map(|row| line(row, true));
        let mut text: String = header.collect();
        if summary.loops.last_chunk().is_some_and(|[before, last]| last.degree > before.degree) {
            text += &format!("     the degree rises to {}\n", pass.degree);
        }
        for (row, goal) in rows.iter().zip(&pass.goals) {
            text += &line(row, false);
            text.extend(goal.reservation.iter().map(|cause| format!("     not met: {cause}\n")));
        }
        // The files hold the same numbers, so a run goes on without its standard output.
        let _ = self.bar.suspend(|| crate::terminal::print(&text));
    }
}

/// The header, the width and the text of a cell.
type Cell = (&'static str, usize, String);

fn row(number: usize, pass: &LoopSummary, goal: &GoalSummary) -> Vec<Cell> {
    let or_dash = |text: Option<String>| text.unwrap_or_else(|| "-".to_owned());
    let ratio = |a: u64, b: u64| or_dash((b > 0).then(|| format!("{:.1}", a as f64 / b as f64)));
    let seconds = pass.seconds.primal + pass.seconds.dual + pass.seconds.estimate + pass.seconds.adapt;
    let mut cells = vec![
        ("loop", 4, number.to_string()),
        ("slabs", 6, pass.slabs.to_string()),
        ("unknowns", 10, pass.total_dofs.to_string()),
    ];
    if pass.goals.len() > 1 {
        let width = pass.goals.iter().map(|goal| goal.name.chars().count()).fold(4, usize::max);
        cells.push(("goal", width + 1, goal.name.clone()));
    }
    cells.extend([
        ("value", 16, digits(goal.value)),
        ("±", 8, or_dash(goal.uncertainty.map(|uncertainty| format!("{uncertainty:.1e}")))),
        ("eta_time", 10, format!("{:.2e}", goal.eta_time)),
        ("eta_space", 10, format!("{:.2e}", goal.eta_space)),
        ("eta_rest", 10, format!("{:.2e}", goal.eta_rest)),
    ]);
    if pass.goals.iter().any(|goal| goal.error.is_some()) {
        cells.push(("error", 10, or_dash(goal.error.map(|error| format!("{error:.2e}")))));
        cells.push(("effect.", 8, or_dash(goal.effectivity.map(|ratio| format!("{ratio:.3}")))));
    }
    cells.extend([
        ("Newton", 7, ratio(pass.newton_iterations, pass.slabs as u64)),
        ("FGMRES", 7, ratio(pass.primal_iterations, pass.newton_iterations)),
        ("seconds", 8, format!("{seconds:.2}")),
    ]);
    cells
}

/// The goals of the last loop with their estimates, the monitors, and the warnings.
pub(super) fn answer(problem: &Problem, summary: &Summary) -> String {
    let Some(pass) = summary.loops.last() else { return String::new() };
    let mut text = String::from("\n");
    for (goal, quantity) in pass.goals.iter().zip(&problem.goals) {
        let bound = goal.uncertainty.unwrap_or(f64::NAN);
        text += &format!("{} = {} ± {bound:.1e}", goal.name, digits(goal.value));
        if let Some((tolerance, allowed)) = quantity.tolerance.zip(quantity.allowed(goal.value)) {
            text += &format!(
                "  (tolerance {tolerance} {})",
                if bound < allowed && goal.reservation.is_none() { "met" } else { "not met" }
            );
        }
        text += &format!("\n  estimated error {:.2e}, corrected value {}", goal.eta, digits(goal.corrected));
        text.extend(goal.error.map(|error| format!(", error against the reference {error:.2e}")));
        text.extend(
            goal.sensitivities
                .iter()
                .map(|(constant, slope)| format!("\n  derivative by {constant}: {slope:.4e}")),
        );
        text += "\n";
    }
    for monitor in &pass.monitors {
        text += &format!("{} = {}  (monitor, no estimate)\n", monitor.name, digits(monitor.value));
    }
    text + &crate::terminal::warnings(&summary.warnings)
}

/// Nine significant digits.
fn digits(value: f64) -> String {
    match value.abs().log10().floor() {
        power @ -3.0..=6.0 => format!("{value:.*}", (8.0 - power) as usize),
        _ => format!("{value:.8e}"),
    }
}
