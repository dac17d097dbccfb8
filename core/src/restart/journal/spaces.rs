//! The spaces that stored arrays live in.

use std::sync::Arc;

use slabflow_fem::Result;
use slabflow_fem::mesh::Mesh;
use slabflow_fem::space::Space;

use crate::Problem;

/// Numbers a space once for a run of slabs that share it.
pub struct Spaces<'a> {
    problem: &'a Problem,
    pub last: Option<Arc<Space>>,
}

impl<'a> Spaces<'a> {
    pub fn new(problem: &'a Problem) -> Self {
        Self { problem, last: None }
    }

    pub fn on(&mut self, mesh: &Arc<Mesh>, degree: usize) -> Result<Arc<Space>> {
        let space = match self.last.take().filter(|space| space.mesh == *mesh && space.degree() == degree) {
            Some(space) => space,
            None => self.problem.model.space(mesh, degree)?,
        };
        Ok(self.last.insert(space).clone())
    }
}
