//! A solution at one time, to evaluate anywhere.

use std::sync::{Arc, OnceLock};

use slabflow_fem::mesh::{Finder, Location};
use slabflow_fem::space::{Hanging, Space, functions_at};
use slabflow_fem::{Error, Model, Result};
use slabflow_kernels::simd::{Real, Scratch, flat};

use crate::slab::Slab;

/// It is whole, and belongs to a single process.
pub struct State {
    pub time: f64,
    pub(crate) space: Arc<Space>,
    values: Vec<f64>,
    finder: OnceLock<Finder>,
}

/// A loop's solution at the final time, before its unknowns are numbered. Only the first rank has its values.
#[derive(Clone)]
pub struct LastState {
    slab: Slab,
    values: Arc<[f64]>,
}

impl LastState {
    pub(crate) fn new(slab: &Slab, values: Vec<f64>) -> Self {
        Self { slab: slab.clone(), values: values.into() }
    }

    pub(crate) fn values(&self) -> &[f64] {
        &self.values
    }

    pub fn state(&self, model: &Model) -> Result<State> {
        let space = model.space(&Arc::new(self.slab.mesh.whole()), self.slab.degrees.space)?;
        if space.total != self.values.len() {
            return Err(Error::Storage("the stored solution does not fit its mesh".into()));
        }
        Ok(State::new(space, self.slab.interval.end, self.values.to_vec()))
    }
}

impl State {
    pub(crate) fn new(space: Arc<Space>, time: f64, values: Vec<f64>) -> Self {
        Self { time, space, values, finder: OnceLock::new() }
    }

    /// Its coefficients.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// Each component's value and gradient, in the order of the slots. `None` outside the mesh.
    pub fn at(&self, position: [f64; 3]) -> Option<Vec<f64>> {
        Some(self.slots(self.finder().holder(self.space.mesh.coarse(), position)?))
    }

    /// The same at a point of the mesh nearby, since another mesh of the domain may follow its walls differently.
    pub fn near(&self, position: [f64; 3]) -> Option<Vec<f64>> {
        Some(self.slots(self.finder().nearby(self.space.mesh.coarse(), position)?))
    }

    fn finder(&self) -> &Finder {
        self.finder.get_or_init(|| Finder::new(self.space.mesh.coarse()))
    }

    fn slots(&self, location @ Location { xi, .. }: Location) -> Vec<f64> {
        let (space, mesh) = (&*self.space, &self.space.mesh);
        let (dim, index) = (space.dim(), mesh.cell_at(location));
        let own = mesh.in_tree(mesh.cells()[index]).preimage(xi);
        let mapped = mesh.map_points(mesh.cells()[index], [own])[0];
        let mut local = Scratch::<f64>::new(space.tensor_len);
        space.gather(&[index as u32], 1, &self.values, Hanging::Constrain, &mut local);

        let mut slots = Vec::new();
        for component in &space.components {
            let mut sums = [0.0; 4];
            for (function, place) in
                functions_at(component.basis, dim, own).into_iter().zip(&component.places)
            {
                let coefficient = flat::<f64>(&local)[(component.tensor_start + place) * f64::LANES];
                sums.iter_mut().zip(function).for_each(|(sum, value)| *sum += coefficient * value);
            }
            let [value, slopes @ ..] = sums;
            slots.push(value);
            slots.extend(&mapped.gradient(slopes)[..dim]);
        }
        slots
    }
}
