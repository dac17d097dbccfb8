//! The physics' forms, gathered for one value of the continuation parameter.

use slabflow_kernels::simd::Real;
use slabflow_plugin_api::{Channel, Derivative, Feedback, Form, Formula, SlotLayout, Source};

use super::{Background, CellSet, Points};
use crate::mesh::Enclosures;
use crate::{Error, Model, Result};

/// The forms of the cells and of each boundary, with the right-hand side.
pub struct Equations {
    name: String,
    cell: Form,
    boundaries: Vec<BoundaryTerms>,
    /// Each with its boundaries.
    pub(crate) feedbacks: Vec<(Feedback, Vec<usize>)>,
    sources: Vec<Source>,
    /// For each component of an exact solution: its slots, its time derivative, and its Hessian.
    exact: Option<Formula>,
    masses: Vec<f64>,
    dim: usize,
    radial_axis: Option<usize>,
    /// There are none without a constraint field.
    pub enclosures: Enclosures,
    /// For each boundary, whether its condition leaves the flow through it free.
    pub is_open: Vec<bool>,
    /// The field that the constraint bears on, or else the first.
    pub main_field: usize,
    pub background: Background,
}

/// The flux of each component out of a boundary.
#[derive(Clone, Copy)]
pub struct NumericalFlux<'a> {
    pub form: &'a Form,
    /// The distance between components in the form's outputs.
    pub stride: usize,
}

#[derive(Default)]
struct BoundaryTerms {
    form: Option<Form>,
    flux: Option<Form>,
    /// The data with their gradient.
    data: Option<Formula>,
}

impl Equations {
    pub fn new(model: &Model, continuation: f64) -> Result<Self> {
        let (physics, dim) = (&model.physics, model.mesh.dim());
        let masses: Vec<f64> =
            model.fields.iter().flat_map(|field| vec![field.mass(); field.components(dim)]).collect();
        let slots = SlotLayout::new(dim).count(masses.len());
        let mut is_open = vec![false; model.boundaries.len()];
        let mut build = || {
            let mut boundaries = Vec::new();
            for (condition, is_open) in model.boundaries.iter().zip(&mut is_open) {
                let Some(condition) = condition else {
                    boundaries.push(BoundaryTerms::default());
                    continue;
                };
                let boundary =
                    physics.instance.boundary(&condition.kind, &condition.arguments, continuation)?;
                *is_open = boundary.is_open();
                boundaries.push(BoundaryTerms {
                    form: boundary.form().map(|form| check_shape(form, slots, slots)).transpose()?,
                    flux: boundary.flux().map(|form| check_shape(form, masses.len(), slots)).transpose()?,
                    data: boundary
                        .data()
                        .map(|data| derivatives(data, &first_derivatives(dim)))
                        .transpose()?,
                });
            }
            let mut wanted = first_derivatives(dim);
            wanted.push(vec![Formula::TIME]);
            wanted.extend((0..dim * dim).map(|entry| vec![entry / dim, entry % dim]));
            let exact = model.exact.as_ref().map(|exact| derivatives(exact, &wanted)).transpose()?;
            let sources = physics.instance.sources()?;
            if sources.iter().any(|source| source.component + source.formula.outputs() > masses.len()) {
                return Err(slabflow_plugin_api::Error::new("a source has more components than the fields"));
            }
            Ok((
                check_shape(&physics.instance.cell(continuation)?, slots, slots)?,
                boundaries,
                sources,
                exact,
            ))
        };
        let (cell, boundaries, sources, exact) =
            build().map_err(|error| Error::from_plugin(&physics.name, error))?;
        let enclosures = if model.fields.iter().any(|field| field.is_constraint()) {
            Enclosures::new(&model.mesh, &is_open)
        } else {
            Enclosures::default()
        };
        Ok(Self {
            name: physics.name.clone(),
            main_field: main_field(model, &cell),
            background: Background::new(model, &cell, &sources),
            is_open,
            cell,
            boundaries,
            feedbacks: feedbacks(model, slots).map_err(|error| Error::from_plugin(&physics.name, error))?,
            sources,
            exact,
            masses,
            dim,
            radial_axis: model.mesh.radial_axis(),
            enclosures,
        })
    }

    pub fn blame(&self, error: slabflow_plugin_api::Error) -> Error {
        Error::from_plugin(&self.name, error)
    }

    /// The weak form on a cell set.
    pub fn form<T: Real>(&self, set: &CellSet<T>) -> Option<&Form> {
        set.boundary.map_or(Some(&self.cell), |boundary| self.boundaries[boundary].form.as_ref())
    }

    pub fn data<T: Real>(&self, set: &CellSet<T>) -> Option<&Formula> {
        self.boundaries[set.boundary?].data.as_ref()
    }

