//! A recursive-descent parser that builds the graph as it reads.
//!
//! From loose to tight: `||`, `&&`, one comparison, `+ -`, `* /`, a sign, `^` (to the right).

use std::fmt;
use std::ops::Range;

use slabflow_text::suggest;

use super::graph::{Binary, Graph, Id, Unary};
use super::hints;
use super::scope::Scope;
use super::table::{Column, Shared};

/// The most bytes in one expression.
pub const MAX_LENGTH: usize = 200_000;
/// The deepest nesting of brackets, signs and powers.
pub const MAX_DEPTH: usize = 200;

pub(super) fn parse(source: &str, scope: &Scope, graph: &mut Graph) -> Result<Id> {
    let mut parser = Parser { source, position: 0, depth: 0, scope, graph };
    if source.len() > MAX_LENGTH {
        return Err(
            parser.error(0..0, format!("the expression is longer than the limit of {MAX_LENGTH} bytes"))
        );
    }
    let id = parser.either()?;
    if parser.rest().is_empty() { Ok(id) } else { Err(parser.unexpected("an operator")) }
}

/// Why a text is no expression.
#[derive(Clone, Debug)]
pub struct SyntaxError {
    pub message: String,
    pub help: Option<String>,
    /// The bytes at fault.
    pub span: Range<usize>,
    /// Where they start, in characters from 1.
    pub column: usize,
}

impl SyntaxError {
    fn with_help(self, help: impl Into<String>) -> Self {
        Self { help: Some(help.into()), ..self }
    }
}

impl fmt::Display for SyntaxError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} at column {}", self.message, self.column)?;
        self.help.iter().try_for_each(|help| write!(f, "; {help}"))
    }
}

type Result<T> = std::result::Result<T, SyntaxError>;

#[derive(Clone, Copy)]
enum Function {
    One(Unary),
    Two(Binary),
    If,
    Table(Shared),
}

const FUNCTIONS: &[(&str, Function)] = &[
    ("sin", Function::One(Unary::Sin)),
    ("cos", Function::One(Unary::Cos)),
    ("tan", Function::One(Unary::Tan)),
    ("asin", Function::One(Unary::Asin)),
    ("acos", Function::One(Unary::Acos)),
    ("atan", Function::One(Unary::Atan)),
    ("atan2", Function::Two(Binary::Atan2)),
    ("sinh", Function::One(Unary::Sinh)),
    ("cosh", Function::One(Unary::Cosh)),
    ("tanh", Function::One(Unary::Tanh)),
    ("asinh", Function::One(Unary::Asinh)),
    ("acosh", Function::One(Unary::Acosh)),
    ("atanh", Function::One(Unary::Atanh)),
    ("exp", Function::One(Unary::Exp)),
    ("ln", Function::One(Unary::Ln)),
    ("log", Function::One(Unary::Ln)),
    ("log10", Function::One(Unary::Log10)),
    ("log2", Function::One(Unary::Log2)),
    ("sqrt", Function::One(Unary::Sqrt)),
    ("cbrt", Function::One(Unary::Cbrt)),
    ("pow", Function::Two(Binary::Pow)),
    ("abs", Function::One(Unary::Abs)),
    ("sign", Function::One(Unary::Sign)),
    ("floor", Function::One(Unary::Floor)),
    ("ceil", Function::One(Unary::Ceil)),
    ("min", Function::Two(Binary::Min)),
    ("max", Function::Two(Binary::Max)),
    ("if", Function::If),
];

/// Each comparison with its operation, and whether that takes the operands in reverse.
const COMPARISONS: [(&str, Binary, bool); 6] = [
    ("<=", Binary::LessOrEqual, false),
    (">=", Binary::LessOrEqual, true),
    ("==", Binary::Equal, false),
    ("!=", Binary::Unequal, false),
    ("<", Binary::Less, false),
    (">", Binary::Less, true),
];

pub fn function_names() -> impl Iterator<Item = &'static str> {
    FUNCTIONS.iter().map(|&(name, _)| name)
}

struct Parser<'a> {
    source: &'a str,
    position: usize,
    depth: usize,
    scope: &'a Scope,
    graph: &'a mut Graph,
}

impl<'a> Parser<'a> {
    fn either(&mut self) -> Result<Id> {
        let mut left = self.both()?;
        while self.eat("||") {
            let right = self.both()?;
            left = self.connect(Binary::Max, left, right);
        }
        Ok(left)
    }

