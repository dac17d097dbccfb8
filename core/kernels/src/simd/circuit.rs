//! Linear maps as networks of short sums, from which a program and its exact transpose derive.

use rustc_hash::FxHashMap;

use super::{Draft, Factor, Matrix, Row};

/// A value in a circuit, or `None` for zero.
pub type Wire = Option<usize>;

#[derive(Default)]
pub struct Circuit {
    /// Each depends on earlier ones alone.
    nodes: Vec<Node>,
    /// The index and the value of each.
    outputs: Vec<(usize, Wire)>,
    /// The sums and differences of two wires that exist already.
    butterflies: FxHashMap<[Wire; 2], [Wire; 2]>,
}

enum Node {
    Input(usize),
    Sum(Vec<(f64, usize)>),
}

impl Circuit {
    pub fn input(&mut self, index: usize) -> Wire {
        self.push(Node::Input(index))
    }

    pub fn output(&mut self, index: usize, wire: Wire) {
        self.outputs.push((index, wire));
    }

    /// A matrix times a line of values.
    ///
    /// On symmetric points, the rows of a basis mirror each other. Their even and odd parts then serve two rows
    /// at once, and have half the terms: a nodal basis sees the sums and differences of mirrored values, and a
    /// modal one every other mode.
    pub fn multiply(&mut self, matrix: &Matrix<f64>, line: &[Wire]) -> Vec<Wire> {
        let (last, mut image) = (matrix.rows - 1, vec![None; matrix.rows]);
        let noise =
            1e-14 * (0..=last).flat_map(|i| matrix.row(i)).fold(0.0, |most, entry| entry.abs().max(most));
        for i in 0..=last / 2 {
            let pairs = || matrix.row(i).iter().zip(matrix.row(last - i));
            let [even, odd] = [0.5, -0.5].map(|half| {
                let row: Vec<f64> = pairs().map(|(own, mirrored)| 0.5 * own + half * mirrored).collect();
                self.product(&row, line, noise)
            });
            [image[i], image[last - i]] = self.butterfly(even, odd);
        }
        image
    }

    /// A row times a line, where entries that differ by no more than `noise` count as equal.
    fn product(&mut self, row: &[f64], line: &[Wire], noise: f64) -> Wire {
        let (last, mut terms) = (row.len() - 1, Vec::new());
        for (j, k) in (0..=last / 2).map(|j| (j, last - j)) {
            let parts = [0.5 * (row[j] + row[k]), 0.5 * (row[j] - row[k])];
            match parts.map(|part| part.abs() > noise) {
                _ if j == k => terms.push((row[j], line[j])),
                [true, true] => terms.extend([(row[j], line[j]), (row[k], line[k])]),
                _ => terms.extend(parts.into_iter().zip(self.butterfly(line[j], line[k]))),
            }
        }
        terms.retain(|(factor, _)| factor.abs() > noise);
        self.sum(&terms)
    }

    fn butterfly(&mut self, a: Wire, b: Wire) -> [Wire; 2] {
        let known = self.butterflies.get(&[a, b]).copied();
        let wires = known.unwrap_or_else(|| [1.0, -1.0].map(|sign| self.sum(&[(1.0, a), (sign, b)])));
        self.butterflies.insert([a, b], wires);
        wires
    }

    fn sum(&mut self, terms: &[(f64, Wire)]) -> Wire {
        let terms: Vec<_> = terms.iter().filter_map(|&(factor, wire)| Some((factor, wire?))).collect();
        match terms[..] {
            [] => None,
            [(1.0, wire)] => Some(wire),
            _ => self.push(Node::Sum(terms)),
        }
    }

    fn push(&mut self, node: Node) -> Wire {
        self.nodes.push(node);
        Some(self.nodes.len() - 1)
    }

    /// The transposed map, with an output for each of so many inputs.
    pub fn transposed(&self, inputs: usize) -> Self {
        let mut transposed =
            Self { outputs: (0..inputs).map(|index| (index, None)).collect(), ..Self::default() };
        let mut uses: Vec<Vec<(f64, Wire)>> = vec![Vec::new(); self.nodes.len()];
        for (index, node) in self.outputs.iter().filter_map(|&(index, wire)| Some((index, wire?))) {
            uses[node].push((1.0, transposed.input(index)));
        }
        for (index, node) in self.nodes.iter().enumerate().rev() {
            let wire = transposed.sum(&uses[index]);
            match node {
                Node::Input(index) => transposed.outputs[*index].1 = wire,
                Node::Sum(terms) => {
                    terms.iter().for_each(|&(factor, other)| uses[other].push((factor, wire)))
                }
            }
        }
        transposed
    }

    /// Writes the sums that the outputs need to a draft for tensors. With `add`, the outputs are added.
    pub fn draft(&self, mut draft: Draft, add: bool) -> Draft {
        let (mut is_needed, mut targets) =
            (vec![false; self.nodes.len()], vec![Vec::new(); self.nodes.len()]);
        for &(index, wire) in &self.outputs {
            match wire {
                Some(node) => targets[node].push(draft.row(index)),
                None if add => {}
                None => draft.assign(draft.row(index), &[], None),
            }
        }
        for (index, node) in self.nodes.iter().enumerate().rev() {
            is_needed[index] |= !targets[index].is_empty();
            if let (Node::Sum(terms), true) = (node, is_needed[index]) {
                terms.iter().for_each(|&(_, other)| is_needed[other] = true);
            }
        }
        let mut rows: FxHashMap<usize, Row> = FxHashMap::default();
        let one = |row: Row| (Factor::Constant(1.0), row);
        for (index, node) in self.nodes.iter().enumerate().filter(|&(index, _)| is_needed[index]) {
            let row = match node {
                Node::Input(index) => draft.input(*index),
                Node::Sum(terms) => {
                    let terms: Vec<_> = terms
                        .iter()
                        .map(|(factor, other)| (Factor::Constant(*factor), rows[other]))
                        .collect();
                    match targets[index].pop_if(|_| !add) {
                        Some(target) => {
                            draft.assign(target, &terms, None);
                            target
                        }
                        None => draft.temporary(&terms, None),
                    }
                }
            };
            for &target in &targets[index] {
                draft.assign(target, &[one(row), one(target)][..1 + usize::from(add)], None);
            }
            rows.insert(index, row);
        }
        draft
    }
}
