//! The derivative of a slab's equations at one state, as the plugins' tables and their coefficients.

use slabflow_kernels::simd::{Matrix, Real};
use slabflow_plugin_api::{Coefficient, Coupling};

use super::feedback::FeedbackTerms;
use super::{Discretization, Equations, Sampler};
use crate::Result;
use crate::space::TimeScheme;

/// All that the Jacobian's action, its transpose and its matrices derive from. No plugin runs after
/// it is made.
pub struct Linearization<T: Real> {
    pub discretization: Discretization<T>,
    pub(crate) tables: Vec<Table<T>>,
    /// The time matrix of the mass term.
    pub mass: Matrix<f64>,
    /// The weight of the constant coefficients at each time node.
    pub weights: Vec<f64>,
    pub(crate) stored_at: StoredAt,
    pub feedback: FeedbackTerms,
}

/// The derivative on one cell set.
pub(crate) struct Table<T: Real> {
    pub set: usize,
    pub couplings: Vec<Coupling>,
    /// The stored rows per time point.
    pub stored: usize,
    /// Those of all time points.
    pub per_point: usize,
    /// For each block and point, the rows of each time point in turn, times that point's weight.
    pub coefficients: Vec<Vec<T::Pack>>,
}

/// An empty one, on the cells.
impl<T: Real> Default for Table<T> {
    fn default() -> Self {
        Self { set: 0, couplings: Vec::new(), stored: 0, per_point: 0, coefficients: Vec::new() }
    }
}

/// The times at which coefficients are stored.
pub(crate) enum StoredAt {
    /// One set serves every time node.
    Once,
    Nodes,
    /// Quadrature points, each with its row of the time basis.
    Points(Matrix<f64>),
}

/// Which entries of the tables to keep.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Terms {
    All,
    /// Those whose test or trial function is the constraint's: the divergence and the gradient.
    Constraint,
    /// Those whose trial function alone is the constraint's.
    Gradient,
    /// Those that do not touch the constraint.
    Unconstrained,
}

impl<T: Real> Linearization<T> {
    pub fn new(
        discretization: &Discretization<T>,
        equations: &Equations,
        scheme: &TimeScheme,
        state: &[T],
        terms: Terms,
    ) -> Result<Self> {
        Self::with_offsets(discretization, equations, scheme, (state, &[]), terms)
    }

    /// At a state that comes [apart from its offsets](crate::space::Space::without_offsets).
    #[inline(never)]
    pub fn with_offsets(
        discretization: &Discretization<T>,
        equations: &Equations,
        scheme: &TimeScheme,
        (state, offsets): (&[T], &[f64]),
        terms: Terms,
    ) -> Result<Self> {
        let space = &discretization.space;
        let is_constraint = |slot: usize| space.component_of(slot).is_constraint;
        let keep = |coupling: &&Coupling| match (
            terms,
            is_constraint(coupling.output),
            is_constraint(coupling.input),
        ) {
            (Terms::All, ..) => true,
            (Terms::Constraint, test, trial) => test || trial,
            (Terms::Gradient, test, trial) => trial && !test,
            (Terms::Unconstrained, test, trial) => !test && !trial,
        };
        let sets = discretization.geometry.sets.iter().enumerate();
        let tables = sets
            .filter_map(|(index, set)| Some((index, set, equations.form(set)?)))
            .filter(|(index, _, form)| *index == 0 || !form.couplings().is_empty())
            .map(|(index, set, form)| {
                let couplings: Vec<Coupling> = form.couplings().iter().filter(keep).copied().collect();
                let mut table = Table { set: index, couplings, ..Table::default() };
                if table
                    .couplings
                    .iter()
                    .any(|coupling| matches!(coupling.coefficient, Coefficient::Stored(_)))
                {
                    (table.stored, table.per_point) =
                        (form.stored(), form.stored() * scheme.rule.points.len());
                    table.coefficients = Sampler::new(space, set, scheme, Some(state))
                        .with_offsets(offsets)
                        .with_data(equations.data(set))
                        .rows(table.stored, &|at, rows| at.batch(|batch| form.linearize(batch, rows)))
                        .map_err(|error| equations.blame(error))?;
                }
                Ok(table)
            });
        let tables = space.ranks().agree(tables.collect())?;
        let collocated = scheme.rule.points == scheme.basis.nodes.points;
        Ok(Self {
            discretization: discretization.clone(),
            tables,
            feedback: match terms {
                Terms::All | Terms::Unconstrained => FeedbackTerms::new(discretization, equations, scheme)?,
                Terms::Constraint | Terms::Gradient => FeedbackTerms::default(),
            },
            mass: scheme.mass.clone(),
            weights: scheme
                .basis
                .nodes
                .weights
                .iter()
                .map(|weight| weight * scheme.interval.measure())
                .collect(),
            stored_at: if collocated {
                StoredAt::Nodes
            } else {
                StoredAt::Points(scheme.basis.values(&scheme.rule.points))
            },
        })
    }

    /// The mass term alone, with this time matrix.
    pub fn of_mass(discretization: &Discretization<T>, mass: &Matrix<f64>) -> Self {
        Self {
            discretization: discretization.clone(),
            tables: vec![Table::default()],
            feedback: FeedbackTerms::default(),
            mass: mass.clone(),
            weights: vec![0.0; mass.rows],
            stored_at: StoredAt::Once,
        }
    }

    /// From the derivative S at one instant, the operator `mass` ⊗ M + identity ⊗ S, with only the terms that cell matrices have.
    pub fn repeated(self, mass: &Matrix<f64>) -> Self {
        let feedback = FeedbackTerms::default();
        Self {
            mass: mass.clone(),
            weights: vec![1.0; mass.rows],
            stored_at: StoredAt::Once,
            feedback,
            ..self
        }
    }

    /// The exact transpose, if `transpose` is set.
    pub fn transposed_if(mut self, transpose: bool) -> Self {
        if transpose {
            for coupling in self.tables.iter_mut().flat_map(|table| &mut table.couplings) {
                std::mem::swap(&mut coupling.output, &mut coupling.input);
            }
            self.mass = self.mass.transposed();
        }
        self
    }

    pub fn times(&self) -> usize {
        self.weights.len()
    }
}