    fn both(&mut self) -> Result<Id> {
        let mut left = self.comparison()?;
        while self.eat("&&") {
            let right = self.comparison()?;
            left = self.connect(Binary::Min, left, right);
        }
        Ok(left)
    }

    fn connect(&mut self, operation: Binary, left: Id, right: Id) -> Id {
        let zero = self.graph.constant(0.0);
        let [left, right] = [left, right].map(|id| self.graph.binary(Binary::Unequal, id, zero));
        self.graph.binary(operation, left, right)
    }

    fn comparison(&mut self) -> Result<Id> {
        let left = self.sum()?;
        let Some((_, operation, reversed)) = COMPARISONS.into_iter().find(|(sign, ..)| self.eat(sign)) else {
            return Ok(left);
        };
        let right = self.sum()?;
        if COMPARISONS.iter().any(|(sign, ..)| self.rest().starts_with(sign)) {
            let error = self.error(self.position..self.position + 1, "comparisons cannot be chained");
            return Err(error.with_help("write `a < x && x < b`"));
        }
        let (a, b) = if reversed { (right, left) } else { (left, right) };
        Ok(self.graph.binary(operation, a, b))
    }

    fn sum(&mut self) -> Result<Id> {
        self.chain([("+", Binary::Add), ("-", Binary::Sub)], Self::product)
    }

    fn product(&mut self) -> Result<Id> {
        self.chain([("*", Binary::Mul), ("/", Binary::Div)], Self::signed)
    }

    fn chain(&mut self, signs: [(&str, Binary); 2], operand: fn(&mut Self) -> Result<Id>) -> Result<Id> {
        let mut left = operand(self)?;
        while let Some((_, operation)) = signs.into_iter().find(|(sign, _)| self.eat(sign)) {
            let right = operand(self)?;
            left = self.graph.binary(operation, left, right);
        }
        Ok(left)
    }

    /// Every recursion passes through here, so this is where depth is limited.
    fn signed(&mut self) -> Result<Id> {
        if self.depth > MAX_DEPTH {
            let message = format!("the expression is nested deeper than the limit of {MAX_DEPTH} levels");
            return Err(self.error(self.position..self.position, message));
        }
        self.depth += 1;
        let id = if self.eat("-") {
            let operand = self.signed()?;
            self.graph.unary(Unary::Neg, operand)
        } else if self.eat("+") {
            self.signed()?
        } else {
            self.power()?
        };
        self.depth -= 1;
        Ok(id)
    }

    fn power(&mut self) -> Result<Id> {
        let base = self.atom()?;
        if !(self.eat("^") || self.eat("**")) {
            return Ok(base);
        }
        let exponent = self.signed()?;
        Ok(self.graph.binary(Binary::Pow, base, exponent))
    }

    fn atom(&mut self) -> Result<Id> {
        match self.rest().chars().next() {
            Some('(') => {
                let open = self.position;
                self.position += 1;
                let id = self.either()?;
                self.close(open).map(|()| id)
            }
            Some('0'..='9' | '.') => self.number(),
            Some(first) if first.is_alphabetic() || first == '_' => self.name(),
            _ => Err(self.unexpected("a number, a name or `(`")),
        }
    }

    fn close(&mut self, open: usize) -> Result<()> {
        if self.rest().is_empty() {
            return Err(self.error(open..open + 1, "a bracket is never closed"));
        }
        if self.eat(")") { Ok(()) } else { Err(self.unexpected("an operator or `)`")) }
    }

    fn number(&mut self) -> Result<Id> {
        let start = self.position;
        self.take(|c| c.is_ascii_digit() || c == '.');
        if let Some(exponent) = self.source[self.position..].strip_prefix(['e', 'E']) {
            let digits = exponent.strip_prefix(['+', '-']).unwrap_or(exponent);
            if digits.starts_with(|c: char| c.is_ascii_digit()) {
                self.position = self.source.len() - digits.len();
                self.take(|c| c.is_ascii_digit());
            }
        }
        let text = &self.source[start..self.position];
        match text.parse::<f64>() {
            Ok(value) if value.is_finite() => Ok(self.graph.constant(value)),
            _ => Err(self.error(start..self.position, format!("`{text}` is not a finite number"))),
        }
    }

