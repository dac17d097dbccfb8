//! The evaluator: a list of steps, each of which runs over a block of points.

use std::cell::RefCell;

use super::graph::{Graph, Id, Node};

/// Points per block, so that the live registers stay in the first-level cache.
const BLOCK: usize = 128;

pub(super) struct Tape {
    /// Operands are indices of earlier steps.
    steps: Vec<Node>,
    /// For each step, where its block of results goes. It is never the register of an operand.
    registers: Vec<usize>,
    register_count: usize,
    outputs: Vec<usize>,
}

#[derive(Default)]
struct Scratch {
    /// For each step, its value if that is the same at all points.
    uniform: Vec<Option<f64>>,
    registers: Vec<Vec<f64>>,
}

thread_local! {
    static SCRATCH: RefCell<Scratch> = RefCell::default();
}

#[derive(Clone, Copy)]
enum Operand<'a> {
    Uniform(f64),
    Varying(&'a [f64]),
}

impl Operand<'_> {
    fn at(self, point: usize) -> f64 {
        match self {
            Self::Uniform(value) => value,
            Self::Varying(values) => values[point],
        }
    }
}

impl Tape {
    pub fn new(graph: &Graph, roots: &[Id]) -> Self {
        let (steps, outputs) = graph.extract(roots);

        // A register is free again after the last step that reads it.
        let mut last_reader = vec![None; steps.len()];
        for (index, step) in steps.iter().enumerate() {
            step.operands().for_each(|operand| last_reader[operand] = Some(index));
        }
        outputs.iter().for_each(|&output| last_reader[output] = None);
        let (mut registers, mut free, mut register_count) = (Vec::new(), Vec::new(), 0);
        for (index, step) in steps.iter().enumerate() {
            registers.push(free.pop().unwrap_or_else(|| {
                register_count += 1;
                register_count - 1
            }));
            for operand in step.operands() {
                if last_reader[operand].take_if(|reader| *reader == index).is_some() {
                    free.push(registers[operand]);
                }
            }
        }
        Self { steps, registers, register_count, outputs }
    }

    pub fn uses(&self, variable: usize) -> bool {
        self.steps.contains(&Node::Variable(variable))
    }

    /// Fills `out`, output after output.
    pub fn run(&self, variables: &[&[f64]], out: &mut [f64]) -> Result<(), String> {
        let points = out.len().checked_div(self.outputs.len()).unwrap_or(0);
        if points * self.outputs.len() != out.len() {
            return Err(format!("{} values are asked of {} outputs", out.len(), self.outputs.len()));
        }
        SCRATCH.with_borrow_mut(|scratch| {
            self.find_uniform(variables, points, &mut scratch.uniform)?;
            if scratch.registers.len() < self.register_count {
                scratch.registers.resize(self.register_count, Vec::new());
            }
            for first in (0..points).step_by(BLOCK) {
                let count = BLOCK.min(points - first);
                self.run_block(variables, first, count, scratch);
                for (row, &step) in out.chunks_exact_mut(points).zip(&self.outputs) {
                    match self.operand(step, count, scratch) {
                        Operand::Uniform(value) => row[first..first + count].fill(value),
                        Operand::Varying(values) => row[first..first + count].copy_from_slice(values),
                    }
                }
            }
            Ok(())
        })
    }

    /// Computes, once, every step that depends only on variables with one value for all points.
    fn find_uniform(
        &self,
        variables: &[&[f64]],
        points: usize,
        uniform: &mut Vec<Option<f64>>,
    ) -> Result<(), String> {
        uniform.clear();
        for &step in &self.steps {
            let value = match step {
                Node::Constant(bits) => Some(f64::from_bits(bits)),
                Node::Variable(index) => match variables.get(index).copied().unwrap_or_default() {
                    [] => Some(0.0),
                    &[value] => Some(value),
                    values if values.len() >= points => None,
                    values => {
                        return Err(format!("variable {index} has {} of {points} values", values.len()));
                    }
                },
                Node::Unary(operation, a) => uniform[a].map(|a| operation.apply(a)),
                Node::Binary(operation, a, b) => {
                    uniform[a].zip(uniform[b]).map(|(a, b)| operation.apply(a, b))
                }
                Node::Select(c, a, b) => uniform[c].and_then(|c| uniform[if c != 0.0 { a } else { b }]),
                Node::Table(table, column, a) => uniform[a].map(|a| table.0.read(column, a)),
            };
            uniform.push(value);
        }
        Ok(())
    }

    fn run_block(&self, variables: &[&[f64]], first: usize, count: usize, scratch: &mut Scratch) {
        use Operand::{Uniform, Varying};
        for (index, &step) in self.steps.iter().enumerate() {
            if scratch.uniform[index].is_some() {
                continue;
            }
            let mut register = std::mem::take(&mut scratch.registers[self.registers[index]]);
            register.resize(BLOCK, 0.0);
            let out = &mut register[..count];
            let operand = |step: usize| self.operand(step, count, scratch);
            match step {
                Node::Constant(bits) => out.fill(f64::from_bits(bits)),
                Node::Variable(variable) => out.copy_from_slice(&variables[variable][first..first + count]),
                Node::Unary(operation, a) => match operand(a) {
                    Varying(a) => operation.apply_all(a.iter().copied(), out),
                    Uniform(a) => out.fill(operation.apply(a)),
                },
                Node::Binary(operation, a, b) => match (operand(a), operand(b)) {
                    (Varying(a), Varying(b)) => {
                        operation.apply_all(a.iter().copied().zip(b.iter().copied()), out);
                    }
                    (Varying(a), Uniform(b)) => operation.apply_all(a.iter().map(|&a| (a, b)), out),
                    (Uniform(a), Varying(b)) => operation.apply_all(b.iter().map(|&b| (a, b)), out),
                    (Uniform(a), Uniform(b)) => out.fill(operation.apply(a, b)),
                },
                Node::Table(table, column, a) => {
                    let a = operand(a);
                    out.iter_mut()
                        .enumerate()
                        .for_each(|(point, out)| *out = table.0.read(column, a.at(point)));
                }
                Node::Select(c, a, b) => {
                    let (c, a, b) = (operand(c), operand(a), operand(b));
                    for (point, out) in out.iter_mut().enumerate() {
                        *out = if c.at(point) != 0.0 { a.at(point) } else { b.at(point) };
                    }
                }
            }
            scratch.registers[self.registers[index]] = register;
        }
    }

    fn operand<'a>(&self, step: usize, count: usize, scratch: &'a Scratch) -> Operand<'a> {
        match scratch.uniform[step] {
            Some(value) => Operand::Uniform(value),
            None => Operand::Varying(&scratch.registers[self.registers[step]][..count]),
        }
    }
}
