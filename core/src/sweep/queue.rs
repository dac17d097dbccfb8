//! The slabs that a sweep has still to do.

use crate::slab::Slab;

/// How many slabs a sweep looks ahead.
const FORESIGHT: usize = 100;

pub struct Queue {
    /// The next one is last.
    waiting: Vec<Waiting>,
    /// How many of them are as planned. The others are parts of one planned slab.
    untouched: usize,
}

#[derive(Clone)]
pub struct Waiting {
    pub slab: Slab,
    /// How often it was halved after a failure.
    pub failures: u32,
}

impl Queue {
    /// The slabs are given in the order of the sweep.
    pub fn new<'a>(slabs: impl DoubleEndedIterator<Item = &'a Slab>) -> Self {
        let waiting: Vec<_> = slabs.rev().map(|slab| Waiting { slab: slab.clone(), failures: 0 }).collect();
        Self { untouched: waiting.len(), waiting }
    }

    pub fn remaining(&self) -> usize {
        self.waiting.len()
    }

    pub fn next(&self) -> Option<&Slab> {
        self.waiting.last().map(|next| &next.slab)
    }

    pub fn pop(&mut self) -> Option<Waiting> {
        let next = self.waiting.pop();
        self.untouched = self.untouched.min(self.waiting.len());
        next
    }

    /// Puts the halves of a slab first, in the order of time.
    pub fn push_halves(&mut self, Waiting { slab, failures }: Waiting) {
        let halves = slab.interval.split(2).rev();
        self.waiting.extend(halves.map(|half| Waiting { slab: slab.over(half), failures }));
    }

    /// What is left of the planned slab in hand, the last in time first.
    pub fn parts(&self) -> &[Waiting] {
        &self.waiting[self.untouched..]
    }

    /// Replaces all that waits up to the time `end` by such [parts](Self::parts), if a slab ends there.
    pub fn replace_until(&mut self, end: f64, parts: Vec<Waiting>) -> Option<()> {
        let first = self.waiting.iter().rposition(|next| next.slab.interval.end == end)?;
        self.waiting.splice(first.., parts);
        self.untouched = self.untouched.min(first);
        Some(())
    }

    /// How many slabs the preconditioner of the one in hand fits without a break, itself included.
    pub fn streak(&self, slab: &Slab) -> usize {
        1 + self.waiting.iter().rev().take(FORESIGHT).take_while(|next| next.slab.is_like(slab)).count()
    }
}