    /// The key in the case of a boundary's data, if it has any.
    pub fn data_origin(&self, boundary: usize) -> Option<String> {
        self.boundaries[boundary].data.as_ref().map(Formula::origin)
    }

    /// A boundary without a form, such as a plain outlet, has none.
    pub fn flux(&self, boundary: usize) -> Option<NumericalFlux<'_>> {
        let terms = &self.boundaries[boundary];
        match (&terms.flux, &terms.form) {
            (Some(form), _) => Some(NumericalFlux { form, stride: 1 }),
            (None, Some(form)) => {
                Some(NumericalFlux { form, stride: SlotLayout::new(self.dim).per_component() })
            }
            (None, None) => None,
        }
    }

    pub(crate) fn has_source(&self) -> bool {
        self.exact.is_some() || !self.sources.is_empty()
    }

    /// Writes the right-hand side to `rows`, one for each slot.
    pub fn source(&self, at: &Points, steady: bool, rows: &mut [f64]) -> slabflow_plugin_api::Result<()> {
        let (dim, count) = (self.dim, at.count);
        let slots = SlotLayout::new(dim);
        rows.fill(0.0);
        let mut add = |component: usize, values: &mut dyn Iterator<Item = f64>| {
            rows[slots.value(component) * count..][..count]
                .iter_mut()
                .zip(values)
                .for_each(|(sum, value)| *sum += value);
        };
        let Some(exact) = &self.exact else {
            for source in &self.sources {
                let values = at.batch(|batch| batch.formula(&source.formula))?;
                values
                    .chunks(count)
                    .enumerate()
                    .for_each(|(c, row)| add(source.component + c, &mut row.iter().copied()));
            }
            return Ok(());
        };

        // The strong form m ∂t u + f0 − div f1, where the table gives div f1 by the chain rule.
        let values = at.batch(|batch| batch.formula(exact))?;
        let per_component = (dim + 2 + dim * dim) * count;
        let row =
            |component: usize, index: usize| &values[component * per_component + index * count..][..count];
        let state: Vec<f64> = values
            .chunks(per_component)
            .flat_map(|rows| &rows[..slots.per_component() * count])
            .copied()
            .collect();
        let (sized, zeros) = (at.with_state(&state).values(&self.cell)?, vec![0.0; count]);
        let sizes = at.channel(Channel::Size);
        let at = at.with_state(&state).with_sizes(&zeros);
        let plain = at.values(&self.cell)?;
        for (component, fluxes) in plain.chunks(slots.per_component() * count).enumerate() {
            let mass = if steady { 0.0 } else { self.masses[component] };
            add(
                component,
                &mut fluxes.iter().zip(row(component, dim + 1)).map(|(f0, rate)| f0 + mass * rate),
            );
        }
        at.derivatives(&self.cell, |output, input, slopes| {
            let Some(axis) = slots.axis(output) else { return };
            let index = slots.axis(input).map_or(1 + axis, |other| dim + 2 + other * dim + axis);
            add(
                slots.component(output),
                &mut slopes
                    .iter()
                    .zip(row(slots.component(input), index))
                    .map(|(slope, change)| -slope * change),
            );
        })?;
        // The part of div f1 that comes from x itself, as with a viscosity ν(x).
        for (axis, slopes) in self.slopes_in_place(&at, sizes, &plain)?.iter().enumerate() {
            for component in 0..self.masses.len() {
                add(
                    component,
                    &mut slopes[slots.gradient(component, axis) * count..].iter().map(|slope| -slope),
                );
            }
        }
        self.add_spreading(&at, &plain, rows);
        // Terms that depend on the cell's size jump between cells, so they stay in their weak form.
        for ((sum, sized), plain) in rows.iter_mut().zip(sized).zip(plain) {
            *sum += sized - plain;
        }
        Ok(())
    }

    /// Round an axis, div f1 also holds its radial part over r.
    fn add_spreading(&self, at: &Points, fluxes: &[f64], rows: &mut [f64]) {
        let Some(radial) = self.radial_axis else { return };
        let (slots, count) = (SlotLayout::new(self.dim), at.count);
        let radii = &at.channel(Channel::Position)[radial * count..][..count];
        for component in 0..self.masses.len() {
            let terms = fluxes[slots.gradient(component, radial) * count..].iter().zip(radii);
            let sums = rows[slots.value(component) * count..].iter_mut();
            sums.zip(terms).for_each(|(sum, (flux, radius))| *sum -= flux / radius);
        }
    }

    /// For each axis, the derivative of the cell form's outputs by that coordinate at a fixed state; none if the outputs,
    /// which are `plain`, do not depend on the place. A table has no such entries, so they are differences of fourth order.
    fn slopes_in_place(
        &self,
        at: &Points,
        sizes: &[f64],
        plain: &[f64],
    ) -> slabflow_plugin_api::Result<Vec<Vec<f64>>> {
        const STEP: f64 = 1e-4;
        let moved = |steps: [f64; 3]| {
            let mut positions = at.channel(Channel::Position).to_vec();
            for (row, steps) in positions.chunks_mut(at.count).zip(steps) {
                row.iter_mut().zip(sizes).for_each(|(x, size)| *x += steps * STEP * size);
            }
            at.with_positions(&positions).values(&self.cell)
        };
        if moved([1.0, 0.618, 0.271])? == plain {
            return Ok(Vec::new());
        }
        let mut slopes = vec![vec![0.0; plain.len()]; self.dim];
        for (axis, slopes) in slopes.iter_mut().enumerate() {
            for (steps, weight) in [(-2.0, 1.0), (-1.0, -8.0), (1.0, 8.0), (2.0, -1.0)] {
                let values = moved(std::array::from_fn(|other| if other == axis { steps } else { 0.0 }))?;
                for (slope, (value, size)) in slopes.iter_mut().zip(values.iter().zip(sizes.iter().cycle())) {
                    *slope += weight * value / (12.0 * STEP * size);
                }
            }
        }
        Ok(slopes)
    }
}

