//! Puts forms, data and boundary conditions together from their parts.

use slabflow_plugin_api::{
    Batch, Boundary, Coefficient, Coupling, Derivative, Expression, Flux, Form, Formula, Result, Setup,
    SlotLayout,
};

/// The condition on a boundary, or its part for one field. Forces are per unit density.
#[derive(Default)]
pub(crate) struct Terms {
    pub form: Option<Form>,
    /// If it is not the form's f0.
    pub flux: Option<Form>,
    pub data: Option<Formula>,
    pub is_open: bool,
}

impl Terms {
    pub fn data_outputs(&self) -> usize {
        self.data.as_ref().map_or(0, Formula::outputs)
    }

    /// Its numerical flux times a factor.
    fn flux_part(&self, setup: &Setup, factor: f64) -> Option<Part> {
        let (form, stride) = match (&self.flux, &self.form) {
            (Some(flux), _) => (flux, 1),
            (None, form) => (form.as_ref()?, SlotLayout::new(setup.dim()).per_component()),
        };
        Some(Part { form: form.clone(), stride, factor })
    }
}

/// The heat's data follow the flow's.
pub(crate) fn boundary(setup: &Setup, flow: Terms, density: f64, heat: Option<Terms>) -> Boundary {
    let heat = heat.unwrap_or_default();
    let parts: Vec<Part> =
        flow.flux_part(setup, density).into_iter().chain(heat.flux_part(setup, 1.0)).collect();
    let is_plain = density == 1.0 && heat.form.is_none();
    let flux =
        if is_plain || parts.is_empty() { flow.flux } else { Some(Sum::form(setup.components(), parts)) };
    let data = match (flow.data, heat.data) {
        (Some(flow), Some(heat)) => Some(Formula::new(Joined(vec![flow, heat]))),
        (flow, heat) => flow.or(heat),
    };
    let boundary = Boundary::new(of(flow.form.into_iter().chain(heat.form).collect()));
    let boundary =
        data.into_iter().fold(flux.into_iter().fold(boundary, Boundary::with_flux), Boundary::with_data);
    if flow.is_open { boundary.open() } else { boundary }
}

/// The sum of forms with the same outputs.
pub(crate) fn of(mut forms: Vec<Form>) -> Option<Form> {
    if forms.len() < 2 {
        return forms.pop();
    }
    Some(Sum::form(
        forms[0].outputs(),
        forms.into_iter().map(|form| Part { form, stride: 1, factor: 1.0 }).collect(),
    ))
}

/// A multiple of every `stride`th output of a form.
struct Part {
    form: Form,
    stride: usize,
    factor: f64,
}

/// The stored rows are those of each part in turn.
struct Sum(Vec<Part>);

impl Sum {
    fn form(outputs: usize, parts: Vec<Part>) -> Form {
        let (mut couplings, mut first) = (Vec::new(), 0);
        for Part { form, stride, factor } in &parts {
            for coupling in form.couplings().iter().filter(|coupling| coupling.output % stride == 0) {
                let coefficient = match coupling.coefficient {
                    Coefficient::Constant(value) => Coefficient::Constant(factor * value),
                    Coefficient::Stored(row) => Coefficient::Stored(first + row),
                };
                couplings.push(Coupling {
                    output: coupling.output / stride,
                    input: coupling.input,
                    coefficient,
                });
            }
            first += form.stored();
        }
        Form::new(outputs, couplings, Self(parts))
    }
}

impl Flux for Sum {
    fn evaluate(&self, batch: &Batch, out: &mut [f64]) -> Result<()> {
        let (points, mut own) = (batch.points().max(1), Vec::new());
        for Part { form, stride, factor } in &self.0 {
            own.resize(form.outputs() * batch.points(), 0.0);
            form.evaluate(batch, &mut own)?;
            for (sums, row) in out.chunks_mut(points).zip(own.chunks(points).step_by(*stride)) {
                crate::cell::add(sums, *factor, row);
            }
        }
        Ok(())
    }

    /// `out` ends with the last row that a coupling uses.
    fn linearize(&self, batch: &Batch, mut out: &mut [f64]) -> Result<()> {
        let mut own = Vec::new();
        for Part { form, factor, .. } in self.0.iter().filter(|part| part.form.stored() > 0) {
            own.resize(form.stored() * batch.points(), 0.0);
            form.linearize(batch, &mut own)?;
            let rows = out.split_off_mut(..own.len().min(out.len())).unwrap_or_default();
            rows.iter_mut().zip(&own).for_each(|(row, value)| *row = factor * value);
        }
        Ok(())
    }
}

/// The outputs of several formulas, one after the other.
struct Joined(Vec<Formula>);

impl Expression for Joined {
    fn outputs(&self) -> usize {
        self.0.iter().map(Formula::outputs).sum()
    }

    fn uses(&self, variable: usize) -> bool {
        self.0.iter().any(|part| part.uses(variable))
    }

    fn origin(&self) -> String {
        self.0.first().map(Formula::origin).unwrap_or_default()
    }

    fn derive(&self, derivatives: &[Derivative]) -> Result<Formula> {
        // The part that an output belongs to, and that part's first output.
        let part_of = |derivative: &Derivative| {
            let (mut index, mut first) = (0, 0);
            while index + 1 < self.0.len() && first + self.0[index].outputs() <= derivative.output() {
                (index, first) = (index + 1, first + self.0[index].outputs());
            }
            (index, first)
        };
        let of_run = |run: &[Derivative]| {
            let (index, first) = part_of(&run[0]);
            self.0[index].derive(&Vec::from_iter(
                run.iter().map(|it| Derivative::new(it.output() - first, it.variables())),
            ))
        };
        let runs = derivatives.chunk_by(|a, b| part_of(a) == part_of(b));
        Ok(Formula::new(Self(runs.map(of_run).collect::<Result<_>>()?)))
    }

    fn evaluate(&self, variables: &[&[f64]], mut out: &mut [f64]) -> Result<()> {
        let points = out.len() / self.outputs().max(1);
        self.0.iter().try_for_each(|part| {
            part.evaluate(variables, out.split_off_mut(..part.outputs() * points).unwrap_or_default())
        })
    }
}
