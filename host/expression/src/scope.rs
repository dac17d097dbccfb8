//! The names that an expression may use.

use std::collections::BTreeMap;

use slabflow_plugin_api::{Field, Formula, Setup};

use super::graph::{Binary, Graph, Id, Node, Unary};
use super::table::{Shared, Table};

const AXES: [&str; 3] = ["x", "y", "z"];

#[derive(Clone, Debug)]
pub struct Scope {
    pub(super) values: BTreeMap<String, Meaning>,
    pub(super) tables: BTreeMap<String, Shared>,
}

#[derive(Clone, Debug)]
pub(super) enum Meaning {
    Node(Node),
    /// The length of the vector of these variables.
    Length(Vec<usize>),
    /// That of a vector's part across a unit normal.
    Across {
        vector: Vec<usize>,
        normal: Vec<usize>,
    },
}

impl Default for Scope {
    fn default() -> Self {
        let mut scope = Self { values: BTreeMap::new(), tables: BTreeMap::new() };
        scope.define("pi", std::f64::consts::PI);
        scope
    }
}

impl Scope {
    /// Adds x, y, z and t.
    pub fn with_coordinates(mut self) -> Self {
        for (index, name) in ["x", "y", "z", "t"].into_iter().enumerate() {
            self.values.insert(name.to_owned(), Meaning::Node(Node::Variable(index)));
        }
        self
    }

    /// Adds each component of the fields, as in `vx`, and its derivatives, as in `vx_y`.
    pub fn with_solution(mut self, dim: usize, fields: &[Field]) -> Self {
        let axes = &AXES[..dim];
        let mut variable = Formula::STATE;
        for field in fields {
            for suffix in if field.components(dim) == 1 { &[""] } else { axes } {
                let component = format!("{}{suffix}", field.symbol());
                let gradient = axes.iter().map(|axis| format!("{component}_{axis}"));
                for name in std::iter::once(component.clone()).chain(gradient) {
                    self.values.insert(name, Meaning::Node(Node::Variable(variable)));
                    variable += 1;
                }
            }
        }
        self
    }

    /// Adds `speed`, and `on_walls` the normal, the force and `wss`. A name that the case has taken keeps its meaning.
    pub fn with_derived(mut self, dim: usize, fields: &[Field], on_walls: bool) -> Self {
        let setup = Setup::new(dim, fields);
        let mut offer = |name: String, meaning: Meaning| {
            self.values.entry(name).or_insert(meaning);
        };
        let velocity = setup.components_of("velocity").ok().filter(|components| components.len() == dim);
        let first_flux = Formula::STATE + setup.slots();
        let normal = Vec::from_iter((0..dim).map(|axis| first_flux + setup.components() + axis));
        let mut vectors = vec![("n", normal.clone())];
        if let Some(velocity) = velocity {
            offer(
                "speed".into(),
                Meaning::Length(velocity.clone().map(|c| Formula::STATE + setup.slot(c, None)).collect()),
            );
            let force = Vec::from_iter(velocity.map(|c| first_flux + c));
            if on_walls {
                offer("wss".into(), Meaning::Across { vector: force.clone(), normal });
            }
            vectors.push(("f", force));
        }
        for (symbol, variables) in vectors.into_iter().filter(|_| on_walls) {
            for (axis, variable) in AXES.into_iter().zip(variables) {
                offer(format!("{symbol}{axis}"), Meaning::Node(Node::Variable(variable)));
            }
        }
        self
    }

    pub fn define(&mut self, name: &str, value: f64) {
        self.values.insert(name.to_owned(), Meaning::Node(Node::constant(value)));
    }

    pub fn add_table(&mut self, table: Table) {
        self.tables.insert(table.name.clone(), table.shared());
    }

    pub fn contains(&self, name: &str) -> bool {
        self.values.contains_key(name)
    }
}

impl Meaning {
    pub fn build(&self, graph: &mut Graph) -> Id {
        let mut variables = |indices: &[usize]| {
            Vec::from_iter(indices.iter().map(|&index| graph.insert(Node::Variable(index))))
        };
        let parts = match self {
            Self::Node(node) => return graph.insert(*node),
            Self::Length(vector) => variables(vector),
            // The entries of the cross product.
            Self::Across { vector, normal } => {
                let (vector, normal) = (variables(vector), variables(normal));
                let pairs = (0..vector.len()).flat_map(|i| (0..i).map(move |j| (i, j)));
                let entry = |(i, j): (usize, usize)| {
                    let [a, b] =
                        [(i, j), (j, i)].map(|(i, j)| graph.binary(Binary::Mul, vector[i], normal[j]));
                    graph.binary(Binary::Sub, a, b)
                };
                pairs.map(entry).collect()
            }
        };
        if let [only] = parts[..] {
            return graph.unary(Unary::Abs, only);
        }
        let mut sum = graph.constant(0.0);
        for part in parts {
            let square = graph.binary(Binary::Mul, part, part);
            sum = graph.binary(Binary::Add, sum, square);
        }
        graph.unary(Unary::Sqrt, sum)
    }
}
