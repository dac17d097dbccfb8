//! Markdown tables.

/// Prints a table. Cells are separated by ` | `.
pub fn table(header: &str, rows: impl IntoIterator<Item = String>) {
    println!("| {header} |\n{}|", "|---".repeat(header.split(" | ").count()));
    rows.into_iter().for_each(|row| println!("| {row} |"));
    println!();
}

/// A count with commas between thousands.
pub fn count(number: u64) -> String {
    if number < 1000 { number.to_string() } else { format!("{},{:03}", count(number / 1000), number % 1000) }
}

/// What a section must show, each with its verdict.
#[derive(Default)]
pub struct Targets(Vec<String>);

impl Targets {
    pub fn add(&mut self, what: &str, measured: &str, target: &str, is_met: bool) {
        self.0
            .push(format!("{what} | {measured} | {target} | {}", if is_met { "met" } else { "**missed**" }));
    }

    pub fn at_most(&mut self, what: &str, measured: f64, bound: f64) {
        let show = |value: f64| match value {
            _ if value >= 1.0 && value.fract() == 0.0 => count(value as u64),
            0.01.. => format!("{value:.2}"),
            _ => format!("{value:.1e}"),
        };
        self.add(what, &show(measured), &format!("≤ {}", show(bound)), measured <= bound);
    }

    pub fn within(&mut self, what: &str, measured: f64, reference: f64, distance: f64) {
        let digits = (2.0 - distance.log10()).ceil() as usize;
        let is_met = (measured - reference).abs() <= distance;
        self.add(
            what,
            &format!("{measured:.digits$}"),
            &format!("{reference:.digits$} ± {distance:.1e}"),
            is_met,
        );
    }

    pub fn print(self) {
        if !self.0.is_empty() {
            table("quantity | measured | target | verdict", self.0);
        }
    }
}
