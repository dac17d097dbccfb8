//! A list of values that is written as `{ from = 10, to = 100, count = 10, log = true }`.

use toml::{Table, Value};

use crate::case::document::describe;
use crate::case::fault::{Fault, Result, join};

const KEYS: [&str; 4] = ["from", "to", "count", "log"];

/// Whether a table in `[vary]` is a range, and not a table of settings, which would hold lists.
pub(super) fn is_range(table: &Table) -> bool {
    table.iter().any(|(key, value)| KEYS.contains(&key.as_str()) && !value.is_array() && !value.is_table())
}

/// The values of the range at `key`, of which there may be `most`.
pub(super) fn values(key: &str, table: &Table, most: usize) -> Result<Vec<Value>> {
    if let Some(name) = table.keys().find(|name| !KEYS.contains(&name.as_str())) {
        return Err(Fault::unknown(&join(key, name), "key of a range", name, KEYS).at_key());
    }
    let given = |name: &str| {
        table.get(name).ok_or_else(|| {
            Fault::new(key, format!("the range has no `{name}`"))
                .with_help("write { from = 10, to = 100, count = 10 }")
        })
    };
    let wrong = |name: &str, expected: &str| {
        let found = match &table[name] {
            number @ (Value::Integer(_) | Value::Float(_)) => number.to_string(),
            other => describe(other).to_string(),
        };
        Fault::new(&join(key, name), format!("`{name}` must be {expected}, not {found}"))
    };
    let log = table
        .get("log")
        .map_or(Ok(false), |log| log.as_bool().ok_or_else(|| wrong("log", "true or false")))?;
    let end = |name: &str| match number(given(name)?).filter(|end| end.is_finite()) {
        Some(end) if log && end <= 0.0 => Err(wrong(name, "above 0 with `log`")),
        Some(end) => Ok(end),
        None => Err(wrong(name, "a number")),
    };
    let (from, to) = (end("from")?, end("to")?);
    let count = given("count")?.as_integer().filter(|count| (2..=most as i64).contains(count));
    let count = count.ok_or_else(|| wrong("count", &format!("a whole number from 2 to {most}")))? as usize;

    let values = spaced(from, to, count, log);
    if values.array_windows().any(|[one, next]| one == next) {
        return Err(Fault::new(key, format!("the range does not hold {count} different numbers")));
    }
    let has_whole_ends = table["from"].is_integer() && table["to"].is_integer();
    let value = |value: f64| {
        if has_whole_ends && value.fract() == 0.0 {
            Value::Integer(value as i64)
        } else {
            Value::Float(value)
        }
    };
    Ok(values.into_iter().map(value).collect())
}

pub(super) fn number(value: &Value) -> Option<f64> {
    value.as_float().or(value.as_integer().map(|whole| whole as f64))
}

/// Inner values have six digits, unless the steps are too small for that. So they make short names, and a range with
/// half the step meets the same numbers again.
fn spaced(from: f64, to: f64, count: usize, log: bool) -> Vec<f64> {
    let exact = |index: usize| {
        let share = index as f64 / (count - 1) as f64;
        if log {
            (from.ln() * (1.0 - share) + to.ln() * share).exp()
        } else {
            from * (1.0 - share) + to * share
        }
    };
    let inner = |index: usize| {
        let (value, step) = (exact(index), (exact(index) - exact(index - 1)).abs());
        let decimals = if value.abs() < 1e3 * step { 5 } else { 14 };
        if !log && value.abs() < 1e-9 * step {
            0.0
        } else {
            format!("{value:.decimals$e}").parse().unwrap_or(value)
        }
    };
    [from].into_iter().chain((1..count - 1).map(inner)).chain([to]).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranges_give_round_numbers() {
        for (range, expected) in [
            ("from = 10\nto = 100\ncount = 4", "[10, 40, 70, 100]"),
            ("from = 2\nto = 1\ncount = 3", "[2, 1.5, 1]"),
            ("from = -0.1\nto = 0.2\ncount = 4", "[-0.1, 0.0, 0.1, 0.2]"),
            ("from = 1\nto = 100\ncount = 5\nlog = true", "[1, 3.16228, 10, 31.6228, 100]"),
            ("from = 1e-3\nto = 0.1\ncount = 3\nlog = true", "[0.001, 0.01, 0.1]"),
            ("from = 1.0\nto = 1.0000002\ncount = 3", "[1.0, 1.0000001, 1.0000002]"),
        ] {
            assert_eq!(Value::Array(values("r", &range.parse().unwrap(), 9).unwrap()).to_string(), expected);
        }
    }
}
