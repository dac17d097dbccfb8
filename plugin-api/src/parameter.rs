//! Declared parameters, and the validated arguments that the host makes of them.

use abi_stable::StableAbi;
use abi_stable::std_types::{ROption, RString, RVec, Tuple2};

use crate::{Error, Formula, Result};

/// A key of a plugin's table in the case file. Validation and the manual both come from it.
///
/// It is required unless it has a [default](Self::default) or is [optional](Self::optional).
#[repr(C)]
#[derive(Clone, Debug, StableAbi)]
pub struct Parameter {
    name: RString,
    summary: RString,
    kind: ValueKind,
    default: ROption<Value>,
    optional: bool,
    range: [f64; 2],
    positive: bool,
    choices: RVec<RString>,
}

/// The type of a parameter.
#[repr(transparent)]
#[derive(Clone, Copy, Debug, PartialEq, Eq, StableAbi)]
pub struct ValueKind(u32);

impl ValueKind {
    /// A number.
    pub const REAL: Self = Self(0);
    /// A whole number.
    pub const INTEGER: Self = Self(1);
    /// `true` or `false`.
    pub const FLAG: Self = Self(2);
    /// A string, or one of the parameter's choices if it has any.
    pub const TEXT: Self = Self(3);
    /// Two numbers.
    pub const PAIR: Self = Self(4);
    /// One number per axis.
    pub const VECTOR: Self = Self(5);
    /// A list of points, each with one number per axis.
    pub const POINTS: Self = Self(6);
    /// The name of a boundary of the mesh, or a list of them. The plugin gets their indices as its numbers.
    pub const BOUNDARY: Self = Self(7);
    /// An expression in x, y, z and t.
    pub const FORMULA: Self = Self(8);
    /// One such expression per axis.
    pub const VECTOR_FORMULA: Self = Self(9);
    /// An expression that may also use the solution and its gradient, as in `vx`, `p` and `vx_y`.
    pub const INTEGRAND: Self = Self(10);
    /// An integrand that may also use the normal and the force on a wall. In a boundary term, its variables after the slots are the
    /// numerical flux of each component, and then the normal.
    pub const WALL_INTEGRAND: Self = Self(11);
    /// In a boundary's table, a volume per time as an expression in t. The plugin gets the velocity of developed flow at that rate
    /// into the domain, as one expression per axis.
    pub const FLOW_RATE: Self = Self(12);
}

impl Parameter {
    /// A required parameter of any type. `summary` is a sentence for the manual.
    pub fn new(name: &str, kind: ValueKind, summary: &str) -> Self {
        Self {
            name: name.into(),
            summary: summary.into(),
            kind,
            default: None.into(),
            optional: false,
            range: [f64::NEG_INFINITY, f64::INFINITY],
            positive: false,
            choices: RVec::new(),
        }
    }

    /// A required number.
    pub fn real(name: &str, summary: &str) -> Self {
        Self::new(name, ValueKind::REAL, summary)
    }

    /// Sets the value that stands if the key is left out.
    pub fn default(self, value: impl Into<Value>) -> Self {
        Self { default: Some(value.into()).into(), optional: true, ..self }
    }

    /// Lets the key be left out; [`Arguments::get`] then returns `None`.
    pub fn optional(self) -> Self {
        Self { optional: true, ..self }
    }

    /// Limits each number to a closed interval.
    pub fn within(self, least: f64, most: f64) -> Self {
        Self { range: [least, most], ..self }
    }

    /// Requires each number to be above zero.
    pub fn positive(self) -> Self {
        Self { positive: true, ..self }
    }

    /// Limits a text to these words.
    pub fn one_of(self, choices: &[&str]) -> Self {
        Self { choices: choices.iter().map(|&choice| choice.into()).collect(), ..self }
    }
}

/// What the host reads.
#[doc(hidden)]
impl Parameter {
    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn summary(&self) -> &str {
        &self.summary
    }

    pub fn kind(&self) -> ValueKind {
        self.kind
    }

