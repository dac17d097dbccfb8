//! Lists the parts of an expression that can be narrow or have a discontinuity.

use super::{Argument, Features, Kind, Shape, Switch, TIME};
use crate::graph::{Binary, Graph, Id, Node, Unary};
use crate::table::{Column, Shared};

impl Features {
    pub fn new(graph: &Graph, outputs: &[Id]) -> Self {
        let mut finder = Finder {
            graph: graph.clone(),
            found: Self::default(),
            variables: Vec::new(),
            branches: Vec::new(),
        };
        for id in graph.needed_by(outputs) {
            finder.visit(id);
        }
        Self { nodes: finder.graph.into_nodes(), ..finder.found }
    }
}

/// Goes through a graph, and adds to it the nodes that the search needs.
struct Finder {
    graph: Graph,
    found: Features,
    /// For each node so far.
    variables: Vec<Variables>,
    branches: Vec<Id>,
}

/// What a node depends on.
#[derive(Clone, Copy, Default)]
struct Variables {
    space: bool,
    time: bool,
    solution: bool,
}

impl Finder {
    fn visit(&mut self, id: Id) {
        let zero = self.graph.constant(0.0);
        match self.graph.node(id) {
            Node::Unary(Unary::Abs, a) => self.switch([a, zero], None),
            Node::Unary(Unary::Sign | Unary::Floor | Unary::Ceil, a) => self.switch([a, zero], Some(id)),
            Node::Binary(Binary::Min | Binary::Max, a, b) => self.switch([a, b], None),
            Node::Binary(Binary::Less | Binary::LessOrEqual, a, b) => self.switch([a, b], Some(id)),
            Node::Unary(Unary::Exp, a) => self.shape(a, Kind::Pulse),
            Node::Unary(Unary::Sin | Unary::Cos | Unary::Tan, a) => self.shape(a, Kind::Wave),
            Node::Unary(Unary::Tanh | Unary::Atan | Unary::Cosh, a) => self.shape(a, Kind::Step),
            Node::Unary(Unary::Sqrt | Unary::Cbrt | Unary::Ln | Unary::Log10 | Unary::Log2, a) => {
                self.pole(a)
            }
            Node::Binary(Binary::Div, _, b) => {
                self.pole(b);
                self.shape(b, Kind::Peak);
            }
            Node::Binary(Binary::Pow, base, power) => self.power(base, power),
            Node::Table(table, _, a) => self.table(table, a),
            _ => {}
        }
    }

    fn table(&mut self, table: Shared, argument: Id) {
        let zero = self.graph.constant(0.0);
        let [landmarks, kinks] =
            [Column::Landmarks, Column::Kinks].map(|column| self.graph.table(table, column, argument));
        self.switch([argument, zero], Some(landmarks));
        let variables = self.variables(argument);
        if variables.space || variables.solution {
            self.found.kinks.push(kinks);
        } else {
            self.found.noise = self.found.noise.max(table.0.noise);
            self.found.kinks_in_time.push(self.graph.extract(&[kinks]).0);
        }
    }

    fn power(&mut self, base: Id, power: Id) {
        if self.graph.value(power).is_none_or(|power| power.fract() != 0.0 || power < 0.0) {
            self.pole(base);
        }
        match self.graph.value(power) {
            Some(..0.0) => self.shape(base, Kind::Peak),
            Some(..16.0) => {}
            // A high power is the pulse exp(power · ln |base|), which near its peak is exp(power · (base² − 1) / 2).
            Some(power) => {
                let square = self.graph.binary(Binary::Mul, base, base);
                let [one, half] = [1.0, 0.5 * power].map(|value| self.graph.constant(value));
                let excess = self.graph.binary(Binary::Sub, square, one);
                let exponent = self.graph.binary(Binary::Mul, half, excess);
                self.shape(exponent, Kind::Pulse);
            }
            None => {
                let logarithm = self.graph.unary(Unary::Ln, base);
                let exponent = self.graph.binary(Binary::Mul, power, logarithm);
                self.shape(exponent, Kind::Pulse);
            }
        }
    }

    /// A switch where a = b. Without a `branch` of its own it is continuous.
    fn switch(&mut self, [a, b]: [Id; 2], branch: Option<Id>) {
        let difference = self.graph.binary(Binary::Sub, a, b);
        let variables = self.variables(difference);
        let is_table = |id: Id| matches!(self.graph.node(id), Node::Table(..));
        self.found.jumps_with_solution |= variables.solution && branch.is_some_and(|id| !is_table(id));
        self.found.has_moving_switch |= variables.space && variables.time;
        let branch = branch.unwrap_or_else(|| self.graph.binary(Binary::LessOrEqual, a, b));
        if self.branches.contains(&branch) {
            return;
        }
        self.branches.push(branch);
        if variables.space || variables.solution {
            let argument = self.argument(difference);
            self.found.switches.push(Switch { argument, branch });
        } else {
            self.found.switches_in_time.push(self.graph.extract(&[branch]).0);
        }
    }

    /// What the solution does is the estimate's business.
    fn shape(&mut self, id: Id, kind: Kind) {
        let Variables { space, time, solution } = self.variables(id);
        if (space || time) && !solution {
            let argument = self.argument(id);
            self.found.shapes.push(Shape { argument, kind });
        }
    }

    fn pole(&mut self, id: Id) {
        let variables = self.variables(id);
        if variables.space && !variables.solution {
            self.found.poles.push(id);
        }
    }

    fn argument(&mut self, value: Id) -> Argument {
        Argument { value, slopes: std::array::from_fn(|axis| self.graph.derivative(value, axis)) }
    }

    fn variables(&mut self, id: Id) -> Variables {
        for next in self.variables.len()..=id {
            let node = self.graph.node(next);
            let own = match node {
                Node::Variable(index) => {
                    Variables { space: index < TIME, time: index == TIME, solution: index > TIME }
                }
                _ => Variables::default(),
            };
            let all = node.operands().map(|operand| self.variables[operand]).fold(own, |a, b| Variables {
                space: a.space || b.space,
                time: a.time || b.time,
                solution: a.solution || b.solution,
            });
            self.variables.push(all);
        }
        self.variables[id]
    }
}
