//! A graph in which equal subexpressions are one node, and operands come before their users.

use rustc_hash::FxHashMap;

use super::table::{Column, Shared};

#[derive(Clone, Debug, Default)]
pub(super) struct Graph {
    nodes: Vec<Node>,
    known: FxHashMap<Node, Id>,
}

/// The place of a node in its graph.
pub(super) type Id = usize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Node {
    /// The bits of a number.
    Constant(u64),
    Variable(usize),
    Unary(Unary, Id),
    Binary(Binary, Id, Id),
    /// The second operand where the first is not zero, and the third elsewhere.
    Select(Id, Id, Id),
    Table(Shared, Column, Id),
}

impl Node {
    pub fn constant(value: f64) -> Self {
        // Adding zero turns −0 into 0.
        Self::Constant((value + 0.0).to_bits())
    }

    pub fn operands(self) -> impl Iterator<Item = Id> {
        let (ids, count) = match self {
            Self::Constant(_) | Self::Variable(_) => ([0; 3], 0),
            Self::Unary(_, a) | Self::Table(_, _, a) => ([a, 0, 0], 1),
            Self::Binary(_, a, b) => ([a, b, 0], 2),
            Self::Select(c, a, b) => ([c, a, b], 3),
        };
        ids.into_iter().take(count)
    }
}

/// Declares operations. Each gets its own loop over slices, which the compiler vectorises.
macro_rules! operations {
    ($name:ident($($operand:ident),+) { $($variant:ident => $value:expr,)+ }) => {
        operations!(@with $name, ($($operand),+), [$($operand: f64),+], $($variant => $value,)+);
    };
    (@with $name:ident, $operands:tt, [$($typed:tt)+], $($variant:ident => $value:expr,)+) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub(super) enum $name {
            $($variant,)+
        }

        impl $name {
            pub fn apply(self, $($typed)+) -> f64 {
                match self {
                    $(Self::$variant => $value,)+
                }
            }

            pub fn apply_all(self, operands: impl Iterator<Item = operations!(@type $operands)>, out: &mut [f64]) {
                let pairs = out.iter_mut().zip(operands);
                match self {
                    $(Self::$variant => pairs.for_each(|(out, operations!(@pattern $operands))| *out = $value),)+
                }
            }
        }
    };
    (@type ($a:ident)) => { f64 };
    (@type ($a:ident, $b:ident)) => { (f64, f64) };
    (@pattern ($a:ident)) => { $a };
    (@pattern ($a:ident, $b:ident)) => { ($a, $b) };
}

operations!(Unary(a) {
    Neg => -a,
    Abs => a.abs(),
    Sign => if a == 0.0 { 0.0 } else { a.signum() },
    Floor => a.floor(),
    Ceil => a.ceil(),
    Sqrt => a.sqrt(),
    Cbrt => a.cbrt(),
    Exp => a.exp(),
    Ln => a.ln(),
    Log10 => a.log10(),
    Log2 => a.log2(),
    Sin => a.sin(),
    Cos => a.cos(),
    Tan => a.tan(),
    Asin => a.asin(),
    Acos => a.acos(),
    Atan => a.atan(),
    Sinh => a.sinh(),
    Cosh => a.cosh(),
    Tanh => a.tanh(),
    Asinh => a.asinh(),
    Acosh => a.acosh(),
    Atanh => a.atanh(),
});

// Unlike `f64::min` and `f64::max`, these two do not hide a NaN.
operations!(Binary(a, b) {
    Add => a + b,
    Sub => a - b,
    Mul => a * b,
    Div => a / b,
    Pow => a.powf(b),
    Atan2 => a.atan2(b),
    Min => if a <= b || a.is_nan() { a } else { b },
    Max => if a >= b || a.is_nan() { a } else { b },
    Less => f64::from(a < b),
    LessOrEqual => f64::from(a <= b),
    Equal => f64::from(a == b),
    Unequal => f64::from(a != b),
});

/// Whole powers up to this one become products.
const MAX_EXPANDED_POWER: f64 = 16.0;

impl Graph {
    pub fn node(&self, id: Id) -> Node {
        self.nodes[id]
    }

    pub fn into_nodes(self) -> Vec<Node> {
        self.nodes
    }

