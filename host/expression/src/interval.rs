//! Interval arithmetic on the graph's operations. Bounds are not rounded outwards: they guide a search and prove nothing.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use super::graph::{Binary, Node, Unary};
use super::range::Range;

impl Range {
    /// The range of a node, given those of the nodes before it and of the variables.
    pub fn of(node: Node, known: &[Self], variables: &[Self; 4]) -> Self {
        match node {
            Node::Constant(bits) => Self::point(f64::from_bits(bits)),
            Node::Variable(index) => variables.get(index).copied().unwrap_or(Self::ALL),
            Node::Unary(operation, a) => known[a].unary(operation),
            Node::Table(table, column, a) => table.0.range(column, known[a]),
            Node::Binary(Binary::Mul, a, b) if a == b => known[a].abs().binary(Binary::Mul, known[a].abs()),
            Node::Binary(operation, a, b) => known[a].binary(operation, known[b]),
            Node::Select(condition, _, b) if known[condition] == Self::point(0.0) => known[b],
            Node::Select(condition, a, _) if !known[condition].meets(0.0, 0.0) => known[a],
            Node::Select(_, a, b) => {
                Self::around([known[a].lower, known[a].upper, known[b].lower, known[b].upper])
            }
        }
    }

    fn unary(self, operation: Unary) -> Self {
        let monotone = |range: Self, least: f64, most: f64| {
            Self::around([range.lower, range.upper].map(|end| operation.apply(end.clamp(least, most))))
        };
        let holds =
            |phase: f64, period: f64| phase + ((self.lower - phase) / period).ceil() * period <= self.upper;
        match operation {
            Unary::Abs => self.abs(),
            Unary::Cosh => monotone(self.abs(), 0.0, f64::INFINITY),
            Unary::Sqrt | Unary::Ln | Unary::Log10 | Unary::Log2 => monotone(self, 0.0, f64::INFINITY),
            Unary::Asin | Unary::Acos | Unary::Atanh => monotone(self, -1.0, 1.0),
            Unary::Acosh => monotone(self, 1.0, f64::INFINITY),
            Unary::Tan if holds(FRAC_PI_2, PI) => Self::ALL,
            Unary::Sin | Unary::Cos => {
                let crest = if operation == Unary::Sin { FRAC_PI_2 } else { 0.0 };
                let ends = monotone(self, f64::NEG_INFINITY, f64::INFINITY);
                Self {
                    lower: if holds(crest + PI, TAU) { -1.0 } else { ends.lower.max(-1.0) },
                    upper: if holds(crest, TAU) { 1.0 } else { ends.upper.min(1.0) },
                }
            }
            _ => monotone(self, f64::NEG_INFINITY, f64::INFINITY),
        }
    }

    fn binary(self, operation: Binary, other: Self) -> Self {
        let at_corners = |a: Self, b: Self| {
            let pairs = [(a.lower, b.lower), (a.lower, b.upper), (a.upper, b.lower), (a.upper, b.upper)];
            let is_zero = |a: f64, b: f64| operation == Binary::Mul && (a == 0.0 || b == 0.0);
            Self::around(pairs.map(|(a, b)| if is_zero(a, b) { 0.0 } else { operation.apply(a, b) }))
        };
        let is_whole = other.width() == 0.0 && other.lower.fract() == 0.0;
        match operation {
            Binary::Div if other.meets(0.0, 0.0) => Self::ALL,
            Binary::Pow if is_whole && other.lower % 2.0 == 0.0 => at_corners(self.abs(), other),
            Binary::Pow if is_whole && other.lower < 0.0 && self.meets(0.0, 0.0) => Self::ALL,
            Binary::Pow if !is_whole => {
                at_corners(Self { lower: self.lower.max(0.0), upper: self.upper.max(0.0) }, other)
            }
            Binary::Atan2 if self.meets(0.0, 0.0) && other.lower <= 0.0 => Self { lower: -PI, upper: PI },
            Binary::Equal | Binary::Unequal
                if self.meets(other.lower, other.upper) && self.width() + other.width() > 0.0 =>
            {
                Self { lower: 0.0, upper: 1.0 }
            }
            _ => at_corners(self, other),
        }
    }
}
