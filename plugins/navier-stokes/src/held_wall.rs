//! Nitsche's terms for a given temperature g: ((κ γ1/h − min(v·n, 0)) (T − g) − κ ∂n T, θ) − (T − g, κ ∂n θ).

use slabflow_plugin_api::Coefficient::Stored;
use slabflow_plugin_api::{Batch, Channel, Coupling, Flux, Form, Result, Setup, SlotLayout};

use crate::cell::{add, add_product};

pub(crate) struct HeldWall {
    pub diffusivity: f64,
    /// γ1.
    pub penalty: f64,
    /// The output of the boundary's data that g is.
    pub datum: usize,
    pub has_inflow: bool,
}

impl HeldWall {
    /// The stored rows are the factor of T − g, then −κ n, and the inflow term's derivative by v.
    pub fn form(self, setup: &Setup) -> Form {
        let (dim, own) = (setup.dim(), setup.slot(setup.dim() + 1, None));
        let couple = |output, input, row| Coupling { output, input, coefficient: Stored(row) };
        let mut couplings = vec![couple(own, own, 0)];
        for j in 0..dim {
            let slope = setup.slot(dim + 1, Some(j));
            couplings.extend([couple(own, slope, 1 + j), couple(slope, own, 1 + j)]);
            couplings.extend(self.has_inflow.then(|| couple(own, setup.slot(j, None), 1 + dim + j)));
        }
        Form::new(setup.slots(), couplings, self)
    }

    /// At each point: T − g, its factor, and the speed of the inflow that is part of that.
    fn rows(&self, batch: &Batch) -> [Vec<f64>; 3] {
        let slots = SlotLayout::new(batch.dim());
        let mut gaps = batch.row(Channel::State, slots.value(batch.dim() + 1)).to_vec();
        add(&mut gaps, -1.0, batch.row(Channel::Data, slots.value(self.datum)));
        let mut inflows = vec![0.0; batch.points()];
        for j in (0..batch.dim()).filter(|_| self.has_inflow) {
            add_product(
                &mut inflows,
                batch.row(Channel::State, slots.value(j)),
                batch.row(Channel::Normal, j),
            );
        }
        inflows.iter_mut().for_each(|speed| *speed = (-*speed).max(0.0));
        let sizes = inflows.iter().zip(batch.row(Channel::Size, 0));
        [gaps, sizes.map(|(inflow, size)| inflow + self.diffusivity * self.penalty / size).collect(), inflows]
    }
}

impl Flux for HeldWall {
    fn evaluate(&self, batch: &Batch, out: &mut [f64]) -> Result<()> {
        let (slots, own, points) = (SlotLayout::new(batch.dim()), batch.dim() + 1, batch.points());
        let ([gaps, factors, _], row) = (self.rows(batch), |slot: usize| slot * points..(slot + 1) * points);
        add_product(&mut out[row(slots.value(own))], &gaps, &factors);
        for j in 0..batch.dim() {
            let conduction =
                Vec::from_iter(batch.row(Channel::Normal, j).iter().map(|n| -self.diffusivity * n));
            add_product(
                &mut out[row(slots.value(own))],
                &conduction,
                batch.row(Channel::State, slots.gradient(own, j)),
            );
            add_product(&mut out[row(slots.gradient(own, j))], &conduction, &gaps);
        }
        Ok(())
    }

    fn linearize(&self, batch: &Batch, out: &mut [f64]) -> Result<()> {
        let (dim, points, [mut gaps, factors, inflows]) = (batch.dim(), batch.points(), self.rows(batch));
        let row = |row: usize| row * points..(row + 1) * points;
        out[row(0)].copy_from_slice(&factors);
        gaps.iter_mut().zip(inflows).for_each(|(gap, inflow)| *gap *= -f64::from(inflow > 0.0));
        for j in 0..dim {
            add(&mut out[row(1 + j)], -self.diffusivity, batch.row(Channel::Normal, j));
            if self.has_inflow {
                add_product(&mut out[row(1 + dim + j)], &gaps, batch.row(Channel::Normal, j));
            }
        }
        Ok(())
    }
}
