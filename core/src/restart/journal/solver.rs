//! The state of the linear solver, in the records of both sweeps.

use std::sync::Arc;

use slabflow_fem::space::{Interval, Space};
use slabflow_solver::{Escalation, PreconditionerState};

use crate::store::arrays::{Indexing, from_record, to_record};
use crate::store::records::Solver1;

/// The solver as of a log's last record. A preconditioner's state is written only once.
#[derive(Default)]
pub struct SolverTrail(pub Option<PreconditionerState>);

impl SolverTrail {
    pub fn record(&mut self, space: &Space, solver: Option<PreconditionerState>) -> Option<Solver1<'_>> {
        let before = std::mem::replace(&mut self.0, solver);
        let solver = self.0.as_ref()?;
        let is_new = before.is_none_or(|before| !Arc::ptr_eq(&before.state, &solver.state));
        let (Interval { start, end }, nodes) = (solver.interval, solver.nodes);
        Some(Solver1 {
            built_for: is_new.then(|| {
                ([start, end], nodes as u8, to_record(Indexing::Unknowns(space, nodes), &solver.state))
            }),
            fresh_rate: solver.fresh_rate,
            wasted: solver.wasted,
            caution: solver.escalation.to_byte(),
        })
    }

    pub fn restore(&mut self, space: &Space, record: Option<Solver1>) {
        let before = self.0.take();
        self.0 = record.and_then(|Solver1 { built_for, fresh_rate, wasted, caution }| {
            let (interval, nodes, state) = match built_for {
                Some(([start, end], nodes, state)) => {
                    let state = from_record(Indexing::Unknowns(space, nodes.into()), state)?;
                    (Interval { start, end }, nodes.into(), Arc::new(state))
                }
                None => before.map(|before| (before.interval, before.nodes, before.state))?,
            };
            Some(PreconditionerState {
                interval,
                nodes,
                state,
                fresh_rate,
                wasted,
                escalation: Escalation::from_byte(caution),
            })
        });
    }
}
