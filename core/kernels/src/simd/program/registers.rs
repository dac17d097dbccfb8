//! Turns the sums of one round into operations on a number of registers.
//!
//! The registers are a cache of the operands, whose whole future is known: the one to give way is the one
//! that is needed last.

use rustc_hash::FxHashMap;

use super::{Array, Operand, Sum};

/// One instruction. The first register is the one that it changes, except in a store.
#[derive(Clone, Copy)]
pub enum Operation {
    Zero(usize),
    Load(usize, Source),
    Store(usize, Operand),
    Add(usize, usize, Source),
    Subtract(usize, usize, Source),
    Multiply(usize, usize, Source),
    MultiplyAdd(usize, usize, Source),
}

#[derive(Clone, Copy)]
pub enum Source {
    Register(usize),
    Memory(Operand),
}

impl Operation {
    /// What it reads from memory or writes there.
    pub fn memory(&self) -> Option<Operand> {
        use Operation::*;
        use Source::Memory;
        match *self {
            Load(_, Memory(operand)) | Store(_, operand) => Some(operand),
            Add(.., Memory(operand)) | Subtract(.., Memory(operand)) => Some(operand),
            Multiply(.., Memory(operand)) | MultiplyAdd(.., Memory(operand)) => Some(operand),
            _ => None,
        }
    }
}

/// The time of the next use of a value that has none.
const NEVER: usize = usize::MAX;

/// What a register holds.
#[derive(Clone, Copy)]
struct Held {
    operand: Operand,
    next_use: usize,
    /// Whether memory lacks the value.
    is_dirty: bool,
}

/// An operand, with the time at which the same value is read next.
type Use = (Operand, usize);

struct Allocator {
    registers: Vec<Option<Held>>,
    operations: Vec<Operation>,
}

pub fn allocate(sums: &[Sum], registers: usize) -> Vec<Operation> {
    let mut allocator = Allocator { registers: vec![None; registers], operations: Vec::new() };
    let mut next_uses = next_uses(sums);
    let mut used = |operand: Operand| (operand, next_uses.pop().unwrap_or(NEVER));
    for sum in sums {
        let (mut total, mut terms) = (None, sum.terms.iter().enumerate().peekable());
        while let Some((index, &term)) = terms.next() {
            let plain =
                |is_difference: bool| if is_difference { Operation::Subtract } else { Operation::Add };
            let operation = match (sum.sign(index), total) {
                (None, _) => {
                    let (register, source) = allocator.fetch(term.map(&mut used), total);
                    match total {
                        Some(total) => Operation::MultiplyAdd(total, register, source),
                        None => Operation::Multiply(*total.insert(allocator.vacate(&[])), register, source),
                    }
                }
                (Some(sign), Some(total)) => {
                    plain(sign)(total, total, allocator.source(used(term[1]), &[Some(total)]))
                }
                (Some(_), None) => match terms.next_if(|&(next, _)| sum.sign(next).is_some()) {
                    Some((next, second)) => {
                        let register = allocator.register(used(term[1]), None);
                        let source = allocator.source(used(second[1]), &[Some(register)]);
                        plain(sum.sign(next) == Some(true))(
                            *total.insert(allocator.vacate(&[])),
                            register,
                            source,
                        )
                    }
                    None => {
                        match (allocator.source(used(term[1]), &[]), *total.insert(allocator.vacate(&[]))) {
                            (Source::Register(register), total) if register == total => continue,
                            (source, total) => Operation::Load(total, source),
                        }
                    }
                },
            };
            allocator.operations.push(operation);
        }
        let total = total.unwrap_or_else(|| {
            let register = allocator.vacate(&[]);
            allocator.operations.push(Operation::Zero(register));
            register
        });
        if let Some(scale) = sum.scale {
            let source = allocator.source(used(scale), &[Some(total)]);
            allocator.operations.push(Operation::Multiply(total, total, source));
        }
        allocator.define(used(sum.target), total);
    }
    allocator.operations
}

/// For each mention of an operand, from the last to the first, when its value is read next.
fn next_uses(sums: &[Sum]) -> Vec<usize> {
    let mentions = sums.iter().flat_map(|sum| {
        let terms = sum.terms.iter().enumerate();
        let reads = terms.flat_map(|(index, term)| &term[usize::from(sum.sign(index).is_some())..]);
        let reads = reads.chain(&sum.scale);
        reads.map(|&operand| (operand, true)).chain([(sum.target, false)])
    });
    let mut reads = FxHashMap::default();
    let next = |(time, (operand, is_read)): (usize, (Operand, bool))| {
        reads.insert(operand, if is_read { time } else { NEVER }).unwrap_or(NEVER)
    };
    mentions.collect::<Vec<_>>().into_iter().enumerate().rev().map(next).collect()
}

impl Allocator {
    /// The two factors of a product, of which an instruction reads at most one from memory.
    fn fetch(&mut self, mut factors: [Use; 2], total: Option<usize>) -> (usize, Source) {
        factors.sort_by_key(|&(operand, next_use)| (self.find(operand).is_none(), next_use));
        let register = self.register(factors[0], total);
        (register, self.source(factors[1], &[total, Some(register)]))
    }

    fn register(&mut self, used: Use, busy: Option<usize>) -> usize {
        let register = self.find(used.0).unwrap_or_else(|| self.load(used, &[busy]));
        self.touch(register, used.1);
        register
    }

    /// An operand is loaded if it is needed again before something that the registers hold.
    fn source(&mut self, used: Use, busy: &[Option<usize>]) -> Source {
        let register = match self.find(used.0) {
            Some(register) => register,
            None if used.1 < self.next_use(self.least_needed(busy)) => self.load(used, busy),
            None => return Source::Memory(used.0),
        };
        self.touch(register, used.1);
        Source::Register(register)
    }

    /// A row of the work array is stored at once, and a temporary only if it has to give way.
    fn define(&mut self, (operand, next_use): Use, register: usize) {
        if let Some(old) = self.find(operand) {
            self.registers[old] = None;
        }
        let is_dirty = operand.array == Array::Temporary;
        self.operations.extend((!is_dirty).then_some(Operation::Store(register, operand)));
        self.registers[register] = Some(Held { operand, next_use, is_dirty });
    }

    fn load(&mut self, (operand, next_use): Use, busy: &[Option<usize>]) -> usize {
        let register = self.vacate(busy);
        self.operations.push(Operation::Load(register, Source::Memory(operand)));
        self.registers[register] = Some(Held { operand, next_use, is_dirty: false });
        register
    }

    fn vacate(&mut self, busy: &[Option<usize>]) -> usize {
        let register = self.least_needed(busy);
        if let Some(held) =
            self.registers[register].take().filter(|held| held.is_dirty && held.next_use < NEVER)
        {
            self.operations.push(Operation::Store(register, held.operand));
        }
        register
    }

    fn least_needed(&self, busy: &[Option<usize>]) -> usize {
        let free = (0..self.registers.len()).filter(|&register| !busy.contains(&Some(register)));
        free.max_by_key(|&register| self.next_use(register)).expect("there are more than two registers")
    }

    fn next_use(&self, register: usize) -> usize {
        self.registers[register].map_or(NEVER, |held| held.next_use)
    }

    fn find(&self, operand: Operand) -> Option<usize> {
        self.registers.iter().position(|held| held.is_some_and(|held| held.operand == operand))
    }

    fn touch(&mut self, register: usize, next_use: usize) {
        self.registers[register].iter_mut().for_each(|held| held.next_use = next_use);
    }
}
