//! What a run shows: a progress bar, a row per loop and goal, and the answer.

mod bar;
pub(super) mod meshing;
mod table;

use slabflow_core::{Problem, Progress};

use crate::output::Display;
use crate::terminal::digits;
use crate::{Extremes, Summary};
use bar::Bar;
use table::Table;

pub(super) struct Console {
    bar: Bar,
    table: Table,
}

impl Console {
    /// A run that logs has no progress bar, and a table with every column.
    pub fn new(problem: &Problem, logs: bool) -> Self {
        Self { bar: Bar::new(problem, !logs), table: Table::new(problem.model.time.is_some(), logs) }
    }
}

impl Display for Console {
    fn progress(&mut self, progress: Progress) {
        self.bar.show(progress);
    }

    fn remark(&mut self, text: &str) {
        crate::terminal::remark(text);
    }

    fn wants_to_stop(&self) -> bool {
        crate::signals::asked_to_stop()
    }

    fn loop_done(&mut self, summary: &Summary) {
        let text = self.table.lines(&summary.loops);
        // The files hold the same numbers, so a run goes on without its standard output.
        let _ = self.bar.suspend(|| crate::terminal::print(&text));
    }
}

/// The goals of the last loop with their estimates, the monitors, and the warnings.
pub(super) fn answer(problem: &Problem, summary: &Summary) -> String {
    let Some(pass) = summary.loops.last() else { return String::new() };
    let mut text = String::from("\n");
    for (goal, quantity) in pass.goals.iter().zip(&problem.goals) {
        let bound = goal.uncertainty.unwrap_or(f64::NAN);
        text += &format!("{} = {} ± {bound:.1e}", goal.name, digits(goal.value, 9));
        if let Some((tolerance, allowed)) = quantity.tolerance.zip(quantity.allowed(goal.value)) {
            text += &format!(
                "  (tolerance {tolerance} {})",
                if bound < allowed && goal.reservation.is_none() { "met" } else { "not met" }
            );
        }
        text +=
            &format!("\n  estimated error {:.2e}, corrected value {}", goal.eta, digits(goal.corrected, 9));
        text.extend(goal.error.map(|error| format!("\n  error against the reference {error:.2e}")));
        text.extend(goal.effectivity.map(|ratio| format!(", effectivity {ratio:.3}")));
        for (constant, slope) in &goal.sensitivities {
            text += &format!("\n  derivative by {constant}: {slope:.4e}");
            text.extend(goal.sensitivity_uncertainties.get(constant).map(|bound| format!(" ± {bound:.1e}")));
        }
        text += "\n";
    }
    for monitor in &pass.monitors {
        text += &format!("{} = {}  (monitor, no estimate)\n", monitor.name, digits(monitor.value, 9));
        let course = monitor
            .course()
            .into_iter()
            .filter_map(|(name, value)| Some(format!("{name} {}", digits(value?, 6))));
        let course = course.collect::<Vec<_>>().join(", ");
        text.extend((!course.is_empty()).then(|| format!("  {course}\n")));
        text.extend(monitor.error.map(|error| format!("  error against the reference {error:.2e}\n")));
    }
    for probe in &summary.probes {
        let time = probe.time.map_or(String::new(), |time| format!(" at t = {time}"));
        text += &format!("{}  (probe{time}, no estimate)\n", probe.name);
        for Extremes { name, min, min_at, max, max_at } in &probe.values {
            let place = |at: &[f64]| Vec::from_iter(at.iter().map(|&x| (x as f32).to_string())).join(", ");
            text += &format!("  {name}: min {} at ({})\n", digits(*min, 6), place(min_at));
            text += &format!(
                "  {:1$}  max {2} at ({3})\n",
                "",
                name.chars().count(),
                digits(*max, 6),
                place(max_at)
            );
        }
    }
    text + &crate::terminal::warnings(&summary.warnings)
}
