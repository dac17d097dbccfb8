//! Expressions: parsed into one shared graph, differentiated exactly, and run as a tape over slices.
//!
//! Invariant: the crate opens no file, and knows only the names that a [`Scope`] gives it.

mod derive;
mod features;
mod graph;
mod hints;
mod interval;
mod parse;
mod range;
mod scope;
mod table;
mod tape;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use slabflow_fem::data::Analysis;
use slabflow_plugin_api::{Derivative, Error, Expression, Field, Formula};

use features::Features;
use graph::{Graph, Id};
pub use parse::{MAX_DEPTH, MAX_LENGTH, SyntaxError, function_names};
pub use scope::Scope;
pub use table::Table;
use tape::Tape;

/// Compiles one output per source. With `fields`, they may use the solution and its gradient.
pub fn compile(sources: &[&str], dim: usize, fields: &[Field], origin: &str) -> Result<Formula, String> {
    let scope = Scope::default().with_coordinates().with_solution(dim, fields);
    let mut builder = Builder::new(&scope);
    for source in sources {
        builder.push(source).map_err(|error| format!("{origin}: {error}"))?;
    }
    Ok(builder.finish(origin))
}

impl Scope {
    /// The value of an expression, which is NaN if it depends on a variable.
    pub fn number(&self, source: &str) -> Result<f64, SyntaxError> {
        let mut graph = Graph::default();
        let id = parse::parse(source, self, &mut graph)?;
        Ok(graph.value(id).unwrap_or(f64::NAN))
    }
}

/// Collects the outputs of one formula.
pub struct Builder<'a> {
    scope: &'a Scope,
    graph: Graph,
    outputs: Vec<Id>,
}

impl<'a> Builder<'a> {
    pub fn new(scope: &'a Scope) -> Self {
        Self { scope, graph: Graph::default(), outputs: Vec::new() }
    }

    /// Adds an output, and returns its value if it is a constant.
    pub fn push(&mut self, source: &str) -> Result<Option<f64>, SyntaxError> {
        let id = parse::parse(source, self.scope, &mut self.graph)?;
        self.outputs.push(id);
        Ok(self.graph.value(id))
    }

    pub fn push_number(&mut self, value: f64) {
        self.outputs.push(self.graph.constant(value));
    }

    /// What samples of the outputs would miss.
    pub fn analysis(&self) -> Arc<dyn Analysis> {
        Arc::new(Features::new(&self.graph, &self.outputs))
    }

    pub fn finish(self, origin: &str) -> Formula {
        let tape = Tape::new(&self.graph, &self.outputs);
        Formula::new(Compiled { graph: self.graph, outputs: self.outputs, tape, origin: origin.to_owned() })
    }
}

struct Compiled {
    graph: Graph,
    outputs: Vec<Id>,
    tape: Tape,
    origin: String,
}

impl Expression for Compiled {
    fn outputs(&self) -> usize {
        self.outputs.len()
    }

    fn uses(&self, variable: usize) -> bool {
        self.tape.uses(variable)
    }

    fn origin(&self) -> String {
        self.origin.clone()
    }

    fn derive(&self, derivatives: &[Derivative]) -> Result<Formula, Error> {
        let mut graph = self.graph.clone();
        let mut outputs = Vec::new();
        for derivative in derivatives {
            let missing = || Error::new(format!("`{}` has no output {}", self.origin, derivative.output()));
            let output = *self.outputs.get(derivative.output()).ok_or_else(missing)?;
            // In one fixed order, mixed derivatives come out as the same node.
            let mut variables = derivative.variables().to_vec();
            variables.sort_unstable();
            outputs.push(variables.into_iter().fold(output, |id, variable| graph.derivative(id, variable)));
        }
        let tape = Tape::new(&graph, &outputs);
        Ok(Formula::new(Self { graph, outputs, tape, origin: self.origin.clone() }))
    }

    fn evaluate(&self, variables: &[&[f64]], out: &mut [f64]) -> Result<(), Error> {
        self.tape.run(variables, out).map_err(|cause| Error::new(format!("`{}`: {cause}", self.origin)))
    }
}