    pub fn default_value(&self) -> Option<&Value> {
        self.default.as_ref().into()
    }

    pub fn is_optional(&self) -> bool {
        self.optional
    }

    pub fn range(&self) -> [f64; 2] {
        self.range
    }

    pub fn is_positive(&self) -> bool {
        self.positive
    }

    pub fn choices(&self) -> impl Iterator<Item = &str> {
        self.choices.iter().map(RString::as_str)
    }
}

/// The value of a parameter. Integers, flags, the index of a boundary and the coordinates of points
/// are all held as numbers.
#[repr(C)]
#[derive(Clone, Debug, Default, StableAbi)]
pub struct Value {
    numbers: RVec<f64>,
    text: RString,
    formula: ROption<Formula>,
}

impl Value {
    /// Its numbers, in the order written.
    pub fn numbers(&self) -> &[f64] {
        &self.numbers
    }

    /// Its text.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// Its expression.
    pub fn formula(&self) -> Option<&Formula> {
        self.formula.as_ref().into()
    }
}

impl From<Vec<f64>> for Value {
    fn from(numbers: Vec<f64>) -> Self {
        Self { numbers: numbers.into(), ..Self::default() }
    }
}

impl From<f64> for Value {
    fn from(number: f64) -> Self {
        vec![number].into()
    }
}

impl From<i32> for Value {
    fn from(number: i32) -> Self {
        f64::from(number).into()
    }
}

impl From<bool> for Value {
    fn from(flag: bool) -> Self {
        f64::from(flag).into()
    }
}

impl From<&str> for Value {
    fn from(text: &str) -> Self {
        Self { text: text.into(), ..Self::default() }
    }
}

impl From<Formula> for Value {
    fn from(formula: Formula) -> Self {
        Self { formula: Some(formula).into(), ..Self::default() }
    }
}

/// A plugin's table, checked against its parameters, with the defaults filled in.
#[repr(C)]
#[derive(Clone, Debug, Default, StableAbi)]
pub struct Arguments(RVec<Tuple2<RString, Value>>);

impl Arguments {
    /// The defaults of these parameters.
    pub fn defaults(parameters: &[Parameter]) -> Self {
        let given =
            parameters.iter().filter_map(|p| Some(Tuple2(p.name.clone(), p.default_value()?.clone())));
        Self(given.collect())
    }

    /// Sets one value.
    pub fn with(mut self, name: &str, value: impl Into<Value>) -> Self {
        self.0.retain(|Tuple2(key, _)| key != name);
        self.0.push(Tuple2(name.into(), value.into()));
        self
    }

    /// A value, unless an optional key was left out.
    pub fn get(&self, name: &str) -> Option<&Value> {
        self.0.iter().find(|Tuple2(key, _)| key == name).map(|Tuple2(_, value)| value)
    }

    /// A number.
    pub fn real(&self, name: &str) -> Result<f64> {
        self.require(name, |value| value.numbers.first().copied())
    }

    /// A whole number that is not negative, or the index of a boundary.
    pub fn index(&self, name: &str) -> Result<usize> {
        Ok(self.real(name)? as usize)
    }

    /// A flag.
    pub fn flag(&self, name: &str) -> Result<bool> {
        Ok(self.real(name)? != 0.0)
    }

    /// A pair, a vector or the coordinates of points.
    pub fn numbers(&self, name: &str) -> Result<&[f64]> {
        self.require(name, |value| Some(value.numbers()))
    }

    /// A text.
    pub fn text(&self, name: &str) -> Result<&str> {
        self.require(name, |value| Some(value.text()))
    }

    /// An expression.
    pub fn formula(&self, name: &str) -> Result<&Formula> {
        self.require(name, Value::formula)
    }

    fn require<'a, T>(&'a self, name: &str, read: impl Fn(&'a Value) -> Option<T>) -> Result<T> {
        self.get(name).and_then(read).ok_or_else(|| Error::in_parameter(name, format!("`{name}` is missing")))
    }
}
