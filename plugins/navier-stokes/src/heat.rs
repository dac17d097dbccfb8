//! The temperature's terms: (v·∇T, θ) + κ(∇T, ∇θ) + β((T − T0) g, ψ) in the cells, and Nitsche's where it is given.

use slabflow_plugin_api::Coefficient::{Constant, Stored};
use slabflow_plugin_api::{
    Arguments, Batch, Channel, Coupling, Dual, Error, Flux, Form, Formula, Point, Result, Setup, SlotLayout,
    Source, Value,
};

use crate::cell::{add, add_product};
use crate::held_wall::HeldWall;
use crate::sum::Terms;
use crate::traction::standard_penalty;

pub(crate) struct Heat {
    transport: Transport,
    source: Option<Formula>,
}

#[derive(Clone, Copy)]
struct Transport {
    diffusivity: f64,
    /// βg.
    buoyancy: [f64; 3],
    reference: f64,
}

impl Heat {
    pub fn new(arguments: &Arguments, setup: &Setup) -> Result<Self> {
        let mut buoyancy = [0.0; 3];
        if let Ok(expansion) = arguments.real("expansion") {
            let gravity = arguments
                .numbers("gravity")
                .map_err(|_| Error::in_parameter("expansion", "`expansion` needs `gravity`"))?;
            buoyancy.iter_mut().zip(gravity).for_each(|(own, gravity)| *own = expansion * gravity);
        } else if arguments.get("gravity").is_some() {
            return Err(Error::in_parameter(
                "gravity",
                "`gravity` acts through the buoyancy alone, and so needs `expansion`",
            ));
        }
        let source = arguments.get("heat_source").and_then(Value::formula).cloned();
        if source.is_some() && setup.exact(0..1)?.is_some() {
            return Err(Error::in_parameter(
                "heat_source",
                "the source is derived from `[exact]`; remove one of the two",
            ));
        }
        let (diffusivity, reference) =
            (arguments.real("diffusivity")?, arguments.real("reference_temperature")?);
        Ok(Self { transport: Transport { diffusivity, buoyancy, reference }, source })
    }

    pub fn source(&self, setup: &Setup) -> Option<Source> {
        self.source.clone().map(|formula| Source { component: setup.dim() + 1, formula })
    }

    /// The stored rows are v and then ∇T.
    pub fn cell(&self, setup: &Setup, continuation: f64) -> Form {
        let transport =
            Transport { diffusivity: self.transport.diffusivity / continuation, ..self.transport };
        let (dim, own) = (setup.dim(), setup.dim() + 1);
        let mut couplings = Vec::new();
        let mut couple = |output, input, coefficient| couplings.push(Coupling { output, input, coefficient });
        for j in 0..dim {
            couple(setup.slot(own, Some(j)), setup.slot(own, Some(j)), Constant(transport.diffusivity));
            couple(setup.slot(own, None), setup.slot(own, Some(j)), Stored(j));
            couple(setup.slot(own, None), setup.slot(j, None), Stored(dim + j));
            if transport.buoyancy[j] != 0.0 {
                couple(setup.slot(j, None), setup.slot(own, None), Constant(transport.buoyancy[j]));
            }
        }
        Form::new(setup.slots(), couplings, transport)
    }

    /// Its data are output `datum` of the boundary's.
    pub fn boundary(
        &self,
        setup: &Setup,
        arguments: &Arguments,
        datum: usize,
        has_inflow: bool,
        continuation: f64,
    ) -> Result<Terms> {
        let (own, slots) = (setup.dim() + 1, SlotLayout::new(setup.dim()));
        let diffusivity = self.transport.diffusivity / continuation;
        let held = HeldWall { diffusivity, penalty: standard_penalty(setup), datum, has_inflow };
        let heated =
            move |point: &Point, out: &mut [Dual]| out[slots.value(own)] = Dual::from(-point.data(datum));
        let (form, data) = match ["temperature", "heat_flux"]
            .map(|name| arguments.get(name).and_then(Value::formula))
        {
            [Some(_), Some(_)] => {
                return Err(Error::in_parameter("heat_flux", "give `temperature` or `heat_flux`, not both"));
            }
            [Some(data), _] => (held.form(setup), data),
            [_, Some(data)] => (Form::pointwise(setup, setup.slots(), heated).sparse().build(), data),
            _ => return Ok(Terms::default()),
        };
        Ok(Terms { form: Some(form), data: Some(data.clone()), ..Terms::default() })
    }
}

impl Flux for Transport {
    fn evaluate(&self, batch: &Batch, out: &mut [f64]) -> Result<()> {
        let (slots, own, points) = (SlotLayout::new(batch.dim()), batch.dim() + 1, batch.points());
        let state = |slot: usize| batch.row(Channel::State, slot);
        let row = |slot: usize| slot * points..(slot + 1) * points;
        let excess: Vec<f64> = state(slots.value(own)).iter().map(|value| value - self.reference).collect();
        for j in 0..batch.dim() {
            let slope = state(slots.gradient(own, j));
            add(&mut out[row(slots.gradient(own, j))], self.diffusivity, slope);
            add_product(&mut out[row(slots.value(own))], state(slots.value(j)), slope);
            add(&mut out[row(slots.value(j))], self.buoyancy[j], &excess);
        }
        Ok(())
    }

    fn linearize(&self, batch: &Batch, out: &mut [f64]) -> Result<()> {
        let (dim, slots) = (batch.dim(), SlotLayout::new(batch.dim()));
        let stored = (0..dim).map(|j| slots.value(j)).chain((0..dim).map(|j| slots.gradient(dim + 1, j)));
        for (out, slot) in out.chunks_mut(batch.points().max(1)).zip(stored) {
            out.copy_from_slice(batch.row(Channel::State, slot));
        }
        Ok(())
    }
}