fn main_field(model: &Model, cell: &Form) -> usize {
    let (fields, dim) = (&model.fields, model.mesh.dim());
    let of_components = Vec::from_iter((0..fields.len()).flat_map(|it| vec![it; fields[it].components(dim)]));
    let field = |slot: usize| of_components[SlotLayout::new(dim).component(slot)];
    let in_constraint = cell.couplings().iter().filter(|it| fields[field(it.output)].is_constraint());
    // A dense table couples all fields, and then a vector is the likeliest.
    let candidates = in_constraint.map(|coupling| field(coupling.input)).chain(0..fields.len());
    let free = candidates.filter(|&field| !fields[field].is_constraint());
    free.min_by_key(|&field| fields[field].components(dim) == 1).unwrap_or(0)
}

/// One for each table of the case that has one.
fn feedbacks(model: &Model, slots: usize) -> slabflow_plugin_api::Result<Vec<(Feedback, Vec<usize>)>> {
    let mut feedbacks = Vec::new();
    for (first, condition) in model.boundaries.iter().enumerate() {
        let Some(condition) = condition else { continue };
        let shares_table =
            |&other: &usize| model.boundaries[other].as_ref().is_some_and(|own| own.key == condition.key);
        let boundaries: Vec<usize> = (0..model.boundaries.len()).filter(shares_table).collect();
        if boundaries[0] == first
            && let Some(feedback) = model.physics.instance.feedback(&condition.kind, &condition.arguments)?
        {
            check_shape(&feedback.weights, slots, slots)?;
            feedbacks.push((feedback, boundaries));
        }
    }
    Ok(feedbacks)
}

/// The variables to differentiate by for a value and its gradient.
fn first_derivatives(dim: usize) -> Vec<Vec<usize>> {
    [vec![]].into_iter().chain((0..dim).map(|axis| vec![axis])).collect()
}

fn derivatives(formula: &Formula, wanted: &[Vec<usize>]) -> slabflow_plugin_api::Result<Formula> {
    let all = (0..formula.outputs())
        .flat_map(|output| wanted.iter().map(move |variables| Derivative::new(output, variables)));
    formula.derive(&all.collect::<Vec<_>>())
}

/// The form, if it has these outputs and its table stays within them and the inputs.
pub fn check_shape(form: &Form, outputs: usize, inputs: usize) -> slabflow_plugin_api::Result<Form> {
    let fault = if form.outputs() != outputs {
        format!("a form has {} outputs where {outputs} are needed", form.outputs())
    } else if let Some(entry) =
        form.couplings().iter().find(|entry| entry.output >= outputs || entry.input >= inputs)
    {
        format!(
            "a form with {outputs} outputs and {inputs} inputs couples output {} to input {}",
            entry.output, entry.input
        )
    } else {
        return Ok(form.clone());
    };
    Err(slabflow_plugin_api::Error::new(fault))
}

impl NumericalFlux<'_> {
    /// The state on a boundary, followed by the flux of each component. That is zero if the boundary has none.
    pub fn after_state(
        flux: Option<Self>,
        components: usize,
        at: &Points,
    ) -> slabflow_plugin_api::Result<Vec<f64>> {
        let mut inputs = at.state().to_vec();
        match flux {
            Some(Self { form, stride }) => {
                inputs.extend(at.values(form)?.chunks(at.count).step_by(stride).flatten())
            }
            None => inputs.resize(inputs.len() + components * at.count, 0.0),
        }
        Ok(inputs)
    }
}
