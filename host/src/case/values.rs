//! Checks a table against declared parameters, and makes arguments of it.

use std::cell::RefCell;
use std::sync::Arc;

use slabflow_core::data::{Analysis, Datum, Support};
use slabflow_expression::{Builder, Scope};
use slabflow_plugin_api::{Arguments, Field, Formula, Parameter, Value as Argument, ValueKind};
use toml::{Table, Value};

use super::document::describe;
use super::fault::{Fault, Result, join};
use super::habits;

/// One table of the case. Reading it fills in its defaults, so that it ends as the settings in force.
#[derive(Clone)]
pub(super) struct Section {
    pub key: String,
    pub values: Table,
}

impl Section {
    /// The table at `key`, which is empty if it was left out.
    pub fn new(key: &str, value: Option<&Value>) -> Result<Self> {
        match value {
            None => Ok(Self { key: key.to_owned(), values: Table::new() }),
            Some(Value::Table(values)) => Ok(Self { key: key.to_owned(), values: values.clone() }),
            Some(other) => Err(mismatch(key, "a table", other)),
        }
    }

    pub fn child(&self, name: &str) -> Result<Self> {
        Self::new(&self.key_of(name), self.values.get(name))
    }

    pub fn key_of(&self, name: &str) -> String {
        join(&self.key, name)
    }

    pub fn has(&self, name: &str) -> bool {
        self.values.contains_key(name)
    }

    pub fn text(&self, name: &str) -> Result<Option<&str>> {
        let text = self.values.get(name).map(|value| value.as_str().ok_or(value));
        text.transpose().map_err(|value| mismatch(&self.key_of(name), "a string", value))
    }

    /// Refuses every other key.
    pub fn allow_only(&self, known: &[&str]) -> Result<()> {
        let Some(name) = self.values.keys().find(|name| !known.contains(&name.as_str())) else {
            return Ok(());
        };
        let place = if self.key.is_empty() { String::new() } else { format!(" in [{}]", self.key) };
        let fault = Fault::new(&self.key_of(name), format!("unknown key `{name}`{place}"));
        Err(fault.with_help(habits::of_key(name, known)).at_key())
    }

    /// The fault of a key that is left out, which is blamed on a misspelling of it if there is one.
    pub fn missing(&self, name: &str, help: &str) -> Fault {
        match self.values.keys().find(|given| strsim::damerau_levenshtein(&given.to_lowercase(), name) <= 1) {
            Some(given) => Fault::unknown(&self.key_of(given), "key", given, [name]).at_key(),
            None => {
                Fault::new(&self.key, format!("`{}` is missing", self.key_of(name))).with_help(help).at_key()
            }
        }
    }
}

/// Finds the boundaries that a name or a number stands for, or says why there are none.
pub(super) type FindBoundaries<'a> = &'a dyn Fn(&str, &str) -> Result<Vec<usize>>;

/// What values are checked against. More is known as the case is read.
#[derive(Clone, Copy)]
pub(super) struct Reader<'a> {
    pub constants: &'a Scope,
    /// `None` until the mesh is known.
    pub dim: Option<usize>,
    pub fields: &'a [Field],
    pub boundaries: FindBoundaries<'a>,
    /// The expressions that have been read and not yet [taken](Self::take_data).
    pub expressions: &'a RefCell<Vec<Arc<dyn Analysis>>>,
    /// All that have been read.
    pub formulas: &'a RefCell<Vec<Formula>>,
}

