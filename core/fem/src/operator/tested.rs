//! The terms of a slab's residual for one test function, as an integral over each cell of all ranks.

use slabflow_plugin_api::Formula;

use super::{CellSet, Discretization, Equations, Sampler};
use crate::space::TimeScheme;
use crate::{Error, Result};

pub struct Tested<'a> {
    pub on: &'a Discretization,
    pub equations: &'a Equations,
    pub scheme: &'a TimeScheme,
    pub test: &'a [f64],
}

impl Tested<'_> {
    /// Minus the fluxes of a state in the cells.
    pub fn cell_fluxes(&self, state: &[f64]) -> Result<Vec<f64>> {
        self.fluxes(&self.on.geometry.sets[..1], state)
    }

    /// The same on the boundary.
    pub fn boundary_fluxes(&self, state: &[f64]) -> Result<Vec<f64>> {
        self.fluxes(&self.on.geometry.sets[1..], state)
    }

    pub fn source(&self) -> Result<Vec<f64>> {
        let Self { on, equations, scheme, test } = *self;
        let rule = scheme.with_rule(scheme.source_rule.clone());
        self.by_cell(|sums| {
            if equations.has_source() {
                Sampler::new(&on.space, on.geometry.cells(), &rule, None)
                    .test_by_cell(
                        1.0,
                        &|at, rows| equations.source(at, scheme.is_instant(), rows),
                        test,
                        sums,
                    )
                    .map_err(|error| equations.blame(error))
            } else {
                Ok(())
            }
        })
    }

    /// The mass term of a function at the slab's start.
    pub fn incoming(&self, function: &Formula) -> Result<Vec<f64>> {
        let Self { on, scheme, test, .. } = *self;
        let (instant, test) =
            (TimeScheme::instant(scheme.interval.start, 0.0), scheme.basis.evaluate(test, 0.0));
        self.by_cell(|sums| {
            Sampler::new(&on.space, on.geometry.cells(), &instant, None)
                .test_by_cell(1.0, &|at, rows| on.mass_terms(function, at, rows), &test, sums)
                .map_err(|error| Error::from_plugin(&function.origin(), error))
        })
    }

    fn fluxes(&self, sets: &[CellSet<f64>], state: &[f64]) -> Result<Vec<f64>> {
        let Self { on, equations, scheme, test } = *self;
        self.by_cell(|sums| {
            for set in sets {
                let Some(form) = equations.form(set) else { continue };
                Sampler::new(&on.space, set, scheme, Some(state))
                    .with_data(equations.data(set))
                    .test_by_cell(-1.0, &|at, rows| at.batch(|batch| form.evaluate(batch, rows)), test, sums)
                    .map_err(|error| equations.blame(error))?;
            }
            Ok(())
        })
    }

    fn by_cell(&self, add: impl FnOnce(&mut [f64]) -> Result<()>) -> Result<Vec<f64>> {
        let space = &self.on.space;
        let mut sums = vec![0.0; space.mesh.own().len()];
        space.ranks().agree(add(&mut sums))?;
        Ok(space.of_all_cells(sums))
    }
}
