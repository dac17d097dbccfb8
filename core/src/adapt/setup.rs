//! What is worked out once for a whole run.

use std::sync::Arc;

use slabflow_fem::Result;
use slabflow_fem::mesh::Corners;
use slabflow_fem::operator::Equations;

use crate::Problem;
use crate::goal::Goal;
use crate::uncertainty::{DataScan, Evidence, Judge};

pub struct Setup<'a> {
    pub problem: &'a Problem,
    /// The goals, then the monitors.
    pub quantities: Vec<Goal>,
    pub scan: Arc<DataScan>,
    pub corners: Arc<Corners>,
}

impl<'a> Setup<'a> {
    pub fn new(problem: &'a Problem) -> Result<Self> {
        let model = &problem.model;
        let equations = Equations::new(model, 1.0)?;
        let condition = |boundary: usize| {
            (
                model.boundaries[boundary].as_ref().map(|condition| &condition.kind),
                equations.data_origin(boundary),
            )
        };
        let corners = Corners::new(&model.mesh, &|first, second| condition(first) == condition(second));
        let quantities = Goal::all_of(model, problem.quantities())?;
        let limits = if problem.needs_resolution() { problem.uncertainty.data_scan } else { None };
        let scan = DataScan::new(
            model,
            &equations,
            &quantities[..problem.goals.len()],
            limits,
            problem.refine,
            &problem.ranks,
        );
        Ok(Self { problem, quantities, scan: Arc::new(scan), corners: Arc::new(corners) })
    }

    /// The same for a problem that has no monitors, and differs only in its discretisation.
    pub fn for_pilot<'p>(&self, problem: &'p Problem) -> Setup<'p> {
        Setup {
            problem,
            quantities: self.goals().to_vec(),
            scan: self.scan.clone(),
            corners: self.corners.clone(),
        }
    }

    /// Without the monitors.
    pub fn goals(&self) -> &[Goal] {
        &self.quantities[..self.problem.goals.len()]
    }

    /// One that has seen no loop yet.
    pub fn judge(&self) -> Judge<'_> {
        Judge {
            params: &self.problem.uncertainty,
            quantities: &self.problem.goals,
            goals: self.goals(),
            variations: &self.problem.variations,
            corners: &self.corners,
            first_level: self.problem.refine,
            max_loops: self.problem.adapt.max_loops,
            evidence: Evidence::default(),
        }
    }
}