impl Reader<'_> {
    /// Reads the declared parameters. The keys in `others` are left to the caller.
    pub fn arguments(
        &self,
        section: &mut Section,
        declared: &[Parameter],
        others: &[&str],
    ) -> Result<Arguments> {
        let known: Vec<&str> = declared.iter().map(Parameter::name).chain(others.iter().copied()).collect();
        section.allow_only(&known)?;
        let mut arguments = Arguments::defaults(declared);
        for parameter in declared {
            let (name, key) = (parameter.name(), section.key_of(parameter.name()));
            if let Some(value) = section.values.get(name) {
                arguments = arguments.with(name, self.read(&key, value, parameter)?);
            } else if !parameter.is_optional() {
                return Err(Fault::new(&section.key, format!("`{key}` is missing"))
                    .with_help(parameter.summary())
                    .at_key());
            } else if let Some(default) = default_of(parameter)
                // A default that could not be written here, such as a 3D axis in 2D, stands as declared.
                && let Ok(argument) = self.read(&key, &default, parameter)
            {
                arguments = arguments.with(name, argument);
                section.values.insert(name.to_owned(), default);
            }
        }
        Ok(arguments)
    }

    /// The expressions since the last call, which are all evaluated in one place.
    pub fn take_data(&self, support: Support) -> Vec<Datum> {
        self.expressions.take().into_iter().map(|analysis| Datum { support, analysis }).collect()
    }

    /// Makes a formula, and takes note of it.
    pub fn finish(&self, builder: Builder, key: &str) -> Formula {
        self.expressions.borrow_mut().push(builder.analysis());
        let formula = builder.finish(key);
        self.formulas.borrow_mut().push(formula.clone());
        formula
    }

    fn read(&self, key: &str, value: &Value, parameter: &Parameter) -> Result<Argument> {
        let numbers = |key: &str, value: &Value, count: Count| -> Result<Vec<f64>> {
            let items = list(key, value, count, "numbers")?.iter().enumerate();
            items.map(|(index, item)| self.bounded(&join(key, index), item, parameter)).collect()
        };
        Ok(match parameter.kind() {
            ValueKind::REAL | ValueKind::INTEGER => self.bounded(key, value, parameter)?.into(),
            ValueKind::FLAG => value.as_bool().ok_or_else(|| mismatch(key, "true or false", value))?.into(),
            ValueKind::TEXT => {
                let text = value.as_str().ok_or_else(|| mismatch(key, "a string", value))?;
                if parameter.choices().next().is_some() && !parameter.choices().any(|choice| choice == text) {
                    return Err(Fault::unknown(key, parameter.name(), text, parameter.choices()));
                }
                text.into()
            }
            ValueKind::PAIR => numbers(key, value, Count::Pair)?.into(),
            ValueKind::VECTOR => numbers(key, value, Count::PerAxis(self.dim))?.into(),
            ValueKind::POINTS => {
                let points = value.as_array().ok_or_else(|| mismatch(key, "a list of points", value))?;
                let points = points
                    .iter()
                    .enumerate()
                    .map(|(i, point)| numbers(&join(key, i), point, Count::PerAxis(self.dim)));
                points.collect::<Result<Vec<_>>>()?.concat().into()
            }
            ValueKind::BOUNDARY => {
                let mut found = Vec::new();
                match value.as_array() {
                    None => found = (self.boundaries)(key, &boundary_name(key, value)?)?,
                    Some(names) if names.is_empty() => {
                        return Err(Fault::new(key, format!("`{key}` is an empty list: name a boundary")));
                    }
                    Some(names) => {
                        for (key, name) in
                            names.iter().enumerate().map(|(index, name)| (join(key, index), name))
                        {
                            found.extend((self.boundaries)(&key, &boundary_name(&key, name)?)?);
                        }
                        found.sort_unstable();
                        found.dedup();
                    }
                }
                found.into_iter().map(|index| index as f64).collect::<Vec<_>>().into()
            }
            kind @ (ValueKind::FORMULA
            | ValueKind::VECTOR_FORMULA
            | ValueKind::INTEGRAND
            | ValueKind::WALL_INTEGRAND
            | ValueKind::FLOW_RATE) => self.formula(key, value, kind)?.into(),
            _ => return Err(Fault::new(key, format!("`{key}` has a type that needs a newer slabflow"))),
        })
    }

    fn formula(&self, key: &str, value: &Value, kind: ValueKind) -> Result<Formula> {
        let dim = self.dim.unwrap_or(3);
        let mut scope = self.constants.clone().with_coordinates();
        if [ValueKind::INTEGRAND, ValueKind::WALL_INTEGRAND].contains(&kind) {
            scope = scope.with_solution(dim, self.fields).with_derived(
                dim,
                self.fields,
                kind == ValueKind::WALL_INTEGRAND,
            );
        }
        let mut builder = Builder::new(&scope);
        push_outputs(&mut builder, key, value, if kind == ValueKind::VECTOR_FORMULA { dim } else { 1 })?;
        // A rate stands for its velocity until the inlet's profile is known, and so has as many outputs.
        for _ in (1..dim).filter(|_| kind == ValueKind::FLOW_RATE) {
            builder.push_number(0.0);
        }
        let formula = self.finish(builder, key);
        if kind == ValueKind::FLOW_RATE && (0..Formula::TIME).any(|axis| formula.uses(axis)) {
            return Err(Fault::new(
                key,
                format!("`{key}` is that of the whole inlet, and so may depend only on t"),
            ));
        }
        Ok(formula)
    }

    fn bounded(&self, key: &str, value: &Value, parameter: &Parameter) -> Result<f64> {
        let number = number(self.constants, key, value)?;
        let [least, most] = parameter.range();
        let wanted = if parameter.kind() == ValueKind::INTEGER && number.fract() != 0.0 {
            "a whole number".to_owned()
        } else if parameter.is_positive() && number <= 0.0 {
            "positive".to_owned()
        } else if number < least {
            format!("at least {}", show(least))
        } else if number > most {
            format!("at most {}", show(most))
        } else {
            return Ok(number);
        };
        Err(Fault::new(key, format!("`{key}` must be {wanted}, not {}", show(number))))
    }
}

/// A finite number, written as one or as an expression in the constants.
pub(super) fn number(constants: &Scope, key: &str, value: &Value) -> Result<f64> {
    let number = match value {
        Value::Integer(number) => *number as f64,
        Value::Float(number) => *number,
        Value::String(source) => constants.number(source).map_err(|error| Fault::syntax(key, error))?,
        _ => return Err(mismatch(key, "a number", value)),
    };
    finite(key, number)
}

