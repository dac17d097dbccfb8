//! The table of loops, with the columns that fit a terminal.

use crate::terminal::{WIDTH, digits, shortened, wrapped};
use crate::{GoalSummary, LoopSummary};

/// The columns that give way where the table is too wide, the first one first.
const OPTIONAL: [&str; 8] =
    ["FGMRES", "Newton", "eta_rest", "effect.", "eta_time", "eta_space", "slabs", "error"];
const MAX_LABEL: usize = 24;
const INDENT: &str = "     ";

pub(super) struct Table {
    is_unsteady: bool,
    has_all_columns: bool,
}

struct Cell {
    header: &'static str,
    width: usize,
    text: String,
}

impl Table {
    pub fn new(is_unsteady: bool, has_all_columns: bool) -> Self {
        Self { is_unsteady, has_all_columns }
    }

    /// What the last of these loops adds to the table.
    pub fn lines(&self, loops: &[LoopSummary]) -> String {
        let Some(pass) = loops.last() else { return String::new() };
        let line = |row: &[Cell], text: fn(&Cell) -> &str| {
            let cells: Vec<_> = row.iter().map(|cell| format!("{:>1$}", text(cell), cell.width)).collect();
            cells.join(" ") + "\n"
        };
        let mut text = String::new();
        if loops.last_chunk().is_some_and(|[before, last]| last.degree > before.degree) {
            text += &format!("{INDENT}the degree rises to {}\n", pass.degree);
        }
        // A loop with no goal has a row too.
        for index in 0..pass.goals.len().max(1) {
            let goal = pass.goals.get(index);
            let row = self.row(loops.len(), pass, goal);
            if loops.len() == 1 && index == 0 {
                text += &line(&row, |cell| cell.header);
            }
            text += &line(&row, |cell| &cell.text);
            if let Some(cause) = goal.and_then(|goal| goal.reservation.as_ref()) {
                text += &wrapped(&format!("not met: {cause}"), INDENT);
            }
        }
        text
    }

    fn row(&self, number: usize, pass: &LoopSummary, goal: Option<&GoalSummary>) -> Vec<Cell> {
        let cell = |header, width, text| Cell { header, width, text };
        let or_dash = |text: Option<String>| text.unwrap_or_else(|| "-".to_owned());
        let ratio = |a: u64, b: u64| or_dash((b > 0).then(|| format!("{:.1}", a as f64 / b as f64)));
        let small = |value: Option<f64>| or_dash(value.map(|value| format!("{value:.1e}")));
        let count = |header, width, count: u64| {
            let text = count.to_string();
            cell(header, width, if text.len() > width { format!("{:.1e}", count as f64) } else { text })
        };

        let mut cells = vec![count("loop", 4, number as u64)];
        cells.extend(self.is_unsteady.then(|| count("slabs", 5, pass.slabs as u64)));
        cells.push(count("unknowns", 9, pass.total_dofs));
        if let Some(goal) = goal {
            if pass.goals.len() > 1 {
                let longest = pass.goals.iter().map(|goal| goal.name.chars().count()).fold(4, usize::max);
                let width = if self.has_all_columns { longest } else { longest.min(MAX_LABEL) };
                cells.push(cell("goal", width + 1, shortened(&goal.name, width)));
            }
            cells.extend([cell("value", 15, digits(goal.value, 9)), cell("±", 7, small(goal.uncertainty))]);
            cells.extend(self.is_unsteady.then(|| cell("eta_time", 8, small(Some(goal.eta_time)))));
            cells.push(cell("eta_space", 9, small(Some(goal.eta_space))));
            cells.push(cell("eta_rest", 8, small(Some(goal.eta_rest))));
            if pass.goals.iter().any(|goal| goal.error.is_some()) {
                cells.push(cell("error", 8, small(goal.error)));
                cells.push(cell("effect.", 7, or_dash(goal.effectivity.map(|ratio| fitted(ratio, 3, 7)))));
            }
        }
        let seconds = pass.seconds.primal + pass.seconds.dual + pass.seconds.estimate + pass.seconds.adapt;
        cells.extend([
            cell("Newton", 6, ratio(pass.newton_iterations, pass.slabs as u64)),
            cell("FGMRES", 6, ratio(pass.primal_iterations, pass.newton_iterations)),
            cell("seconds", 7, fitted(seconds, 2, 7)),
        ]);
        for header in OPTIONAL {
            let width = cells.iter().map(|cell| cell.width + 1).sum::<usize>() - 1;
            cells.retain(|cell| self.has_all_columns || width <= WIDTH || cell.header != header);
        }
        cells
    }
}

/// A number with so many decimals, or with two digits if that is too wide.
fn fitted(value: f64, decimals: usize, width: usize) -> String {
    let text = format!("{value:.decimals$}");
    if text.len() > width { format!("{value:.1e}") } else { text }
}

#[cfg(test)]
mod tests {
    use slabflow_core::Unmet;

    use super::*;
    use crate::Seconds;

    #[test]
    fn the_widest_numbers_fit_and_stay_in_their_columns() {
        let tiny = -1.234_567_891e-12;
        let goal = |length: usize, error: Option<f64>| GoalSummary {
            name: "é".repeat(length),
            value: tiny,
            uncertainty: Some(-tiny),
            eta_time: tiny,
            eta_space: tiny,
            eta_rest: tiny,
            error,
            effectivity: error.map(|_| -1234.5),
            reservation: Some(Unmet::SlabsTooLong.to_string()),
            ..GoalSummary::default()
        };
        for (count, length) in [(0, 0), (1, 90), (2, 1), (2, 12), (3, 19), (2, 90)] {
            for (is_unsteady, error) in [(false, None), (false, Some(tiny)), (true, None), (true, Some(tiny))]
            {
                let pass = LoopSummary {
                    slabs: 123_456,
                    total_dofs: 123_456_789_012,
                    goals: vec![goal(length, error); count],
                    seconds: Seconds { primal: 123_456.7, ..Seconds::default() },
                    ..LoopSummary::default()
                };
                let text = Table::new(is_unsteady, false).lines(&[pass]);
                let width = |line: &str| line.chars().count();
                assert!(text.lines().all(|line| width(line) <= 80), "{text}");
                let rows: Vec<_> = text.lines().filter(|line| !line.starts_with(INDENT)).collect();
                assert_eq!(rows.len(), 1 + count.max(1));
                assert!(rows.iter().all(|row| width(row) == width(rows[0])), "{text}");
                assert_eq!(text.matches("-1.23456789e-12 1.2e-12").count(), count, "{text}");
            }
        }
    }
}
