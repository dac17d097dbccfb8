//! Exact differentiation, in one forward pass over the graph.

use std::f64::consts::{LN_2, LN_10};

use super::graph::Binary::{self, Add, Div, Mul, Sub};
use super::graph::{Graph, Id, Node, Unary};
use super::table::Column;

impl Graph {
    pub(super) fn derivative(&mut self, root: Id, variable: usize) -> Id {
        let zero = self.constant(0.0);
        let mut slopes = vec![zero; root + 1];
        for id in self.needed_by(&[root]) {
            slopes[id] = match self.node(id) {
                Node::Variable(index) if index == variable => self.constant(1.0),
                Node::Unary(operation, a) if slopes[a] != zero => {
                    self.unary_slope(operation, id, a, slopes[a])
                }
                Node::Binary(operation, a, b) if slopes[a] != zero || slopes[b] != zero => {
                    self.binary_slope(operation, id, [a, b], [slopes[a], slopes[b]])
                }
                Node::Select(condition, a, b) => self.select(condition, slopes[a], slopes[b]),
                Node::Table(table, Column::Derivative(order @ ..3), a) => {
                    let outer = self.table(table, Column::Derivative(order + 1), a);
                    self.binary(Mul, outer, slopes[a])
                }
                _ => zero,
            };
        }
        slopes[root]
    }

    /// The derivative of f = operation(a).
    fn unary_slope(&mut self, operation: Unary, f: Id, a: Id, da: Id) -> Id {
        let one = self.constant(1.0);
        let outer = match operation {
            Unary::Neg => self.constant(-1.0),
            Unary::Abs => self.unary(Unary::Sign, a),
            Unary::Sign | Unary::Floor | Unary::Ceil => self.constant(0.0),
            Unary::Sqrt => self.over(0.5, f),
            Unary::Cbrt => {
                let square = self.binary(Mul, f, f);
                self.over(1.0 / 3.0, square)
            }
            Unary::Exp => f,
            Unary::Ln => self.over(1.0, a),
            Unary::Log10 => self.over(1.0 / LN_10, a),
            Unary::Log2 => self.over(1.0 / LN_2, a),
            Unary::Sin => self.unary(Unary::Cos, a),
            Unary::Cos => {
                let sine = self.unary(Unary::Sin, a);
                self.unary(Unary::Neg, sine)
            }
            Unary::Sinh => self.unary(Unary::Cosh, a),
            Unary::Cosh => self.unary(Unary::Sinh, a),
            Unary::Tan | Unary::Tanh => {
                let square = self.binary(Mul, f, f);
                self.binary(if operation == Unary::Tan { Add } else { Sub }, one, square)
            }
            Unary::Atan | Unary::Atanh => {
                let square = self.binary(Mul, a, a);
                let sum = self.binary(if operation == Unary::Atan { Add } else { Sub }, one, square);
                self.over(1.0, sum)
            }
            Unary::Asin | Unary::Acos | Unary::Asinh | Unary::Acosh => {
                let square = self.binary(Mul, a, a);
                let radicand = match operation {
                    Unary::Asinh => self.binary(Add, square, one),
                    Unary::Acosh => self.binary(Sub, square, one),
                    _ => self.binary(Sub, one, square),
                };
                let root = self.unary(Unary::Sqrt, radicand);
                self.over(if operation == Unary::Acos { -1.0 } else { 1.0 }, root)
            }
        };
        match operation {
            Unary::Sqrt | Unary::Cbrt | Unary::Asin | Unary::Acos | Unary::Acosh => self.steep(outer, da),
            _ => self.binary(Mul, outer, da),
        }
    }

    /// The derivative of f = operation(a, b).
    fn binary_slope(&mut self, operation: Binary, f: Id, [a, b]: [Id; 2], [da, db]: [Id; 2]) -> Id {
        match operation {
            Add | Sub => self.binary(operation, da, db),
            Mul => self.products(Add, [da, b], [a, db]),
            Div => {
                let correction = self.binary(Mul, f, db);
                let numerator = self.binary(Sub, da, correction);
                self.binary(Div, numerator, b)
            }
            Binary::Pow => {
                let one = self.constant(1.0);
                let lower = self.binary(Sub, b, one);
                let power = self.binary(Binary::Pow, a, lower);
                let by_base = self.binary(Mul, b, power);
                let by_base = self.steep(by_base, da);
                let logarithm = self.unary(Unary::Ln, a);
                let rate = self.binary(Mul, f, db);
                let by_exponent = self.steep(logarithm, rate);
                self.binary(Add, by_base, by_exponent)
            }
            Binary::Atan2 => {
                let numerator = self.products(Sub, [da, b], [a, db]);
                let denominator = self.products(Add, [a, a], [b, b]);
                self.binary(Div, numerator, denominator)
            }
            Binary::Min | Binary::Max => {
                let first = self.binary(Binary::Equal, f, a);
                self.select(first, da, db)
            }
            Binary::Less | Binary::LessOrEqual | Binary::Equal | Binary::Unequal => self.constant(0.0),
        }
    }

    /// The chain rule for an outer slope that may be infinite: where the inner function is flat, as
    /// in `sqrt(max(0, x))` for x < 0, so is the whole.
    fn steep(&mut self, outer: Id, inner: Id) -> Id {
        let (product, zero) = (self.binary(Mul, outer, inner), self.constant(0.0));
        self.select(inner, product, zero)
    }

    fn over(&mut self, numerator: f64, denominator: Id) -> Id {
        let numerator = self.constant(numerator);
        self.binary(Div, numerator, denominator)
    }

    fn products(&mut self, operation: Binary, [a, b]: [Id; 2], [c, d]: [Id; 2]) -> Id {
        let (left, right) = (self.binary(Mul, a, b), self.binary(Mul, c, d));
        self.binary(operation, left, right)
    }
}