/// Compiles one expression, or a list of `count` if that is more than one.
pub(super) fn push_outputs(builder: &mut Builder, key: &str, value: &Value, count: usize) -> Result<()> {
    if count > 1 {
        let mut items = list(key, value, Count::PerAxis(Some(count)), "expressions")?.iter().enumerate();
        return items.try_for_each(|(index, item)| push_outputs(builder, &join(key, index), item, 1));
    }
    match value {
        Value::String(source) => {
            let constant = builder.push(source).map_err(|error| Fault::syntax(key, error))?;
            finite(key, constant.unwrap_or(0.0))?;
        }
        Value::Integer(_) | Value::Float(_) => builder.push_number(number(&Scope::default(), key, value)?),
        _ => return Err(mismatch(key, "one expression", value)),
    }
    Ok(())
}

/// Refuses what cannot name a constant or a table.
pub(super) fn check_name(key: &str, name: &str, what: &str, is_taken: bool) -> Result<()> {
    let is_word = name.starts_with(|c: char| c.is_alphabetic() || c == '_')
        && name.chars().all(|c| c.is_alphanumeric() || c == '_');
    if is_word && !is_taken {
        return Ok(());
    }
    let cause = if is_word { "it already has a meaning" } else { "a name is letters, digits and `_`" };
    Err(Fault::new(key, format!("`{name}` cannot name a {what}: {cause}")).at_key())
}

pub(super) fn boundary_name(key: &str, value: &Value) -> Result<String> {
    match value {
        Value::String(name) => Ok(name.clone()),
        Value::Integer(number) => Ok(number.to_string()),
        _ => Err(mismatch(key, "the name or the number of a boundary", value)),
    }
}

/// A parameter's default as a case file would state it.
pub(super) fn default_of(parameter: &Parameter) -> Option<Value> {
    let default = parameter.default_value()?;
    let first = default.numbers().first().copied();
    match parameter.kind() {
        ValueKind::INTEGER => Some((first? as i64).into()),
        ValueKind::FLAG => Some((first? != 0.0).into()),
        ValueKind::PAIR | ValueKind::VECTOR | ValueKind::VECTOR_FORMULA => {
            Some(default.numbers().to_vec().into())
        }
        ValueKind::POINTS => None,
        _ if default.formula().is_some() => None,
        _ => Some(first.map_or_else(|| default.text().into(), Value::from)),
    }
}

/// A number in the shorter of the plain and the scientific notation.
pub(super) fn show(number: f64) -> String {
    if number == 0.0 || (1e-4..1e9).contains(&number.abs()) {
        number.to_string()
    } else {
        format!("{number:e}")
    }
}

/// Checks the `label` of the table at `key`.
pub(super) fn check_label(key: &str, label: &str) -> Result<()> {
    if label.trim().is_empty() || label.contains(char::is_control) {
        return Err(Fault::new(&join(key, "label"), "a label is one line of text, and not empty"));
    }
    Ok(())
}

pub(super) fn mismatch(key: &str, wanted: &str, found: &Value) -> Fault {
    Fault::new(key, format!("`{key}` must be {wanted}, not {}", describe(found)))
}

fn finite(key: &str, number: f64) -> Result<f64> {
    if number.is_finite() {
        Ok(number)
    } else {
        Err(Fault::new(key, format!("`{key}` must be finite, not {number}")))
    }
}

#[derive(Clone, Copy)]
enum Count {
    Pair,
    /// In this dimension, or in either.
    PerAxis(Option<usize>),
}

fn list<'a>(key: &str, value: &'a Value, count: Count, of: &str) -> Result<&'a [Value]> {
    let (allowed, wanted) = match count {
        Count::Pair => (2..=2, "2".to_owned()),
        Count::PerAxis(Some(dim)) => (dim..=dim, dim.to_string()),
        Count::PerAxis(None) => (2..=3, "2 or 3".to_owned()),
    };
    let items = value.as_array().ok_or_else(|| mismatch(key, &format!("a list of {wanted} {of}"), value))?;
    if allowed.contains(&items.len()) {
        return Ok(items);
    }
    let may_be_split = items.len() > *allowed.end()
        && items.windows(2).any(|pair| matches!(pair, [Value::Integer(_), Value::Integer(1..)]));
    let help = match count {
        Count::PerAxis(Some(dim)) if may_be_split => {
            Some(format!("the mesh is {dim}D; if a comma is meant as a decimal point, write a point"))
        }
        Count::PerAxis(Some(dim)) => {
            Some(format!("the mesh is {dim}D, and a vector has one component for each axis"))
        }
        _ => may_be_split.then(|| "a decimal comma splits a number in two: write a point".to_owned()),
    };
    Err(Fault { help, ..Fault::new(key, format!("`{key}` needs {wanted} components, not {}", items.len())) })
}
