//! Tolerances, which may be in percent.

use slabflow_core::Tolerance;

use super::fault::Result;
use super::values::Section;

const KEY: &str = "tolerance";

/// Lets `read` see the table with a plain number in place of a tolerance in percent. It gives back what it makes, with that number.
pub(super) fn read<T>(
    section: &mut Section,
    read: impl FnOnce(&mut Section) -> Result<(T, Option<f64>)>,
) -> Result<(T, Option<Tolerance>)> {
    let text = section.values.get(KEY).and_then(toml::Value::as_str).map(str::to_owned);
    let percent = text.as_ref().and_then(|text| text.trim_end().strip_suffix('%'));
    if let Some(number) = percent {
        section.values.insert(KEY.to_owned(), number.into());
    }
    let (made, number) = read(section)?;
    let Some(text) = text.as_ref().filter(|_| percent.is_some()) else {
        return Ok((made, number.map(Tolerance::Absolute)));
    };
    section.values.insert(KEY.to_owned(), text.as_str().into());
    Ok((made, number.map(|number| Tolerance::Relative(number / 100.0))))
}
