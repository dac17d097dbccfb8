//! A fluid's equations, as the sum of the terms that it has.

use slabflow_plugin_api::{Arguments, Boundary, Feedback, Form, Physics, Result, Source};

use crate::cell::Interior;
use crate::fluid::Fluid;
use crate::{boundary, hoop, open, sum, viscous};

/// c of the grad-div factor γ = c |v| h / k. From 0.25 to 1, airfoils, cavities and boundary layers all converge from coarse
/// meshes. The least of these is the most accurate at corners, and the kindest to the smoother.
const GRAD_DIV: f64 = 0.25;

impl Physics for Fluid {
    fn cell(&self, continuation: f64) -> Result<Form> {
        let setup = &self.setup;
        let interior = Interior {
            viscosity: if self.rheology.is_some() { 0.0 } else { self.viscosity / continuation },
            volume: self.density.recip(),
            convection: self.convection,
            grad_div: (self.is_stabilized && self.convection).then(|| GRAD_DIV / setup.degree() as f64),
        };
        let mut forms = vec![interior.form(setup)];
        forms.extend(hoop::form(setup, interior));
        forms.extend(self.rheology.map(|rheology| viscous::cell(setup, rheology.eased(continuation))));
        forms.extend(self.heat.as_ref().map(|heat| heat.cell(setup, continuation)));
        Ok(sum::of(forms).expect("there is the interior"))
    }

    fn sources(&self) -> Result<Vec<Source>> {
        let force = self.force.clone().map(|formula| Source { component: 0, formula });
        Ok(force.into_iter().chain(self.heat.as_ref().and_then(|heat| heat.source(&self.setup))).collect())
    }

    fn boundary(&self, kind: &str, arguments: &Arguments, continuation: f64) -> Result<Boundary> {
        let condition =
            if self.setup.dim() == 2 { boundary::condition::<2> } else { boundary::condition::<3> };
        let flow = condition(self, kind, arguments, continuation)?;
        let heat = self.heat.as_ref().map(|heat| {
            heat.boundary(&self.setup, arguments, flow.data_outputs(), self.is_stabilized, continuation)
        });
        Ok(sum::boundary(&self.setup, flow, self.density, heat.transpose()?))
    }

    fn feedback(&self, kind: &str, arguments: &Arguments) -> Result<Option<Feedback>> {
        Ok(open::resistance(&self.setup, arguments, self.density).filter(|_| kind == "pressure"))
    }
}
