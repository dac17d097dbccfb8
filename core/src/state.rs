//! A solution at one time, to evaluate anywhere.

use std::sync::Arc;

use crate::mesh::{Location, SLACK};
use crate::simd::{Real, Scratch, flat};
use crate::space::{Hanging, Space};

/// It is whole on each rank.
pub struct State {
    pub(crate) space: Arc<Space>,
    pub(crate) values: Vec<f64>,
}

impl State {
    /// Each component's value and gradient, in the order of the slots. `None` outside the mesh.
    pub fn at(&self, position: [f64; 3]) -> Option<Vec<f64>> {
        let (space, mesh) = (&*self.space, &self.space.mesh);
        let (dim, &Location { tree, xi }) = (space.dim(), mesh.coarse().locate(position).first()?);
        let first = mesh.cells().partition_point(|cell| cell.tree < tree);
        let (index, own) = mesh.cells().iter().enumerate().skip(first).find_map(|(index, cell)| {
            let own: [f64; 3] = std::array::from_fn(|a| (xi[a] - cell.in_tree(a, 0.0)) / cell.width());
            own.iter().all(|x| (x - 0.5).abs() <= 0.5 + SLACK / cell.width()).then_some((index, own))
        })?;
        let inverse = mesh.map(mesh.cells()[index], own.each_ref().map(std::slice::from_ref))[0].inverse();
        let mut local = Scratch::<f64>::new(space.tensor_len);
        space.gather(&[index as u32], 1, &self.values, Hanging::Constrain, &mut local);

        let mut slots = Vec::new();
        for component in &space.components {
            let along: Vec<_> = own[..dim].iter().map(|&x| component.basis.factors_at(x)).collect();
            let (mut value, mut slopes) = (0.0, [0.0; 3]);
            for (factors, place) in component.basis.factors(dim).into_iter().zip(&component.places) {
                let coefficient = flat::<f64>(&local)[(component.tensor_start + place) * f64::LANES];
                let product = |derived: Option<usize>| -> f64 {
                    (0..dim)
                        .map(|a| if derived == Some(a) { &along[a].1 } else { &along[a].0 }[factors[a]])
                        .product()
                };
                value += coefficient * product(None);
                (0..dim).for_each(|a| slopes[a] += coefficient * product(Some(a)));
            }
            slots.push(value);
            slots.extend((0..dim).map(|i| (0..dim).map(|a| slopes[a] * inverse[a][i]).sum::<f64>()));
        }
        Some(slots)
    }
}