    fn name(&mut self) -> Result<Id> {
        let start = self.position;
        let name = self.take(|c| c.is_alphanumeric() || c == '_');
        let span = start..self.position;
        let function = FUNCTIONS.iter().find(|(known, _)| *known == name).map(|&(_, function)| function);
        let function = self.scope.tables.get(name).map(|&table| Function::Table(table)).or(function);
        let called = self.rest().starts_with('(');
        match (function, self.scope.values.get(name)) {
            (Some(function), _) if called => self.call(name, function, start),
            (_, Some(meaning)) => Ok(meaning.build(self.graph)),
            (Some(_), None) => Err(self
                .error(span, format!("the function `{name}` has no argument"))
                .with_help(format!("write `{name}(...)`"))),
            (None, None) if called => {
                Err(self.error(span, format!("unknown function `{name}`")).with_help(suggest::help(
                    name,
                    function_names().map(str::to_owned).chain(self.scope.tables.keys().cloned()),
                )))
            }
            (None, None) => {
                let help = hints::of_name(name, self.scope);
                Err(self.error(span, format!("unknown name `{name}`")).with_help(help))
            }
        }
    }

    fn call(&mut self, name: &str, function: Function, start: usize) -> Result<Id> {
        let open = self.position;
        self.position += 1;
        let mut arguments = vec![self.either()?];
        let mut comma_in_number = None;
        while self.eat(",") {
            comma_in_number = comma_in_number.or(self.decimal_comma(self.position - 1));
            arguments.push(self.either()?);
        }
        self.close(open)?;
        let (count, wanted) = match (function, &arguments[..]) {
            (Function::One(operation), &[a]) => return Ok(self.graph.unary(operation, a)),
            (Function::Two(operation), &[a, b]) => return Ok(self.graph.binary(operation, a, b)),
            (Function::If, &[condition, a, b]) => return Ok(self.graph.select(condition, a, b)),
            (Function::Table(table), &[a]) => return Ok(self.graph.table(table, Column::Derivative(0), a)),
            (Function::One(_) | Function::Table(_), _) => (1, "1 argument"),
            (Function::Two(_), _) => (2, "2 arguments"),
            (Function::If, _) => (3, "3 arguments"),
        };
        let error = self.error(start..open, format!("`{name}` takes {wanted}, not {}", arguments.len()));
        Err(match comma_in_number {
            Some(comma) if arguments.len() > count => SyntaxError {
                message: format!("{}: this looks like a decimal comma", error.message),
                ..comma
            },
            _ => error,
        })
    }

    /// The error for a comma between two digits, if there is one at `at`.
    fn decimal_comma(&self, at: usize) -> Option<SyntaxError> {
        let digit = |c: char| c.is_ascii_digit();
        let between =
            self.source[..at].ends_with(digit) && self.source[at..].strip_prefix(',')?.starts_with(digit);
        between
            .then(|| self.error(at..at + 1, "a decimal comma").with_help("write a decimal point, as in 0.5"))
    }

    fn unexpected(&mut self, expected: &str) -> SyntaxError {
        let Some(found) = self.rest().chars().next() else {
            return self.error(self.position..self.position, format!("{expected} is missing"));
        };
        let span = self.position..self.position + found.len_utf8();
        let error = self.error(span, format!("expected {expected}, found `{found}`"));
        let (before, rest) = self.source.split_at(self.position);
        match found {
            ',' => self.decimal_comma(self.position).unwrap_or(error),
            _ => SyntaxError { help: hints::of_unexpected(before, rest), ..error },
        }
    }

    fn error(&self, span: Range<usize>, message: impl Into<String>) -> SyntaxError {
        let column = self.source[..span.start].chars().count() + 1;
        SyntaxError { message: message.into(), help: None, span, column }
    }

    /// Skips white space, and returns what is left.
    fn rest(&mut self) -> &'a str {
        self.take(char::is_whitespace);
        &self.source[self.position..]
    }

    fn take(&mut self, wanted: impl Fn(char) -> bool) -> &'a str {
        let rest = &self.source[self.position..];
        let length = rest.find(|c| !wanted(c)).unwrap_or(rest.len());
        self.position += length;
        &rest[..length]
    }

    fn eat(&mut self, sign: &str) -> bool {
        let found = self.rest().starts_with(sign);
        self.position += if found { sign.len() } else { 0 };
        found
    }
}
