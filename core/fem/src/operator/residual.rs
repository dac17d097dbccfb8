//! The right-hand side of a slab and its nonlinear residual.

use slabflow_kernels::simd::Matrix;
use slabflow_kernels::vector;
use slabflow_plugin_api::Formula;

use super::feedback::FeedbackTerms;
use super::{CellSet, Discretization, Equations, Linearization, Operator, Points, Sampler};
use crate::Result;
use crate::space::TimeScheme;

/// Each of these includes the sources.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum PluginTerms {
    /// The fluxes on the boundaries that have data.
    WithData,
    /// All but the fluxes in the cells.
    OutsideCells,
    All,
}

impl Discretization {
    /// The sources, tested with the slab's functions.
    pub fn source(&self, equations: &Equations, scheme: &TimeScheme) -> Result<Vec<f64>> {
        let mut load = vector::zeros(self.space.len * scheme.basis.count());
        if equations.has_source() {
            let rule = scheme.with_rule(scheme.source_rule.clone());
            self.space.summing(&mut load, |load| {
                Sampler::new(&self.space, self.geometry.cells(), &rule, None)
                    .integrate(1.0, &|at, rows| equations.source(at, scheme.is_instant(), rows), load)
                    .map_err(|error| equations.blame(error))
            })?;
        }
        Ok(load)
    }

    /// The mass term (m u, ψ) of a function with one output per component, at one time.
    pub fn load_of(&self, function: &Formula, time: f64) -> Result<Vec<f64>> {
        let mut load = vec![0.0; self.space.len];
        let integrand = |at: &Points, rows: &mut [f64]| self.mass_terms(function, at, rows);
        self.space.summing(&mut load, |load| {
            Sampler::new(&self.space, self.geometry.cells(), &TimeScheme::instant(time, 0.0), None)
                .integrate(1.0, &integrand, load)
                .map_err(|error| crate::Error::from_plugin(&function.origin(), error))
        })?;
        Ok(load)
    }

    pub(super) fn mass_terms(
        &self,
        function: &Formula,
        at: &Points,
        rows: &mut [f64],
    ) -> slabflow_plugin_api::Result<()> {
        let values = at.batch(|batch| batch.formula(function))?;
        rows.fill(0.0);
        let components =
            rows.chunks_mut(self.space.slot_layout().per_component() * at.count).zip(&self.space.components);
        for ((rows, component), values) in components.zip(values.chunks(at.count)) {
            rows.iter_mut().zip(values).for_each(|(row, value)| *row = component.mass * value);
        }
        Ok(())
    }

    /// The [load](Self::load_of) of an initial value, which is zero if there is none.
    pub fn initial_load(&self, initial: Option<&Formula>) -> Result<Vec<f64>> {
        match initial {
            Some(initial) => self.load_of(initial, 0.0),
            None => Ok(vec![0.0; self.space.len]),
        }
    }

    /// `load` − A(`state`), where A holds the time derivative, the slab's own side of the jump, and
    /// the fluxes in cells and on boundaries.
    pub fn residual(
        &self,
        equations: &Equations,
        scheme: &TimeScheme,
        state: &[f64],
        load: &[f64],
    ) -> Result<Vec<f64>> {
        let residual =
            self.less_cell_fluxes(equations, scheme, state, self.less_mass(scheme, state, load))?;
        self.less_other_fluxes(equations, scheme, state, residual)
    }

    /// The first part of a [residual](Self::residual), which no rule in time changes.
    pub fn less_mass(&self, scheme: &TimeScheme, state: &[f64], load: &[f64]) -> Vec<f64> {
        let negated = Matrix::from_fn(scheme.mass.rows, scheme.mass.rows, |i, j| -scheme.mass.row(i)[j]);
        let mut residual = vector::copy(load);
        Operator::new(Linearization::of_mass(self, &negated)).add_to(state, &mut residual);
        residual
    }

    /// The second part.
    pub fn less_cell_fluxes(
        &self,
        equations: &Equations,
        scheme: &TimeScheme,
        state: &[f64],
        mut residual: Vec<f64>,
    ) -> Result<Vec<f64>> {
        self.subtract_fluxes(equations, scheme, state, &|set| set.boundary.is_none(), &mut residual)?;
        Ok(residual)
    }

    /// The last part.
    pub fn less_other_fluxes(
        &self,
        equations: &Equations,
        scheme: &TimeScheme,
        state: &[f64],
        mut residual: Vec<f64>,
    ) -> Result<Vec<f64>> {
        self.subtract_fluxes(equations, scheme, state, &|set| set.boundary.is_some(), &mut residual)?;
        FeedbackTerms::new(self, equations, scheme)?.add_to(&self.space, -1.0, state, &mut residual);
        equations.background.correct(self, &equations.is_open, scheme, state, &mut residual);
        Ok(residual)
    }

    /// A part of what the plugins add to a residual.
    pub fn plugin_terms(
        &self,
        equations: &Equations,
        scheme: &TimeScheme,
        state: &[f64],
        part: PluginTerms,
    ) -> Result<Vec<f64>> {
        let is_wanted = |set: &CellSet<f64>| match part {
            PluginTerms::WithData => equations.data(set).is_some(),
            PluginTerms::OutsideCells => set.boundary.is_some(),
            PluginTerms::All => true,
        };
        let mut terms = self.source(equations, scheme)?;
        self.subtract_fluxes(equations, scheme, state, &is_wanted, &mut terms)?;
        if part != PluginTerms::WithData {
            FeedbackTerms::new(self, equations, scheme)?.add_to(&self.space, -1.0, state, &mut terms);
        }
        Ok(terms)
    }

    fn subtract_fluxes(
        &self,
        equations: &Equations,
        scheme: &TimeScheme,
        state: &[f64],
        is_wanted: &dyn Fn(&CellSet<f64>) -> bool,
        residual: &mut [f64],
    ) -> Result<()> {
        self.space.summing(residual, |residual| {
            for set in self.geometry.sets.iter().filter(|set| is_wanted(set)) {
                let Some(form) = equations.form(set) else { continue };
                Sampler::new(&self.space, set, scheme, Some(state))
                    .with_data(equations.data(set))
                    .integrate(-1.0, &|at, rows| at.batch(|batch| form.evaluate(batch, rows)), residual)
                    .map_err(|error| equations.blame(error))?;
            }
            Ok(())
        })
    }

    /// The integral of each function of the constraint field, and zero for the others.
    pub fn constraint_integrals(&self) -> Vec<f64> {
        let mut integrals = vec![0.0; self.space.len];
        let ones = |at: &Points, rows: &mut [f64]| {
            rows.fill(0.0);
            let components = rows
                .chunks_mut(self.space.slot_layout().per_component() * at.count)
                .zip(&self.space.components);
            components
                .for_each(|(rows, component)| rows[..at.count].fill(f64::from(component.is_constraint)));
            Ok(())
        };
        let scheme = TimeScheme::instant(0.0, 0.0);
        Sampler::new(&self.space, self.geometry.cells(), &scheme, None)
            .integrate(1.0, &ones, &mut integrals)
            .expect("no plugin is called");
        self.space.sum_shared(&mut integrals, &mut |_| ());
        integrals
    }
}