    /// The value of a constant node.
    pub fn value(&self, id: Id) -> Option<f64> {
        if let Node::Constant(bits) = self.nodes[id] { Some(f64::from_bits(bits)) } else { None }
    }

    /// The nodes that the roots depend on, in ascending order.
    pub fn needed_by(&self, roots: &[Id]) -> Vec<Id> {
        let mut needed = vec![false; roots.iter().max().map_or(0, |last| last + 1)];
        roots.iter().for_each(|&root| needed[root] = true);
        for id in (0..needed.len()).rev() {
            if needed[id] {
                self.nodes[id].operands().for_each(|operand| needed[operand] = true);
            }
        }
        (0..needed.len()).filter(|&id| needed[id]).collect()
    }

    /// The same nodes as a list of their own, with the places of the roots in it.
    pub fn extract(&self, roots: &[Id]) -> (Vec<Node>, Vec<Id>) {
        let needed = self.needed_by(roots);
        let place = |id: Id| needed.partition_point(|&other| other < id);
        let renumber = |&id: &Id| match self.nodes[id] {
            Node::Unary(operation, a) => Node::Unary(operation, place(a)),
            Node::Binary(operation, a, b) => Node::Binary(operation, place(a), place(b)),
            Node::Select(c, a, b) => Node::Select(place(c), place(a), place(b)),
            Node::Table(table, column, a) => Node::Table(table, column, place(a)),
            leaf => leaf,
        };
        (needed.iter().map(renumber).collect(), roots.iter().map(|&root| place(root)).collect())
    }

    pub fn insert(&mut self, node: Node) -> Id {
        *self.known.entry(node).or_insert_with(|| {
            self.nodes.push(node);
            self.nodes.len() - 1
        })
    }

    pub fn constant(&mut self, value: f64) -> Id {
        self.insert(Node::constant(value))
    }

    pub fn unary(&mut self, operation: Unary, a: Id) -> Id {
        match (operation, self.nodes[a]) {
            (_, Node::Constant(bits)) => self.constant(operation.apply(f64::from_bits(bits))),
            (Unary::Neg, Node::Unary(Unary::Neg, inner)) => inner,
            _ => self.insert(Node::Unary(operation, a)),
        }
    }

    pub fn binary(&mut self, operation: Binary, a: Id, b: Id) -> Id {
        use Binary::{Add, Div, Mul, Pow, Sub};
        match (operation, self.value(a), self.value(b)) {
            (_, Some(a), Some(b)) => self.constant(operation.apply(a, b)),
            (Add, Some(0.0), _) | (Mul, Some(1.0), _) | (Mul, _, Some(0.0)) => b,
            (Add | Sub, _, Some(0.0)) | (Mul | Div, _, Some(1.0)) | (Mul | Div, Some(0.0), _) => a,
            (Sub, Some(0.0), _) | (Mul, Some(-1.0), _) => self.unary(Unary::Neg, b),
            (Mul | Div, _, Some(-1.0)) => self.unary(Unary::Neg, a),
            (Pow, _, Some(0.5)) => self.unary(Unary::Sqrt, a),
            (Pow, _, Some(power)) if power.fract() == 0.0 && power.abs() <= MAX_EXPANDED_POWER => {
                self.whole_power(a, power as i32)
            }
            (Add | Mul, ..) => self.insert(Node::Binary(operation, a.min(b), a.max(b))),
            _ => self.insert(Node::Binary(operation, a, b)),
        }
    }

    pub fn table(&mut self, table: Shared, column: Column, a: Id) -> Id {
        match self.value(a) {
            Some(argument) => self.constant(table.0.read(column, argument)),
            None => self.insert(Node::Table(table, column, a)),
        }
    }

    pub fn select(&mut self, condition: Id, a: Id, b: Id) -> Id {
        match self.value(condition) {
            Some(0.0) => b,
            None if a != b => self.insert(Node::Select(condition, a, b)),
            _ => a,
        }
    }

    fn whole_power(&mut self, base: Id, power: i32) -> Id {
        let one = self.constant(1.0);
        if power == 0 {
            return one;
        }
        if power < 0 {
            let denominator = self.whole_power(base, -power);
            return self.binary(Binary::Div, one, denominator);
        }
        let root = self.whole_power(base, power / 2);
        let square = self.binary(Binary::Mul, root, root);
        self.binary(Binary::Mul, square, if power % 2 == 1 { base } else { one })
    }
}
